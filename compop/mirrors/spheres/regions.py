"""Where to look next: about the waves already found, or wherever unexplained energy comes from."""

import numpy as np

from compop.arrays import Floats, Ints
from compop.mirrors.spheres.fit import Fit
from compop.mirrors.spheres.lanes import WIDTH
from compop.mirrors.spheres.scan import Blocks, focus_step
from compop.mirrors.spheres.scan_kernel import PIXELS, sum_powers
from compop.mirrors.spheres.sweep import Samples, Sweep
from compop.mirrors.spheres.waves import Waves

MOST_BLOCKS = 6000  # in one scan
_USUAL_RANGE_M = 15.0
_EXCESS_DEVIATIONS = 4.0


def blocks_near(sweep: Sweep, waves: Waves, margin_m: float) -> Blocks:
    """The blocks within a margin of any wave, each focused as that wave's clock demands."""
    slab_m, tiles = WIDTH * sweep.bin_m, sweep.tiles
    # One wave stands for all that are within a fraction of the margin.
    coarse = np.column_stack([waves.positions_m, waves.clocks_m]) / (0.6 * margin_m)
    rows = _distinct(np.round(coarse))
    directions, ranges_m = waves.directions[rows], waves.ranges_m[rows]
    delays_m, reach = waves.delays_m[rows], margin_m / ranges_m[:, None]

    sizes = np.linalg.norm(tiles.steps, axis=2) * PIXELS / 2
    axes = tiles.steps * (PIXELS / 2 / sizes[:, :, None])
    near = np.ones((len(rows), len(tiles)), bool)
    for axis, size in zip(axes.swapaxes(0, 1), sizes.T, strict=True):
        near &= np.abs(directions @ axis.T - np.sum(tiles.centres * axis, axis=1)) < size + reach
    if not sweep.aperture.flat:
        near &= directions @ tiles.centres.T > 0.5
    row, tile = np.nonzero(near)

    offsets_m = np.linspace(-margin_m, margin_m, min(int(2 * margin_m / slab_m) + 2, 64))
    slabs, into_m = np.divmod((delays_m[:, None] + offsets_m) % sweep.wrap_m, slab_m)
    starts_m = ranges_m[:, None] + offsets_m - into_m
    middles_m = np.maximum(starts_m + slab_m / 2, sweep.aperture.nearest_m)
    focus = np.round(1.5 / (middles_m * focus_step(sweep)))
    keys = np.stack(np.broadcast_arrays(tile[:, None], slabs[row], focus[row]), -1).reshape(-1, 3)
    chosen = _distinct(keys)[:MOST_BLOCKS]
    return Blocks.in_range(
        sweep, keys[chosen, 0].astype(int), keys[chosen, 1] * slab_m, starts_m[row].ravel()[chosen]
    )


class Explorer:
    """Finds the directions and delays from which more than noise arrives, and not twice."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._slabs = -(-sweep.period // WIDTH)
        self._seen = np.full((len(sweep.tiles), self._slabs), np.inf, np.float32)
        self._last = (np.empty(0, int), np.empty(0, int))

    def next_places(self, fit: Fit, most: int) -> tuple[Ints, Floats]:
        """Tiles, and the delay in each, with the most energy first."""
        sweep = self._sweep
        antennas, noise = len(sweep.aperture), fit.background.noise
        levels = self._levels(fit.residual).reshape(-1, self._slabs, WIDTH)
        bins, peaks = levels.argmax(axis=2), levels.max(axis=2)
        scatter = _EXCESS_DEVIATIONS / np.sqrt(antennas)
        worthwhile = (peaks > noise * (1 + scatter + scatter**2 / 3)) & (peaks < self._seen / 2)
        # A fair share for each delay: strong clutter at one must not hide a weak path at another.
        ranks = np.argsort(np.argsort(-peaks * worthwhile, axis=0, kind="stable"), axis=0)
        tile, slab = np.nonzero(worthwhile)
        order = np.lexsort([-peaks[tile, slab], ranks[tile, slab]])[:most]
        tile, slab = tile[order], slab[order]
        self._last = (tile, slab)
        self._seen[tile, slab] = peaks[tile, slab]
        return tile, (slab * WIDTH + bins[tile, slab]) * sweep.bin_m

    def reopen(self) -> None:
        """The last places held sources, so those that stay loud may hold more."""
        self._seen[self._last] = np.inf

    def _levels(self, residual: Samples) -> Floats:
        """(T, bins) the mean power of the antennas, for a wave from each tile at each delay."""
        sweep = self._sweep
        profiles = sweep.profiles(residual)[: len(residual)]
        powers = np.pad(profiles.real**2 + profiles.imag**2, ((0, 0), (0, WIDTH)))
        positions_m = sweep.aperture.positions_m
        along_m = sweep.tiles.centres @ positions_m.T
        bulges_m = (np.sum(positions_m**2, axis=1) - along_m**2) / (2 * _USUAL_RANGE_M)
        ahead = (along_m - bulges_m) / sweep.bin_m
        starts = np.clip(np.rint(sweep.margin - ahead), 0, 2 * sweep.margin).astype(np.int64)
        sums = np.zeros((len(starts), self._slabs * WIDTH), np.float32)
        sum_powers(powers, starts, sums)
        return sums * np.float32(sweep.tones / len(profiles))


def _distinct(keys: Floats) -> Ints:
    """The first of each set of equal rows of whole numbers, in order."""
    codes = np.zeros(len(keys), np.int64)
    for column in keys.astype(np.int64).T:
        codes = codes * 32749 + column
    return np.sort(np.unique(codes, return_index=True)[1])
