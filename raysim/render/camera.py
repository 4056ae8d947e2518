"""Where to stand so that the action fills the frame."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raysim.arrays import Floats
from raysim.render.drawing import Drawing

VIEW_ANGLE_DEG = 22.0  # from the top of the frame to the bottom
_TANGENT = np.tan(np.radians(VIEW_ANGLE_DEG / 2))
_FILL = np.array([0.9, 0.86])  # across and up, which leaves room for labels
_SMALLEST_M = 1e-3  # keeps the camera off a lone point


@dataclass(frozen=True, eq=False)
class Camera:
    """A pinhole camera with z up."""

    target_m: Floats  # (3,)
    distance_m: float
    axes: Floats  # (3, 3) rows: right, up, and from the target toward the camera
    aspect: float  # width over height

    @property
    def position_m(self) -> Floats:
        """(3,)"""
        return self.target_m + self.distance_m * self.axes[2]

    @property
    def frame_height_m(self) -> float:
        """How much the frame spans at the target's distance."""
        return float(2 * _TANGENT * self.distance_m)

    def project(self, points_m: Floats) -> Floats:
        """(..., 3) x from −aspect to aspect across the frame, y from −1 to 1 up it, and depth."""
        seen_m = (points_m - self.target_m) @ self.axes.T
        depth_m = np.maximum(self.distance_m - seen_m[..., 2:], 1e-3 * self.distance_m)
        return np.concatenate([seen_m[..., :2] / (_TANGENT * depth_m), depth_m], axis=-1)


def frame(drawing: Drawing, aspect: float) -> Camera:
    """The nearest camera that sees the whole focus from the drawing's direction."""
    return _fitted(drawing.focus_m, drawing.azimuth_rad, drawing.elevation_rad, aspect)


def best_azimuth_rad(
    focus_m: Floats,
    elevation_rad: float,
    left_to_right: Floats,
    hidden_share: Callable[[Floats], float],
) -> float:
    """The side from which the action looks largest and is least hidden, running rightward.

    `hidden_share` tells how much of it cannot be seen from a given place.
    """

    def cost(azimuth_rad: float) -> float:
        camera = _fitted(focus_m, azimuth_rad, elevation_rad, aspect=1.7)
        rightward = camera.axes[0] @ left_to_right / max(np.linalg.norm(left_to_right[:2]), 1e-9)
        askew = 0.25 * min(1 - rightward, 1.0)
        return camera.distance_m * (1 + askew + hidden_share(camera.position_m))

    # Never along an axis: streets usually are, and their walls would be seen edge on.
    return min(np.radians(np.add.outer([-90, 0, 90, 180], [-20, 20, -35, 35])).flat, key=cost)


def _fitted(focus_m: Floats, azimuth_rad: float, elevation_rad: float, aspect: float) -> Camera:
    right = np.array([-np.sin(azimuth_rad), np.cos(azimuth_rad), 0.0])
    level = np.array([np.cos(azimuth_rad), np.sin(azimuth_rad), 0.0])
    back = np.cos(elevation_rad) * level + [0.0, 0.0, np.sin(elevation_rad)]
    axes = np.array([right, np.cross(back, right), back])
    centre_m = focus_m.mean(axis=0)
    seen_m = (focus_m - centre_m) @ axes.T
    # Push each side of the view's pyramid in until it touches a point.
    slopes = _FILL * _TANGENT * np.array([aspect, 1.0])
    upper_m = (seen_m[:, :2] + slopes * seen_m[:, 2:]).max(axis=0)
    lower_m = (seen_m[:, :2] - slopes * seen_m[:, 2:]).min(axis=0)
    distance_m = max(float(((upper_m - lower_m) / (2 * slopes)).max()), _SMALLEST_M)
    return Camera(centre_m + 0.5 * (upper_m + lower_m) @ axes[:2], distance_m, axes, aspect)
