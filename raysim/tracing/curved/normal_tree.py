"""A tree that bounds the curved triangles' positions and normals."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.tree import build_tree
from raysim.tracing.curved.search_kernels import (
    BALL,
    CONE,
    bound_nodes,
    bound_triangles,
)
from raysim.tracing.surfaces.patch_kernels import Skin
from raysim.tracing.surfaces.topology import next_corner

TRIANGLES_PER_LEAF = 6
# Seen from this far, a metre of position changes the halfway vector as a radian of normal does.
TYPICAL_RANGE_M = 4.0
_SIDE = np.array([0.61, 0.53, 0.59])  # normals are turned toward this, since either side reflects


class NormalTree(NamedTuple):
    """The curved triangles, grouped by where they are and which way they face."""

    links: Ints
    nodes: Floats  # (nodes, 2, 4) see `search_kernels`
    items: Floats  # (n, 2, 4)
    triangles: Ints  # (n,)
    rim_ways: Floats  # (fans, 2, 3) the two edges of the rim that leave each fan on one


def build_normal_tree(skin: Skin) -> NormalTree:
    """Bound all the curved triangles."""
    triangles = np.flatnonzero(skin.regions >= 0)
    items = np.empty((len(triangles), 2, 4))
    bound_triangles(skin, triangles, items)
    items[:, CONE, :3] *= np.where(items[:, CONE, :3] @ _SIDE < 0, -1.0, 1.0)[:, None]
    keys = np.hstack([items[:, BALL] / TYPICAL_RANGE_M, items[:, CONE]])
    tree = build_tree(np.empty((len(keys), 0), dtype=np.float32), keys, TRIANGLES_PER_LEAF)
    items, nodes = items.take(tree.order, axis=0), np.empty((len(tree.links), 2, 4))
    bound_nodes(tree.links, items, nodes)
    return NormalTree(tree.links, nodes, items, triangles[tree.order], _rim_ways(skin))


def _rim_ways(skin: Skin) -> Floats:
    edges = np.flatnonzero((skin.neighbours < 0) & (skin.regions >= 0)[:, None])
    corners = np.concatenate([edges, next_corner(edges)])
    others = np.roll(corners, len(edges))
    points_m, fans = skin.triangles_m.reshape(-1, 3), skin.fans.ravel()[corners]
    ways_m = points_m.take(others, axis=0) - points_m.take(corners, axis=0)
    rim_ways = np.zeros((len(skin.shapes), 2, 3))
    rim_ways[fans, 0], rim_ways[fans[::-1], 1] = ways_m, ways_m[::-1]
    return rim_ways
