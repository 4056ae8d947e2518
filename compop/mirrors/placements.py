"""Where the vehicle could be, given its images: the candidates that model selection judges.

A placement is an isometry from the frame of the images to the world. The vehicle may be an image
itself, or an image taken back through a mirror. Two images related by one reflection give that
mirror; two related by a turn confine both their mirrors to the planes through its axis, and a
third image picks one of those planes. That is the paper's angle relation, for mirrors at any tilt.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice, product

import numpy as np
from scipy.spatial.transform import Rotation

from compop.arrays import Bools, Floats
from compop.mirrors.images import Images
from compop.mirrors.isometry import bisector, handedness, inverse, moved, reflection
from compop.mirrors.priors import Priors
from compop.mirrors.road import LEVEL

_MAJOR_SHARE = 0.3
_NEAREST = 7  # images that take part in pairs and triples; farther ones have more bounces
_MAX_SYMMETRIC_CHOICES = 16
_UNMODELLED_M = 2e-3
_CUTS = np.array(sorted(np.arange(0.05, 1, 0.05), key=lambda share: abs(share - 0.6)))
_UPRIGHT_STRIDES = 0.4


@dataclass(frozen=True, eq=False)
class Poses:
    """The L images, each reduced to its possible isometries and their precision."""

    options: tuple[Floats, ...]  # each (k, 4, 4)
    probes_m: Floats  # (7, 3) the antennas' centroid, and a deviation either way along each axis
    heard_m: Floats  # (L, 3) the centroid of each image's sources
    blur_m: Floats  # (L,) RMS error of the probes that comes of an image's orientation
    clock_std_m: float
    major: Bools  # (L,) it shows enough antennas for its isometry to be beyond doubt

    @classmethod
    def of(cls, images: Images) -> "Poses":
        """Summarise a fit of free copies."""
        fit = images.fit
        centre_m = fit.antennas_m.mean(0)
        spread = (fit.antennas_m - centre_m).T @ (fit.antennas_m - centre_m) / len(fit.antennas_m)
        variances_m2, axes = np.linalg.eigh(spread)
        arms_m = np.sqrt(3 * np.maximum(variances_m2, 0))[:, None] * axes.T
        # What the shared antennas leave free was set upright, which holds about this well.
        turns = np.append(False, np.arange(len(fit.optics.strides)) % 6 < 3)
        prior = np.diag(np.append(1.0, fit.optics.strides * _UPRIGHT_STRIDES) ** -2.0)
        covariance = np.linalg.inv(np.linalg.inv(fit.distortion * fit.covariance) + prior * turns)
        swing = fit.optics.derivatives()[:, :, :3, :3] @ arms_m.T
        blur_m2 = np.einsum("lpia,pq,lqia->l", swing, covariance[1:, 1:], swing, optimize=True) / 3
        isometries = fit.optics.isometries
        seen = fit.tracks.T >= 0
        centroids_m = seen @ fit.antennas_m / np.maximum(seen.sum(1, keepdims=True), 1)
        return cls(
            options=tuple(each @ g for each, g in zip(isometries, images.symmetries, strict=True)),
            probes_m=centre_m + np.vstack([np.zeros(3), arms_m, -arms_m]),
            heard_m=moved(isometries, centroids_m[:, None])[:, 0],
            blur_m=np.sqrt(blur_m2),
            major=seen.sum(1) >= _MAJOR_SHARE * seen.sum(1).max(),
            clock_std_m=float(np.sqrt(covariance[0, 0])),
        )

    def __len__(self) -> int:
        return len(self.options)

    @cached_property
    def ranges_m(self) -> Floats:
        """(L,) the length of each image's path, at the most."""
        return np.array([np.linalg.norm(self.centre_m(k), axis=1).max() for k in self.options])

    def centre_m(self, isometry: Floats) -> Floats:
        """(..., 3) where isometries put the antennas' centroid."""
        return moved(isometry, self.probes_m[:1])[..., 0, :]

    def misfit(self, predicted_m: Floats, measured_m: Floats, blur_m: float) -> Floats:
        """(...) how far two sets of (..., 7, 3) probes differ; errors explain up to 1."""
        gaps_m = predicted_m - measured_m
        turn_m = np.sqrt(np.mean(np.sum((gaps_m[..., 1:, :] - gaps_m[..., :1, :]) ** 2, -1), -1))
        allowed_m = _UNMODELLED_M + 5 * blur_m
        shift_m = np.linalg.norm(gaps_m[..., 0, :], axis=-1)
        return np.maximum(turn_m / allowed_m, shift_m / (5 * allowed_m + 3 * self.clock_std_m))


@dataclass(frozen=True, eq=False)
class Placement:
    """A place for the vehicle."""

    isometry: Floats  # (4, 4)
    blur_m: float  # as in `Poses`


def crosses(plane: Floats, start_m: Floats, end_m: Floats, slack_m: float = 0.0) -> bool:
    """Whether a segment reaches a plane, or starts within the slack of it."""
    first_m, second_m = plane[:3] @ start_m - plane[3], plane[:3] @ end_m - plane[3]
    return bool(first_m * second_m < 0 or abs(first_m) < slack_m)


def candidate_placements(poses: Poses, priors: Priors) -> Iterator[Placement]:
    """Every placement worth judging. None is farther off than an image: no path is that short."""
    found: list[Floats] = []
    for placement in _proposals(poses, priors):
        probes_m = moved(placement.isometry, poses.probes_m)
        if np.linalg.norm(probes_m[0]) > poses.ranges_m[poses.major].min() + 0.3:
            continue
        key = np.append(probes_m, handedness(placement.isometry))
        if not found or np.abs(np.array(found) - key).max(1).min() > _UNMODELLED_M:
            found.append(key)
            yield placement


