"""The radiation integral over one patch, for sixteen pairs of antennas at once: echoes.md (2).

A complex number is two SIMD vectors. Each node is looked at once, and its elements share that.
"""

from typing import Any

import numpy as np

from raysim.arrays import Floats
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import add, along, dot, scaled, sub
from raysim.simd import WIDTH, F32x16, any_less, cos_sin, load, splat, sqrt, store, where_less
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.columns import LOCAL, TAIL, WAVENUMBER
from raysim.tracing.radiation.leg_kernels import (
    Pairs,
    Vectors,
    get,
    larger,
    legs_to,
    load_vectors,
    magnitude,
    smaller,
)
from raysim.tracing.radiation.patch_kernels import (
    ELEMENT_STOP,
    FIRST_ELEMENT,
    FIRST_NODE,
    NODE_STOP,
    Patches,
)

SMALL_RAD = 0.1  # below this difference of phase, a series replaces a quotient
MOST_LAG_RAD = 1.0  # that is allowed for; only an antenna next to an element gives it more
# The rows of a node's vectors: its extra length, exp(−jk·that), the amplitude a, v², the part of h
# along the surface, and jk · n × W. On a rim, the second to the last are jk times its current, u²,
# and (jk)² times the wave from its end.
EXTRA, PHASOR, AMPLITUDE, SQUARED, SLOPE, FLUX, NODE_ROWS = 0, 1, 3, 4, 5, 8, 11
END_WAVE = AMPLITUDE

Phasors = tuple[F32x16, F32x16]
Sums = Any  # the moments, the growing part, the weighted place and the weight


@inlined
def row_of(array: Floats, row: int) -> F32x16:
    return load(array, row * WIDTH)


@inlined
def put_row(array: Floats, row: int, value: F32x16) -> None:
    store(array, row * WIDTH, value)


@inlined
def put_vectors(array: Floats, row: int, a: Vectors) -> None:
    put_row(array, row, a[0])
    put_row(array, row + 1, a[1])
    put_row(array, row + 2, a[2])


@inlined
def _plus(a: Phasors, b: Phasors, factor: F32x16) -> Phasors:
    return a[0] + b[0] * factor, a[1] + b[1] * factor


@inlined
def _times(a: Phasors, factor: F32x16) -> Phasors:
    return a[0] * factor, a[1] * factor


@inlined
def _lagged(a: Phasors, lag_rad: F32x16) -> Phasors:
    """a · exp(−j · lag), for a small lag."""
    cosine = 1.0 - 0.5 * lag_rad * lag_rad
    return a[0] * cosine + a[1] * lag_rad, a[1] * cosine - a[0] * lag_rad


@inlined
def _fade(squared: F32x16, ends: tuple[float, float]) -> F32x16:
    """As `small_maths.fade`."""
    share = (ends[1] - squared) * (1.0 / (ends[1] - ends[0]))
    share = smaller(larger(share, splat(0.0)), splat(1.0))
    return share * share * (3.0 - 2.0 * share)


@inlined
def _peak(squared: F32x16) -> F32x16:
    """Weighs places, so that their mean is the specular point."""
    root = 1.0 / (1.0 + 0.5 * squared)
    return (root * root) * (root * root)


