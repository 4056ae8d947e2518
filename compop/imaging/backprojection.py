"""Where a residual has peaks: images of blocks of space, turned into candidate waves."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from compop.arrays import Bools, Columns, Floats, Ints, Samples, Singles
from compop.compiled import in_chunks
from compop.imaging.aperture import Aperture
from compop.imaging.backprojection_kernels import HALF, PIXELS, scan_blocks
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves, astigmatic_part, tangents
from compop.simd import WIDTH

GRID_STEP_RAD = 0.14  # of phase from pixel to pixel, between neighbouring cells of the grid
PEAKS_PER_BLOCK = 48
CELLS_PER_BLOCK = 3000  # resolution cells, about
SCALLOP = 0.6  # the share of its power that a source between pixels is sure to show
FOCUS_STEP_RAD = 0.65  # RMS change of phase over the aperture from one focus to the next
_MOST_PEAKS = 3000


@dataclass(frozen=True, eq=False)
class Blocks(Columns):
    """B blocks of 32 × 32 directions by 16 depths."""

    tiles: Ints  # (B,)
    slots: Ints  # (B,)
    delays_m: Floats  # (B,) at the first depth
    focus: Floats  # (B, 16)
    astigmatism: Floats  # (B, 2)
    tied: Bools  # (B,) whether the focus follows a known clock

    def __len__(self) -> int:
        return len(self.tiles)


def focus_step(aperture: Aperture) -> float:
    """The step of a search by curvature."""
    return min(FOCUS_STEP_RAD / aperture.focus_rad_m, 1 / (aperture.nearest_m * WIDTH))


def scan_profiles(sweep: Sweep, residual: Samples) -> Samples:
    """(M, slots · bins) in the form that `scan` reads."""
    if np.any(sweep.gains != 1):
        residual = residual * sweep.gains[:, None, None].astype(np.float32)
    return sweep.comb.profiles(residual, 1 / sweep.comb.linear_gains)


def scan(
    sweep: Sweep,
    profiles: Samples,
    blocks: Blocks,
    least_energy: float,
    least_gain: float,  # of a peak over the residual's level at its delay
    *,
    in_delay: bool,  # whether the delay grows by a bin with each depth, or stays
) -> tuple[Waves, int]:
    """The blocks' strongest peaks, in order, and how many blocks had one."""
    aperture, comb = sweep.aperture, sweep.comb
    centres, steps = aperture.tiles.centres[blocks.tiles], aperture.tiles.steps[blocks.tiles]
    tightest = 1 / aperture.nearest_m
    astigmatism = np.clip(blocks.astigmatism, -tightest / 2, tightest / 2)
    axes = tangents(centres / np.linalg.norm(centres, axis=1, keepdims=True))
    forms = axes.swapaxes(1, 2) @ astigmatic_part(astigmatism) @ axes * (1 - np.eye(3) / 2)
    columns = [
        centres,
        steps.reshape(-1, 6) * comb.wavenumber / GRID_STEP_RAD,
        comb.bins_of(blocks.delays_m) + blocks.slots * comb.bins,
        forms[:, *np.triu_indices(3)],
        np.clip(blocks.focus, -tightest, tightest),
    ]
    table = np.column_stack(columns).astype(np.float32)
    peaks = np.zeros((len(table), PEAKS_PER_BLOCK, 4), np.float32)
    floors = float(SCALLOP * least_energy * len(aperture) / comb.tones), float(least_gain)
    inputs = sweep.antennas, profiles, table, in_delay, *gridding(), *comb.rates, *floors
    in_chunks(partial(scan_blocks, *inputs, peaks), len(table), smallest_chunk=16)

    block, rank = np.nonzero(peaks[:, :, 0])
    rows, busy_blocks = peaks[block, rank].astype(float), len(np.unique(block))
    shifts = np.einsum("np,npi->ni", rows[:, 1:3] - (PIXELS - 1) / 2, steps[block])
    audible = np.linalg.norm((centres[block] + shifts)[:, :2], axis=1) < 2 - aperture.flat
    best = np.argsort(-rows[:, 0] * audible, kind="stable")[: min(_MOST_PEAKS, audible.sum())]
    block, depths = block[best], rows[best, 3]
    before = np.clip(depths.astype(int), 0, WIDTH - 2)
    near, far = table[block, before - WIDTH], table[block, before + 1 - WIDTH]
    waves = Waves.spherical(
        aperture.shifted(centres[block], shifts[best]),
        near + (far - near) * (depths - before),
        blocks.delays_m[block] + in_delay * depths * comb.bin_m,
        blocks.slots[block],
    )
    waves.aberrations[:, :2] = astigmatism[block]
    return waves.but(tied=blocks.tied[block], curved=waves.aberrations.any(axis=1)), busy_blocks


@cache
def gridding() -> tuple[Singles, Singles]:
    """Three-tap Kaiser-Bessel spreading weights, and the transform that undoes their taper."""

    def kernel(cells: Floats) -> Floats:
        return np.i0(5.2 * np.sqrt(1 - (cells / 1.5) ** 2)) / np.i0(5.2)

    cells = (np.arange(64)[:, None] + 0.5) / 64 + 0.5 - np.arange(3)
    rates = (np.arange(HALF) + 0.5) * GRID_STEP_RAD
    tapers = np.cos(np.outer(rates, cells.ravel())) @ kernel(cells).ravel() / 64
    phases = np.outer(rates, np.arange(HALF) + 0.5)
    waves = np.array([np.cos(phases), np.sin(phases)]) / tapers[:, None]
    return kernel(cells).astype(np.float32), waves.astype(np.float32).ravel()
