"""Solve each candidate for each pair of antennas that may use it."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.vectors import ZERO, at, norm, row, sub
from raysim.tracing.candidates.beams import FACES, count_bounces
from raysim.tracing.solvers.exact import Reflectors, judge_ray, mirror_antenna
from raysim.tracing.solvers.packet_kernels import (
    CLEAR,
    DEAD,
    PACKET,
    UNSURE,
    clear_bounds,
    point_of,
    put_point,
    screen,
    step_back,
    sweep_shaft,
    trim_fringe,
)
from raysim.tracing.solvers.visibility_kernels import Obstacles

TX, RX, CANDIDATE, TRIANGLES = 0, 1, 2, 3  # the columns of a solution
SMALLEST_PACKET = 3


class Scratch(NamedTuple):
    """One thread's working space, for up to D bounces."""

    packet: Floats  # (D + 2, 3 · PACKET)
    marks: Ints  # (D + 2, PACKET) the verdicts, then the triangles at each bounce
    images_m: Floats  # (D + 1, 3)
    corners_m: Floats  # (D + 2, 3)
    triangles: Ints  # (D,)


@inlined
def _trace_packet(
    packet: Floats,
    marks: Ints,
    rays: int,
    clear: int | np.int64,
    faces: Ints,
    bounces: int,
    reflectors: Reflectors,
    obstacles: Obstacles,
) -> tuple[bool, np.int64, int]:
    """Whether every clear ray has been proven so; and the last blocker, or −1, and its segment."""
    frames, _, warps_m, _, _, facets, fringe_triangles, source_faces = reflectors
    verdicts, facet, blocker, blocked_segment = marks[0], np.int64(-1), np.int64(-1), 0
    bounds = clear_bounds(packet[0], verdicts, rays, np.float64(PADDING_M))
    for segment in range(bounces + 1):
        if clear < SMALLEST_PACKET:
            return False, blocker, blocked_segment
        next_facet, normal, room_m, fringe = np.int64(-1), ZERO, PADDING_M, np.int64(0)
        if segment < bounces:
            mirror = np.int64(faces[segment]) >> 1
            next_facet, normal = np.int64(facets[mirror]), at(frames, mirror, 1)
            room_m, fringe = room_m + warps_m[mirror], np.int64(fringe_triangles[mirror])
        starts, ends, covers = packet[segment], packet[segment + 1], marks[segment + 1]
        next_bounds = clear_bounds(ends, verdicts, rays, room_m)
        for ray in range(rays):
            covers[ray] = -1
        own = facet, next_facet
        clear, stopper = sweep_shaft(
            starts, ends, verdicts, covers, rays, bounds, next_bounds, own, normal, obstacles,
            source_faces, clear,
        )  # fmt: skip
        if stopper >= 0:
            blocker, blocked_segment = stopper, segment
        if clear < 0:
            return False, blocker, blocked_segment
        clear = np.int64(0)
        for ray in range(rays):
            covers[ray] = triangle = covers[ray] & 0xFFFFFFFF if covers[ray] >= 0 else fringe
            verdicts[ray] = DEAD if (triangle < 0) & (verdicts[ray] == CLEAR) else verdicts[ray]
            clear += verdicts[ray] == CLEAR
        facet, bounds = next_facet, next_bounds
    return True, blocker, blocked_segment


@kernel
def solve_pairs(
    candidates: Ints,  # (C, W)
    links: Ints,  # (L, 4) a candidate; where its senders begin, its receivers begin, and they end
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
    frames, reaches_m, triangles_m = reflectors.frames, reflectors.reaches_m, obstacles.triangles_m
    packet, marks, images_m, corners_m, triangles = scratch
    verdicts, found = marks[0], 0
    for link in range(len(links)):
        candidate = links[link, 0]
        faces, bounces = candidates[candidate][FACES:], count_bounces(candidates, candidate)
        blocker, segment = np.int64(-1), np.int64(0)  # what stopped one ray is tried first
        for first in range(links[link, 2], links[link, 3], PACKET):
            rays, receivers = min(PACKET, links[link, 3] - first), packet[bounces + 1]
            for ray in range(rays):
                put_point(receivers, ray, row(rx_m, np.int64(antennas[first + ray])))
            for listed in range(links[link, 1], links[link, 2]):
                sender = row(tx_m, np.int64(antennas[listed]))
                if not mirror_antenna(sender, faces, bounces, frames, images_m):
                    continue
                for ray in range(rays):
                    verdicts[ray] = CLEAR
                alive, bounce = rays, bounces
                while alive > 0 and bounce > 0:
                    image, face = row(images_m, bounce), np.int64(faces[bounce - 1])
                    after, hits = packet[bounce + 1], packet[bounce]
                    alive = step_back(after, hits, verdicts, rays, image, frames, reaches_m, face)
                    if alive > 0 and reflectors.fringes_m[face >> 1] > 0.0:
                        images = image, row(images_m, bounces)
                        alive = trim_fringe(
                            hits, receivers, verdicts, rays, images, reflectors, face
                        )
                    bounce -= 1
                if alive == 0:
                    continue
                senders = packet[0]
                for ray in range(rays):
                    put_point(senders, ray, sender)
                if blocker >= 0:
                    starts, ends = packet[segment], packet[segment + 1]
                    alive = screen(starts, ends, verdicts, rays, triangles_m, blocker)
                proven, stopper, stopped = False, np.int64(-1), np.int64(0)
                if alive >= SMALLEST_PACKET:
                    proven, stopper, stopped = _trace_packet(
                        packet, marks, rays, alive, faces, bounces, reflectors, obstacles
                    )

                for ray in range(rays):
                    if verdicts[ray] == DEAD:
                        continue
                    receiver, is_settled = (
                        point_of(receivers, ray),
                        proven and verdicts[ray] < UNSURE,
                    )
                    if not is_settled:
                        exists, stopper, stopped = judge_ray(
                            sender, receiver, faces, bounces, reflectors, obstacles, corners_m,
                            triangles,
                        )  # fmt: skip
                        if stopper >= 0 and stopper != blocker:
                            blocker, segment = stopper, stopped
                            starts, ends = packet[segment], packet[segment + 1]
                            screen(starts, ends, verdicts, rays, triangles_m, blocker)
                        if not exists:
                            continue
                    length_m = norm(sub(receiver, row(images_m, bounces)))
                    if length_m > TOUCH_M and found < len(solutions):
                        solutions[found, TX] = antennas[listed]
                        solutions[found, RX] = antennas[first + ray]
                        solutions[found, CANDIDATE], lengths_m[found] = candidate, length_m
                        for bounce in range(bounces):
                            triangle = marks[bounce + 1, ray] if is_settled else triangles[bounce]
                            solutions[found, TRIANGLES + bounce] = triangle
                    found += length_m > TOUCH_M
                if stopper >= 0:
                    blocker, segment = stopper, stopped
    return found
