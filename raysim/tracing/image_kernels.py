"""The image method, exactly, for each pair of antennas."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.ray_kernels import holds
from raysim.geometry.tolerances import LIFT_M, NUDGE_M, TOUCH_M
from raysim.geometry.tree_kernels import START, STOP, next_leaf_in_box
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    add,
    along,
    at,
    dot,
    norm,
    put,
    put_at,
    reflect,
    row,
    scaled,
    sub,
)
from raysim.tracing.beams import FACES, HALF_U, HALF_V, face_normal
from raysim.tracing.visibility import Obstacles, keep_clear

MISSES, REFLECTS, TIED = 0, 1, 2
BUNDLE = 256  # rays of one transmit antenna that are tested for blockage together
FEW_TRIANGLES = 8  # in a facet: quicker to try each than to ask the BVH
TX, RX, CANDIDATE, TRIANGLES = 0, 1, 2, 3  # the columns of a solution


class Reflectors(NamedTuple):
    """The mirrors, and the triangles that they are made of."""

    frames: Floats  # (F, 4, 3)
    bounds: Floats  # (F, 4)
    margins_m: Floats  # (F,)
    facets: Ints  # (F,)
    starts: Ints  # as in `Facets`
    members: Ints
    source_faces: Ints  # (T,)


class Scratch(NamedTuple):
    """One thread's working space, for up to D bounces."""

    images_m: Floats  # (2, D + 1, 3) of the transmit antenna, and of the same when nudged
    points_m: Floats  # (BUNDLE, D + 2, 3) each ray's corners
    triangles: Ints  # (BUNDLE, D)
    live: Ints  # (BUNDLE,)
    suspects: Ints  # (MOST_SUSPECTS,)


@inlined
def count_bounces(candidates: Ints, candidate: int) -> int:
    bounces = 0
    for column in range(FACES, candidates.shape[1]):
        bounces += candidates[candidate, column] >= 0
    return bounces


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
    point: Vector,
    images_m: Floats,
    faces: Ints,
    bounces: int,
    frames: Floats,
    bounds: Floats,
    points_m: Floats,
    ray: int,
) -> int:
    """Fill in a ray's corners from its receiver back, as long as they lie in the rectangles."""
    verdict = REFLECTS
    put_at(points_m, ray, bounces + 1, point)
    for bounce in range(bounces, 0, -1):
        face = np.int64(faces[bounce - 1])
        mirror = face >> 1
        centre, normal = at(frames, mirror, 0), face_normal(frames, face)
        height = dot(sub(point, centre), normal)
        if height <= (TOUCH_M if bounce == bounces else -TOUCH_M):
            return MISSES
        hit = toward_image(point, row(images_m, bounce), centre, normal)
        offset = sub(hit, centre)
        if (abs(dot(offset, at(frames, mirror, 2))) > bounds[mirror, HALF_U]) | (
            abs(dot(offset, at(frames, mirror, 3))) > bounds[mirror, HALF_V]
        ):
            return MISSES
        if height <= TOUCH_M:
            if norm(sub(hit, point)) <= TOUCH_M:
                verdict = TIED
            elif height <= 0.0:
                return MISSES
        point = hit
        put_at(points_m, ray, bounce, point)
    put_at(points_m, ray, 0, row(images_m, 0))
    return verdict


@subroutine
def _break_tie(
    sender: Vector,
    receiver: Vector,
    faces: Ints,
    bounces: int,
    frames: Floats,
    bounds: Floats,
    images_m: Floats,
    points_m: Floats,
    ray: int,
) -> int:
    """Judge a ray that meets two mirrors at one point by the parallel ray just beside it."""
    nudge = scaled((0.5403, 0.7539, 0.3738), NUDGE_M)
    for _ in range(3):
        nudge = moved = nudge[1], -nudge[2], nudge[0]
        for bounce in range(bounces):
            moved = reflect(moved, face_normal(frames, np.int64(faces[bounce])))
        if mirror_antenna(add(sender, nudge), faces, bounces, frames, images_m):
            end = add(receiver, moved)
            verdict = _trace_back(end, images_m, faces, bounces, frames, bounds, points_m, ray)
            if verdict != TIED:
                return verdict
    return MISSES


