"""The cells of a map, and what a ray leaves in them: coverage.md (1)."""

import math
from typing import NamedTuple

from raysim.arrays import Floats
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import Vector, along

_BLUR = 0.1  # of a cell
_LEVEL = 0.05  # the slope below which the slab thickens again


class Grid(NamedTuple):
    """Square cells on a level plane, relative to the world's origin."""

    corner_m: Vector  # the lowest x and y, and the plane's z
    cell_m: float
    rows: int
    columns: int
    half_m: float  # the greatest half thickness of the slab in which rays are counted
    wide_m: float  # a ray that passes this near the map marks its stratum as worth trying


class Guide(NamedTuple):
    """The map so far, which tells what a ray is worth."""

    gains: Floats  # (rows, columns) never 0
    # A ray plays Russian roulette if it is weaker than the first where it nears the map, and also
    # than the second where it starts, which is the power that is worth following to another turn.
    least_powers: Floats  # (rows, columns)
    least_to_turn: Floats  # (rows, columns)
    aims: Floats  # (rows, columns) the chance that a scattered ray is aimed at each
    summed_aims: Floats  # (rows · columns,) cumulative


class Tally(NamedTuple):
    """One task's sums."""

    guide: Guide
    gains: Floats  # (rows, columns)
    # (3,) of the present ray: the sum of its squared shares of the guide; how much one like it
    # might matter, by where it came near the plane; and the solid angle that it stands for
    marks: Floats


@inlined
def _between(
    span: tuple[float, float], start: float, step: float, low: float, high: float
) -> tuple[float, float]:
    per_step = 1.0 / (step + 1e-200)
    one, other = (low - start) * per_step, (high - start) * per_step
    return max(span[0], min(one, other)), min(span[1], max(one, other))


@inlined
def span_in_slab(
    grid: Grid, start: Vector, direction: Vector, half_m: float, margin_m: float
) -> tuple[float, float]:
    """The distances at which a ray enters and leaves the map's slab. They fall if it misses."""
    x, y, z = grid.corner_m
    span = _between((0.0, math.inf), start[2], direction[2], z - half_m, z + half_m)
    east, north = x + grid.cell_m * grid.columns, y + grid.cell_m * grid.rows
    span = _between(span, start[0], direction[0], x - margin_m, east + margin_m)
    return _between(span, start[1], direction[1], y - margin_m, north + margin_m)


@inlined
def half_thickness_m(grid: Grid, direction: Vector, is_diffuse: bool) -> float:
    """A thicker slab counts a ray in more cells, but moves a shadow's edge by thickness / slope.

    So it is thin for sloping rays with sharp shadows. Level rays would never cross a plane, and
    theirs has a flat top: a thickness that changed there would bias a source in the plane.
    """
    slope = abs(direction[2])
    sharp_m = grid.cell_m * max(_BLUR * slope, _BLUR * (1 - (slope / _LEVEL) ** 2))
    return grid.half_m if is_diffuse else min(sharp_m, grid.half_m)


@inlined
def cell_at(grid: Grid, point: Vector) -> tuple[int, int]:
    """The nearest cell's row and column."""
    row = (point[1] - grid.corner_m[1]) / grid.cell_m
    column = (point[0] - grid.corner_m[0]) / grid.cell_m
    return int(min(max(row, 0.0), grid.rows - 1)), int(min(max(column, 0.0), grid.columns - 1))


@inlined
def transition_power(x: float) -> float:
    """|F(x)|² of the uniform theory of diffraction: πx, and then 1. A fit, within 0.03 dB."""
    rising = x * (math.pi + 2.566 * x)
    return rising / (1.0 + 1.484 * math.sqrt(x) - 0.18 * x + rising)


@inlined
def _across_cell(
    grid: Grid, start: Vector, direction: Vector, cell: tuple[int, int], span: tuple[float, float]
) -> tuple[float, int, int]:
    """Where a ray that is in a cell leaves it, within the span; and the next row and column."""
    row, column = cell
    x_m = grid.corner_m[0] + grid.cell_m * (column + (direction[0] >= 0)) - start[0]
    y_m = grid.corner_m[1] + grid.cell_m * (row + (direction[1] >= 0)) - start[1]
    to_column_m, to_row_m = x_m / (direction[0] + 1e-200), y_m / (direction[1] + 1e-200)
    next_m = max(min(to_column_m, to_row_m, span[1]), span[0])
    if to_column_m < to_row_m:
        return next_m, row, column + (1 if direction[0] >= 0 else -1)
    return next_m, row + (1 if direction[1] >= 0 else -1), column


@subroutine
def aimed_density(grid: Grid, aims: Floats, start: Vector, direction: Vector) -> float:
    """Per steradian, of rays that are aimed at a random point of a random cell's slab."""
    here_m, last_m = span_in_slab(grid, start, direction, grid.half_m, 0.0)
    if not here_m < last_m:
        return 0.0
    total, (row, column) = 0.0, cell_at(grid, along(start, direction, min(here_m + 1e-9, last_m)))
    while here_m < last_m and 0 <= row < grid.rows and 0 <= column < grid.columns:
        chance = aims[row, column]
        next_m, row, column = _across_cell(grid, start, direction, (row, column), (here_m, last_m))
        total, here_m = total + chance * (next_m**3 - here_m**3), next_m
    return total / (6 * grid.half_m * grid.cell_m**2)


@subroutine
def leave_power(
    grid: Grid,
    tally: Tally,
    start: Vector,
    direction: Vector,
    span: tuple[float, float],  # from `span_in_slab`
    density: float,  # the ray's power at its start, over a cell's volume
    decay_per_m: float,
    edge: Vector,  # a diffracted ray's kLa far away, its way to the edge, and its way since; or 0
) -> None:
    """Add to each cell the power times the length of the ray within it."""
    here_m, last_m = span
    row, column = cell_at(grid, along(start, direction, min(here_m + 1e-9, last_m)))
    if edge[0] > 0.0:
        density /= transition_power(edge[0])
    while here_m < last_m and 0 <= row < grid.rows and 0 <= column < grid.columns:
        cell = row, column
        next_m, row, column = _across_cell(grid, start, direction, cell, (here_m, last_m))
        gain, middle_m = density * (next_m - here_m), 0.5 * (here_m + next_m)
        if decay_per_m > 0.0:
            gain *= math.exp(-decay_per_m * middle_m)
        if edge[0] > 0.0:
            since_m = edge[2] + middle_m
            gain *= transition_power(edge[0] * since_m / (edge[1] + since_m))
        tally.gains[cell] += gain
        tally.marks[0] += (gain / (tally.guide.gains[cell] + gain)) ** 2
        here_m = next_m
