"""Directions of arrival by MUSIC (Schmidt, 1986), which the paper assumes and does not specify.

The paths of one vehicle are coherent, so one snapshot spans one dimension however many there are.
On a grid, forward-backward spatial smoothing restores the rank; on any other array the tones serve
as snapshots, since paths of different length turn at different rates across the band.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import linear_sum_assignment

from compop.arrays import Complexes, Floats
from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.published.aperture import Grid, as_grid, frame_toward, listening_side

MAX_PATHS = 8
_PATCH = 24  # antennas a side: the middle of a grid, across which a wavefront is nearly plane
_MAX_ANTENNAS = 256  # of an irregular array
_MAX_CANDIDATES = 40_000
_WEAKEST_PATH = 0.01  # of the strongest eigenvalue
_ABOVE_NOISE = 10.0  # times the median eigenvalue
_IN_SUBSPACE = 0.9  # share of a steering vector's energy; a pseudo-spectrum of 10 dB


def find_directions(capture: Capture) -> Floats:
    """(L, 3) unit vectors toward the paths that arrive as plane waves; none if no wave is plane.

    On a grid, a path's direction is the mean over the signature antennas. If the grid is coarser
    than half a wavelength, it is that of the grating lobe nearest broadside.
    """
    capture.require_locatable()
    positions_m = capture.rx_positions_m - capture.rx_positions_m.mean(axis=0)
    side = listening_side(positions_m, capture.facing)
    grid = as_grid(positions_m)
    if grid is None or min(grid.rows.shape) < 4:
        middle = np.argsort(np.linalg.norm(positions_m, axis=1))[:_MAX_ANTENNAS]
        phases = _wavenumber(capture.centre_hz) * positions_m[middle]
        return _peaks(capture.samples[middle], phases, _candidates(phases, side))

    found = []
    for slot, tones_hz in enumerate(capture.signature_frequencies_hz):
        snapshots, offsets_m = _smoothed(capture.signature_samples[:, slot], grid)
        wavenumber = _wavenumber(tones_hz.mean())
        candidates = _candidates(wavenumber * offsets_m, side)
        principal = (np.abs(wavenumber * candidates @ grid.steps_m.T) <= np.pi).all(axis=1)
        found.append(_peaks(snapshots, wavenumber * offsets_m, candidates[principal]))
    return _paired(found)


def _wavenumber(frequency_hz: float) -> float:
    return 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S


def _smoothed(samples: Complexes, grid: Grid) -> tuple[Complexes, Floats]:
    """Snapshots (P, any) of every subarray, forward and backward, and its (P, 3) antennas."""
    middle = tuple(slice(max(0, (n - _PATCH) // 2), (n + _PATCH) // 2) for n in grid.rows.shape)
    patch = samples[grid.rows[middle]]
    shape = ((patch.shape[0] + 1) // 2, (patch.shape[1] + 1) // 2)
    forward = sliding_window_view(patch, shape, axis=(0, 1)).reshape(-1, shape[0] * shape[1]).T
    offsets_m = np.indices(shape).reshape(2, -1).T @ grid.steps_m
    return np.hstack([forward, forward[::-1].conj()]), offsets_m


def _candidates(phases: Floats, side: Floats | None) -> Floats:
    """A Fibonacci lattice of directions, a quarter of a beamwidth apart if that is affordable."""
    step_rad = min(0.05, np.pi / 2 / np.linalg.norm(np.ptp(phases, axis=0)))
    index = np.arange(min(_MAX_CANDIDATES, int(4 * np.pi / step_rad**2)))
    height = 1 - (2 * index + 1) / len(index)
    turn = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
    directions = np.column_stack([turn.real, turn.imag, height])
    return directions if side is None else directions[directions @ side > 0]


def _peaks(snapshots: Complexes, phases: Floats, candidates: Floats) -> Floats:
    """Peaks of the pseudo-spectrum. `phases` (P, 3) is each antenna's position in radians."""
    vectors, values, _ = np.linalg.svd(snapshots, full_matrices=False)
    powers = values**2
    signal = vectors[:, powers > max(_WEAKEST_PATH * powers[0], _ABOVE_NOISE * np.median(powers))]

    def steering(directions: Floats) -> Complexes:
        return np.exp(1j * (directions @ phases.T)) / np.sqrt(len(phases))

    def in_subspace(directions: Floats) -> Floats:
        return np.sum(np.abs(steering(directions) @ signal.conj()) ** 2, axis=1)

    shares = np.concatenate([in_subspace(part) for part in np.array_split(candidates, 16)])
    promising = np.argsort(-shares)[: min(np.count_nonzero(shares > 0.5), 2000)]
    starts, peaks = candidates[promising], np.empty((0, 3))
    while len(starts) and len(peaks) < min(signal.shape[1], MAX_PATHS):
        peak = _climb(in_subspace, starts[0])[None]
        is_new = (np.abs(steering(peaks) @ steering(peak).conj().T) < 0.7).all()
        if is_new and in_subspace(peak)[0] > _IN_SUBSPACE:
            peaks = np.vstack([peaks, peak])
        starts = starts[np.abs(steering(starts) @ steering(starts[0]).conj()) < 0.7]
    return peaks


def _climb(height: Callable[[Floats], Floats], direction: Floats) -> Floats:
    """The nearby direction at which `height` is greatest, by ever finer stencils."""
    stencil = np.indices((5, 5)).reshape(2, -1).T - 2
    for step_rad in 0.02 * 0.5 ** np.arange(14):
        around = direction + step_rad * stencil @ frame_toward(direction)[:2]
        around /= np.linalg.norm(around, axis=1, keepdims=True)
        direction = around[np.argmax(height(around))]
    return direction


def _paired(found: list[Floats]) -> Floats:
    """One direction a path, from the directions of each signature antenna's images."""
    sums = found[0]
    for directions in found[1:]:
        mine, theirs = linear_sum_assignment(sums @ directions.T, maximize=True)
        sums = sums[mine] + directions[theirs]
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)
