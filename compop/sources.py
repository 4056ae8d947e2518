"""What imaging finds in a capture, and what inference explains."""

from dataclasses import dataclass

from compop.arrays import Columns, Complexes, Floats, Ints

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
