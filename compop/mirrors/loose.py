"""The sources that have no sure place on the vehicle, each merged with its image in the road."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.cloud import GATE, Cloud
from compop.mirrors.isometry import moved, reflection, rotated_covariance, squared_distance
from compop.mirrors.odds import Judge
from compop.sources import WEAK_SNR

CLUSTER_DENSITY = 1.5  # sources per m³, within an image whose route is not known
_CLUSTER_M = 1.5
_DIMMED, _SLIDE_M = 6.0, 0.08  # a source this much weaker than its neighbours may be at an edge
_MOST = 80


@dataclass(frozen=True, eq=False)
class Loose:
    """J sources. One that is heard under the road stands where its image above the road would."""

    cloud: Cloud
    rows: Ints  # (J, 2) of the sightings: above the road and under it, or −1
    background: Floats  # (J,) the density, per m³, of what else it may be
    plain: Bools  # (J,) strong, and no echo
    slides: Floats  # (J, 3, 3) the covariance that an edge may add

    @classmethod
    def of(cls, every: Cloud, rows: Ints, densities: Floats, judge: Judge) -> "Loose":
        """These rows of the sightings, which are antennas where they are with these densities."""
        loudest = np.argsort(-every.snr[rows], kind="stable")[:_MOST]
        rows, cloud = rows[loudest], every[rows[loudest]]
        echoes = judge.echoes.of_sources(cloud.points_m, cloud.variance_m2 / 3, cloud.snr, judge.up)
        background = CLUSTER_DENSITY + echoes + densities[loudest]
        plain = (cloud.snr > WEAK_SNR) & (echoes < CLUSTER_DENSITY)

        points_m, covariance = cloud.points_m.copy(), cloud.covariance.copy()
        slides = _slides(cloud, every, judge.up)
        low = np.zeros(len(rows), bool)
        if judge.optics.road is not None:
            road = judge.optics.planes[judge.optics.road]
            low = (points_m @ road[:3] - road[3]) * road[3] > 0
            points_m[low] = moved(reflection(road), points_m[low])
            covariance[low] = rotated_covariance(reflection(road), covariance[low])
        spread = covariance + slides
        apart = squared_distance(points_m[:, None] - points_m, spread[:, None] + spread)
        twins = (apart < GATE) & (low[:, None] != low) | np.eye(len(rows), dtype=bool)
        louder = twins.argmax(1)
        heads = np.flatnonzero(louder == np.arange(len(rows)))
        both, signature = np.full((len(rows), 2), -1), cloud.signature.copy()
        # Backward, so that the loudest of each kind is the last to be written.
        both[louder[::-1], low[::-1].astype(int)] = rows[::-1]
        np.maximum.at(signature, louder, cloud.signature)
        merged = Cloud(points_m, covariance, signature, cloud.snr)
        return cls(merged[heads], both[heads], background[heads], plain[heads], slides[heads])

    def __len__(self) -> int:
        return len(self.rows)

    def left_behind(self, taken: Bools) -> Ints:
        """(H,) how many plain sources stand among those that are (H, J) taken, and are not."""
        snr = self.cloud.snr
        beside = (self.cloud.distances_m < _CLUSTER_M) & (snr > snr[:, None] / _DIMMED) & self.plain
        return np.sum((taken @ beside) & ~taken, axis=1)


def _slides(cloud: Cloud, every: Cloud, up: Floats) -> Floats:
    """(N, 3, 3) the error across the line of sight, of a dimmed source.

    A signature antenna needs no height to name it, so a level edge is allowed for too.
    """
    near = cdist(cloud.points_m, every.points_m) < _CLUSTER_M
    dimmed = np.max(near * every.snr, axis=1) > _DIMMED * cloud.snr
    across = np.cross(cloud.points_m, up)
    across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-9
    spread = across[:, :, None] * across[:, None, :]
    spread += np.multiply.outer(cloud.signature >= 0, np.outer(up, up)) / 4
    return _SLIDE_M**2 * dimmed[:, None, None] * spread
