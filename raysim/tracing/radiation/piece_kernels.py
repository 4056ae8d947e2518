"""Cut a body's faces and rims into pieces, and keep those that some pair of antennas may hear."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.vectors import ZERO, Vector, add, at, cross, dot, norm, row, scaled, sub, unit
from raysim.simd import any_less, splat, sqrt, where_less
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.columns import NORMAL, POINT, WAVENUMBER, WEIGHTS
from raysim.tracing.radiation.leg_kernels import (
    FARTHEST_V,
    get,
    glint_gap,
    larger,
    legs_to,
    magnitude,
    sampled_ends,
    squared_width,
)
from raysim.tracing.radiation.node_kernels import (
    EVERYTHING,
    Shapes,
    View,
    area_of,
    enclose,
    foot_of,
    halve,
    keep,
    locate,
    loudest_glint,
    perpendicular,
    start_pending,
)
from raysim.tracing.radiation.sight_kernels import Scenery, triangle_at
from raysim.tracing.surfaces.patch_kernels import corners_of, mixed

# The edge of a radiating surface; that of a mirror, where it joins one; and a fringe current.
OWN, BORROWED, FRINGE = 0, 1, 2
DEEPEST = 48  # halvings of one triangle
PIECE_RAD = 3.0  # of an edge's middle against a straight line: a piece is under a glint's width
LONGEST_PHASE_RAD = 30.0  # along a piece, so that it has one delay over the band
MOST_SHADOW_STEPS = 32  # along one triangle
TIP_INSET = 1e-3  # a tip is looked at from this share along its rim, clear of what meets it there


class Rims(NamedTuple):
    """R edges, each with its triangle on its left."""

    kinds: Ints  # (R,)
    triangles: Ints  # (R,) int64
    weights: Floats  # (R, 2, 3) of the ends, in that triangle
    offsets_m: Floats  # (R, 3) from the edge to where it is looked at
    wedges: Floats  # (R, 3, 3) for a fringe: into the face, out of the face, and (n, 0, 0)


@subroutine
def _is_heard(view: View, pieces: Floats, i: int, is_fringe: bool) -> bool:
    """Whether a piece may glint for some pair; and if it is of a rim, loudly enough."""
    for sample in range(len(view.samples)):
        legs = legs_to(sampled_ends(view.samples, sample), get(pieces, i, POINT))
        gap = glint_gap(pieces, i, legs, view.margin)
        if pieces[i, col.KIND] != col.FACE:
            half, nearness = add(legs[0], legs[1]), legs[2] + legs[3]
            size, sway = sqrt(dot(half, half)), nearness * pieces[i, col.RADIUS] + view.margin
            width = squared_width(pieces, i, col.FIRST_AXIS, size, nearness)
            width, current = sqrt(width + pieces[i, col.RIM_LOBE]), legs[2] * legs[3]
            if not is_fringe:
                slope = cross(half, get(pieces, i, NORMAL))
                across = sqrt(squared_width(pieces, i, col.SECOND_AXIS, size, nearness))
                current = current * (0.5 * size) / larger(sqrt(dot(slope, slope)) - sway, across)
            if pieces[i, col.KIND] == col.TIP:
                along_rim = magnitude(dot(half, get(pieces, i, col.FIRST_AXIS))) - sway
                width = math.pi * larger(along_rim, 2.0 * width)
            least = larger(view.floor * legs[2] * legs[3] / nearness, splat(view.faintest))
            gap = where_less(current * (math.pi / WAVENUMBER**2), least * width, 1.0, gap)
        if any_less(gap, 0.0):
            return True
    return False


@kernel
def mark_heard(view: View, faces: Floats, heard: Bools) -> None:
    """For each row of some pieces' bounds."""
    for i in range(len(faces)):
        heard[i] = _is_heard(view, faces, i, False)


