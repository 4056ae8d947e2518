"""Fermat's principle on smooth surfaces: Newton's method on a whole chain of reflections.

Each reflection has two coordinates in its tangent plane. The Hessian of the path's length in them
is block tridiagonal. It gives Newton's step here, and the spreading of physics.md (5).
"""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.small_maths import (
    Matrix,
    applied,
    block,
    fade,
    inverse,
    plus,
    product,
    put_block,
    transposed,
)
from raysim.geometry.vectors import Vector, add, along, at, cross, dot, norm, row, scaled, sub, unit
from raysim.tracing.surfaces.patch_kernels import (
    Skin,
    corners_of,
    mixed,
    move,
    store,
    surface_at,
    weight_changes,
    weights_at,
)

# A chain's scratch space is (bounces + 2, ROWS, 4): the source, each reflection, and the sink.
POINT, NORMAL, FIRST, SECOND = 0, 1, 2, 3  # FIRST and SECOND span the tangent plane
LEG = 4  # the unit vector to the next point, and the distance
PULL = 5  # the sum of the unit vectors to both neighbours
STEP = 6
DIAGONAL = 7  # this reflection's block of the Hessian
BENDING = 8  # the part of it that is due to the surface's curvature
COUPLING = 9  # the block between this reflection and the next
PIVOT = 10  # the inverse of DIAGONAL, once the reflections before are eliminated
ROWS = 11

MOST_ITERATIONS = 24
SETTLED_M = 2e-6
SHORTEST_LEG_M = 1e-4
SAME_POINT_M = 1e-3
RIM_STIFFNESS = 1e9
INSET_M = 2e-4  # a rim is looked at this far inside, where what adjoins it can hide it
# A reflection held at a rim fades out over these Fresnel parameters, and these tilts of the normal.
RIM_FADE = (1.5, 3.0)
RIM_TILT_RAD = (0.06, 0.1)


@inlined
def _across(a: Vector, b: Vector, c: Vector, d: Vector, leg: Vector) -> Matrix:
    """[a b]ᵀ (I − leg legᵀ) [c d]"""
    on_a, on_b, on_c, on_d = dot(a, leg), dot(b, leg), dot(c, leg), dot(d, leg)
    return (
        dot(a, c) - on_a * on_c,
        dot(a, d) - on_a * on_d,
        dot(b, c) - on_b * on_c,
        dot(b, d) - on_b * on_d,
    )


@subroutine
def lay_out(skin: Skin, triangles: Ints, feet_m: Floats, chain: int, work: Floats) -> float:
    """Fill in a chain between the source and sink that `work` holds. Returns its length.

    Leaves out the surfaces' curvature: see `add_bending`.
    """
    bounces = triangles.shape[1]
    for hit in range(bounces):
        triangle, point = triangles[chain, hit], at(feet_m, chain, hit)
        normal = at(skin.normals, triangle, 0)
        if skin.regions[triangle] < 0:
            point = along(point, normal, skin.offsets_m[triangle] - dot(normal, point))
        else:
            weights = weights_at(skin.triangles_m, triangle, point)
            point, normal = surface_at(skin.triangles_m, skin.normals, triangle, weights)
        edge = sub(at(skin.triangles_m, triangle, 1), at(skin.triangles_m, triangle, 0))
        first = unit(cross(normal, edge))
        store(work, hit + 1, POINT, point)
        store(work, hit + 1, NORMAL, normal)
        store(work, hit + 1, FIRST, first)
        store(work, hit + 1, SECOND, cross(normal, first))
    length_m = 0.0
    for i in range(bounces + 1):
        leg = sub(at(work, i + 1, POINT), at(work, i, POINT))
        work[i, LEG, 3] = norm(leg)
        store(work, i, LEG, scaled(leg, 1.0 / work[i, LEG, 3]))
        length_m += work[i, LEG, 3]
    zero = (0.0, 0.0, 0.0, 0.0)
    for i in range(1, bounces + 1):
        first, second = at(work, i, FIRST), at(work, i, SECOND)
        store(work, i, PULL, sub(at(work, i, LEG), at(work, i - 1, LEG)))
        diagonal = zero
        for j in range(i - 1, i + 1):
            spread = _across(first, second, first, second, at(work, j, LEG))
            diagonal = plus(diagonal, spread, 1.0 / work[j, LEG, 3])
        put_block(work, i, DIAGONAL, diagonal)
        ahead = at(work, i + 1, FIRST), at(work, i + 1, SECOND)
        coupling = _across(first, second, ahead[0], ahead[1], at(work, i, LEG))
        put_block(work, i, COUPLING, plus(zero, coupling, -1.0 / work[i, LEG, 3]))
    return length_m


