"""Virtual point sources: what imaging finds in a capture, and what the mirror geometry explains.

A source at p, from a vehicle whose clock is ahead by σ, adds to tone f at receive antenna m

    amplitude · w_m · (R / d_m) · (f_c / f) · exp(−j k_c (d_m − R) − j (k − k_c) (d_m − cσ))

where k = 2πf/c, k_c belongs to the band's centre f_c, d_m = |p − antenna m|, R = |p − centre_m|,
and w_m is 1 wherever the path arrives undisturbed. So `amplitude` is what an antenna at the array's
centre would hear at the band's centre, and its phase, which is well measured however poor R is, is

    ψ = (the transmit antenna's phase + k_c c σ) + (the phase of the route's reflections) − k_c R.

The first bracket is the same in every image of one antenna.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from compop.arrays import Columns, Complexes, Floats, Ints

NO_VEHICLE = -1
WEAK_SNR = 120.0  # below this, a source alone does not show what part of the aperture it reaches


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Spherical waves on the signature tones: the strong paths of each signature antenna."""

    positions_m: Floats  # (A, 3) the range comes from curvature alone, so it is coarse
    signature: Ints  # (A,) which pair of signature tones
    snr: Floats  # (A,) energy on both tones and all antennas, over the noise power
    clock_offset_s: Floats  # (A,) from this arrival alone
    clock_std_s: Floats  # (A,)


@dataclass(frozen=True, eq=False)
class Heard:
    """What a residual holds at each of N places."""

    snr: Floats  # (N,) on the part of the aperture that fits best
    evidence: Floats  # (N,) log Bayes factor of a faint source there, against noise
    pull: Floats  # (N, 3) the gradient of the log-likelihood with the place
    information: Floats  # (N, 3, 3)


class Listener(Protocol):
    """The signal that the sources leave. Places are counted from the centre of the array."""

    def keeping(self, rows: Ints, clock_s: float) -> "Listener":
        """With every weak source but these put back, and listening on this clock."""

    def without(self, places_m: Floats, ups: Floats | None) -> "Listener":
        """With what `at` hears there taken out."""

    def peaks_near(self, places_m: Floats, margin_m: float) -> Floats:
        """(P, 3) where a faint source may be, on all or part of the aperture."""

    def at(self, places_m: Floats, ups: Floats | None) -> Heard:
        """Listen at (N, 3) places, for patches that look along (N, 3) `ups` or for any antenna."""


@dataclass(frozen=True, eq=False)
class Sources:
    """N virtual sources of V vehicles, heard at M antennas. Positions are in the capture's frame.

    Each position is the best one given its vehicle's clock, and each clock is the best one given
    all of that vehicle's sources. So the log-likelihood of other values is −½ Σ δᵀ information δ,
    with δ = (Δx, Δy, Δz, cΔσ, Δψ) in metres and radians, and one Δσ for each vehicle.
    """

    positions_m: Floats  # (N, 3)
    amplitudes: Complexes  # (N,)
    # (N,) index into `clock_offsets_s`. NO_VEHICLE marks a wavefront that fits no vehicle's clock
    # or is not spherical, as off a curved panel: its position is not a mirror image.
    vehicle: Ints
    information: Floats  # (N, 5, 5) allows for close neighbours and for unexplained signal
    snr: Floats  # (N,) its energy in the whole capture, over the noise and clutter at its delay
    coverage: Floats  # (N,) share of the aperture that it reaches, 0 to 1
    misfit: Floats  # (N,) share of its energy, beyond noise, that a point source leaves unexplained
    # (N,) log-likelihood by which it beats its best alias: a grating lobe or another range wrap.
    # Below about 5, the position may be that of the alias. It is 0 where sources share a lobe.
    alias_margin: Floats
    signature: Ints  # (N,) which signature antenna it is an image of, or −1
    own_clock_s: Floats  # (N,) the clock offset that this source alone suggests
    aperture_weights: NDArray[np.complex64]  # (N, M) the w_m above

    clock_offsets_s: Floats  # (V,) within ±1/(2 step_hz)
    clock_std_s: Floats  # (V,)
    arrivals: Arrivals

    centre_m: Floats  # (3,) the mean of the receive antennas
    wavenumber_rad_m: float  # k_c
    noise_power: float  # of one sample, measured
    detection_snr: float  # the `snr` that a source needs to be found
    unexplained: float  # share of the signal's energy, beyond noise, that no source accounts for
    # (3,) set when the array is flat and `facing` is not known: the side that was assumed. The
    # mirror image of everything in the array's plane fits equally well.
    assumed_facing: Floats | None = None
    listener: Listener | None = None  # None where a faint peak would prove nothing

    def __len__(self) -> int:
        return len(self.positions_m)


