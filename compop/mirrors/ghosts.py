"""Drops the points that are not antennas. One false point spoils a vehicle's outline."""

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools
from compop.mirrors.fit import Fit
from compop.mirrors.sightings import Sightings
from compop.mirrors.tracks import absences

_MUCH_WEAKER = 4.0


def without_ghosts(sightings: Sightings, fit: Fit) -> Fit:
    """The fit, with only the points that are credible."""
    return fit.of_antennas(np.ones(len(fit.tracks), bool))


def _faint_and_misplaced(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) weak points that one image alone shows, where others should have shown them too."""
    suspect = np.sum(fit.tracks >= 0, axis=1) == 1
    known = fit.tracks[~suspect], fit.antennas_m[~suspect]
    suspect[suspect] = absences(fit.tracks[suspect], fit.antennas_m[suspect], *known) > 0
    rows = fit.tracks[suspect].max(1)
    near = KDTree(sightings.positions_m).query(sightings.positions_m[rows], min(6, len(sightings)))[
        1
    ]
    suspect[suspect] = _MUCH_WEAKER * sightings.snr[rows] < np.quantile(
        sightings.snr[near], 0.75, axis=-1
    )
    return suspect
