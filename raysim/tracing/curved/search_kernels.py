"""Find every curved triangle that may reflect one point to another."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.ray_kernels import holds
from raysim.geometry.tree_kernels import SKIP, START, STOP
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    norm,
    put,
    scaled,
    sub,
    unit,
    upper,
)
from raysim.tracing.curved.chain_kernels import RIM_TILT_RAD
from raysim.tracing.surfaces.patch_kernels import Skin, corners_of, facing, mixed, store

# The rows of a bound. Each is a vector and, in a fourth column, how far its members stray from it.
BALL, CONE = 0, 1
# Queries go down the tree in packets, so that a bound is tested for all in one vectorised loop.
# A packet's array has a run for each of: x, y and z of the sources and of the sinks, the node at
# which each query rejoins the descent, and whether it passed the last test.
PACKET, VECTOR = 32, 8
SOURCE, SINK, REJOINS, PASSED, PACKET_SIZE = (PACKET * run for run in (0, 3, 6, 7, 8))


@kernel
def bound_triangles(skin: Skin, triangles: Ints, bounds: Floats) -> None:
    """Fill (n, 2, 4) with a ball around each curved triangle, and one around its unit normals."""
    for i, triangle in enumerate(triangles):
        a, b, c = corners_of(skin.triangles_m, triangle)
        n_a, n_b, n_c = corners_of(skin.normals, triangle)
        centre, axis = scaled(add(a, add(b, c)), 1 / 3), unit(add(n_a, add(n_b, n_c)))
        radius_m = max(norm(sub(a, centre)), norm(sub(b, centre)), norm(sub(c, centre)))
        spread = max(norm(sub(n_a, axis)), norm(sub(n_b, axis)), norm(sub(n_c, axis)))
        store(bounds, i, BALL, centre)
        store(bounds, i, CONE, axis)
        bounds[i, BALL, 3] = 1.01 * radius_m
        bounds[i, CONE, 3] = spread + _rim_tilt(skin, triangle)


@kernel
def bound_nodes(links: Ints, items: Floats, nodes: Floats) -> None:
    """Enclose the (n, 2, 4) bounds of the items, which are in the tree's order."""
    for node in range(len(links)):
        start, stop = links[node, START], links[node, STOP]
        for kind in range(2):
            centre = ZERO
            for i in range(start, stop):
                centre = along(centre, at(items, i, kind), 1.0 / (stop - start))
            reach = 0.0
            for i in range(start, stop):
                reach = max(reach, norm(sub(at(items, i, kind), centre)) + items[i, kind, 3])
            store(nodes, node, kind, centre)
            nodes[node, kind, 3] = reach


@inlined
def _rim_tilt(skin: Skin, triangle: int) -> float:
    beyond = skin.neighbours
    at_rim = min(beyond[triangle, 0], beyond[triangle, 1], beyond[triangle, 2]) < 0
    return RIM_TILT_RAD[1] if at_rim else 0.0


@inlined
def _end(packet: Floats, place: int) -> Vector:
    return packet[place], packet[place + PACKET], packet[place + 2 * PACKET]


@subroutine
def _test(bounds: Floats, i: int, packet: Floats, lanes: int, node: int, skip: int) -> int:
    """Mark and count the queries at a node whose halfway vector may be a normal within a bound.

    Those that fail rejoin at `skip`.
    """
    centre, radius_m = at(bounds, i, BALL), bounds[i, BALL, 3]
    axis, spread, count = at(bounds, i, CONE), bounds[i, CONE, 3], 0
    for lane in range(lanes):
        back, on = sub(_end(packet, SOURCE + lane), centre), sub(_end(packet, SINK + lane), centre)
        per_back, per_on = 1.0 / norm(back), 1.0 / norm(on)
        x, y = radius_m * per_back, radius_m * per_on
        pull = along(scaled(back, per_back), on, per_on)
        # Across the ball a unit vector changes by 2 sin(½ asin x), which is at most x + x³/2.
        slack = x + y + 0.5 * (x * x * x + y * y * y) + norm(pull) * spread
        off, rejoins = cross(pull, axis), packet[REJOINS + lane]
        present = rejoins <= node
        passed = present & ((x >= 1.0) | (y >= 1.0) | (dot(off, off) <= slack * slack))
        packet[REJOINS + lane] = float(skip) if present != passed else rejoins
        packet[PASSED + lane] = 1.0 if passed else 0.0
        count += passed
    return count


