"""From a capture to its sources."""

from dataclasses import fields, replace

import numpy as np

from compop.arrays import Floats
from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.imaging.clocks import Clocks
from compop.imaging.detection import log_odds
from compop.imaging.diagnosis import fault, notes, unexplained
from compop.imaging.pursuit import Pursuit
from compop.imaging.report import wavefronts
from compop.imaging.screening import screen
from compop.imaging.signatures import signature_labels
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves, tangents
from compop.progress import Progress, silent
from compop.sources import UNLABELLED, Image, Wavefronts

_GREATEST_UNIT = 1e100  # of amplitude, so that powers stay finite; beyond it only ratios are kept


def form_image(
    capture: Capture, progress: Progress = silent, expected: Wavefronts | None = None
) -> Image:
    """Find every source that stands out of the noise.

    The search begins within half a metre of any `expected` sources, of which it reads the
    directions, axes, pseudo-ranges, curvatures, clocks and antennas. They add no source. But if
    what is found there explains nine tenths of the signal, the rest is searched only briefly, and
    a faint route that is new may be missed.
    """
    screened = screen(capture)
    sweep = screened.sweep
    progress("Imaging")
    pursuit = Pursuit(sweep)
    fit = pursuit.follow(_as_waves(sweep, expected)) if expected else pursuit.run()
    odds, sure = log_odds(fit, pursuit.threshold)
    left, left_snr = unexplained(fit, sure, pursuit.threshold)
    trouble = fault(fit, sure, left, left_snr)
    aperture, comb, rows = sweep.aperture, sweep.comb, np.flatnonzero(sure)

    unit = min(max(screened.scale, 1 / _GREATEST_UNIT), _GREATEST_UNIT)
    duration_s = capture.tone_duration_s or 0.0
    sources, clocks_m = _no_sources(), np.empty((2, 0))
    if len(rows):
        clocks = Clocks.of(fit, sure)
        clocks_m = np.array([clocks.offsets_m, clocks.deviations_m])
        sources = wavefronts(fit, rows, clocks, pursuit.calibration, odds)
        sources = replace(
            sources,
            amplitudes=sources.amplitudes * unit,
            signature=signature_labels(capture, screened, pursuit.calibration, fit, clocks.labels)[
                rows
            ],
            antenna=np.where(capture.antenna_samples is None, UNLABELLED, sources.antenna),
            times_s=duration_s * (sources.antenna * comb.tones + (comb.tones - 1) / 2),
        )
    return Image(
        sources,
        clock_offsets_s=clocks_m[0] / SPEED_OF_LIGHT_M_S,
        clock_std_s=clocks_m[1] / SPEED_OF_LIGHT_M_S,
        centre_m=aperture.centre_m,
        aperture_m2=np.cov(capture.rx_positions_m[screened.antennas].T, bias=True),
        wavenumber_rad_m=comb.wavenumber,
        wrap_m=comb.wrap_m,
        wrap_phase_rad=np.pi * ((comb.tones - 1) % 2),
        range_cell_m=comb.cell_m,
        doppler_lag_s=duration_s * capture.centre_hz / capture.step_hz,
        plane_normal=aperture.axes[2] if aperture.flat else None,
        facing_known=capture.facing is not None,
        noise_power=fit.background.noise * unit**2 * bool(sweep.samples.any()),
        detection_snr=pursuit.threshold,
        unexplained=left,
        notes=notes(screened, pursuit.calibration),
        fault=trouble,
    )


def _as_waves(sweep: Sweep, sources: Wavefronts) -> Waves:
    aperture = sweep.aperture
    sources = sources[sources.antenna < sweep.slots]
    directions = aperture.in_front(sources.directions @ aperture.axes.T)
    turns = tangents(directions) @ aperture.axes @ sources.axes.swapaxes(1, 2)
    (along, mixed), (_, up) = (turns @ sources.curvatures @ turns.swapaxes(1, 2)).transpose(1, 2, 0)
    spherical = sources.clock != UNLABELLED
    focus: Floats = np.where(spherical, 1 / sources.ranges_m, (along + up) / 2)
    waves = Waves.spherical(
        directions, focus, sources.pseudo_ranges_m, np.maximum(sources.antenna, 0)
    )
    waves.aberrations[:, :2] = np.column_stack([(along - up) / 2, mixed]) * ~spherical[:, None]
    return waves.but(tied=spherical, curved=~spherical)


def _no_sources() -> Wavefronts:
    shapes = {"directions": (3,), "alias_directions": (3,), "axes": (2, 3), "curvatures": (2, 2)}
    shapes |= {"information": (7, 7), "shared_errors": (7, 0)}
    kinds = {"amplitudes": complex, "clock": int, "signature": int, "antenna": int}
    names = [each.name for each in fields(Wavefronts)]
    return Wavefronts(*(np.empty((0, *shapes.get(n, ())), kinds.get(n, float)) for n in names))
