"""The flat panels: their outlines, and what being finite does to a reflection."""

from functools import cache

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U
from raysim.geometry.surfaces import Surfaces
from raysim.tracing.fields.panel_kernels import FRINGE_ENDS, Outlines
from raysim.tracing.fields.wave_kernels import TABLE_MIDDLE, TABLE_STEPS
from raysim.tracing.surfaces.outline_kernels import uncovered_spans
from raysim.tracing.surfaces.topology import Topology, components, next_corner

# Margins hold the whole fringe while d₁d₂/(d₁ + d₂) is below this. Beyond, it fades out sooner.
FRINGE_RANGE_M = 20.0
STRAIGHT_RAD = 1e-5
TURN_RAD = 0.4321  # of a panel's x from its u, so that no symmetry puts a corner on an axis


def outline_panels(
    surfaces: Surfaces, topology: Topology, flat: Bools, material_of: Ints, wavelength_m: float
) -> Outlines:
    """Outline the facets of the (T,) `flat` triangles, which may overlap or meet at T-junctions."""
    facets = surfaces.facets
    triangles, vertices = _unshared_edges(surfaces, topology, flat)
    triangles, vertices, ends_m = _uncovered(surfaces, triangles, vertices, topology.vertices_m)
    kinds = facets.facet_of[triangles] * np.int64(material_of.max() + 1) + material_of[triangles]
    firsts, ends_m = straight_runs(ends_m, vertices, kinds)
    triangles = triangles[firsts]
    margins_m, fringe_ends = _fringes(surfaces, wavelength_m)
    owners, axes = facets.facet_of[triangles], _turned_axes(facets.frames)
    offsets_m = ends_m - facets.frames[owners, CENTRE, None]
    plans_m = (offsets_m[:, :, None] * axes[owners, None]).sum(axis=3).reshape(-1, 4)
    return Outlines(
        starts=np.searchsorted(owners, np.arange(len(facets.frames) + 1)),
        ends_m=ends_m,
        plans_m=plans_m,
        triangles=triangles,
        frames=facets.frames,
        axes=axes,
        half_sizes_m=facets.half_sizes_m,
        areas_m2=_enclosed_m2(plans_m, owners, len(axes)),
        margins_m=margins_m,
        fringe_ends=fringe_ends,
        edge_waves=edge_wave_table(),
    )


def _unshared_edges(surfaces: Surfaces, topology: Topology, flat: Bools) -> tuple[Ints, Ints]:
    """Facet by facet, each edge's triangle (E,), which is on its left, and its vertices (E, 2)."""
    facets = surfaces.facets
    facet_of = np.repeat(facets.facet_of, 3)
    shared = (facet_of == facet_of[topology.partners]) & (topology.bend_cosines > 0)
    edges = np.flatnonzero(np.repeat(flat, 3) & ~shared)
    triangles, owners = edges // 3, facet_of[edges]
    corners = np.column_stack([edges, next_corner(edges)])
    normals = facets.frames[owners, NORMAL]
    backward = np.einsum("ij,ij->i", topology.face_normals[triangles], normals) < 0
    corners[backward] = corners[backward, ::-1]
    vertices = topology.corners.ravel()[corners]
    order = np.argsort(owners, kind="stable")
    order = order[vertices[order, 0] != vertices[order, 1]]
    return triangles[order], vertices[order]


def _uncovered(
    surfaces: Surfaces, triangles: Ints, vertices: Ints, vertices_m: Floats
) -> tuple[Ints, Ints, Floats]:
    """The parts of those edges that are on the outline, and their ends (E, 2, 3)."""
    facets, ends_m = surfaces.facets, vertices_m[vertices]
    room, count = -1, 2 * len(triangles)
    while count > room:
        room, spans = count, np.empty((count, 3))
        count = uncovered_spans(
            *(surfaces.triangles_m, surfaces.bvh.links, surfaces.bvh.boxes),
            *(facets.facet_of, facets.frames, triangles, ends_m, spans),
        )
    edges, shares = spans[:count, 0].astype(np.int64), spans[:count, 1:]
    new_vertices = len(vertices_m) + np.arange(2 * count).reshape(-1, 2)
    return (
        triangles[edges],
        np.where(shares == [0, 1], vertices[edges], new_vertices),
        ends_m[edges, :1] + shares[..., None] * np.diff(ends_m[edges], axis=1),
    )


