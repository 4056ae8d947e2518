"""Which antennas are inside a body, or touch one."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.geometry.surfaces import Surfaces
from raysim.scene.model import Antennas, SceneObject

TOUCHING_M = 1e-3
# Car meshes have gaps and often no floor, so neither parity nor winding tells inside from out.
# Inside is where one body hides the zenith, and this share of both the sky and the horizon.
_HIDDEN_SHARE = 0.8
_RAYS = 32
_ANTENNAS_AT_ONCE = 4096


class Contact(NamedTuple):
    """Antennas of one device that are inside one object, or within `TOUCHING_M` of it."""

    kind: Literal["inside", "touching"]
    object: str
    part: str  # the one nearest to the first antenna, or above it
    antennas: list[int]  # rows, from 0


def find_contacts(
    antennas: Antennas, objects: Sequence[SceneObject], surfaces: Surfaces
) -> list[Contact]:
    """The contacts of a device's antennas with `objects`, whose meshes `surfaces` holds."""
    rows_of: dict[tuple[Literal["inside", "touching"], int], list[int]] = defaultdict(list)
    first_faces, positions_m = {}, antennas.positions_m
    reach_m = 2 * max(np.linalg.norm(np.ptp(each.mesh.bounds_m, axis=0)) for each in objects)
    for start in range(0, len(positions_m), _ANTENNAS_AT_ONCE):
        points_m = positions_m[start : start + _ANTENNAS_AT_ONCE]
        touched, around = _touched(points_m, surfaces), _around(points_m, surfaces, float(reach_m))
        if antennas.orientations is not None:  # one in a lamp's recess still looks out
            boresights = antennas.orientations[start : start + _ANTENNAS_AT_ONCE, :, 0]
            ahead = surfaces.first_hits(points_m, points_m + reach_m * boresights)
            around[:, ahead.meshes < 0] = -1
        for row in np.flatnonzero((touched[0] >= 0) | (around[0] >= 0)).tolist():
            is_touching = touched[0, row] >= 0
            body, face = (touched if is_touching else around)[:, row].tolist()
            rows_of["touching" if is_touching else "inside", body].append(start + row)
            first_faces[start + row] = face
    return [
        Contact(kind, objects[body].name, part_name(objects[body], first_faces[rows[0]]), rows)
        for (kind, body), rows in rows_of.items()
    ]


def part_name(body: SceneObject, face: int) -> str:
    """The name of the part that a face belongs to."""
    return body.mesh.part_names[body.mesh.face_parts[face]]


def _upward_directions(heights: Floats) -> Floats:
    """(N, 3) unit vectors with these z, a golden angle apart in azimuth."""
    azimuths = np.pi * (3 - np.sqrt(5)) * np.arange(len(heights))
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(azimuths), radii * np.sin(azimuths), heights])


_SKY = _upward_directions(np.linspace(1, 0, _RAYS, endpoint=False))  # the zenith comes first
_HORIZON = _upward_directions(np.zeros(_RAYS))


def _touched(points_m: Floats, surfaces: Surfaces) -> np.ndarray:
    """(2, N) the mesh and face that short segments through each point cross, or −1."""
    steps_m = TOUCHING_M * _SKY
    starts_m, ends_m = ((points_m[:, None] + s * steps_m).reshape(-1, 3) for s in (-1, 1))
    hits = surfaces.first_hits(starts_m, ends_m)
    nearest = np.abs(hits.distances_m - TOUCHING_M).reshape(-1, _RAYS).argmin(axis=1)
    return np.array([hits.meshes, hits.faces])[:, _RAYS * np.arange(len(points_m)) + nearest]


def _around(points_m: Floats, surfaces: Surfaces, reach_m: float) -> np.ndarray:
    """(2, N) the mesh that encloses each point and its face overhead, or −1."""
    overhead = surfaces.first_hits(points_m, points_m + reach_m * _SKY[0])
    found = np.array([overhead.meshes, overhead.faces])
    for directions in (_HORIZON, _SKY):
        rows = np.flatnonzero(found[0] >= 0)
        starts_m = np.repeat(points_m[rows], _RAYS, axis=0)
        hits = surfaces.first_hits(
            starts_m, starts_m + reach_m * np.tile(directions, (len(rows), 1))
        )
        hidden = (hits.meshes.reshape(-1, _RAYS) == found[0, rows, None]).mean(axis=1)
        found[:, rows[hidden < _HIDDEN_SHARE]] = -1
    return found
