"""Carry the field along each ray, through sheets and at several frequencies at once."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.em.fresnel import half_space_coefficients, roughness_factor, stack_coefficients
from raysim.geometry.ray_kernels import first_crossing
from raysim.geometry.vectors import Vector, along, dot, reflect, row, scaled, sub, unit
from raysim.tracing.field_kernels import end_field, reflected
from raysim.tracing.physical.patch_kernels import Skin, clearance_m, corners_of, mixed, weights_at
from raysim.tracing.physical.small_maths import lagging, times
from raysim.tracing.stage import Ends

PARALLEL_COS = 0.9
# Two faces of one material this many thicknesses apart are the two sides of one sheet.
SOLID_SHEET_THICKNESSES = 2.0


class Coatings(NamedTuple):
    """M materials at K frequencies, of which the middle one is the band's centre."""

    wavenumbers_rad_m: Floats  # (K,)
    permittivities: Complexes  # (M, K, L + 1)
    thicknesses_m: Floats  # (M, L)
    depths_m: Floats  # (M,) of all the layers
    roughness_m: Floats  # (M,)
    disperses: Bools  # (M,) false where the band's centre serves for all of it


class Sheets(NamedTuple):
    """The triangles that let a wave through, in the order of a BVH of their own."""

    triangles: Ints  # (n,) rows of the scene's
    triangles_m: Floats  # (n, 3, 3)
    links: Ints
    boxes: Floats


@inlined
def _meet(
    coatings: Coatings,
    material: int,
    direction: Vector,
    onward: Vector,
    normal: Vector,
    passes: bool,
    distinct: bool,
    fields: Complexes,  # (K, 3); unless `distinct`, only the middle row counts
) -> bool:
    """Reflect the field or pass it through. Returns whether it now differs over the band."""
    middle, cosine = len(fields) // 2, min(abs(dot(direction, normal)), 1.0)
    if coatings.disperses[material] and not distinct:
        distinct = True
        for node in range(len(fields)):
            for axis in range(3):
                fields[node, axis] = fields[middle, axis]
    depth_m = coatings.depths_m[material]
    te = tm = 0j
    first, stop = (0, len(fields)) if distinct else (middle, middle + 1)
    for node in range(first, stop):
        if node == first or coatings.disperses[material]:
            tone = node if coatings.disperses[material] else middle
            wavenumber_rad_m = coatings.wavenumbers_rad_m[tone]
            if depth_m > 0.0:
                te, tm, t_te, t_tm = stack_coefficients(
                    coatings.permittivities[material, tone],
                    coatings.thicknesses_m[material],
                    cosine,
                    wavenumber_rad_m,
                )
                if passes:
                    # The ray's length already counts the air that the sheet displaces.
                    displaced = lagging(-wavenumber_rad_m * depth_m * cosine)
                    te, tm = t_te * displaced, t_tm * displaced
            else:
                te, tm = half_space_coefficients(
                    coatings.permittivities[material, tone, -1], cosine
                )
            if coatings.roughness_m[material] > 0.0 and not passes:
                smooth = roughness_factor(coatings.roughness_m[material], cosine, wavenumber_rad_m)
                te, tm = te * smooth, tm * smooth
        field = fields[node, 0], fields[node, 1], fields[node, 2]
        fields[node, 0], fields[node, 1], fields[node, 2] = reflected(
            field, direction, onward, normal, te, tm
        )
    return distinct


@inlined
def _is_beside(
    point: Vector, normal: Vector, other: Vector, other_normal: Vector, gap_m: float
) -> bool:
    return (
        abs(dot(normal, other_normal)) > PARALLEL_COS
        and abs(dot(sub(point, other), other_normal)) < gap_m
    )


