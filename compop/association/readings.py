"""Proposes other readings of the same images: the vehicle elsewhere, and other mirrors."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Floats, Ints
from compop.association.images import along
from compop.association.mirrors import Mirrors, Sight, Way
from compop.association.placements import placements
from compop.geometry.isometry import UP, inverse, moved, reflection, unit
from compop.geometry.routes import Route
from compop.geometry.surfaces import copy, is_road
from compop.inference.evidence import turns_needed
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import REACH_M, Observations
from compop.inference.priors import Priors

_PROBES = 6
_MAJOR_SHARE = 0.3  # of the largest image
_LEAST_ERROR_M = 0.012  # a placement is only a start
_COPY_TURNS = 7  # in ranking, an unknown route also pays for its three more unknowns
_FAR_FETCHED = 5  # turns above the least
_HALF_WIDTH_M = 1.0  # a mirror nearer than this to its centre would cut a vehicle
_MOST_READINGS = 6


class _Image(NamedTuple):
    column: int  # of the model's links
    walls: Route  # the same for an image and for its twin in the road
    antennas: Ints  # that it shares with others
    probes_m: Floats  # (P, 3) a few of those
    isometry: Floats  # (4, 4)
    symmetries: Floats  # (O, 4, 4) of those antennas; the identity first
    allowed_m: float


class _Reading(NamedTuple):
    turns: int
    placement: Floats
    ways: list[Way | None]


def readings(seen: Observations, fit: Fit, known: Priors) -> Iterator[Model]:
    """The simplest few, each with the links that the model has along its flat routes."""
    model, images = fit.model, _images(seen, fit)
    if not images:
        return
    road = None if model.optics.road is None else model.optics.surfaces[model.optics.road].plane
    # A leaning image has a leaning road, so the road is found anew unless it is as the user said.
    given = known.road is not None and road is not None and abs(abs(road[3]) + known.road[3]) < 0.05
    start = Mirrors(np.reshape([road] if given else [], (-1, 4)), seen.image.plane_normal)
    options = [each.isometry @ each.symmetries for each in images]
    found, limit = [], np.inf
    for placement in placements(options, model.extent.centre_m, road, start.array_normal, known):
        if (reading := _read(images, placement, start, limit)) is not None:
            found.append(reading)
            if not known.outside_m(moved(placement, model.extent.centre_m[None])[0]):
                limit = min(limit, reading.turns + _FAR_FETCHED)

    def rank(reading: _Reading) -> tuple[bool, float]:
        place_m = moved(reading.placement, model.extent.centre_m[None])[0]
        ways = [way for way in reading.ways if way is not None]
        planes = max((way.mirrors.planes for way in ways), key=len)
        grazing = sum(abs(p[:3] @ place_m - p[3]) < _HALF_WIDTH_M for p in planes if not is_road(p))
        return known.outside_m(place_m) > 0, reading.turns + grazing + sum(
            way.error**2 for way in ways
        )

    kinds: dict[tuple, _Reading] = {}
    for each in sorted((each for each in found if each.turns <= limit), key=rank):
        kinds.setdefault(tuple(way and (len(way.route), *way[2:4]) for way in each.ways), each)
    for reading in list(kinds.values())[:_MOST_READINGS]:
        yield _as_model(seen, model, images, reading, len(start.planes))


def _images(seen: Observations, fit: Fit) -> list[_Image]:
    """The large ones first, and of those the nearest: a path is longer for every bounce."""
    model, images, keys = fit.model, [], []
    labels, tree = model.labels(seen), KDTree(model.points_m)
    ties = model.heard & (model.shared[:, None] | ~np.any(model.heard[model.shared], axis=0))
    walls = [model.optics.walls(route) for route in model.optics.routes]
    flat = np.flatnonzero(~model.optics.bent).tolist()
    for own in dict.fromkeys(walls[column] for column in flat):
        columns = [column for column in flat if walls[column] == own]
        antennas = np.flatnonzero(ties[:, columns].any(axis=1))
        antennas = antennas[model.tied[antennas]] if model.tied[antennas].any() else antennas
        points_m, links = model.points_m[antennas], model.links[antennas][:, columns]
        blur_m = np.median(seen.blur_m[links[links >= 0]]) + np.median(fit.own_std_m[antennas])
        blur_m += np.max(model.misfit[columns, :2] @ [REACH_M, 1])
        flips, named = _flips(points_m), labels[antennas] >= 0
        gaps_m, nearest = tree.query(moved(flips, points_m))
        fitting = np.mean(gaps_m < 3 * blur_m, axis=1) > 0.8
        fitting &= np.all(labels[nearest[:, named]] == labels[antennas[named]], axis=1)
        symmetries = np.vstack([np.eye(4)[None], flips[fitting]])
        probes_m, allowed_m = _spread(points_m), float(_LEAST_ERROR_M + 2 * blur_m)
        for column in columns:
            isometry = model.optics.isometry(model.optics.routes[column])
            images.append(_Image(column, own, antennas, probes_m, isometry, symmetries, allowed_m))
            minor = (
                np.sum(ties[antennas, column])
                < _MAJOR_SHARE * np.sum(ties & model.tied[:, None], axis=0).max()
            )
            keys.append((minor, np.linalg.norm(moved(isometry, model.extent.centre_m[None]))))
    return [images[row] for row in sorted(range(len(keys)), key=keys.__getitem__)]


def _spread(points_m: Floats) -> Floats:
    """A few of the points, each as far as can be from those before."""
    gaps_m, chosen = np.linalg.norm(points_m - points_m.mean(axis=0), axis=1), []
    for count in range(min(_PROBES, len(points_m))):
        chosen.append(np.argmax(gaps_m))
        new_m = np.linalg.norm(points_m - points_m[chosen[-1]], axis=1)
        gaps_m = np.minimum(gaps_m, new_m) if count else new_m
    return points_m[chosen]


def _flips(points_m: Floats) -> Floats:
    """(7, 4, 4) the symmetries that upright points may have: about their level principal axes."""
    centre_m = points_m.mean(axis=0)
    offsets_m = points_m - centre_m
    along_level = np.append(np.linalg.eigh(offsets_m[:, :2].T @ offsets_m[:, :2])[1][:, 1], 0)
    normals = [along_level, np.cross(UP, along_level), UP]
    strengths, axes = np.linalg.eigh(offsets_m.T @ offsets_m)
    if strengths[1] > 0.01 * strengths[2]:  # the nearest principal axes, as an image may lean
        nearest = [axes[:, np.argmax(np.abs(each @ axes))] for each in normals]
        normals = [
            unit(a) if abs(a @ b) > 0.9 else b for a, b in zip(nearest, normals, strict=True)
        ]
    choices = [(np.eye(4), reflection(np.append(each, each @ centre_m))) for each in normals]
    return np.array([a @ b @ c for a, b, c in product(*choices)][1:])


def _read(
    images: list[_Image], placement: Floats, mirrors: Mirrors, limit: float
) -> _Reading | None:
    """Give each image its simplest route. Gives up once it is heading for too many turns."""
    ways: list[Way | None] = [None] * len(images)
    tried, turns = [-1] * len(images), 0
    for row in 2 * list(range(len(images))):
        if ways[row] is not None or tried[row] == len(mirrors.planes):
            continue
        image, tried[row] = images[row], len(mirrors.planes)
        twins = (way for way, other in zip(ways, images, strict=True) if other.walls == image.walls)
        twin = next(filter(None, twins), None)
        way = None if twin is None else mirrors.twin_of(twin)
        if way is None or any(each and each.route == way.route for each in ways):
            options = image.symmetries if twin is None else image.symmetries[[twin.option]]
            images_m = moved(image.isometry @ options, image.probes_m)
            way = mirrors.way_to(Sight(moved(placement, image.probes_m), images_m, image.allowed_m))
            way = way._replace(option=twin.option) if way and twin else way
        ways[row] = way
        mirrors = mirrors if way is None else way.mirrors
        made = [each for each in ways if each is not None]
        walls = [tuple(m for m in each.route if m not in mirrors.roads) for each in made]
        turns = turns_needed(walls, sum(len(each.route) + each.behind for each in made))
        turns += len(mirrors.planes)
        failed, untried = len(images) - len(made) - tried.count(-1), tried.count(-1)
        if turns + untried + (_COPY_TURNS - 2) * failed - 2 > limit:
            return None
    unknown = ways.count(None)
    return _Reading(turns + _COPY_TURNS * unknown, placement, ways) if unknown < len(ways) else None


def _as_model(
    seen: Observations, model: Model, images: list[_Image], reading: _Reading, roads: int
) -> Model:
    points_m, tree = moved(reading.placement, model.points_m), KDTree(model.points_m)
    new = replace(Model.empty(seen, model.clock_m, points_m), common=model.common)
    if roads and model.optics.road is not None:
        new = new.with_surface(model.optics.surfaces[model.optics.road])
    rows = list(range(roads))
    for image, way in zip(images, reading.ways, strict=True):
        antennas = np.flatnonzero(model.heard[:, image.column])
        sources = model.links[antennas, image.column]
        if way is None:
            route: tuple[int, ...] = (len(new.optics.surfaces),)
            isometry = image.isometry @ inverse(reading.placement)
            new = new.with_surface(copy(isometry, points_m[image.antennas].mean(axis=0)))
        else:
            new, route = along(new, way, rows, points_m.mean(axis=0))
            if way.option:
                undone_m = moved(inverse(image.symmetries[way.option]), model.points_m[antennas])
                gaps_m, nearest = tree.query(undone_m)
                # What only this image shows turns over with it. The rest trade places.
                own = ~model.tied[antennas]
                points_m[antennas[own]] = moved(reading.placement, undone_m[own])
                kept = own | (gaps_m < 2 * image.allowed_m)
                antennas, sources = np.where(own, antennas, nearest)[kept], sources[kept]
        if route in new.optics.routes:
            links = new.links.copy()
            links[antennas, new.optics.routes.index(route)] = sources
            new = replace(new, links=links)
        else:
            new = new.with_route(route, antennas, sources, model.misfit[image.column])
    return replace(new, points_m=points_m).tidied()
