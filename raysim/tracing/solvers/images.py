"""Solve the candidates exactly for every pair of antennas, and keep what is not blocked."""

from itertools import chain, pairwise, product

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import on_threads
from raysim.tracing.candidates.beams import FACES, PLANES_PER_BOUNCE
from raysim.tracing.candidates.search import Sequences
from raysim.tracing.kinds import REFLECTION
from raysim.tracing.ray_kernels import place_reflections
from raysim.tracing.rays import Rays, drop_twins, starts_of, table_order
from raysim.tracing.solvers.exact import Reflectors
from raysim.tracing.solvers.image_kernels import CANDIDATE, RX, TRIANGLES, TX, Scratch, solve_pairs
from raysim.tracing.solvers.link_kernels import Roster, link_antennas
from raysim.tracing.solvers.packet_kernels import PACKET
from raysim.tracing.solvers.visibility_kernels import Obstacles
from raysim.tracing.surfaces.mirrors import Mirrors
from raysim.tracing.world import World

CANDIDATES_PER_TASK = 2048
PAIRS_PER_TASK = 2048
LISTED_ANTENNAS = 2**16
FIRST_CAPACITY = 2**17  # solutions; a task that finds more runs again

Solved = tuple[Ints, Floats]  # solutions, as `solve_pairs` writes them, and their lengths


def solve_images(
    world: World, mirrors: Mirrors, obstacles: Obstacles, candidates: Sequences
) -> Rays:
    """The rays that no obstacle blocks, in table order."""
    surfaces, facets = world.surfaces, world.surfaces.facets
    rows = candidates.rows
    seeds = facets.members[facets.starts[mirrors.facets]]
    reflectors = Reflectors(
        *(mirrors.frames, mirrors.reaches_m, mirrors.warps_m, mirrors.half_sizes_m),
        *(
            mirrors.fringes_m,
            mirrors.facets,
            np.where(mirrors.margins_m > 0, seeds, -1),
            surfaces.source_faces,
        ),
    )

    runs, shares = _share_out(world, len(rows))
    rosters = [_roster(world, candidates, senders) for senders in shares]

    def solve(task: tuple[Roster, slice]) -> list[Solved]:
        return _solve(world, rows, task[1], task[0], reflectors, obstacles)

    by_task = on_threads(solve, list(product(rosters, runs)))
    by_share = [by_task[first : first + len(runs)] for first in range(0, len(by_task), len(runs))]
    ordered = on_threads(lambda share: _in_order(rows, list(chain(*share))), by_share)
    del by_task, by_share
    return drop_twins(_lay_out(world, rows, reflectors, ordered))