@inlined
def _may_glint(shapes: Shapes, view: View, triangle: int, pieces: Floats, i: int) -> bool:
    """A quick test of a whole triangle, which spares most of them their nodes."""
    per_wavelength, bounds = 1.0 / view.wavelength_m, shapes.bounds
    normal, (tilt, bend, misfit) = unit(get(bounds, triangle, 4)), get(bounds, triangle, 7)
    first = perpendicular(normal)
    keep(pieces, i, POINT, scaled(sub(get(bounds, triangle, 0), view.origin_m), per_wavelength))
    for column, axis in ((col.FIRST_AXIS, first), (col.SECOND_AXIS, cross(normal, first))):
        keep(pieces, i, column, axis)
        keep(pieces, i, column + col.TILT, (tilt, bend * view.wavelength_m, misfit))
    pieces[i, col.RADIUS] = bounds[triangle, 3] * per_wavelength
    pieces[i, col.LEAST_LOBE] = EVERYTHING if view.whole else shapes.lobes[triangle]
    pieces[i, col.RIM_LOBE], pieces[i, col.KIND] = 0.0, col.FACE
    return _may_be_loud(shapes, view, triangle, pieces, i) and _is_heard(view, pieces, i, False)


@inlined
def _may_be_loud(shapes: Shapes, view: View, triangle: int, pieces: Floats, i: int) -> bool:
    """A bound on `loudest_glint`, anywhere on a triangle."""
    trace = shapes.bounds[triangle, 10] * view.wavelength_m
    determinant = shapes.bounds[triangle, 11] * view.wavelength_m**2
    least, radius = pieces[i, col.LEAST_LOBE], pieces[i, col.RADIUS]
    zone = 0.5 / math.sqrt(determinant + least * (trace + least))
    for sample in range(len(view.samples) if view.faintest else 0):
        _, _, per_back, per_on, _ = legs_to(
            sampled_ends(view.samples, sample), get(pieces, i, POINT)
        )
        nearer = larger(1.0 - radius * (per_back + per_on), splat(0.0))
        if any_less(view.faintest * nearer, zone * per_back * per_on):
            return True
    return not view.faintest


@inlined
def _step(shapes: Shapes, view: View, triangle: int, longest_m: float) -> float:
    """The longest edge of a piece. A small surface is heard from all sides, and so has depth."""
    steepest = min(FARTHEST_V * math.sqrt(shapes.lobes[triangle]), 2.0)
    deepest = math.inf if view.whole else LONGEST_PHASE_RAD / (WAVENUMBER * steepest)
    return max(min(view.resolution, deepest), longest_m / (view.wavelength_m * MOST_SHADOW_STEPS))


@subroutine
def _describe(
    shapes: Shapes, triangle: int, nodes: Floats, corners: Ints, pieces: Floats, i: int
) -> None:
    """Fill in where a piece is on its triangle."""
    middle, arch = ZERO, 0.0
    for corner in range(3):
        a, b = corners[corner], corners[(corner + 1) % 3]
        keep(pieces, i, col.CORNERS + 3 * corner, get(nodes, a, WEIGHTS))
        middle = add(middle, scaled(get(nodes, a, WEIGHTS), 1 / 3))
        edge = sub(get(nodes, b, POINT), get(nodes, a, POINT))
        arch += dot(sub(get(nodes, b, NORMAL), get(nodes, a, NORMAL)), edge)
    a_m, b_m, c_m = corners_of(shapes.triangles_m, triangle)
    keep(pieces, i, col.LOOKOUT_M, mixed(a_m, b_m, c_m, middle))
    keep(pieces, i, col.FACING, unit(cross(sub(b_m, a_m), sub(c_m, a_m))))
    pieces[i, col.TRIANGLE], pieces[i, col.ARCH] = triangle, arch


