"""Every single reflection from a curved surface, by culling down a tree of positions and normals."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.tree import build_tree
from raysim.tracing.physical.chains import Chains
from raysim.tracing.physical.patch_kernels import Skin
from raysim.tracing.physical.search_kernels import (
    BALL,
    CONE,
    bound_nodes,
    bound_triangles,
    find_reflectors,
)
from raysim.tracing.stage import Stage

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
    return NormalTree(tree.links, nodes, items, triangles[tree.order])


def single_guesses(skin: Skin, tree: NormalTree, stage: Stage, tx: Ints, rx: Ints) -> Chains:
    """For each of some pairs, a guess in every triangle that may hold its specular point."""
    sources_m, sinks_m = stage.tx.positions_m[tx], stage.rx.positions_m[rx]
    room, count = -1, max(1024 * len(tx), 4096)
    while count > room:
        room, found = count, np.empty((count, 2), dtype=np.int64)
        count = find_reflectors(skin, *tree, sources_m, sinks_m, found)
    pairs, triangles = found[:count].T
    a, b, c = skin.triangles_m.take(triangles, axis=0).transpose(1, 0, 2)
    return Chains(tx[pairs], rx[pairs], triangles[:, None].copy(), ((a + b + c) / 3)[:, None])
