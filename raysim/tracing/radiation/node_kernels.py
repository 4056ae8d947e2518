"""Points of a body's smooth surface, and triangles between them, halved until they are small."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    norm,
    scaled,
    sub,
    unit,
)
from raysim.simd import splat
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.columns import NORMAL, POINT, WEIGHTS
from raysim.tracing.radiation.leg_kernels import (
    get,
    greatest,
    larger,
    legs_to,
    sampled_ends,
    smaller,
)
from raysim.tracing.surfaces.patch_kernels import corners_of, mixed, surface_at

SHORTEST_EDGE = 1 / col.WAVENUMBER  # nothing shorter is halved
SAME_VIEW_RAD = 0.05  # between two nodes, summed over both ends, for one to stand for the other
# A surface that bends less than this has a loud glint, and so is always cut this finely.
GENTLE_BEND, GENTLE_TOLERANCE_RAD = 1 / 200, 0.3
EVERYTHING = 4.0  # a squared width that no h exceeds
TIE = 1e-3  # equal edges of a regular mesh are told apart by this, however it is turned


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
    # (T, 12) a ball; a cone of normals; the greatest bend and squared misfit; and the least trace
    # and determinant of the bend.
    bounds: Floats
    overlaps: Bools  # (T,) whether triangles of that facet cover each other


class View(NamedTuple):
    """How a body is to be cut, for some pairs of antennas."""

    origin_m: Vector  # the body's middle
    wavelength_m: float
    samples: Floats  # (V, 6, WIDTH) float32: both images of pairs that stand for all
    margin: float  # how far the h of any pair may be from that of a sample
    nearest: float  # elements are cut as if no antenna were nearer than this
    resolution: float  # of shadows on the body
    tolerance_rad: float  # of the middle of an element's edge, against a straight line
    floor: float  # the least amplitude that matters, over that of free space
    faintest: float  # the least integral that matters
    whole: bool  # a corner's aperture ends at no rim, so all of it is integrated


@inlined
def keep(table: Floats, i: int, column: int, a: Vector) -> None:
    """table[i, column : column + 3] = a"""
    table[i, column], table[i, column + 1], table[i, column + 2] = a


@inlined
def perpendicular(a: Vector) -> Vector:
    """Some unit vector across the unit vector a."""
    return unit(cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.5 else (0.0, 1.0, 0.0)))


@inlined
def foot_of(shapes: Shapes, triangle: int, weights: Vector) -> Vector:
    """The point of the bare triangle, under the smooth surface."""
    a, b, c = corners_of(shapes.triangles_m, triangle)
    return mixed(a, b, c, weights)


@subroutine
def _in_frame(
    tensors: Floats, fans: Ints, triangle: int, weights: Vector, x: Vector, y: Vector
) -> Vector:
    """xx, xy and yy of the corners' tensors, interpolated."""
    diagonal = off = ZERO
    for corner in range(3):
        fan, weight = fans[triangle, corner], weights[corner]
        diagonal = along(diagonal, at(tensors, fan, 0), weight)
        off = along(off, at(tensors, fan, 1), weight)
    rows = (diagonal[0], off[0], off[2]), (off[0], diagonal[1], off[1])
    last = off[2], off[1], diagonal[2]
    of_x, of_y = mixed(rows[0], rows[1], last, x), mixed(rows[0], rows[1], last, y)
    return dot(of_x, x), dot(of_x, y), dot(of_y, y)


@subroutine
def _locate(
    shapes: Shapes, view: View, triangle: int, weights: Vector, nodes: Floats, node: int
) -> None:
    """Fill a node's row, but for what depends on the antennas."""
    if shapes.curved[triangle]:
        point, normal = surface_at(shapes.triangles_m, shapes.normals, triangle, weights)
    else:
        point, normal = foot_of(shapes, triangle, weights), at(shapes.normals, triangle, 0)
    point, x = scaled(sub(point, view.origin_m), 1.0 / view.wavelength_m), perpendicular(normal)
    y, bend, misfit = cross(normal, x), ZERO, ZERO
    if shapes.curved[triangle]:
        bend = _in_frame(shapes.bends, shapes.fans, triangle, weights, x, y)
        misfit = _in_frame(shapes.misfits, shapes.fans, triangle, weights, x, y)
    keep(nodes, node, POINT, point)
    keep(nodes, node, NORMAL, normal)
    keep(nodes, node, col.X, x)
    keep(nodes, node, col.Y, y)
    keep(nodes, node, col.BEND, scaled(bend, view.wavelength_m))
    keep(nodes, node, col.MISFIT, misfit)
    keep(nodes, node, WEIGHTS, weights)
    nodes[node, col.LOBE] = EVERYTHING if view.whole else shapes.lobes[triangle]


