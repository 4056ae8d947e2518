"""Tell a curved surface from flat panels that meet at creases. docs/physics.md gives the rules."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.facet_kernels import U, V
from raysim.geometry.facets import Facets
from raysim.tracing.surfaces.topology import Topology, next_corner

AUTHORED_CREASE_FACTOR = 2.0  # shared normals smooth a bend of up to this many crease angles
SHARED_NORMAL_COS = np.cos(np.radians(10.0))
FLAT_NORMAL_COS = np.cos(2e-4)
LARGE_PANEL_M = 1.0
SMALL_PANEL_M = 0.05
FILLET_RATIO = 4.0  # a panel's fillets are at least this much more curved than it could be


class Bends(NamedTuple):
    """The edges at which a surface turns gently from one facet to another."""

    edges: Ints
    here: Ints  # the facet of each
    there: Ints  # and its partner's

    def where(self, keep: Bools) -> "Bends":
        """Some of them."""
        return Bends(self.edges[keep], self.here[keep], self.there[keep])


def find_curved(
    topology: Topology,
    facets: Facets,
    crease_rad: Floats,  # (T,)
    authored: Floats | None,  # (T, 3, 3) the files' normals, turned to the winding, or zero
) -> tuple[Bools, Bools]:
    """(T,) the triangles of curved surfaces, and (3T,) the edges that share their normals."""
    facet_of = np.repeat(facets.facet_of, 3)
    joined = topology.partners >= 0
    inner = joined & (facet_of == facet_of[topology.partners]) & (topology.bend_cosines > 0)
    edges = np.flatnonzero(joined & ~inner & (topology.bend_cosines > 0))
    edges = edges[_are_gentle(topology, edges, crease_rad, authored)]
    bends = Bends(edges, facet_of[edges], facet_of[topology.partners[edges]])
    smooth = inner.copy()
    smooth[edges] = True

    count = len(facets.frames)
    stated, shaded = _shading(topology, facets, authored)
    has_rim = np.bincount(facet_of[~smooth], minlength=count) > 0
    large = 2 * facets.half_sizes_m.min(axis=1) >= LARGE_PANEL_M
    flat = (stated & ~shaded) | (large & has_rim & ~shaded)
    is_polygon = np.bincount(facet_of[inner], minlength=count) > 0
    flat |= is_polygon & _among_fillets(topology, facets, bends)

    # One bend alone is a crease: a curve takes two in a row, or the author's word.
    lowest, highest = np.full(count, count, dtype=np.int32), np.full(count, -1, dtype=np.int32)
    np.minimum.at(lowest, bends.here, bends.there)
    np.maximum.at(highest, bends.here, bends.there)
    carries_on = ((lowest < highest) | shaded) & ~flat
    bends = bends.where(carries_on[bends.here] | carries_on[bends.there])

    curved = (np.bincount(bends.here, minlength=count) > 0) & ~flat
    inner[bends.edges] = True
    return curved[facets.facet_of], inner


def _are_gentle(
    topology: Topology, edges: Ints, crease_rad: Floats, authored: Floats | None
) -> Bools:
    bends_rad = np.arccos(np.minimum(topology.bend_cosines[edges], 1.0))
    limits_rad = crease_rad[edges // 3] * (1 - 1e-4)  # a bend of just the crease angle is a crease
    if authored is None:
        return bends_rad < limits_rad
    partners = topology.partners[edges]
    same_way, partner_ends = topology.same_way[edges], next_corner(partners)
    normals = authored.reshape(-1, 3)

    def agreement(mine: Ints, theirs: Ints) -> Floats:
        return np.abs(np.einsum("ij,ij->i", normals.take(mine, 0), normals.take(theirs, 0)))

    at_start = agreement(edges, np.where(same_way, partners, partner_ends))
    at_end = agreement(next_corner(edges), np.where(same_way, partner_ends, partners))
    shared = np.maximum(at_start, at_end)
    factors = np.select([shared > SHARED_NORMAL_COS, shared == 0], [AUTHORED_CREASE_FACTOR, 1.0])
    return bends_rad < factors * limits_rad


def _shading(topology: Topology, facets: Facets, authored: Floats | None) -> tuple[Bools, Bools]:
    """(F,) whether the file gives a facet normals, and whether they leave its plane."""
    count = len(facets.frames)
    if authored is None:
        return np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    cosines = np.einsum("tkj,tj->tk", authored, topology.face_normals).ravel()
    facet_of = np.repeat(facets.facet_of, 3)
    stated = np.bincount(facet_of[cosines == 0], minlength=count) == 0
    leaning = (cosines > 0) & (cosines < FLAT_NORMAL_COS)
    return stated, np.bincount(facet_of[leaning], minlength=count) > 0


def _among_fillets(topology: Topology, facets: Facets, bends: Bends) -> Bools:
    """(F,) facets that are far flatter than all that they join, like the face of a rounded box.

    On an arc, however it is divided, 2 · bend / (the two widths) is the curvature at every edge.
    """
    count = len(facets.frames)
    starts, ends = (topology.corners.take(each) for each in (bends.edges, next_corner(bends.edges)))
    steps_m = topology.vertices_m.take(ends, axis=0) - topology.vertices_m.take(starts, axis=0)
    lengths_m = np.sqrt(np.einsum("ij,ij->i", steps_m, steps_m)) + 1e-12
    widths_m = _widths_across(facets, bends.here, steps_m) / lengths_m
    widths_m += _widths_across(facets, bends.there, steps_m) / lengths_m
    curvatures = 2 * np.arccos(np.minimum(topology.bend_cosines[bends.edges], 1.0))
    greatest = np.zeros(count)
    np.maximum.at(greatest, bends.here, curvatures / (widths_m + 1e-12))
    alike = greatest[bends.there] < FILLET_RATIO * greatest[bends.here]
    alike_m = np.bincount(bends.here, lengths_m * alike, count)
    return (alike_m < 0.1 * np.bincount(bends.here, lengths_m, count)) & (
        2 * facets.half_sizes_m.min(axis=1) >= SMALL_PANEL_M
    )


def _widths_across(facets: Facets, rows: Ints, steps_m: Floats) -> Floats:
    """The width of each facet's rectangle across an edge, times the edge's length."""
    along_u, along_v = (
        np.abs(np.einsum("ij,ij->i", facets.frames[:, axis].take(rows, axis=0), steps_m))
        for axis in (U, V)
    )
    return 2 * (facets.half_sizes_m[rows, 0] * along_v + facets.half_sizes_m[rows, 1] * along_u)
