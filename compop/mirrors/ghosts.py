"""Drops the points that are not antennas. One false point spoils a vehicle's outline."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats
from compop.mirrors.completion import attested
from compop.mirrors.fit import Fit
from compop.mirrors.isometry import moved
from compop.mirrors.outline import Outline
from compop.mirrors.sightings import Sightings
from compop.mirrors.tracks import absences

_LEAST_POINTS = 5  # fewer say nothing of what is usual on this vehicle
_VAGUE_M = 0.045
_SPARSE_M = 0.35
_FARTHEST_ECHO_M = 0.36  # a few resolution cells
_FARTHEST_OWN_IMAGE_M = 0.12
_OTHER_RANGE_M = 0.15  # beyond a source's sidelobes in range
_WHOLE_APERTURE = 0.95
_FAINT = 8.0
_PLAINLY_HEARD = 100.0  # SNR; an antenna that faces away from most mirrors can be this weak
_ADRIFT_M = 0.3
_LEAST_COMPANY = 4


def without_ghosts(sightings: Sightings, fit: Fit) -> Fit:
    """The fit, with only the points that are credible."""
    for test in (
        _vague,
        _own_images,
        _second_signatures,
        _edge_waves,
        _echoes,
        _faint_and_absent,
        _adrift,
    ):
        if len(fit.antennas_m) >= _LEAST_POINTS:
            ghosts = test(sightings, fit)
            fit = fit if ghosts.all() else fit.of_antennas(~ghosts)
    return fit


def _vague(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) far less certain than the rest: heard faintly, on a sliver of the aperture."""
    std_m = np.sqrt(np.trace(fit.own_covariance, axis1=1, axis2=2))
    return std_m > max(_VAGUE_M, 5 * np.median(std_m))


def _own_images(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) images of antennas in the panel that they stand off.

    Many points then have a partner at one distance, and it is the farther on every path.
    """
    gaps_m, nearest = KDTree(fit.antennas_m).query(fit.antennas_m, [2])
    gaps_m, nearest = gaps_m[:, 0], nearest[:, 0]
    ranges_m = np.linalg.norm(moved(fit.optics.isometries, fit.antennas_m), axis=-1).T
    behind = np.all((ranges_m > ranges_m[nearest]) | (fit.tracks < 0), axis=1)
    behind &= gaps_m < _FARTHEST_OWN_IMAGE_M
    if not behind.any():
        return behind
    alike = behind & (np.abs(gaps_m / np.median(gaps_m[behind]) - 1) < 0.1)
    common = alike.sum() >= max(3, 0.15 * len(alike), 0.6 * behind.sum())
    return behind & common


def _second_signatures(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) bearing the signature of a better attested antenna: its image in a bonnet, say."""
    seen = fit.tracks >= 0
    labels = np.where(seen, sightings.signature[fit.tracks], -1)
    result = np.zeros(len(labels), bool)
    for label in np.unique(labels[labels >= 0]):
        votes = np.sum(labels == label, axis=1)
        result |= (votes < votes.max()) & (2 * votes > seen.sum(1))
    return result


