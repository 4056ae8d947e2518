"""A body's outer skin, and the places above its roof that every side can see."""

import re
from dataclasses import dataclass, replace

import numpy as np

from raysim.arrays import Bools, Floats
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import build_surfaces
from raysim.scene.antennas.placement.spreading import sample_surface

_MOST_ROUNDS = 20
_LIFT_M = 1e-4  # keeps a ray clear of the face that it leaves
_UNDERSIDE_COS = -0.7  # skin that faces further down than this sees only the road
_SKY_SLOPE = 0.5
_SIDE_COS = 0.7
_CONE_RAD = np.radians(55.0)
_CONE_RAYS, _CONE_RAYS_CLEAR = 8, 5  # a windscreen loses three to the bonnet
# A convertible's seats are as open to the sky as its bonnet, so only their names tell.
_NOT_SKIN = re.compile(r"seat|interior|dashboard|steering|under(body|side|carriage)", re.IGNORECASE)

_MAST_HEIGHTS_M = (0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0, 1.25, 1.5)
_MAST_SITES = 300
_MAST_GAP_M = 1.0
_OBSERVERS = 36
_OBSERVER_RANGE_M, _OBSERVER_HEIGHT_M = 10.0, 0.5  # from the body's ends, and above its base


@dataclass(frozen=True, eq=False)
class Patches:
    """Points on a surface."""

    points_m: Floats  # (P, 3)
    normals: Floats  # (P, 3) unit, outward


class OuterSkin:
    """What of a body can be seen from outside, whatever its winding, holes and interior."""

    def __init__(self, body: Mesh) -> None:
        self.body = _outer_parts(body)
        self.span_m = float(np.linalg.norm(np.ptp(body.bounds_m, axis=0)))
        self._surfaces = build_surfaces([body])

    def sample(
        self, count: int, standoff_m: float, side: Floats | None, rng: np.random.Generator
    ) -> Patches:
        """About `count` points, uniform by area, above which an antenna has an open view.

        `side` keeps only the skin that faces that way. The underside is left out.
        """
        found = Patches(np.empty((0, 3)), np.empty((0, 3)))
        for _ in range(_MOST_ROUNDS):
            points_m, normals = sample_surface(self.body, count, rng)
            points_m, normals = np.repeat(points_m, 2, axis=0), np.repeat(normals, 2, axis=0)
            normals[::2] *= -1
            keep = normals[:, 2] > _UNDERSIDE_COS if side is None else normals @ side > _SIDE_COS
            keep[keep] = self._escapes(points_m[keep] + _LIFT_M * normals[keep], normals[keep])
            keep[keep] = self._in_the_open(
                points_m[keep] + standoff_m * normals[keep], normals[keep]
            )
            found = Patches(
                np.vstack([found.points_m, points_m[keep]]),
                np.vstack([found.normals, normals[keep]]),
            )
            if len(found.points_m) >= count:
                break
        return Patches(found.points_m[:count], found.normals[:count])

    def mast_tops(self, height_m: float | None, rng: np.random.Generator) -> Floats:
        """(2, 3) places above the roof, the front one first, as far apart as a full view allows.

        With no `height_m`, the masts are the lowest that a ring of observers all see, and a body
        with no roof gets none.
        """
        feet_m = self.sample(_MAST_SITES, _MAST_HEIGHTS_M[0], np.array([0, 0, 1.0]), rng).points_m
        if len(feet_m) < 2 and height_m is None:
            return np.empty((0, 3))
        if len(feet_m) < 2:
            raise InputError("the body has no roof for the signature antennas. Set mast_m = 0.")
        gaps_m = np.linalg.norm(feet_m[:, None] - feet_m, axis=2)
        apart = gaps_m >= min(_MAST_GAP_M, gaps_m.max() / 4)
        observers_m = self._observers()
        for each_m in _MAST_HEIGHTS_M if height_m is None else (height_m,):
            tops_m = feet_m + np.array([0.0, 0.0, each_m])
            views = self._clear(tops_m[:, None], observers_m).sum(axis=1)
            pair_views = np.where(apart, np.minimum(views[:, None], views), -1)
            if pair_views.max() == _OBSERVERS:
                break
        widest = np.where(pair_views == pair_views.max(), gaps_m, -1.0).argmax()
        pair_m = tops_m[list(divmod(widest, len(tops_m)))]
        return pair_m[np.argsort(-pair_m[:, 0])]

    def _observers(self) -> Floats:
        low_m, high_m = self.body.bounds_m
        angles = 2 * np.pi * np.arange(_OBSERVERS) / _OBSERVERS
        radius_m = _OBSERVER_RANGE_M + (high_m - low_m)[:2].max() / 2
        ring_m = (low_m + high_m)[:2] / 2 + radius_m * np.c_[np.cos(angles), np.sin(angles)]
        return np.c_[ring_m, np.full(_OBSERVERS, low_m[2] + _OBSERVER_HEIGHT_M)]

    def _in_the_open(self, points_m: Floats, normals: Floats) -> Bools:
        """Whether most of a wide cone is clear, as it is not from a seat behind an open window."""
        across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        angles = 2 * np.pi * np.arange(_CONE_RAYS)[:, None, None] / _CONE_RAYS
        rim = np.cos(angles) * across + np.sin(angles) * np.cross(normals, across)
        directions = np.cos(_CONE_RAD) * normals + np.sin(_CONE_RAD) * rim
        is_open = self._escapes(points_m, directions).sum(axis=0) >= _CONE_RAYS_CLEAR
        # Under a floor the cone is clear too, but only toward the road.
        upward = normals.copy()
        upward[:, 2] = np.maximum(normals[:, 2], _SKY_SLOPE * np.hypot(*normals[:, :2].T))
        return is_open & self._escapes(points_m, upward)

    def _escapes(self, starts_m: Floats, directions: Floats) -> Bools:
        return self._clear(starts_m, starts_m + 2 * self.span_m * directions)

    def _clear(self, starts_m: Floats, ends_m: Floats) -> Bools:
        """Whether nothing lies between (..., 3) starts and ends, which broadcast."""
        starts_m, ends_m = np.broadcast_arrays(starts_m, ends_m)
        hits = self._surfaces.first_hits(starts_m.reshape(-1, 3), ends_m.reshape(-1, 3))
        return (hits.faces < 0).reshape(starts_m.shape[:-1])


def _outer_parts(body: Mesh) -> Mesh:
    """The body less the parts named as its interior or underside, unless they are most of it."""
    inside = np.array([bool(_NOT_SKIN.search(name)) for name in body.part_names])[body.face_parts]
    if not inside.any() or np.average(inside, weights=body.face_areas_m2) > 0.75:
        return body
    faces, parts = body.faces[~inside], body.face_parts[~inside]
    return replace(body, faces=faces, face_parts=parts, corner_normals=None)
