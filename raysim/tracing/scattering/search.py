"""Choose the scatterers that a trace follows, once for the whole arrays."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputWarning
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.tracing.ends import Ends
from raysim.tracing.fields.transport import transport_fields
from raysim.tracing.kinds import SCATTERING
from raysim.tracing.rays import Bundle
from raysim.tracing.scattering.budget import share_out
from raysim.tracing.scattering.kernels import DIRECT
from raysim.tracing.scattering.legs import find_legs
from raysim.tracing.scattering.pool import Pool, draw_pool, probes_of
from raysim.tracing.scattering.scatterers import Scatterers, areas_m2
from raysim.tracing.scattering.waves import Routes, route_of, scatter
from raysim.tracing.world import World

LARGEST_POOL = 20_000
POOL_PER_PATH = 200  # of a pair: in a street, one scatterer in tens is seen from both ends
MOST_MIRRORS = 6
SMALLEST_MIRROR_M2 = 4.0  # many Fresnel zones, so that it may be taken for an ideal one
FEWEST_PATHS = 10  # for each pair; with fewer, speckle is no longer Rayleigh's
# A scatterer that no probe sees may be seen by another antenna, so it keeps this much importance.
_UNSEEN = 0.05
_GRAZING = 0.1  # added to cosines, since a directive lobe is not silent along its surface
# The trial with the probes may cost this share of the budget, and choose one route in this many.
_TRIAL_COST, _MOST_SURPLUS = 0.5, 6.0
_BY_POWER = 0.8  # of the paths; the rest keep the faint tail of the delay profile


@dataclass(frozen=True, eq=False)
class Clutter:
    """The routes by way of a scatterer."""

    routes: Routes
    complete: bool

    def solve(self, block: World) -> list[Bundle]:
        """Follow each from every transmit antenna to every receive antenna of the block."""
        return scatter(block, self.routes)


class _Sample(NamedTuple):
    """R routes, and how densely the surface is sampled for each."""

    scatterers: Scatterers
    before: Ints  # (R,) as in `Routes`
    after: Ints  # (R,)
    densities: Floats  # (R,) per m²
    importances: Floats  # (R,) the amplitude that each carries from a square metre, roughly
    paths: Floats  # (R,) how many pairs of antennas it is likely to join

    @property
    def routes(self) -> Routes:
        own_m2 = areas_m2(self.scatterers.ranks, self.densities)
        return Routes(self.scatterers, self.before, self.after, own_m2)

    def thinned(self, world: World, budget: float) -> "_Sample":
        """Those that give about that many paths, at densities that go as their importances."""
        objects, count = world.object_of[self.scatterers.triangles], len(world.scene.objects)
        costs_m2 = self.paths * self.routes.areas_m2
        scales = share_out(budget, objects, costs_m2, self.importances, self.densities, count)
        if scales is None:
            return self
        thin = self._replace(
            densities=np.minimum(self.densities, scales[objects] * self.importances)
        )
        kept = np.flatnonzero(thin.routes.areas_m2)
        return _Sample._make([thin.scatterers.take(kept), *(column[kept] for column in thin[1:])])


def find_clutter(world: World) -> Clutter:
    """About as many routes as `scattered_paths` pays for, where they carry the most.

    The surfaces are thinned by their distance, then by what some antennas see of them, and last,
    where that is cheap beside the whole trace, by the power that those antennas receive.
    """
    budget, turns = world.propagation.scattered_paths, world.propagation.max_bounces
    pairs = _pairs(world)
    pool = draw_pool(world, min(LARGEST_POOL, POOL_PER_PATH * max(budget / pairs, FEWEST_PATHS)))
    is_rough = bool(len(pool.densities))
    if is_rough and budget < FEWEST_PATHS * pairs:
        doubt = (
            f"{pairs:,} pairs of antennas share {budget:,} scattered paths, so the clutter of each "
            f"is coarse. Set propagation.scattered_paths to {FEWEST_PATHS * pairs:,} or more."
        )
        warnings.warn(doubt, InputWarning, stacklevel=2)
    probed = replace(world, tx=probes_of(world.tx), rx=probes_of(world.rx))
    surplus = min(max(_TRIAL_COST * pairs / _pairs(probed), 1.0), _MOST_SURPLUS)
    sample = _in_sight(world, pool).thinned(world, surplus * budget)
    if surplus > 1:
        sample = _weighed(probed, sample).thinned(world, budget)
    return Clutter(sample.routes, complete=turns == 1 or not is_rough)


def _pairs(world: World) -> int:
    return len(world.tx.positions_m) * len(world.rx.positions_m)


def _in_sight(world: World, pool: Pool) -> _Sample:
    """Every route by way of the pool that is not known to be blocked."""
    scatterers, turns = pool.scatterers, world.propagation.max_bounces
    mirrors = np.r_[DIRECT, _large_mirrors(world)] if turns > 1 else np.array([DIRECT])
    (lit, lighting), (seen, seeing) = (
        _probe(world, ends, scatterers, mirrors) for ends in (world.tx, world.rx)
    )
    reflects = (mirrors != DIRECT).astype(int)
    allowed = reflects[:, None] + reflects < turns
    importances = np.einsum("mso,nso->mns", lit, seen) * allowed[..., None] * pool.importances
    before, after, rows = np.nonzero(importances)
    return _Sample(
        *(scatterers.take(rows), mirrors[before], mirrors[after], pool.densities[rows]),
        importances=importances[before, after, rows],
        paths=_pairs(world) * (lighting[before, rows] * seeing[after, rows]).sum(axis=1),
    )


def _weighed(probed: World, sample: _Sample) -> _Sample:
    """The sample, with importances that mostly follow the power that each route brings."""
    routes = sample.routes
    if not (bundles := scatter(probed, routes)):
        return sample
    waves = transport_fields(bundles, probed)
    rows = route_of(waves.rays.facets[waves.rays.kinds == SCATTERING])
    powers = np.bincount(rows, np.abs(waves.gains) ** 2, len(sample.paths)) / routes.areas_m2
    if not powers.any():
        return sample
    costs_m2 = sample.paths * routes.areas_m2
    by_power, as_before = (each / (each * costs_m2).sum() for each in (powers, sample.importances))
    return sample._replace(importances=_BY_POWER * by_power + (1 - _BY_POWER) * as_before)


def _probe(
    world: World, ends: Ends, scatterers: Scatterers, mirrors: Ints
) -> tuple[Floats, Floats]:
    """How strongly the antennas see each scatterer, and what share of them do.

    Both are (mirrors, S, 2), for its two sides.
    """
    probes, count = probes_of(ends), len(scatterers.ranks)
    shares, strengths = np.zeros((2, len(mirrors), count, 2))
    for row, mirror in enumerate(mirrors):
        own = (
            probes
            if probes is ends or mirror == DIRECT
            else probes.take(np.arange(0, len(probes.carriers), 2))
        )
        legs = find_legs(world, own, scatterers, np.full(count, mirror))
        cells = 2 * legs.rows + (legs.cosines < 0)
        for table, weights in ((shares, None), (strengths, np.abs(legs.cosines) + _GRAZING)):
            table[row] = np.bincount(cells, weights, 2 * count).reshape(-1, 2) / len(own.carriers)
    strengths = np.sqrt(strengths)
    if probes is ends:
        return strengths, shares
    return np.maximum(strengths, _UNSEEN), np.maximum(shares, _UNSEEN**2)


def _large_mirrors(world: World) -> Ints:
    """The large flat facets that fill most of the antennas' view."""
    surfaces, facets = world.surfaces, world.surfaces.facets
    facets_m2 = np.bincount(facets.facet_of, surfaces.areas_m2)
    large = np.flatnonzero(facets_m2 >= SMALLEST_MIRROR_M2)
    if world.physics.curved:
        large = large[world.skin.regions[facets.members[facets.starts[large]]] < 0]
    views = np.zeros(len(large))
    for ends in (world.tx, world.rx):
        offsets_m = probes_of(ends).positions_m[:, None] - facets.frames[large, CENTRE]
        local_m = np.abs(np.einsum("fai,pfi->pfa", facets.frames[large, NORMAL:], offsets_m))
        heights_m, aside_m = (
            local_m[..., 0],
            (local_m[..., 1:] - facets.half_sizes_m[large]).clip(0),
        )
        distances_m2 = heights_m**2 + np.square(aside_m).sum(axis=2) + 1e-12
        # Its solid angle, roughly: as of a small plate from afar, and at most a hemisphere.
        shown_m2 = facets_m2[large] * heights_m / np.sqrt(distances_m2)
        views += (shown_m2 / (distances_m2 + shown_m2 / (2 * np.pi))).mean(axis=0)
    return large[np.argsort(-views, kind="stable")[:MOST_MIRRORS]]
