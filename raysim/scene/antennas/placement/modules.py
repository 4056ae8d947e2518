"""Antennas where a car maker would put them: in modules of one to four, at uneven places."""

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.geometry.surfaces import build_surfaces
from raysim.scene.antennas.placement.skin import OuterSkin
from raysim.scene.meshes.part_materials import vehicle_material

_SITES = 3000
_SIZE_ODDS = {1: 0.35, 2: 0.35, 3: 0.15, 4: 0.15}
_PITCH_M = (0.04, 0.14)  # between neighbours in a module
_MIRROR_SHARE = _CABIN_SHARE = 0.12  # of the modules
_WIDEST_M = 0.06  # what lies this near the body's greatest width is, on a car, its wing mirrors
_BEHIND_GLASS_M = 0.15
_ROOF_WEIGHT = 0.2  # of skin that faces up, against skin that faces out
_TRIES = 50  # for each antenna


def in_modules(
    skin: OuterSkin, count: int, standoff_m: float, side: Floats | None, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """(count, 3) positions, and (count, 3) the way that each antenna faces."""
    sites = skin.sample(_SITES, standoff_m, side, rng)
    outside_m, normals = sites.points_m + standoff_m * sites.normals, sites.normals
    surfaces = build_surfaces([skin.body])
    inside_m = sites.points_m - _BEHIND_GLASS_M * normals
    glazed = np.array([vehicle_material(name) == "car_glass" for name in skin.body.part_names])
    faces = surfaces.first_hits(outside_m, inside_m).faces
    on_glass = glazed[skin.body.face_parts[faces]] & (faces >= 0)
    weights = _weights(sites.points_m, normals, on_glass)

    positions_m, boresights = np.empty((0, 3)), np.empty((0, 3))
    for _ in range(_TRIES * count if len(weights) else 0):
        if len(positions_m) >= count:
            break
        site = rng.choice(len(weights), p=weights)
        centre_m = (inside_m if on_glass[site] else outside_m)[site]
        members_m = centre_m + _row_m(normals[site], rng)
        # A module is flat, so on a hollow or beside a pillar it may run into the body.
        fits = (surfaces.first_hits(centre_m, members_m).faces < 0).all()
        gaps_m = np.linalg.norm(members_m[:, None] - positions_m, axis=2)
        if fits and (gaps_m > _PITCH_M[0]).all():
            positions_m = np.vstack([positions_m, members_m])
            boresights = np.vstack([boresights, np.tile(normals[site], (len(members_m), 1))])
    if len(positions_m) < count:
        raise InputError(
            f"only {len(positions_m)} antennas find room in modules. Ask for fewer, and check "
            "the object's units."
        )
    return positions_m[:count], boresights[:count]


def _weights(points_m: Floats, normals: Floats, on_glass: np.ndarray) -> Floats:
    """(P,) the chance that a module stands at each site."""
    if not len(points_m):
        return np.empty(0)
    across_m = np.abs(points_m[:, 1] - (points_m[:, 1].min() + points_m[:, 1].max()) / 2)
    widest = across_m >= across_m.max() - _WIDEST_M
    body = np.where(normals[:, 2] > np.sqrt(0.5), _ROOF_WEIGHT, 1.0) * ~on_glass
    weights = np.zeros(len(points_m))
    for share, place in (
        (1 - _MIRROR_SHARE - _CABIN_SHARE, body),
        (_MIRROR_SHARE, widest),
        (_CABIN_SHARE, on_glass),
    ):
        weights += share * place / max(place.sum(), _ROOF_WEIGHT)
    return weights / weights.sum()


def _row_m(normal: Floats, rng: np.random.Generator) -> Floats:
    """(N, 3) a module's antennas about its centre: a roughly level row in the skin's plane."""
    size = rng.choice(list(_SIZE_ODDS), p=list(_SIZE_ODDS.values()))
    along = np.cross(normal, rng.normal([0.0, 0.0, 1.0], 0.2))
    places_m = np.cumsum(rng.uniform(*_PITCH_M, size))
    return np.outer(places_m - places_m.mean(), along / np.linalg.norm(along))
