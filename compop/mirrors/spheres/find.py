"""From a capture to its virtual sources."""

import numpy as np

from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.mirrors.spheres.admission import certain
from compop.mirrors.spheres.aliases import grating_lobes
from compop.mirrors.spheres.aperture import Aperture
from compop.mirrors.spheres.arrivals import find_arrivals
from compop.mirrors.spheres.clocks import Clocks
from compop.mirrors.spheres.fit import Fit
from compop.mirrors.spheres.pursuit import Pursuit
from compop.mirrors.spheres.report import report
from compop.mirrors.spheres.sweep import Sweep
from compop.mirrors.spheres.waves import Waves
from compop.progress import Progress, silent
from compop.sources import Sources

_WIDEST_BIN_M = 0.15  # a narrow band's search in range must still follow the wavefront's curvature


def find_sources(capture: Capture, progress: Progress = silent) -> Sources:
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
    # The doubtful waves are not reported, but stay in the fit, lest they be clutter.
    rows = np.flatnonzero(certain(fit, pursuit.threshold) if len(fit.waves) else [])
    clocks = Clocks.of(fit, rows) if len(rows) else None
    return report(fit, rows, clocks, arrivals, pursuit.threshold, capture.facing is not None)