@subroutine
def _relate(view: View, nodes: Floats, node: int, a: int, b: int) -> None:
    """Fill in what depends on the antennas: from two other nodes, if those are near enough."""
    point = get(nodes, node, POINT)
    offset = sub(point, get(nodes, a, POINT))
    if a != node and dot(offset, offset) * nodes[a, col.NEARNESS] ** 2 < SAME_VIEW_RAD**2:
        for column in (col.LONGEST_H, col.NEARNESS, col.SPREADING):
            nodes[node, column] = 0.5 * (nodes[a, column] + nodes[b, column])
        return
    squared = nearness = spreading = splat(0.0)
    for sample in range(len(view.samples)):
        back, on, per_back, per_on, _ = legs_to(sampled_ends(view.samples, sample), point)
        half = add(back, on)
        own = smaller(per_back, splat(1.0 / view.nearest)) + smaller(
            per_on, splat(1.0 / view.nearest)
        )
        squared, nearness = larger(squared, dot(half, half)), larger(nearness, own)
        spreading = larger(spreading, per_back * per_on)
    nodes[node, col.LONGEST_H] = min(math.sqrt(greatest(squared)) + view.margin, 2.0)
    nodes[node, col.NEARNESS] = greatest(nearness)
    nodes[node, col.SPREADING] = greatest(spreading)


@inlined
def locate(
    shapes: Shapes, view: View, triangle: int, weights: Vector, nodes: Floats, node: int
) -> None:
    """Fill the row of a corner. The first corner comes first."""
    _locate(shapes, view, triangle, weights, nodes, node)
    _relate(view, nodes, node, 0, 0)


@inlined
def _excess(nodes: Floats, a: int, b: int, warp: float, step: float, tolerance_rad: float) -> float:
    """Above 1, an edge must be halved. Both triangles beside it decide alike."""
    edge = sub(get(nodes, b, POINT), get(nodes, a, POINT))
    turn = sub(get(nodes, b, NORMAL), get(nodes, a, NORMAL))
    share, squared = sub(get(nodes, b, WEIGHTS), get(nodes, a, WEIGHTS)), dot(edge, edge)
    if squared < SHORTEST_EDGE**2:
        return 0.0
    # How far the path by way of the edge's middle departs from the mean of those by its ends.
    sag = abs(dot(turn, edge)) * (nodes[a, col.LONGEST_H] + nodes[b, col.LONGEST_H])
    sag = (sag + squared * (nodes[a, col.NEARNESS] + nodes[b, col.NEARNESS])) / 16
    sag += warp * dot(share, share)
    bend = min(
        nodes[a, col.BEND] + nodes[a, col.BEND + 2], nodes[b, col.BEND] + nodes[b, col.BEND + 2]
    )
    if bend < GENTLE_BEND and tolerance_rad < 1.0:  # of an element, not of a piece
        tolerance_rad = min(tolerance_rad, GENTLE_TOLERANCE_RAD)
    return max(col.WAVENUMBER * sag / tolerance_rad, squared / (step * (1.0 + TIE)) ** 2)


