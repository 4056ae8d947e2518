"""Carry the field along rays of every kind: physics.md (2)."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes
from raysim.compiled import on_threads
from raysim.tracing.fields.passage_kernels import CLIPPED_M, Passages
from raysim.tracing.fields.passages import join_passages, passages_of, take_passages
from raysim.tracing.fields.transport_kernels import carry_fields
from raysim.tracing.kinds import REFLECTION
from raysim.tracing.rays import Bundle, Rays, close_up, join_rays, starts_of, table_order
from raysim.tracing.world import World

RAYS_PER_TASK = 8192


class Waves(NamedTuple):
    """The rays that are paths, in table order, and what they carry through a vacuum."""

    rays: Rays
    gains: Complexes  # (P,)
    band_terms: Complexes  # (P, K − 1)
    passages: Passages


def transport_fields(bundles: list[Bundle], world: World) -> Waves:
    """Give each ray its gain, and keep those that are heard. Spoils the bundles."""
    bundles = [each for each in bundles if len(each.rays)] or bundles[:1]
    pieces = [piece for bundle in bundles for piece in _pieces(bundle)]
    starts = starts_of(np.array([len(each.rays) for each in pieces]))
    gains = np.empty(starts[-1], dtype=np.complex128)
    band_terms = np.empty((starts[-1], len(world.band.fit) - 1), dtype=np.complex128)

    def carry(piece: int) -> Passages:
        span = slice(starts[piece], starts[piece + 1])
        return _carry(pieces[piece], world, gains[span], band_terms[span])

    passages = join_passages(on_threads(carry, range(len(pieces))))
    heard = np.isfinite(gains)
    if len(bundles) == 1 and bundles[0].in_order and not passages.excess_m.any():
        if heard.all():
            return Waves(bundles[0].rays, gains, band_terms, passages)
        rays, (gains, band_terms) = close_up(bundles[0].rays, heard, gains, band_terms)
        return Waves(rays, gains, band_terms, take_passages(passages, heard))
    parts = [each.rays for each in bundles]
    bundles.clear()  # their factors and dyads outweigh the whole table
    pieces.clear()
    rays, rows = join_rays(parts), np.flatnonzero(heard)
    del parts
    if passages.excess_m.any():
        owners = np.repeat(np.arange(len(rays)), passages.counts)
        rays.lengths_m[:] += np.bincount(owners, passages.excess_m, len(rays))
    rows = rows[table_order(rays.tx[rows], rays.rx[rows], rays.lengths_m[rows])]
    return Waves(
        rays.take(rows), gains[rows], band_terms.take(rows, axis=0), take_passages(passages, rows)
    )


def _pieces(bundle: Bundle) -> list[Bundle]:
    """Runs of its rays, which share its memory."""
    pieces, used = [], 0
    for start in range(0, max(len(bundle.rays), 1), RAYS_PER_TASK):
        stop = min(start + RAYS_PER_TASK, len(bundle.rays))
        rays = bundle.rays.between(start, stop)
        count = int(np.count_nonzero(rays.kinds != REFLECTION))
        pieces.append(Bundle(rays, bundle.factors[start:stop], bundle.dyads[used : used + count]))
        used += count
    return pieces


def _carry(bundle: Bundle, world: World, gains: Complexes, band_terms: Complexes) -> Passages:
    rays, factors, dyads, _ = bundle
    band, nodes = world.band, len(world.band.fit)
    real = factors[:, nodes // 2] != 0 if len(factors) else np.ones(len(rays), dtype=np.bool_)
    passages = passages_of(world, bundle, real)
    carry_fields(
        *(rays.tx, rays.rx, rays.lengths_m, rays.hit_starts, rays.points_m, rays.normals),
        *(rays.triangles, rays.kinds, real, factors, dyads, passages, world.tx, world.rx),
        *(world.material_of, band.coatings, band.fit, world.floor),
        CLIPPED_M if world.propagation.diffraction else 0.0,
        *(gains, band_terms, np.empty((nodes, 3), dtype=np.complex128)),
    )
    return passages