def _edge_waves(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) heard on one path, and overshadowed there. In a dense layout many are so by chance."""
    strong = sightings.snr[fit.tracks.max(1)] >= np.median(sightings.snr[fit.tracks.max(1)])
    typical_m = np.median(_spacings_m(fit.antennas_m[strong | (fit.paths > 1)]))
    sparse = typical_m > _SPARSE_M
    reach_m, seen = min(1.7 * typical_m, 1.0), fit.tracks >= 0
    plainly, somewhat = (
        np.all(sightings.overshadowed(reach_m, fading)[fit.tracks] | ~seen, axis=1)
        for fading in (16.0, 5.0)
    )
    return (fit.paths <= 1) & (plainly | somewhat & sparse & (seen.sum(1) == 1))


def _echoes(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) sidelobes and poor sightings of a better attested neighbour."""
    points_m, paths, seen = fit.antennas_m, fit.paths, fit.tracks >= 0
    snr = np.where(seen, sightings.snr[fit.tracks], 0.0)
    good_m = points_m[attested(fit) & (seen.sum(1) >= min(2, np.median(seen.sum(1))))]
    spacings_m = _spacings_m(good_m if len(good_m) >= _LEAST_POINTS else points_m)
    typical_m = np.median(spacings_m)
    even = np.mean(spacings_m < typical_m / 2) < 0.07  # antennas strewn at random give 0.16
    std_m = np.sqrt(np.trace(fit.own_covariance, axis1=1, axis2=2))
    reach_m = np.maximum(min(_FARTHEST_ECHO_M, 0.7 * typical_m) / np.sqrt(seen.sum(1)), 3 * std_m)

    pairs = KDTree(points_m).query_pairs(reach_m.max(), output_type="ndarray")
    echo, source = np.vstack([pairs, pairs[:, ::-1]]).T
    gaps_m = np.linalg.norm(points_m[echo] - points_m[source], axis=1)
    rank = np.argsort(np.lexsort((snr.sum(1), seen.sum(1), paths)))
    near = (gaps_m < reach_m[echo]) & (rank[echo] < rank[source])
    together = seen[echo] & seen[source]
    # A wave at a range of its own, across the whole aperture, is a source of its own.
    ranges_m = np.linalg.norm(sightings.positions_m, axis=1)[fit.tracks]
    apart = together & (np.abs(ranges_m[echo] - ranges_m[source]) > _OTHER_RANGE_M)
    near &= ~np.any(apart & (sightings.coverage[fit.tracks[echo]] > _WHOLE_APERTURE), axis=1)
    fading = np.sum(snr[source] * together, 1) / np.maximum(np.sum(snr[echo] * together, 1), 1e-9)
    outnumbered = paths[source] >= np.maximum(2 * paths[echo], 1)
    # Where antennas do stand this close, an echo must also be weaker, or stand in for its source.
    telling = even | (fading > 2) | ~together.any(1) & (gaps_m < 0.03 + 5 * std_m[echo])
    lesser = (paths[echo] <= 1) & (paths.max() > 1)
    overshadowed = even & ((fading > 3) | lesser)
    result = np.zeros(len(points_m), bool)
    result[echo[near & (outnumbered & telling & (paths[echo] <= 2) | overshadowed)]] = True
    return result


def _faint_and_absent(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) heard once and faintly, among antennas that are heard loudly and on several paths."""
    suspect, good = np.sum(fit.tracks >= 0, axis=1) == 1, fit.paths > 1
    known = fit.tracks[good], fit.antennas_m[good]
    suspect[suspect] = absences(fit.tracks[suspect], fit.antennas_m[suspect], *known) > 1
    for antenna in np.flatnonzero(suspect):
        image = fit.tracks[:, fit.tracks[antenna].argmax()]
        usual = np.median(sightings.snr[image[image >= 0]])
        suspect[antenna] = sightings.snr[image[antenna]] < min(usual / _FAINT, _PLAINLY_HEARD)
    return suspect


def _adrift(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) a few points off the body, from one path. A side that one path shows has more."""
    good = attested(fit)
    if good.sum() < _LEAST_POINTS:
        return np.zeros(len(good), bool)
    typical_m = np.median(_spacings_m(fit.antennas_m[good]))
    outside_m = Outline.of(fit.antennas_m[good]).outside_m(fit.antennas_m)
    signed = np.any((fit.tracks >= 0) & (sightings.signature[fit.tracks] >= 0), axis=1)
    seen = fit.tracks >= 0
    snr = np.ma.array(sightings.snr[fit.tracks], mask=~seen)
    loud = np.any((_FAINT * snr > np.ma.median(snr, axis=0)).filled(False), axis=1)
    beyond = (outside_m > _ADRIFT_M / 2) & (loud | (outside_m < 2 * _ADRIFT_M))
    near = cdist(fit.antennas_m, fit.antennas_m[beyond]) < min(3 * typical_m, 2.0)
    company = np.sum(near & (seen @ seen[beyond].T), axis=1)
    far = outside_m > np.clip(0.6 * typical_m, _ADRIFT_M, 2 * _ADRIFT_M) * np.where(
        seen.sum(1) > 1, 3, 1
    )
    return far & ~signed & (company < _LEAST_COMPANY)


def _spacings_m(points_m: Floats) -> Floats:
    return KDTree(points_m).query(points_m, [2])[0][:, 0]
