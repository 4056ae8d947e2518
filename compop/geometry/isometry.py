"""Reflections and rigid motions. A plane is the 4-vector (n, d) of n · x = d, with |n| = 1."""

import numpy as np

from compop.arrays import Floats

UP = np.array([0.0, 0.0, 1.0])


def moved(isometry: Floats, points_m: Floats) -> Floats:
    """(..., N, 3) the images of (..., N, 3) points under (..., 4, 4) isometries."""
    return points_m @ np.swapaxes(isometry[..., :3, :3], -1, -2) + isometry[..., None, :3, 3]


def inverse(isometry: Floats) -> Floats:
    """(..., 4, 4) the isometries that undo these."""
    undo = np.zeros_like(isometry)
    undo[..., :3, :3] = np.swapaxes(isometry[..., :3, :3], -1, -2)
    undo[..., :3, 3:] = -undo[..., :3, :3] @ isometry[..., :3, 3:]
    undo[..., 3, 3] = 1
    return undo


def handedness(isometry: Floats) -> Floats:
    """(...) +1 after an even number of reflections, −1 after an odd number."""
    return np.sign(np.linalg.det(isometry[..., :3, :3]))


def reflection(plane: Floats) -> Floats:
    """(..., 4, 4) x → x − 2 (n · x − d) n, for (..., 4) planes."""
    column = plane * [1.0, 1.0, 1.0, 0.0]
    row = plane * [1.0, 1.0, 1.0, -1.0]
    return np.eye(4) - 2 * column[..., :, None] * row[..., None, :]


def bisector(before_m: Floats, after_m: Floats) -> Floats:
    """(..., 4) the planes that reflect one (..., 3) point onto the other."""
    gap_m = before_m - after_m
    normal = gap_m / np.maximum(np.linalg.norm(gap_m, axis=-1, keepdims=True), 1e-12)
    offset_m = np.sum(normal * (before_m + after_m), axis=-1, keepdims=True) / 2
    return np.concatenate([normal, offset_m], axis=-1)


def best_mirror(before_m: Floats, after_m: Floats, weights: Floats) -> Floats:
    """(4,) the plane that reflects (n, 3) points onto others, by weighted least squares."""
    middle_m = weights @ (before_m + after_m) / (2 * weights.sum())
    scatter = (weights * (before_m - middle_m).T) @ (after_m - middle_m)
    normal = np.linalg.eigh(scatter + scatter.T)[1][:, 0]
    return np.append(normal, normal @ middle_m)


def best_isometry(
    before_m: Floats, after_m: Floats, weights: Floats, hand: Floats | float
) -> Floats:
    """(..., 4, 4) from (n, 3) to (..., n, 3) by least squares, of each handedness (Kabsch)."""
    share = weights / weights.sum()
    centre_before, centre_after = share @ before_m, share @ after_m
    offsets_m = (after_m - centre_after[..., None, :]) * share[:, None]
    left, _, right = np.linalg.svd(offsets_m.swapaxes(-1, -2) @ (before_m - centre_before))
    left[..., 2] *= (hand * np.sign(np.linalg.det(left @ right)))[..., None]
    isometry = np.zeros((*left.shape[:-2], 4, 4))
    isometry[..., :3, :3], isometry[..., 3, 3] = left @ right, 1
    isometry[..., :3, 3] = centre_after - isometry[..., :3, :3] @ centre_before
    return isometry


def unit(vectors: Floats) -> Floats:
    """(..., 3) of length 1."""
    return vectors / np.maximum(np.sqrt(np.sum(vectors**2, axis=-1, keepdims=True)), 1e-300)


def axes_across(directions: Floats) -> Floats:
    """(..., 2, 3) the level unit vector across each direction, and the one that points upward."""
    x, y, z = np.moveaxis(directions, -1, 0)
    x = np.where(np.hypot(x, y) < 1e-12, 1e-12, x)
    level = np.hypot(x, y)
    rows = [-y / level, x / level, 0 * z, -z * x / level, -z * y / level, level]
    return np.stack(rows, axis=-1).reshape(*directions.shape[:-1], 2, 3)


def turn_about_z(yaw_rad: float) -> Floats:
    """(3, 3) from +x toward +y."""
    cos, sin = np.cos(yaw_rad), np.sin(yaw_rad)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
