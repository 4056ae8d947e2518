"""Possible antennas, with what is heard of each in every image."""

from dataclasses import dataclass

import numpy as np

from compop.arrays import Bools, Columns, Floats
from compop.mirrors.fit import Fit
from compop.mirrors.sightings import Sightings

_PRICE_OF_SIGHTING = 5.0  # in log-likelihood: its strength and the antennas that it reaches


def evidence_of(snr: Floats) -> Floats:
    """The log Bayes factor, against noise, of a source that imaging has found."""
    return np.maximum(snr - _PRICE_OF_SIGHTING, 0)


@dataclass(frozen=True, eq=False)
class Points(Columns):
    """N points and L images."""

    points_m: Floats  # (N, 3)
    covariance: Floats  # (N, 3, 3)
    snr: Floats  # (N, L)
    evidence: Floats  # (N, L) log Bayes factor against noise, whether it is heard there or not
    upward: Floats  # (N,) 1 if it is taken to look straight up, 0 if not, ½ if either will do
    signed: Bools  # (N,) a signature antenna

    @classmethod
    def of(cls, sightings: Sightings, fit: Fit) -> "Points":
        """The fit's antennas."""
        snr = np.where(fit.tracks >= 0, sightings.snr[fit.tracks], 0.0)
        labels = np.where(fit.tracks >= 0, sightings.signature[fit.tracks], -1)
        signed = np.zeros(len(snr), bool)
        for label in np.unique(labels[labels >= 0]):
            signed[np.sum(labels == label, axis=1).argmax()] = True
        evidence, either = evidence_of(snr), np.full(len(snr), 0.5)
        return cls(fit.antennas_m, fit.own_covariance, snr, evidence, either, signed)

    @classmethod
    def unsigned(
        cls, points_m: Floats, covariance: Floats, snr: Floats, evidence: Floats, upward: float
    ) -> "Points":
        """Ordinary antennas, which all look the same way."""
        count = len(points_m)
        return cls(
            points_m,
            covariance,
            snr,
            evidence,
            np.full(count, float(upward)),
            np.zeros(count, bool),
        )

    @property
    def variance_m2(self) -> Floats:
        """(N,) the expected squared error of each."""
        return np.trace(self.covariance, axis1=1, axis2=2)

    def __len__(self) -> int:
        return len(self.points_m)
