"""Rays from a transmitter's antennas: straight to each cell, and out in all directions."""

import math

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel.maps.cast_kernels import CLEAR_M
from raysim.channel.maps.face_kernels import (
    carry,
)
from raysim.channel.maps.grid_kernels import Grid, Tally
from raysim.channel.maps.ray_queue import (
    DIRECT,
    Scratch,
    queue,
    times,
    uniform,
)
from raysim.channel.maps.scenery import Scenery
from raysim.channel.maps.strata import Draws, marked, place_in
from raysim.channel.maps.walk_kernels import follow
from raysim.compiled import inlined, kernel
from raysim.geometry.vectors import ZERO, along, norm, row, scaled, sub
from raysim.tracing.ends import Ends, end_field
from raysim.tracing.fields.polarisation import power


@inlined
def any_antenna(senders: Ends, scratch: Scratch) -> int:
    return int(uniform(scratch) * len(senders.positions_m))


@kernel
def direct_gains(
    scenery: Scenery,
    grid: Grid,
    senders: Ends,
    cells: Ints,  # (C,) row · columns + column
    points: int,  # in each cell: even
    floor: float,  # of power, against free space
    scratch: Scratch,
    gains: Floats,  # (C,) out: the mean over the points
) -> None:
    """Friis's equation, at a lattice of points in each cell. They lie in pairs about its centre."""
    for index in range(len(cells)):
        down, across = divmod(cells[index], grid.columns)
        shift_u, shift_v, antenna = (
            uniform(scratch),
            uniform(scratch),
            any_antenna(senders, scratch),
        )
        total = 0.0
        for point in range(points):
            u, v = place_in(point // 2, points // 2, shift_u, shift_v)
            u, v = (1 - 0.5 * u, 1 - v) if point % 2 else (0.5 * u, v)
            x, y, z = grid.corner_m
            own = (antenna + point * max(len(senders.leans) // points, 1)) % len(senders.leans)
            start = row(senders.positions_m, own)
            step = sub((x + grid.cell_m * (across + u), y + grid.cell_m * (down + v), z), start)
            way_m = norm(step) + 1e-300
            direction = scaled(step, 1 / way_m)
            field = end_field(senders, own, direction)
            field = carry(scenery, start, direction, way_m, field, floor * power(field))
            total += power(field) / max(2 * scenery.wavenumber_rad_m * way_m, 1.0) ** 2
        gains[index] = total / points


@kernel
def launch(
    scenery: Scenery, grid: Grid, senders: Ends, draws: Draws, tally: Tally, scratch: Scratch
) -> None:
    """A stratum's u runs round the horizon, and its v from straight down to straight up.

    A ray stands for a solid angle Ω, and so carries (λ/4π)² G Ω: coverage.md (1).
    """
    for stratum in range(len(draws.counts)):
        count, shift_u, shift_v = draws.counts[stratum], uniform(scratch), uniform(scratch)
        amplitude = math.sqrt(4 * math.pi * draws.weights[stratum]) / (2 * scenery.wavenumber_rad_m)
        tally.marks[2] = 4 * math.pi * draws.weights[stratum]
        low_u, low_v, size_u, size_v = draws.boxes[stratum]
        for ray in range(count):
            u, v = place_in(ray, count, shift_u, shift_v)
            azimuth_rad, z = 2 * math.pi * (low_u + size_u * u), 2 * (low_v + size_v * v) - 1
            level = math.sqrt(1 - z * z)
            direction = level * math.cos(azimuth_rad), level * math.sin(azimuth_rad), z
            antenna = any_antenna(senders, scratch)
            field = times(end_field(senders, antenna, direction), amplitude)
            start = along(row(senders.positions_m, antenna), direction, CLEAR_M)
            counts = np.int64(0), np.int64(DIRECT), np.int64(-1)
            waiting = queue(scratch, np.int64(0), (start, direction, ZERO), field, counts)
            backing = senders.carriers[antenna], senders.backing_radii_m[antenna]
            follow(scenery, grid, tally, scratch, waiting, backing)
            marked(draws, stratum, u, v, tally.marks)


@kernel
def array_fields(
    senders: Ends,
    weights: Complexes,  # (N,)
    offsets_rad: Floats,  # (N, 3) each antenna's place in the array, times the wavenumber
    is_new: Ints,  # (N,) true where an antenna's far field differs from the one before
    directions: Floats,  # (D, 3)
    fields: Complexes,  # (D, 3) out
) -> None:
    """The far field of a beam."""
    for index in range(len(directions)):
        x, y, z = direction = row(directions, index)
        own = total = 0j, 0j, 0j
        for antenna in range(len(weights)):
            if is_new[antenna]:
                own = end_field(senders, antenna, direction)
            phase = (
                x * offsets_rad[antenna, 0]
                + y * offsets_rad[antenna, 1]
                + z * offsets_rad[antenna, 2]
            )
            weight = weights[antenna] * complex(math.cos(phase), math.sin(phase))
            total = (
                total[0] + weight * own[0],
                total[1] + weight * own[1],
                total[2] + weight * own[2],
            )
        fields[index, 0], fields[index, 1], fields[index, 2] = total
