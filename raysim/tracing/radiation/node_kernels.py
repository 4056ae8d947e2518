"""Points of a body as a pair of antennas sees them, for the kernels that cut it into elements."""

import math
from typing import NamedTuple

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import (
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    norm,
    row,
    scaled,
    sub,
    unit,
)
from raysim.tracing.radiation.elements import NODE, NORMAL, POINT, P, Q
from raysim.tracing.radiation.sight_kernels import RX, TX, Scenery, View, sees
from raysim.tracing.surfaces.patch_kernels import corners_of, mixed, surface_at

# Beside an element's columns, a node has its barycentric weights, the part of h along the surface,
# the path's length, n·h/(2d₁d₂), how far h differs within the groups, and its tolerance.
WEIGHTS, SLOPE = NODE, NODE + 3
PATH, AMPLITUDE, SWAY, TOLERANCE, NODE_COLUMNS = range(NODE + 6, NODE + 11)

# Of the middle of an element's edge, against a straight line: as a rule, and for a faint glint.
TOLERANCES_RAD = (0.08, 0.6)
LONGEST_PHASE_RAD = 30.0  # along an element, so that it has one delay over the band
SHORTEST_EDGE_RAD = 1.0  # nothing shorter than this over k is halved
DEEPEST = 48  # halvings of one triangle
EVERYTHING = 4.0  # a squared width that no h exceeds
TIE = 1e-6  # equal edges of a regular mesh are told apart by this, however it is turned


class Shapes(NamedTuple):
    """The scene's triangles as smooth patches. Tensors list xx, yy, zz, then xy, yz, zx."""

    triangles_m: Floats  # (T, 3, 3)
    normals: Floats  # (T, 3, 3) at the corners, on the side of the winding
    curved: Bools  # (T,)
    fans: Ints  # (T, 3) rows of the next two
    bends: Floats  # (fans, 2, 3) the magnitude of the curvature, in 1/m
    misfits: Floats  # (fans, 2, 3) the square of the angle between a patch and its normals
    warps_m: Floats  # (T,) how far a patch departs from the quadric that its normals describe
    lobes: Floats  # (T,) the least squared width in h of a glint, from its surface's size
    bounds: Floats  # (T, 10) a ball; a cone of normals; the greatest bend and squared misfit
    overlaps: Bools  # (T,) whether triangles of that facet cover each other


@inlined
def get(table: Floats, i: int, column: int) -> Vector:
    """table[i, column : column + 3]"""
    return table[i, column], table[i, column + 1], table[i, column + 2]


@inlined
def keep(table: Floats, i: int, column: int, a: Vector) -> None:
    """table[i, column : column + 3] = a"""
    table[i, column], table[i, column + 1], table[i, column + 2] = a


@inlined
def perpendicular(a: Vector) -> Vector:
    """Some unit vector across the unit vector a."""
    return unit(cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.5 else (0.0, 1.0, 0.0)))


@inlined
def _form(diagonal: Vector, off: Vector, a: Vector, b: Vector) -> float:
    """aᵀ T b"""
    return (
        dot(diagonal, (a[0] * b[0], a[1] * b[1], a[2] * b[2]))
        + off[0] * (a[0] * b[1] + a[1] * b[0])
        + off[1] * (a[1] * b[2] + a[2] * b[1])
        + off[2] * (a[2] * b[0] + a[0] * b[2])
    )


