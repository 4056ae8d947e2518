"""Measure how each smooth patch bends."""

import math

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.vectors import Vector, add, along, cross, dot, norm, scaled, sub, unit
from raysim.tracing.surfaces.patch_kernels import corners_of, facing, surface_at

NEAR_EDGE = (0.45, 0.45, 0.1)  # the weights at which a patch is compared with its normals
STEP = 1e-3


@inlined
def _add_square(sums: Floats, fans: Ints, triangle: int, a: Vector, weight: float) -> None:
    """Add weight · a aᵀ at each of a triangle's corners."""
    for corner in range(3):
        for axis in range(3):
            sums[fans[triangle, corner], 0, axis] += weight * a[axis] * a[axis]
            sums[fans[triangle, corner], 1, axis] += weight * a[axis] * a[(axis + 1) % 3]


@kernel
def measure_patches(
    triangles_m: Floats,  # (T, 3, 3)
    normals: Floats,  # (T, 3, 3)
    fans: Ints,  # (T, 3)
    curved: Ints,  # (n,)
    bends: Floats,  # (fans, 2, 3) zeros; out: the weighted sum of the squared curvature
    misfits: Floats,  # likewise, of the squared angle between the patch and its normals
    totals: Floats,  # (fans,) zeros; out: the sum of the weights
    warps_m: Floats,  # (T,) zeros; out
) -> None:
    for triangle in curved:
        a, b, c = corners_of(triangles_m, triangle)
        n_a, n_b, n_c = corners_of(normals, triangle)
        # By area, a panel would hide the fillet beside it.
        weight, place = math.sqrt(norm(cross(sub(b, a), sub(c, a)))), NEAR_EDGE
        for corner in range(3):
            totals[fans[triangle, corner]] += weight
            edge = sub(b, a)
            turn = scaled(sub(n_b, n_a), 1.0 / (norm(edge) + 1e-12))
            _add_square(bends, fans, triangle, turn, 2 / 3 * weight)
            warps_m[triangle] = max(warps_m[triangle], 0.1 * abs(dot(add(n_a, n_b), edge)))
            point, normal = surface_at(triangles_m, normals, triangle, place)
            first = surface_at(triangles_m, normals, triangle, along(place, (1.0, -1.0, 0.0), STEP))
            second = surface_at(
                triangles_m, normals, triangle, along(place, (0.0, 1.0, -1.0), STEP)
            )
            true = unit(add(cross(sub(first[0], point), sub(second[0], point)), (1e-100, 0.0, 0.0)))
            _add_square(misfits, fans, triangle, sub(facing(true, normal), normal), weight / 3)
            a, b, c, n_a, n_b, n_c = b, c, a, n_b, n_c, n_a
            place = place[2], place[0], place[1]
