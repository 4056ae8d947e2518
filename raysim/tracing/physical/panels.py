"""The flat panels: their outlines, and what being finite does to a reflection."""

from functools import cache

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.geometry.facet_kernels import NORMAL
from raysim.geometry.surfaces import Surfaces
from raysim.tracing.physical.panel_kernels import (
    FRINGE_ENDS,
    TABLE_REACH,
    TABLE_STEPS,
    Outlines,
    uncovered_spans,
)
from raysim.tracing.physical.topology import Topology, next_corner

# Margins hold the whole fringe while d₁d₂/(d₁ + d₂) is below this. Beyond, it fades out sooner.
FRINGE_RANGE_M = 25.0


def outline_panels(
    surfaces: Surfaces, topology: Topology, flat: Bools, wavelength_m: float
) -> Outlines:
    """Outline the facets of the (T,) `flat` triangles, which may overlap or meet at T-junctions."""
    facets = surfaces.facets
    triangles, ends_m = _unshared_edges(surfaces, topology, flat)
    room, count = -1, 2 * len(triangles)
    while count > room:
        room, spans = count, np.empty((count, 3))
        count = uncovered_spans(
            *(surfaces.triangles_m, surfaces.bvh.links, surfaces.bvh.boxes),
            *(facets.facet_of, facets.frames, triangles, ends_m, spans),
        )
    edges = spans[:count, 0].astype(np.int64)
    triangles, starts_m, steps_m = (
        triangles[edges],
        ends_m[edges, :1],
        np.diff(ends_m[edges], axis=1),
    )
    return Outlines(
        starts=np.searchsorted(facets.facet_of[triangles], np.arange(len(facets.frames) + 1)),
        ends_m=starts_m + spans[:count, 1:, None] * steps_m,
        triangles=triangles,
        frames=facets.frames,
        half_sizes_m=facets.half_sizes_m,
        margins_m=_margins_m(surfaces, wavelength_m),
        edge_waves=edge_wave_table(),
    )


def _unshared_edges(surfaces: Surfaces, topology: Topology, flat: Bools) -> tuple[Ints, Floats]:
    """Facet by facet, each edge's triangle (E,) and ends (E, 2, 3), with the triangle on its left."""
    facets = surfaces.facets
    facet_of = np.repeat(facets.facet_of, 3)
    shared = (facet_of == facet_of[topology.partners]) & (topology.bend_cosines > 0)
    edges = np.flatnonzero(np.repeat(flat, 3) & ~shared)
    triangles, owners = edges // 3, facet_of[edges]
    corners = np.column_stack([edges, next_corner(edges)])
    normals = facets.frames[owners, NORMAL]
    backward = np.einsum("ij,ij->i", topology.face_normals[triangles], normals) < 0
    corners[backward] = corners[backward, ::-1]
    # A double-sided panel has each edge twice, and so may two objects that coincide.
    ends_m = topology.vertices_m[topology.corners.ravel()[corners]]
    keys = ends_m.reshape(-1, 6) @ np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0])
    order = np.lexsort([keys, owners])
    fresh = np.ones(len(order), dtype=np.bool_)
    fresh[1:] = np.abs(np.diff(ends_m[order], axis=0)).max(axis=(1, 2), initial=0) > 1e-6
    fresh[1:] |= np.diff(owners[order]) != 0
    return triangles[order[fresh]], ends_m[order[fresh]]


def _margins_m(surfaces: Surfaces, wavelength_m: float) -> Floats:
    """(F,) the fringe's width, but little more than a facet's own if it is a detail of its object."""
    facets = surfaces.facets
    zone_m = np.sqrt(wavelength_m * FRINGE_RANGE_M / 2)
    main_lobe = zone_m / (facets.half_sizes_m.min(axis=1) + 1e-12)
    areas_m2 = np.bincount(facets.facet_of, surfaces.areas_m2)
    owners = surfaces.mesh_of[facets.members[facets.starts[:-1]]]
    shares = areas_m2 / np.bincount(surfaces.mesh_of, surfaces.areas_m2)[owners]
    return np.minimum(
        zone_m * np.clip(main_lobe, *FRINGE_ENDS), np.sqrt(areas_m2) * (1 + 100 * shares)
    )


@cache
def edge_wave_table() -> Complexes:
    """The wave from an edge's end, without its phase exp(−jπv²/2).

    For an edge that passes at d and ends t beyond its nearest point, it is (1/2π) ∫ exp(−jπ(τ² −
    t²)/2) d/(d² + τ²) dτ from t to infinity, taken along τ² = t² − jp where it does not oscillate.
    Rows go by √v, with v² = d² + t², and columns by t/(d + t).
    """
    steps = np.minimum(np.arange(TABLE_STEPS + 2) / TABLE_STEPS, 1.0)
    angles = np.arctan2(steps, 1 - steps)
    squares = TABLE_REACH**2 * steps[1:] ** 4
    step = 0.5
    logs = np.arange(-28.0, 20.0, step)
    ratios = np.exp(logs)  # p / v²
    shapes = -1j * ratios / (1 - 1j * ratios) / np.sqrt(np.sin(angles)[:, None] ** 2 - 1j * ratios)
    sums = np.einsum("vp,ap->va", np.exp(-0.5 * np.pi * np.outer(squares, ratios)), shapes)
    at_the_point = (np.pi / 2 - angles) / (2 * np.pi)
    return np.vstack([at_the_point, sums * np.cos(angles) * step / (4 * np.pi)])
