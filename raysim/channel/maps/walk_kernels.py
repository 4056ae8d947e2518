"""Follow a ray and all that it splits into, and leave their power in the map."""

import math

import numpy as np

from raysim.channel.maps.cast_kernels import LIFT_M, first_hit
from raysim.channel.maps.face_kernels import (
    body_normal,
    face_met,
    is_far_side,
    medium_decay_per_m,
    mirrored,
    passed,
    scattered,
)
from raysim.channel.maps.grid_kernels import (
    Grid,
    Tally,
    cell_at,
    half_thickness_m,
    leave_power,
    span_in_slab,
)
from raysim.channel.maps.ray_queue import (
    DIFFUSE,
    DIRECT,
    DIRECTION,
    EDGE,
    KIND,
    SHEET,
    SPECULAR,
    START,
    TURNS,
    Scratch,
    queue,
    times,
    uniform,
)
from raysim.channel.maps.scenery import Scenery
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    along,
    at,
    dot,
    reflect,
)
from raysim.tracing.fields.polarisation import power

FAR_M = 1e7
# A face scatters so many rays for each share of the power that is worth following there.
SPLITTING, MOST_SPLITS = 4.0, 32


@inlined
def _least_power(
    grid: Grid,
    tally: Tally,
    start: Vector,
    direction: Vector,
    near: tuple[float, float],
    may_turn: bool,
) -> float:
    """What a ray needs to be followed for sure. `near` is the span over which it nears the map."""
    least = math.inf
    if may_turn:
        size_m = grid.cell_m * grid.columns, grid.cell_m * grid.rows
        x = abs(start[0] - grid.corner_m[0] - 0.5 * size_m[0]) - 0.5 * size_m[0]
        y = abs(start[1] - grid.corner_m[1] - 0.5 * size_m[1]) - 0.5 * size_m[1]
        row, column = cell_at(grid, start)
        least = tally.guide.least_to_turn[row, column] * (
            1.0 + (max(x, y, 0.0) / (4 * grid.wide_m)) ** 2
        )
    if near[0] < near[1]:
        crossing_m = (grid.corner_m[2] - start[2]) / (direction[2] + 1e-200)
        row, column = cell_at(grid, along(start, direction, min(max(crossing_m, near[0]), near[1])))
        least = min(least, tally.guide.least_powers[row, column])
    return least


@subroutine
def follow(
    scenery: Scenery,
    grid: Grid,
    tally: Tally,
    scratch: Scratch,
    waiting: int,
    backing: tuple[int, float],
) -> None:
    """Follow the waiting rays. `backing` is their antenna's carrier and backing radius."""
    while waiting > 0:
        waiting -= 1
        start, direction = (
            at(scratch.vectors, waiting, START),
            at(scratch.vectors, waiting, DIRECTION),
        )
        edge = at(scratch.vectors, waiting, EDGE)
        field = scratch.fields[waiting, 0], scratch.fields[waiting, 1], scratch.fields[waiting, 2]
        turns, kind = scratch.counts[waiting, TURNS], scratch.counts[waiting, KIND]
        entered, may_turn = scratch.counts[waiting, SHEET], turns < scenery.max_bounces
        half_m = half_thickness_m(grid, direction, kind == DIFFUSE)
        span = span_in_slab(grid, start, direction, half_m, 0.0)
        near = span_in_slab(grid, start, direction, grid.wide_m, grid.wide_m)
        if not may_turn and near[0] >= near[1]:
            continue
        if kind == DIRECT:
            near = 0.0, 0.0  # `direct_gains` counts it
        chance = power(field) / _least_power(grid, tally, start, direction, near, may_turn)
        if chance < 1.0 and (kind != DIRECT or entered >= 0):
            if uniform(scratch) >= chance:
                continue
            field = times(field, 1.0 / math.sqrt(chance))
        reach_m = FAR_M if may_turn else near[1]
        triangle, distance_m = first_hit(scenery.tree, scenery.triangles, start, direction, reach_m)
        decay_per_m = medium_decay_per_m(scenery, entered, direction)
        if kind != DIRECT:
            if near[0] < min(near[1], distance_m):
                closest_m = min(max(0.5 * (span[0] + span[1]), near[0]), near[1], distance_m)
                row, column = cell_at(grid, along(start, direction, closest_m))
                way_m2 = (edge[2] + closest_m) ** 2
                gain = power(field) / (way_m2 * tally.marks[2])
                worth = way_m2 * gain / (gain + tally.guide.gains[row, column])
                tally.marks[1] = max(tally.marks[1], worth)
            if span[0] < min(span[1], distance_m):
                density = power(field) / (2 * half_m * grid.cell_m**2)
                span = span[0], min(span[1], distance_m)
                leave_power(grid, tally, start, direction, span, density, decay_per_m, edge)
        if triangle < 0:
            continue

        if decay_per_m > 0.0:
            field = times(field, math.exp(-0.5 * decay_per_m * distance_m))
        point, edge = along(start, direction, distance_m), (edge[0], edge[1], edge[2] + distance_m)
        material, incidence, normal = face_met(scenery, triangle, direction)
        within = is_far_side(scenery, entered, triangle, direction, distance_m)
        lift_m = math.copysign(LIFT_M, -dot(direction, normal))
        point, beyond = along(point, normal, lift_m), along(point, normal, -lift_m)
        if scenery.passes[triangle]:
            through = field if within else passed(scenery, triangle, direction, field)
            counts = turns, kind, triangle
            waiting = queue(scratch, waiting, (beyond, direction, edge), through, counts)
            within |= scenery.depths_m[material] == 0.0 and dot(direction, normal) > 0.0
        is_backing = kind == DIRECT and scenery.object_of[triangle] == backing[0]
        is_backing &= distance_m * abs(dot(direction, normal)) <= backing[1]
        if within or is_backing or not may_turn:
            continue
        if scenery.face_of[triangle] >= 0:
            normal = body_normal(scenery, scratch, triangle, point, direction)
        smooth = mirrored(scenery, triangle, direction, normal, field)
        field = times(smooth, math.sqrt(scenery.specular[material, incidence]))
        counts = turns + 1, max(kind, SPECULAR), -1
        waiting = queue(scratch, waiting, (point, reflect(direction, normal), edge), field, counts)
        if kind == DIFFUSE or scenery.lobe_of[material] < 0:
            continue
        # What scatters much beside a dark part of the map is split into several rays.
        worth = (power(smooth) - power(field)) / tally.guide.least_to_turn[cell_at(grid, point)]
        splits = 1 + int(min(SPLITTING * worth, MOST_SPLITS - 1))
        smooth, counts = times(smooth, 1.0 / math.sqrt(splits)), (turns + 1, np.int64(DIFFUSE), -1)
        for _ in range(splits):
            onward, field = scattered(
                scenery, grid, tally.guide, scratch, triangle, point, direction, smooth
            )
            waiting = queue(scratch, waiting, (point, onward, ZERO), field, counts)