@inlined
def add_bending(work: Floats, i: int, turn_first: Vector, turn_second: Vector) -> None:
    """Add the curvature to a reflection's block, given the normal's rate along each tangent."""
    first, second = at(work, i, FIRST), at(work, i, SECOND)
    turns = (
        dot(first, turn_first),
        dot(first, turn_second),
        dot(second, turn_first),
        dot(second, turn_second),
    )
    bending = plus((0.0, 0.0, 0.0, 0.0), turns, dot(at(work, i, PULL), at(work, i, NORMAL)))
    put_block(work, i, BENDING, bending)
    put_block(work, i, DIAGONAL, plus(block(work, i, DIAGONAL), bending, 1.0))


@subroutine
def eliminate(work: Floats) -> None:
    """Solve Hessian · STEP = PULL by block elimination, and leave each PIVOT."""
    bounces = len(work) - 2
    for i in range(1, bounces + 1):
        pivot, pull = block(work, i, DIAGONAL), at(work, i, PULL)
        x, y = dot(pull, at(work, i, FIRST)), dot(pull, at(work, i, SECOND))
        if i > 1:
            coupling = block(work, i - 1, COUPLING)
            carry = product(transposed(coupling), block(work, i - 1, PIVOT))
            pivot = plus(pivot, product(carry, coupling), -1.0)
            carried = applied(carry, (work[i - 1, STEP, 0], work[i - 1, STEP, 1]))
            x, y = x - carried[0], y - carried[1]
        put_block(work, i, PIVOT, inverse(pivot))
        work[i, STEP, 0], work[i, STEP, 1] = x, y
    step = (0.0, 0.0)
    for i in range(bounces, 0, -1):
        x, y = applied(block(work, i, COUPLING), step)
        step = applied(block(work, i, PIVOT), (work[i, STEP, 0] - x, work[i, STEP, 1] - y))
        store(
            work, i, STEP, along(scaled(at(work, i, FIRST), step[0]), at(work, i, SECOND), step[1])
        )


@inlined
def _rim_direction(skin: Skin, triangle: int, rim: int) -> Vector:
    return unit(
        sub(at(skin.triangles_m, triangle, (rim + 1) % 3), at(skin.triangles_m, triangle, rim))
    )


@inlined
def _hold_at_rims(
    skin: Skin, triangles: Ints, chain: int, rims: Ints, work: Floats, wavenumber_rad_m: float
) -> float:
    """Confine to its rim each reflection whose step would leave its surface. Returns the fade."""
    excess_m, faded, held = 0.0, 1.0, False
    for hit in range(triangles.shape[1]):
        triangle, rim, i = triangles[chain, hit], rims[hit], hit + 1
        step, pull, normal = at(work, i, STEP), at(work, i, PULL), at(work, i, NORMAL)
        excess_m += 0.5 * dot(pull, step)
        faded *= fade(norm(cross(pull, normal)) / norm(pull), RIM_TILT_RAD[0], RIM_TILT_RAD[1])
        if rim < 0:
            continue
        if weight_changes(skin.triangles_m, triangle, step)[(rim + 2) % 3] >= 0.0:
            rims[hit] = -1
            continue
        outward = cross(_rim_direction(skin, triangle, rim), normal)
        x, y = dot(outward, at(work, i, FIRST)), dot(outward, at(work, i, SECOND))
        stiff = plus(block(work, i, DIAGONAL), (x * x, x * y, x * y, y * y), RIM_STIFFNESS)
        put_block(work, i, DIAGONAL, stiff)
        held = True
    if held:
        eliminate(work)
    return faded * fade(
        math.sqrt(2 * wavenumber_rad_m * abs(excess_m) / math.pi), RIM_FADE[0], RIM_FADE[1]
    )


@inlined
def _advance(
    skin: Skin, triangles: Ints, feet_m: Floats, chain: int, rims: Ints, work: Floats, share: float
) -> float:
    """Move each reflection by a share of its step. Returns the farthest that any went."""
    farthest_m = 0.0
    for hit in range(triangles.shape[1]):
        triangle, start = triangles[chain, hit], at(feet_m, chain, hit)
        step = scaled(at(work, hit + 1, STEP), share)
        foot = add(start, step)
        if skin.regions[triangle] >= 0:
            if rims[hit] >= 0:
                direction = _rim_direction(skin, triangle, rims[hit])
                step = scaled(direction, dot(step, direction))
            triangles[chain, hit], foot, rims[hit] = move(
                skin.triangles_m, skin.neighbours, triangle, start, step, rims[hit]
            )
        store(feet_m, chain, hit, foot)
        farthest_m = max(farthest_m, norm(sub(foot, start)))
    return farthest_m


