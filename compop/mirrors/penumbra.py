"""An antenna whose specular point has just left a panel is heard from the panel's upright edge.

It is dimmed, and seems to stand at the rim of the image. Its range and height are right, but it is
really farther round.
"""

from dataclasses import replace

import numpy as np

from compop.arrays import Bools, Floats
from compop.mirrors.isometry import inverse
from compop.mirrors.optics import Optics
from compop.mirrors.points import Points

# The share of such points, and the mean and deviation of how much farther round they are.
_SLIDES = ((0.33, 0.07, 0.05), (0.17, 0.22, 0.12))
_LIT, _DIMMED = 4.0, 6.0  # times weaker than the image's loudest antenna: at most, and at least
_RIM_M = (-0.05, 1.0)  # beyond the last antenna that is lit


def slid(
    points: Points, alone: Bools, known: Points, optics: Optics, up: Floats
) -> tuple[Bools, list[tuple[float, Points]]]:
    """Which points may be beyond an edge, and each chance with where that puts them.

    Only those that are heard `alone`, on one path, can be: a second path would disagree.
    """
    image = points.snr.argmax(1)
    viewers_m = inverse(optics.isometries)[:, :3, 3]
    ahead = known.points_m.mean(0) - viewers_m
    rights = np.cross(ahead, up) / (np.sum(ahead**2, axis=1, keepdims=True) + 1e-9)

    def bearings(rays_m: Floats, toward: Floats) -> Floats:
        """In metres across the line of sight, at the range of the body."""
        ranges_m = np.linalg.norm(ahead, axis=1)[:, None]
        return (
            np.einsum("lni,li->ln", rays_m, toward) * ranges_m**2 / np.linalg.norm(rays_m, axis=2)
        )

    loudest = known.snr.max(0)
    lit = (known.snr >= loudest / _LIT).T
    known_m = bearings(known.points_m - viewers_m[:, None], rights)
    own_m = bearings(points.points_m - viewers_m[:, None], rights)[image, np.arange(len(points))]
    right_m = own_m - np.max(known_m, axis=1, where=lit, initial=-np.inf)[image]
    left_m = np.min(known_m, axis=1, where=lit, initial=np.inf)[image] - own_m
    beyond_m = np.maximum(right_m, left_m)
    off_a_wall = np.array([bool(walls) for walls in optics.walls])
    doubtful = alone & off_a_wall[image] & (points.snr.max(1) < loudest[image] / _DIMMED)
    doubtful &= (beyond_m > _RIM_M[0]) & (beyond_m < _RIM_M[1])

    chosen = points[doubtful]
    outward = np.cross(chosen.points_m - viewers_m[image[doubtful]], up)
    outward *= np.sign(right_m - left_m)[doubtful, None] / np.linalg.norm(outward, axis=1)[:, None]
    spread = outward[:, :, None] * outward[:, None, :]
    return doubtful, [
        (
            share,
            replace(
                chosen,
                points_m=chosen.points_m + mean_m * outward,
                covariance=chosen.covariance + std_m**2 * spread,
            ),
        )
        for share, mean_m, std_m in _SLIDES
    ]
