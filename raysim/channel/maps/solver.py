"""One transmitter's map: rounds of rays, until independent estimates of it agree."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from raysim.arrays import Floats
from raysim.channel.maps.edge_kernels import LitEdges, launch_from_edges
from raysim.channel.maps.edges import lit_edges, new_link
from raysim.channel.maps.grid_kernels import Grid, Guide, Tally
from raysim.channel.maps.launch_kernels import launch
from raysim.channel.maps.points import CellMeans, direct_sampler, free_space_gains, shadow_sampler
from raysim.channel.maps.ray_queue import (
    Scratch,
    new_scratch,
)
from raysim.channel.maps.scenery import Scenery, scenery_of
from raysim.channel.maps.senders import senders_of
from raysim.channel.maps.shadows import views_of
from raysim.channel.maps.strata import ESTIMATES, Draws, Strata
from raysim.compiled import on_threads
from raysim.scene.antennas.array import Antennas
from raysim.tracing.diffraction.edges import find_seams
from raysim.tracing.ends import Ends
from raysim.tracing.world import World

_FIRST_RAYS = 32_768
_FIRST_STRATA = 6144
_GUIDING_ROUNDS = 2
_GROWTH = 1.6
_RAYS_A_TASK = 100_000
_CELLS_AT_ONCE = 2**22  # each task of an estimate has a map of its own
_DIRECT_POINTS = 4  # in each cell and estimate, at first
_UNEVEN = 0.1  # a cell then gets more if its estimates differ by this share of its whole gain
_RAYS_A_POINT, _RAYS_A_SHADED_POINT = 4, 64  # which share out a round's time
_AIMED = 0.7  # of the scattered rays that go toward the map, the share for its least sure cells
FAINT = 1e-6  # no rays are spent on cells this far below free space, and no error is promised
# Russian roulette, which biases nothing. These balance its noise against the time that it saves.
_ROULETTE = 0.3  # of the power that a ray would bring to its cell, were all rays alike
# A ray that must turn first needs this much more than the darkest cell within so many of its start.
_TURNING, _AROUND = 10.0, 5

Shooter = Callable[[Draws, Tally, Scratch], None]


class Round(NamedTuple):
    """The map after one more round."""

    estimates: Floats  # (ESTIMATES, rows, columns)
    free: Floats  # (rows, columns) the gains of free space between isotropic antennas
    rays: int  # so far


def rounds(
    world: World, grid: Grid, antennas: Antennas, seed: int, max_rays: float
) -> Iterator[Round]:
    """Ever better maps of the mean gain from those antennas, or from their beams."""
    scenery, senders = world.once(scenery_of), senders_of(world, antennas)
    rng, free = np.random.default_rng(seed), free_space_gains(grid, senders, world.wavenumber_rad_m)
    direct = CellMeans(direct_sampler(world, scenery, grid, senders, rng), _DIRECT_POINTS, free)
    sampled, families = {direct: _RAYS_A_POINT}, list(_families(world, scenery, grid, senders))
    estimates, carried = direct.means, np.zeros_like(direct.means)
    rays, spent, weight = float(_FIRST_RAYS * max(len(families), 1)), 0, 0.0
    for index in count():
        needs = np.array([strata.needs.sum() for strata, _ in families])
        shares = needs + 0.25 * needs.sum() / max(len(needs), 1) + 1e-300
        guide = _guide(estimates, free * (FAINT if index else 1e-3), grid, rays, not index)
        latest = np.zeros_like(carried)
        for (strata, shoot), own_rays in zip(families, rays * shares / shares.sum(), strict=True):
            strata.refine(own_rays)
            latest += _shoot(strata, shoot, own_rays, guide, rng)
        # The first rounds only guide, and a later one counts for more, as it is better guided.
        own = rays**1.5 * (1e-3 if index < _GUIDING_ROUNDS else 1.0)
        weight, spent = weight + own, spent + int(rays)
        carried += (latest - carried) * own / weight
        whole = (carried + sum(each.means for each in sampled)).mean(axis=0)
        if index == _GUIDING_ROUNDS and _has_shadows(world, scenery):
            shadows = CellMeans(shadow_sampler(world, scenery, grid, senders, rng), 1, whole)
            sampled[shadows], whole = _RAYS_A_SHADED_POINT, whole + shadows.means.mean(axis=0)
        for each, cost in sampled.items() if index >= _GUIDING_ROUNDS else ():
            each.add(whole + FAINT * free, _UNEVEN * (_FIRST_RAYS / rays) ** 0.5, rays / cost)
        estimates = carried + sum(each.means for each in sampled)
        if index >= _GUIDING_ROUNDS:
            yield Round(estimates, free, spent)
            if spent >= max_rays:
                return
        rays *= _GROWTH
        if index >= _GUIDING_ROUNDS and spent + 1.5 * rays > max_rays:
            rays = max(max_rays - spent, _FIRST_RAYS)


def _has_shadows(world: World, scenery: Scenery) -> bool:
    bends = world.propagation.diffraction and scenery.max_bounces > 0 and len(scenery.passes) > 0
    return bends and len(world.once(find_seams).sides) > 0


def _guide(estimates: Floats, faint: Floats, grid: Grid, rays: float, is_first: bool) -> Guide:
    found = estimates.mean(axis=0)
    gains, is_reached = found + faint, (found > 0.01 * faint) | is_first
    share_m2 = _ROULETTE * grid.cell_m**2 * min(gains.size / rays, 1.0)
    reached = np.where(is_reached, gains, gains.max())
    least_to_turn = _TURNING * share_m2 * ndimage.minimum_filter(reached, 2 * _AROUND + 1)
    doubts = ndimage.uniform_filter(estimates.var(axis=0) / gains**2, 5).clip(0) + 1e-12
    evenly = ndimage.maximum_filter(is_reached, 5) + 0.05
    aims = _AIMED * doubts / doubts.sum() + (1 - _AIMED) * evenly / evenly.sum()
    least_powers = share_m2 * ndimage.minimum_filter(gains, 3)
    return Guide(gains, least_powers, least_to_turn, aims, np.cumsum(aims))


def _families(
    world: World, scenery: Scenery, grid: Grid, senders: Ends
) -> Iterator[tuple[Strata, Shooter]]:
    """Where the rays that turn begin: at the antennas, and after one wedge or two."""
    if scenery.max_bounces == 0 or not len(scenery.passes):
        return
    yield Strata.even(np.ones(1), 96, _FIRST_STRATA // 96), partial(launch, scenery, grid, senders)
    if not world.propagation.diffraction:
        return
    views = views_of(world, grid)

    def shoot(lit: LitEdges, *task: Any) -> None:
        launch_from_edges(scenery, grid, senders, lit, new_link(lit, views), *task)

    for lit, priors in lit_edges(world, scenery, grid, senders.positions_m.mean(axis=0)):
        cuts = max(1, isqrt(_FIRST_STRATA // len(priors)))
        yield Strata.even(priors, cuts, cuts), partial(shoot, lit)


def _shoot(
    strata: Strata, shoot: Shooter, rays: float, guide: Guide, rng: np.random.Generator
) -> Floats:
    """(ESTIMATES, rows, columns) from so many rays in all. The tasks do not depend on the cores."""
    expected, tasks = strata.shares() * rays / ESTIMATES, []
    pieces = 1 + int(min(rays / ESTIMATES / _RAYS_A_TASK, 15, _CELLS_AT_ONCE / guide.gains.size))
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