@inlined
def _guess(
    skin: Skin, rim_ways: Floats, triangle: int, radius_m: float, source: Vector, sink: Vector
) -> Vector:
    """Barycentric weights near which the path may be stationary, or zeros.

    The slip, which is the halfway vector less the normal, is taken as linear over the triangle. It
    must vanish inside, or be small and square to a rim, or small at a corner of the rim.
    """
    n_a, n_b, n_c = corners_of(skin.normals, triangle)
    face = unit(add(n_a, add(n_b, n_c)))
    slips, swing, spread = (ZERO, ZERO, ZERO), 0.0, 0.0
    for corner in range(3):
        point, normal = at(skin.triangles_m, triangle, corner), at(skin.normals, triangle, corner)
        back, on = sub(source, point), sub(sink, point)
        per_back, per_on = 1.0 / norm(back), 1.0 / norm(on)
        pull = along(scaled(back, per_back), on, per_on)
        per_pull = 1.0 / norm(pull)
        slips = (slips[1], slips[2], sub(facing(scaled(pull, per_pull), face), normal))
        swing = max(swing, radius_m * (per_back + per_on) * per_pull)
        spread = max(spread, norm(sub(normal, face)))
    a, b, c = slips
    slack = 2 * swing * swing + swing * spread + 0.5 * spread * spread * spread + 1e-6
    if not slack < 1.0 or holds(a, b, c, face, ZERO, slack):
        weights = dot(cross(b, c), face), dot(cross(c, a), face), dot(cross(a, b), face)
        weights = upper(
            scaled(weights, math.copysign(1.0, weights[0] + weights[1] + weights[2])), ZERO
        )
        total = weights[0] + weights[1] + weights[2]
        return (
            scaled(weights, 1.0 / total) if total > 0.0 and slack < 0.1 else (1 / 3, 1 / 3, 1 / 3)
        )

    here, there, beyond = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    for edge in range(3):
        if skin.neighbours[triangle, edge] < 0:
            step = sub(
                at(skin.triangles_m, triangle, (edge + 1) % 3), at(skin.triangles_m, triangle, edge)
            )
            at_start, at_end = dot(a, step), dot(b, step)
            if at_start * at_end <= 0.0:
                share = at_start / (at_start - at_end + 1e-300)
                if norm(along(a, sub(b, a), share)) < RIM_TILT_RAD[1] + slack:
                    return along(here, sub(there, here), share)
            for corner, slip, weights in ((edge, a, here), ((edge + 1) % 3, b, there)):
                fan = skin.fans[triangle, corner]
                is_corner = dot(slip, at(rim_ways, fan, 0)) * dot(slip, at(rim_ways, fan, 1)) >= 0.0
                if is_corner and norm(slip) < RIM_TILT_RAD[1]:
                    return weights
        a, b, c, here, there, beyond = b, c, a, there, beyond, here
    return ZERO


@kernel
def find_reflectors(
    skin: Skin,
    links: Ints,
    nodes: Floats,  # (nodes, 2, 4)
    items: Floats,  # (n, 2, 4)
    triangles: Ints,  # (n,) of the items
    rim_ways: Floats,  # (fans, 2, 3) the two edges of the rim that leave each fan on one
    sources_m: Floats,  # (Q, 3)
    sinks_m: Floats,  # (Q, 3)
    found: Ints,  # (room, 2) out: the query and the item; each query's items are in order
    feet_m: Floats,  # (room, 3) out
    packet: Floats,  # (PACKET_SIZE,) scratch
) -> int:
    """Returns how many there are, which may be more than there is room for."""
    count = 0
    for first in range(0, len(sources_m), PACKET):
        queries = min(PACKET, len(sources_m) - first)
        lanes, node = (queries + VECTOR - 1) // VECTOR * VECTOR, np.int64(0)
        for lane in range(lanes):
            query = first + min(lane, queries - 1)
            for axis in range(3):
                packet[SOURCE + axis * PACKET + lane] = sources_m[query, axis]
                packet[SINK + axis * PACKET + lane] = sinks_m[query, axis]
            packet[REJOINS + lane] = 0 if lane < queries else len(links)
        while node < len(links):
            skip = np.int64(links[node, SKIP])
            if not _test(nodes, node, packet, lanes, node, skip):
                node = skip
                continue
            for i in range(links[node, START], links[node, STOP] if skip == node + 1 else 0):
                passed = _test(items, np.int64(i), packet, lanes, node, node)
                for lane in range(queries if passed else 0):
                    if not packet[PASSED + lane]:
                        continue
                    source, sink = _end(packet, SOURCE + lane), _end(packet, SINK + lane)
                    weights = _guess(skin, rim_ways, triangles[i], items[i, BALL, 3], source, sink)
                    if dot(weights, weights) > 0.0:
                        if count < len(found):
                            a, b, c = corners_of(skin.triangles_m, triangles[i])
                            found[count, 0], found[count, 1] = first + lane, i
                            put(feet_m, count, mixed(a, b, c, weights))
                        count += 1
            node += 1
    return count