@subroutine
def look_at_nodes(
    patches: Patches,
    patch: int,
    pairs: Pairs,
    side: float,  # +1 if the antennas are on the side of the normals, and else −1
    seen: F32x16,  # multiplies the currents
    widening: float,  # of the Fresnel zone, squared
    fringe: float,  # 1 for a fringe current, and else 0
    work: Floats,  # (MOST_NODES · NODE_ROWS · WIDTH,) out
) -> None:
    """The metric of echoes.md (3) at each node, and the field W that follows from it."""
    nodes, first = patches.nodes, patches.spans[patch, FIRST_NODE]
    is_rim = patches.rows[patch, col.KIND] != col.FACE
    for node in range(first, patches.spans[patch, NODE_STOP]):
        back, on, per_back, per_on, extra = legs_to(pairs, get(nodes, node, col.POINT))
        x, y, half = get(nodes, node, col.X), get(nodes, node, col.Y), add(back, on)
        back_x, back_y, on_x, on_y = dot(back, x), dot(back, y), dot(on, x), dot(on, y)
        h_x, h_y, rise = back_x + on_x, back_y + on_y, dot(half, get(nodes, node, col.NORMAL))
        size = sqrt(dot(half, half))
        of_back, of_on = per_back * (0.5 * widening), per_on * (0.5 * widening)
        least = of_back + of_on + nodes[node, col.LOBE]
        own = along(
            scaled(get(nodes, node, col.BEND), splat(0.5)), get(nodes, node, col.MISFIT), size
        )
        own = along(
            scaled(own, size), (back_x * back_x, back_x * back_y, back_y * back_y), 0.0 - of_back
        )
        xx, xy, yy = along(own, (on_x * on_x, on_x * on_y, on_y * on_y), 0.0 - of_on)
        xx, yy = xx + least, yy + least
        per_determinant = 1.0 / larger(xx * yy - xy * xy, 1e-6 * xx * yy)
        m_x, m_y = (yy * h_x - xy * h_y) * per_determinant, (xx * h_y - xy * h_x) * per_determinant
        squared, spreading = magnitude(m_x * h_x + m_y * h_y), seen * per_back * per_on
        amplitude = larger(rise * (0.5 * side), splat(0.0)) * spreading
        scale = amplitude * (1.0 - _fade(squared, LOCAL)) / larger(squared, splat(LOCAL[0]))
        flux, slope = (
            along(scaled(y, m_x * scale), x, 0.0 - m_y * scale),
            along(scaled(x, h_x), y, h_y),
        )
        if is_rim:
            tangent = get(patches.rows, patch, col.FIRST_AXIS)
            t_x, t_y, along_rim = dot(tangent, x), dot(tangent, y), dot(slope, tangent)
            width = (xx * (t_x * t_x) + xy * (2.0 * t_x * t_y) + yy * (t_y * t_y)) / widening
            sharpness = 1.0 / (width + patches.rows[patch, col.RIM_LOBE])
            flux = along(scaled(flux, splat(1.0 - fringe)), tangent, spreading * fringe)
            squared = along_rim * along_rim * sharpness
            scale = (1.0 - _fade(squared, LOCAL)) / larger(squared, splat(LOCAL[0]))
            amplitude = dot(flux, tangent) * along_rim * sharpness * scale
        row, (cosine, sine) = (node - first) * NODE_ROWS, cos_sin(0.0 - extra)
        put_vectors(work, row + EXTRA, (extra, cosine, sine))
        put_row(work, row + AMPLITUDE, amplitude)
        put_row(work, row + SQUARED, squared)
        put_vectors(work, row + SLOPE, slope)
        put_vectors(work, row + FLUX, flux)


@inlined
def _phasor(work: Floats, node: int) -> Phasors:
    return row_of(work, node + PHASOR), row_of(work, node + PHASOR + 1)


@inlined
def _edge(work: Floats, a: int, b: int, edge: Vectors) -> tuple[F32x16, Phasors, F32x16, F32x16]:
    """The change of phase along an edge, its mean phasor, its middle's lag, and its flux."""
    change_rad = WAVENUMBER * (row_of(work, b + EXTRA) - row_of(work, a + EXTRA))
    start, end, squared = _phasor(work, a), _phasor(work, b), change_rad * change_rad
    series, quotient = 0.5 + squared * (1 / 24), 1.0 / change_rad
    mean = (
        where_less(
            squared, SMALL_RAD**2, (start[0] + end[0]) * series, (start[1] - end[1]) * quotient
        ),
        where_less(
            squared, SMALL_RAD**2, (start[1] + end[1]) * series, (end[0] - start[0]) * quotient
        ),
    )
    turn = sub(load_vectors(work, b + SLOPE), load_vectors(work, a + SLOPE))
    flux = add(load_vectors(work, a + FLUX), load_vectors(work, b + FLUX))
    lag_rad = smaller(
        larger(dot(turn, edge) * (WAVENUMBER / 8), splat(-MOST_LAG_RAD)), splat(MOST_LAG_RAD)
    )
    return change_rad, mean, lag_rad, dot(flux, edge)


@inlined
def _no_sums() -> Sums:
    zero = splat(0.0)
    none = zero, zero
    return none, none, none, none, none, none, none, (zero, zero, zero), zero


@inlined
def _tallied(
    sums: Sums, value: Phasors, growing: Phasors, extra: F32x16, middle: Vectors, weight: F32x16
) -> Sums:
    squared = extra * extra
    return (
        (sums[0][0] + value[0], sums[0][1] + value[1]),
        _plus(sums[1], value, extra),
        _plus(sums[2], value, squared),
        _plus(sums[3], value, squared * extra),
        _plus(sums[4], value, squared * squared),
        (sums[5][0] + growing[0], sums[5][1] + growing[1]),
        _plus(sums[6], growing, extra),
        along(sums[7], middle, weight),
        sums[8] + weight,
    )


@inlined
def _mean(work: Floats, row: int, a: int, b: int, c: int) -> F32x16:
    return (row_of(work, a + row) + row_of(work, b + row) + row_of(work, c + row)) * (1 / 3)


