"""Points on a smooth surface, and how they move over it.

A place is a triangle and a *foot* on it. The surface stands above the foot by a cubic that meets
the corners' tangent planes (after Vlachos et al.'s PN triangles), and its normal is the corners'
normals interpolated. Both depend only on an edge's ends along that edge, so they are continuous.
"""

import math
from typing import NamedTuple

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    scaled,
    sub,
    unit,
    upper,
)

# A triangle is round if Σ|(n₁ + n₂) · edge| is below this share of Σ|(n₁ − n₂) · edge|.
ROUND_MISFIT = 0.05
MOST_CROSSINGS = 256  # of edges, in one move


class Skin(NamedTuple):
    """Every triangle of a scene, as part of a flat panel or of a smooth surface."""

    triangles_m: Floats  # (T, 3, 3) welded
    normals: Floats  # (T, 3, 3) at the corners, by the winding; a panel's are those of its plane
    offsets_m: Floats  # (T,) normal · point on a panel's plane
    neighbours: Ints  # (T, 3) the edge, 3t + k, beyond each edge; −1 where the surface ends
    regions: Ints  # (T,) which smooth surface; −1 on a panel
    fans: Ints  # (T, 3) rows of shapes
    signs: Floats  # (T, 3) float32: −1 where the fan's normal is against the winding
    shapes: Floats  # (fans, 3, 3) the gradient of the normal, in 1/m


@inlined
def corners_of(array: Floats, triangle: int) -> tuple[Vector, Vector, Vector]:
    return at(array, triangle, 0), at(array, triangle, 1), at(array, triangle, 2)


@inlined
def store(array: Floats, i: int, j: int, a: Vector) -> None:
    """array[i, j, :3] = a"""
    array[i, j, 0], array[i, j, 1], array[i, j, 2] = a


@inlined
def facing(normal: Vector, direction: Vector) -> Vector:
    """The normal, turned to the side of `direction`."""
    return scaled(normal, math.copysign(1.0, dot(normal, direction)))


@inlined
def transformed(matrices: Floats, i: int, a: Vector) -> Vector:
    """matrices[i] @ a"""
    return dot(at(matrices, i, 0), a), dot(at(matrices, i, 1), a), dot(at(matrices, i, 2), a)


@inlined
def mixed(a: Vector, b: Vector, c: Vector, weights: Vector) -> Vector:
    return along(along(scaled(a, weights[0]), b, weights[1]), c, weights[2])


@subroutine
def weight_changes(triangles_m: Floats, triangle: int, step: Vector) -> Vector:
    """How a step changes the barycentric weights."""
    a, b, c = corners_of(triangles_m, triangle)
    first, second = sub(b, a), sub(c, a)
    normal = cross(first, second)
    turned = scaled(cross(normal, step), 1.0 / dot(normal, normal))
    of_b, of_c = dot(turned, second), -dot(turned, first)
    return -of_b - of_c, of_b, of_c


@inlined
def weights_at(triangles_m: Floats, triangle: int, foot: Vector) -> Vector:
    """The barycentric weights of a foot."""
    changes = weight_changes(triangles_m, triangle, sub(foot, at(triangles_m, triangle, 0)))
    return 1.0 + changes[0], changes[1], changes[2]


@inlined
def edge_lift(edge: Vector, n_a: Vector, n_b: Vector, w_a: float, w_b: float) -> Vector:
    """What the edge from corner a to corner b adds to a foot with those corners' weights."""
    middle = add(n_a, n_b)
    arch, skew = dot(sub(n_b, n_a), edge), -dot(middle, edge)
    cos_half = 0.5 * math.sqrt(dot(middle, middle)) + 1e-9
    # The divisor puts the middle of an edge exactly on a circular arc.
    return scaled(middle, w_a * w_b * (arch + (w_a - w_b) * skew) / (2 * cos_half * (1 + cos_half)))


@subroutine
def surface_at(
    triangles_m: Floats, normals: Floats, triangle: int, weights: Vector
) -> tuple[Vector, Vector]:
    """The point of a smooth surface and its unit normal."""
    a, b, c = corners_of(triangles_m, triangle)
    n_a, n_b, n_c = corners_of(normals, triangle)
    point, normal = mixed(a, b, c, weights), unit(mixed(n_a, n_b, n_c, weights))
    w_a, w_b, w_c = weights
    for _ in range(3):
        point = add(point, edge_lift(sub(b, a), n_a, n_b, w_a, w_b))
        a, b, c, n_a, n_b, n_c, w_a, w_b, w_c = b, c, a, n_b, n_c, n_a, w_b, w_c, w_a
    return point, normal


@subroutine
def clearance_m(triangles_m: Floats, normals: Floats, triangle: int) -> float:
    """Twice as far as the smooth surface may stray from a triangle."""
    a, b, c = corners_of(triangles_m, triangle)
    n_a, n_b, n_c = corners_of(normals, triangle)
    greatest_m = 0.0
    for _ in range(3):
        greatest_m = max(greatest_m, abs(dot(n_a, sub(b, a))), abs(dot(n_b, sub(b, a))))
        a, b, c, n_a, n_b, n_c = b, c, a, n_b, n_c, n_a
    return 0.7 * greatest_m + PADDING_M


@kernel
def measure_clearances(triangles_m: Floats, normals: Floats, clearances_m: Floats) -> None:
    for triangle in range(len(clearances_m)):
        clearances_m[triangle] = clearance_m(triangles_m, normals, triangle)


@subroutine
def move(
    triangles_m: Floats, neighbours: Ints, triangle: int, foot: Vector, step: Vector, rim: int
) -> tuple[int, Vector, int]:
    """Step over the surface. Returns the triangle, the foot, and the rim that stopped it or −1.

    If `rim` is not −1 the step runs along that edge of the triangle.
    """
    behind = rim
    for _ in range(MOST_CROSSINGS):
        weights = weights_at(triangles_m, triangle, foot)
        changes = weight_changes(triangles_m, triangle, step)
        share, leaving = 1.0, -1
        for edge in range(3):
            opposite = (edge + 2) % 3
            if edge != behind and max(weights[opposite], 0.0) < -changes[opposite] * share:
                share, leaving = max(weights[opposite], 0.0) / -changes[opposite], edge
        a, b, c = corners_of(triangles_m, triangle)
        weights = upper(along(weights, changes, share), ZERO)
        foot = mixed(a, b, c, scaled(weights, 1.0 / (weights[0] + weights[1] + weights[2])))
        if leaving < 0:
            break
        beyond = neighbours[triangle, leaving]
        if beyond < 0:
            return triangle, foot, leaving
        triangle, behind, rim, step = beyond // 3, beyond % 3, -1, scaled(step, 1.0 - share)
    return triangle, foot, rim