def straight_runs(ends_m: Floats, vertices: Ints, kinds: Ints) -> tuple[Ints, Floats]:
    """Join edges of one kind that carry straight on. Returns each run's first, and its ends."""
    if not len(vertices):
        return np.empty(0, dtype=np.int64), ends_m
    steps_m = ends_m[:, 1] - ends_m[:, 0]
    directions = steps_m / np.linalg.norm(steps_m, axis=1, keepdims=True)
    begins, finishes = kinds * (vertices.max() + 1) + vertices.T
    order = np.argsort(begins)
    following = order[np.minimum(np.searchsorted(begins[order], finishes), len(order) - 1)]
    straight = np.linalg.norm(directions[following] - directions, axis=1) < STRAIGHT_RAD
    straight &= begins[following] == finishes
    runs = components(len(vertices), np.flatnonzero(straight), following[straight])
    lasts = np.empty_like(runs)
    lasts[runs[~straight]] = np.flatnonzero(~straight)
    is_first = np.ones(len(vertices), dtype=np.bool_)
    is_first[following[straight]] = False
    firsts = np.flatnonzero(is_first)
    return firsts, np.stack([ends_m[firsts, 0], ends_m[lasts[runs[firsts]], 1]], axis=1)


def _turned_axes(frames: Floats) -> Floats:
    """(F, 2, 3)"""
    u, v = frames[:, U], np.cross(frames[:, NORMAL], frames[:, U])
    cosine, sine = np.cos(TURN_RAD), np.sin(TURN_RAD)
    return np.stack([cosine * u + sine * v, cosine * v - sine * u], axis=1)


def _enclosed_m2(plans_m: Floats, owners: Ints, facets: int) -> Floats:
    """(F,) the area inside each outline, which overlapping triangles do not add to."""
    x0, y0, x1, y1 = plans_m.T
    return np.maximum(0.5 * np.bincount(owners, x0 * y1 - x1 * y0, facets), 1e-12)


def _fringes(surfaces: Surfaces, wavelength_m: float) -> tuple[Floats, Floats]:
    """(F,) each facet's margin, and its greatest Fresnel parameter.

    A facet that is a detail of its object gets a margin of half its size: there are thousands.
    """
    facets = surfaces.facets
    areas_m2 = np.bincount(facets.facet_of, surfaces.areas_m2)
    owners = surfaces.mesh_of[facets.members[facets.starts[:-1]]]
    shares = np.minimum(areas_m2 / np.bincount(surfaces.mesh_of, surfaces.areas_m2)[owners], 1.0)
    zone_m = np.sqrt(wavelength_m * FRINGE_RANGE_M / 2)
    ends = np.clip(shares * 2 * zone_m / (facets.half_sizes_m.min(axis=1) + 1e-12), *FRINGE_ENDS)
    return np.minimum(zone_m * ends, np.sqrt(areas_m2) * (0.5 + 50 * shares**2)), ends


@cache
def edge_wave_table() -> Complexes:
    """The wave from an edge's end, without its phase exp(−jπv²/2).

    For an edge that passes at d and ends t beyond its nearest point, it is (1/2π) ∫ exp(−jπ(τ² −
    t²)/2) d/(d² + τ²) dτ from t to infinity, taken along τ² = t² − jp where it does not oscillate.
    Rows go by v/(v + TABLE_MIDDLE), with v² = d² + t², and columns by t/(d + t).
    """
    steps = np.minimum(np.arange(TABLE_STEPS + 2) / TABLE_STEPS, 1.0)
    angles = np.arctan2(steps, 1 - steps)
    squares = (TABLE_MIDDLE * steps[1:] / (1 + 1e-9 - steps[1:])) ** 2
    step = 0.5
    logs = np.arange(-28.0, 20.0, step)
    ratios = np.exp(logs)  # p / v²
    shapes = -1j * ratios / (1 - 1j * ratios) / np.sqrt(np.sin(angles)[:, None] ** 2 - 1j * ratios)
    sums = np.einsum("vp,ap->va", np.exp(-0.5 * np.pi * np.outer(squares, ratios)), shapes)
    at_the_point = (np.pi / 2 - angles) / (2 * np.pi)
    return np.vstack([at_the_point, sums * np.cos(angles) * step / (4 * np.pi)])
