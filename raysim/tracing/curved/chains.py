"""Chains of reflections of which at least one is curved: from a guess to a weighed ray."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, U, V
from raysim.geometry.tolerances import PADDING_M
from raysim.tracing.curved.chain_kernels import ROWS, settle_chains
from raysim.tracing.curved.cut_kernels import MOST_SPANS, SAMPLE_RUN, Scratch
from raysim.tracing.curved.spreading_kernels import share_footprints, spread_chains
from raysim.tracing.fields.panels import limit_to_panels, outlines_of
from raysim.tracing.kinds import REFLECTION
from raysim.tracing.rays import Bundle, Rays, is_backing, table_order
from raysim.tracing.solvers.visibility import are_clear
from raysim.tracing.world import World

SKIMMING_COSINES = (0.2, 0.4)


class Chains(NamedTuple):
    """S chains of n reflections. Those of one pair of antennas stand together."""

    tx: Ints  # (S,)
    rx: Ints  # (S,)
    triangles: Ints  # (S, n) int64
    feet_m: Floats  # (S, n, 3) on those triangles, or on a panel's plane

    def take(self, rows: Ints | slice) -> "Chains":
        """Some of them."""
        if isinstance(rows, slice):
            return Chains._make(column[rows] for column in self)
        return Chains._make(column.take(rows, axis=0) for column in self)

    @property
    def firsts(self) -> Ints:
        """(S,) the first row of each one's pair."""
        rows = np.arange(len(self.tx))
        rows[1:] *= (np.diff(self.tx) != 0) | (np.diff(self.rx) != 0)
        return np.maximum.accumulate(rows)


class Settled(NamedTuple):
    """Chains that obey the law of reflection, whether or not anything blocks them."""

    chains: Chains
    rays: Rays
    fades: Floats  # (S,) below 1 where a reflection has run off its surface

    def take(self, rows: Ints) -> "Settled":
        """Some of them."""
        return Settled(self.chains.take(rows), self.rays.take(rows), self.fades[rows])


def join_chains(parts: Sequence[Chains]) -> Chains:
    """End to end."""
    return Chains._make(map(np.concatenate, zip(*parts, strict=True)))


def settle(world: World, guesses: Chains) -> Settled:
    """The distinct specular paths that the guesses lead to, in table order."""
    count, bounces = guesses.triangles.shape
    chains = guesses._replace(triangles=guesses.triangles.copy(), feet_m=guesses.feet_m.copy())
    points_m, normals = np.empty((2, count, bounces, 3))
    lengths_m, fades = np.empty((2, count))
    settle_chains(
        *(world.skin, *_ends_m(world, chains), chains.firsts, world.wavenumber_rad_m),
        *(chains.triangles, chains.feet_m, points_m, normals, lengths_m, fades),
        *(np.empty(bounces, dtype=np.int64), np.zeros((bounces + 2, ROWS, 4))),
    )
    rows = np.flatnonzero(np.isfinite(lengths_m))
    rows = rows[table_order(chains.tx[rows], chains.rx[rows], lengths_m[rows])]
    chains = chains.take(rows)
    triangles = chains.triangles.astype(np.int32).ravel()
    facets = np.where(
        world.skin.regions[triangles] < 0, world.surfaces.facets.facet_of[triangles], -1
    )
    points_m, normals = (each.take(rows, axis=0).reshape(-1, 3) for each in (points_m, normals))
    counts = np.full(len(rows), bounces)
    hits = points_m, normals, triangles, facets, np.full_like(facets, REFLECTION)
    rays = Rays(chains.tx, chains.rx, counts, lengths_m[rows], *hits)
    return Settled(chains, rays, fades[rows])


def illuminate(world: World, settled: Settled) -> tuple[Settled, Complexes, Floats]:
    """The chains that carry a wave, with their factors (S, K) and their zones (S, 2n, 3)."""
    rays = settled.rays
    settled = settled._replace(fades=settled.fades * _steepness(world, settled))
    possible = (settled.fades > 0) & ~is_backing(rays, world) & _near_their_panels(world, settled)
    settled = settled.take(np.flatnonzero(are_clear(world, rays, rays.points_m, possible)))
    chains, rays, fades = settled
    count, bounces = chains.triangles.shape
    spread, zones = np.empty((count, 2), dtype=np.complex128), np.empty((count, 2 * bounces, 3))
    scratch = Scratch(np.empty((MOST_SPANS, 3)), np.zeros(4 * SAMPLE_RUN), world.once(_misfits))
    spread_chains(
        *(world.skin, *_ends_m(world, chains), world.wavenumber_rad_m),
        *(chains.triangles, chains.feet_m, spread, zones),
        *(scratch, np.zeros((bounces + 2, ROWS, 4))),
    )
    factors = fades[:, None] * (spread[:, :1] + spread[:, 1:] * np.log(world.band.frequency_ratios))
    if not (rays.facets >= 0).any():
        return settled, factors, zones
    _find_triangles_on_panels(world, rays)
    rows = np.flatnonzero(limit_to_panels(world, rays, factors, zones.reshape(-1, 2, 3)))
    return settled.take(rows), factors[rows], zones[rows]


