"""Split a capture into one capture a path, by coherent detection in angle (Section II-A)."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import convolution_matrix
from scipy.special import i0

from compop.arrays import Complexes, Floats
from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.errors import InputError
from compop.published.aperture import Grid, as_grid

# The beam's edges, as shares of the way to the nearest other path.
_HALF_GAIN_AT = 0.38
_STOPPED_AT = 0.8
# Synchronisation reads microradians of phase, so the leak from other paths must be that small.
_REJECTION_DB = 160.0
_MIN_GRID = 16  # antennas a side; less leaves no room for a subarray to slide


def separate_paths(capture: Capture, directions: ArrayLike) -> list[Capture]:
    """One capture for each of the (L, 3) directions, with the other paths suppressed.

    On a grid, a subarray slides over the aperture with its beam on the path. That keeps the
    wavefront's curvature, and costs the antennas of the rim. On any other array the other paths
    are fitted as plane waves and subtracted, which holds only in the far field.
    """
    toward = np.asarray(directions, dtype=np.float64)
    lengths = np.linalg.norm(toward, axis=-1, keepdims=True)
    if toward.ndim != 2 or toward.shape[1] != 3 or not ((lengths > 0) & (lengths < np.inf)).all():
        raise InputError("directions must be rows of x, y and z, each toward one path.")
    if len(toward) < 2:
        return [capture] * len(toward)
    toward = toward / lengths
    tones_hz = np.append(capture.frequencies_hz, capture.signature_frequencies_hz)
    heard = np.hstack(
        [capture.samples, capture.signature_samples.reshape(len(capture.samples), -1)]
    )
    positions_m = capture.rx_positions_m
    grid = as_grid(positions_m)
    if grid is None or min(grid.rows.shape) < _MIN_GRID:
        parts = _by_subtraction(heard, tones_hz, positions_m - positions_m.mean(axis=0), toward)
        return [_with_samples(capture, positions_m, part) for part in parts]

    cycles = toward @ grid.steps_m.T * capture.centre_hz / SPEED_OF_LIGHT_M_S  # (L, 2) a step
    apart = np.abs((cycles[:, None] - cycles + 0.5) % 1 - 0.5).max(axis=2) + np.eye(len(toward))
    return [
        _with_samples(capture, *_by_sliding_beam(heard, tones_hz, positions_m, grid, each, gap))
        for each, gap in zip(toward, apart.min(axis=1), strict=True)
    ]


def _with_samples(capture: Capture, positions_m: Floats, heard: Complexes) -> Capture:
    tones = len(capture.frequencies_hz)
    return replace(
        capture,
        rx_positions_m=positions_m,
        samples=heard[:, :tones],
        signature_samples=heard[:, tones:].reshape(len(heard), -1, 2),
    )


def _by_subtraction(
    heard: Complexes, tones_hz: Floats, offsets_m: Floats, directions: Floats
) -> list[Complexes]:
    leads_s = offsets_m @ directions.T / SPEED_OF_LIGHT_M_S
    steering = np.exp(2j * np.pi * tones_hz[:, None, None] * leads_s)  # (tones, M, L)
    waves = steering * (np.linalg.pinv(steering) @ heard.T[..., None]).transpose(0, 2, 1)
    rest = heard - waves.sum(axis=2).T
    return [rest + wave for wave in waves.T]


def _by_sliding_beam(
    heard: Complexes,
    tones_hz: Floats,
    positions_m: Floats,
    grid: Grid,
    direction: Floats,
    gap_cycles: float,
) -> tuple[Floats, Complexes]:
    """The subarrays' centres (m, 3), and their outputs (m, tones)."""
    field, rows = heard.T[:, grid.rows], grid.rows  # (tones, A, B)
    for step_m in grid.steps_m:
        count = len(rows)
        taps = _low_pass(gap_cycles, longest=int(0.4 * count))
        cycles = tones_hz * (step_m @ direction) / SPEED_OF_LIGHT_M_S
        tilt = np.exp(2j * np.pi * np.outer(cycles, np.arange(count)))[..., None]
        inner = slice(len(taps) // 2, count - len(taps) // 2)
        field = (convolution_matrix(taps, count, "valid") @ (field * tilt.conj())) * tilt[:, inner]
        field, rows = field.transpose(0, 2, 1), rows[inner].T
    return positions_m[rows.ravel()], field.reshape(len(field), -1).T


def _low_pass(gap_cycles: float, longest: int) -> Floats:
    """An odd number of taps by Kaiser's design rules, rejecting as much as their length allows."""
    db_per_tap = 2.285 * 2 * np.pi * 2 * (_STOPPED_AT - _HALF_GAIN_AT) * gap_cycles
    half = int(min(longest, _REJECTION_DB / max(db_per_tap, 1e-9))) // 2
    shape = 0.1102 * max(0.0, 2 * half * db_per_tap - 0.75)
    offsets = np.arange(-half, half + 1)
    window = i0(shape * np.sqrt(1 - (offsets / half) ** 2))
    taps = np.sinc(2 * _HALF_GAIN_AT * gap_cycles * offsets) * window
    return np.asarray(taps / taps.sum())
