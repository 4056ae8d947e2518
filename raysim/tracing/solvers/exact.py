"""The image method for one ray, with the rules for every tie. For kernels."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.tolerances import NUDGE_M, TOUCH_M
from raysim.geometry.vectors import (
    Vector,
    add,
    along,
    at,
    dot,
    put,
    reflect,
    row,
    sub,
)
from raysim.tracing.candidates.beams import face_normal
from raysim.tracing.solvers.visibility_kernels import (
    Obstacles,
    antenna_foot,
    first_blocker,
    panel_foot,
    triangle_under,
)

MISSES, REFLECTS, TIED = 0, 1, 2
FIRST_NUDGE = (0.5403 * NUDGE_M, 0.7539 * NUDGE_M, 0.3738 * NUDGE_M)  # along no likely edge
NUDGES = 3


class Reflectors(NamedTuple):
    """The mirrors, as in `Mirrors`, and how their triangles rank."""

    frames: Floats  # (F, 4, 3)
    reaches_m: Floats  # (F, 2)
    warps_m: Floats  # (F,)
    half_sizes_m: Floats  # (F, 2)
    fringes_m: Floats  # (F,)
    facets: Ints  # (F,)
    fringe_triangles: Ints  # (F,) that stands for the margin around each; −1 if it has none
    source_faces: Ints  # (T,)


@subroutine
def mirror_antenna(
    antenna: Vector, faces: Ints, bounces: int, frames: Floats, images_m: Floats
) -> bool:
    """Fill images_m[k] with the image after k bounces. False if one is not in front of a face."""
    put(images_m, 0, antenna)
    for bounce in range(bounces):
        face = np.int64(faces[bounce])
        normal = face_normal(frames, face)
        height = dot(sub(antenna, at(frames, face >> 1, 0)), normal)
        if height <= TOUCH_M:
            return False
        antenna = along(antenna, normal, -2.0 * height)
        put(images_m, bounce + 1, antenna)
    return True


@inlined
def toward_image(point: Vector, image: Vector, centre: Vector, normal: Vector) -> Vector:
    """Where the line from a point to an image crosses a plane."""
    step = sub(image, point)
    return along(point, step, dot(sub(centre, point), normal) / dot(step, normal))


@inlined
def _trace_back(
    point: Vector, faces: Ints, bounces: int, frames: Floats, reaches_m: Floats, corners_m: Floats
) -> int:
    """Turn the sender's images into the ray's corners, as long as they lie in the rectangles."""
    verdict = REFLECTS
    put(corners_m, bounces + 1, point)
    for bounce in range(bounces, 0, -1):
        face = np.int64(faces[bounce - 1])
        mirror = face >> 1
        centre, normal = at(frames, mirror, 0), face_normal(frames, face)
        height = dot(sub(point, centre), normal)
        hit = toward_image(point, row(corners_m, bounce), centre, normal)
        step = sub(hit, point)
        if bounce < bounces and dot(step, step) <= TOUCH_M * TOUCH_M:
            verdict = TIED
        elif height <= (TOUCH_M if bounce == bounces else 0.0):
            return MISSES
        for axis in range(2):
            if abs(dot(sub(hit, centre), at(frames, mirror, 2 + axis))) > reaches_m[mirror, axis]:
                return MISSES
        point = hit
        put(corners_m, bounce, point)
    return verdict


@subroutine
def judge_ray(
    sender: Vector,
    receiver: Vector,
    faces: Ints,
    bounces: int,
    reflectors: Reflectors,
    obstacles: Obstacles,
    corners_m: Floats,  # (bounces + 2, 3) scratch
    triangles: Ints,  # (bounces,) out
) -> tuple[bool, int, int]:
    """Whether the ray exists; and the triangle that blocks it, or −1, and on which segment.

    A ray that meets two mirrors at one point is judged by the parallel ray just beside it.
    """
    frames, reaches_m, warps_m, _, _, facets, fringe_triangles, source_faces = reflectors
    verdict, start, end, nudge = TIED, sender, receiver, FIRST_NUDGE
    for _ in range(1 + NUDGES):
        if not mirror_antenna(start, faces, bounces, frames, corners_m):
            return False, -1, 0
        verdict = _trace_back(end, faces, bounces, frames, reaches_m, corners_m)
        if verdict != TIED:
            break
        nudge = moved = nudge[1], -nudge[2], nudge[0]
        for bounce in range(bounces):
            moved = reflect(moved, face_normal(frames, np.int64(faces[bounce])))
        start, end = add(sender, nudge), add(receiver, moved)
    if verdict != REFLECTS:
        return False, -1, 0

    for bounce in range(bounces):
        mirror, point = np.int64(faces[bounce]) >> 1, row(corners_m, bounce + 1)
        facet, normal = np.int64(facets[mirror]), at(frames, mirror, 1)
        triangle = triangle_under(obstacles, source_faces, facet, normal, warps_m[mirror], point)
        triangles[bounce] = triangle if triangle >= 0 else fringe_triangles[mirror]
        if triangles[bounce] < 0:
            return False, -1, 0

    behind = antenna_foot()
    for segment in range(bounces + 1):
        ahead = antenna_foot()
        if segment < bounces:
            face = np.int64(faces[segment])
            ahead = panel_foot(facets[face >> 1], face_normal(frames, face))
        start, end = row(corners_m, segment), row(corners_m, segment + 1)
        blocker = first_blocker(obstacles, start, end, behind, ahead)
        if blocker >= 0:
            return False, blocker, segment
        behind = ahead
    return True, -1, 0
