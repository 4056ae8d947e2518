"""The physical-optics integral around a reflection, taken along two cuts of the smooth surface."""

import math

from raysim.arrays import Floats
from raysim.compiled import inlined
from raysim.geometry.small_maths import (
    Matrix,
    Pair,
    applied,
    block,
    eigen,
    plus,
)
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    along,
    at,
    dot,
    scaled,
)
from raysim.tracing.curved.chain_kernels import (
    BENDING,
    FIRST,
    NORMAL,
    PULL,
    SECOND,
)
from raysim.tracing.curved.cut_kernels import Line, Scratch, line_integral, start_at
from raysim.tracing.surfaces.patch_kernels import (
    Skin,
    facing,
    move,
)

# An integral is faded out by the time that its phase has varied this much: soon where the surface
# is curved, and later where it is straight, since the echo of a straight panel's end is strong.
CURVED_WINDOW_RAD, STRAIGHT_WINDOW_RAD = 4.5 * math.pi, 10 * math.pi
RIM_MATTERS = 0.8  # within this share of the window
LEAST_SINE = 0.3  # of the angle between the two lines


@inlined
def _form(a: Matrix, x: Pair, y: Pair) -> float:
    first, second = applied(a, x)
    return first * y[0] + second * y[1]


@inlined
def _axes_along(rim: Pair, hessian: Matrix) -> tuple[Pair, Pair]:
    """The direction conjugate to a rim's, and the rim's. The phase has no cross term in them."""
    x, y = applied(hessian, rim)
    per_conjugate = 1.0 / math.sqrt(x * x + y * y + 1e-300)
    per_rim = 1.0 / math.sqrt(rim[0] * rim[0] + rim[1] * rim[1] + 1e-300)
    return (-y * per_conjugate, x * per_conjugate), (rim[0] * per_rim, rim[1] * per_rim)


@inlined
def footprint(
    skin: Skin,
    triangle: int,
    foot: Vector,
    work: Floats,
    i: int,
    hessian: Matrix,  # of this reflection, with the others free to follow
    wavenumber_rad_m: float,
    scratch: Scratch,
) -> tuple[complex, complex, Vector, Vector]:
    """The integral that stands for 1/√det(hessian), its derivative by ln f, and its ellipse.

    It is the product of two line integrals. Near a rim they are taken again, along and across it,
    and each through the middle of what the other found lit.
    """
    first, second, pull = at(work, i, FIRST), at(work, i, SECOND), at(work, i, PULL)
    normal, bending = facing(at(work, i, NORMAL), pull), block(work, i, BENDING)
    wavefront, axis = plus(hessian, bending, -1.0), eigen(hessian)[2]
    other_axis, sine = (-axis[1], axis[0]), 1.0
    line = other = Line(0j, 0j, 0.0, ZERO, 1.0, ZERO)
    origin = triangle, foot, ZERO, ZERO
    for taken in range(5):
        if taken == 2:
            if min(line.covered, other.covered) > RIM_MATTERS:
                break
            rim = line.rim if line.covered < other.covered else other.rim
            across, on = _axes_along((dot(rim, first), dot(rim, second)), hessian)
            if abs(across[0] * on[1] - across[1] * on[0]) > LEAST_SINE:
                axis, other_axis, sine = across, on, abs(across[0] * on[1] - across[1] * on[0])
        start, through, shift = triangle, foot, line.shift if taken > 2 else ZERO
        if taken > 2:
            start, through, _ = move(skin.triangles_m, skin.neighbours, triangle, foot, shift, -1)
        if taken == 0 or taken > 2:
            origin = start_at(skin, start, through, normal)
        direction = along(scaled(first, axis[0]), second, axis[1])
        own, spreading = _form(bending, axis, axis), _form(wavefront, axis, axis)
        slope = _form(wavefront, axis, (dot(shift, first), dot(shift, second))) - dot(
            pull, direction
        )
        straightness = abs(spreading) / (abs(spreading) + abs(own) + 1e-300)
        window_rad = CURVED_WINDOW_RAD + straightness * (STRAIGHT_WINDOW_RAD - CURVED_WINDOW_RAD)
        rates = scaled((slope, spreading, dot(pull, normal)), wavenumber_rad_m)
        other = line
        line = line_integral(skin, origin, normal, direction, rates, window_rad, scratch)
        axis, other_axis = other_axis, axis
    # `axis` is now that of `other`, and a step's share of each is measured across the other's.
    scale = 0.5j * sine * wavenumber_rad_m / math.pi
    value = scale * line.total * other.total
    change = value + scale * (line.change * other.total + line.total * other.change)
    of_line = scaled(along(scaled(first, -axis[1]), second, axis[0]), line.per_reach / sine)
    of_other = scaled(
        along(scaled(first, -other_axis[1]), second, other_axis[0]), other.per_reach / sine
    )
    return value, change, of_line, of_other
