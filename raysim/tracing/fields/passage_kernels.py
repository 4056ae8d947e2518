"""Find where rays go through sheets and solids: physics.md, Passages."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.em.fresnel import excess_path_m, normal_wavenumber
from raysim.geometry.ray_kernels import crossing, first_crossing, nearest_crossings
from raysim.geometry.ray_tree import RayTree
from raysim.geometry.vectors import ZERO, Vector, along, at, dot, norm, put, row, sub, unit
from raysim.tracing.fields.band import COSINE_STEPS, Coatings
from raysim.tracing.kinds import DIFFRACTION, REFLECTION
from raysim.tracing.solvers.visibility_kernels import Obstacles
from raysim.tracing.surfaces.patch_kernels import corners_of, mixed, weights_at

PARALLEL_COS = 0.9
SLAB_COS = 1 - 1e-8  # between faces whose echoes stay in step with the ray
# Two faces of one material this many thicknesses apart are the two sides of one sheet.
SOLID_SHEET_THICKNESSES = 2.0
# About the way through a solid's corner, for a ray a Fresnel zone from the edge. With diffraction
# no ray through a corner loses less than this does, since no wave is that thin.
CLIPPED_M = 0.1
WIDEST_SOLID_M = 1e4


class Passable(NamedTuple):
    """The n triangles that let a wave through, in the order of a BVH of their own."""

    triangles: Ints  # (n,) rows of the scene's
    triangles_m: Floats  # (n, 3, 3)
    normals: Floats  # (n, 3, 3) at the corners; outward on a solid
    are_solid: Bools  # (n,)
    tree: RayTree


class Passages(NamedTuple):
    """The Q places where P rays go through a surface, ray after ray."""

    counts: Ints  # (P,)
    legs: Ints  # (Q,) the turns that its ray has taken before each
    points_m: Floats  # (Q, 3)
    normals: Floats  # (Q, 3)
    triangles: Ints  # (Q,)
    depths_m: Floats  # (Q,) of a solid: this face's share of the way through, along its normal
    slabs_m: Floats  # (Q,) a solid's thickness, where its two faces are parallel; else 0
    excess_m: Floats  # (Q,) what it adds to the ray's delay, as a length


@inlined
def clipped_share(coatings: Coatings, material: int, way_m: float) -> float:
    """What is left of the field after so long a way through a solid; 1 for a sheet."""
    if way_m <= 0.0 or coatings.depths_m[material] > 0.0:
        return 1.0
    middle = len(coatings.wavenumbers_rad_m) // 2
    index = cmath.sqrt(coatings.permittivities[material, middle, -1])
    return math.exp(-coatings.wavenumbers_rad_m[middle] * abs(index.imag) * way_m)


@inlined
def _is_beside(
    point: Vector, normal: Vector, other: Vector, other_normal: Vector, gap_m: float
) -> bool:
    return (
        abs(dot(normal, other_normal)) > PARALLEL_COS
        and abs(dot(sub(point, other), other_normal)) < gap_m
    )


@inlined
def _is_inside(passable: Passable, entered: Vector, end: Vector) -> bool:
    """False if a ray only touched a solid's edge, so that it went out where it came in."""
    middle, direction = along(entered, sub(end, entered), 0.5), unit(sub(end, entered))
    beyond = along(middle, direction, WIDEST_SOLID_M)
    own, _ = first_crossing(passable.triangles_m, passable.tree, middle, beyond)
    return own >= 0 and dot(direction, at(passable.normals, own, 0)) > 0.0


@inlined
def _add_face(
    found: Passages, passage: int, leg: int, triangle: int, point: Vector, normal: Vector
) -> None:
    if passage < len(found.legs):
        found.legs[passage], found.triangles[passage] = leg, triangle
        found.depths_m[passage] = found.slabs_m[passage] = found.excess_m[passage] = 0.0
        put(found.points_m, passage, point)
        put(found.normals, passage, normal)


@inlined
def _add_chord(found: Passages, passage: int, chord: Vector, permittivity: complex) -> None:
    """Give a solid's face a stretch of the way through."""
    if passage < len(found.legs):
        depth_m = abs(dot(chord, row(found.normals, passage)))
        cosine = depth_m / (norm(chord) + 1e-300)
        found.depths_m[passage] = depth_m
        found.excess_m[passage] = depth_m * (normal_wavenumber(permittivity, cosine).real - cosine)