@inlined
def _settle(
    skin: Skin,
    triangles: Ints,
    feet_m: Floats,
    chain: int,
    rims: Ints,
    work: Floats,
    wavenumber_rad_m: float,
) -> tuple[float, float]:
    """The length of the stationary path near a chain, or NaN, and how much of it is left."""
    bounces = triangles.shape[1]
    for hit in range(bounces):
        rims[hit] = -1
    stalls, damping, last_slip = 0, 1.0, np.inf
    for iteration in range(MOST_ITERATIONS):
        length_m = lay_out(skin, triangles, feet_m, chain, work)
        slip, reflects = 0.0, True
        for hit in range(bounces):
            triangle, i = triangles[chain, hit], hit + 1
            n_a, n_b, n_c = corners_of(skin.normals, triangle)
            first = weight_changes(skin.triangles_m, triangle, at(work, i, FIRST))
            second = weight_changes(skin.triangles_m, triangle, at(work, i, SECOND))
            add_bending(work, i, mixed(n_a, n_b, n_c, first), mixed(n_a, n_b, n_c, second))
            normal = at(work, i, NORMAL)
            slip += norm(cross(at(work, i, PULL), normal))
            reflects &= dot(at(work, i - 1, LEG), normal) * dot(at(work, i, LEG), normal) < 0.0
            reflects &= min(work[i - 1, LEG, 3], work[i, LEG, 3]) > SHORTEST_LEG_M
        if not reflects and (iteration > 2 or not slip >= 0.0):
            break
        eliminate(work)
        faded = _hold_at_rims(skin, triangles, chain, rims, work, wavenumber_rad_m)

        longest_m, share = 0.0, 1.0
        for i in range(1, bounces + 1):
            step_m = norm(at(work, i, STEP)) + 1e-300
            longest_m = max(longest_m, step_m)
            share = min(share, 0.5 * min(work[i - 1, LEG, 3], work[i, LEG, 3]) / step_m)
        # Two stalls in a row are a corner of the rim.
        if longest_m < SETTLED_M or stalls == 2:
            return (length_m if reflects else np.nan), faded
        damping = 0.5 * damping if slip > 1.01 * last_slip else min(1.0, 2.0 * damping)
        last_slip = slip
        moved_m = _advance(skin, triangles, feet_m, chain, rims, work, share * damping)
        stalls = stalls + 1 if moved_m < 1e-3 * SETTLED_M else 0
    return np.nan, 0.0


@kernel
def settle_chains(
    skin: Skin,
    sources_m: Floats,  # (S, 3)
    sinks_m: Floats,  # (S, 3)
    firsts: Ints,  # (S,) the first row with the same source and sink
    wavenumber_rad_m: float,
    triangles: Ints,  # (S, n) from the guess to the answer
    feet_m: Floats,  # (S, n, 3) likewise
    points_m: Floats,  # (S, n, 3) out
    normals: Floats,  # (S, n, 3) out: halfway between the legs
    lengths_m: Floats,  # (S,) out: NaN where there is no path, or an earlier row has it
    fades: Floats,  # (S,) out: 1 unless a reflection is held at a rim
    rims: Ints,  # (n,) scratch
    work: Floats,  # (n + 2, ROWS, 4) scratch
) -> None:
    """Move each chain to the specular path nearest it."""
    bounces = triangles.shape[1]
    for chain in range(len(triangles)):
        store(work, 0, POINT, row(sources_m, chain))
        store(work, bounces + 1, POINT, row(sinks_m, chain))
        length_m, fades[chain] = _settle(
            skin, triangles, feet_m, chain, rims, work, wavenumber_rad_m
        )
        for hit in range(bounces):
            point, triangle = at(work, hit + 1, POINT), triangles[chain, hit]
            if rims[hit] >= 0:
                rim = _rim_direction(skin, triangle, rims[hit])
                point = along(point, cross(at(work, hit + 1, NORMAL), rim), INSET_M)
            store(points_m, chain, hit, point)
            store(normals, chain, hit, unit(at(work, hit + 1, PULL)))
        for earlier in range(firsts[chain], chain):
            if abs(lengths_m[earlier] - length_m) < 0.1 * SAME_POINT_M:
                apart_m = 0.0
                for hit in range(bounces):
                    apart_m += norm(sub(at(points_m, earlier, hit), at(points_m, chain, hit)))
                if apart_m < SAME_POINT_M:
                    length_m = np.nan
        lengths_m[chain] = length_m
