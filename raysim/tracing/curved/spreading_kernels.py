"""How strongly a chain of curved reflections arrives: physics.md (5).

Geometrical optics gives the spreading from the Hessian of the path's length. At each curved
reflection its stationary-phase integral is then replaced by the physical-optics one, taken on the
real surface (see `footprint_kernels`). The two agree on a wide, evenly curved
surface. Only the second knows of rims, and stays finite at a caustic.
"""

import math

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.small_maths import (
    Matrix,
    block,
    determinant,
    eigen,
    inverse,
    plus,
    product,
    transposed,
)
from raysim.geometry.vectors import ZERO, Vector, along, at, cross, dot, row, scaled, sub
from raysim.tracing.curved.chain_kernels import (
    COUPLING,
    DIAGONAL,
    FIRST,
    LEG,
    NORMAL,
    PIVOT,
    POINT,
    PULL,
    SECOND,
    add_bending,
    eliminate,
    lay_out,
)
from raysim.tracing.curved.cut_kernels import Scratch, window
from raysim.tracing.curved.footprint_kernels import CURVED_WINDOW_RAD, footprint
from raysim.tracing.surfaces.patch_kernels import (
    Skin,
    store,
    transformed,
    weights_at,
)

ONE_ZONE = 0.25  # reflections within this share of one window are one path


@inlined
def _root_determinant(a: Matrix) -> complex:
    """√det, a quarter turn behind for each negative eigenvalue: the phase of a caustic."""
    value = determinant(a)
    return -1j * math.sqrt(-value) if value < 0.0 else math.copysign(math.sqrt(value), a[0]) + 0j


@inlined
def _turn(skin: Skin, triangle: int, weights: Vector, step: Vector) -> Vector:
    """How the normal changes over a step, by the corners' curvatures interpolated."""
    turn = ZERO
    for corner in range(3):
        share = weights[corner] * skin.signs[triangle, corner]
        turn = along(turn, transformed(skin.shapes, skin.fans[triangle, corner], step), share)
    return turn


@kernel
def spread_chains(
    skin: Skin,
    sources_m: Floats,  # (S, 3)
    sinks_m: Floats,  # (S, 3)
    wavenumber_rad_m: float,
    triangles: Ints,  # (S, n)
    feet_m: Floats,  # (S, n, 3)
    factors: Complexes,  # (S, 2) out: the field over that from mirrors, and its derivative by ln f
    zones: Floats,  # (S, 2n, 3) out: see below
    scratch: Scratch,
    work: Floats,  # (n + 2, ROWS, 4) scratch
) -> None:
    """Weigh settled chains, taking their flat panels to have no edges.

    Each reflection has two rows of `zones`, whose products with a step over the surface are its
    Fresnel parameters on a panel, and its shares of the footprint on a curved surface.
    """
    bounces = triangles.shape[1]
    for chain in range(len(triangles)):
        store(work, 0, POINT, row(sources_m, chain))
        store(work, bounces + 1, POINT, row(sinks_m, chain))
        size = lay_out(skin, triangles, feet_m, chain, work) / work[0, LEG, 3]
        for i in range(1, bounces + 1):
            triangle = triangles[chain, i - 1]
            weights = weights_at(skin.triangles_m, triangle, at(feet_m, chain, i - 1))
            first = _turn(skin, triangle, weights, at(work, i, FIRST))
            second = _turn(skin, triangle, weights, at(work, i, SECOND))
            twist = 0.5 * (dot(first, at(work, i, SECOND)) - dot(second, at(work, i, FIRST)))
            first, second = (
                along(first, at(work, i, SECOND), -twist),
                along(second, at(work, i, FIRST), twist),
            )
            add_bending(work, i, first, second)
            size *= 0.5 * abs(dot(at(work, i, PULL), at(work, i, NORMAL))) / work[i, LEG, 3]
        eliminate(work)

        factor, change = complex(size), 0j
        later = (0.0, 0.0, 0.0, 0.0)  # what the reflections after this one take from its block
        for i in range(bounces, 0, -1):
            triangle, pivot = triangles[chain, i - 1], inverse(block(work, i, PIVOT))
            hessian = plus(pivot, later, -1.0)
            root = _root_determinant(pivot)
            value, value_change = root.conjugate() * (1.0 / abs(determinant(pivot))), 0j
            if skin.regions[triangle] >= 0:
                foot = at(feet_m, chain, i - 1)
                integral, integral_change, first, second = footprint(
                    skin, triangle, foot, work, i, hessian, wavenumber_rad_m, scratch
                )
                value *= _root_determinant(hessian)
                value, value_change = value * integral, value * integral_change
            else:
                greater, lesser, (x, y) = eigen(hessian)
                first = along(scaled(at(work, i, FIRST), x), at(work, i, SECOND), y)
                second = cross(at(work, i, NORMAL), first)
                first = scaled(first, math.sqrt(wavenumber_rad_m * abs(greater) / math.pi))
                second = scaled(second, math.sqrt(wavenumber_rad_m * abs(lesser) / math.pi))
            factor, change = factor * value, change * value + factor * value_change
            store(zones, chain, 2 * i - 2, first)
            store(zones, chain, 2 * i - 1, second)
            coupling = block(work, i - 1, COUPLING)
            ahead = inverse(plus(block(work, i, DIAGONAL), later, -1.0))
            later = product(product(coupling, ahead), transposed(coupling))
        factors[chain, 0], factors[chain, 1] = factor, change


@kernel
def share_footprints(
    firsts: Ints,  # (S,) the first row of the same pair of antennas, whose rows grow in length
    surfaces: Ints,  # (S, n) equal for the same smooth surface or panel; negative for a panel
    points_m: Floats,  # (S, n, 3)
    zones: Floats,  # (S, 2n, 3)
    phases_rad: Floats,  # (S,) of propagation
    powers: Floats,  # (S,)
    overlaps: Floats,  # (S,) each one's own power on entry; out: with that of those that cover it
    leaders: Ints,  # (S,) each row's own on entry; out: the row whose path it is part of
) -> None:
    """Find the chains whose integrals cover one another, as near a fold or on a rippled surface."""
    for chain in range(len(firsts)):
        for other in range(chain - 1, firsts[chain] - 1, -1):
            apart = (phases_rad[chain] - phases_rad[other]) / CURVED_WINDOW_RAD
            if apart >= 1.0:
                break
            for hit in range(surfaces.shape[1]):
                if surfaces[chain, hit] != surfaces[other, hit]:
                    apart = 1.0
                elif surfaces[chain, hit] >= 0:
                    step, squares = sub(at(points_m, chain, hit), at(points_m, other, hit)), 0.0
                    for zone in range(2 * hit, 2 * hit + 2):
                        mine, theirs = (
                            dot(at(zones, chain, zone), step),
                            dot(at(zones, other, zone), step),
                        )
                        squares += 0.5 * (mine * mine + theirs * theirs)
                    apart = max(apart, squares)
            overlaps[chain] += window(apart) * powers[other]
            overlaps[other] += window(apart) * powers[chain]
            if apart < ONE_ZONE:
                leaders[chain] = leaders[other]