@inlined
def _most_carried(factors: Complexes, dyads: Complexes, ray: int, first: int, stop: int) -> float:
    """A bound on the power that a ray's factor and its run of dyads leave."""
    factor = factors[ray, factors.shape[1] // 2] if len(factors) else 1 + 0j
    left = factor.real**2 + factor.imag**2
    for dyad in range(first, stop):
        size = 0.0
        for entry in range(9):
            value = dyads[dyad, dyads.shape[1] // 2, entry // 3, entry % 3]
            size += value.real**2 + value.imag**2
        left *= size
    return left


@inlined
def _most_left(most_left: Floats, material: int, passes: int, leg: Vector, normal: Vector) -> float:
    cosine = abs(dot(leg, normal)) / norm(leg)
    return most_left[material, passes, int(cosine * COSINE_STEPS)] if cosine <= 1.0 else 1.0


@kernel
def find_passages(
    tx: Ints,  # (P,)
    rx: Ints,  # (P,)
    tx_m: Floats,
    rx_m: Floats,
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    triangles: Ints,  # (H,)
    kinds: Ints,  # (H,)
    factors: Complexes,  # as in `Bundle`
    dyads: Complexes,
    floor: float,
    most_left: Floats,  # as in `Band`
    passable: Passable,
    obstacles: Obstacles,
    material_of: Ints,  # (T,)
    coatings: Coatings,
    delays_sheets: bool,
    real: Bools,  # (P,) which to follow; out: false for an echo from within, or under the floor
    found: Passages,  # out
    ahead: Ints,  # scratch: the triangles that the leg crosses next
    shares: Floats,  # scratch, as long
) -> int:
    """Returns the number of passages, which may be more than there was room for."""
    count, dyad, middle = 0, 0, len(coatings.wavenumbers_rad_m) // 2
    for ray in range(len(tx)):
        first, stop, before = hit_starts[ray], hit_starts[ray + 1], count
        start, hit, first_dyad, left = row(tx_m, tx[ray]), first, dyad, np.inf
        for turn in range(first, stop):
            dyad += kinds[turn] != REFLECTION
        last_material = last_triangle = np.int64(-1)
        last_point, last_normal = start, ZERO
        # The solid that the ray is in: its material, the passage into it, and where that is.
        within, entrance, entered = np.int64(-1), 0, start
        taken = known = len(ahead)
        while real[ray] and hit <= stop:
            end = row(points_m, hit) if hit < stop else row(rx_m, rx[ray])
            if taken == len(ahead):
                known = nearest_crossings(
                    passable.triangles_m, passable.tree, start, end, ahead, shares
                )
                taken = 0
            if taken == known:
                taken = len(ahead)
                if within >= 0 and _is_inside(passable, entered, end):
                    medium = coatings.permittivities[within, middle, -1]
                    _add_chord(found, entrance, sub(end, entered), medium)
                    real[ray] = hit == stop or material_of[triangles[hit]] != within
                elif within >= 0:
                    _add_face(found, count, hit - first, last_triangle, entered, last_normal)
                    count += 1
                hit, start, entered = hit + 1, end, end
                last_material = within = np.int64(-1)
                continue
            own, taken = ahead[taken], taken + 1
            share = crossing(passable.triangles_m, own, start, end, ZERO, ZERO)
            if share > 1.0:  # it touches the last one
                continue
            direction = unit(sub(end, start))
            start, triangle = along(start, sub(end, start), share), passable.triangles[own]
            n_a, n_b, n_c = corners_of(passable.normals, own)
            normal = unit(mixed(n_a, n_b, n_c, weights_at(passable.triangles_m, own, start)))
            material, is_solid = np.int64(material_of[triangle]), passable.are_solid[own]
            enters = dot(direction, normal) < 0.0
            gap_m = SOLID_SHEET_THICKNESSES * coatings.depths_m[material]
            counted = material == last_material and _is_beside(
                start, normal, last_point, last_normal, gap_m
            )
            counted |= is_solid and enters and material == within
            for near in range(max(hit - 1, first), min(hit + 1, stop)):
                if kinds[near] == DIFFRACTION:
                    continue
                mirror, point, facing = triangles[near], row(points_m, near), row(normals, near)
                if obstacles.regions[mirror] == obstacles.regions[triangle] and _is_beside(
                    start, normal, point, facing, obstacles.clearances_m[mirror]
                ):
                    counted = True
                elif material_of[mirror] == material and _is_beside(
                    start, normal, point, facing, gap_m
                ):
                    real[ray] = False
            if counted:
                continue
            last_material, last_triangle, last_point, last_normal = (
                material,
                triangle,
                start,
                normal,
            )
            if count == before:
                left, corner = (
                    _most_carried(factors, dyads, ray, first_dyad, dyad),
                    row(tx_m, tx[ray]),
                )
                for turn in range(first, stop):
                    leg, corner = sub(row(points_m, turn), corner), row(points_m, turn)
                    if kinds[turn] == REFLECTION:
                        mirror = np.int64(material_of[triangles[turn]])
                        left *= _most_left(most_left, mirror, 0, leg, row(normals, turn))
            left *= _most_left(most_left, material, 1, direction, normal)
            real[ray] &= left >= floor * floor
            _add_face(found, count, hit - first, triangle, start, normal)
            if delays_sheets and not is_solid and count < len(found.legs):
                found.excess_m[count] = excess_path_m(
                    coatings.permittivities[material, middle],
                    coatings.thicknesses_m[material],
                    abs(dot(direction, normal)),
                )
            if is_solid:
                chord = sub(start, entered)
                if within >= 0:
                    chord = chord if enters else along(ZERO, chord, 0.5)
                    _add_chord(found, entrance, chord, coatings.permittivities[within, middle, -1])
                if not enters:
                    _add_chord(found, count, chord, coatings.permittivities[material, middle, -1])
                if within == material and count < len(found.legs):
                    is_slab = dot(normal, row(found.normals, entrance)) < -SLAB_COS
                    slab_m = 2 * found.depths_m[count] * is_slab
                    found.slabs_m[entrance] = found.slabs_m[count] = slab_m
                within, entrance, entered = material if enters else np.int64(-1), count, start
            count += 1
        count = count if real[ray] else before
        found.counts[ray] = count - before
    return count
