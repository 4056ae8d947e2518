"""Conventions of the waveform that transmitters and receiver share."""

import numpy as np

from compop.arrays import Floats


def signature_frequencies_hz(start_hz: float, step_hz: float, antennas: int) -> Floats:
    """(antennas, 2) two adjacent tones for each signature antenna, just below the comb."""
    return start_hz + step_hz * np.arange(-2.0 * antennas, 0).reshape(antennas, 2)


def wrap_clock_offset(offset_s: float, step_hz: float) -> float:
    """The offset within ±1/(2 step_hz) that the comb cannot tell from `offset_s`."""
    return float(offset_s - np.round(offset_s * step_hz) / step_hz)
