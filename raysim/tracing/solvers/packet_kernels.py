"""Settle the clear-cut rays of a packet in vectorised loops. For kernels.

A packet is the rays from one sender, by one sequence of faces, to many receivers. A ray is called
clear or dead only with room to spare, and the rest are left to `exact`; so no result depends on
which rays share a packet.

Each corner of the rays has its own row of `packet`: x, y and z in runs of PACKET. `marks` has the
verdicts in its first run, and in each later run the triangles at one bounce.
"""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.facet_kernels import triangle_box
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.tree_kernels import SKIP, START, STOP, box_corner, reciprocal
from raysim.geometry.vectors import (
    FAR,
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    lower,
    norm,
    scaled,
    sub,
    unit,
    upper,
)
from raysim.tracing.candidates.beams import face_normal
from raysim.tracing.solvers.exact import Reflectors, toward_image
from raysim.tracing.solvers.visibility_kernels import Obstacles

PACKET = 264  # no power of two, whose runs would share a set of the cache
# A verdict only ever rises. TIED outranks DEAD, since `exact` moves such a ray before judging it.
CLEAR, UNSURE, DEAD, TIED = 0, 1, 2, 3
MOST_TRIANGLES = 48  # in a shaft: with more, it is quicker to walk the BVH for each ray
VISITS_PER_RAY = 16

Plane = tuple[Vector, float]
# The lowest and the highest corner at the start, and the reciprocal of the step that each takes.
Shaft = tuple[Vector, Vector, Vector, Vector]


@inlined
def point_of(packet: Floats, ray: int) -> Vector:
    return packet[ray], packet[PACKET + ray], packet[2 * PACKET + ray]


@inlined
def put_point(packet: Floats, ray: int, point: Vector) -> None:
    packet[ray], packet[PACKET + ray], packet[2 * PACKET + ray] = point


@subroutine
def step_back(
    after: Floats,  # the points of the next corner
    hits: Floats,  # out: the points of this one
    marks: Ints,
    rays: int,
    image: Vector,
    frames: Floats,
    reaches_m: Floats,
    face: int,
) -> int:
    """Find the reflections on one face. Returns the number of rays that are not dead."""
    mirror = face >> 1
    centre, normal = at(frames, mirror, 0), face_normal(frames, face)
    u, v = at(frames, mirror, 2), at(frames, mirror, 3)
    reach_u, reach_v = reaches_m[mirror, 0], reaches_m[mirror, 1]
    alive = 0
    for ray in range(rays):
        point = point_of(after, ray)
        height = dot(sub(point, centre), normal)
        hit = toward_image(point, image, centre, normal)
        put_point(hits, ray, hit)
        offset = sub(hit, centre)
        inside = (
            (height > 0.0) & (abs(dot(offset, u)) <= reach_u) & (abs(dot(offset, v)) <= reach_v)
        )
        verdict = TIED if abs(height) <= 2 * TOUCH_M else CLEAR if inside else DEAD
        marks[ray] = verdict = verdict if marks[ray] == CLEAR else marks[ray]
        alive += verdict != DEAD
    return alive


@inlined
def _strays(beyond_m: float, sideways: float, upward: float, fringe_m2: float) -> bool:
    """Whether a ray passes farther than √fringe from an edge, measured across the ray."""
    clearance = beyond_m * upward
    return (beyond_m > 0.0) & (clearance * clearance > fringe_m2 * (upward**2 + sideways**2))


@inlined
def trim_fringe(
    hits: Floats,
    receivers: Floats,
    marks: Ints,
    rays: int,
    images: tuple[Vector, Vector],  # of the sender, in this face and in the last
    reflectors: Reflectors,
    face: int,
) -> int:
    """Drop rays that are too many Fresnel zones off a panel. Returns the number not dead."""
    mirror, frames = face >> 1, reflectors.frames
    centre, normal = at(frames, mirror, 0), at(frames, mirror, 1)
    u, v = at(frames, mirror, 2), at(frames, mirror, 3)
    half_u, half_v = reflectors.half_sizes_m[mirror, 0], reflectors.half_sizes_m[mirror, 1]
    fringe_m, alive = reflectors.fringes_m[mirror], 0
    for ray in range(rays):
        offset, heading = sub(point_of(hits, ray), centre), sub(point_of(hits, ray), images[0])
        before_m, length_m = norm(heading), norm(sub(point_of(receivers, ray), images[1]))
        fringe_m2, upward = fringe_m * before_m * (1.0 - before_m / length_m), dot(heading, normal)
        strays = _strays(abs(dot(offset, u)) - half_u, dot(heading, u), upward, fringe_m2)
        strays |= _strays(abs(dot(offset, v)) - half_v, dot(heading, v), upward, fringe_m2)
        marks[ray] = verdict = max(marks[ray], DEAD if strays else CLEAR)
        alive += verdict != DEAD
    return alive


@inlined
def _edge(start: Vector, end: Vector, normal: Vector) -> Plane:
    outward = unit(cross(sub(end, start), normal))
    return outward, dot(outward, start)


@subroutine
def _edges(a: Vector, b: Vector, c: Vector, normal: Vector) -> tuple[Plane, Plane, Plane]:
    """The sides of a triangle as seen along `normal`, facing out."""
    normal = scaled(normal, 1.0 if dot(cross(sub(b, a), sub(c, a)), normal) > 0.0 else -1.0)
    return _edge(a, b, normal), _edge(b, c, normal), _edge(c, a, normal)


@inlined
def _outside_m(edges: tuple[Plane, Plane, Plane], point: Vector) -> float:
    """How far a point is beyond the side that it most overhangs."""
    (a, a_limit), (b, b_limit), (c, c_limit) = edges
    first, second = dot(a, point) - a_limit, dot(b, point) - b_limit
    larger, third = first if first > second else second, dot(c, point) - c_limit
    return larger if larger > third else third


