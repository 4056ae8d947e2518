"""One transmitter's map: rounds of rays, until independent estimates of it agree."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from math import isqrt
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from raysim.arrays import Floats
from raysim.channel.maps.edge_kernels import launch_from_edges
from raysim.channel.maps.edges import lit_edges
from raysim.channel.maps.grid_kernels import Grid, Guide, Tally
from raysim.channel.maps.launch_kernels import direct_gains, launch
from raysim.channel.maps.ray_queue import (
    Scratch,
    new_scratch,
)
from raysim.channel.maps.scenery import Scenery, scenery_of
from raysim.channel.maps.senders import senders_of
from raysim.channel.maps.strata import Draws, Strata
from raysim.compiled import on_threads
from raysim.scene.antennas.array import Antennas
from raysim.tracing.ends import Ends
from raysim.tracing.world import World

ESTIMATES = 4  # independent ones, whose spread is the stated error
_FIRST_RAYS = 32_768
_FIRST_STRATA = 6144
_GUIDING_ROUNDS = 2
_GROWTH = 1.6
_RAYS_A_TASK = 100_000
_DIRECT_POINTS = 4  # in each cell and estimate, at first
_UNEVEN = 0.1  # a cell gets more of them if its direct gain varies by this share of its whole gain
FAINT = 1e-6  # no rays are spent on cells this far below free space, and no error is promised
# Russian roulette, which biases nothing. These balance its noise against the time that it saves.
_ROULETTE = 0.3  # of the power that a ray would bring to its cell, were all rays alike
_DARK, _TURNING = 0.1, 1e3  # a ray that must turn first needs this much more than such a quantile

Shooter = Callable[[Draws, Tally, Scratch], None]


class Round(NamedTuple):
    """The map after one more round."""

    estimates: Floats  # (ESTIMATES, rows, columns)
    free: Floats  # (rows, columns) the gains of free space between isotropic antennas
    rays: int  # so far


def rounds(world: World, grid: Grid, antennas: Antennas, seed: int) -> Iterator[Round]:
    """Ever better maps of the mean gain from those antennas, or from their beams."""
    scenery, senders = world.once(scenery_of), senders_of(world, antennas)
    rng = np.random.default_rng(seed)
    direct = _Direct(scenery, grid, senders, world.floor**2, rng)
    free = free_space_gains(grid, senders, world.wavenumber_rad_m)
    families = list(_families(world, scenery, grid, senders))
    indirect, weight, rays, spent = np.zeros_like(direct.means), 0.0, float(_FIRST_RAYS), 0
    gains = direct.means.mean(axis=0) + 1e-3 * free
    for index in count():
        needs = np.array([strata.needs.sum() for strata, _ in families])
        shares = needs + 0.25 * needs.sum() / max(len(needs), 1) + 1e-300
        shares *= len(families) / (shares.sum() + 1e-300)
        guide = _guide(gains, grid, rays)
        latest = np.zeros_like(indirect)
        for (strata, shoot), own_rays in zip(families, rays * shares, strict=True):
            strata.refine(own_rays)
            latest += _shoot(strata, shoot, own_rays, guide, rng)
        # The first rounds only guide, and a later one counts for more, as it is better guided.
        own = (rays / _FIRST_RAYS) ** 1.5 * (1e-3 if index < _GUIDING_ROUNDS else 1.0)
        weight, spent = weight + own, spent + int(rays) * max(len(families), 1)
        indirect += (latest - indirect) * own / weight
        whole = (direct.means + indirect).mean(axis=0)
        if index >= _GUIDING_ROUNDS:
            direct.add(whole, rays / 4)
            yield Round(direct.means + indirect, free, spent)
        gains = whole + FAINT * free
        rays *= _GROWTH


def _guide(gains: Floats, grid: Grid, rays: float) -> Guide:
    share_m2 = _ROULETTE * grid.cell_m**2 * min(gains.size / rays, 1.0)
    least_to_turn = _TURNING * share_m2 * float(np.quantile(gains, _DARK))
    return Guide(gains, share_m2 * ndimage.minimum_filter(gains, 3), least_to_turn)


def _families(
    world: World, scenery: Scenery, grid: Grid, senders: Ends
) -> Iterator[tuple[Strata, Shooter]]:
    """Where the rays that turn begin: at the antennas, and on edges."""
    if scenery.max_bounces == 0 or not len(scenery.passes):
        return
    yield Strata.even(np.ones(1), 96, _FIRST_STRATA // 96), partial(launch, scenery, grid, senders)
    if world.propagation.diffraction:
        lit, priors = lit_edges(world, scenery, grid, senders.positions_m.mean(axis=0))
        if len(priors):
            cuts = max(1, isqrt(_FIRST_STRATA // len(priors)))
            yield (
                Strata.even(priors, cuts, cuts),
                partial(launch_from_edges, scenery, grid, senders, lit),
            )


def _shoot(
    strata: Strata, shoot: Shooter, rays: float, guide: Guide, rng: np.random.Generator
) -> Floats:
    """(ESTIMATES, rows, columns) from so many rays in all. The tasks do not depend on the cores."""
    expected, tasks = strata.shares() * rays / ESTIMATES, []
    pieces = 1 + int(min(rays / ESTIMATES / _RAYS_A_TASK, 15))
    for estimate in range(ESTIMATES):
        rows, draws = strata.draw(expected, rng)
        cuts = np.searchsorted(
            np.cumsum(draws.counts), draws.counts.sum() * np.arange(1, pieces) / pieces
        )
        for own in map(slice, [0, *cuts], [*cuts, None]):
            tasks.append(
                (estimate, rows[own], Draws._make(x[own] for x in draws), int(rng.integers(2**63)))
            )

    def run(task: tuple) -> Floats:
        tally = Tally(guide, np.zeros_like(guide.gains), np.zeros(3))
        shoot(task[2], tally, new_scratch(task[3]))
        return tally.gains

    gains = np.zeros((ESTIMATES, *guide.gains.shape))
    for (estimate, rows, draws, _), left in zip(tasks, on_threads(run, tasks), strict=True):
        gains[estimate] += left
        strata.marks[rows] += draws.marks
    return gains


class _Direct:
    """The direct path's gain, at points that are added where a shadow's edge may cross a cell."""

    def __init__(
        self, scenery: Scenery, grid: Grid, senders: Ends, floor: float, rng: np.random.Generator
    ) -> None:
        self._shared, self._floor, self._rng = (scenery, grid, senders), floor, rng
        self.means = np.zeros((ESTIMATES, grid.rows, grid.columns))
        self._weights = np.zeros(grid.rows * grid.columns)
        self._sample(np.arange(len(self._weights)), _DIRECT_POINTS)

    def add(self, whole: Floats, rays: float) -> None:
        """Spend up to so many rays on cells where the estimates differ, for their whole gain."""
        cells = np.flatnonzero(
            self.means.std(axis=0) > _UNEVEN * whole * (_FIRST_RAYS / 4 / rays) ** 0.5
        )
        if len(cells):
            self._sample(cells, 2 * int(np.clip(rays / (2 * ESTIMATES * len(cells)), 2, 128)))

    def _sample(self, cells: np.ndarray, points: int) -> None:
        self._weights[cells] += points**2
        seeds = self._rng.integers(2**63, size=ESTIMATES)

        def run(estimate: int) -> None:
            gains, means = np.empty(len(cells)), self.means[estimate].reshape(-1)
            scratch = new_scratch(int(seeds[estimate]))
            direct_gains(*self._shared, cells, points, self._floor, scratch, gains)
            means[cells] += (gains - means[cells]) * points**2 / self._weights[cells]

        on_threads(run, range(ESTIMATES))


def free_space_gains(grid: Grid, senders: Ends, wavenumber_rad_m: float) -> Floats:
    """(rows, columns) between isotropic antennas."""
    x, y, z = np.subtract(grid.corner_m, senders.positions_m.mean(axis=0))
    rows, columns = grid.cell_m * (np.indices((grid.rows, grid.columns)) + 0.5)
    squares_m2 = (x + columns) ** 2 + (y + rows) ** 2 + z**2 + grid.cell_m**2 / 6
    return 1 / (4 * wavenumber_rad_m**2 * squares_m2)
