"""Gather pieces that share their shadows, and cut those that are lit into elements."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.vectors import add, cross, dot, scaled, sub, unit
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.columns import NORMAL, POINT
from raysim.tracing.radiation.leg_kernels import get
from raysim.tracing.radiation.node_kernels import (
    TIE,
    Shapes,
    View,
    enclose,
    halve,
    keep,
    locate,
    loudest_glint,
    start_pending,
)

SITE_COS = np.cos(0.3)  # pieces that face more alike than this may share their shadows
DEEPEST = 9  # halvings of one piece
FULL_NODES = 48  # a patch with so many takes no further piece
MOST_NODES = FULL_NODES + 3 * 2**DEEPEST
SAME_NODE = 1e-6  # the squared distance between two that are one

# The columns of `Patches.spans`.
FIRST_NODE, NODE_STOP, FIRST_ELEMENT, ELEMENT_STOP, SITE, SPAN_COLUMNS = range(6)


class Patches(NamedTuple):
    """The lit parts of a body."""

    rows: Floats  # (P, PIECE_COLUMNS) those of their tiles, but with their own bounds
    spans: Ints  # (P, SPAN_COLUMNS)
    nodes: Floats  # (N, NODE_COLUMNS)
    elements: Floats  # (E, ELEMENT_COLUMNS) float32


@kernel
def group_pieces(
    pieces: Floats,  # (n, PIECE_COLUMNS)
    keys: Ints,  # (n,) only those with the same key may share a site
    radius: float,
    cells: Ints,  # (n,) out: the first piece within the radius of which each lies
    sites: Ints,  # (n,) out: likewise, among those of its cell that are like it
    leaders: Floats,  # (n, 4) scratch: the place and the row of each cell's first piece
    chains: Ints,  # (n,) scratch: from each cell's first piece through its sites' first ones
) -> None:
    count = last = 0
    for i in range(len(pieces)):
        point, facing = get(pieces, i, POINT), get(pieces, i, col.FACING)
        cells[i] = sites[i] = i
        chains[i] = -1
        for tried in range(count + (count > 0)):
            cell = count - tried if tried else last  # a mesh's triangles mostly come in runs
            offset = sub(get(leaders, cell, 0), point)
            if dot(offset, offset) < radius * radius:
                cells[i], last = np.int64(leaders[cell, 3]), cell
                break
        if cells[i] == i:
            keep(leaders, count, 0, point)
            leaders[count, 3], last, count = i, count, count + 1
            continue
        site = cells[i]
        while site != i:
            offset = sub(get(pieces, site, POINT), point)
            is_near = dot(offset, offset) < pieces[i, col.STEP] ** 2
            alike = dot(get(pieces, site, col.FACING), facing) > SITE_COS
            if keys[site] == keys[i] and alike and is_near:
                sites[i] = site
                break
            chains[site] = i if chains[site] < 0 else chains[site]
            site = chains[site]


@subroutine
def _share(own: Floats, node: int, nodes: Floats, first: int, stop: int) -> int:
    """The row of a patch's nodes that holds one of `own`; `stop` if it had to be put there."""
    point, normal = get(own, node, POINT), get(own, node, NORMAL)
    for other in range(stop - 1, max(first, stop - FULL_NODES) - 1, -1):
        offset = sub(get(nodes, other, POINT), point)
        if dot(offset, offset) < SAME_NODE and dot(get(nodes, other, NORMAL), normal) > 1.0 - TIE:
            return other
    for column in range(col.NODE_COLUMNS):
        nodes[stop, column] = own[node, column]
    return stop


@inlined
def _measure(patches: Patches, first: int, element: int) -> None:
    """Fill in an element whose nodes are given."""
    nodes, elements = patches.nodes, patches.elements
    a, b, c = get(elements, element, 0)
    a, b, c = first + np.int64(a), first + np.int64(b), first + np.int64(c)
    normal = unit(add(add(get(nodes, a, NORMAL), get(nodes, b, NORMAL)), get(nodes, c, NORMAL)))
    x, y, z = get(nodes, a, POINT), get(nodes, b, POINT), get(nodes, c, POINT)
    keep(elements, element, col.EDGES, sub(y, x))
    keep(elements, element, col.EDGES + 3, sub(z, y))
    keep(elements, element, col.EDGES + 6, sub(x, z))
    middle = scaled(add(x, y), 0.5) if b == c else scaled(add(add(x, y), z), 1 / 3)
    keep(elements, element, col.MIDDLE, middle)
    elements[element, col.AREA] = 0.5 * abs(dot(cross(sub(y, x), sub(z, x)), normal))


@kernel
def cut_patches(
    shapes: Shapes,
    view: View,
    tiles: Floats,  # (n, PIECE_COLUMNS); these four as in `Tiles`
    runs: Ints,
    pieces: Floats,
    triangles: Ints,
    sites: Ints,  # (n,)
    own: Floats,  # (3 + DEEPEST, NODE_COLUMNS) scratch
    pending: Ints,  # (DEEPEST + 2, 4) scratch
    counting: Ints,  # (MOST_NODES,) 0, 1, 2 and so on
    patches: Patches,  # out, with room for a patch for each piece
) -> tuple[int, int, int]:
    """Returns the numbers of patches, nodes and elements; −1 patches if the room ran out."""
    rows, spans, nodes, elements = patches
    count = first = stop = made = 0
    for tile in range(len(tiles)):
        kind = tiles[tile, col.KIND]
        corners = 3 if kind == col.FACE else 2 if kind == col.SEGMENT else 1
        for i in range(runs[tile, 0], runs[tile, 1]):
            if stop + MOST_NODES > len(nodes) or made + 2**DEEPEST > len(elements):
                return -1, stop, made
            if stop == first:
                for column in range(col.PIECE_COLUMNS):
                    rows[count, column] = tiles[tile, column]
                spans[count, FIRST_NODE], spans[count, FIRST_ELEMENT] = first, made
                spans[count, SITE], rows[count, col.SIZE] = sites[tile], 0.0
            rows[count, col.SIZE] += pieces[i, 9]
            for corner in range(corners):
                weights = scaled(get(pieces, i, 3 * corner), 1.0)
                locate(shapes, view, triangles[i], weights, own, corner)
            waiting = start_pending(pending, min(corners - 1, 1), corners - 1)
            while waiting:
                waiting -= 1
                if halve(
                    shapes, view, triangles[i], np.inf, view.tolerance_rad, own, pending, waiting
                ):
                    waiting += 2
                    continue
                for corner in range(3):
                    node = _share(own, pending[waiting, corner], nodes, first, stop)
                    elements[made, corner], stop = node - first, max(stop, node + 1)
                _measure(patches, first, made)
                made += 1
            if i + 1 == runs[tile, 1] or stop - first >= FULL_NODES:
                spans[count, NODE_STOP], spans[count, ELEMENT_STOP] = stop, made
                enclose(nodes[first:stop], counting[: stop - first], rows, count)
                rows[count, col.LOUDEST] = loudest_glint(
                    nodes[first:stop], counting[: stop - first]
                )
                count, first = count + 1, stop
    return count, stop, made