@inlined
def _face(sums: Sums, elements: Floats, i: int, work: Floats, reference: F32x16) -> Sums:
    """Add a triangle's integral, less the waves from its three edges."""
    a, b, c = get(elements, i, 0)
    a, b, c = NODE_ROWS * np.int64(a), NODE_ROWS * np.int64(b), NODE_ROWS * np.int64(c)
    squared = _mean(work, SQUARED, a, b, c)
    if not any_less(squared, TAIL[1]):
        return sums
    d_ab, e_ab, lag_ab, flux_ab = _edge(work, a, b, get(elements, i, col.EDGES))
    d_bc, e_bc, lag_bc, flux_bc = _edge(work, b, c, get(elements, i, col.EDGES + 3))
    d_ca, e_ca, lag_ca, flux_ca = _edge(work, c, a, get(elements, i, col.EDGES + 6))
    # The second divided difference, from all three pairs of edges at once.
    squares = d_ab * d_ab + d_bc * d_bc + d_ca * d_ca
    total = _plus(_plus(_times(e_ab, d_ca - d_bc), e_bc, d_ab - d_ca), e_ca, d_bc - d_ab)
    quotient = 2.0 / squares
    mean = (
        where_less(
            squares,
            SMALL_RAD**2,
            (e_ab[0] + e_bc[0] + e_ca[0]) * (1 / 3),
            0.0 - total[1] * quotient,
        ),
        where_less(
            squares, SMALL_RAD**2, (e_ab[1] + e_bc[1] + e_ca[1]) * (1 / 3), total[0] * quotient
        ),
    )
    current = _mean(work, AMPLITUDE, a, b, c) * elements[i, col.AREA]
    whole = _times(_lagged(mean, (lag_ab + lag_bc + lag_ca) * (1 / 3)), current)
    edges = _times(_lagged(e_ab, lag_ab * (2 / 3)), flux_ab)
    edges = _plus(edges, _lagged(e_bc, lag_bc * (2 / 3)), flux_bc)
    edges = _plus(edges, _lagged(e_ca, lag_ca * (2 / 3)), flux_ca)
    value = whole[0] - edges[1] * (0.5 / WAVENUMBER), whole[1] + edges[0] * (0.5 / WAVENUMBER)
    tail, extra = _fade(squared, TAIL), _mean(work, EXTRA, a, b, c) - reference
    value, growing = _times(value, tail), _times(whole, _fade(squared, LOCAL))
    middle = get(elements, i, col.MIDDLE)
    return _tallied(sums, value, growing, extra, middle, current * tail * _peak(squared))


@inlined
def _rim(sums: Sums, elements: Floats, i: int, tip: float, work: Floats, reference: F32x16) -> Sums:
    """Add the wave from a stretch of rim, less those from its ends; or that from a rim's end."""
    a, b = NODE_ROWS * np.int64(elements[i, 0]), NODE_ROWS * np.int64(elements[i, 1])
    _, mean, lag_rad, flux = _edge(work, a, b, get(elements, i, col.EDGES))
    mean, flux = _lagged(mean, lag_rad * (2 / 3)), flux * (0.5 / WAVENUMBER)
    of_a = row_of(work, a + END_WAVE) * ((tip if tip else 1.0) / WAVENUMBER**2)
    of_b = row_of(work, b + END_WAVE) * ((0.0 if tip else 1.0) / WAVENUMBER**2)
    value = _plus((mean[1] * flux, 0.0 - mean[0] * flux), _phasor(work, a), 0.0 - of_a)
    squared = (row_of(work, a + SQUARED) + row_of(work, b + SQUARED)) * (0.0 if tip else 0.5)
    tail = _fade(squared, TAIL)
    value = _times(_plus(value, _phasor(work, b), of_b), tail)
    extra = (row_of(work, a + EXTRA) + row_of(work, b + EXTRA)) * 0.5 - reference
    weight = magnitude(of_a if tip else flux) * tail * _peak(squared)
    return _tallied(sums, value, _no_sums()[0], extra, get(elements, i, col.MIDDLE), weight)


@subroutine
def integrate(
    patches: Patches,
    patch: int,
    reference: F32x16,  # the extra length that the moments count from
    work: Floats,  # from `look_at_nodes`
    out: Floats,  # rows of SIMD vectors
    first: int,  # out: SUM_ROWS of them from here
) -> None:
    kind, sums = patches.rows[patch, col.KIND], _no_sums()
    elements = range(patches.spans[patch, FIRST_ELEMENT], patches.spans[patch, ELEMENT_STOP])
    if kind == col.FACE:
        for i in elements:
            sums = _face(sums, patches.elements, i, work, reference)
    else:
        tip = np.float64(patches.rows[patch, col.SIZE]) if kind == col.TIP else 0.0
        for i in elements:
            sums = _rim(sums, patches.elements, i, tip, work, reference)
    for row, value in enumerate(sums[:7]):
        put_row(out, first + 2 * row, value[0])
        put_row(out, first + 2 * row + 1, value[1])
    put_vectors(out, first + col.PLACE, sums[7])
    put_row(out, first + col.WEIGHT, sums[8])
    put_row(out, first + col.LENGTH, reference)
