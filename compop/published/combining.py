"""Find the mirrors from the images of the signature antennas, and undo them (Section IV-B)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from compop.arrays import Complexes, Floats
from compop.errors import InputError
from compop.estimate import Mirror

MIN_PATHS = 3  # Proposition 3
# A mirror cannot pass through the vehicle, so an image this near to it is the vehicle itself.
_DIRECT_WITHIN_M = 0.5
_IN_LINE = 0.02  # the signature antennas' width over their length, below which no tilt shows
_MIN_SINE = 1e-9  # of the angle between two mirrors
_SEARCH_ANGLES = 360
_SEARCH_ZOOMS = 5


@dataclass(frozen=True, eq=False)
class Reflections:
    """How L images of a vehicle came about."""

    signature_m: Floats  # (S, 3) the real signature antennas
    mirrors: tuple[Mirror | None, ...]  # one for each image; None for the direct path
    misfit_m: float  # the farthest that an image, reflected back, lies from signature_m

    def combine(self, images_m: Sequence[Floats]) -> Floats:
        """(P, 3) the points of all L virtual vehicles, reflected back (Proposition 4)."""
        if len(images_m) != len(self.mirrors):
            raise InputError(f"images_m has {len(images_m)} images. Give {len(self.mirrors)}.")
        return np.vstack([_undone(*each) for each in zip(self.mirrors, images_m, strict=True)])


def find_mirrors(signature_images_m: ArrayLike) -> Reflections:
    """The mirrors behind (L, S, 3) images of S signature antennas, each after one bounce or none.

    Two signature antennas suit upright mirrors, by Lemma 2 and a search over one angle. Three or
    more, not in line, suit mirrors of any tilt. Mirrors that are all parallel, or meet in one line,
    leave the answer arbitrary, and nothing in the images shows it.
    """
    images_m = np.asarray(signature_images_m, dtype=np.float64)
    if images_m.ndim != 3 or images_m.shape[2] != 3 or not np.isfinite(images_m).all():
        raise InputError("signature_images_m must be finite, with shape (paths, antennas, 3).")
    if len(images_m) < MIN_PATHS or images_m.shape[1] < 2:
        raise InputError(
            f"finding mirrors takes at least {MIN_PATHS} paths and 2 signature antennas, and there "
            f"are {len(images_m)} and {images_m.shape[1]}"
        )
    centre_m = images_m.mean(axis=(0, 1))
    widths = np.linalg.svd(images_m[0] - images_m[0].mean(axis=0), compute_uv=False)
    solve = _upright if widths[1] <= _IN_LINE * widths[0] else _tilted
    real_m, normals = solve(images_m - centre_m)
    real_m = real_m + centre_m
    mirrors: list[Mirror | None] = [
        Mirror(normal, float(normal @ (image_m[0] + real_m[0]) / 2))
        for normal, image_m in zip(normals, images_m, strict=True)
    ]
    # To the formulas, the direct path is a mirror through the signature antennas.
    moved_m = np.linalg.norm(images_m - real_m, axis=2).max(axis=1)
    if moved_m.min() < _DIRECT_WITHIN_M:
        mirrors[int(np.argmin(moved_m))] = None
    back_m = np.array([_undone(*each) for each in zip(mirrors, images_m, strict=True)])
    return Reflections(real_m, tuple(mirrors), float(np.linalg.norm(back_m - real_m, axis=2).max()))


def _undone(mirror: Mirror | None, image_m: Floats) -> Floats:
    return image_m if mirror is None else mirror.reflect(image_m)


def _least_parallel(sines: Floats) -> int:
    """Which image to call the first, given the (L, L) sines of the angles between the mirrors."""
    return int(np.argmax((np.abs(sines) + np.eye(len(sines))).min(axis=1)))


def _upright(images_m: Floats) -> tuple[Floats, Floats]:
    """The real antennas (S, 3) and the normals (L, 3). The ground plan is the complex plane."""
    plan = images_m[..., 0] + 1j * images_m[..., 1]  # (L, S)
    half_headings = np.angle(plan[:, 1] - plan[:, 0]) / 2
    first = _least_parallel(np.sin(half_headings[:, None] - half_headings))
    turns = half_headings - half_headings[first]  # θ_ℓ − θ_1 = (φ_ℓ − φ_1) / 2
    others = np.arange(len(plan)) != first
    sines = np.sin(turns[others, None])
    sines = np.where(np.abs(sines) < _MIN_SINE, _MIN_SINE, sines)

    def crossings(angles: Floats) -> Complexes:
        """(A, L − 1, S) where the line from each other image meets the line from the first."""
        along = np.exp(1j * angles)[:, None, None]
        theirs = along * np.exp(1j * turns[others, None])
        return plan[first] - along * ((plan[others] - plan[first]) * theirs.conj()).imag / sines

    best, reach = 0.0, np.pi / 2  # a line's angle repeats after π
    for _ in range(_SEARCH_ZOOMS):
        angles = best + np.linspace(-reach, reach, _SEARCH_ANGLES + 1)
        points = crossings(angles)
        disagreement = np.abs(points[:, None] - points[:, :, None]).sum(axis=(1, 2, 3))
        best, reach = angles[np.argmin(disagreement)], 2 * reach / _SEARCH_ANGLES
    real = crossings(np.array([best]))[0].mean(axis=0)
    normals = np.column_stack([np.cos(best + turns), np.sin(best + turns), np.zeros(len(turns))])
    return np.column_stack([real.real, real.imag, images_m[..., 2].mean(axis=0)]), normals


def _tilted(images_m: Floats) -> tuple[Floats, Floats]:
    """The real antennas (S, 3) and the normals (L, 3). The paper states this without formulas.

    Two reflections make a rotation about the line in which their mirrors meet, by twice the angle
    between them. So the first mirror is the plane that holds every such axis.
    """
    centres_m = images_m.mean(axis=1)
    shapes_m = images_m - centres_m[:, None]
    rotations = [[Rotation.align_vectors(b, a)[0] for b in shapes_m] for a in shapes_m]
    sines = np.sin(np.array([[each.magnitude() for each in row] for row in rotations]) / 2)
    first = _least_parallel(sines)
    on_axes = []
    for rotation, centre_m, sine in zip(rotations[first], centres_m, sines[first], strict=True):
        turn = rotation.as_matrix()
        motion = np.column_stack([turn - np.eye(3), centre_m - turn @ centres_m[first]])
        on_axes.append(sine * np.linalg.svd(motion)[2][2:])  # two homogeneous points left in place
    plane = np.linalg.svd(np.vstack(on_axes))[2][3]
    plane /= max(np.linalg.norm(plane[:3]), _MIN_SINE)
    real_m = Mirror(plane[:3], -plane[3]).reflect(images_m[first])
    return real_m, np.linalg.svd(images_m - real_m)[2][:, 0]