# The order of a wavefront's parameters, in its information matrix.
ACROSS, UP, PSEUDO_RANGE, BEND_ACROSS, BEND_MIXED, BEND_UP, PHASE = range(7)
UNLABELLED = -1


@dataclass(frozen=True, eq=False)
class Wavefronts(Columns):
    """N sources. Each is one path from one transmit antenna, as it arrives at the array's centre.

    At an offset x from the centre, with t = axes @ x, the path is longer than to the centre by

        e(x) = −direction · x + ½ tᵀ curvature t + (terms of third order, which imaging removes)

    and adds to the tone of wavenumber k, where k_c belongs to the band's centre,

        amplitude · exp(−j k e(x) − j (k − k_c) pseudo_range).

    The pseudo-range is the path's length L less c times the vehicle's clock offset σ. A spherical
    wave has curvature I / L. The amplitude's phase is (the transmit antenna's phase + k_c c σ) +
    (the phase of the route's turns) − k_c L, and the first bracket is the same on every route.

    The log-likelihood of other values is −½ δᵀ information δ, with δ the changes of: the direction
    along each of `axes`; the pseudo-range; curvature [0, 0], [0, 1] and [1, 1]; the phase. No
    value leans on a clock or on a spherical shape, unless the array cannot measure it at all.
    """

    directions: Floats  # (N, 3) unit, from the array toward the source
    axes: Floats  # (N, 2, 3) unit, across the direction
    pseudo_ranges_m: Floats  # (N,) give or take whole wraps
    curvatures: Floats  # (N, 2, 2) in 1/m, along `axes`
    amplitudes: Complexes  # (N,)
    information: Floats  # (N, 7, 7) allows for neighbours, clutter, misfit and array errors
    # (N, 7, J) errors that all sources share, since a smooth error of the array passes for a change
    # of every wavefront: δ = shared_errors @ ξ, with J independent ξ of unit variance.
    shared_errors: Floats
    snr: Floats  # (N,) its energy in the whole capture, over the noise and clutter at its delay
    log_evidence: Floats  # (N,) log odds that it is a path, and not noise, clutter or a misfit
    coverage: Floats  # (N,) share of the aperture that it reaches, 0 to 1
    misfit: Floats  # (N,) share of its energy, beyond noise, that a smooth wavefront misses
    alias_directions: Floats  # (N, 3) its best rival: a grating lobe, or its mirror image
    alias_margin: Floats  # (N,) log-likelihood by which it beats that rival; inf if there is none
    # (N,) index into `Image.clock_offsets_s`, for a spherical wave that fits that clock. This is a
    # proposal: a sphere's glint passes for a vehicle with another clock.
    clock: Ints
    ranges_m: Floats  # (N,) by that clock, or else 1 / mean curvature
    signature: Ints  # (N,) which signature antenna sent it, or UNLABELLED
    antenna: Ints  # (N,) under orthogonal access, its row of `antenna_samples`; else UNLABELLED
    times_s: Floats  # (N,) when it was heard, after the capture's start: the middle of its sweep

    def __len__(self) -> int:
        return len(self.directions)


@dataclass(frozen=True, eq=False)
class Image:
    """All that imaging finds in a capture."""

    sources: Wavefronts
    clock_offsets_s: Floats  # (V,) within ±1/(2 step_hz)
    clock_std_s: Floats  # (V,)

    centre_m: Floats  # (3,) of the array
    aperture_m2: Floats  # (3, 3) the covariance of the antennas' positions
    wavenumber_rad_m: float  # k_c
    wrap_m: float  # c / step_hz
    wrap_phase_rad: float  # what a wrap more of pseudo-range adds to the phase: 0 or π
    range_cell_m: float  # c / bandwidth
    # A path that lengthens at v during the sweep shows a pseudo-range longer by v times this:
    # tone_duration_s · centre_hz / step_hz. It is 0 where the capture states no duration.
    doppler_lag_s: float
    # (3,) set if the array is flat. Sources are given on this side of it; the mirror image of any
    # one of them in the array's plane fits equally well.
    plane_normal: Floats | None
    facing_known: bool  # whether the capture gave that side

    noise_power: float  # of one sample, measured
    detection_snr: float  # the `snr` that a source needs to be found
    unexplained: float  # share of the signal's energy, beyond noise, that no source accounts for
    # One sentence each, for the user: tones and antennas set aside, errors of the array measured.
    notes: tuple[str, ...] = ()
    fault: str | None = None  # set if strong signal fits nothing: a sentence with the likely cause

    @property
    def positions_m(self) -> Floats:
        """(N, 3) where each source seems to be, in the capture's frame."""
        return self.centre_m + self.sources.directions * self.sources.ranges_m[:, None]
