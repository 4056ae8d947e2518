"""Cut a body's triangles into elements, wherever they are lit and near a specular point."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.vectors import Vector, add, along, cross, dot, norm, row, scaled, sub, unit
from raysim.tracing.radiation import elements as el
from raysim.tracing.radiation.elements import NODE, NORMAL, POINT, TAIL, P, Q
from raysim.tracing.radiation.node_kernels import (
    AMPLITUDE,
    PATH,
    SLOPE,
    SWAY,
    TIE,
    WEIGHTS,
    Shapes,
    excess,
    faces_both,
    foot_of,
    get,
    is_lit,
    keep,
    lag_rad,
    locate,
    width_along,
)
from raysim.tracing.radiation.sight_kernels import RX, TX, Scenery, View, triangle_at
from raysim.tracing.surfaces.patch_kernels import corners_of

FARTHEST_V = math.sqrt(TAIL[1])
MOST_SHADOW_STEPS = 32  # along one triangle

Corners = tuple[int, int, int]


@inlined
def _mean(nodes: Floats, a: int, b: int, c: int, column: int) -> Vector:
    total = add(add(get(nodes, a, column), get(nodes, b, column)), get(nodes, c, column))
    return scaled(total, 1 / 3)


@inlined
def _may_glint(bounds: Floats, triangle: int, lobe: float, view: View) -> bool:
    """A quick test that errs toward true, and spares most triangles their nodes."""
    centre, radius_m = get(bounds, triangle, 0), bounds[triangle, 3]
    back, on = sub(row(view.images_m, TX), centre), sub(row(view.images_m, RX), centre)
    per_back, per_on = 1.0 / norm(back), 1.0 / norm(on)
    half, near = along(scaled(back, per_back), on, per_on), 2.0 * (per_back + per_on)
    size, (spread, bend, misfit) = norm(half) + radius_m * near, get(bounds, triangle, 7)
    width = math.pi / view.wavenumber_rad_m * (size * bend + near) + size * size * misfit + lobe
    reach = FARTHEST_V * math.sqrt(width) + size * spread + radius_m * near
    reach += view.radii_m[TX] * per_back + view.radii_m[RX] * per_on
    slope = cross(get(bounds, triangle, 4), half)
    return view.whole or radius_m * near > 1.0 or dot(slope, slope) < reach * reach


@subroutine
def _is_quiet(nodes: Floats, a: int, b: int, c: int) -> bool:
    """Whether v is beyond the tail all over a triangle, for every pair of the groups."""
    slope = _mean(nodes, a, b, c, SLOPE)
    p, q = get(nodes, a, P), get(nodes, a, Q)
    for way in (slope, along(scaled(p, dot(p, slope)), q, dot(q, slope))):
        way = scaled(way, 1.0 / (norm(way) + 1e-30))
        low, high, reach = np.inf, -np.inf, 0.0
        for node in (a, b, c):
            own = dot(get(nodes, node, SLOPE), way)
            low, high = min(low, own), max(high, own)
            reach = max(reach, FARTHEST_V * width_along(nodes, node, way) + nodes[node, SWAY])
        # Between the corners the slope is not quite linear.
        if low - 0.25 * (high - low) > reach:
            return True
    return False


@inlined
def _is_seen(
    scenery: Scenery, shapes: Shapes, view: View, triangle: int, nodes: Floats, corners: Corners
) -> bool:
    a, b, c = corners
    foot = foot_of(shapes, triangle, _mean(nodes, a, b, c, WEIGHTS))
    facet = np.int64(scenery.obstacles.facet_of[triangle])
    if shapes.overlaps[triangle] and triangle_at(scenery, facet, foot) != triangle:
        return False
    source, sink = row(view.images_m, TX), row(view.images_m, RX)
    if not faces_both(shapes, triangle, source, sink):
        # A grazing glint's Fresnel zone runs on round the horizon, and is seen if the glint is.
        # So look from above its tangent plane, which is v²λ/(4|h|) away.
        point, slope = _mean(nodes, a, b, c, POINT), _mean(nodes, a, b, c, SLOPE)
        half = add(unit(sub(source, point)), unit(sub(sink, point)))
        squared = dot(get(nodes, a, P), slope) ** 2 + dot(get(nodes, a, Q), slope) ** 2
        rise_m = min(squared, TAIL[1]) * math.pi / view.wavenumber_rad_m
        foot = along(point, half, rise_m / (dot(half, half) + 1e-12))
    return is_lit(scenery, view, triangle, foot, get(nodes, a, NORMAL))


@inlined
def _write(
    nodes: Floats, a: int, b: int, c: int, triangle: int, wavenumber: float, out: Floats, i: int
) -> None:
    corners = a, b, c
    for corner in range(3):
        for column in range(NODE):
            out[i, corner * NODE + column] = nodes[corners[corner], column]
        out[i, el.LAGS + corner] = lag_rad(
            nodes, corners[corner], corners[(corner + 1) % 3], wavenumber
        )
    p, q, slope = get(nodes, a, P), get(nodes, a, Q), _mean(nodes, a, b, c, SLOPE)
    zone_m2 = 2.0 * (math.pi / wavenumber) ** 2 * norm(cross(p, q))
    squared = dot(p, slope) ** 2 + dot(q, slope) ** 2
    out[i, el.KIND], out[i, el.TRIANGLE] = el.FACE, triangle
    keep(out, i, el.MIDDLE, _mean(nodes, a, b, c, POINT))
    keep(out, i, el.OFFSET, (0.0, 0.0, 0.0))
    out[i, el.LENGTH] = (nodes[a, PATH] + nodes[b, PATH] + nodes[c, PATH]) / 3
    out[i, el.STRENGTH] = abs(nodes[a, AMPLITUDE]) * zone_m2 / (1.0 + squared) ** 2
    out[i, el.SPREAD], out[i, el.SWEEP] = math.sqrt(dot(p, p) + dot(q, q)), nodes[a, SWAY]


@kernel
def cut_faces(
    scenery: Scenery,
    shapes: Shapes,
    view: View,
    triangles: Ints,  # (n,) int64
    nodes: Floats,  # (3 + DEEPEST, NODE_COLUMNS) scratch
    pending: Ints,  # (DEEPEST + 2, 5) scratch: three nodes, the depth, and 1 if known to be lit
    out: Floats,  # (room, COLUMNS) out
) -> int:
    """Returns the number of elements, which may be more than there was room for."""
    count, wavenumber = 0, view.wavenumber_rad_m
    source, sink = row(view.images_m, TX), row(view.images_m, RX)
    for triangle in triangles:
        if not _may_glint(shapes.bounds, triangle, shapes.lobes[triangle], view):
            continue
        if not (shapes.curved[triangle] or faces_both(shapes, triangle, source, sink)):
            continue
        for corner in range(3):
            weights = 1.0 * (corner == 0), 1.0 * (corner == 1), 1.0 * (corner == 2)
            locate(shapes, view, triangle, weights, 1.0, nodes, corner)
            pending[0, corner] = corner
        x, y, z = corners_of(shapes.triangles_m, triangle)
        longest_m = max(norm(sub(y, x)), norm(sub(z, y)), norm(sub(x, z)))
        step_m = max(view.resolution_m, longest_m / MOST_SHADOW_STEPS)
        pending[0, 3], pending[0, 4], waiting = 0, 0, 1
        while waiting:
            waiting -= 1
            a, b, c = pending[waiting, 0], pending[waiting, 1], pending[waiting, 2]
            depth, lit = pending[waiting, 3], pending[waiting, 4]
            if _is_quiet(nodes, a, b, c):
                continue
            worst, longest_m2, first, second, third = 1.0, 0.0, a, a, a
            for _ in range(3):
                own = excess(nodes, a, b, shapes.warps_m[triangle], step_m, wavenumber)
                if own > worst * (1.0 + TIE) and 3 + depth < len(nodes):
                    worst, first, second, third = own, a, b, c
                edge = sub(get(nodes, b, POINT), get(nodes, a, POINT))
                longest_m2, a, b, c = max(longest_m2, dot(edge, edge)), b, c, a
            if not lit and (first == second or longest_m2 < (step_m * (1.0 + TIE)) ** 2):
                lit = 1
                if not _is_seen(scenery, shapes, view, triangle, nodes, (a, b, c)):
                    continue
            if first == second:
                if count < len(out):
                    _write(nodes, a, b, c, triangle, wavenumber, out, count)
                count += 1
                continue
            # All that is still pending is shallower, so this depth's node is free.
            middle = 3 + depth
            weights = scaled(add(get(nodes, first, WEIGHTS), get(nodes, second, WEIGHTS)), 0.5)
            locate(shapes, view, triangle, weights, 1.0, nodes, middle)
            for start, end in ((first, middle), (middle, second)):
                pending[waiting, 0], pending[waiting, 1], pending[waiting, 2] = start, end, third
                pending[waiting, 3], pending[waiting, 4] = depth + 1, lit
                waiting += 1
    return count
