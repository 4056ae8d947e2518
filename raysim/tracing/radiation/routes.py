"""How a body is lit: by which groups of antennas, and by way of which mirrors."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.tracing.ends import Ends
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.radiation.bodies import Body
from raysim.tracing.radiation.partition import partition
from raysim.tracing.radiation.shapes import scenery_of
from raysim.tracing.radiation.sight_kernels import probe_routes
from raysim.tracing.world import World

# Antennas share their elements while their group's radius is this share of a body's distance.
WIDEST_GROUP_RAD = 0.12
NEAREST_M = 3.0  # a body counts as at least this far away, so that groups stay few beside it
# Of the mirrors that look largest from an end, so many may light a body; and so many in twos.
SINGLE_MIRRORS, PAIRED_MIRRORS = 24, 5


class Group(NamedTuple):
    """Antennas that share the elements which the middle one sees."""

    members: Ints  # the middle one first
    radius_m: float  # about it


class Leg(NamedTuple):
    """A way from a body to a group of antennas."""

    group: Group
    mirrors: list[int]  # facets, from the body outward
    image_m: Floats  # (3,) of the group's middle antenna
    backing_m: float


def mirror_sequences(world: World, ends: Ends) -> Ints:
    """(R, 2) the facets that may lie between a body and these antennas, padded with −1."""
    rows, frames = [(-1, -1)], world.surfaces.facets.frames
    mirrors = np.flatnonzero(~partition(world).facets)
    offsets_m = ends.positions_m.mean(axis=0) - frames[mirrors, CENTRE]
    areas_m2 = outlines_of(world).areas_m2[mirrors]
    sizes = areas_m2 / ((offsets_m**2).sum(axis=1) + areas_m2)
    largest = mirrors[np.argsort(-sizes.astype(np.float32), kind="stable")].tolist()
    if world.propagation.max_bounces > 1:
        rows += [(each, -1) for each in largest[:SINGLE_MIRRORS]]
    if world.propagation.max_bounces > 2:
        rows += [(one, other) for one, other in permutations(largest[:PAIRED_MIRRORS], 2)]
    return np.array(rows, dtype=np.int64)


def group_for(body: Body, positions_m: Floats, alone: bool) -> list[Group]:
    """Halve the (N, 3) antennas until each group looks small from the body."""
    if alone:
        return [Group(np.array([each]), 0.0) for each in range(len(positions_m))]
    groups, pending = [], [np.arange(len(positions_m))]
    while pending:
        members = pending.pop()
        offsets_m = positions_m[members] - positions_m[members].mean(axis=0)
        # The slope breaks the ties of a regular array alike however it is turned.
        bias = 1 + 1e-6 * np.arange(len(members)) / len(members)
        gaps_m = np.linalg.norm(offsets_m, axis=1) * bias
        middle = int(gaps_m.argmin())
        radius_m = np.linalg.norm(offsets_m - offsets_m[middle], axis=1).max()
        distance_m = np.linalg.norm(body.probes_m - positions_m[members[middle]], axis=1).min()
        if radius_m <= WIDEST_GROUP_RAD * max(distance_m, NEAREST_M):
            groups.append(Group(np.roll(members, -middle), float(radius_m)))
        else:
            beyond = offsets_m @ offsets_m[gaps_m.argmax()] > 1e-6 * radius_m**2
            pending += [members[beyond], members[~beyond]]
    return groups


def find_legs(
    world: World, body: Body, ends: Ends, groups: list[Group], sequences: Ints, sure: bool
) -> list[Leg]:
    """Those along which a probe on the body sees a group; if `sure`, all direct ones too."""
    middles = np.array([each.members[0] for each in groups])
    images_m = np.empty((len(groups) * len(sequences), 3))
    seen = np.empty(len(images_m), dtype=np.bool_)
    probe_routes(
        *(scenery_of(world), body.probes_m, body.probed, ends.positions_m[middles], sequences),
        *(images_m, seen),
    )
    seen[:: len(sequences)] |= sure
    legs = []
    for item in np.flatnonzero(seen).tolist():
        group, route = divmod(item, len(sequences))
        antenna, mirrors = middles[group], [each for each in sequences[route].tolist() if each >= 0]
        if mirrors and _is_backing(world, ends, antenna, mirrors[-1]):
            continue
        is_mounted = not mirrors and ends.carriers[antenna] == body.carrier
        backing_m = float(ends.backing_radii_m[antenna]) * is_mounted
        legs.append(Leg(groups[group], mirrors, images_m[item], backing_m))
    return legs


def _is_backing(world: World, ends: Ends, antenna: int, facet: int) -> bool:
    facets = world.surfaces.facets
    if ends.carriers[antenna] != world.object_of[facets.members[facets.starts[facet]]]:
        return False
    frame = facets.frames[facet]
    height_m = abs((ends.positions_m[antenna] - frame[CENTRE]) @ frame[NORMAL])
    return bool(height_m <= ends.backing_radii_m[antenna])