@subroutine
def screen(
    starts: Floats, ends: Floats, marks: Ints, rays: int, triangles_m: Floats, triangle: int
) -> int:
    """Test one segment of each ray against a triangle. Returns the number that stay clear."""
    a, b = at(triangles_m, triangle, 0), at(triangles_m, triangle, 1)
    c = at(triangles_m, triangle, 2)
    normal = unit(cross(sub(b, a), sub(c, a)))
    edges = _edges(a, b, c, normal)
    clear = 0
    for ray in range(rays):
        start, end = point_of(starts, ray), point_of(ends, ray)
        before, after = dot(sub(start, a), normal), dot(sub(end, a), normal)
        outside_m = _outside_m(edges, along(start, sub(end, start), before / (before - after)))
        verdict = CLEAR if (before * after > 0.0) | (outside_m > PADDING_M) else UNSURE
        verdict = DEAD if (before * after < 0.0) & (outside_m < -PADDING_M) else verdict
        verdict = UNSURE if (abs(before) <= 2 * TOUCH_M) | (abs(after) <= 2 * TOUCH_M) else verdict
        marks[ray] = verdict = max(marks[ray], verdict)
        clear += verdict == CLEAR
    return clear


@inlined
def _cover(
    hits: Floats,
    marks: Ints,
    covers: Ints,  # each ray's best triangle so far, with its rank in the upper half
    rays: int,
    edges: tuple[Plane, Plane, Plane],
    ranked_triangle: int,
) -> None:
    for ray in range(rays):
        outside_m = _outside_m(edges, point_of(hits, ray))
        covers[ray] = max(covers[ray], ranked_triangle if outside_m < 0.0 else -1)
        marks[ray] = max(marks[ray], UNSURE if abs(outside_m) <= PADDING_M else CLEAR)


@inlined
def _shaft_meets(shaft: Shaft, low: Vector, high: Vector) -> bool:
    """Whether a box that glides from one end of the shaft to the other ever meets a fixed one."""
    start_low, start_high, per_low_step, per_high_step = shaft
    enter, leave = 0.0, 1.0
    for axis in range(3):
        when = (high[axis] - start_low[axis]) * per_low_step[axis]
        leave = when if (per_low_step[axis] > 0.0) & (when < leave) else leave
        enter = when if (per_low_step[axis] < 0.0) & (when > enter) else enter
        when = (low[axis] - start_high[axis]) * per_high_step[axis]
        leave = when if (per_high_step[axis] < 0.0) & (when < leave) else leave
        enter = when if (per_high_step[axis] > 0.0) & (when > enter) else enter
    return enter <= leave


@subroutine
def clear_bounds(packet: Floats, marks: Ints, rays: int, room_m: float) -> tuple[Vector, Vector]:
    """The lowest and the highest coordinates of one corner of the clear rays."""
    low, high = FAR, scaled(FAR, -1.0)
    for ray in range(rays):
        if marks[ray] == CLEAR:
            low, high = lower(low, point_of(packet, ray)), upper(high, point_of(packet, ray))
    return sub(low, (room_m, room_m, room_m)), add(high, (room_m, room_m, room_m))


@subroutine
def sweep_shaft(
    starts: Floats,
    ends: Floats,
    marks: Ints,
    covers: Ints,  # see `_cover`; −1 on entry
    rays: int,
    start_bounds: tuple[Vector, Vector],
    end_bounds: tuple[Vector, Vector],
    own_facets: tuple[int, int],
    end_normal: Vector,
    obstacles: Obstacles,
    source_faces: Ints,
    clear: int,
) -> tuple[int, int | np.int64]:
    """Try every triangle near one segment: as a blocker, or as the mirror at the segment's end.

    Returns the number of clear rays, or −1 on giving up; and a triangle that stopped some, or −1.
    """
    triangles_m, _, opaque, facet_of, _, _, links, boxes = obstacles[:8]
    (start_low, start_high), (end_low, end_high) = start_bounds, end_bounds
    per_low_step = reciprocal(sub(end_low, start_low))
    shaft = start_low, start_high, per_low_step, reciprocal(sub(end_high, start_high))
    node, tried = np.int64(0), 0
    blocker: int | np.int64 = np.int64(-1)
    for _ in range(VISITS_PER_RAY * clear):
        if node == len(links) or clear == 0:
            return clear, blocker
        if not _shaft_meets(shaft, box_corner(boxes, node, 0), box_corner(boxes, node, 3)):
            node = np.int64(links[node, SKIP])
            continue
        is_leaf = links[node, SKIP] == node + 1
        for triangle in range(links[node, START], links[node, STOP] if is_leaf else 0):
            is_mirror = facet_of[triangle] == own_facets[1]
            if not is_mirror and (facet_of[triangle] == own_facets[0] or not opaque[triangle]):
                continue
            low, high = triangle_box(triangles_m, triangle)
            if clear == 0 or not _shaft_meets(shaft, low, high):
                continue
            tried += 1
            if is_mirror:
                a, b = at(triangles_m, triangle, 0), at(triangles_m, triangle, 1)
                edges = _edges(a, b, at(triangles_m, triangle, 2), end_normal)
                ranked = (np.int64(source_faces[triangle]) << 32) + triangle
                _cover(ends, marks, covers, rays, edges, ranked)
            else:
                left = screen(starts, ends, marks, rays, triangles_m, triangle)
                clear, blocker = left, triangle if left < clear else blocker
        if tried > MOST_TRIANGLES:
            break
        node += 1
    return -1, blocker
