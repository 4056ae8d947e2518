"""The shape of a receive array: whether it is flat, and whether it is a grid."""

from dataclasses import dataclass

import numpy as np

from compop.arrays import Floats, Ints
from compop.errors import InputError

_THIN = 1e-4  # of the array's width
_OFF_GRID = 0.02  # of a step


class UnfitArrayError(InputError):
    """The receive array's shape leaves a step nothing to work with."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A full, regular lattice of antennas in one plane."""

    rows: Ints  # (A, B) which receive antenna stands at each node
    steps_m: Floats  # (2, 3) from one node to the next, along each axis


def listening_side(positions_m: Floats, facing: Floats | None) -> Floats | None:
    """(3,) a flat array's normal, on the side of `facing` if given; None if it is not flat."""
    _, widths, axes = np.linalg.svd(positions_m - positions_m.mean(axis=0), full_matrices=False)
    if len(widths) < 3 or widths[1] <= _THIN * widths[0]:
        raise UnfitArrayError("the receive antennas lie on one line. Spread them over an area.")
    if widths[2] > _THIN * widths[0]:
        return None
    normal = axes[2]
    ahead = normal[np.argmax(np.abs(normal))] if facing is None else normal @ facing
    return normal if ahead > 0 else -normal


def as_grid(positions_m: Floats) -> Grid | None:
    """The lattice that the (M, 3) antennas fill, in whatever order they are listed."""
    corner = np.argmax(np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=1))
    offsets_m = positions_m - positions_m[corner]
    nearest_m = offsets_m[np.argsort(np.linalg.norm(offsets_m, axis=1))[1:]]
    sines = np.linalg.norm(np.cross(nearest_m, nearest_m[0]), axis=1)
    aside = sines > 0.5 * np.linalg.norm(nearest_m, axis=1) * np.linalg.norm(nearest_m[0])
    if not aside.any():
        return None
    steps_m = nearest_m[[0, np.argmax(aside)]]
    nodes = np.rint(offsets_m @ np.linalg.pinv(steps_m))
    shape = nodes.max(axis=0) + 1
    if nodes.min() < 0 or shape.prod() != len(nodes):
        return None
    steps_m = np.linalg.lstsq(nodes, offsets_m)[0]
    rows = np.full(shape.astype(int), -1)
    rows[tuple(nodes.astype(int).T)] = np.arange(len(nodes))
    tolerance_m = _OFF_GRID * np.linalg.norm(steps_m, axis=1).min()
    on_grid = np.abs(nodes @ steps_m - offsets_m).max() < tolerance_m
    return Grid(rows, steps_m) if on_grid and rows.min() >= 0 else None


def frame_toward(direction: Floats) -> Floats:
    """(3, 3) rows: the paper's X, level with the ground; its Y; and its Z, along `direction`."""
    length = np.linalg.norm(direction)
    if np.shape(direction) != (3,) or not 0 < length < np.inf:
        raise InputError(f"direction is {direction}. Give x, y and z toward the arrival.")
    ahead = direction / length
    level = np.cross([0.0, 0.0, 1.0] if abs(ahead[2]) < 0.999 else [0.0, 1.0, 0.0], ahead)
    level /= np.linalg.norm(level)
    return np.array([level, np.cross(ahead, level), ahead])
