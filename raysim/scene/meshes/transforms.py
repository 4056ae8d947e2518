"""The (4, 4) transforms that XML formats spell out step by step."""

import numpy as np

from raysim.arrays import Floats


def translation(offset: Floats) -> Floats:
    """Shift by (3,) `offset`."""
    transform = np.eye(4)
    transform[:3, 3] = offset
    return transform


def scaling(factors: Floats) -> Floats:
    """Stretch by (3,) `factors`."""
    return np.diag([*factors, 1.0])


def rotation(axis: Floats, angle_deg: float) -> Floats:
    """Turn anticlockwise about the (3,) `axis`, by Rodrigues' formula."""
    cross = np.cross(np.eye(3), axis / (np.linalg.norm(axis) or 1.0))
    angle = np.radians(angle_deg)
    transform = np.eye(4)
    transform[:3, :3] += np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return transform


def aiming(origin: Floats, z_axis: Floats, up: Floats) -> Floats:
    """Move to `origin`, with z along `z_axis` and y toward `up`; each is (3,)."""
    x_axis = np.cross(up, z_axis)
    axes = np.column_stack([x_axis, np.cross(z_axis, x_axis), z_axis])
    transform = translation(origin)
    transform[:3, :3] = axes / np.linalg.norm(axes, axis=0)
    return transform
