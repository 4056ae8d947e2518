"""From a capture to its virtual sources, and the means to test and refit predicted ones."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.imaging.admission import certain
from compop.imaging.aliases import grating_lobes
from compop.imaging.aperture import FARTHEST_M, Aperture
from compop.imaging.arrivals import SignatureWaves, find_arrivals
from compop.imaging.clocks import Clocks
from compop.imaging.fit import Fit, refine
from compop.imaging.pursuit import Pursuit, settled
from compop.imaging.report import report, source_clocks_m
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves
from compop.progress import Progress, silent
from compop.sources import Probes, Sources

_WORTH_RESUMING = 0.1  # unexplained share of the signal
_WIDEST_BIN_M = 0.15  # a narrow band's search in range must still follow the wavefront's curvature


@dataclass(frozen=True, eq=False)
class Imaging:
    """A capture's sources, with the signal that they leave."""

    _fit: Fit
    _arrivals: SignatureWaves
    _threshold: float
    _facing_known: bool
    _known_clocks_m: Floats | None = None

    @cached_property
    def sources(self) -> Sources:
        clocks = self._clocks if len(self._rows) else None
        return report(
            self._fit, self._rows, clocks, self._arrivals, self._threshold, self._facing_known
        )

    def probe(self, positions_m: Floats, like: Ints) -> Probes:
        """Listen at (P, 3) positions, each with the clock of the source in row `like`."""
        sweep, background = self._fit.sweep, self._fit.background
        waves = self._predicted(positions_m, like)
        match = sweep.match(self._fit.compressed, waves)
        energies = np.abs(match.amplitudes) ** 2 * match.energies * sweep.tones
        others = np.maximum(match.levels - energies / len(sweep.aperture), 0)
        levels = (background.noise + background.clutter(waves, others)) * background.kept(waves)
        return Probes(match.amplitudes * sweep.scale, energies / levels)

    def refit(self, keep: Bools, positions_m: Floats, like: Ints) -> "Imaging":
        """Fit afresh the sources in `keep` and those predicted, as for `probe`.

        Any that the signal does not bear out are dropped. If much of it was unexplained, the search
        goes on from there. Vehicles keep their numbers.
        """
        sweep, offsets_m = self._fit.sweep, self._clocks.offsets_m
        fit = Fit(sweep, self._fit.waves[self._rows[keep]])
        new = self._predicted(positions_m, like)
        new = new.but(amplitudes=sweep.match(fit.compressed, new).amplitudes)
        waves = fit.waves + new.but(amplitudes=sweep.pursue(new, np.zeros(len(new))))
        fit = Fit(sweep, waves.but(predicted=np.ones(len(waves), bool)))
        if self.sources.unexplained > _WORTH_RESUMING:
            fit = Pursuit(refine(fit, iterations=6, patience=0.2), offsets_m).run()
        else:
            fit = settled(fit, self._threshold, offsets_m)
        return replace(self, _fit=fit, _known_clocks_m=offsets_m)

    @cached_property
    def _clocks(self) -> Clocks:
        return Clocks.of(self._fit, self._known_clocks_m, self._rows)

    @cached_property
    def _rows(self) -> Ints:
        """The waves that are reported. The doubtful ones stay in the fit, lest they be clutter."""
        fit = self._fit
        if not len(fit.waves):
            return np.empty(0, int)
        return np.flatnonzero(certain(fit, self._threshold))

    def _predicted(self, positions_m: Floats, like: Ints) -> Waves:
        aperture = self._fit.sweep.aperture
        local_m = (np.reshape(positions_m, (-1, 3)) - aperture.centre_m) @ aperture.axes.T
        local_m[:, 2] += 1e-12  # the array's own centre has no direction
        ranges_m = np.clip(np.linalg.norm(local_m, axis=1), aperture.nearest_m, FARTHEST_M)
        delays_m = (
            ranges_m - source_clocks_m(self._fit, self._clocks)[self._rows[np.asarray(like, int)]]
        )
        return Waves.plain(aperture, aperture.in_front(local_m), ranges_m, delays_m, tied=True)


def form_images(capture: Capture, progress: Progress = silent) -> Imaging:
    """Find every virtual source that stands out of the noise."""
    wavelength_m = SPEED_OF_LIGHT_M_S / capture.centre_hz
    aperture = Aperture.of(capture.rx_positions_m, capture.facing, wavelength_m)
    lobes = grating_lobes(aperture, wavelength_m)
    sweep = Sweep(aperture, capture.frequencies_hz, capture.samples, _WIDEST_BIN_M, lobes)
    pursuit = Pursuit(Fit(sweep, Waves.none(aperture)))
    progress("Finding arrivals")
    arrivals = find_arrivals(capture, aperture, pursuit.fit.background.noise**0.5 * sweep.scale)
    progress("Imaging")
    fit = pursuit.run(arrivals.waves)
    return Imaging(fit, arrivals, pursuit.threshold, capture.facing is not None)


def find_sources(capture: Capture, progress: Progress = silent) -> Sources:
    """The sources alone, for a caller that predicts none."""
    return form_images(capture, progress).sources
