"""Facets: the flat pieces of a scene, however they were cut into triangles."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import in_chunks
from raysim.geometry.facet_kernels import frame_facets, grow_facets
from raysim.geometry.tree import Tree


class Facets(NamedTuple):
    """Sets of coplanar triangles that touch or overlap, whichever meshes they come from."""

    frames: Floats  # (F, 4, 3) the bounding rectangle's centre, unit normal, and axes u and v
    half_sizes_m: Floats  # (F, 2) of the rectangle, along u and v
    warps_m: Floats  # (F,) how far the corners stray from the plane
    starts: Ints  # (F + 1,) facet f is made of the triangles members[starts[f]:starts[f + 1]]
    members: Ints  # (T,)
    facet_of: Ints  # (T,)


def merge_coplanar(
    triangles_m: Floats, areas_m2: Floats, flatness_m: Floats, ranks: Ints, bvh: Tree
) -> Facets:
    """Facets of the (T, 3, 3) triangles, each of which may stray from its plane by `flatness_m`.

    Triangles are taken by their distinct `ranks`, never by their place in the BVH, so that turning
    a scene does not change how a gentle curve falls into facets.
    """
    count = len(triangles_m)
    # Large triangles have the surest planes. The odd factor keeps round areas off an octave's edge.
    by_rank = np.full(ranks.max(initial=-1) + 1, -1)
    by_rank[ranks] = np.arange(count)
    by_rank = by_rank[by_rank >= 0]
    octaves = np.frexp(1.2345 * areas_m2)[1].astype(np.int16)
    seeds = by_rank[np.argsort(-octaves[by_rank], kind="stable")]
    facet_of = np.full(count, -1, dtype=np.int32)
    members, starts = np.empty(count, dtype=np.int32), np.empty(count + 1, dtype=np.int32)
    plane_rows = np.empty((2 * count, 3))
    found = grow_facets(
        triangles_m,
        flatness_m,
        ranks,
        bvh.links,
        bvh.boxes,
        seeds,
        facet_of,
        members,
        starts,
        plane_rows,
    )
    starts, planes = starts[: found + 1], plane_rows.reshape(-1, 2, 3)
    frames, half_sizes_m, warps_m = np.empty((found, 4, 3)), np.empty((found, 2)), np.empty(found)

    def frame(start: int, stop: int) -> None:
        span = slice(start, stop)
        outputs = frames[span].reshape(-1, 3), half_sizes_m[span], warps_m[span]
        frame_facets(triangles_m, members, starts[start : stop + 1], planes[span], *outputs)

    in_chunks(frame, found)
    return Facets(frames, half_sizes_m, warps_m, starts, members, facet_of)
