"""Join triangles, and fit normals and curvatures to their corners."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.vectors import add, along, at, cross, dot, norm, put, row, scaled, sub, unit
from raysim.tracing.surfaces.patch_kernels import Skin, corners_of, store, transformed

EQUAL_COSINES = 1e-9
MOST_AT_AN_EDGE = 16  # triangles; more is a heap of duplicates


@inlined
def _root(labels: Ints, item: int) -> int:
    while labels[item] != item:
        labels[item] = labels[labels[item]]
        item = labels[item]
    return item


@kernel
def label_components(firsts: Ints, seconds: Ints, labels: Ints) -> None:
    """Union-find. `labels` counts up from 0 on entry."""
    for link in range(len(firsts)):
        first, second = _root(labels, firsts[link]), _root(labels, seconds[link])
        labels[max(first, second)] = min(first, second)
    for item in range(len(labels)):
        labels[item] = labels[labels[item]]


@kernel
def pair_edges(
    triangles_m: Floats,  # (T, 3, 3)
    starts: Ints,  # (3T,) the vertex at which each edge starts
    keys: Ints,  # (3T,) equal for edges between the same vertices
    order: Ints,  # (3T,) sorts the keys
    face_normals: Floats,  # (T, 3) out
    partners: Ints,  # (3T,) −1 on entry
    cosines: Floats,  # (3T,) −1 on entry
) -> None:
    """Give each edge the partner across which the surface bends least."""
    for triangle in range(len(triangles_m)):
        a, b, c = corners_of(triangles_m, triangle)
        put(face_normals, triangle, unit(cross(sub(b, a), sub(c, a))))
    for i in range(len(order)):
        edge = order[i]
        for j in range(i + 1, min(i + MOST_AT_AN_EDGE, len(order))):
            other = order[j]
            if keys[other] != keys[edge]:
                break
            cosine = dot(row(face_normals, edge // 3), row(face_normals, other // 3))
            if starts[edge] == starts[other]:
                cosine = -cosine
            if cosine > cosines[edge] + EQUAL_COSINES:
                partners[edge], cosines[edge] = other, cosine
            if cosine > cosines[other] + EQUAL_COSINES:
                partners[other], cosines[other] = edge, cosine


@kernel
def weigh_corners(triangles_m: Floats, curved: Ints, by_length: Floats, by_size: Floats) -> None:
    """Two (T, 3) weights for the area vector at each corner.

    The first is Max's, which is exact on a sphere or a cylinder, however it is divided. The second
    lets large faces count most, whichever diagonal cuts a long quadrilateral.
    """
    for triangle in curved:
        a, b, c = corners_of(triangles_m, triangle)
        for corner in range(3):
            first, second = sub(b, a), sub(c, a)
            weight = 1.0 / (dot(first, first) * dot(second, second) + 1e-60)
            by_length[triangle, corner] = weight
            by_size[triangle, corner] = 1.000001 - dot(first, second) * math.sqrt(weight)
            a, b, c = b, c, a


@kernel
def add_normals(
    skin: Skin,
    curved: Ints,
    weights: Floats,  # (T, 3)
    normals: Floats,  # (fans, 3) the last round's
    sums: Floats,  # (fans, 3) zero on entry
) -> None:
    """Average the faces around each corner, once their far ends are raised to its tangent plane.

    An edge e drops by ½ eᵀKe. With the right curvature K every raised face has the true normal,
    so neither an irregular mesh nor a rim biases the mean.
    """
    for triangle in curved:
        a, b, c = corners_of(skin.triangles_m, triangle)
        for corner in range(3):
            fan = skin.fans[triangle, corner]
            normal = row(normals, fan)
            first, second = sub(b, a), sub(c, a)
            first = along(first, normal, 0.5 * dot(first, transformed(skin.shapes, fan, first)))
            second = along(second, normal, 0.5 * dot(second, transformed(skin.shapes, fan, second)))
            weight = weights[triangle, corner] * skin.signs[triangle, corner]
            put(sums, fan, along(row(sums, fan), cross(first, second), weight))
            a, b, c = b, c, a


@kernel
def spread_normals(
    skin: Skin,  # its normals and signs are set
    curved: Ints,
    face_normals: Floats,  # (T, 3)
    normals: Floats,  # (fans, 3) made unit
) -> None:
    """Give each corner its fan's normal, on the side of the triangle's winding."""
    for fan in range(len(normals)):
        put(normals, fan, scaled(row(normals, fan), 1.0 / (norm(row(normals, fan)) + 1e-300)))
    for triangle in curved:
        for corner in range(3):
            normal = row(normals, skin.fans[triangle, corner])
            side = math.copysign(1.0, dot(normal, row(face_normals, triangle)))
            skin.signs[triangle, corner] = side
            store(skin.normals, triangle, corner, scaled(normal, side))


@kernel
def average_shapes(
    skin: Skin,  # its shapes are zero on entry, and are set
    curved: Ints,
    face_normals: Floats,  # (T, 3)
    weights: Floats,  # (T, 3)
    areas: Floats,  # (fans,) zero on entry
) -> None:
    """Average the gradient of the normal, K = Σₖ nₖ ⊗ ∇bₖ, around each corner."""
    for triangle in curved:
        a, b, c = corners_of(skin.triangles_m, triangle)
        n_a, n_b, n_c = corners_of(skin.normals, triangle)
        face, turn_b, turn_c = row(face_normals, triangle), sub(n_b, n_a), sub(n_c, n_a)
        toward_b, toward_c = cross(face, sub(a, c)), cross(face, sub(b, a))
        area = dot(toward_b, sub(b, a))
        for corner in range(3):
            fan, weight = skin.fans[triangle, corner], weights[triangle, corner]
            areas[fan] += weight * area
            weight *= skin.signs[triangle, corner]
            for axis in range(3):
                turn = along(scaled(toward_b, turn_b[axis]), toward_c, turn_c[axis])
                store(skin.shapes, fan, axis, along(at(skin.shapes, fan, axis), turn, weight))
    for fan in range(len(areas)):
        if areas[fan] > 0.0:
            for axis in range(3):
                store(skin.shapes, fan, axis, scaled(at(skin.shapes, fan, axis), 1.0 / areas[fan]))


@kernel
def measure_misfits(
    triangles_m: Floats, curved: Ints, normals: Floats, misfits_m: Floats, arches_m: Floats
) -> None:
    """Sum |(n₁ + n₂) · edge|, which is zero on a sphere or a cylinder, and |(n₁ − n₂) · edge|."""
    for i in range(len(curved)):
        a, b, c = corners_of(triangles_m, curved[i])
        n_a, n_b, n_c = corners_of(normals, curved[i])
        misfits_m[i] = arches_m[i] = 0.0
        for _ in range(3):
            misfits_m[i] += abs(dot(add(n_a, n_b), sub(b, a))) if dot(n_a, n_a) > 0.0 else np.inf
            arches_m[i] += abs(dot(sub(n_a, n_b), sub(b, a)))
            a, b, c, n_a, n_b, n_c = b, c, a, n_b, n_c, n_a
