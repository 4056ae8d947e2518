"""Where to look next: about the waves already found, or wherever unexplained energy comes from."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from compop.arrays import Floats, Ints
from compop.compiled import in_chunks
from compop.imaging.aperture import Aperture
from compop.imaging.backprojection import Blocks, focus_step
from compop.imaging.backprojection_kernels import PIXELS, sum_powers
from compop.imaging.fit import Fit
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves
from compop.simd import WIDTH

_MOST_BLOCKS = 6000  # in one scan
_USUAL_RANGE_M = 15.0
_EXCESS_DEVIATIONS, _LOUD_DEVIATIONS = 4.0, 5.0
_NEAREST_TURN_M = 3.0  # how near an edge or a panel is sought for itself
_MOST_ASTIGMATISMS = 300


def blocks_near(sweep: Sweep, waves: Waves, margin_m: float) -> Blocks:
    """The blocks within a margin of any wave, each focused as a neighbour of that wave would be."""
    comb, aperture, tiles = sweep.comb, sweep.aperture, sweep.aperture.tiles
    slab_m, step = WIDTH * comb.bin_m, focus_step(aperture) / 1.5
    shapes = np.column_stack([waves.slots, np.round(waves.aberrations[:, :2] / (2 * step))])
    # One wave stands for all that are within a fraction of the margin.
    coarse = np.column_stack([waves.positions_m, waves.delays_m]) / (0.6 * margin_m)
    rows = np.argsort(~waves.tied, kind="stable")
    rows = rows[_distinct(np.column_stack([np.round(coarse), shapes])[rows])]
    waves, shapes = waves[rows], shapes[rows]

    sizes = np.linalg.norm(tiles.steps, axis=2) * PIXELS / 2
    axes = tiles.steps * (PIXELS / 2 / sizes[:, :, None])
    near = np.ones((len(waves), len(tiles)), bool)
    for axis, size in zip(axes.swapaxes(0, 1), sizes.T, strict=True):
        gaps = np.abs(waves.directions @ axis.T - np.sum(tiles.centres * axis, axis=1))
        near &= gaps < size + margin_m / waves.ranges_m[:, None]
    if not aperture.flat:
        near &= waves.directions @ tiles.centres.T > 0.5
    row, tile = np.nonzero(near)

    offsets_m = np.linspace(-margin_m, margin_m, min(int(2 * margin_m / slab_m) + 2, 64))
    slabs, into_m = np.divmod((waves.delays_m[:, None] + offsets_m) % comb.wrap_m, slab_m)
    # A sphere's radius grows with the delay. Off a panel or an edge, the curvature hardly changes.
    beyond_m = (offsets_m - into_m)[..., None] + np.arange(WIDTH) * comb.bin_m
    ranges_m = waves.ranges_m[:, None, None] + beyond_m * ~waves.curved[:, None, None]
    focus = 1 / np.maximum(ranges_m, aperture.nearest_m)
    keys = [
        tile[:, None],
        slabs[row],
        np.round(focus[row, :, WIDTH // 2] / step),
        *shapes[row].T[..., None],
    ]
    chosen = _distinct(np.stack(np.broadcast_arrays(*keys), -1).reshape(-1, len(keys)))
    pair, slab = np.divmod(chosen[:_MOST_BLOCKS], len(offsets_m))
    row = row[pair]
    return Blocks(
        tile[pair],
        waves.slots[row],
        slabs[row, slab] * slab_m,
        focus[row, slab],
        waves.aberrations[row, :2],
        waves.tied[row],
    )


def along_rays(sweep: Sweep, waves: Waves) -> Blocks:
    """Every delay, in the direction of each wave and with its focus."""
    comb, centres = sweep.comb, sweep.aperture.tiles.centres
    across = 2 if sweep.aperture.flat else 3
    tiles = cdist(waves.directions[:, :across], centres[:, :across]).argmin(axis=1)
    slabs = -(-comb.period // WIDTH)
    rows, slab = np.divmod(np.arange(min(len(waves) * slabs, _MOST_BLOCKS)), slabs)
    focus = waves.focus[rows, None].repeat(WIDTH, axis=1)
    plain = np.zeros((len(rows), 2)), np.zeros(len(rows), bool)
    return Blocks(tiles[rows], waves.slots[rows], slab * WIDTH * comb.bin_m, focus, *plain)


def focus_layers(aperture: Aperture, nearest_m: float = 0.0) -> int:
    """How many blocks' depths reach from infinity to this range, or to the nearest there is."""
    nearest_m = max(nearest_m, aperture.nearest_m)
    return max(1, int(np.ceil(1 / (nearest_m * focus_step(aperture) * WIDTH) - 0.01)))


def in_layer(aperture: Aperture, places: Blocks, layer: int) -> Blocks:
    """The same places, searched for spheres in the `layer`th 16 steps of focus."""
    focus = places.focus + layer * WIDTH * focus_step(aperture)
    return replace(places, focus=focus)


def on_clock(sweep: Sweep, places: Blocks, clock_m: float) -> Blocks:
    """The slabs of these places, searched for spheres on a known clock, in the first two wraps."""
    comb, nearest_m = sweep.comb, sweep.aperture.nearest_m
    places, wraps = places + places, np.repeat([0, 1], len(places))
    delays_m = places.delays_m // (WIDTH * comb.bin_m) * (WIDTH * comb.bin_m)
    ranges_m = (delays_m + clock_m - nearest_m) % comb.wrap_m + nearest_m + wraps * comb.wrap_m
    focus = 1 / (ranges_m[:, None] + np.arange(WIDTH) * comb.bin_m)
    return replace(places, delays_m=delays_m, focus=focus, tied=~places.tied)


