"""The radiation integral of each scattering centre, for many pairs of antennas at once.

The inner loops run over the pairs, without branches, so that they compile to vector instructions.
"""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.small_maths import lagging, times
from raysim.geometry.vectors import Vector, add, along, cross, dot, norm, scaled, sub
from raysim.tracing.radiation import elements as el
from raysim.tracing.radiation.elements import LOCAL, NODE, NORMAL, POINT, TAIL, P, Q
from raysim.tracing.radiation.node_kernels import get

PAIRS_AT_ONCE = 64
VECTOR = 8  # the loops run to a multiple of this
MOMENTS = 5  # of the extra length, from which the band follows
# The rows of a centre's sums. Complex ones take two: the moments, two of the part that grows with
# the frequency, and the polarisations' split. Then the weight and the weighted sum of its places.
GROWING, SPLIT = 2 * MOMENTS, 2 * MOMENTS + 4
PLACE, SUMS = SPLIT + 4, SPLIT + 8
SOURCE, SINK, REFERENCE, ROWS = SUMS, SUMS + 3, SUMS + 6, SUMS + 7  # more rows of the scratch
SMALL_RAD = 0.1  # below this difference of phase, a series replaces a quotient

Node = tuple[Vector, Vector, Vector, Vector]


@inlined
def _node(elements: Floats, i: int, first: int) -> Node:
    return (
        get(elements, i, first + POINT),
        get(elements, i, first + NORMAL),
        get(elements, i, first + P),
        get(elements, i, first + Q),
    )


@inlined
def _at(row: int, pair: int) -> np.uint64:
    """Unsigned, since an index that might wrap round would keep the loops scalar."""
    return np.uint64(row * PAIRS_AT_ONCE + pair)


@inlined
def _vector(work: Floats, row: int, pair: int) -> Vector:
    return work[_at(row, pair)], work[_at(row + 1, pair)], work[_at(row + 2, pair)]


@inlined
def _add(work: Floats, row: int, pair: int, value: complex) -> None:
    work[_at(row, pair)] += value.real
    work[_at(row + 1, pair)] += value.imag


@inlined
def _tally(
    work: Floats, pair: int, value: complex, extra_m: float, point: Vector, weight: float
) -> None:
    squared_m2 = extra_m * extra_m
    _add(work, 0, pair, value)
    _add(work, 2, pair, times(value, extra_m))
    _add(work, 4, pair, times(value, squared_m2))
    _add(work, 6, pair, times(value, squared_m2 * extra_m))
    _add(work, 8, pair, times(value, squared_m2 * squared_m2))
    _add(work, PLACE, pair, complex(weight, weight * point[0]))
    _add(work, PLACE + 2, pair, complex(weight * point[1], weight * point[2]))


