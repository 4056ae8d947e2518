"""Points spread evenly over a surface."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh

_RELAXATIONS = 8


def candidate_count(count: int) -> int:
    """How many random points it takes for `count` even ones to be chosen among them."""
    return min(max(40 * count, 2_000), max(8_000, 5 * count))


def sample_surface(mesh: Mesh, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """(count, 3) points uniform by area, and (count, 3) their faces' normals as wound."""
    areas_m2 = mesh.face_areas_m2
    if not areas_m2.sum() > 0:
        raise InputError("the body has no area to put antennas on. Check its mesh.")
    faces = rng.choice(len(areas_m2), count, p=areas_m2 / areas_m2.sum())
    a, b, c = mesh.vertices_m[mesh.faces[faces]].transpose(1, 0, 2)
    root, share = np.sqrt(rng.random((count, 1))), rng.random((count, 1))
    points_m = a + root * ((1 - share) * (b - a) + share * (c - a))
    return points_m, np.cross(b - a, c - a) / (2 * areas_m2[faces, None])


def spread_evenly(points_m: Floats, count: int) -> Ints:
    """(count,) rows of the (P, 3) points that lie evenly among them.

    Farthest-point sampling keeps them apart but crowds the edges. Lloyd's relaxation then moves
    each to the middle of the points that it stands for.
    """
    from scipy.spatial import KDTree  # slow to import, and few scenes need it

    rows = np.zeros(count, dtype=np.int64)
    if count == 0:
        return rows
    x, y, z = np.ascontiguousarray(points_m.T)
    gaps_m2 = np.full(len(points_m), np.inf)
    for index in range(1, count):
        last = rows[index - 1]
        np.minimum(
            gaps_m2, (x - x[last]) ** 2 + (y - y[last]) ** 2 + (z - z[last]) ** 2, out=gaps_m2
        )
        rows[index] = gaps_m2.argmax()

    for _ in range(_RELAXATIONS):
        cells = KDTree(points_m[rows]).query(points_m)[1]
        sums_m = np.column_stack([np.bincount(cells, axis, count) for axis in (x, y, z)])
        middles_m = sums_m / np.bincount(cells, minlength=count)[:, None]
        by_cell = np.lexsort((np.linalg.norm(points_m - middles_m[cells], axis=1), cells))
        rows = by_cell[np.searchsorted(cells[by_cell], np.arange(count))]
    return rows