@subroutine
def halve(
    shapes: Shapes,
    view: View,
    triangle: int,
    step: float,
    tolerance_rad: float,
    nodes: Floats,  # (3 + the most halvings, NODE_COLUMNS)
    pending: Ints,  # (more rows than that, 4) three nodes and the depth; a rim's last two are one
    top: int,
) -> bool:
    """Put the halves of a pending triangle in its row and the next, unless it is small enough."""
    a, b, c, depth = pending[top, 0], pending[top, 1], pending[top, 2], pending[top, 3]
    worst, first, second, third, is_rim = 1.0, a, a, a, b == c
    warp = shapes.warps_m[triangle] / view.wavelength_m
    for _ in range(1 if is_rim else 3):
        own = _excess(nodes, a, b, warp, step, tolerance_rad)
        if own > worst * (1.0 + TIE):
            worst, first, second, third = own, a, b, c
        a, b, c = b, c, a
    middle = 3 + depth  # all that is still pending is shallower, so this node is free
    if first == second or middle == len(nodes):
        return False
    weights = scaled(add(get(nodes, first, WEIGHTS), get(nodes, second, WEIGHTS)), 0.5)
    _locate(shapes, view, triangle, weights, nodes, middle)
    _relate(view, nodes, middle, first, second)
    for row, start, end in ((top, first, middle), (top + 1, middle, second)):
        pending[row, 0], pending[row, 1], pending[row, 2] = start, end, end if is_rim else third
        pending[row, 3] = depth + 1
    return True


@subroutine
def enclose(nodes: Floats, members: Ints, pieces: Floats, i: int) -> None:
    """Fill in a piece's bounds from some nodes. A rim's first axis is given."""
    centre = normal = ZERO
    for node in members:
        centre, normal = add(centre, get(nodes, node, POINT)), add(normal, get(nodes, node, NORMAL))
    centre, normal = scaled(centre, 1.0 / len(members)), unit(normal)
    lean, squared = scaled(perpendicular(normal), 1e-6), 0.0
    for node in members:
        offset, own = sub(get(nodes, node, POINT), centre), cross(normal, get(nodes, node, NORMAL))
        squared = max(squared, dot(offset, offset))
        lean = own if dot(own, own) > (1.0 + TIE) * dot(lean, lean) else lean
    first = unit(lean) if pieces[i, col.KIND] == col.FACE else get(pieces, i, col.FIRST_AXIS)
    keep(pieces, i, POINT, centre)
    keep(pieces, i, NORMAL, normal)
    pieces[i, col.RADIUS] = math.sqrt(squared)
    pieces[i, col.LEAST_LOBE] = nodes[members[0], col.LOBE]
    for column, axis in ((col.FIRST_AXIS, first), (col.SECOND_AXIS, cross(normal, first))):
        tilt = bend = misfit = 0.0
        for node in members:
            x, y = dot(axis, get(nodes, node, col.X)), dot(axis, get(nodes, node, col.Y))
            form = x * x, 2.0 * x * y, y * y
            tilt = max(tilt, abs(dot(axis, get(nodes, node, NORMAL))))
            bend = max(bend, dot(form, get(nodes, node, col.BEND)))
            misfit = max(misfit, dot(form, get(nodes, node, col.MISFIT)))
        keep(pieces, i, column, axis)
        keep(pieces, i, column + col.TILT, (tilt, bend, misfit))


@subroutine
def loudest_glint(nodes: Floats, members: Ints) -> float:
    """The integral of a glint at whichever of some nodes curves most gently: echoes.md (3)."""
    loudest = 0.0
    for node in members:
        size, least = (
            nodes[node, col.LONGEST_H],
            0.5 * nodes[node, col.NEARNESS] + nodes[node, col.LOBE],
        )
        own = along(scaled(get(nodes, node, col.BEND), 0.5), get(nodes, node, col.MISFIT), size)
        xx, xy, yy = scaled(own, size)
        zone = 0.5 / math.sqrt(max((xx + least) * (yy + least) - xy * xy, least * least))
        loudest = max(loudest, 0.5 * zone * size * nodes[node, col.SPREADING])
    return loudest


@inlined
def area_of(a: Vector, b: Vector, c: Vector) -> float:
    return 0.5 * norm(cross(sub(b, a), sub(c, a)))


@inlined
def start_pending(pending: Ints, second: int, third: int) -> np.int64:
    """Put the first three nodes, or fewer, on an empty stack. Returns its height."""
    pending[0, 0], pending[0, 1], pending[0, 2], pending[0, 3] = 0, second, third, 0
    return np.int64(1)
