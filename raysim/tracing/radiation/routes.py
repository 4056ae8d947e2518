"""By way of which mirrors the antennas may light each body."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import on_threads
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.geometry.rows import dots
from raysim.tracing.ends import Ends
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.radiation.apertures import Aperture
from raysim.tracing.radiation.bodies import PROBES, Bodies, ball_round
from raysim.tracing.radiation.shapes import scenery_of
from raysim.tracing.radiation.sight_kernels import RAYS_PER_PROBE, Scenery, probe_routes
from raysim.tracing.world import World

# Of the mirrors that look largest from an end, so many may light a body; and so many in twos.
SINGLE_MIRRORS, PAIRED_MIRRORS = 24, 5
BUILDING_PROBES = 24
PROBINGS_PER_TASK = 4096  # of a body, by one route, for one antenna


class Leg(NamedTuple):
    """A way from a body to an aperture."""

    aperture: Aperture
    mirrors: Ints  # (B,) int64 facets, from the body outward
    images_m: Floats  # (n, 3) of its antennas
    open_: Bools  # (n,) false where the last mirror is the skin behind the antenna

    def after(self, world: World, facets: list[int]) -> "Leg":
        """With more mirrors next to the body."""
        mirrors = np.array(facets, dtype=np.int64)
        images_m = _images_m(world, mirrors, self.images_m)
        return self._replace(mirrors=np.concatenate([mirrors, self.mirrors]), images_m=images_m)


def mirror_sequences(world: World, ends: Ends, mirrors: Ints) -> Ints:
    """(R, 2) those of the facets that may lie between a body and these antennas, padded with −1."""
    rows, frames = [(-1, -1)], world.surfaces.facets.frames
    if world.propagation.max_bounces > 1:
        offsets_m = ends.positions_m.mean(axis=0) - frames[:, CENTRE].take(mirrors, axis=0)
        areas_m2 = outlines_of(world).areas_m2[mirrors]
        sizes = areas_m2 / (dots(offsets_m, offsets_m) + areas_m2)
        sizes, count = sizes.astype(np.float32), min(SINGLE_MIRRORS, len(sizes))
        rows_ = np.flatnonzero(sizes >= np.partition(sizes, -count)[-count]) if count else mirrors
        largest = mirrors[rows_[np.argsort(-sizes[rows_], kind="stable")[:count]]]
        rows += [(each, -1) for each in largest.tolist()]
    if world.propagation.max_bounces > 2:
        rows += [(one, other) for one, other in permutations(largest[:PAIRED_MIRRORS].tolist(), 2)]
    return np.array(rows, dtype=np.int64)


def in_sight(
    world: World, bodies: Bodies, antennas_m: Floats, sequences: Ints, seen: Bools
) -> None:
    """Keep those of the (bodies, R) ways along which a probe on the body sees an antenna.

    A city's building is heard only directly, and through no wall.
    """
    scenery, ball_m = scenery_of(world), ball_round(antennas_m)
    seen[bodies.are_buildings, 1:] = False
    everything = scenery.obstacles._replace(ray_tree=world.surfaces.ray_tree)
    solid = scenery._replace(obstacles=everything)
    size, tasks = (
        1 + PROBINGS_PER_TASK // (len(sequences) * min(len(antennas_m), RAYS_PER_PROBE)),
        [],
    )
    for kind, among, count in ((False, scenery, PROBES), (True, solid, BUILDING_PROBES)):
        rows = np.flatnonzero((bodies.are_buildings == kind) & seen.any(axis=1))
        tasks += [(rows[start : start + size], among, count) for start in range(0, len(rows), size)]

    def probe(task: tuple[Ints, Scenery, int]) -> None:
        rows, among, count = task
        points_m, facets = (
            np.ascontiguousarray(each[rows, :count]) for each in (bodies.probes_m, bodies.probed)
        )
        balls_m, own = np.vstack([bodies.balls_m[rows], ball_m]), seen[rows]
        probe_routes(among, points_m, facets, balls_m, antennas_m, sequences, own)
        seen[rows] = own

    on_threads(probe, tasks)


def leg_of(world: World, ends: Ends, aperture: Aperture, sequence: Ints) -> Leg:
    """By way of one row of `mirror_sequences`."""
    mirrors, facets, antennas = sequence[sequence >= 0], world.surfaces.facets, aperture.antennas
    open_ = np.ones(len(antennas), dtype=np.bool_)
    for last in mirrors[-1:]:
        frame, owner = facets.frames[last], world.object_of[facets.members[facets.starts[last]]]
        heights_m = np.abs((aperture.positions_m - frame[CENTRE]) @ frame[NORMAL])
        open_ = (ends.carriers[antennas] != owner) | (heights_m > ends.backing_radii_m[antennas])
    return Leg(aperture, mirrors, _images_m(world, mirrors, aperture.positions_m), open_)


def _images_m(world: World, mirrors: Ints, points_m: Floats) -> Floats:
    for frame in world.surfaces.facets.frames[mirrors[::-1]]:
        points_m = points_m - 2 * np.outer(
            (points_m - frame[CENTRE]) @ frame[NORMAL], frame[NORMAL]
        )
    return points_m
