"""What is left after subtraction, as noise and as clutter, and the thresholds that follow."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from compop.arrays import Floats, Ints, Samples
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves

# Noise is taken to be at least this share of the whole signal's energy: no model is truer.
LEAST_NOISE = 1e-8
FREEDOM = 2.0  # complex degrees of freedom that fitting one wave takes out of the residual
_CHANCE_GAIN = 10.0  # noise units that a peak picked from clutter takes out


@dataclass(frozen=True, eq=False)
class Background:
    """A residual's power, per sample."""

    noise: float
    sweep: Sweep
    loads: Floats  # (slots, period) fitted waves for each resolution cell and antenna, by delay

    @classmethod
    def of(cls, sweep: Sweep, waves: Waves, residual: Samples) -> "Background":
        """Noise is the level of the quietest delays: signal only ever adds to it."""
        antennas, tones = len(sweep.aperture), sweep.comb.tones
        loads = _loads(sweep, waves)
        powers = sweep.cell_powers(residual)
        kept = _kept(loads[:, sweep.comb.cell_bins]).ravel()
        noise = _quiet_level(powers / (antennas * kept), antennas)
        return cls(max(noise, LEAST_NOISE * antennas * tones), sweep, loads)

    def load(self, waves: Waves) -> Floats:
        """(N,) how crowded each wave's delay is."""
        return self.loads.ravel()[_bins(self.sweep, waves)]

    def density(self, waves: Waves, energies: Floats) -> Floats:
        """(N,) the level at each wave's delay that these energies would make."""
        return _loads(self.sweep, waves, energies).ravel()[_bins(self.sweep, waves)]

    def kept(self, waves: Waves) -> Floats:
        """(N,) the share of the noise that the fit leaves at each wave's delay."""
        return _kept(self.load(waves))

    def clutter(self, waves: Waves, levels: Floats) -> Floats:
        """(N,) the part of the residual's `levels` at each wave that is surely not noise."""
        allowance = self.noise * (1 + 2 / np.sqrt(len(self.sweep.aperture)))
        return np.maximum(levels / self.kept(waves) - allowance, 0)

    def doubted(self, waves: Waves, levels: Floats, threshold: float) -> Floats:
        """(N,) the level against which a wave must pass the threshold to be believed."""
        # Had all the waves at this delay been picked from clutter, it would have been this strong.
        unpicked = np.exp(np.minimum(self.load(waves) * (_CHANCE_GAIN - FREEDOM), 2))
        # The clutter's level is itself measured on few antennas (Fisher's F).
        others = len(self.sweep.aperture) - 1
        widening = others * np.expm1(threshold / others) / threshold - 1
        clutter = self.clutter(waves, levels)
        doubt = clutter / (clutter + self.noise)
        return self.noise / self.kept(waves) + clutter * unpicked * (1 + doubt * widening)


def detection_threshold(cells: float, false_alarms: float) -> float:
    """The SNR that noise passes so many times, in a continuous search of so many resolution cells.

    A field in three dimensions has about cells · (πT/3)^1.5 · exp(−T) peaks above T (Adler, 1981).
    """
    threshold = 10.0
    for _ in range(4):
        threshold = np.log(max(cells / false_alarms, 20)) + 1.5 * np.log(np.pi * threshold / 3)
    return float(threshold)


def surprise(energies: Floats, levels: Floats, antennas: int) -> Floats:
    """−ln of the chance that white clutter, of which `levels` is left, gives such an energy."""
    others = antennas - 1
    return others * np.log1p(energies / (others * np.maximum(levels, 1e-30)))


def _kept(loads: Floats) -> Floats:
    return np.maximum(1 - FREEDOM * loads, 0.25)


def _bins(sweep: Sweep, waves: Waves) -> Ints:
    comb = sweep.comb
    return (
        np.floor(waves.delays_m / comb.bin_m).astype(int) % comb.period + waves.slots * comb.period
    )


def _loads(sweep: Sweep, waves: Waves, weights: Floats | None = None) -> Floats:
    comb = sweep.comb
    counts = np.bincount(_bins(sweep, waves), weights, sweep.slots * comb.period).astype(float)
    # An oblique wave meets each antenna at another delay.
    width_m = max(3 * comb.cell_m, sweep.aperture.radius_m / 2)
    size = min(comb.period, round(width_m / comb.bin_m))
    density = np.empty((sweep.slots, comb.period))
    uniform_filter1d(counts.reshape(density.shape), size, output=density, mode="wrap")
    return np.maximum(density, 0) * comb.cell_m / comb.bin_m / len(sweep.aperture)


def _quiet_level(powers: Floats, antennas: int) -> float:
    """The mean of the lowest cluster of powers, each of which is a mean over the antennas."""
    scatter, ordered = antennas**-0.5, np.sort(powers)
    sums, level, count = ordered.cumsum(), ordered[len(ordered) // 10], 0
    for _ in range(6):
        before, count = count, int(ordered.searchsorted(level * (1 + 2.5 * scatter), "right"))
        if count == before:
            break
        level = sums[count - 1] / count * (1 + 0.02 * scatter)  # for the tail that is cut off
    return float(level)
