"""The signature and SFCW waveforms in time, and their matched filters (Section II-A)."""

import numpy as np
from numpy.typing import ArrayLike

from compop.arrays import Complexes
from compop.errors import InputError

_MAX_CROSSTALK = 1e-6


def waveform(frequencies_hz: ArrayLike, times_s: ArrayLike) -> Complexes:
    """s(t) = Σ exp(j2πft), shaped as `times_s`: the SFCW on the comb, a signature on two tones.

    A clock that is ahead by σ sends s(t + σ), and a path of delay τ delivers s(t + σ − τ).
    """
    return _tones(frequencies_hz, times_s).sum(axis=-1)


def demodulate(
    record: ArrayLike, times_s: ArrayLike, frequencies_hz: ArrayLike, clock_offset_s: float = 0.0
) -> Complexes:
    """(..., K) the amplitude of each tone in a (..., T) record, by the matched filter s(t + σ̃)*.

    With `clock_offset_s` = 0 these are a capture's samples. The T times must make the tones
    orthogonal: whole periods of 1/step, with at least as many samples in a period as tones.
    """
    samples, instants_s = np.asarray(record), np.asarray(times_s, dtype=np.float64)
    if instants_s.ndim != 1 or not instants_s.size or samples.shape[-1:] != instants_s.shape:
        raise InputError(
            f"record has shape {samples.shape} and times_s {instants_s.shape}. "
            "Give one time for each sample along the record's last axis."
        )
    tones = _tones(frequencies_hz, instants_s + clock_offset_s)
    filters = tones.conj() / len(instants_s)
    if np.abs(tones.T @ filters - np.eye(tones.shape[1])).max() > _MAX_CROSSTALK:
        raise InputError(
            "the tones are not orthogonal over times_s. Sample whole periods of 1/step evenly, "
            "at a rate above the band's width."
        )
    return samples @ filters


def _tones(frequencies_hz: ArrayLike, times_s: ArrayLike) -> Complexes:
    return np.exp(2j * np.pi * np.multiply.outer(np.asarray(times_s), np.ravel(frequencies_hz)))
