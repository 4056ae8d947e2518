"""Cut a body's rims into elements: their ends, and the stretches near Keller's cone."""

import math
from typing import NamedTuple

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.facet_kernels import CENTRE
from raysim.geometry.vectors import Vector, add, at, cross, dot, norm, row, scaled, sub
from raysim.tracing.radiation import elements as el
from raysim.tracing.radiation.elements import LOCAL, NODE, NORMAL, POINT, P, Q
from raysim.tracing.radiation.face_kernels import FARTHEST_V, MOST_SHADOW_STEPS
from raysim.tracing.radiation.fringe_kernels import fringe_weights
from raysim.tracing.radiation.node_kernels import (
    AMPLITUDE,
    PATH,
    SLOPE,
    SWAY,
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
from raysim.tracing.radiation.sight_kernels import (
    RX,
    TX,
    Scenery,
    View,
    is_framed,
    meeting,
    mirrored,
)

# The edge of a radiating surface; that of a mirror, where it joins one; and a fringe current.
OWN, BORROWED, FRINGE = 0, 1, 2
# A mirror's own path holds its edge waves this many times as far as LOCAL's: off it, and on it.
HELD = (1.5, 6.0)


class Rims(NamedTuple):
    """R edges, each with its triangle on its left."""

    kinds: Ints  # (R,)
    triangles: Ints  # (R,) int64
    weights: Floats  # (R, 2, 3) of the ends, in that triangle
    offsets_m: Floats  # (R, 3) from the edge to where it is looked at
    wedges: Floats  # (R, 3, 3) for a fringe: into the face, out of the face, and (n, 0, 0)


@inlined
def _widening(scenery: Scenery, view: View, triangle: int) -> float:
    """For the rim of a mirror."""
    facet, frames = scenery.obstacles.facet_of[triangle], scenery.frames
    image = mirrored(frames, facet, row(view.images_m, TX))
    crosses, point = meeting(frames, facet, image, row(view.images_m, RX))
    point = point if crosses else at(frames, facet, CENTRE)
    return HELD[1 if is_framed(frames, scenery.half_sizes_m, facet, point) else 0] ** 2


@inlined
def _fringe(rims: Rims, rim: int, view: View, point: Vector) -> tuple[float, float]:
    """`fringe_weights` at a point, or zeros unless both antennas are outside the wedge."""
    x, y, n = at(rims.wedges, rim, 0), at(rims.wedges, rim, 1), rims.wedges[rim, 2, 0]
    back, on = sub(row(view.images_m, TX), point), sub(row(view.images_m, RX), point)
    # An antenna in the plane of a face is outside, whichever way rounding leans.
    source_rad = (math.atan2(dot(back, y), dot(back, x)) + 1e-9) % (2 * math.pi)
    sink_rad = (math.atan2(dot(on, y), dot(on, x)) + 1e-9) % (2 * math.pi)
    if max(source_rad, sink_rad) > n * math.pi + 2e-9:
        return 0.0, 0.0
    return fringe_weights(source_rad, sink_rad, n)


@inlined
def _width(nodes: Floats, node: int, tangent: Vector, widening: float, least: float) -> float:
    """The tangent·h at which u is 1."""
    return math.sqrt(width_along(nodes, node, tangent) ** 2 / widening + least * least)


@subroutine
def _write(
    scenery: Scenery,
    shapes: Shapes,
    view: View,
    rims: Rims,
    rim: int,
    nodes: Floats,
    a: int,
    b: int,  # the same as a for a tip
    tangent: Vector,
    widths: tuple[float, float],
    out: Floats,
    i: int,
) -> bool:
    """Fill a row, but for its ends' weights. Returns whether the element is lit and matters."""
    wavenumber, triangle = view.wavenumber_rad_m, rims.triangles[rim]
    is_fringe = rims.kinds[rim] == FRINGE
    middle = scaled(add(get(nodes, a, POINT), get(nodes, b, POINT)), 0.5)
    normal, slope = get(nodes, a, NORMAL), get(nodes, a, SLOPE)
    p, q, sweep = get(nodes, a, P), get(nodes, a, Q), nodes[a, SWAY]
    like, unlike = 1.0, 0.0
    if is_fringe:
        like, unlike = _fringe(rims, rim, view, middle)
        legs_m2 = norm(sub(row(view.images_m, TX), middle))
        legs_m2 *= norm(sub(row(view.images_m, RX), middle))
        current = (abs(like) + abs(unlike)) / legs_m2
    else:
        of_p, of_q = dot(p, slope), dot(q, slope)
        across = abs(dot(cross(tangent, normal), add(scaled(p, of_p), scaled(q, of_q))))
        across += sweep * (dot(p, p) + dot(q, q))
        current = abs(nodes[a, AMPLITUDE]) * across / max(of_p * of_p + of_q * of_q, LOCAL[1])
    along_rim = max(abs(dot(slope, tangent)) - sweep, 0.0)
    if a == b:
        strength = current / (wavenumber**2 * max(along_rim, 2.0 * widths[0]))
    else:
        strength = current * math.pi / (wavenumber**2 * widths[0])
    if strength * nodes[a, PATH] * wavenumber < 2 * math.pi * view.floor:
        return False
    weights = scaled(add(get(nodes, a, WEIGHTS), get(nodes, b, WEIGHTS)), 0.5)
    if a == b:  # a corner is looked at from just along its rim, clear of what meets it there
        other = get(nodes, 1 - a, WEIGHTS)
        weights = add(scaled(weights, 0.999), scaled(other, 0.001))
    point = add(foot_of(shapes, triangle, weights), row(rims.offsets_m, rim))
    if not is_lit(scenery, view, triangle, point, normal):
        return False
    if i >= len(out):
        return True
    for column in range(NODE):
        out[i, column], out[i, NODE + column] = nodes[a, column], nodes[b, column]
    keep(out, i, el.TANGENT, tangent)
    out[i, el.SHARPNESS], out[i, el.SHARPNESS + 1] = widths[0] ** -2, widths[1] ** -2
    out[i, el.END_WEIGHTS], out[i, el.END_WEIGHTS + 1] = 1.0, -1.0
    out[i, el.IS_FRINGE], out[i, el.LIKE], out[i, el.UNLIKE] = is_fringe, like, unlike
    out[i, el.LAGS], out[i, el.TRIANGLE] = lag_rad(nodes, a, b, wavenumber), triangle
    out[i, el.KIND] = el.TIP if a == b else el.SEGMENT
    keep(out, i, el.MIDDLE, middle)
    keep(out, i, el.OFFSET, sub(point, middle))
    out[i, el.LENGTH] = 0.5 * (nodes[a, PATH] + nodes[b, PATH])
    if a != b:
        strength /= (1.0 + (dot(slope, tangent) / widths[0]) ** 2) ** 2
    out[i, el.STRENGTH], out[i, el.SPREAD], out[i, el.SWEEP] = strength, 1.0 / widths[0], sweep
    return True


@kernel
def cut_rims(
    scenery: Scenery,
    shapes: Shapes,
    view: View,
    rims: Rims,
    rows: Ints,  # (n,) int64: which of them
    nodes: Floats,  # scratch, as for `cut_faces`
    pending: Ints,
    out: Floats,
    count: int,  # the rows of `out` that are taken
) -> int:
    """Returns the number of elements, which may be more than there was room for."""
    wavenumber = view.wavenumber_rad_m
    source, sink = row(view.images_m, TX), row(view.images_m, RX)
    for rim in rows:
        triangle, kind = rims.triangles[rim], rims.kinds[rim]
        if kind != FRINGE and not faces_both(shapes, triangle, source, sink):
            continue
        widening = _widening(scenery, view, triangle) if kind == BORROWED else 1.0
        for end in range(2):
            locate(shapes, view, triangle, at(rims.weights, rim, end), widening, nodes, end)
        chord = sub(get(nodes, 1, POINT), get(nodes, 0, POINT))
        length_m = norm(chord)
        tangent, least = scaled(chord, 1.0 / length_m), 1.0 / (wavenumber * length_m)
        step_m = max(view.resolution_m, length_m / MOST_SHADOW_STEPS)
        for i in range(3):  # each tip, then the whole rim
            pending[i, 0], pending[i, 1], pending[i, 2] = i % 2, min(i, 1), 0
        waiting = 3
        while waiting:
            waiting -= 1
            a, b, depth = pending[waiting, 0], pending[waiting, 1], pending[waiting, 2]
            widths = (
                _width(nodes, a, tangent, widening, least),
                _width(nodes, b, tangent, widening, least),
            )
            at_a, at_b = dot(get(nodes, a, SLOPE), tangent), dot(get(nodes, b, SLOPE), tangent)
            sweep = max(nodes[a, SWAY], nodes[b, SWAY])
            if a == b:
                if abs(at_a) + sweep < math.sqrt(LOCAL[0]) * widths[0]:
                    continue
            elif 0.5 * abs(at_a + at_b) - 0.75 * abs(at_a - at_b) > (
                FARTHEST_V * max(widths) + sweep
            ):
                continue
            elif 3 + depth < len(nodes) and (
                excess(nodes, a, b, shapes.warps_m[triangle], step_m, wavenumber) > 1.0
            ):
                middle = 3 + depth
                weights = scaled(add(get(nodes, a, WEIGHTS), get(nodes, b, WEIGHTS)), 0.5)
                locate(shapes, view, triangle, weights, widening, nodes, middle)
                for start, end in ((a, middle), (middle, b)):
                    pending[waiting, 0], pending[waiting, 1] = start, end
                    pending[waiting, 2] = depth + 1
                    waiting += 1
                continue
            if _write(scenery, shapes, view, rims, rim, nodes, a, b, tangent, widths, out, count):
                if a == b and count < len(out):
                    out[count, el.END_WEIGHTS], out[count, el.END_WEIGHTS + 1] = 2.0 * a - 1.0, 0.0
                count += 1
    return count
