"""Carry the field along each ray, through any sequence of turns and passages."""

import cmath

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.em.fresnel import (
    half_space_coefficients,
    normal_wavenumber,
    roughness_factor,
    stack_coefficients,
)
from raysim.geometry.small_maths import fade, lagging, times
from raysim.geometry.vectors import Vector, dot, reflect, row, scaled, sub, unit
from raysim.tracing.ends import Ends, end_field
from raysim.tracing.fields.band import Coatings
from raysim.tracing.fields.passage_kernels import Passages
from raysim.tracing.fields.polarisation import power, reflected
from raysim.tracing.kinds import REFLECTION

Pair = tuple[complex, complex]  # TE and TM
Way = tuple[float, float, float]  # a passage's depth, slab and excess, as in `Passages`

# Echoes between a slab's faces count while their phase turns by less than this over half the band.
FOLLOWED_ECHO_RAD = 1.0


@inlined
def _spread(fields: Complexes) -> None:
    """Copy the field at the band's centre to the other frequencies."""
    for node in range(len(fields)):
        for axis in range(3):
            fields[node, axis] = fields[len(fields) // 2, axis]


@inlined
def _into_solid(coatings: Coatings, material: int, tone: int, cosine: float, way: Way) -> Pair:
    """What one face and its share of the way through leave: physics.md (6)."""
    depth_m, slab_m, excess_m = way
    wavenumbers = coatings.wavenumbers_rad_m
    permittivity = coatings.permittivities[material, tone, -1]
    inside = normal_wavenumber(permittivity, cosine)
    te, tm = half_space_coefficients(permittivity, cosine)
    left = cmath.exp(-1j * wavenumbers[tone] * (depth_m * (inside - cosine) - excess_m))
    turning_rad = slab_m * inside.real * (wavenumbers[-1] - wavenumbers[0])
    echo = cmath.exp(-2j * wavenumbers[tone] * slab_m * inside) * (slab_m > 0.0)
    echo *= fade(turning_rad, FOLLOWED_ECHO_RAD, 2 * FOLLOWED_ECHO_RAD)
    te, tm = te * te, tm * tm
    return (
        left * cmath.sqrt((1 - te) / (1 - te * echo)),
        left * cmath.sqrt((1 - tm) / (1 - tm * echo)),
    )


@inlined
def _coefficients(
    coatings: Coatings, material: int, tone: int, cosine: float, passes: bool, way: Way
) -> Pair:
    """Of the TE and the TM field, reflected or passed."""
    wavenumber_rad_m, depth_m = coatings.wavenumbers_rad_m[tone], coatings.depths_m[material]
    if depth_m > 0.0:
        te, tm, t_te, t_tm = stack_coefficients(
            coatings.permittivities[material, tone],
            coatings.thicknesses_m[material],
            cosine,
            wavenumber_rad_m,
        )
        if passes:
            # The ray's delay already counts the air that the sheet displaces, and any excess.
            displaced = lagging(-wavenumber_rad_m * (depth_m * cosine + way[2]))
            return t_te * displaced, t_tm * displaced
    elif passes:
        return _into_solid(coatings, material, tone, cosine, way)
    else:
        te, tm = half_space_coefficients(coatings.permittivities[material, tone, -1], cosine)
    smooth = coatings.specular[material]
    if coatings.roughness_m[material] > 0.0:
        smooth *= roughness_factor(coatings.roughness_m[material], cosine, wavenumber_rad_m)
    return times(te, smooth), times(tm, smooth)


@inlined
def _meet(
    coatings: Coatings,
    material: int,
    direction: Vector,
    onward: Vector,
    normal: Vector,
    passes: bool,
    way: Way,
    distinct: bool,
    fields: Complexes,  # (K, 3); unless `distinct`, only the middle row counts
) -> bool:
    """Reflect the field or pass it through. Returns whether it now differs over the band."""
    middle, cosine = len(fields) // 2, min(abs(dot(direction, normal)), 1.0)
    disperses = coatings.disperses[material] or way[0] > 0.0
    if disperses and not distinct:
        _spread(fields)
    te = tm = 0j
    first, stop = (0, len(fields)) if distinct or disperses else (middle, middle + 1)
    for node in range(first, stop):
        if node == first or disperses:
            te, tm = _coefficients(
                coatings, material, node if disperses else middle, cosine, passes, way
            )
        field = fields[node, 0], fields[node, 1], fields[node, 2]
        fields[node, 0], fields[node, 1], fields[node, 2] = reflected(
            field, direction, onward, normal, te, tm
        )
    return distinct or disperses


@inlined
def _transform(dyads: Complexes, dyad: int, distinct: bool, fields: Complexes) -> bool:
    """As `_meet`, for a turn that is no reflection."""
    middle, disperses = len(fields) // 2, dyads.shape[1] > 1
    if disperses and not distinct:
        _spread(fields)
    first, stop = (0, len(fields)) if distinct or disperses else (middle, middle + 1)
    for node in range(first, stop):
        x, y, z, tone = fields[node, 0], fields[node, 1], fields[node, 2], node * disperses
        for axis in range(3):
            fields[node, axis] = (
                dyads[dyad, tone, axis, 0] * x
                + dyads[dyad, tone, axis, 1] * y
                + dyads[dyad, tone, axis, 2] * z
            )
    return distinct or disperses


@kernel
def carry_fields(
    tx: Ints,  # (P,)
    rx: Ints,  # (P,)
    lengths_m: Floats,  # (P,)
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    triangles: Ints,  # (H,)
    kinds: Ints,  # (H,)
    real: Bools,  # (P,)
    factors: Complexes,  # as in `Bundle`
    dyads: Complexes,  # likewise
    passages: Passages,
    senders: Ends,
    receivers: Ends,
    material_of: Ints,  # (T,)
    coatings: Coatings,
    fit: Floats,  # (K, K) from values at the frequencies to a polynomial's coefficients
    floor: float,
    gains: Complexes,  # (P,) out; NaN for a ray that is not real, or is below the floor
    band_terms: Complexes,  # (P, K − 1) out
    fields: Complexes,  # (K, 3) scratch
) -> None:
    """Friis's λ/(4πd), times the patterns, the factors, and each turn and passage: physics.md (2).

    The floor holds for what the turns leave of the field, whatever the antennas' gains.
    """
    middle, dyad, passage = len(fields) // 2, 0, 0
    for ray in range(len(tx)):
        first, stop, gains[ray] = hit_starts[ray], hit_starts[ray + 1], np.nan
        if not real[ray]:
            for hit in range(first, stop):
                dyad += kinds[hit] != REFLECTION
            continue
        start, sink = row(senders.positions_m, tx[ray]), row(receivers.positions_m, rx[ray])
        direction = unit(sub(row(points_m, first) if stop > first else sink, start))
        sent = end_field(senders, tx[ray], direction)
        fields[middle, 0], fields[middle, 1], fields[middle, 2] = sent
        hit, last_passage, distinct = first, passage + passages.counts[ray], len(fields) < 0
        while True:
            passes = passage < last_passage and passages.legs[passage] == hit - first
            way = 0.0, 0.0, 0.0
            if passes:
                way = (
                    passages.depths_m[passage],
                    passages.slabs_m[passage],
                    passages.excess_m[passage],
                )
                triangle, normal = passages.triangles[passage], row(passages.normals, passage)
                onward, passage = direction, passage + 1
            elif hit == stop:
                break
            elif kinds[hit] == REFLECTION:
                triangle, normal = np.int64(triangles[hit]), row(normals, hit)
                onward, hit = reflect(direction, normal), hit + 1
            else:
                distinct = _transform(dyads, dyad, distinct, fields)
                start, hit, dyad = row(points_m, hit), hit + 1, dyad + 1
                direction = unit(sub(row(points_m, hit) if hit < stop else sink, start))
                continue
            material = np.int64(material_of[triangle])
            distinct = _meet(
                coatings, material, direction, onward, normal, passes, way, distinct, fields
            )
            direction = onward

        factor = factors[ray, middle] if len(factors) else 1 + 0j
        arrived = power((fields[middle, 0], fields[middle, 1], fields[middle, 2]))
        if arrived * (factor.real**2 + factor.imag**2) < floor * floor * power(sent):
            continue
        x, y, z = end_field(receivers, rx[ray], scaled(direction, -1.0))
        scale = 0.5 / (coatings.wavenumbers_rad_m[middle] * lengths_m[ray])
        centre = times(fields[middle, 0] * x + fields[middle, 1] * y + fields[middle, 2] * z, scale)
        gains[ray] = gain = centre * factor
        for node in range(len(fields)):
            value = centre
            if distinct:
                value = times(
                    fields[node, 0] * x + fields[node, 1] * y + fields[node, 2] * z, scale
                )
            fields[node, 0] = (value * factors[ray, node] if len(factors) else value) - gain
        for term in range(len(fields) - 1):
            total = 0j
            for node in range(len(fields)):
                total += times(fields[node, 0], fit[term + 1, node])
            band_terms[ray, term] = total