def follow(world: World, guesses: Chains) -> Bundle:
    """One ray for each physical reflection that the guesses lead to, and its factors (P, K)."""
    (chains, rays, _), factors, zones = illuminate(world, settle(world, guesses))
    shape = chains.triangles.shape
    surfaces = np.where(rays.facets < 0, world.skin.regions[rays.triangles], -1 - rays.facets)
    powers = np.abs(factors[:, factors.shape[1] // 2]) ** 2 + 1e-300
    overlaps, leaders = powers.copy(), np.arange(len(rays))
    share_footprints(
        *(chains.firsts, surfaces.reshape(shape), rays.points_m.reshape(*shape, 3), zones),
        *(world.wavenumber_rad_m * rays.lengths_m, powers, overlaps, leaders),
    )
    # Integrals over the same surface are averaged, trusting most those that covered most of it.
    factors *= (powers / overlaps)[:, None]
    leads = leaders == np.arange(len(rays))
    if leads.all():
        return Bundle(rays, factors)
    extra_m = (rays.lengths_m - rays.lengths_m[leaders])[~leads]
    delays = np.exp(-1j * np.outer(extra_m, world.band.coatings.wavenumbers_rad_m))
    np.add.at(factors, leaders[~leads], factors[~leads] * delays)
    return Bundle(rays.take(leads), factors[leads])


def _misfits(world: World) -> Floats:
    """(T,) see `cut_kernels.Scratch`."""
    return np.full(len(world.material_of), -1.0)


def _ends_m(world: World, chains: Chains) -> tuple[Floats, Floats]:
    tx_m, rx_m = world.tx.positions_m, world.rx.positions_m
    return tx_m.take(chains.tx, axis=0), rx_m.take(chains.rx, axis=0)


def _steepness(world: World, settled: Settled) -> Floats:
    """(S,) fades out chains that skim a curved surface, where its Fresnel zones run together."""
    rays, shape = settled.rays, settled.chains.triangles.shape
    points_m = rays.points_m.reshape(*shape, 3)
    legs_m = np.diff(points_m, axis=1, prepend=_ends_m(world, settled.chains)[0][:, None])
    rises_m = -np.einsum("sij,sij->si", legs_m, rays.normals.reshape(*shape, 3))
    cosines = rises_m / (np.linalg.norm(legs_m, axis=2) + 1e-12)
    least = np.where(rays.facets.reshape(shape) < 0, cosines, 1.0).min(axis=1)
    return np.interp(least, SKIMMING_COSINES, (0.0, 1.0))


def _near_their_panels(world: World, settled: Settled) -> Bools:
    """(S,) whether each flat reflection is within the margin of its panel's rectangle."""
    rays, outlines = settled.rays, outlines_of(world)
    hits = np.flatnonzero(rays.facets >= 0)
    facets = rays.facets[hits]
    frames = outlines.frames.take(facets, axis=0)
    offsets_m = np.einsum(
        "haj,hj->ha", frames[:, U : V + 1], rays.points_m[hits] - frames[:, CENTRE]
    )
    beyond = np.abs(offsets_m) > (outlines.half_sizes_m[facets] + outlines.margins_m[facets, None])
    near = np.ones(len(rays), dtype=np.bool_)
    near[hits[beyond[:, 0] | beyond[:, 1]] // settled.chains.triangles.shape[1]] = False
    return near


def _find_triangles_on_panels(world: World, rays: Rays) -> None:
    """A reflection slides over a panel's plane, and the material may change under it."""
    hits = np.flatnonzero(rays.facets >= 0)
    points_m, steps_m = rays.points_m[hits], PADDING_M * rays.normals[hits]
    found, _ = world.surfaces.first_triangles(points_m + steps_m, points_m - steps_m)
    same = (found >= 0) & (world.surfaces.facets.facet_of[found] == rays.facets[hits])
    rays.triangles[hits[same]] = found[same]
