"""Proposes routes by way of curved panels and edges, and other shapes for a model's surfaces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Floats, Ints
from compop.association.glints import Glints, glints, principal
from compop.association.images import open_sources
from compop.geometry.isometry import bisector, moved, reflection, unit
from compop.geometry.kernels import CUBIC, EDGE, PLANE, QUADRIC
from compop.geometry.routes import propagate
from compop.geometry.surfaces import Surface, bend, flat, rows_of
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import LEAST_MISFIT, Observations

PROBES = 12  # antennas by which a surface is tried
_MOST_ANCHORS = 4
_MOST_ANTENNAS = 64
_SLACK_M = 0.1


def matches(
    seen: Observations,
    rows: Ints,
    surfaces: Glints,
    points_m: Floats,
    labels: Ints,
    clocks_m: Floats,
    allowed_m: Floats,
) -> tuple[Floats, Ints]:
    """(H, P) how well each surface carries its P points onto these sources, and onto which."""
    count, probes = points_m.shape[:2]
    routes = np.repeat(np.arange(count), probes)[:, None]
    apparent_m = propagate(
        points_m.reshape(-1, 3), routes, surfaces.kinds, surfaces.rows
    ).apparent_m
    lengths_m = np.linalg.norm(apparent_m, axis=1) + 1e-9
    lags_m = lengths_m - np.repeat(clocks_m, probes)
    keys = np.nan_to_num(seen.keys(apparent_m / lengths_m[:, None], lags_m, labels.ravel()))
    gaps_m, near = KDTree(seen.own_keys[rows]).query(keys, distance_upper_bound=3 * allowed_m.max())
    near = rows[np.minimum(near, len(rows) - 1)].reshape(count, probes)
    scores = np.exp(-((gaps_m.reshape(count, probes) / allowed_m) ** 2) / 2)
    clash = (labels >= 0) & (seen.labels[near] >= 0) & (labels != seen.labels[near])
    beaten = (near[:, :, None] == near[:, None]) & (scores[:, :, None] < scores[:, None])
    return scores * ~(clash | beaten.any(axis=2)) * surfaces.possible[:, None], near


def further_bends(seen: Observations, fit: Fit, free: Bools, tried: Bools) -> Iterator[Model]:
    """The model with one more panel or edge. Marks the anchors that it has `tried`."""
    model = fit.model
    rows = np.flatnonzero(open_sources(model, free))
    # Imaging may split one loud wave in two, and the halves would seem to confirm each other.
    apart_m = KDTree(seen.own_keys[model.links[model.heard]]).query(seen.own_keys[rows])[0]
    taken = np.isin(rows, model.links)
    rows, labels = rows[taken | (apart_m > seen.image.range_cell_m / 2)], model.labels(seen)
    sure = np.argsort(fit.own_std_m, kind="stable")[:_MOST_ANTENNAS]
    sure = sure[fit.own_std_m[sure] < 3 * _SLACK_M]
    anchors = rows[~tried[rows] & ~np.isin(rows, model.links[:, ~model.optics.bent])]
    named = (seen.labels[anchors] >= 0) & np.isin(seen.labels[anchors], labels[sure])
    failures = 0
    for anchor in anchors[np.lexsort((-seen.snr[anchors], ~named))]:
        label = seen.labels[anchor]
        antennas = sure[labels[sure] == label] if label >= 0 else sure
        if tried[anchor] or not len(antennas) or len(sure) < 2:
            continue
        if (failures := failures + 1) > _MOST_ANCHORS:
            return
        tried[anchor], sources = True, np.full(len(antennas), anchor)
        least_m = np.linalg.norm(model.points_m[antennas], axis=1)
        lengths_m = path_lengths_m(seen, sources, model.clock_m, least_m)
        surfaces = glints(seen, sources, model.points_m[antennas], lengths_m, _SLACK_M)
        gaps_m = np.linalg.norm(model.points_m[antennas, None] - model.points_m[sure], axis=2)
        order = np.argsort(gaps_m, axis=1)[:, :PROBES]
        probes = sure[order]
        allowed_m = 0.03 + 0.03 * np.take_along_axis(gaps_m, order, 1) + fit.own_std_m[probes]
        clocks_m = np.full(len(antennas), model.clock_m)
        scores, near = matches(
            seen, rows, surfaces, model.points_m[probes], labels[probes], clocks_m, allowed_m
        )
        best = np.argmax(scores.sum(axis=1))
        if scores[best].sum() > 2.3:
            good = scores[best] > 0.3
            grown = model.with_surface(bend(surfaces.kinds[best], surfaces.rows[best]))
            yield grown.with_route(
                (len(model.optics.surfaces),), probes[best, good], near[best, good]
            ).tidied()


def path_lengths_m(
    seen: Observations, sources: Ints, clock_m: float | Floats, least_m: Floats
) -> Floats:
    """The shortest that the clock allows, and the curvature: convex panels only tighten it."""
    radii_m = 1 / np.maximum(principal(seen, sources)[0][:, 0], 1 / 200)
    return seen.lengths_m(
        sources, clock_m, np.maximum(least_m, 0.8 * radii_m) + seen.image.wrap_m / 2
    )


def across_edges(model: Model) -> Iterator[Model]:
    """Two parallel edges cannot tell a vehicle from its image in the plane that holds them."""
    edges = [model.optics.surfaces[each] for each in np.flatnonzero(model.optics.kinds == EDGE)]
    if len(edges) > 1 and model.layout is None:
        starts_m = [each.row[:3] + each.values[:2] @ each.axes[:2] for each in edges]
        along = np.append(edges[0].values[2:], 1) @ edges[0].axes
        normal = unit(np.cross(along, starts_m[1] - starts_m[0]))
        flip = reflection(np.append(normal, normal @ starts_m[0]))
        yield replace(model, points_m=moved(flip, model.points_m))


def other_shapes(seen: Observations, fit: Fit, index: int) -> Iterator[Model]:
    """The model with one surface as another kind: a plane, a quadric, a cubic or an edge."""
    model, optics = fit.model, fit.model.optics
    surface = optics.surfaces[index]
    columns = [row for row, route in enumerate(optics.routes) if index in route]
    singles = [row for row in columns if optics.walls(optics.routes[row]) == (index,)]
    if not singles or surface.kind not in (PLANE, QUADRIC, CUBIC, EDGE) or surface.is_road:
        return
    if surface.kind == PLANE and (
        optics.bent[columns].any()
        or any(optics.routes[row].count(index) > 1 for row in columns)
        or np.all(model.misfit[columns] <= 2 * LEAST_MISFIT)
    ):
        return
    column = min(singles, key=lambda row: len(optics.routes[row]))
    antennas = np.flatnonzero(model.heard[:, column])
    for other in _shapes(seen, model, surface, column, antennas):
        yield replace(model, optics=optics.with_surface(index, other))


def _shapes(
    seen: Observations, model: Model, surface: Surface, column: int, antennas: Ints
) -> Iterator[Surface]:
    centre_m = model.points_m[antennas].mean(axis=0)
    if surface.kind == PLANE:
        plane = surface.plane * -np.sign(surface.plane[3])
        image_m = moved(surface.isometry, centre_m[None])[0]
        yield bend(QUADRIC, rows_of(image_m * plane[3] / (image_m @ plane[:3]), plane[:3]))
        return
    if surface.kind != EDGE:
        yield bend(QUADRIC if surface.kind == CUBIC else CUBIC, surface.row)
    if len(model.optics.routes[column]) > 1:
        return
    antenna = antennas[[np.argmax(seen.snr[model.links[antennas, column]])]]
    source, point_m = model.links[antenna, column], model.points_m[antenna]
    apparent_m = model.optics.arriving(point_m, np.array([column])).apparent_m
    length_m = np.linalg.norm(apparent_m, axis=1)
    other = glints(seen, source, point_m, length_m, 0.0 if surface.kind == EDGE else 5 * _SLACK_M)
    if (other.kinds[0] == EDGE) != (surface.kind == EDGE):
        yield bend(other.kinds[0], other.rows[0])
    if np.abs(principal(seen, source)[0] * length_m - 1).max() < 0.1:
        yield flat(bisector(point_m[0], apparent_m[0]), unit(apparent_m[0]) * length_m / 2)