@kernel
def find_faces(
    scenery: Scenery,
    shapes: Shapes,
    view: View,
    triangles: Ints,  # (n,) int64
    nodes: Floats,  # (3 + DEEPEST, NODE_COLUMNS) scratch
    pending: Ints,  # (DEEPEST + 2, 4) scratch
    pieces: Floats,  # (room, PIECE_COLUMNS) out
) -> int:
    """Returns the number of pieces. Unless that is less than the room, they are spoilt."""
    count, last = 0, len(pieces) - 1
    for triangle in triangles:
        if not _may_glint(shapes, view, triangle, pieces, min(count, last)):
            continue
        for corner in range(3):
            weights = 1.0 * (corner == 0), 1.0 * (corner == 1), 1.0 * (corner == 2)
            locate(shapes, view, triangle, weights, nodes, corner)
        x, y, z = corners_of(shapes.triangles_m, triangle)
        step = _step(shapes, view, triangle, max(norm(sub(y, x)), norm(sub(z, y)), norm(sub(x, z))))
        waiting = start_pending(pending, 1, 2)
        while waiting:
            waiting -= 1
            i, corners = min(count, last), pending[waiting, :3]
            pieces[i, col.KIND], pieces[i, col.RIM], pieces[i, col.RIM_LOBE] = col.FACE, -1.0, 0.0
            enclose(nodes, corners, pieces, i)
            if not _is_heard(view, pieces, i, False):
                continue
            if halve(shapes, view, triangle, step, PIECE_RAD, nodes, pending, waiting):
                waiting += 2
                continue
            if view.faintest and loudest_glint(nodes, corners) <= view.faintest:
                continue
            _describe(shapes, triangle, nodes, corners, pieces, i)
            a, b, c = corners[0], corners[1], corners[2]
            area = area_of(get(nodes, a, POINT), get(nodes, b, POINT), get(nodes, c, POINT))
            pieces[i, col.SIZE], pieces[i, col.STEP] = area, step
            facet, foot = (
                np.int64(scenery.obstacles.facet_of[triangle]),
                get(pieces, i, col.LOOKOUT_M),
            )
            is_covered = shapes.overlaps[triangle] and triangle_at(scenery, facet, foot) != triangle
            count += area > 0.0 and not is_covered
    return count


@inlined
def _lookout(rims: Rims, rim: int, nodes: Floats, a: int, b: int) -> Vector:
    """The barycentric weights of a rim's piece."""
    if a != b:
        return scaled(add(get(nodes, a, WEIGHTS), get(nodes, b, WEIGHTS)), 0.5)
    own, other = at(rims.weights, rim, a), at(rims.weights, rim, 1 - a)
    return add(scaled(own, 1.0 - TIP_INSET), scaled(other, TIP_INSET))


@kernel
def find_rims(
    shapes: Shapes,
    view: View,
    rims: Rims,
    rows: Ints,  # (n,) int64: which of them
    nodes: Floats,  # and the rest as for `find_faces`
    pending: Ints,
    pieces: Floats,
) -> int:
    """The ends of the rims, and their stretches near Keller's cone."""
    count, last = 0, len(pieces) - 1
    for rim in rows:
        triangle, is_fringe = rims.triangles[rim], rims.kinds[rim] == FRINGE
        for end in range(2):
            locate(shapes, view, triangle, at(rims.weights, rim, end), nodes, end)
        chord = sub(get(nodes, 1, POINT), get(nodes, 0, POINT))
        length = norm(chord)
        step = _step(shapes, view, triangle, length * view.wavelength_m)
        for row_ in range(3):  # each tip, then the whole rim
            pending[row_, 0], pending[row_, 3] = row_ % 2, 0
            pending[row_, 1] = pending[row_, 2] = min(row_, 1)
        waiting = np.int64(3 if length > 0.0 else 0)
        while waiting:
            waiting -= 1
            i, a, b = min(count, last), pending[waiting, 0], pending[waiting, 1]
            pieces[i, col.KIND], pieces[i, col.RIM] = col.TIP if a == b else col.SEGMENT, rim
            pieces[i, col.RIM_LOBE], pieces[i, col.STEP] = (WAVENUMBER * length) ** -2, step
            keep(pieces, i, col.FIRST_AXIS, scaled(chord, 1.0 / length))
            enclose(nodes, pending[waiting, :2], pieces, i)
            if not _is_heard(view, pieces, i, is_fringe):
                continue
            if halve(shapes, view, triangle, step, PIECE_RAD, nodes, pending, waiting):
                waiting += 2
                continue
            _describe(shapes, triangle, nodes, pending[waiting, :3], pieces, i)
            foot = foot_of(shapes, triangle, _lookout(rims, rim, nodes, a, b))
            keep(pieces, i, col.LOOKOUT_M, add(foot, row(rims.offsets_m, rim)))
            if is_fringe:
                keep(pieces, i, col.FACING, unit(row(rims.offsets_m, rim)))
            pieces[i, col.SIZE] = 2.0 * a - 1.0 if a == b else 2.0 * pieces[i, col.RADIUS]
            count += 1
    return count
