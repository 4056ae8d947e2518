"""Resolution cells: what a band, an array and a dwell can tell apart, and how finely they measure.

A quantity x is measured by the phase that it gives each sample. If a unit of x spreads the phases
by s radians RMS, then a uniform aperture's first null is π/(√3 s) away, and that is one cell.
"""

import numpy as np
from scipy.spatial import KDTree

from raysim.arrays import Complexes, Floats, Ints
from raysim.constants import SPEED_OF_LIGHT_M_S

CELL_RAD = np.pi / np.sqrt(3)


def wavenumbers_rad_m(frequencies_hz: Floats | float) -> Floats:
    """2π/λ"""
    return 2 * np.pi * np.asarray(frequencies_hz) / SPEED_OF_LIGHT_M_S


def aperture_m(positions_m: Floats) -> Floats:
    """(3, 3) A, such that |A u| is the RMS spread of the antennas along the direction u."""
    offsets_m = (positions_m - positions_m.mean(axis=0)) / np.sqrt(len(positions_m))
    return np.asarray(np.linalg.qr(np.vstack([offsets_m, np.zeros((3, 3))]), mode="r"))


def central_row(positions_m: Floats) -> int:
    """The antenna nearest to the middle. Rounding keeps a tie from hanging on the last bit."""
    return int(np.argmin(np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=1).round(6)))


def unit_vectors(azimuth_rad: Floats, elevation_rad: Floats) -> Floats:
    """(..., 3)"""
    level = np.cos(elevation_rad)
    x, y = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
    return np.stack([x, y, np.sin(elevation_rad)], axis=-1)


def angles_rad(vectors: Floats) -> Floats:
    """(..., 2) azimuth and elevation."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1)


def tangents(directions: Floats) -> Floats:
    """(..., 3, 2) the derivatives of unit vectors by their azimuth and their elevation."""
    azimuth, elevation = np.moveaxis(angles_rad(directions), -1, 0)
    by_azimuth = np.cross([0.0, 0.0, 1.0], directions)
    return np.stack([by_azimuth, unit_vectors(azimuth, elevation + np.pi / 2)], axis=-1)


def merge_unresolved(phases_rad: Floats, amplitudes: Complexes) -> tuple[Ints, Complexes]:
    """Let each wave, strongest first, absorb those within a cell of it.

    Distances between the rows of `phases_rad` (P, D) are RMS differences of phase. Returns each
    wave's leader (P,), and the summed amplitudes (P,), which are zero but for the leaders'.
    """
    leaders, sums = np.full(len(amplitudes), -1), np.zeros_like(amplitudes)
    tree = KDTree(phases_rad)
    for row in np.argsort(-np.abs(amplitudes), kind="stable"):
        if leaders[row] < 0:
            near = np.array(tree.query_ball_point(phases_rad[row], CELL_RAD))
            near = near[leaders[near] < 0]
            cells = np.linalg.norm(phases_rad[near] - phases_rad[row], axis=1) / CELL_RAD
            leaders[near], sums[row] = row, amplitudes[near] @ np.sinc(cells)
    return leaders, sums


def merged_means(values: Floats, leaders: Ints, amplitudes: Complexes) -> Floats:
    """(P, D) the power-weighted mean of each leader's group, in the leader's row."""
    power = np.abs(amplitudes) ** 2 + np.finfo(float).tiny
    sums = np.zeros_like(values)
    np.add.at(sums, leaders, values * (power / np.bincount(leaders, power)[leaders])[:, None])
    return sums
