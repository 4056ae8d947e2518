"""The parts of a body that may be heard, in tiles that are lit or shaded as a whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation import patch_kernels, piece_kernels
from raysim.tracing.radiation.block_kernels import Skins
from raysim.tracing.radiation.node_kernels import View
from raysim.tracing.radiation.patch_kernels import (
    ELEMENT_STOP,
    FIRST_ELEMENT,
    MOST_NODES,
    SITE,
    SPAN_COLUMNS,
    Patches,
    cut_patches,
    group_pieces,
)
from raysim.tracing.radiation.piece_kernels import FRINGE, find_faces, find_rims, mark_heard
from raysim.tracing.radiation.shapes import scenery_of, shapes_of
from raysim.tracing.world import World

FIRST_ROOM = 1 << 16  # pieces, nodes or elements; a body that has more is cut again
LARGEST_SPARE = 1 << 23  # floats of scratch that are kept for the next body
_SPARES: list[Floats] = []


class Tiles(NamedTuple):
    """n runs of pieces. Those of one site stand together."""

    rows: Floats  # (n, PIECE_COLUMNS) with the bounds of all a tile's pieces
    runs: Ints  # (n, 2) the start and the stop of each among the pieces
    sites: Ints  # (n,) equal for those that share the body's shadow on itself
    cells: Ints  # (n,) equal for those that share the shadows of other objects
    pieces: Floats  # (m, 10) float32: the corners as in a row, and then the size
    triangles: Ints  # (m,)

    def take(self, rows: Ints | Bools) -> "Tiles":
        """Some of them."""
        return Tiles(
            self.rows[rows], self.runs[rows], self.sites[rows], self.cells[rows], *self[4:]
        )


def face_pieces(world: World, view: View, triangles: Ints) -> Floats:
    """(n, PIECE_COLUMNS) those that may glint."""
    return _pieces(find_faces, scenery_of(world), shapes_of(world), view, triangles)


def rim_pieces(world: World, view: View, skins: Skins, rows: Ints) -> Floats:
    """(n, PIECE_COLUMNS) those that may be heard."""
    return _pieces(find_rims, shapes_of(world), view, skins.rims, rows)


def are_fringes(skins: Skins, pieces: Floats) -> Bools:
    """(n,)"""
    rims = pieces[:, col.RIM].astype(np.int64)
    is_fringe = rims >= 0
    is_fringe[is_fringe] = skins.rims.kinds[rims[is_fringe]] == FRINGE
    return is_fringe


def tile_each(skins: Skins, pieces: Floats, radius: float, shares_sites: bool) -> Tiles:
    """A tile for each piece, in cells of that radius and sites of half. Largest pieces lead."""
    triangles = pieces[:, col.TRIANGLE].astype(np.int64)
    order = sites = cells = np.arange(len(pieces))
    if radius:
        keys = skins.surfaces[triangles] * len(skins.reflections) + skins.materials[triangles]
        keys = 3 * keys + (pieces[:, col.RIM] >= 0) + are_fringes(skins, pieces)
        cells, grouped, chains = np.empty((3, len(pieces)), dtype=np.int64)
        np.minimum(pieces[:, col.STEP], 0.5 * radius, out=pieces[:, col.STEP])
        group_pieces(pieces, keys, radius, cells, grouped, np.empty((len(pieces), 4)), chains)
        if shares_sites:
            # Rounded, so that equal pieces keep their order however the body is turned.
            sizes = np.abs(pieces[:, col.SIZE]).astype(np.float16)
            order = np.lexsort((-sizes, grouped))
            pieces, sites, cells = pieces.take(order, axis=0), grouped[order], cells[order]
    runs = np.arange(len(pieces))[:, None] + np.arange(2)
    compact = pieces[:, [*range(col.CORNERS, col.CORNERS + 9), col.SIZE]]
    return Tiles(
        pieces, runs, sites, cells, compact.astype(np.float32, order="C"), triangles[order]
    )


def tile_faces(world: World, skins: Skins, view: View, triangles: Ints) -> Tiles:
    """All of a body's faces, for antennas anywhere: about a tile for each site."""
    far = np.full_like(view.samples[:1], 1e12)
    view = view._replace(samples=far, margin=4.0, tolerance_rad=np.inf)
    each = tile_each(skins, face_pieces(world, view, triangles), view.resolution, True)
    firsts = np.flatnonzero(np.diff(each.sites, prepend=-1))
    runs = np.column_stack([firsts, np.append(firsts[1:], len(each.sites))[: len(firsts)]])
    sites = each.take(firsts)._replace(runs=runs)
    patches = cut_up(world, view, sites, np.arange(len(firsts)))  # into an element for each piece
    owners = patches.spans[:, SITE]
    runs = np.ascontiguousarray(patches.spans[:, [FIRST_ELEMENT, ELEMENT_STOP]])
    return Tiles(patches.rows.copy(), runs, owners.copy(), sites.cells[owners], *each[4:])


def heard_tiles(view: View, tiles: Tiles) -> Tiles:
    """Those of faces that may glint for some pair."""
    heard = np.empty(len(tiles.rows), dtype=np.bool_)
    mark_heard(view, tiles.rows, heard)
    return tiles.take(heard)


def cut_up(world: World, view: View, tiles: Tiles, sites: Ints) -> Patches:
    """The tiles as elements, with nodes in float32. A patch is given its tile's `sites`."""
    pieces = int((tiles.runs[:, 1] - tiles.runs[:, 0]).sum())
    rows, spans = np.empty((pieces, col.PIECE_COLUMNS)), np.empty((pieces, SPAN_COLUMNS), np.int64)
    room = FIRST_ROOM + 4 * pieces
    while True:
        with (
            _scratch(room, col.NODE_COLUMNS) as nodes,
            _scratch(room, col.ELEMENT_COLUMNS // 2) as own,
        ):
            patches = Patches(rows, spans, nodes, own.view(np.float32))
            count, nodes_made, made = cut_patches(
                *(
                    shapes_of(world),
                    view,
                    tiles.rows,
                    tiles.runs,
                    tiles.pieces,
                    tiles.triangles,
                    sites,
                ),
                *(*_stacks(patch_kernels.DEEPEST), np.arange(MOST_NODES), patches),
            )
            if count >= 0:
                nodes, elements = (
                    nodes[:nodes_made].astype(np.float32),
                    patches.elements[:made].copy(),
                )
                return Patches(rows[:count], spans[:count], nodes, elements)
        room *= 4


def _pieces(find: Callable[..., int], *arguments: object) -> Floats:
    count = FIRST_ROOM
    while True:
        with _scratch(count + 1, col.PIECE_COLUMNS) as pieces:
            count = find(*arguments, *_stacks(piece_kernels.DEEPEST), pieces)
            if count < len(pieces):
                return pieces[:count].copy()


@contextmanager
def _scratch(rows: int, columns: int) -> Iterator[Floats]:
    """At least so many rows, used before if possible: fresh pages cost more than filling them."""
    try:
        spare = _SPARES.pop()
    except IndexError:
        spare = np.empty(0)
    spare = spare if len(spare) >= rows * columns else np.empty(rows * columns)
    yield spare[: len(spare) // columns * columns].reshape(-1, columns)
    if len(spare) <= LARGEST_SPARE:
        _SPARES.append(spare)


def _stacks(deepest: int) -> tuple[Floats, Ints]:
    return np.empty((3 + deepest, col.NODE_COLUMNS)), np.empty((deepest + 4, 4), dtype=np.int64)
