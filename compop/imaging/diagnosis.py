"""What to tell the user about the capture itself."""

from dataclasses import replace

import numpy as np

from compop.arrays import Bools
from compop.imaging.calibration import Calibration
from compop.imaging.detection import log_odds
from compop.imaging.envelopes import energy
from compop.imaging.fit import Fit
from compop.imaging.noise import FREEDOM
from compop.imaging.pursuit import Pursuit
from compop.imaging.screening import Screened

_MOSTLY = 0.8  # share of the signal
_STRONG_SNR = 3000.0  # 35 dB: far more than a few sources that are too faint to find
_TRIAL_ROUNDS = 4
_FEW_ANTENNAS = 16
_DEAD = 0.15  # of the median gain


def unexplained(fit: Fit, sure: Bools, threshold: float) -> tuple[float, float]:
    """The energy beyond noise that no sure wave accounts for: as a share, and over the noise."""
    noise, size = fit.background.noise, fit.sweep.samples.size
    doubtful = np.maximum(fit.worths[~sure] - threshold * noise, 0).sum() if len(sure) else 0.0
    left = max(fit.cost + doubtful + noise * (FREEDOM * len(sure) - size - 3 * np.sqrt(size)), 0)
    signal = float(energy(fit.sweep.samples).sum()) - noise * size
    return float(left / max(signal, left, 1e-30)), float(left / noise)


def fault(fit: Fit, sure: Bools, left: float, left_snr: float) -> str | None:
    """A sentence, if strong signal fits nothing."""
    sweep = fit.sweep
    # Conjugated, a wave that spreads seems to converge.
    converging = np.sum(fit.energies[sure & (fit.waves.focus * sweep.aperture.focus_rad_m < -0.3)])
    if converging <= _MOSTLY * fit.energies[sure].sum() and (
        left < _MOSTLY or left_snr < _STRONG_SNR
    ):
        return None
    pursuit = Pursuit(replace(sweep, samples=sweep.samples.conj()))
    other = pursuit.run(rounds=_TRIAL_ROUNDS)
    found = other.energies[log_odds(other, pursuit.threshold)[1]].sum()
    if found > 2 * (fit.energies[sure].sum() - converging):
        return (
            "Strong signal fits no wavefront as recorded, but does once it is conjugated: a delay "
            "must turn a sample by exp(−j2πfτ), so conjugate the samples."
        )
    if len(sweep.aperture) < _FEW_ANTENNAS:
        return f"Strong signal is heard, but {len(sweep.aperture)} antennas cannot part its paths."
    return (
        f"Strong signal fits no wavefront ({left:.0%} of it is unexplained): check that "
        "frequencies_hz are the tones as sent, not at an intermediate frequency, and that "
        "rx_positions_m is in metres, in the samples' order and true to a fifth of a wavelength."
    )


def notes(screened: Screened, calibration: Calibration) -> tuple[str, ...]:
    """What was set aside, and what errors of the radio were measured."""
    said = []
    sizes = np.abs(calibration.gains)
    silent = np.flatnonzero(screened.antennas)[sizes < _DEAD * np.median(sizes)]
    for kind, rows in [
        ("Tones", np.flatnonzero(~screened.sweep.live)),
        ("Receive antennas", np.union1d(np.flatnonzero(~screened.antennas), silent)),
    ]:
        if len(rows):
            listed = ", ".join(map(str, rows[:8])) + (
                f" and {len(rows) - 8} more" * (len(rows) > 8)
            )
            said.append(f"{kind} set aside as silent or far too loud: {listed}.")
    if calibration.variances.any():
        gain, phase, position = np.sqrt(calibration.variances)
        said.append(
            f"The receive array was calibrated on the signal: its antennas were off by about "
            f"{20 / np.log(10) * gain:.1f} dB, {np.degrees(phase):.0f}° and "
            f"{1e3 * position / screened.sweep.comb.wavenumber:.2f} mm."
        )
    if calibration.walk_rad2:
        wander_deg = np.degrees(np.sqrt(calibration.walk_rad2))
        said.append(
            f"The carrier's phase wandered by about {wander_deg:.1f}° in a sweep, which "
            "was removed."
        )
    return tuple(said)
