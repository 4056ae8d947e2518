"""Self-calibration: what all waves' residuals share at one antenna, or at one tone, is the radio's.

Each kind of error has a Gaussian prior whose variance the evidence chooses (MacKay, 1992). Where
the evidence is wanting nothing is changed, so a true array loses nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from compop.arrays import Complexes, Floats
from compop.imaging.envelopes import energy
from compop.imaging.fit import Fit
from compop.imaging.sweep import Sweep

_LEAST_EVIDENCE = 10.0  # log Bayes factor
_LEAST_GAIN = 0.5
_KINDS = np.array([0, 1, 2, 2, 2])  # of an antenna's errors: gain, phase, and three of position
_WALKS = 10 ** np.arange(-6, 2, 0.25)  # rad² that a phase may wander in one sweep


@dataclass(frozen=True, eq=False)
class Calibration:
    """The errors found so far, in a sweep that has none removed."""

    raw: Sweep
    gains: Complexes  # (M,)
    shifts_m: Floats  # (M, 3)
    tone_phases: Floats  # (slots, K)
    # Of one antenna's log gain, of its phase, and of its position as phase; zero if none is found
    variances: Floats
    walk_rad2: float  # of the carrier's phase, over one sweep

    @classmethod
    def none(cls, raw: Sweep) -> "Calibration":
        count = len(raw.aperture)
        phases = np.zeros(raw.samples.shape[1:])
        return cls(raw, np.ones(count, complex), np.zeros((count, 3)), phases, np.zeros(3), 0.0)

    @property
    def corrections(self) -> Complexes:
        """(M,) factors for the samples, which do not raise a weak antenna's noise much."""
        return np.exp(-1j * np.angle(self.gains)) / np.maximum(np.abs(self.gains), _LEAST_GAIN)

    @property
    def sweep(self) -> Sweep:
        """With the errors taken out of the samples, or else put in the model."""
        samples = self.raw.samples * self.corrections[:, None, None].astype(np.complex64)
        samples *= np.exp(-1j * self.tone_phases).astype(np.complex64)
        gains = np.abs(self.gains * self.corrections)
        return replace(self.raw, samples=samples, gains=gains, shifts_m=self.shifts_m)

    def improved(self, fit: Fit, *, antennas: bool) -> "Calibration":
        """After one step, for a fit of `self.sweep`; itself if no error shows."""
        return _at_tones(_at_antennas(self, fit) if antennas else self, fit)