def _proposals(poses: Poses, priors: Priors) -> Iterator[Placement]:
    order = np.argsort(poses.blur_m, kind="stable")
    for image in order:
        for option in poses.options[image]:
            yield Placement(option, poses.blur_m[image])

    mirrors = list(_mirrors_between(poses))
    if priors.road is not None:
        mirrors.insert(0, (priors.road, 0.0))
    yield from _between_mirrors(poses, priors, list(zip(poses.options, poses.blur_m, strict=True)))
    roads = [plane for plane, _ in mirrors if abs(plane[2]) > LEVEL] or _level_midway(poses)
    if roads:
        yield from _between_mirrors(poses, priors, _lifted(poses, roads[0]))

    for (plane, blur_m), image in product(mirrors, order):
        if crosses(plane, np.zeros(3), poses.heard_m[image]):
            for option in poses.options[image]:
                yield Placement(reflection(plane) @ option, max(blur_m, poses.blur_m[image]))


def _mirrors_between(poses: Poses) -> Iterator[tuple[Floats, float]]:
    """The plane, and its blur, of each two images that one reflection relates."""
    pairs = sorted(combinations(range(len(poses)), 2), key=lambda pair: poses.blur_m[[*pair]].max())
    for i, j in pairs:
        blur_m = float(np.hypot(poses.blur_m[i], poses.blur_m[j]))
        for first, second in product(poses.options[i], poses.options[j]):
            if handedness(first) == handedness(second):
                continue
            before_m, after_m = moved(first, poses.probes_m), moved(second, poses.probes_m)
            plane = bisector(before_m[0], after_m[0])
            if poses.misfit(moved(reflection(plane), before_m), after_m, blur_m) < 1:
                yield plane, blur_m


def _level_midway(poses: Poses) -> list[Floats]:
    """The road, if one image stands upside down beside another."""
    for first, second in combinations(poses.options, 2):
        if (first[0] @ inverse(second[0]))[2, 2] < -LEVEL:
            height_m = (poses.centre_m(first[0])[2] + poses.centre_m(second[0])[2]) / 2
            return [np.array([0.0, 0.0, 1.0, height_m])]
    return []


def _lifted(poses: Poses, road: Floats) -> list[tuple[Floats, float]]:
    """The images as they would be without their bounce off the road, each once."""
    lifted: list[tuple[Floats, float]] = []
    for image in np.argsort(poses.blur_m, kind="stable"):
        options = poses.options[image]
        if crosses(road, np.zeros(3), poses.heard_m[image]):
            options = reflection(road) @ options
        centre_m = poses.centre_m(options[0])
        if all(np.linalg.norm(poses.centre_m(other[0]) - centre_m) > 0.1 for other, _ in lifted):
            lifted.append((options, poses.blur_m[image]))
    return lifted


def _between_mirrors(
    poses: Poses, priors: Priors, images: list[tuple[Floats, float]]
) -> Iterator[Placement]:
    """Placements that make three of these images, or else two, single bounces."""
    images = sorted(images, key=lambda image: np.linalg.norm(poses.centre_m(image[0][0])))
    for count in (3, 2):
        for chosen in combinations(images[:_NEAREST], count):
            choices = map(np.array, product(*(options for options, _ in chosen)))
            alike = (each for each in choices if abs(handedness(each).sum()) == count)
            for isometries in islice(alike, _MAX_SYMMETRIC_CHOICES):
                found = _single_bounces(poses, isometries)
                if len(found):
                    outside_m = [priors.outside_m(each) for each in poses.centre_m(found)]
                    blur_m = max(blur_m for _, blur_m in chosen)
                    yield Placement(found[np.argmin(outside_m)], blur_m)


def _single_bounces(poses: Poses, isometries: Floats) -> Floats:
    """(k, 4, 4) placements from which each of the images is one real reflection."""
    centres_m = poses.centre_m(isometries)
    turns = isometries[1:] @ inverse(isometries[0])
    conditions = np.vstack([_axis_conditions(turn) for turn in turns])
    *_, other, plane = np.linalg.svd(conditions)[2]
    planes = plane[None]
    if len(isometries) == 2:
        # Any plane through the axis serves. Try those that cut the line of sight at a few places.
        points = np.column_stack([np.outer(_CUTS, centres_m[0]), -np.ones(len(_CUTS))])
        planes = np.outer(points @ other, plane) - np.outer(points @ plane, other)
    sizes = np.linalg.norm(planes[:, :3], axis=1)
    found = reflection(planes[sizes > 1e-9] / sizes[sizes > 1e-9, None]) @ isometries[0]
    mirrors = bisector(poses.centre_m(found)[:, None], centres_m)
    return found[np.all(mirrors[..., 3] < 0, axis=1)]


def _axis_conditions(turn: Floats) -> Floats:
    """(4, 4) rows that vanish on the planes through a turn's axis, or across a pure shift.

    With the axis in Plücker form (v, m), from the motion's dual quaternion, a plane holds it if
    n · v = 0 and n × m + d v = 0.
    """
    *v, w = Rotation.from_matrix(turn[:3, :3]).as_quat()
    moment = (w * turn[:3, 3] + np.cross(turn[:3, 3], v)) / 2
    rows = np.zeros((4, 4))
    rows[0, :3] = v
    rows[1:, :3] = np.cross(np.eye(3), moment).T
    rows[1:, 3] = v
    return rows
