"""The panel or the edge that one source shows, were its antenna and its path's length known.

Direction and length put the glint on an ellipsoid about the two ends, which gives its place and its
normal. The wavefront's curvature then gives the surface's: estimator.md (2), read backward.
"""

from typing import NamedTuple

import numpy as np

from compop.arrays import Floats, Ints
from compop.geometry.isometry import unit
from compop.geometry.kernels import EDGE, QUADRIC, VALUES
from compop.geometry.surfaces import rows_of
from compop.inference.observations import Observations

_TIGHTEST = 0.02  # a focus is taken to lie at least this share of its distance behind a panel
_EDGE_SHARE = 0.1  # by which an edge's wave may miss its two radii: to the edge, and the whole path


class Glints(NamedTuple):
    """H surfaces."""

    kinds: Ints
    rows: Floats  # (H, 22)
    edge_gaps_m: Floats  # by how much an edge would miss the path's length
    possible: np.ndarray  # the path is long enough, and the wave has no focus before the glint


def principal(seen: Observations, sources: Ints) -> tuple[Floats, Floats]:
    """(H, 2) each wavefront's curvatures, the gentler first, and their axes as columns."""
    values, vectors = np.linalg.eigh(seen.curvatures[:, [[0, 1], [1, 2]]])
    return values[sources], vectors[sources]


def glints(
    seen: Observations, sources: Ints, antennas_m: Floats, lengths_m: Floats, slack_m: float
) -> Glints:
    """For H sources, each with its own antenna and length. `slack_m` is the antennas' error."""
    toward, axes = seen.directions[sources], seen.axes[sources]
    bends, turns = principal(seen, sources)
    direct_m = np.linalg.norm(antennas_m, axis=1)
    near_m = (lengths_m**2 - direct_m**2) / (2 * (lengths_m - np.sum(toward * antennas_m, axis=1)))
    possible = (
        (lengths_m > direct_m) & (near_m > 0.3) & (near_m * bends[:, 1] < 1 + 2 * _EDGE_SHARE)
    )
    near_m = np.clip(near_m, 0.3, np.maximum(lengths_m - 0.05, 0.3))

    edge_m = 1 / np.maximum(bends[:, 1], 1e-3)
    gaps_m = edge_m + np.linalg.norm(antennas_m - edge_m[:, None] * toward, axis=1) - lengths_m
    is_edge = (np.abs(gaps_m) < slack_m) & (np.abs(bends[:, 0] * lengths_m - 1) < _EDGE_SHARE)
    is_edge &= bends[:, 1] - bends[:, 0] > _EDGE_SHARE * bends[:, 0]
    near_m = np.where(is_edge, edge_m, near_m)
    points_m = near_m[:, None] * toward
    onward = unit(antennas_m - points_m)
    far_m = np.linalg.norm(antennas_m - points_m, axis=1)[:, None, None] + 1e-6
    normals = unit(onward - toward)
    cosines = np.maximum(np.sum(normals * onward, axis=1), 0.02)

    rows = rows_of(points_m, normals)
    tangents = rows[:, 3:9].reshape(-1, 2, 3)
    seen_as = turns.swapaxes(1, 2) @ axes @ tangents.swapaxes(1, 2)
    spreading = 1 / np.maximum(1 - near_m[:, None] * bends, _TIGHTEST) - 1
    slant = tangents @ onward[..., None]
    excess = seen_as.swapaxes(1, 2) @ (spreading[..., None] * seen_as) / near_m[:, None, None]
    excess -= (np.eye(2) - slant * slant.swapaxes(1, 2)) / far_m
    rows[:, VALUES + 3 : VALUES + 6] = excess[:, [0, 0, 1], [0, 1, 1]] / (-2 * cosines[:, None])

    # An edge looks as if it lay along the gentler axis, and both rays meet it at one angle.
    gentle = np.einsum("ha,hai->hi", turns[:, :, 0], axes)
    along = unit(gentle + toward * (np.sum(gentle * normals, axis=1) / cosines)[:, None])
    rows[is_edge] = rows_of(points_m[is_edge], along[is_edge])
    return Glints(np.where(is_edge, EDGE, QUADRIC), rows, gaps_m, possible | is_edge)


def carried_back(rows: Floats, directions: Floats, lengths_m: Floats) -> Floats:
    """(H, P, 3) where rays of these directions and (H, P) lengths began, off H quadrics."""
    axes = rows[:, 3:VALUES].reshape(-1, 3, 3)
    shape = np.zeros((len(rows), 3, 3))
    shape[:, :2, :2] = rows[:, VALUES + 3 : VALUES + 6][:, [[0, 1], [1, 2]]]
    rays = directions @ axes.swapaxes(1, 2)
    start_m = -(axes @ rows[:, :3, None]).swapaxes(1, 2)
    a = np.sum(rays @ shape * rays, axis=2) / 2
    b = np.sum(start_m @ shape * rays, axis=2) - rays[..., 2]
    c = np.sum(start_m @ shape * start_m, axis=2) / 2 - start_m[..., 2]
    near_m = -2 * c / np.maximum(b + np.sqrt(np.maximum(b**2 - 4 * a * c, 0)), 1e-6)
    hits_m = start_m + near_m[..., None] * rays
    normals = unit(np.array([0.0, 0.0, 1.0]) - hits_m @ shape)
    onward = rays - 2 * np.sum(rays * normals, axis=2, keepdims=True) * normals
    return rows[:, None, :3] + (hits_m + (lengths_m - near_m)[..., None] * onward) @ axes
