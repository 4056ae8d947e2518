"""The scatterers that a seed fixes to the surfaces.

Every surface holds an endless sequence of them. Each has a rank, in scatterers per square metre:
those of rank below ρ lie evenly, ρ to the square metre. So a surface can be sampled finely here
and coarsely there, and a finer sample only adds to a coarser one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.arrays import Bools, Floats, Ints

Keys = NDArray[np.uint64]
# Scatterers per m², given their triangles, at most, within some distances of some (n, 3) points.
Density = Callable[[Ints, Floats, Floats], Floats]

FADE = 0.25  # a scatterer fades out as its rank passes through this share either side of ρ

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴/φ
_FIRST, _SECOND, _RANK, _PHASE, _HAND, _KEPT_HALF, _NEW_HALF = range(1, 8)
# Rounding must not choose between equal edges, or turning a body would move its scatterers.
_TIE_BREAKS = np.array([1.0, 1.000123, 1.000246])


class Scatterers(NamedTuple):
    """S scatterers."""

    triangles: Ints  # (S,)
    points_m: Floats  # (S, 3)
    ranks: Floats  # (S,)
    keys: Keys  # (S,) the seed of all that is random about each

    def take(self, rows: Ints | Bools) -> "Scatterers":
        """Some of them."""
        return Scatterers._make(column[rows] for column in self)

    @property
    def phases_rad(self) -> Floats:
        """(S,)"""
        return 2 * np.pi * _uniform(self.keys, _PHASE)

    @property
    def hands(self) -> Floats:
        """(S,) ±1: the sense in which each turns the polarisation."""
        return np.where(_uniform(self.keys, _HAND) < 0.5, -1.0, 1.0)


def areas_m2(ranks: Floats, densities: Floats) -> Floats:
    """The area that each scatterer stands for: scattering.md (3)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        beyond = np.clip((ranks / densities - 1) / FADE, -1.0, 1.0)
        return np.where(beyond < 1, (1 - np.sin(beyond * np.pi / 2)) / (2 * densities), 0.0)


def draw_scatterers(
    triangles: Ints,  # (T,) what to call each
    corners_m: Floats,  # (T, 3, 3)
    seeds: Keys,  # (T,) of each one's object
    faces: Ints,  # (T,) its row in that object's mesh
    density: Density,
) -> Scatterers:
    """All that stand for some area at that density.

    A cell of area A holds one scatterer. Halved across its longest edge, it leaves that one in one
    half, and gives the other half a new one, of a rank between 1/A and 2/A.
    """
    a, b, c = corners_m.transpose(1, 0, 2)
    cells_m2 = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    # Steps of the golden ratio share scatterers evenly among triangles too small for one each.
    steps = _mixed(seeds, _RANK) + faces.astype(np.uint64) * _GOLDEN
    keys = _mixed(steps, 0)
    weights = _barycentric(keys)
    found = [_placed(triangles, corners_m, weights, steps / 2.0**64 / cells_m2, keys, density)]
    while len(triangles):
        centres_m = corners_m.mean(axis=1)
        radii_m = np.sqrt(np.square(corners_m - centres_m[:, None]).sum(axis=2).max(axis=1))
        coarse = (1 + FADE) * density(triangles, centres_m, radii_m) * cells_m2 > 1
        triangles, cells_m2, keys = triangles[coarse], cells_m2[coarse], keys[coarse]
        kept_m, weights, new_m = _halved(corners_m[coarse], weights[coarse])
        new_keys = _mixed(keys, _NEW_HALF)
        new_weights, ranks = _barycentric(new_keys), (1 + _uniform(new_keys, _RANK)) / cells_m2
        found.append(_placed(triangles, new_m, new_weights, ranks, new_keys, density))
        triangles, cells_m2 = np.tile(triangles, 2), np.tile(cells_m2 / 2, 2)
        corners_m, weights = np.vstack([kept_m, new_m]), np.vstack([weights, new_weights])
        keys = np.concatenate([_mixed(keys, _KEPT_HALF), new_keys])
    return Scatterers._make(map(np.concatenate, zip(*found, strict=True)))


def _placed(
    triangles: Ints, corners_m: Floats, weights: Floats, ranks: Floats, keys: Keys, density: Density
) -> Scatterers:
    points_m = np.einsum("sc,sci->si", weights, corners_m)
    wanted = ranks < (1 + FADE) * density(triangles, points_m, np.zeros(len(ranks)))
    return Scatterers(triangles, points_m, ranks, keys).take(wanted)


def _halved(corners_m: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The half of each cell that holds its point, the point's weights there, and the other half."""
    rows = np.arange(len(weights))
    opposite_m = corners_m[:, [1, 2, 0]] - corners_m[:, [2, 0, 1]]
    apex = (np.square(opposite_m).sum(axis=2) * _TIE_BREAKS).argmax(axis=1)
    first, second = (apex + 1) % 3, (apex + 2) % 3
    near = np.where(weights[rows, first] >= weights[rows, second], first, second)
    far = first + second - near
    near_m, far_m, apex_m = (corners_m[rows, each] for each in (near, far, apex))
    of_near, of_far, of_apex = (weights[rows, each] for each in (near, far, apex))
    kept_m, new_m = (np.stack([m, (near_m + far_m) / 2, apex_m], axis=1) for m in (near_m, far_m))
    return kept_m, np.column_stack([of_near - of_far, 2 * of_far, of_apex]), new_m


def _barycentric(keys: Keys) -> Floats:
    """(S, 3) the weights of a point that is uniform over its triangle."""
    root, share = np.sqrt(_uniform(keys, _FIRST)), _uniform(keys, _SECOND)
    return np.column_stack([1 - root, root * (1 - share), root * share])


def _uniform(keys: Keys, use: int) -> Floats:
    return _mixed(keys, use) / 2.0**64


def _mixed(keys: Keys, use: int) -> Keys:
    """Another key from each, by the mixing function of SplitMix64."""
    keys = keys + np.uint64((use + 1) * int(_GOLDEN) % 2**64)
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))
