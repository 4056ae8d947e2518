"""From a body's lit patches to its scattering centres, and to their rays."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.simd import WIDTH
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.block_kernels import NOTE_COLUMNS, Blocks
from raysim.tracing.radiation.bodies import Bodies
from raysim.tracing.radiation.centre_kernels import (
    SPARE_CENTRES,
    Limits,
    Scratch,
    find_centres,
)
from raysim.tracing.radiation.columns import CENTRE_ROWS, MOMENTS, SUM_ROWS, WAVENUMBER
from raysim.tracing.radiation.effort import Effort
from raysim.tracing.radiation.integral_kernels import NODE_ROWS
from raysim.tracing.radiation.node_kernels import View
from raysim.tracing.radiation.patch_kernels import MOST_NODES, SITE, Patches
from raysim.tracing.radiation.ray_kernels import Table, place_centres
from raysim.tracing.radiation.routes import Leg
from raysim.tracing.radiation.shapes import first_triangles, scenery_of, shapes_of
from raysim.tracing.radiation.sight_kernels import GOLDEN
from raysim.tracing.radiation.wavefront_kernels import Centres
from raysim.tracing.rays import Bundle, Rays
from raysim.tracing.world import World

BAND_RAD = 1.0  # the most that an element's phase may turn from its centre's, at the band's edge


class Patchwork(NamedTuple):
    """Patches in float32, and how the antennas see their sites."""

    patches: Patches
    sights: list[Floats]  # as in `Lit`

    @classmethod
    def of(cls, patches: Patches, sights: list[Floats]) -> "Patchwork":
        """From patches as they are cut."""
        return cls(patches._replace(rows=patches.rows.astype(np.float32)), sights)

    def joined(self, other: "Patchwork") -> "Patchwork":
        """End to end."""
        spans, (_, _, nodes, elements) = other.patches.spans.copy(), self.patches
        spans[:, :SITE] += [len(nodes), len(nodes), len(elements), len(elements)]
        spans[:, SITE] += len(self.sights[0])
        columns = zip(self.patches, other.patches._replace(spans=spans), strict=True)
        sights = zip(self.sights, other.sights, strict=True)
        return Patchwork(Patches._make(map(np.concatenate, columns)), [*map(np.vstack, sights)])

    def louder_than(self, faintest: float) -> "Patchwork":
        """The faces that curve so gently somewhere that a glint there would have that integral."""
        rows, spans, _, _ = self.patches
        loud = rows[:, col.LOUDEST] > faintest
        return self._replace(patches=self.patches._replace(rows=rows[loud], spans=spans[loud]))


class Heard(NamedTuple):
    """The centres of one lighting."""

    centres: Centres
    pairs: Ints  # (2, P) each row's antennas, among their apertures'
    powers: Floats  # (n, m) of all the centres; NaN for the pairs that were not worked out
    scale: float  # as in `Blocks`


def count_blocks(legs: tuple[Leg, Leg]) -> list[int]:
    """If the transmit antennas are taken one by one, and if the receive antennas are."""
    tx, rx = (each.aperture for each in legs)
    return [len(tx.antennas) * len(rx.groups.probes), len(rx.antennas) * len(tx.groups.probes)]


def _single_end(legs: tuple[Leg, Leg], view: View) -> int:
    """That with fewer blocks, or else the nearer: the same antennas, whichever of them send."""
    nearness = [np.linalg.norm(each.images_m.mean(axis=0) - view.origin_m) for each in legs]
    tx, rx = zip(count_blocks(legs), nearness, strict=True)
    return int(tx > rx)


def _spread_blocks(singles: Floats, probes: Floats, most: int | None) -> Ints:
    """(B, 2) the blocks whose antennas see anything: all, or so many that are spread among them."""
    chosen = np.argwhere(
        np.outer(singles.any(axis=1), probes.any(axis=0).reshape(-1, WIDTH).any(1))
    )
    if most and len(chosen) > most:
        chosen = chosen[(np.arange(most) * GOLDEN % 1 * len(chosen)).astype(int)]
    return np.ascontiguousarray(chosen)


def _blocks_of(legs: tuple[Leg, Leg], view: View, sights: list[Floats], end: int) -> Blocks:
    singles, others = (
        (legs[i].images_m - view.origin_m) / view.wavelength_m for i in (end, 1 - end)
    )
    groups = legs[1 - end].aperture.groups
    probes, members = (others[np.where(each < 0, each[:, :1], each)] for each in groups[:2])
    return Blocks(
        singles=singles.astype(np.float32),
        groups=np.ascontiguousarray(probes.transpose(0, 2, 1), dtype=np.float32),
        members=np.ascontiguousarray(members.transpose(0, 2, 1), dtype=np.float32),
        starts=groups.starts,
        weights=groups.weights,
        radii=np.sqrt(((probes - probes[:, :1]) ** 2).sum(axis=2).max(axis=1)),
        singles_send=end == 0,
        single_sights=np.ascontiguousarray(sights[end].T),
        group_sights=sights[1 - end].take(groups.probes.ravel(), axis=1)
        * (groups.probes.ravel() >= 0),
        scale=float(np.prod([np.abs(each).max() + view.resolution for each in (singles, others)])),
    )


def _scratch(patches: int, centres: int) -> Scratch:
    rows = MOST_NODES * NODE_ROWS, patches * SUM_ROWS, *[centres * CENTRE_ROWS] * 2
    work, sums, own, carried = (np.empty(each * WIDTH, dtype=np.float32) for each in rows)
    free, members, leaders = np.empty((3, patches), dtype=np.int64)
    notes = np.empty((patches, NOTE_COLUMNS))
    return Scratch(work, sums, notes, free, members, own, carried, leaders)


def hear(
    world: World,
    bodies: Bodies,
    legs: tuple[Leg, Leg],
    view: View,
    work: Patchwork,
    effort: Effort,
    loudest: Floats,  # (n, m)
    most_blocks: int | None = None,
) -> Heard:
    """Integrate the patches for all pairs, or for a sample of them."""
    end, count = _single_end(legs, view), len(work.patches.rows)
    blocks = _blocks_of(legs, view, work.sights, end)
    members = legs[1 - end].aperture.groups.members
    chosen = _spread_blocks(blocks.single_sights, blocks.group_sights, most_blocks)
    most, turned = min(effort.most_centres, count), np.transpose if end else np.asarray
    loud = turned(loudest).take(np.where(members < 0, members[:, :1], members).ravel(), axis=1)
    loud = (loud * blocks.scale**2).astype(np.float32)
    limits = Limits(
        deepest=BAND_RAD / (WAVENUMBER * max(world.band.frequency_ratios.max() - 1, 1e-6)),
        faintest_share=effort.faintest_share,
        most=most,
        loudest=loud,
        quietest=np.minimum.reduceat(loud, blocks.starts[:-1] * WIDTH, axis=1),
    )
    room = int(np.diff(blocks.starts)[chosen[:, 1]].sum()) * WIDTH * most
    out = Centres(np.empty((room, CENTRE_ROWS), np.float32), np.empty((room, 3), np.int64))
    found, scratch = np.full_like(loud, np.nan), _scratch(count, min(count, SPARE_CENTRES * most))
    made = find_centres(
        view, work.patches, bodies.skins, blocks, chosen, limits, scratch, found, out
    )
    out, powers, members = (
        Centres(out.sums[:made], out.owners[:made]),
        np.empty_like(loudest),
        members.ravel(),
    )
    real = members >= 0
    turned(powers)[:, members[real]] = found[:, real].astype(np.float64) / blocks.scale**2
    pairs = np.array([out.owners[:, 0], members.take(out.owners[:, 1])])
    return Heard(out, pairs[::-1] if end else pairs, powers, blocks.scale)


def make_rays(
    world: World, legs: tuple[Leg, Leg], view: View, work: Patchwork, heard: Heard
) -> Bundle:
    """A ray for each row. Antennas are counted as in the whole arrays."""
    count, turns = heard.pairs.shape[1], 1 + sum(len(each.mirrors) for each in legs)
    table = Table(
        lengths_m=np.empty(count),
        points_m=np.empty((count * turns, 3)),
        normals=np.empty((count * turns, 3)),
        triangles=np.empty(count * turns, dtype=np.int32),
        facets=np.empty(count * turns, dtype=np.int32),
        kinds=np.empty(count * turns, dtype=np.int32),
        factors=np.empty((count, len(world.band.fit)), dtype=np.complex128),
        dyads=np.empty((count, 1, 3, 3), dtype=np.complex128),
    )
    ends = list(zip(legs, heard.pairs, strict=True))
    dyads = place_centres(
        *(scenery_of(world), shapes_of(world), world.skin.neighbours, world.once(first_triangles)),
        *(view, work.patches.rows, heard.centres, 1 / heard.scale),
        *(leg.images_m.take(rows, axis=0) for leg, rows in ends),
        *(legs[0].mirrors, legs[1].mirrors, world.band.frequency_ratios),
        *(np.empty(MOMENTS, dtype=np.complex128), table),
    )
    tx, rx = (leg.aperture.antennas.take(rows) for leg, rows in ends)
    rays, is_ray = Rays(tx, rx, np.full(count, turns), *table[:6]), np.isfinite(table.lengths_m)
    if is_ray.all():
        return Bundle(rays, table.factors, table.dyads[:dyads])
    return Bundle(rays.take(is_ray), table.factors[is_ray], table.dyads[:dyads])
