"""The keys of each waveform, and the frequencies at which it samples the channel."""

import dataclasses
from typing import Any, NamedTuple

from raysim.errors import InputError

WAVEFORM_KEYS = {
    "sfcw": ("step_hz", "tones", "tone_duration_s"),
    "ofdm": ("numerology", "resource_blocks", "pilot_comb"),
    "fmcw": ("slope_hz_s", "sample_rate_hz", "samples_per_chirp", "chirps", "chirp_interval_s"),
}

# 3GPP TS 38.211: §4.2, §4.4.4.1, §5.3.1 and §7.4.1.7.3.
NR_SPACING_HZ = 15e3  # at numerology 0
NR_SUBCARRIERS_PER_BLOCK = 12
NR_PREFIX_SHARE = 144 / 2048  # the normal cyclic prefix, over the useful symbol
NR_MAX_BLOCKS = 275

_LOWEST_SLOPE_HZ_S = 1e6  # anything lower was meant as MHz/µs


class Comb(NamedTuple):
    """Evenly spaced samples of the channel, from `start_hz` up."""

    step_hz: float
    tones: int
    duration_s: float  # over which one sample gathers signal and noise


def comb_of(radio: Any) -> Comb:
    """A `Radio`'s tones, pilots, or the frequencies that its chirp passes as it is sampled."""
    if radio.waveform == "ofdm":
        spacing_hz = NR_SPACING_HZ * 2**radio.numerology
        subcarriers = NR_SUBCARRIERS_PER_BLOCK * radio.resource_blocks
        pilots = -(-subcarriers // radio.pilot_comb)
        return Comb(spacing_hz * radio.pilot_comb, pilots, 1 / spacing_hz)
    if radio.waveform == "fmcw":
        rate_hz = radio.sample_rate_hz
        return Comb(radio.slope_hz_s / rate_hz, radio.samples_per_chirp, 1 / rate_hz)
    return Comb(radio.step_hz, radio.tones, radio.tone_duration_s)


def keys_of_others(waveform: object) -> list[str]:
    """The keys that mean nothing to this waveform."""
    return [key for name, keys in WAVEFORM_KEYS.items() if name != waveform for key in keys]


def require_sound_waveform(radio: Any) -> None:
    """Refuse a `Radio` that sets another waveform's key, or whose chirps cannot be sent."""
    defaults = {each.name: each.default for each in dataclasses.fields(radio)}
    for key in keys_of_others(radio.waveform):
        if getattr(radio, key) != defaults[key]:
            owner = next(name for name, keys in WAVEFORM_KEYS.items() if key in keys)
            raise InputError(
                f'{key} is for waveform = "{owner}", and this is "{radio.waveform}", which takes '
                f"{', '.join(WAVEFORM_KEYS[radio.waveform])}. Remove it, or set the waveform."
            )
    if radio.slope_hz_s < _LOWEST_SLOPE_HZ_S:
        raise InputError(f"slope_hz_s is {radio.slope_hz_s:g} Hz/s. 30 MHz/µs is 30e12.")
    ramp_s = radio.samples_per_chirp / radio.sample_rate_hz
    if ramp_s > radio.chirp_interval_s * (1 + 1e-9):
        raise InputError(
            f"{radio.samples_per_chirp} samples at {radio.sample_rate_hz:g} Hz take {ramp_s:g} s, "
            f"and chirp_interval_s is {radio.chirp_interval_s:g}. Lengthen it, or sample faster."
        )
