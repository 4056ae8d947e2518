"""Places a layout off real bodies, and says how far that can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compop.arrays import Floats
from compop.bodies.echoes import LEAST_ECHOES, Echoes, echoes_of
from compop.bodies.fit import Placing
from compop.bodies.fit_kernels import CLOCK, HEADING, ROAD
from compop.bodies.layout import Layout
from compop.bodies.road import Road, road_of
from compop.bodies.search import Answer, find_pose
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.estimate import Mirror, Panel, Pose, Vehicle, VirtualImage
from compop.geometry.isometry import UP, axes_across, turn_about_z, unit
from compop.inference.evidence import DECISIVE
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.report import clusters, outline_of
from compop.inference.status import LOOSEST_M
from compop.metrics import nearest_distances_m

_UNHEARD_ROAD = Road(1.0, 0.5)  # below a receiver on a vehicle, if it is neither given nor heard
# Of the sources' amplitudes, those of spheres on one clock: the most that bodies' own corners make
# by chance, and the most at which bodies are tried at all.
_CHANCE_FLAT, _MOST_FLAT = 0.55, 0.8
_LEAST_LINKED = 0.5
_LEAST_LEAD = 2 * DECISIVE  # over decoys, which have had no search for a pose that suits them
_RAGGED = 2.0  # echoes for each antenna and image that a body shows. A smooth panel gives one


class Found(NamedTuple):
    """A vehicle, with what a tracker and other searches need to know of it."""

    vehicle: Vehicle
    errors_m: Floats  # (A, 3, 6) of its antennas, by independent errors of unit variance
    clock_std_m: float
    is_ragged: bool  # whether its bodies echo too often for any polynomial to describe them

    def is_better_than(self, vehicles: Sequence[Vehicle]) -> bool:
        """Than what planes, panels and edges give, which is finer wherever they fit."""
        if self.vehicle.position_std_m is None or not vehicles:
            return not vehicles
        gaps_m = nearest_distances_m(vehicles[0].points_m, self.vehicle.points_m)
        elsewhere = bool(np.median(gaps_m) > 4 * self.vehicle.position_std_m)
        return {"located": False, "assumed_direct": elsewhere}.get(vehicles[0].status, True)


def off_bodies(seen: Observations, known: Priors) -> Found | None:
    """The vehicle of the known layout. None if flat mirrors outweigh the bodies that echo it."""
    clocks, sizes = seen.sources.clock, np.sqrt(seen.snr)
    flat = np.bincount(clocks[clocks >= 0], sizes[clocks >= 0]).max(initial=0) / sizes.sum()
    if known.antenna_layout_m is None or flat > _MOST_FLAT:
        return None
    echoes = echoes_of(seen, np.arange(len(seen)))
    road = road_of(echoes, seen.image.wavenumber_rad_m, known.receiver_height_m)
    layout = Layout.of(known.antenna_layout_m)
    answer = find_pose(echoes, layout, road or _UNHEARD_ROAD, seen.image.wrap_m)
    if answer is None:
        return None
    found = _described(seen, known, echoes, layout, answer, road is not None)
    return found._replace(is_ragged=found.is_ragged and flat < _CHANCE_FLAT)


def _described(
    seen: Observations, known: Priors, echoes: Echoes, layout: Layout, answer: Answer, road: bool
) -> Found:
    assert known.antenna_layout_m is not None
    values, best, centre_m = answer.values, answer.best, seen.image.centre_m
    points_m, turn = layout.at(values), turn_about_z(values[HEADING])
    rates = np.dstack(
        [np.tile(np.eye(3), (len(points_m), 1, 1)), np.cross(UP, points_m - values[:3])]
    )
    errors_m = rates @ np.linalg.cholesky(answer.covariance)[:4]
    std_m = np.linalg.norm(errors_m, axis=(1, 2))
    rms_m = float(np.sqrt(np.mean(std_m**2)))

    linked = best.shares.sum(axis=1) > _LEAST_LINKED
    sides = [linked & (echoes.bodies == body) for body in np.unique(echoes.bodies)]
    sides = [each for each in sides if each.sum() >= LEAST_ECHOES]
    apparent_m = seen.lengths_m(echoes.sources, values[CLOCK], _lengths_m(echoes, layout, best))
    apparent_m = apparent_m[:, None] * echoes.directions + centre_m
    images = [VirtualImage(apparent_m[e], None, (("panel", k),)) for k, e in enumerate(sides)]
    rest = ~np.any([np.zeros(len(echoes), bool), *sides], axis=0)
    objection = _objection(seen, known, echoes, answer, len(sides), rms_m)
    variances_m2, axes = np.linalg.eigh(answer.covariance[:3, :3])
    placed = objection is None
    origin_m = np.mean(points_m - known.antenna_layout_m @ turn.T, axis=0) + centre_m
    vehicle = Vehicle(
        points_m + centre_m,
        "located" if placed else "ambiguous",
        objection or f"Heard off {len(sides)} bodies of unknown shape, and placed by its layout.",
        clock_offset_s=float(seen.wrapped(values[CLOCK])) / SPEED_OF_LIGHT_M_S,
        position_std_m=rms_m if placed else None,
        mirrors=(Mirror(UP, float(centre_m[2] - values[ROAD])),) * road,
        virtual_images=(*images, *clusters(apparent_m[rest])),
        free_directions=axes.T[variances_m2 > LOOSEST_M**2 / 3][::-1][: 3 * (not placed)],
        pose=Pose(origin_m, turn) if placed else None,
        point_std_m=std_m if placed else None,
        point_probability=np.ones(len(points_m)),
        panels=tuple(_panel(echoes, layout, best, each, centre_m) for each in sides),
        outline=outline_of(points_m + centre_m, turn[:, 0]) if placed else None,
    )
    shown = sum(len(np.unique(best.shares[each].argmax(axis=1))) for each in sides)
    is_ragged = sum(each.sum() for each in sides) > _RAGGED * shown
    return Found(vehicle, errors_m, np.sqrt(answer.covariance[CLOCK, CLOCK]), bool(is_ragged))


def _objection(
    seen: Observations, known: Priors, echoes: Echoes, answer: Answer, bodies: int, std_m: float
) -> str | None:
    linked = np.sum(answer.best.shares + answer.best.straight, axis=1)
    if seen.image.plane_normal is not None and not seen.image.facing_known:
        return (
            "A flat array cannot tell its front from its back, so the mirror image of this answer "
            "in the array's plane may fit as well. Give `facing`, or a search region on one side."
        )
    if (share := np.average(linked, weights=echoes.weights)) < _LEAST_LINKED:
        return (
            f"The given antenna layout explains only {share:.0%} of the echoes. Check that it is "
            "this vehicle's, in metres and with z up."
        )
    if bodies > 1 and answer.lead < _LEAST_LEAD:
        return (
            "The echoes fit other antenna layouts about as well as the given one. Check that it is "
            "this vehicle's. If it is, more signal or orthogonal access would help."
        )
    if bodies < 2 or std_m > LOOSEST_M:
        return (
            f"The bodies that echo the vehicle leave its place in doubt by {std_m:.1f} m. If the "
            "layout is this vehicle's, one more body in another direction would settle it."
        )
    if known.outside_m(answer.values[:3]) > 3 * std_m:
        return "The echoes put the vehicle outside the search region."
    return None


def _legs_m(echoes: Echoes, layout: Layout, placing: Placing) -> tuple[Floats, Floats]:
    """(N, 3) where each echo seems to meet its body, and the way on to its likeliest antenna."""
    glints_m = placing.depths_m[:, None] * echoes.directions
    points_m = layout.with_images(placing.values, placing.values[ROAD])
    return glints_m, points_m[placing.shares.argmax(axis=1)] - glints_m


def _lengths_m(echoes: Echoes, layout: Layout, placing: Placing) -> Floats:
    return np.linalg.norm(_legs_m(echoes, layout, placing), axis=2).sum(axis=0)


def _panel(
    echoes: Echoes, layout: Layout, placing: Placing, rows: np.ndarray, centre_m: Floats
) -> Panel:
    """The quadric nearest to a body's glints, which sums its side up."""
    glints_m, onward_m = (each[rows] for each in _legs_m(echoes, layout, placing))
    normals = unit(unit(onward_m) - unit(glints_m))
    heights_m = glints_m[:, 2] + placing.values[ROAD]
    normals[:, 2] *= np.sign(heights_m)
    glints_m[:, 2] = np.abs(heights_m) - placing.values[ROAD]
    point_m, normal = glints_m.mean(axis=0), unit(normals.mean(axis=0))
    axes = axes_across(normal)
    a, b = axes @ (glints_m - point_m).T
    terms = np.column_stack([-(a**2) / 2, -(b**2) / 2, a, b, a**0])
    # Glints that lie along a line show no curvature across it.
    bends = np.linalg.lstsq(terms, (glints_m - point_m) @ normal, rcond=0.01)[0][:2]
    order = np.argsort(bends)
    return Panel(point_m + centre_m, normal, axes[order], bends[order], glints_m + centre_m)
