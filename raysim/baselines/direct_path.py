"""Delay and angle on the direct path, from OFDM channel estimates and a known clock.

It takes the strongest path for the direct one, and the receive array for a compact one.
"""

import numpy as np
from scipy.constants import speed_of_light
from scipy.optimize import least_squares

from raysim.arrays import Complexes, Floats
from raysim.channel.waveforms.cells import unit_vectors, wavenumbers_rad_m
from raysim.channel.waveforms.recordings import ChannelEstimates
from raysim.validation.metrics.poses import Poses

__all__ = ["locate"]

_PADDING = 4
_DIRECTIONS = unit_vectors(*np.radians(np.mgrid[-180:180, -89:90]).reshape(2, -1))


def locate(channel: ChannelEstimates, clock: Floats) -> Poses:
    """The mean of each transmitter's antennas, which are located one by one."""
    positions_m, covariances = [], []
    for sender, offset_s in enumerate(clock):
        in_time = np.exp(-2j * np.pi * channel.frequencies_hz * offset_s)
        own = channel.estimates[channel.transmitters == sender] * in_time
        points_m, spreads = zip(*(_fit(channel, each) for each in own), strict=True)
        positions_m.append(np.mean(points_m, axis=0))
        covariances.append(np.mean(spreads, axis=0) / len(own))
    return Poses(positions_m, covariances=covariances)


def _peak_m(channel: ChannelEstimates, response: Complexes) -> Floats:
    """The strongest delay, and then the strongest direction at that delay."""
    tones_hz, centre_m = channel.frequencies_hz, channel.rx_positions_m.mean(axis=0)
    profiles = np.fft.ifft(response, _PADDING * len(tones_hz))
    tap = np.sum(np.abs(profiles) ** 2, axis=0).argmax()
    range_m = speed_of_light * tap / (profiles.shape[1] * (tones_hz[1] - tones_hz[0]))
    ahead = _DIRECTIONS if channel.facing is None else _DIRECTIONS[_DIRECTIONS @ channel.facing > 0]
    nearer_m = ahead @ (channel.rx_positions_m - centre_m).T
    beams = np.exp(-1j * wavenumbers_rad_m(tones_hz.mean()) * nearer_m) @ profiles[:, tap]
    return centre_m + range_m * ahead[np.abs(beams).argmax()]


def _fit(channel: ChannelEstimates, response: Complexes) -> tuple[Floats, Floats]:
    """The most likely source of one spherical wave of unknown amplitude, and its covariance."""
    wavenumbers = wavenumbers_rad_m(channel.frequencies_hz)

    def misfits(point_m: Floats) -> Floats:
        lengths_m = np.linalg.norm(channel.rx_positions_m - point_m, axis=1)
        wave = np.exp(-1j * np.outer(lengths_m, wavenumbers))
        return (response - wave * np.mean(response * wave.conj())).view(np.float64).ravel()

    fit = least_squares(misfits, _peak_m(channel, response), method="lm")
    return fit.x, np.mean(fit.fun**2) * np.linalg.inv(fit.jac.T @ fit.jac)