def _at_antennas(known: Calibration, fit: Fit) -> Calibration:
    sweep, waves, count = fit.sweep, fit.waves, len(fit.sweep.aperture)
    wavenumber, weights = sweep.comb.wavenumber, 2 * sweep.comb.tones / fit.levels
    # A shift toward the mean direction is one with the phase, and is counted there.
    mean = np.average(waves.directions, axis=0, weights=fit.energies * weights + 1e-30)
    bases = np.column_stack([np.ones(len(waves)), waves.directions - mean])
    signals: np.ndarray = sweep.geometry(waves)[:, 1] * waves.amplitudes[:, None].astype(
        np.complex64
    )
    if waves.envelopes.shape[1]:
        signals *= waves.envelopes
    pulls = ((signals.conj() * fit.match.values).T @ (bases * weights[:, None]))[:count]
    slopes = np.column_stack([pulls[:, 0].real, pulls.imag])
    # A first look, as if no two waves interfered.
    sizes = np.abs(signals[:, :count].T) ** 2 @ (bases**2 * weights[:, None])
    scores = np.mean(slopes**2 / (sizes[:, [0, 0, 1, 2, 3]] + 1e-30), axis=0)
    if not known.variances.any() and scores.max() < 1 + 3 * np.sqrt(2 / count):
        return known

    phases = np.angle(known.gains * np.exp(1j * wavenumber * known.shifts_m @ mean))
    errors = np.column_stack([np.log(np.abs(known.gains)), phases, wavenumber * known.shifts_m])
    modes = np.linalg.qr(np.insert(known.raw.modes.vectors[:, : count // 3], 0, 1, axis=1))[0]
    # Waves at one delay interfere, so the sums over them must be taken as signals.
    scaled = waves.amplitudes[:, None] * bases * np.sqrt(weights / sweep.comb.tones)[:, None]
    parts = [sweep.synthesise(waves.but(amplitudes=each)).reshape(count, -1) for each in scaled.T]
    stacked = np.stack(parts, axis=1)
    normal, pulls = _system(stacked.conj() @ stacked.swapaxes(1, 2), slopes, errors)
    variances, evidence = _variances(normal, pulls, modes)
    if evidence < _LEAST_EVIDENCE:
        cleared = replace(
            Calibration.none(known.raw), tone_phases=known.tone_phases, walk_rad2=known.walk_rad2
        )
        return cleared if known.variances.any() else known
    best = np.linalg.solve(normal + np.diag(1 / variances[_KINDS]), pulls[..., None])[..., 0]
    # Independent errors have no large smooth part. If one shows, it is the wavefronts'.
    smooth, limits = modes.T @ best, 3 * np.sqrt(variances[_KINDS])
    best -= modes @ (smooth - np.clip(smooth, -limits, limits))

    steps = best - errors
    # Linear in the complex gain, the step is right however large the phase.
    factors = 1 + steps[:, 0] + 1j * steps[:, 1]
    factors = np.clip(np.abs(factors), 0.5, 2) * np.exp(1j * np.angle(factors))
    limit_m = sweep.comb.wavelength_m
    shifts_m = np.clip(known.shifts_m + steps[:, 2:] / wavenumber, -limit_m, limit_m)
    gains = known.gains * factors * np.exp(-1j * wavenumber * (shifts_m - known.shifts_m) @ mean)
    gains /= np.median(np.abs(gains))
    return replace(known, gains=gains, shifts_m=shifts_m, variances=variances)


def _system(grams: np.ndarray, slopes: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """(M, 5, 5) and (M, 5) each antenna's normal equations for its whole errors."""
    bases, factors = [0, 0, 1, 2, 3], np.array([1, 1j, 1j, 1j, 1j])
    normal = (grams[:, bases][:, :, bases] * np.outer(factors.conj(), factors)).real
    return normal, slopes + (normal @ errors[..., None])[..., 0]


def _variances(normal: Floats, pulls: Floats, modes: Floats) -> tuple[Floats, float]:
    """The three likeliest variances, and their log Bayes factor.

    Only what is rough over the aperture counts, since the rest may be the waves' own envelopes.
    """
    variances = np.full(3, 0.1)
    loose = np.linalg.solve(normal + np.diag(1 / variances[_KINDS]), pulls[..., None])[..., 0]
    pulls = pulls - np.einsum("mij,mj->mi", normal, modes @ (modes.T @ loose))
    for _ in range(6):
        priors = variances[_KINDS]
        covariance = np.linalg.inv(normal + np.diag(1 / priors))
        best = (covariance @ pulls[..., None])[..., 0]
        measured = np.sum(1 - np.einsum("mii->mi", covariance) / priors, axis=0)
        variances = (
            np.bincount(_KINDS, np.sum(best**2, axis=0)) / (np.bincount(_KINDS, measured) + 1)
            + 1e-12
        )
    occam = np.linalg.slogdet(covariance / priors)[1].sum()
    return variances / (1 - modes.shape[1] / len(modes)), float(np.vdot(best, pulls) + occam) / 2


def _at_tones(known: Calibration, fit: Fit) -> Calibration:
    """Phase noise, as a random walk. It turns a tone and leaves its size, unlike a missed wave."""
    samples, tones = fit.sweep.samples, fit.sweep.comb.tones
    if tones < 16:
        return known
    signal = samples - fit.residual
    powers = energy(signal).sum(axis=0)[:, None] / tones + 1e-12
    heard = (signal.conj() * fit.residual).sum(axis=0) / powers
    # A steady turn is a delay, and is the waves' to fit.
    ramp = fit.sweep.comb.offsets / np.linalg.norm(fit.sweep.comb.offsets)
    phases = heard.imag + known.tone_phases
    phases -= np.outer(phases @ ramp, ramp)
    # The cosine transform makes a walk's terms independent. The first two are phase and delay.
    sizes, turns = scipy.fft.dct([heard.real, phases], norm="ortho")[..., 2:]
    noise = np.maximum(
        np.maximum(uniform_filter1d(sizes**2, 9), maximum_filter1d(sizes**2, 3)),
        fit.background.noise / (2 * powers),
    )
    shape = 1 / (4 * tones * np.sin(np.pi * np.arange(2, tones) / (2 * tones)) ** 2)
    ratios = _WALKS[:, None, None] * shape / noise
    gains = turns**2 / noise * ratios / (1 + ratios) - np.log1p(ratios)
    best = int(np.argmax(gains.sum(axis=(1, 2))))
    if gains[best].sum() / 2 < _LEAST_EVIDENCE:
        cleared = replace(known, tone_phases=0 * phases, walk_rad2=0.0)
        return cleared if known.walk_rad2 else known
    terms = np.pad(turns * ratios[best] / (1 + ratios[best]), ((0, 0), (2, 0)))
    return replace(known, tone_phases=scipy.fft.idct(terms, norm="ortho"), walk_rad2=_WALKS[best])