def _share_out(world: World, candidates: int) -> tuple[list[slice], list[slice]]:
    """Runs of candidates and runs of senders: a task is one of each."""
    senders, receivers = len(world.tx.positions_m), len(world.rx.positions_m)
    runs = -(-candidates // CANDIDATES_PER_TASK)
    shares = int(np.clip(senders * receivers // (PAIRS_PER_TASK * runs), 1, senders))
    return _cut(candidates, runs), _cut(senders, shares)


def _cut(count: int, pieces: int) -> list[slice]:
    return [slice(*span) for span in pairwise(count * i // pieces for i in range(pieces + 1))]


def _roster(world: World, candidates: Sequences, senders: slice) -> Roster:
    tx, rx = candidates.tx.within(senders), candidates.rx.within(world.rx_rows)
    receivers = rx.order - world.first_rx
    positions_m = np.vstack([world.tx.positions_m[tx.order], world.rx.positions_m[receivers]])
    return Roster(
        antennas=np.concatenate([tx.order, receivers]),
        coordinates_m=np.ascontiguousarray(positions_m.T),
        starts=np.concatenate([tx.starts, len(tx.order) + rx.starts[1:]]),
        boxes=np.concatenate([tx.boxes, rx.boxes]),
        first_rx_group=len(tx.boxes),
    )


def _solve(
    world: World,
    rows: Ints,
    run: slice,
    roster: Roster,
    reflectors: Reflectors,
    obstacles: Obstacles,
) -> list[Solved]:
    """Solutions and their lengths for a run of candidates, a listful of antennas at a time."""
    tx_m, rx_m, depth = world.tx.positions_m, world.rx.positions_m, rows.shape[1] - FACES
    planes = np.empty((PLANES_PER_BOUNCE * depth, 4))
    links = np.empty((run.stop - run.start, 4), dtype=np.int64)
    antennas = np.empty(LISTED_ANTENNAS + len(tx_m) + len(rx_m), dtype=np.int32)
    inside = np.empty(len(roster.antennas), dtype=np.int64)
    scratch = Scratch(
        packet=np.empty((depth + 2, 3 * PACKET)),
        marks=np.empty((depth + 2, PACKET), dtype=np.int64),
        images_m=np.empty((depth + 1, 3)),
        corners_m=np.empty((depth + 2, 3)),
        triangles=np.empty(depth, dtype=np.int64),
    )
    found, start = [], run.start
    while start < run.stop:
        start, made = link_antennas(
            *(rows, start, run.stop, reflectors.frames, reflectors.reaches_m),
            *(roster, planes, inside, links, antennas),
        )
        capacity, count = -1, FIRST_CAPACITY
        while count > capacity:
            capacity = count
            solutions = np.empty((capacity, TRIANGLES + depth), dtype=np.int32)
            lengths_m = np.empty(capacity)
            count = solve_pairs(
                *(rows, links[:made], antennas, tx_m, rx_m),
                *(reflectors, obstacles, scratch, solutions, lengths_m),
            )
        found.append((solutions[:count].copy(), lengths_m[:count].copy()))
    return found


def _in_order(rows: Ints, found: list[Solved]) -> tuple[Ints, Floats, Ints]:
    """The solutions, lengths and bounces of some senders, in table order."""
    solutions, lengths_m = map(np.concatenate, zip(*found, strict=True))
    # Rays of one length go by their faces, which the other antennas have no say in.
    used = np.flatnonzero(np.bincount(solutions[:, CANDIDATE]))
    ranks, depths = np.empty((2, len(rows)), dtype=np.int64)
    depths[used] = (rows[used, FACES:] >= 0).sum(axis=1)
    ranks[used[np.lexsort([*rows[used, FACES:].T, depths[used]])]] = np.arange(len(used))
    ranks = ranks.take(solutions[:, CANDIDATE])
    order = table_order(solutions[:, TX], solutions[:, RX], lengths_m, ranks)
    solutions = solutions.take(order, axis=0)
    return solutions, lengths_m.take(order), depths.take(solutions[:, CANDIDATE])


def _lay_out(
    world: World, rows: Ints, reflectors: Reflectors, ordered: list[tuple[Ints, Floats, Ints]]
) -> Rays:
    sizes = np.array([(len(bounces), bounces.sum()) for _, _, bounces in ordered])
    first_rays, first_hits = starts_of(sizes[:, 0]), starts_of(sizes[:, 1])
    count, hits = first_rays[-1], first_hits[-1]
    tx, rx, bounces = (np.empty(count, dtype=np.int64) for _ in range(3))
    points_m, normals = np.empty((hits, 3)), np.empty((hits, 3))
    triangles, facets = np.empty(hits, dtype=np.int32), np.empty(hits, dtype=np.int32)
    kinds, hit_starts = np.empty(hits, dtype=np.int32), np.empty(count + 1, dtype=np.int64)
    rays = Rays(tx, rx, bounces, np.empty(count), points_m, normals, triangles, facets, kinds)

    def place(share: int) -> None:
        solutions, lengths_m, bounces = ordered[share]
        span = slice(first_rays[share], first_rays[share + 1])
        rays.tx[span], rays.rx[span] = solutions[:, TX], solutions[:, RX]
        rays.bounces[span], rays.lengths_m[span] = bounces, lengths_m
        kinds[first_hits[share] : first_hits[share + 1]] = REFLECTION
        hit_starts[span.start : span.stop + 1] = starts = first_hits[share] + starts_of(bounces)
        place_reflections(
            *(solutions, starts, rows),
            *(reflectors.frames, reflectors.facets, world.tx.positions_m, world.rx.positions_m),
            np.empty((rows.shape[1], 3)),
            *(rays.points_m, rays.normals, rays.triangles, rays.facets),
        )

    on_threads(place, range(len(ordered)))
    return rays.with_starts(hit_starts)
