"""The parts of a map that are worked out at points: the direct path, and bodies' shadows."""

from collections.abc import Callable

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.channel.maps.grid_kernels import Grid
from raysim.channel.maps.launch_kernels import direct_gains
from raysim.channel.maps.ray_queue import new_scratch
from raysim.channel.maps.scenery import Scenery
from raysim.channel.maps.shadows import shadow_gains, views_of
from raysim.channel.maps.strata import ESTIMATES, GOLDEN
from raysim.compiled import on_threads
from raysim.tracing.ends import Ends
from raysim.tracing.world import World

# From some cells, the points for each, and the map so far, to (ESTIMATES, cells) mean gains.
Sampler = Callable[[Ints, int, Floats], Floats]
_MOST_POINTS = 256


class CellMeans:
    """Independent means over each cell, with more points where they differ."""

    def __init__(self, sample: Sampler, fewest: int, whole: Floats) -> None:
        self._sampler, self._fewest, self._weights = sample, fewest, np.zeros(whole.size)
        self.means = np.zeros((ESTIMATES, *whole.shape))
        self._sample(np.arange(whole.size), fewest, whole)

    def add(self, whole: Floats, uneven: float, points: float) -> None:
        """Spend about so many points on the cells whose means differ by that share of the whole."""
        cells = np.flatnonzero(self.means.std(axis=0) > uneven * whole)
        if len(cells):
            pairs = np.clip(
                points / (2 * ESTIMATES * len(cells)), self._fewest / 2, _MOST_POINTS / 2
            )
            self._sample(cells, 2 * int(np.ceil(pairs)), whole)

    def _sample(self, cells: Ints, points: int, whole: Floats) -> None:
        self._weights[cells] += points**2
        means = self.means.reshape(ESTIMATES, -1)
        change = self._sampler(cells, points, whole) - means[:, cells]
        means[:, cells] += change * points**2 / self._weights[cells]


def direct_sampler(
    world: World, scenery: Scenery, grid: Grid, senders: Ends, rng: np.random.Generator
) -> Sampler:
    def sample(cells: Ints, points: int, _: Floats) -> Floats:
        gains, seeds = np.empty((ESTIMATES, len(cells))), rng.integers(2**63, size=ESTIMATES)
        shared = scenery, grid, senders, cells, points, world.floor**2
        on_threads(
            lambda i: direct_gains(*shared, new_scratch(seeds[i]), gains[i]), range(ESTIMATES)
        )
        return gains

    return sample


def shadow_sampler(
    world: World, scenery: Scenery, grid: Grid, senders: Ends, rng: np.random.Generator
) -> Sampler:
    views, count = views_of(world, grid), len(senders.positions_m)

    def sample(cells: Ints, points: int, whole: Floats) -> Floats:
        shifts, steps = rng.random((2, ESTIMATES, len(cells), 1)), np.arange(points)
        down, across = np.divmod(cells[:, None], grid.columns)
        x, y = across + (shifts[0] + steps) / points, down + (shifts[1] + GOLDEN * steps) % 1
        points_m = grid.corner_m + grid.cell_m * np.stack([x, y, 0 * x], axis=3)
        known, gains = np.broadcast_to(whole.reshape(-1, 1)[cells], x.shape), np.empty(x.shape)
        antennas = (rng.integers(count) + np.arange(ESTIMATES) * count // ESTIMATES) % count
        for antenna in np.unique(antennas):
            own, sender = antennas == antenna, senders.take(np.array([antenna]))
            found = shadow_gains(
                world, scenery, views, sender, points_m[own].reshape(-1, 3), known[own].ravel()
            )
            gains[own] = found.reshape(-1, len(cells), points)
        return gains.mean(axis=2)

    return sample


def free_space_gains(grid: Grid, senders: Ends, wavenumber_rad_m: float) -> Floats:
    """(rows, columns) between isotropic antennas."""
    x, y, z = np.subtract(grid.corner_m, senders.positions_m.mean(axis=0))
    rows, columns = grid.cell_m * (np.indices((grid.rows, grid.columns)) + 0.5)
    squares_m2 = (x + columns) ** 2 + (y + rows) ** 2 + z**2 + grid.cell_m**2 / 6
    return 1 / (4 * wavenumber_rad_m**2 * squares_m2)