@kernel
def carry_fields(
    tx: Ints,  # (P,)
    rx: Ints,  # (P,)
    lengths_m: Floats,  # (P,)
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    triangles: Ints,  # (H,)
    factors: Complexes,  # (P, K) for curvature and finite size; zero where there is no path
    senders: Ends,
    receivers: Ends,
    skin: Skin,
    sheets: Sheets,
    material_of: Ints,  # (T,)
    coatings: Coatings,
    fit: Floats,  # (K, K) from values at the frequencies to a polynomial's coefficients
    gains: Complexes,  # (P,) out; NaN for no path, or an echo from inside a solid sheet
    band_terms: Complexes,  # (P, K − 1) out
    fields: Complexes,  # (K, 3) scratch
) -> None:
    """Friis's λ/(4πd), times the patterns, the factors, and each reflection and transmission."""
    middle = len(fields) // 2
    for ray in range(len(tx)):
        if factors[ray, middle] == 0.0:
            gains[ray] = np.nan
            continue
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        start, sink = row(senders.positions_m, tx[ray]), row(receivers.positions_m, rx[ray])
        direction = unit(sub(row(points_m, first) if stop > first else sink, start))
        fields[middle, 0], fields[middle, 1], fields[middle, 2] = end_field(
            senders, tx[ray], direction
        )
        scale, distinct = (
            0.5 / (coatings.wavenumbers_rad_m[middle] * lengths_m[ray]),
            len(fields) < 0,
        )
        hit, last_material, last_point, last_normal = first, np.int64(-1), start, direction
        while True:
            end = row(points_m, hit) if hit < stop else sink
            sheet, share = np.int64(-1), 0.0
            if len(sheets.triangles):
                sheet, share = first_crossing(
                    sheets.triangles_m, sheets.links, sheets.boxes, start, end
                )
            if sheet >= 0:
                start, triangle = along(start, sub(end, start), share), sheets.triangles[sheet]
                n_a, n_b, n_c = corners_of(skin.normals, triangle)
                normal = unit(mixed(n_a, n_b, n_c, weights_at(skin.triangles_m, triangle, start)))
                material = np.int64(material_of[triangle])
                gap_m = SOLID_SHEET_THICKNESSES * coatings.depths_m[material]
                counted = material == last_material and _is_beside(
                    start, normal, last_point, last_normal, gap_m
                )
                for near in range(max(hit - 1, first), min(hit + 1, stop)):
                    mirror, point, facing = triangles[near], row(points_m, near), row(normals, near)
                    own_m = clearance_m(skin.triangles_m, skin.normals, mirror)
                    if skin.regions[mirror] == skin.regions[triangle] and _is_beside(
                        start, normal, point, facing, own_m
                    ):
                        counted = True
                    elif material_of[mirror] == material and _is_beside(
                        start, normal, point, facing, gap_m
                    ):
                        scale = np.nan  # the sheet's layers count this echo
                if counted:
                    continue
                last_material, last_point, last_normal = material, start, normal
            elif hit < stop:
                material, normal = np.int64(material_of[triangles[hit]]), row(normals, hit)
                hit, start, last_material = hit + 1, end, np.int64(-1)
            else:
                break
            onward = direction if sheet >= 0 else reflect(direction, normal)
            distinct = _meet(
                coatings, material, direction, onward, normal, sheet >= 0, distinct, fields
            )
            direction = onward

        x, y, z = end_field(receivers, rx[ray], scaled(direction, -1.0))
        centre = times(fields[middle, 0] * x + fields[middle, 1] * y + fields[middle, 2] * z, scale)
        gains[ray] = gain = centre * factors[ray, middle]
        for node in range(len(fields)):
            value = centre
            if distinct:
                value = times(
                    fields[node, 0] * x + fields[node, 1] * y + fields[node, 2] * z, scale
                )
            fields[node, 0] = value * factors[ray, node] - gain
        for term in range(len(fields) - 1):
            total = 0j
            for node in range(len(fields)):
                total += times(fields[node, 0], fit[term + 1, node])
            band_terms[ray, term] = total
