"""Find the wheels of a user's mesh by their shape, whatever its parts are called."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from raysim.arrays import Ints
from raysim.geometry.mesh import Mesh
from raysim.scene.objects.vehicles.pieces import Hinge

_WELD_M = 1e-5
_DIAMETERS = (0.04, 0.5)  # of the vehicle's length: a bus's wheels, and a bicycle's
_SLACK = 0.15  # of the radius, by which a wheel may be out of round or off the ground


def find_wheels(mesh: Mesh) -> dict[Hinge, Ints]:
    """The faces of each loose piece that is round from the side and stands on the ground.

    The pieces that lie within a wheel, such as its rim and its nuts, turn with it.
    """
    pieces, corners_m = _pieces(mesh), mesh.triangles_m
    lows_m, highs_m = (
        np.full((pieces.max() + 1, 3), np.inf),
        np.full((pieces.max() + 1, 3), -np.inf),
    )
    np.minimum.at(lows_m, pieces, corners_m.min(axis=1))
    np.maximum.at(highs_m, pieces, corners_m.max(axis=1))
    centres_m, (across_m, _, radii_m) = (lows_m + highs_m) / 2, (highs_m - lows_m).T / 2
    shares = 2 * radii_m / np.ptp(corners_m[..., 0])
    likely = (_DIAMETERS[0] < shares) & (shares < _DIAMETERS[1])
    likely &= np.abs(across_m - radii_m) < _SLACK * radii_m
    likely &= lows_m[:, 2] - lows_m[:, 2].min() < _SLACK * radii_m

    wheels: dict[Hinge, Ints] = {}
    free = np.ones(len(lows_m), dtype=np.bool_)
    for tyre in sorted(np.flatnonzero(likely).tolist(), key=lambda piece: -radii_m[piece]):
        (x_m, _, z_m), radius_m = centres_m[tyre].tolist(), float(radii_m[tyre])
        reaches_m = np.zeros(len(free))
        outward_m = np.hypot(corners_m[..., 0] - x_m, corners_m[..., 2] - z_m)
        np.maximum.at(reaches_m, pieces, outward_m.max(axis=1))
        beyond_m = np.maximum(lows_m[tyre, 1] - lows_m[:, 1], highs_m[:, 1] - highs_m[tyre, 1])
        within = free & (reaches_m < (1 + _SLACK) * radius_m) & (beyond_m < _SLACK * radius_m)
        if within[tyre]:
            wheels[Hinge(f"wheel {tyre}", x_m, z_m, 1 / radius_m)] = np.flatnonzero(within[pieces])
            free &= ~within
    return wheels


def _pieces(mesh: Mesh) -> Ints:
    """(F,) a number for each set of faces that hang together, from 0."""
    _, places = np.unique((mesh.vertices_m / _WELD_M).round() + 0.0, axis=0, return_inverse=True)
    corners, count = places.ravel()[mesh.faces], len(mesh.vertices_m)
    ends = corners[:, :2].ravel(), corners[:, 1:].ravel()
    _, labels = connected_components(
        coo_array((np.ones(len(ends[0])), ends), (count, count)), directed=False
    )
    return np.unique(labels[corners[:, 0]], return_inverse=True)[1]