@inlined
def _triangle_under(
    reflectors: Reflectors, obstacles: Obstacles, mirror: int, point: Vector
) -> int:
    """The facet's triangle at a point, or −1. Where several overlap, the last in the scene."""
    frames, _, margins_m, facets, starts, members, source_faces = reflectors
    triangles_m, borders_m, _, facet_of, links, boxes = obstacles
    facet, normal = facets[mirror], at(frames, mirror, 1)
    first, stop = np.int64(starts[facet]), np.int64(starts[facet + 1])
    fallback = np.int64(members[first] if margins_m[mirror] > 0.0 else -1)
    must_walk = stop - first > FEW_TRIANGLES
    low, high = sub(point, SEARCH_BOX), add(point, SEARCH_BOX)
    best, leaf = np.int64(-1), np.int64(-1)
    while True:
        if must_walk:
            leaf = next_leaf_in_box(links, boxes, leaf + 1, low, high)
            if leaf == len(links):
                break
            first, stop = np.int64(links[leaf, START]), np.int64(links[leaf, STOP])
        for i in range(first, stop):
            triangle = i if must_walk else np.int64(members[i])
            if facet_of[triangle] != facet:
                continue
            if best >= 0 and source_faces[triangle] < source_faces[best]:
                continue
            a, b = at(triangles_m, triangle, 0), at(triangles_m, triangle, 1)
            if holds(a, b, at(triangles_m, triangle, 2), normal, point, borders_m[triangle]):
                best = triangle
        if not must_walk:
            break
    return best if best >= 0 else fallback


SEARCH_BOX = (1e-3, 1e-3, 1e-3)  # more than a facet's triangles stray from its plane


@kernel
def solve_pairs(
    candidates: Ints,  # (C, W)
    links: Ints,  # (L, 4) a candidate, then where its senders and receivers begin and end
    antennas: Ints,  # the lists that `links` points into
    tx_m: Floats,
    rx_m: Floats,
    reflectors: Reflectors,
    obstacles: Obstacles,
    scratch: Scratch,
    solutions: Ints,  # (capacity, TRIANGLES + D) out
    lengths_m: Floats,  # (capacity,) out
) -> int:
    """Find the unblocked rays. Returns their number, which may be more than there was room for."""
    frames, bounds, facets = reflectors.frames, reflectors.bounds, reflectors.facets
    both_images_m, points_m, triangles, live, suspects = scratch
    images_m, nudged_m = both_images_m[0], both_images_m[1]
    found = 0
    for link in range(len(links)):
        candidate = np.int64(links[link, 0])
        faces, bounces = candidates[candidate][FACES:], count_bounces(candidates, candidate)
        for sender_row in range(links[link, 1], links[link, 2]):
            tx = np.int64(antennas[sender_row])
            sender = row(tx_m, tx)
            if not mirror_antenna(sender, faces, bounces, frames, images_m):
                continue
            for first in range(links[link, 2], links[link, 3], BUNDLE):
                count = np.int64(0)
                for ray in range(min(BUNDLE, links[link, 3] - first)):
                    end = row(rx_m, np.int64(antennas[first + ray]))
                    verdict = _trace_back(
                        end, images_m, faces, bounces, frames, bounds, points_m, ray
                    )
                    if verdict == TIED:
                        verdict = _break_tie(
                            sender, end, faces, bounces, frames, bounds, nudged_m, points_m, ray
                        )
                    if verdict == MISSES or (bounces == 0 and norm(sub(end, sender)) <= TOUCH_M):
                        continue
                    covered = True
                    for bounce in range(bounces):
                        mirror, point = faces[bounce] >> 1, at(points_m, ray, bounce + 1)
                        triangles[ray, bounce] = _triangle_under(
                            reflectors, obstacles, mirror, point
                        )
                        if triangles[ray, bounce] < 0:
                            covered = False
                            break
                    live[count] = ray
                    count += covered

                facet, lift = np.int64(-1), ZERO
                for segment in range(bounces + 1):
                    if count == 0:
                        break
                    next_facet, next_lift = np.int64(-1), ZERO
                    if segment < bounces:
                        face = np.int64(faces[segment])
                        next_facet = np.int64(facets[face >> 1])
                        next_lift = scaled(face_normal(frames, face), LIFT_M)
                    own, lifts = (facet, next_facet), (lift, next_lift)
                    count = keep_clear(
                        obstacles, points_m, live, count, segment, own, lifts, suspects
                    )
                    facet, lift = next_facet, next_lift

                for i in range(min(count, len(solutions) - found)):
                    rx = np.int64(antennas[first + live[i]])
                    solutions[found + i, TX], solutions[found + i, RX] = tx, rx
                    solutions[found + i, CANDIDATE] = candidate
                    for bounce in range(bounces):
                        solutions[found + i, TRIANGLES + bounce] = triangles[live[i], bounce]
                    lengths_m[found + i] = norm(sub(row(rx_m, rx), row(images_m, bounces)))
                found += count
    return found
