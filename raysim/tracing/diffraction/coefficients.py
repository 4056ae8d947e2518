"""The uniform theory's coefficient of a wedge, term by term: shadows.md (1) and (2). For kernels.

After Kouyoumjian and Pathak, with the faces' own reflection coefficients as Luebbers proposed,
taken in a way that is reciprocal. Azimuths run from the wedge's first face, through the air.
"""

import math

import numpy as np

from raysim.compiled import inlined, subroutine
from raysim.geometry.small_maths import times
from raysim.geometry.vectors import Vector, at, cross, dot, row
from raysim.tracing.diffraction.edges import Edges
from raysim.tracing.diffraction.turns import Jones, Optics, plus, product
from raysim.tracing.fields.passage_kernels import CLIPPED_M, clipped_share
from raysim.tracing.fields.surface_kernels import NO_WAY, surface_coefficients

Four = tuple[float, float, float, float]  # two shadow terms, then each face's reflection term
Terms = tuple[Jones, Jones, Jones, Jones]

NOTHING: Jones = (0j, 0j, 0j, 0j)
UNCHANGED: Jones = (1 + 0j, 0j, 0j, 1 + 0j)
# A ray this near a boundary in angle is on it. Edges belong to their triangles, so it is then
# blocked, or reflects.
TIE_RAD = 1e-7
FLUSH_RAD = 2e-4  # a ray this near a face runs along it


@inlined
def azimuth_of(edges: Edges, edge: int, opening_rad: float, way: Vector) -> float:
    """Of a direction away from a wedge. NaN within the wedge."""
    first = at(edges.faces, edge, 0)
    azimuth_rad = math.atan2(dot(cross(first, way), row(edges.axes, edge)), dot(first, way))
    azimuth_rad += 2 * math.pi * (azimuth_rad < 0.0)
    return azimuth_rad if azimuth_rad <= opening_rad else math.nan


@inlined
def _wrapped(angle_rad: float, opening_rad: float) -> float:
    return angle_rad - 2 * opening_rad * np.floor(0.5 * angle_rad / opening_rad + 0.5)


@subroutine
def boundary_angles(source_rad: float, sink_rad: float, opening_rad: float, tie_rad: float) -> Four:
    """How far into each term's shadow the sink lies. `tie_rad` moves the reflections'."""
    difference_rad, sum_rad = sink_rad - source_rad, sink_rad + source_rad
    return (
        TIE_RAD - _wrapped(math.pi + difference_rad, opening_rad),
        TIE_RAD - _wrapped(math.pi - difference_rad, opening_rad),
        tie_rad - _wrapped(math.pi - sum_rad, opening_rad),
        tie_rad - _wrapped(math.pi + sum_rad, opening_rad),
    )


@inlined
def term_parameters(angles_rad: Four, scale: float) -> Four:
    """Each term's Fresnel parameter, with `scale` = √(4kL/π)."""
    a, b, c, d = angles_rad
    return (
        scale * math.sin(0.5 * a),
        scale * math.sin(0.5 * b),
        scale * math.sin(0.5 * c),
        scale * math.sin(0.5 * d),
    )


@inlined
def off_boundary(angles_rad: Four, scale: float) -> float:
    """The Fresnel parameter of the nearest boundary."""
    a, b, c, d = angles_rad
    return 0.5 * scale * min(abs(a), abs(b), abs(c), abs(d))


@inlined
def obliquity(angle_rad: float, opening_rad: float) -> float:
    """A term's cotangent over that of a knife edge at small angles: 1 on its boundary."""
    per_n = math.pi / opening_rad
    return per_n * math.sin(0.5 * angle_rad) / math.tan(0.5 * angle_rad * per_n)


@subroutine
def face_matrix(
    optics: Optics, triangle: int, cosine: float, tilt: tuple[float, float], passes: bool
) -> Jones:
    """What a face reflects or passes. `tilt` is the TE field's soft and hard part, to scale."""
    material, tone = np.int64(optics.material_of[triangle]), len(optics.ratios) // 2
    te, tm = surface_coefficients(optics.coatings, material, tone, cosine, passes, NO_WAY)
    soft, hard = tilt
    if soft * soft + hard * hard < 1e-20:
        soft = 1.0
    scale = 1.0 / (soft * soft + hard * hard)
    both, soft, hard = soft * hard * scale, soft * soft * scale, hard * hard * scale
    if passes:
        mixed = times(te - tm, both)
        return times(te, soft) + times(tm, hard), mixed, mixed, times(te, hard) + times(tm, soft)
    mixed = times(te + tm, both)
    return times(te, soft) - times(tm, hard), mixed, -mixed, times(tm, soft) - times(te, hard)


@subroutine
def stopped_share(optics: Optics, edges: Edges, edge: int, direction: Vector) -> Jones:
    """What a ray that just clips an edge loses, which is what the edge's wave makes up for."""
    first, second = edges.triangles[edge, 0], edges.triangles[edge, 1]
    if optics.opaque[first] or optics.opaque[second]:
        return UNCHANGED
    material, axis = optics.material_of[first], row(edges.axes, edge)
    passed = UNCHANGED
    for face in range(1 if first == second else 2):
        along_face = at(edges.faces, edge, face)
        rise = dot(direction, cross(axis, along_face))
        tilt = dot(direction, along_face), -dot(direction, axis) * rise
        triangle = edges.triangles[edge, face]
        passed = product(passed, face_matrix(optics, triangle, abs(rise), tilt, True))
    left = clipped_share(optics.coatings, np.int64(material), CLIPPED_M)
    return plus(UNCHANGED, passed, complex(-left))


@subroutine
def term_matrices(
    optics: Optics,
    edges: Edges,
    edge: int,
    opening_rad: float,
    azimuths_rad: tuple[float, float],  # of the source and the sink
    arriving: Vector,
    leaving: Vector,
    least_cosine: float,  # no wave that spreads grazes a face more closely
) -> Terms:
    """What each term does to the soft and the hard field."""
    axis = row(edges.axes, edge)
    cos_cone = 0.5 * (dot(arriving, axis) + dot(leaving, axis))
    sin_cone = math.sqrt(max(1.0 - cos_cone * cos_cone, 0.0))
    middle = arriving[0] + leaving[0], arriving[1] + leaving[1], arriving[2] + leaving[2]
    size = math.sqrt(dot(middle, middle)) + 1e-12
    stopped = stopped_share(
        optics, edges, edge, (middle[0] / size, middle[1] / size, middle[2] / size)
    )
    first, second = edges.triangles[edge, 0], edges.triangles[edge, 1]
    if optics.radiating[first] or optics.radiating[second]:
        # The integral holds all but the shadow, which is cast forward.
        stopped = plus(NOTHING, stopped, complex(0.25 * size * size))
        return stopped, stopped, NOTHING, NOTHING
    one = other = NOTHING
    source_rad, sink_rad = azimuths_rad
    for face in range(2):
        cosine = max(sin_cone * abs(math.sin(min(source_rad, sink_rad))), least_cosine)
        mean_rad = 0.5 * (math.pi + source_rad - sink_rad)
        tilt = -math.cos(mean_rad), cos_cone * math.sin(mean_rad)
        one, other = other, face_matrix(optics, edges.triangles[edge, face], cosine, tilt, False)
        source_rad, sink_rad, cos_cone = opening_rad - source_rad, opening_rad - sink_rad, -cos_cone
    return stopped, stopped, one, other
