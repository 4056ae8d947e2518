"""Carry the field, and the motion, along each ray."""

import math

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.em.antennas import antenna_field
from raysim.em.fresnel import half_space_coefficients, roughness_factor, stack_coefficients
from raysim.geometry.vectors import Vector, along, cross, dot, reflect, row, scaled, sub, unit
from raysim.tracing.stage import Ends

Field = tuple[complex, complex, complex]

# Nearer to normal incidence than this sine, TE and TM are one and any basis serves.
HEAD_ON = 1e-7
AT_POLE = 1e-11
LEAN = (0.54e-8, 0.75e-8, 0.37e-8)  # along no likely axis


@inlined
def end_field(ends: Ends, antenna: int, direction: Vector) -> Field:
    """An antenna's far field toward a unit direction.

    At its pole a pattern has no azimuth. The ray is then leant, the same way at both of its ends.
    """
    axes = ends.axes[antenna]
    off_pole = cross(direction, (axes[0, 2], axes[1, 2], axes[2, 2]))
    if dot(off_pole, off_pole) < AT_POLE * AT_POLE:
        direction = unit(along(direction, LEAN, ends.leans[antenna]))
    vertical, horizontal = ends.feeds[antenna, 0], ends.feeds[antenna, 1]
    return antenna_field(ends.patterns[antenna], vertical, horizontal, axes, direction)


@inlined
def _component(field: Field, axis: Vector) -> complex:
    x, y, z = field
    return complex(dot((x.real, y.real, z.real), axis), dot((x.imag, y.imag, z.imag), axis))


@inlined
def _mix(a: complex, x: float, b: complex, y: float) -> complex:
    return complex(a.real * x + b.real * y, a.imag * x + b.imag * y)


@inlined
def reflected(
    field: Field, k_in: Vector, k_out: Vector, normal: Vector, r_te: complex, r_tm: complex
) -> Field:
    """The field after a surface, in the TE and TM bases of `fresnel`."""
    across = cross(k_in, normal)
    if dot(across, across) < HEAD_ON * HEAD_ON:
        across = cross(k_in, (1.0, 0.0, 0.0) if abs(k_in[0]) < 0.5 else (0.0, 1.0, 0.0))
    across = unit(across)
    te, tm = r_te * _component(field, across), r_tm * _component(field, cross(across, k_in))
    x, y, z = cross(across, k_out)
    return _mix(te, across[0], tm, x), _mix(te, across[1], tm, y), _mix(te, across[2], tm, z)


@kernel
def chain_fields(
    tx: Ints,  # (P,)
    rx: Ints,  # (P,)
    lengths_m: Floats,  # (P,)
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    triangles: Ints,  # (H,)
    senders: Ends,
    receivers: Ends,
    material_of: Ints,  # (T,)
    permittivities: Complexes,  # (materials, L + 1)
    thicknesses_m: Floats,  # (materials, L)
    is_layered: Ints,  # (materials,)
    roughness_m: Floats,  # (materials,)
    wavenumber_rad_m: float,
    gains: Complexes,  # (P,) out
) -> None:
    """Friis's λ/(4πd), times the two patterns and each mirror's reflection between them."""
    for ray in range(len(tx)):
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        aim = row(points_m, first) if stop > first else row(receivers.positions_m, rx[ray])
        direction = unit(sub(aim, row(senders.positions_m, tx[ray])))
        field = end_field(senders, tx[ray], direction)
        scale = 0.5 / (wavenumber_rad_m * lengths_m[ray])
        for hit in range(first, stop):
            normal, material = row(normals, hit), material_of[triangles[hit]]
            cosine = min(abs(dot(direction, normal)), 1.0)
            if is_layered[material]:
                r_te, r_tm, _, _ = stack_coefficients(
                    permittivities[material], thicknesses_m[material], cosine, wavenumber_rad_m
                )
            else:
                r_te, r_tm = half_space_coefficients(permittivities[material, -1], cosine)
            if roughness_m[material] > 0.0:
                scale *= roughness_factor(roughness_m[material], cosine, wavenumber_rad_m)
            onward = reflect(direction, normal)
            field, direction = reflected(field, direction, onward, normal, r_te, r_tm), onward
        x, y, z = end_field(receivers, rx[ray], scaled(direction, -1.0))
        gains[ray] = scale * (field[0] * x + field[1] * y + field[2] * z)


@inlined
def _put_bearing(bearings: Floats, first: int, ray: int, direction: Vector) -> None:
    x, y, z = direction
    bearings[first, ray], bearings[first + 1, ray], bearings[first + 2, ray] = x, y, z
    bearings[first + 3, ray] = math.sqrt(x * x + y * y)


@kernel
def follow_bearings(
    tx: Ints,
    rx: Ints,
    hit_starts: Ints,
    points_m: Floats,
    normals: Floats,
    triangles: Ints,
    senders: Ends,
    receivers: Ends,
    object_of: Ints,  # (T,)
    velocities_m_s: Floats,  # (objects, 3)
    objects: Ints,  # (H,) out
    bearings: Floats,  # (8, P) out: x, y, z and √(x² + y²) of departure, then of arrival
    closing_m_s: Floats,  # (P,) out: how fast the ray shortens
) -> None:
    """By Fermat's principle a reflection may be taken to move with its mirror."""
    for ray in range(len(tx)):
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        sender, receiver = row(senders.positions_m, tx[ray]), row(receivers.positions_m, rx[ray])
        departure = sub(row(points_m, first) if stop > first else receiver, sender)
        arrival = sub(row(points_m, stop - 1) if stop > first else sender, receiver)
        _put_bearing(bearings, np.int64(0), ray, departure)
        _put_bearing(bearings, np.int64(4), ray, arrival)
        direction = unit(departure)
        closing = dot(row(senders.velocities_m_s, tx[ray]), direction)
        for hit in range(first, stop):
            objects[hit] = object_of[triangles[hit]]
            onward = reflect(direction, row(normals, hit))
            closing += dot(row(velocities_m_s, np.int64(objects[hit])), sub(onward, direction))
            direction = onward
        closing_m_s[ray] = closing - dot(row(receivers.velocities_m_s, rx[ray]), direction)
