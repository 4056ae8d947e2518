"""Where a residual has peaks: images of blocks of space, turned into candidate waves."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from compop.arrays import Floats, Ints
from compop.compiled import in_chunks
from compop.mirrors.spheres.aperture import FARTHEST_M
from compop.mirrors.spheres.lanes import WIDTH
from compop.mirrors.spheres.scan_kernel import HALF, PIXELS, scan_blocks
from compop.mirrors.spheres.sweep import Samples, Sweep
from compop.mirrors.spheres.waves import Waves

GRID_STEP_RAD = 0.14  # of phase from pixel to pixel, between neighbouring cells of the grid
PEAKS_PER_BLOCK = 48
BLOCKS_PER_CALL = 8192
CELLS_PER_BLOCK = 3000  # resolution cells, about
SCALLOP = 0.6  # the share of its power that a source between pixels is sure to show
FOCUS_STEP_RAD = 0.65  # RMS change of phase over the aperture from one focus to the next


@dataclass(frozen=True, eq=False)
class Blocks:
    """B blocks of 32 × 32 directions by 16 ranges."""

    tiles: Ints  # (B,)
    delays_m: Floats  # (B,) at the first range
    ranges_m: Floats  # (B, 16)
    tied: bool  # whether the delay grows by a bin with each range, or stays

    def __len__(self) -> int:
        return len(self.tiles)

    @classmethod
    def in_range(cls, sweep: Sweep, tiles: Ints, delays_m: Floats, ranges_m: Floats) -> "Blocks":
        """Where the clock is known: 16 bins, from each delay and range on."""
        return cls(tiles, delays_m, ranges_m[:, None] + np.arange(WIDTH) * sweep.bin_m, True)

    @classmethod
    def in_focus(cls, sweep: Sweep, tiles: Ints, delays_m: Floats, layer: int) -> "Blocks":
        """Whatever the clock: the `layer`th 16 steps of 1/range, counted from infinity."""
        focus = (layer * WIDTH + np.arange(WIDTH) + 0.5) * focus_step(sweep)
        return cls(tiles, delays_m, np.broadcast_to(1 / focus, (len(tiles), WIDTH)), False)


@dataclass(frozen=True, eq=False)
class Peaks:
    """Candidates, the strongest first."""

    waves: Waves
    busy_blocks: int  # how many blocks had a peak


def focus_step(sweep: Sweep) -> float:
    """The step in 1/range of a search by curvature."""
    return min(FOCUS_STEP_RAD / sweep.focus_rad_m, 1 / (sweep.aperture.nearest_m * WIDTH))


def focus_layers(sweep: Sweep, nearest_m: float = 0.0) -> int:
    """How many layers reach from infinity to this range, or to the nearest that is searched."""
    nearest_m = max(nearest_m, sweep.aperture.nearest_m)
    return max(1, int(np.ceil(1 / (nearest_m * focus_step(sweep) * WIDTH) - 0.01)))


def scan_profiles(sweep: Sweep, residual: Samples) -> Samples:
    """(M, bins) in the form that `scan` reads."""
    # Reading between bins along a straight line dulls the band's edges; sharpen them first.
    window = np.sinc(sweep.offsets * sweep.bin_m / (2 * np.pi)) ** -2.0
    return sweep.profiles(residual, window)[: len(sweep.aperture)]


def scan(
    sweep: Sweep,
    profiles: Samples,
    blocks: Blocks,
    least_energy: float,
    least_gain: float,  # of a peak over the residual's level at its delay
    most: int,
) -> Peaks:
    """Image the blocks, and return their strongest peaks."""
    aperture = sweep.aperture
    centres, steps = sweep.tiles.centres[blocks.tiles], sweep.tiles.steps[blocks.tiles]
    ranges_m = np.clip(blocks.ranges_m, aperture.nearest_m, FARTHEST_M)
    cells_per_m = steps.reshape(-1, 6) * sweep.wavenumber / GRID_STEP_RAD
    columns = [centres, cells_per_m, sweep.bins_of(blocks.delays_m), ranges_m]
    table = np.column_stack(columns).astype(np.float32)

    found = [np.empty((0, 5))]
    for first in range(0, len(table), BLOCKS_PER_CALL):
        part = table[first : first + BLOCKS_PER_CALL]
        peaks = np.zeros((len(part), PEAKS_PER_BLOCK, 4), np.float32)
        work = partial(
            scan_blocks,
            aperture.packed,
            profiles,
            part,
            blocks.tied,
            *_gridding(),
            1 / sweep.wavelength_m,
            1 / sweep.bin_m,
            float(SCALLOP * least_energy * len(aperture) / sweep.tones),
            float(least_gain),
            peaks,
        )
        in_chunks(work, len(part), smallest_chunk=16)
        block, slot = np.nonzero(peaks[:, :, 0])
        found.append(np.column_stack([peaks[block, slot], first + block]))
    rows = np.concatenate(found)
    block = rows[:, 4].astype(int)
    shifts = np.einsum("np,npi->ni", rows[:, 1:3] - (PIXELS - 1) / 2, steps[block])
    audible = np.linalg.norm(centres[block] + shifts, axis=1) < (1.0 if aperture.flat else 2.0)
    best = np.argsort(-rows[:, 0] * audible, kind="stable")[: min(most, audible.sum())]
    busy_blocks, block, depths = len(np.unique(block)), block[best], rows[best, 3]

    directions = aperture.shifted(centres[block], shifts[best])
    delays_m, first_m = blocks.delays_m[block], blocks.ranges_m[block, 0]
    if blocks.tied:
        delays_m, found_m = delays_m + depths * sweep.bin_m, first_m + depths * sweep.bin_m
    else:
        found_m = np.minimum(1 / (1 / first_m + depths * focus_step(sweep)), FARTHEST_M)
    return Peaks(
        Waves.plain(aperture, directions, found_m, delays_m, tied=blocks.tied), busy_blocks
    )


@cache
def _gridding() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Three-tap Kaiser-Bessel spreading weights, and the transform that undoes their taper."""

    def kernel(cells: Floats) -> Floats:
        return np.i0(5.2 * np.sqrt(1 - (cells / 1.5) ** 2)) / np.i0(5.2)

    cells = (np.arange(64)[:, None] + 0.5) / 64 + 0.5 - np.arange(3)
    rates = (np.arange(HALF) + 0.5) * GRID_STEP_RAD
    tapers = np.cos(np.outer(rates, cells.ravel())) @ kernel(cells).ravel() / 64
    phases = np.outer(rates, np.arange(HALF) + 0.5)
    waves = np.array([np.cos(phases), np.sin(phases)]) / tapers[:, None]
    return kernel(cells).astype(np.float32), waves.astype(np.float32)
