"""Polygons, strips and fans into triangles."""

from collections.abc import Sequence

import mapbox_earcut
import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.scene.meshes.contents import check_indices, check_triangle_count

_CORNERS_AT_ONCE = 500_000  # bounds the memory of the intermediate arrays


def triangulate(vertices: Floats, corners: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """Cover polygons, concave ones too, with triangles.

    `corners` (C,) lists the polygons' rows of `vertices` one after another, and `sizes` (P,) how
    many each has. Returns the triangles (T, 3) as positions in `corners`, and the polygon (T,)
    that each came from, in the polygons' order. Polygons with under three corners give none.
    """
    check_indices(corners, len(vertices))
    check_triangle_count(int(np.maximum(sizes - 2, 0).sum()))
    if (sizes == 3).all():
        return np.arange(len(corners)).reshape(-1, 3), np.arange(len(sizes))

    starts = np.cumsum(sizes) - sizes
    triangles, owners = [np.empty((0, 3), dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for size in np.unique(sizes[sizes >= 3]):
        same_size = np.flatnonzero(sizes == size)
        for batch in np.array_split(same_size, 1 + len(same_size) * size // _CORNERS_AT_ONCE):
            outlines = vertices[corners[starts[batch, None] + np.arange(size)]]
            # A fan from the first or second corner covers every convex polygon and every quad.
            for apex in (0, 1):
                fan = (fan_triangles(np.arange(size)) + apex) % size
                covered = _fan_covers(outlines, fan)
                triangles.append((starts[batch[covered], None, None] + fan).reshape(-1, 3))
                owners.append(np.repeat(batch[covered], size - 2))
                batch, outlines = batch[~covered], outlines[~covered]
            for polygon, outline in zip(batch, outlines, strict=True):
                triangles.append(starts[polygon] + clip_ears(outline, [size]))
                owners.append(np.full(len(triangles[-1]), polygon))
    polygons = np.concatenate(owners)
    order = np.argsort(polygons, kind="stable")
    return np.concatenate(triangles)[order], polygons[order]


def clip_ears(points: Floats, ring_sizes: Sequence[int]) -> Ints:
    """(T, 3) rows of `points` (N, 3) that cover an outline, less the holes whose rings follow."""
    points = points - points[0]
    outline = points[: ring_sizes[0]]
    normal = np.cross(outline[:-1], outline[1:]).sum(axis=0)
    axis = int(np.abs(normal).argmax())
    flat = np.ascontiguousarray(points[:, [(axis + 1) % 3, (axis + 2) % 3]])
    ring_ends = np.cumsum(ring_sizes, dtype=np.uint32)
    return mapbox_earcut.triangulate_float64(flat, ring_ends).reshape(-1, 3).astype(np.int64)


def fan_triangles(indices: Ints) -> Ints:
    """(N − 2, 3) triangles that share the first of (N,) indices."""
    apex = np.repeat(indices[:1], len(indices[2:]))
    return np.column_stack([apex, indices[1:-1], indices[2:]])


def strip_triangles(indices: Ints) -> Ints:
    """(N − 2, 3) triangles, one for each three neighbours among (N,) indices."""
    triangles = np.column_stack([indices[:-2], indices[1:-1], indices[2:]])
    triangles[1::2] = triangles[1::2, [1, 0, 2]]
    return triangles


def _fan_covers(outlines: Floats, fan: Ints) -> Bools:
    """(P,) whether no triangle of the fan folds back, for (P, N, 3) outlines."""
    apex = outlines[:, fan[:1, 0]]
    areas = np.cross(outlines[:, fan[:, 1]] - apex, outlines[:, fan[:, 2]] - apex)
    # Written so that a non-finite polygon passes, to be refused later with its own message.
    return ~(np.einsum("ptk,pk->pt", areas, areas.sum(axis=1)) < 0).any(axis=1)
