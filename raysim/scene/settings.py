"""A scene's settings: its radio, its physics, and the faults of its hardware."""

import warnings
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError, InputWarning
from raysim.scene.checking import limits
from raysim.scene.checking.values import (
    PLAIN,
    WHOLE,
    Decibels,
    Flag,
    NonNegative,
    Positive,
    check_fields,
    number,
    whole,
)
from raysim.scene.waveforms import NR_MAX_BLOCKS, Comb, comb_of, require_sound_waveform

_LOWEST_STEP_HZ = 1e3


@dataclass(frozen=True)
class Radio:
    """The waveform, and its noise: by `snr_db`, by a link budget, or none."""

    start_hz: Positive = 57e9
    """The first tone."""
    step_hz: Positive = 11.72e6
    tones: Annotated[int, whole(1, limits.MAX_TONES), WHOLE] = 256
    snr_db: Decibels | None = None
    """Mean power of a sample, all paths and antennas summed, over the noise power."""
    tx_power_dbm: Decibels | None = None
    """Of one antenna's tone. With `noise_figure_db`, in place of `snr_db`."""
    noise_figure_db: Annotated[float, number(ge=0, le=300), PLAIN] = 0.0
    tone_duration_s: Positive = 1e-6
    """Sets a sample's noise bandwidth, and the length of the sweep."""
    access: Literal["shared", "orthogonal"] = "shared"
    """Whether all transmit antennas sweep at once, or each in a slot of its own."""
    waveform: Literal["sfcw", "ofdm", "fmcw"] = "sfcw"
    """Stepped tones, 5G NR pilots or a radar's chirps. With the last two, antennas take turns."""
    numerology: Annotated[int, whole(0, 6), WHOLE] = 3
    """OFDM: subcarriers are 15 kHz times 2 to this power apart."""
    resource_blocks: Annotated[int, whole(1, NR_MAX_BLOCKS), WHOLE] = 264
    """OFDM: of 12 subcarriers each."""
    pilot_comb: Annotated[int, whole(1, 12), WHOLE] = 4
    """OFDM: one subcarrier in this many carries a pilot."""
    slope_hz_s: Positive = 30e12
    """FMCW: how fast a chirp rises from `start_hz`, which it passes at its first sample."""
    sample_rate_hz: Positive = 10e6
    """FMCW: complex samples a second."""
    samples_per_chirp: Annotated[int, whole(2, limits.MAX_TONES), WHOLE] = 256
    chirps: Annotated[int, whole(1, limits.MAX_TONES), WHOLE] = 64
    """FMCW: from each transmit antenna."""
    chirp_interval_s: Positive = 40e-6
    """FMCW: from one chirp's start to that of the next, which the next antenna sends."""
    false_alarms: Annotated[float, number(gt=0, le=1000), PLAIN] = 0.1
    """The mean number of false paths in a path list, which sets the detection threshold."""

    def __post_init__(self) -> None:
        check_fields(self)
        require_sound_waveform(self)
        if self.start_hz < limits.LOWEST_HZ:
            raise InputError(f"start_hz is {self.start_hz:g} Hz. Give it in hertz: 57 GHz is 57e9.")
        if self.step_hz < _LOWEST_STEP_HZ and self.tones > 1:
            doubt = f"step_hz is only {self.step_hz:g} Hz. It is in hertz: 10 MHz is 10e6."
            warnings.warn(doubt, InputWarning, stacklevel=3)
        if self.snr_db is not None and self.tx_power_dbm is not None:
            raise InputError("snr_db and tx_power_dbm both set the noise. Keep one.")
        if self.noise_figure_db and self.tx_power_dbm is None:
            raise InputError("noise_figure_db needs tx_power_dbm. Add that, in place of snr_db.")

    @property
    def comb(self) -> Comb:
        """The step, count and duration of the samples, whatever the waveform."""
        return comb_of(self)

    @property
    def frequencies_hz(self) -> Floats:
        """(K,) the SFCW tones, the OFDM pilots, or a chirp's frequency at each sample."""
        return self.start_hz + self.comb.step_hz * np.arange(self.comb.tones, dtype=np.float64)

    @property
    def stop_hz(self) -> float:
        """The last tone."""
        return self.start_hz + self.comb.step_hz * (self.comb.tones - 1)

    @property
    def centre_hz(self) -> float:
        """Midway between the first and the last tone."""
        return 0.5 * (self.start_hz + self.stop_hz)


@dataclass(frozen=True)
class Propagation:
    """Which paths to find, and by which physics."""

    max_bounces: Annotated[int, whole(0, limits.MAX_BOUNCES), WHOLE] = 2
    """The most turns of a path: reflections, diffractions and scatterings."""
    model: Literal["physical", "mirror"] = "physical"
    """With "mirror", every flat facet is an ideal mirror, whatever its size."""
    atmosphere: Flag = False
    """Absorption by oxygen and water vapour (ITU-R P.676)."""
    diffraction: Flag = False
    """Waves bend round edges and bodies, so that shadows are not silent."""
    transmission: Flag = False
    """Waves pass through closed solids and thick walls, with their loss and delay."""
    floor_db: Annotated[float, number(gt=0, le=1000), PLAIN] | None = None
    """Paths this far below free space may be dropped. By default 100, and with "mirror" none."""
    scattering: Flag = False
    """Rough surfaces scatter what they take from the specular ray."""
    scattered_paths: Annotated[int, whole(1, limits.MAX_SCATTERED_PATHS), WHOLE] = 500_000
    """About how many scattered paths a trace may hold, for all pairs of antennas together."""
    scattering_seed: Annotated[int, whole(0), WHOLE] = 0
    """Fixes the scatterers to the surfaces."""
    search: Literal["auto", "exhaustive", "launched"] = "auto"
    """How paths are sought. "auto" launches rays only in a city whose walls let waves through."""
    launched_rays: Annotated[int, whole(100, limits.MAX_LAUNCHED_RAYS), WHOLE] = 2000
    """From each group of antennas, and ten times as many in shadow. More find more weak paths."""
    reciprocal_scattering: Flag = False
    """Each scattered path is the geometric mean of both ways: the same from either end."""

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True)
class Impairments:
    """How the radios fall short of ideal. Everything is off by default."""

    motion_within_capture: Flag = False
    """Each tone sees the scene at its own time."""
    phase_noise_linewidth_hz: NonNegative = 0.0
    antenna_gain_std_db: NonNegative = 0.0
    antenna_phase_std_deg: NonNegative = 0.0
    rx_position_std_m: NonNegative = 0.0
    """Error, on each axis, of the positions that a capture states."""
    adc_bits: Annotated[int, whole(1, 32), WHOLE] | None = None

    def __post_init__(self) -> None:
        check_fields(self)