@subroutine
def locate(
    shapes: Shapes,
    view: View,
    triangle: int,
    weights: Vector,
    widening: float,  # of the Fresnel zone, squared
    nodes: Floats,
    node: int,  # out: this row
) -> None:
    """A point of the surface, with the metric of echoes.md (3)."""
    if shapes.curved[triangle]:
        point, normal = surface_at(shapes.triangles_m, shapes.normals, triangle, weights)
    else:
        point, normal = foot_of(shapes, triangle, weights), at(shapes.normals, triangle, 0)
    back, on = sub(row(view.images_m, TX), point), sub(row(view.images_m, RX), point)
    back_m, on_m = norm(back) + 1e-9, norm(on) + 1e-9
    per_back, per_on = 1.0 / back_m, 1.0 / on_m
    back, on = scaled(back, per_back), scaled(on, per_on)
    half, half_wave_m = add(back, on), math.pi / view.wavenumber_rad_m

    x = perpendicular(normal)
    y = cross(normal, x)
    least = EVERYTHING if view.whole else shapes.lobes[triangle]
    xx, xy, yy = least, 0.0, least
    for leg, per_m in ((back, per_back), (on, per_on)):
        a, b, scale = dot(leg, x), dot(leg, y), widening * half_wave_m * per_m
        xx, xy, yy = xx + scale * (1.0 - a * a), xy - scale * a * b, yy + scale * (1.0 - b * b)
    if shapes.curved[triangle]:
        diagonal = off = (0.0, 0.0, 0.0)
        of_misfit = dot(half, half)
        of_bend = half_wave_m * math.sqrt(of_misfit)
        for corner in range(3):
            fan, weight = shapes.fans[triangle, corner], weights[corner]
            diagonal = along(diagonal, at(shapes.bends, fan, 0), weight * of_bend)
            diagonal = along(diagonal, at(shapes.misfits, fan, 0), weight * of_misfit)
            off = along(off, at(shapes.bends, fan, 1), weight * of_bend)
            off = along(off, at(shapes.misfits, fan, 1), weight * of_misfit)
        xx, yy = xx + _form(diagonal, off, x, x), yy + _form(diagonal, off, y, y)
        xy += _form(diagonal, off, x, y)

    lean, rise = xy / xx, dot(normal, half)
    keep(nodes, node, POINT, point)
    keep(nodes, node, NORMAL, normal)
    keep(nodes, node, P, scaled(x, 1.0 / math.sqrt(xx)))
    keep(nodes, node, Q, scaled(along(y, x, -lean), 1.0 / math.sqrt(yy - lean * xy)))
    keep(nodes, node, WEIGHTS, weights)
    keep(nodes, node, SLOPE, along(half, normal, -rise))
    nodes[node, PATH], nodes[node, AMPLITUDE] = back_m + on_m, 0.5 * rise * per_back * per_on
    zone_m2 = 2.0 * half_wave_m**2 / math.sqrt(xx * yy - xy * xy)
    faintness = view.loud / (abs(nodes[node, AMPLITUDE]) * zone_m2 + 1e-300)
    nodes[node, TOLERANCE] = min(TOLERANCES_RAD[0] * max(faintness, 1.0), TOLERANCES_RAD[1])
    nodes[node, SWAY] = min(view.radii_m[TX] * per_back + view.radii_m[RX] * per_on, 2.0)


@inlined
def foot_of(shapes: Shapes, triangle: int, weights: Vector) -> Vector:
    """The point of the bare triangle, under the smooth surface."""
    a, b, c = corners_of(shapes.triangles_m, triangle)
    return mixed(a, b, c, weights)


@inlined
def width_along(nodes: Floats, node: int, direction: Vector) -> float:
    """The greatest direction·h at which v is 1."""
    p, q = get(nodes, node, P), get(nodes, node, Q)
    normal = get(nodes, node, NORMAL)
    across = cross(normal, direction)
    return math.sqrt(dot(p, across) ** 2 + dot(q, across) ** 2) / abs(dot(normal, cross(p, q)))


@inlined
def lag_rad(nodes: Floats, a: int, b: int, wavenumber_rad_m: float) -> float:
    """How far the phase midway between two nodes is behind the mean of theirs."""
    edge = sub(get(nodes, b, POINT), get(nodes, a, POINT))
    return 0.125 * wavenumber_rad_m * dot(sub(get(nodes, b, SLOPE), get(nodes, a, SLOPE)), edge)


@subroutine
def excess(
    nodes: Floats, a: int, b: int, warp_m: float, longest_m: float, wavenumber_rad_m: float
) -> float:
    """Above 1, an edge must be halved. Both triangles beside it decide alike."""
    edge = sub(get(nodes, b, POINT), get(nodes, a, POINT))
    step = sub(get(nodes, b, WEIGHTS), get(nodes, a, WEIGHTS))
    squared_m2, phase_rad = dot(edge, edge), wavenumber_rad_m * (nodes[b, PATH] - nodes[a, PATH])
    if squared_m2 * wavenumber_rad_m**2 < SHORTEST_EDGE_RAD**2:
        return 0.0
    error_rad = abs(lag_rad(nodes, a, b, wavenumber_rad_m))
    error_rad += wavenumber_rad_m * warp_m * dot(step, step)
    return max(
        error_rad / min(nodes[a, TOLERANCE], nodes[b, TOLERANCE]),
        (phase_rad / LONGEST_PHASE_RAD) ** 2,
        squared_m2 / (longest_m * (1.0 + TIE)) ** 2,
    )


@inlined
def faces_both(shapes: Shapes, triangle: int, source: Vector, sink: Vector) -> bool:
    """Whether both antennas are on one side of a bare triangle."""
    a, b, c = corners_of(shapes.triangles_m, triangle)
    normal = cross(sub(b, a), sub(c, a))
    return dot(sub(source, a), normal) * dot(sub(sink, a), normal) > 0.0


@subroutine
def is_lit(scenery: Scenery, view: View, triangle: int, point: Vector, normal: Vector) -> bool:
    """Whether both antennas see a point, and it is not the backing of either."""
    for end in range(2):
        image = row(view.images_m, end)
        if abs(dot(sub(image, point), normal)) < view.backings_m[end]:
            return False
        if end == RX and image == row(view.images_m, TX) and view.mirrors[RX, 0] < 0:
            break
        if not sees(scenery, view.mirrors, end, point, triangle, image):
            return False
    return True
