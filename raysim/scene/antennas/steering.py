"""Weights that join a device's antennas into one beam."""

import numpy as np
from numpy.typing import ArrayLike

from raysim.arrays import Complexes
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.errors import InputError, require_type
from raysim.scene.antennas.array import Antennas
from raysim.scene.checking.limits import LOWEST_HZ
from raysim.scene.checking.values import as_points


def steering_weights(
    antennas: Antennas,
    frequency_hz: float,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
    *,
    toward_m: ArrayLike | None = None,
) -> Complexes:
    """(N,) phases of unit total power that point a beam, or focus it on the point `toward_m`.

    The angles are the world's, as in a path table. Multiply each antenna's channel by its weight
    and add, with no conjugate, at either end.
    """
    antennas = getattr(antennas, "antennas", antennas)
    require_type("antennas", antennas, Antennas, "Give a scene's transmitter or receiver.")
    if not LOWEST_HZ <= frequency_hz < np.inf:
        raise InputError(f"frequency_hz is {frequency_hz:g}. Give it in hertz: 28 GHz is 28e9.")
    centre_m = antennas.positions_m.mean(axis=0)
    offsets_m = antennas.positions_m - centre_m
    if toward_m is None:
        extra_m = -offsets_m @ direction_of(azimuth_deg, elevation_deg)
    elif azimuth_deg or elevation_deg:
        raise InputError("a beam has both toward_m and angles. Keep one.")
    else:
        aim_m = as_points(toward_m)[0] - centre_m
        extra_m = np.linalg.norm(aim_m - offsets_m, axis=1) - np.linalg.norm(aim_m)
    return np.exp(2j * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S * extra_m) / np.sqrt(len(extra_m))


def direction_of(azimuth_deg: float, elevation_deg: float) -> np.ndarray:
    """(3,) unit."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.cos(elevation)
    return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
