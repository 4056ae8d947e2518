"""What a receiver may know besides its samples."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from compop.arrays import Floats
from compop.capture import Capture
from compop.errors import InputError

_FLAT_M = 1e-3  # an array no thicker than this cannot tell its front from its back


@dataclass(frozen=True, eq=False)
class Priors:
    """Each is optional. Positions are in the capture's frame."""

    receiver_height_m: float | None = None  # of the array's centre, above a level road
    search_region_m: Floats | None = None  # (2, 3) the lowest and the highest corner of a box
    antenna_layout_m: Floats | None = None  # (N, 3) in the target's own frame

    @classmethod
    def checked(
        cls,
        receiver_height_m: float | None,
        search_region_m: ArrayLike | None,
        antenna_layout_m: ArrayLike | None,
    ) -> "Priors":
        """From a caller's values, or an InputError."""
        height_m = region_m = layout_m = None
        if receiver_height_m is not None:
            advice = "Give the height of the array's centre above the road, in metres."
            value = _numbers("receiver_height_m", receiver_height_m, advice)
            if value.ndim or value <= 0:
                raise InputError(f"receiver_height_m is {receiver_height_m}. {advice}")
            height_m = float(value)
        if search_region_m is not None:
            advice = "Give [[x_min, y_min, z_min], [x_max, y_max, z_max]], in metres."
            region_m = _numbers("search_region_m", search_region_m, advice)
            if region_m.shape != (2, 3):
                raise InputError(f"search_region_m has shape {region_m.shape}. {advice}")
            if np.any(region_m[0] >= region_m[1]):
                raise InputError(f"search_region_m is empty: {region_m.tolist()}. {advice}")
        if antenna_layout_m is not None:
            advice = "Give x, y and z for each of at least 4 antennas, in metres."
            layout_m = _numbers("antenna_layout_m", antenna_layout_m, advice)
            if layout_m.ndim != 2 or layout_m.shape[1] != 3 or len(layout_m) < 4:
                raise InputError(f"antenna_layout_m has shape {layout_m.shape}. {advice}")
            layout_m = layout_m[np.sort(np.unique(layout_m, axis=0, return_index=True)[1])]
            if len(layout_m) < 4:
                raise InputError(f"antenna_layout_m has {len(layout_m)} distinct rows. {advice}")
        return cls(height_m, region_m, layout_m)

    @property
    def road(self) -> Floats | None:
        """(4,) its plane, with the array's centre as the origin."""
        if self.receiver_height_m is None:
            return None
        return np.array([0.0, 0.0, 1.0, -self.receiver_height_m])

    def about(self, centre_m: Floats) -> "Priors":
        """The same, with the array's centre as the origin."""
        if self.search_region_m is None:
            return self
        return replace(self, search_region_m=self.search_region_m - centre_m)

    def outside_m(self, point_m: Floats) -> float:
        """How far a point lies outside the search region."""
        if self.search_region_m is None:
            return 0.0
        return float(np.linalg.norm(point_m - np.clip(point_m, *self.search_region_m)))

    def faced(self, capture: Capture) -> Capture:
        """The capture, with a flat array turned to the search region if that lies on one side."""
        if capture.facing is not None or self.search_region_m is None:
            return capture
        centre_m = capture.rx_positions_m.mean(0)
        offsets_m = capture.rx_positions_m - centre_m
        normal = np.linalg.eigh(offsets_m.T @ offsets_m)[1][:, 0]
        heights_m = (self.search_region_m - centre_m) * normal
        lowest_m, highest_m = heights_m.min(0).sum(), heights_m.max(0).sum()
        if np.abs(offsets_m @ normal).max() > _FLAT_M or lowest_m < -_FLAT_M < _FLAT_M < highest_m:
            return capture
        return replace(capture, facing=normal * np.sign(lowest_m + highest_m))


def _numbers(name: str, value: ArrayLike, advice: str) -> Floats:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not made of numbers. {advice}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} is not finite. {advice}")
    return array
