"""Carry the field along each ray, through any sequence of turns and passages."""

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.small_maths import times
from raysim.geometry.vectors import Vector, dot, reflect, row, scaled, sub, unit
from raysim.tracing.ends import Ends, end_field
from raysim.tracing.fields.band import Coatings
from raysim.tracing.fields.passage_kernels import Passages, clipped_share
from raysim.tracing.fields.polarisation import power, reflected
from raysim.tracing.fields.surface_kernels import NO_WAY, Way, surface_coefficients
from raysim.tracing.kinds import RADIATION, REFLECTION


@inlined
def _spread(fields: Complexes) -> None:
    """Copy the field at the band's centre to the other frequencies."""
    for node in range(len(fields)):
        for axis in range(3):
            fields[node, axis] = fields[len(fields) // 2, axis]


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
            te, tm = surface_coefficients(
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
    clipped_m: float,  # the least way through a solid's corner that counts for its loss
    gains: Complexes,  # (P,) out; NaN for a ray that is not real, or is below the floor
    band_terms: Complexes,  # (P, K − 1) out
    fields: Complexes,  # (K, 3) scratch
) -> None:
    """Friis's λ/(4πd), times the patterns, the factors, and each turn and passage: physics.md (2).

    The floor holds for what the turns leave of the field, whatever the antennas' gains. Direct
    and reflected paths are kept even between crossed polarisations.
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
        sent, first_dyad = end_field(senders, tx[ray], direction), dyad
        fields[middle, 0], fields[middle, 1], fields[middle, 2] = sent
        hit, last_passage, distinct = first, passage + passages.counts[ray], len(fields) < 0
        clipped = 1.0
        while True:
            passes = passage < last_passage and passages.legs[passage] == hit - first
            way = NO_WAY
            if passes:
                way = (
                    passages.depths_m[passage],
                    passages.slabs_m[passage],
                    passages.excess_m[passage],
                )
                triangle, normal = passages.triangles[passage], row(passages.normals, passage)
                onward, passage = direction, passage + 1
                if way[1] == 0.0:
                    short_m = 0.5 * clipped_m - way[0] / (abs(dot(direction, normal)) + 1e-12)
                    clipped *= clipped_share(coatings, np.int64(material_of[triangle]), short_m)
            elif hit == stop:
                break
            elif kinds[hit] == REFLECTION or kinds[hit] == RADIATION:
                if kinds[hit] == RADIATION:
                    distinct, dyad = _transform(dyads, dyad, distinct, fields), dyad + 1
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
        x, y, z = end_field(receivers, rx[ray], scaled(direction, -1.0))
        centre = fields[middle, 0] * x + fields[middle, 1] * y + fields[middle, 2] * z
        left, least = centre.real**2 + centre.imag**2, power(sent) * power((x, y, z))
        if dyad == first_dyad:
            left = power((fields[middle, 0], fields[middle, 1], fields[middle, 2]))
            least = power(sent)
        if clipped**2 * left * (factor.real**2 + factor.imag**2) < floor * floor * least:
            continue
        scale = 0.5 * clipped / (coatings.wavenumbers_rad_m[middle] * lengths_m[ray])
        centre = times(centre, scale)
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