def astigmatic(aperture: Aperture, places: Blocks) -> Blocks:
    """The same places, searched for every astigmatism that a convex panel or an edge gives."""
    x, y = aperture.positions_m[:, :2].T * np.sqrt(2 * np.pi / aperture.wavelength_m)
    widest = 1 / (2 * _NEAREST_TURN_M)
    # Steps of twice those in focus, as RMS phase: the direction makes up for much of the error.
    steps = 1.3 / (np.std([(x * x - y * y) / 2, x * y], axis=1) + 1e-9)
    lines = [np.arange(-(n := min(widest // step, 30)), n + 1) * step for step in steps]
    lattice = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    sizes = np.linalg.norm(lattice, axis=1)
    order = np.argsort(sizes, kind="stable")[1 : min(np.sum(sizes <= widest), _MOST_ASTIGMATISMS)]
    blocks = places[np.repeat(np.arange(len(places)), len(order))]
    order = np.tile(order, len(places))
    focus = blocks.focus + sizes[order, None]
    return replace(blocks, focus=focus, astigmatism=lattice[order])


class Explorer:
    """Finds the directions and delays from which more than noise arrives, and not twice."""

    def __init__(self, sweep: Sweep) -> None:
        comb, positions_m = sweep.comb, sweep.aperture.positions_m
        self._slabs = -(-comb.period // WIDTH)
        self._seen = np.full((len(sweep.aperture.tiles), sweep.slots * self._slabs), np.inf, "f4")
        self._last = (np.empty(0, int), np.empty(0, int))
        along_m = sweep.aperture.tiles.centres @ positions_m.T
        bulges_m = (np.sum(positions_m**2, axis=1) - along_m**2) / (2 * _USUAL_RANGE_M)
        starts = np.rint(comb.margin - (along_m - bulges_m) / comb.bin_m)
        self._starts = np.clip(starts, 0, 2 * comb.margin).astype(np.int64)
        self._map: tuple[Fit, Ints, Floats] | None = None

    def next_places(self, fit: Fit, most: int) -> Blocks:
        """With the most energy first, but a fair share for each delay.

        Strong clutter at one delay must not hide a weak path at another.
        """
        excess = self._excess(fit)
        worthwhile = (excess > _EXCESS_DEVIATIONS) & (excess < self._seen / 2)
        tile, slab = np.nonzero(worthwhile)
        order = np.lexsort([-excess[tile, slab], slab])
        tile, slab = tile[order], slab[order]
        ranks = np.arange(len(slab)) - np.searchsorted(slab, slab)
        order = np.lexsort([-excess[tile, slab], ranks])[:most]
        self._last = tile, slab = tile[order], slab[order]
        self._seen[tile, slab] = excess[tile, slab]
        return self._blocks(fit, tile, slab)

    def loudest(self, fit: Fit, most: int, each: int) -> Blocks:
        """The very loudest places, whether seen or not, and no more than `each` at one delay."""
        excess = self._excess(fit)
        tile, slab = np.nonzero(
            (excess > _LOUD_DEVIATIONS) & (excess >= np.sort(excess, axis=0)[-each:][0])
        )
        order = np.argsort(-excess[tile, slab], kind="stable")[:most]
        return self._blocks(fit, tile[order], slab[order])

    def reopen(self) -> None:
        """The last places held sources, so those that stay loud may hold more."""
        self._seen[self._last] = np.inf

    def _blocks(self, fit: Fit, tile: Ints, slab: Ints) -> Blocks:
        assert self._map is not None
        slot, within = np.divmod(slab, self._slabs)
        delays_m = (within * WIDTH + self._map[1][tile, slab]) * fit.sweep.comb.bin_m
        focus = np.tile((np.arange(WIDTH) + 0.5) * focus_step(fit.sweep.aperture), (len(tile), 1))
        return Blocks(
            tile, slot, delays_m, focus, np.zeros((len(tile), 2)), np.zeros(len(tile), bool)
        )

    def _excess(self, fit: Fit) -> Floats:
        """(T, slabs) standard deviations by which the antennas' mean power exceeds the noise."""
        if self._map is None or self._map[0] is not fit:
            comb, antennas = fit.sweep.comb, len(fit.sweep.aperture)
            profiles = comb.profiles(fit.residual)
            powers = (profiles.real**2 + profiles.imag**2).reshape(antennas, -1, comb.bins)
            shape = fit.sweep.slots, len(self._starts), self._slabs
            peaks, bins = np.empty(shape, np.float32), np.empty(shape, np.int64)
            for slot, each in enumerate(powers.swapaxes(0, 1)):
                arrays = np.ascontiguousarray(each), self._starts, peaks[slot], bins[slot]
                in_chunks(partial(sum_powers, *arrays), self._slabs, smallest_chunk=WIDTH)
            peaks, bins = np.hstack([*peaks]), np.hstack([*bins])
            ratios = peaks * (comb.tones / antennas / fit.background.noise)
            # Wilson and Hilferty's cube root makes a mean of powers Gaussian.
            self._map = fit, bins, 3 * np.sqrt(antennas) * (np.cbrt(ratios) - 1)
        return self._map[2]


def _distinct(keys: Floats) -> Ints:
    """The first of each set of equal rows of whole numbers, in order."""
    codes = np.zeros(len(keys), np.int64)
    for column in keys.astype(np.int64).T:
        codes = codes * 32749 + column
    return np.sort(np.unique(codes, return_index=True)[1])
