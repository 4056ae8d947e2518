"""Kernels of diffuse scattering."""

import math

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import kernel
from raysim.em.fresnel import roughness_factor, stack_coefficients
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.vectors import along, at, dot, norm, row, scaled, sub
from raysim.tracing.fields.band import Coatings
from raysim.tracing.solvers.visibility_kernels import (
    Obstacles,
    antenna_foot,
    first_blocker,
    panel_foot,
    triangle_under,
)

DIRECT, BLOCKED = -1, -2


@kernel
def take_from_specular(
    coatings: Coatings,
    materials: Ints,  # (n,)
    cosines: Floats,  # (n,) of incidence
    amplitudes: Floats,  # (n, K, 2) out: S·|r| for TE and TM
) -> None:
    """What the smooth surface would reflect, less what the rough one does: scattering.md (1)."""
    for i in range(len(materials)):
        material = materials[i]
        for node in range(amplitudes.shape[1]):
            wavenumber_rad_m = coatings.wavenumbers_rad_m[node]
            stack = coatings.permittivities[material, node], coatings.thicknesses_m[material]
            te, tm, _, _ = stack_coefficients(stack[0], stack[1], cosines[i], wavenumber_rad_m)
            kept = roughness_factor(coatings.roughness_m[material], cosines[i], wavenumber_rad_m)
            taken = 1.0 - (kept * coatings.specular[material]) ** 2
            amplitudes[i, node, 0] = math.sqrt(taken * (te.real**2 + te.imag**2))
            amplitudes[i, node, 1] = math.sqrt(taken * (tm.real**2 + tm.imag**2))


@kernel
def mark_uppermost(
    obstacles: Obstacles,
    source_faces: Ints,  # (T,)
    frames: Floats,  # (F, 4, 3) of the facets
    warps_m: Floats,  # (F,)
    triangles: Ints,  # (S,)
    points_m: Floats,  # (S, 3) on those
    uppermost: Bools,  # (S,) out: whether a reflection there would be of that triangle
) -> None:
    for i in range(len(triangles)):
        facet = obstacles.facet_of[triangles[i]]
        normal, warp_m = at(frames, facet, NORMAL), warps_m[facet] + PADDING_M
        under = triangle_under(obstacles, source_faces, facet, normal, warp_m, row(points_m, i))
        uppermost[i] = under == triangles[i]


@kernel
def follow_legs(
    obstacles: Obstacles,
    source_faces: Ints,  # (T,)
    object_of: Ints,  # (T,)
    frames: Floats,  # (F, 4, 3) of the facets
    warps_m: Floats,  # (F,)
    antennas_m: Floats,  # (n, 3)
    carriers: Ints,  # (n,)
    backing_radii_m: Floats,  # (n,)
    triangles: Ints,  # (V,) of the scatterers
    points_m: Floats,  # (V, 3)
    mirrors: Ints,  # (V,) the facet that reflects each one's legs, or DIRECT
    ways: Ints,  # (V, n) out: DIRECT, BLOCKED, or the triangle that reflects the leg
) -> None:
    """From each scatterer to each antenna. A carrier's skin behind an antenna is in its pattern."""
    for view in range(len(triangles)):
        point, mirror = row(points_m, view), mirrors[view]
        facet = obstacles.facet_of[triangles[view]]
        normal = at(frames, facet, NORMAL)
        for antenna in range(len(antennas_m)):
            end, first, way = row(antennas_m, antenna), np.int64(triangles[view]), np.int64(DIRECT)
            ways[view, antenna] = BLOCKED
            turn, foot, gap_m = end, antenna_foot(), norm(sub(end, point))
            if mirror != DIRECT:
                facing, centre = at(frames, mirror, NORMAL), at(frames, mirror, CENTRE)
                below_m, above_m = dot(sub(point, centre), facing), dot(sub(end, centre), facing)
                if below_m * above_m <= 0.0 or min(abs(below_m), abs(above_m)) < PADDING_M:
                    continue
                image = along(end, facing, -2.0 * above_m)
                turn = along(point, sub(image, point), below_m / (below_m + above_m))
                warp_m, gap_m = warps_m[mirror] + PADDING_M, abs(above_m)
                way = np.int64(
                    triangle_under(obstacles, source_faces, mirror, facing, warp_m, turn)
                )
                if way < 0:
                    continue
                first, foot = way, panel_foot(mirror, scaled(facing, math.copysign(1.0, above_m)))
            if object_of[first] == carriers[antenna] and gap_m <= backing_radii_m[antenna]:
                continue
            height_m = dot(sub(turn, point), normal)
            own = panel_foot(facet, scaled(normal, math.copysign(1.0, height_m)))
            if abs(height_m) < PADDING_M or first_blocker(obstacles, point, turn, own, foot) >= 0:
                continue
            if mirror == DIRECT or first_blocker(obstacles, turn, end, foot, antenna_foot()) < 0:
                ways[view, antenna] = way