@inlined
def _fade(squared: float, ends: tuple[float, float]) -> float:
    """As `small_maths.fade`, with no division."""
    share = (ends[1] - squared) * (1.0 / (ends[1] - ends[0]))
    share = min(max(share, 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


@inlined
def _look(node: Node, work: Floats, pair: int) -> tuple[float, Vector, float, float, Vector]:
    """A node's extra length, h, 1/(d₁d₂), v², and jk times n × W of echoes.md (2)."""
    point, normal, p, q = node
    back, on = sub(_vector(work, SOURCE, pair), point), sub(_vector(work, SINK, pair), point)
    back_m, on_m = norm(back), norm(on)
    spreading = 1.0 / (back_m * on_m + 1e-12)
    half = scaled(along(scaled(back, on_m), on, back_m), spreading)
    of_p, of_q = dot(p, half), dot(q, half)
    squared = of_p * of_p + of_q * of_q
    scale = (1.0 - _fade(squared, LOCAL)) / max(squared, LOCAL[0])
    scale *= 0.5 * abs(dot(normal, half)) * spreading
    flux = along(scaled(cross(normal, p), of_p * scale), cross(normal, q), of_q * scale)
    return back_m + on_m - work[_at(REFERENCE, pair)], half, spreading, squared, flux


@inlined
def _turned(value: complex, scale: float) -> complex:
    """value · j · scale"""
    return complex(-value.imag * scale, value.real * scale)


@inlined
def _edge_mean(start: complex, end: complex, lag_rad: float) -> complex:
    """The mean of a phasor whose phase runs evenly between two."""
    small = abs(lag_rad) < SMALL_RAD
    series = times(start + end, 0.5 + lag_rad * lag_rad * (1 / 24))
    quotient = _turned(end - start, 1.0 / (1.0 if small else lag_rad))
    return series if small else quotient


@inlined
def _peak(squared: float) -> float:
    """Weighs places, so that their mean is the specular point."""
    root = 1.0 / (1.0 + 0.5 * squared)
    return (root * root) * (root * root)


@inlined
def _add_face(
    elements: Floats, i: int, wavenumber: float, own: float, pairs: int, work: Floats
) -> None:
    """The triangle's integral, less the waves from its three edges."""
    a, b, c = _node(elements, i, 0), _node(elements, i, NODE), _node(elements, i, 2 * NODE)
    ab, bc, ca = sub(b[0], a[0]), sub(c[0], b[0]), sub(a[0], c[0])
    area, middle = scaled(cross(ab, bc), 0.5), get(elements, i, el.MIDDLE)
    lags = get(elements, i, el.LAGS)
    bent, per_k = lagging((lags[0] + lags[1] + lags[2]) / 3), 0.5 / wavenumber
    bent_ab, bent_bc = lagging(2 / 3 * lags[0]), lagging(2 / 3 * lags[1])
    bent_ca, weight = lagging(2 / 3 * lags[2]), own * norm(area)
    for pair in range(pairs):
        a_m, half_a, spreading, v_a, flux_a = _look(a, work, pair)
        b_m, half_b, spreading_b, v_b, flux_b = _look(b, work, pair)
        c_m, half_c, spreading_c, v_c, flux_c = _look(c, work, pair)
        e_a, e_b = lagging(wavenumber * a_m), lagging(wavenumber * b_m)
        e_c = lagging(wavenumber * c_m)
        d_ab, d_bc = wavenumber * (b_m - a_m), wavenumber * (c_m - b_m)
        d_ca = -d_ab - d_bc
        e_ab, e_bc = _edge_mean(e_a, e_b, d_ab), _edge_mean(e_b, e_c, d_bc)
        e_ca, squares = _edge_mean(e_c, e_a, d_ca), d_ab * d_ab + d_bc * d_bc + d_ca * d_ca
        # The second divided difference, from all three pairs of edges at once.
        small = squares < SMALL_RAD * SMALL_RAD
        total = times(e_ab, d_ca - d_bc) + times(e_bc, d_ab - d_ca) + times(e_ca, d_bc - d_ab)
        quotient = _turned(total, 2.0 / (1.0 if small else squares))
        mean = times(e_ab + e_bc + e_ca, 1 / 3) if small else quotient
        seen_m2 = abs(dot(area, add(add(half_a, half_b), half_c))) * (1 / 18)
        whole = times(mean * bent, seen_m2 * (spreading + spreading_b + spreading_c))
        edges = times(e_ab * bent_ab, dot(ab, add(flux_a, flux_b)))
        edges += times(e_bc * bent_bc, dot(bc, add(flux_b, flux_c)))
        edges += times(e_ca * bent_ca, dot(ca, add(flux_c, flux_a)))
        squared = (v_a + v_b + v_c) * (1 / 3)
        value = times(whole + _turned(edges, per_k), _fade(squared, TAIL))
        extra_m, growing = (a_m + b_m + c_m) * (1 / 3), times(whole, _fade(squared, LOCAL))
        _tally(work, pair, value, extra_m, middle, weight * _peak(squared))
        _add(work, GROWING, pair, growing)
        _add(work, GROWING + 2, pair, times(growing, extra_m))


@inlined
def _end(
    node: Node, tangent: Vector, sharpness: float, fringe: float, work: Floats, pair: int
) -> tuple[float, Vector, float, float]:
    """A rim's extra length, jk times its current, u², and (jk)² times the wave from its end."""
    extra_m, half, spreading, _, flux = _look(node, work, pair)
    current = along(scaled(flux, 1.0 - fringe), tangent, fringe * spreading)
    slope = dot(along(tangent, node[1], -dot(tangent, node[1])), half)
    squared = slope * slope * sharpness
    scale = (1.0 - _fade(squared, LOCAL)) / max(squared, LOCAL[0])
    return extra_m, current, squared, dot(current, tangent) * slope * sharpness * scale


@inlined
def _add_rim(
    elements: Floats, i: int, wavenumber: float, own: float, pairs: int, work: Floats
) -> None:
    """The wave from a stretch of rim, less those from its ends; or the wave from a rim's end."""
    a, b, tangent = _node(elements, i, 0), _node(elements, i, NODE), get(elements, i, el.TANGENT)
    chord, middle, per_k = sub(b[0], a[0]), get(elements, i, el.MIDDLE), 1.0 / wavenumber
    bent, fringe = lagging(2 / 3 * elements[i, el.LAGS]), elements[i, el.IS_FRINGE]
    of_a, of_b = elements[i, el.END_WEIGHTS], elements[i, el.END_WEIGHTS + 1]
    sharp_a, sharp_b = elements[i, el.SHARPNESS], elements[i, el.SHARPNESS + 1]
    like, unlike, twist = get(elements, i, el.LIKE)
    fades = 1.0 if elements[i, el.KIND] == el.SEGMENT else 0.0
    weight = own * (norm(chord) + per_k)
    for pair in range(pairs):
        a_m, current_a, u_a, end_a = _end(a, tangent, sharp_a, fringe, work, pair)
        b_m, current_b, u_b, end_b = _end(b, tangent, sharp_b, fringe, work, pair)
        e_a, e_b = lagging(wavenumber * a_m), lagging(wavenumber * b_m)
        mean = _edge_mean(e_a, e_b, wavenumber * (b_m - a_m)) * bent
        value = _turned(mean, -0.5 * per_k * dot(chord, add(current_a, current_b)))
        value -= times(times(e_a, of_a * end_a) + times(e_b, of_b * end_b), per_k * per_k)
        squared = 0.5 * (u_a + u_b) * fades
        value = times(value, _fade(squared, TAIL))
        _tally(work, pair, times(value, like), 0.5 * (a_m + b_m), middle, weight * _peak(squared))
        _add(work, SPLIT, pair, times(value, unlike))
        _add(work, SPLIT + 2, pair, times(value, twist))


@kernel
def integrate(
    elements: Floats,  # (E, COLUMNS)
    members: Ints,  # rows of those, centre after centre, each one's leader first
    placing: Floats,  # (E,) 1 for the elements that say where their centre is, and else 0
    firsts: Ints,  # (C,) where each centre begins among the members
    stops: Ints,  # (C,)
    sources_m: Floats,  # (P, 3) as they appear from the body
    sinks_m: Floats,  # (P, 3)
    wavenumber_rad_m: float,
    work: Floats,  # (ROWS · PAIRS_AT_ONCE,) scratch
    sums: Floats,  # (C, P, SUMS) out; lengths count from that by way of the leader's middle
) -> None:
    for start in range(0, len(sources_m), PAIRS_AT_ONCE):
        count = min(PAIRS_AT_ONCE, len(sources_m) - start)
        pairs = min(VECTOR * math.ceil(count / VECTOR), PAIRS_AT_ONCE) if count > 1 else 1
        for pair in range(pairs):
            for axis in range(3):
                given = start + min(pair, count - 1)
                work[(SOURCE + axis) * PAIRS_AT_ONCE + pair] = sources_m[given, axis]
                work[(SINK + axis) * PAIRS_AT_ONCE + pair] = sinks_m[given, axis]
        for centre in range(len(firsts)):
            middle = get(elements, members[firsts[centre]], el.MIDDLE)
            for pair in range(pairs):
                back, on = _vector(work, SOURCE, pair), _vector(work, SINK, pair)
                length_m = norm(sub(back, middle)) + norm(sub(on, middle))
                work[REFERENCE * PAIRS_AT_ONCE + pair] = length_m
                for row in range(SUMS):
                    work[row * PAIRS_AT_ONCE + pair] = 0.0
            for member in range(firsts[centre], stops[centre]):
                i = members[member]
                if elements[i, el.KIND] == el.FACE:
                    _add_face(elements, i, wavenumber_rad_m, placing[i], pairs, work)
                else:
                    _add_rim(elements, i, wavenumber_rad_m, placing[i], pairs, work)
            for pair in range(count):
                for row in range(SUMS):
                    sums[centre, start + pair, row] = work[row * PAIRS_AT_ONCE + pair]
