"""Find where rays go through sheets."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.ray_kernels import first_crossing
from raysim.geometry.vectors import ZERO, Vector, along, dot, put, row, sub, unit
from raysim.tracing.solvers.visibility_kernels import Obstacles
from raysim.tracing.surfaces.patch_kernels import corners_of, mixed, weights_at

PARALLEL_COS = 0.9
# Two faces of one material this many thicknesses apart are the two sides of one sheet.
SOLID_SHEET_THICKNESSES = 2.0


class Passable(NamedTuple):
    """The n triangles that let a wave through, in the order of a BVH of their own."""

    triangles: Ints  # (n,) rows of the scene's
    triangles_m: Floats  # (n, 3, 3)
    normals: Floats  # (n, 3, 3) at the corners
    links: Ints
    boxes: Floats


class Passages(NamedTuple):
    """The Q places where P rays go through a surface, ray after ray."""

    counts: Ints  # (P,)
    legs: Ints  # (Q,) the turns that its ray has taken before each
    points_m: Floats  # (Q, 3)
    normals: Floats  # (Q, 3)
    triangles: Ints  # (Q,)


@inlined
def _is_beside(
    point: Vector, normal: Vector, other: Vector, other_normal: Vector, gap_m: float
) -> bool:
    return (
        abs(dot(normal, other_normal)) > PARALLEL_COS
        and abs(dot(sub(point, other), other_normal)) < gap_m
    )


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
    passable: Passable,
    obstacles: Obstacles,
    material_of: Ints,  # (T,)
    depths_m: Floats,  # (materials,)
    real: Bools,  # (P,) which to follow; out: false for an echo that a sheet's layers count
    found: Passages,  # out
) -> int:
    """Returns the number of passages, which may be more than there was room for."""
    count = 0
    for ray in range(len(tx)):
        first, stop, before = hit_starts[ray], hit_starts[ray + 1], count
        start, hit = row(tx_m, tx[ray]), first
        last_material, last_point, last_normal = np.int64(-1), ZERO, ZERO
        while real[ray] and hit <= stop:
            end = row(points_m, hit) if hit < stop else row(rx_m, rx[ray])
            own, share = first_crossing(
                passable.triangles_m, passable.links, passable.boxes, start, end
            )
            if own < 0:
                hit, start, last_material = hit + 1, end, np.int64(-1)
                continue
            start, triangle = along(start, sub(end, start), share), passable.triangles[own]
            n_a, n_b, n_c = corners_of(passable.normals, own)
            normal = unit(mixed(n_a, n_b, n_c, weights_at(passable.triangles_m, own, start)))
            material = np.int64(material_of[triangle])
            gap_m = SOLID_SHEET_THICKNESSES * depths_m[material]
            counted = material == last_material and _is_beside(
                start, normal, last_point, last_normal, gap_m
            )
            for near in range(max(hit - 1, first), min(hit + 1, stop)):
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
            last_material, last_point, last_normal = material, start, normal
            if count < len(found.legs):
                found.legs[count], found.triangles[count] = hit - first, triangle
                put(found.points_m, count, start)
                put(found.normals, count, normal)
            count += 1
        count = count if real[ray] else before
        found.counts[ray] = count - before
    return count
