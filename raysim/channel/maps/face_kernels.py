"""What a face does to a map's ray: it reflects it, passes it, and scatters it."""

import math

from raysim.channel.maps.cast_kernels import (
    CLEAR_M,
    CORNER,
    FIRST_SIDE,
    NORMAL,
    SECOND_SIDE,
    first_hit,
)
from raysim.channel.maps.grid_kernels import (
    Grid,
    Guide,
    aimed_density,
)
from raysim.channel.maps.ray_queue import (
    Scratch,
    times,
    uniform,
)
from raysim.channel.maps.scenery import COSINES, Scenery
from raysim.compiled import inlined, subroutine
from raysim.em.antennas import closed_form_field
from raysim.em.fresnel import normal_wavenumber
from raysim.geometry.vectors import (
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    reflect,
    scaled,
    sub,
    unit,
)
from raysim.tracing.fields.passage_kernels import SOLID_SHEET_THICKNESSES
from raysim.tracing.fields.polarisation import Field, power, reflected


@inlined
def face_met(scenery: Scenery, triangle: int, direction: Vector) -> tuple[int, int, Vector]:
    """Its material, the column of the tables for this incidence, and its normal."""
    normal = at(scenery.triangles, triangle, NORMAL)
    column = min(int(abs(dot(direction, normal)) * COSINES), COSINES - 1)
    return int(scenery.material_of[triangle]), column, normal


@inlined
def mirrored(
    scenery: Scenery, triangle: int, direction: Vector, normal: Vector, field: Field
) -> Field:
    """The field that the face would reflect about that normal, if it were not rough."""
    material, column, _ = face_met(scenery, triangle, direction)
    te, tm = scenery.coefficients[material, column, 0], scenery.coefficients[material, column, 1]
    return reflected(field, direction, reflect(direction, normal), normal, te, tm)


@inlined
def sinc_draw(scratch: Scratch) -> float:
    """An x with the density (sin x / x)² / π, by rejection from Cauchy's."""
    while True:
        x = math.tan(math.pi * (uniform(scratch) - 0.5))
        if 2.0 * uniform(scratch) * x * x <= math.sin(x) ** 2 * (1.0 + x * x):
            return x


@subroutine
def body_normal(
    scenery: Scenery, scratch: Scratch, triangle: int, point: Vector, direction: Vector
) -> Vector:
    """The normal that mirrors a ray off a body: coverage.md, Bodies.

    That is the smooth surface's own, or one that sends it somewhere in a flat face's lobe.
    """
    face, normal = scenery.face_of[triangle], at(scenery.triangles, triangle, NORMAL)
    normal = scaled(normal, -math.copysign(1.0, dot(normal, direction)))
    one, other = at(scenery.lobes_rad, face, 0), at(scenery.lobes_rad, face, 1)
    if dot(one, one) > 0.0:
        flat = along(direction, normal, -dot(direction, normal))
        flat = along(along(flat, one, sinc_draw(scratch)), other, sinc_draw(scratch))
        onward = along(flat, normal, math.sqrt(1.0 - dot(flat, flat)))
    else:
        first = at(scenery.triangles, triangle, FIRST_SIDE)
        second = at(scenery.triangles, triangle, SECOND_SIDE)
        offset, area = sub(point, at(scenery.triangles, triangle, CORNER)), cross(first, second)
        u, v = dot(cross(offset, second), area), dot(cross(first, offset), area)
        smooth = scaled(at(scenery.corner_normals, face, 0), dot(area, area) - u - v)
        smooth = along(smooth, at(scenery.corner_normals, face, 1), u)
        onward = reflect(direction, unit(along(smooth, at(scenery.corner_normals, face, 2), v)))
    return unit(sub(onward, direction)) if dot(onward, normal) > 0.0 else normal


@inlined
def passed(scenery: Scenery, triangle: int, direction: Vector, field: Field) -> Field:
    material, column, normal = face_met(scenery, triangle, direction)
    te, tm = scenery.coefficients[material, column, 2], scenery.coefficients[material, column, 3]
    return reflected(field, direction, direction, normal, te, tm)


@inlined
def medium_decay_per_m(scenery: Scenery, entered: int, direction: Vector) -> float:
    """Of power, along a ray that has just passed the triangle `entered`, or none."""
    if entered < 0:
        return scenery.air_decay_per_m
    material, _, normal = face_met(scenery, entered, direction)
    cosine = -dot(direction, normal)
    if scenery.depths_m[material] > 0.0 or cosine <= 0.0:
        return scenery.air_decay_per_m
    inside = normal_wavenumber(scenery.indices[material] ** 2, cosine)
    return -2 * scenery.wavenumber_rad_m * inside.imag * cosine


@inlined
def is_far_side(
    scenery: Scenery, entered: int, triangle: int, direction: Vector, way_m: float
) -> bool:
    """Whether a face only ends the sheet that the ray passed `way_m` before, as in the tracer."""
    material, _, normal = face_met(scenery, triangle, direction)
    gap_m = SOLID_SHEET_THICKNESSES * scenery.depths_m[material]
    is_alike = entered >= 0 and scenery.material_of[entered] == material
    return is_alike and way_m * abs(dot(direction, normal)) < gap_m


@subroutine
def carry(
    scenery: Scenery,
    start: Vector,
    direction: Vector,
    way_m: float,
    field: Field,
    least: float,
) -> Field:
    """The field after a straight way, through whatever passes it; 0 if it falls below `least`."""
    entered = -1
    while True:
        clear = along(start, direction, CLEAR_M)
        triangle, distance_m = first_hit(
            scenery.tree, scenery.triangles, clear, direction, way_m - CLEAR_M
        )
        distance_m += CLEAR_M
        decay_per_m = medium_decay_per_m(scenery, entered, direction)
        if decay_per_m > 0.0:
            field = times(field, math.exp(-0.5 * decay_per_m * distance_m))
        if triangle < 0:
            return field
        if not scenery.passes[triangle] or power(field) < least:
            return 0j, 0j, 0j
        if not is_far_side(scenery, entered, triangle, direction, distance_m):
            field = passed(scenery, triangle, direction, field)
        start, way_m, entered = along(start, direction, distance_m), way_m - distance_m, triangle


@inlined
def _scattering_direction(
    grid: Grid, guide: Guide, scratch: Scratch, point: Vector, normal: Vector
) -> tuple[Vector, float]:
    """Anywhere in the hemisphere, or as likely toward a cell of the guide's; and its density."""
    u, v = uniform(scratch), uniform(scratch)
    if uniform(scratch) < 0.5:
        level, turn_rad = math.sqrt(1 - u * u), 2 * math.pi * v
        onward = level * math.cos(turn_rad), level * math.sin(turn_rad), u
        onward = scaled(onward, math.copysign(1.0, dot(onward, normal)))
    else:
        drawn, cell, last = uniform(scratch), 0, len(guide.summed_aims) - 1
        while cell < last:
            middle = (cell + last) // 2
            cell, last = (middle + 1, last) if guide.summed_aims[middle] < drawn else (cell, middle)
        row, column = divmod(cell, grid.columns)
        z_m = (2 * uniform(scratch) - 1) * grid.half_m
        offset = grid.cell_m * (column + u), grid.cell_m * (row + v), z_m
        onward = unit(sub(add(grid.corner_m, offset), point))
    return onward, 0.5 * (aimed_density(grid, guide.aims, point, onward) + 0.5 / math.pi)


@subroutine
def scattered(
    scenery: Scenery,
    grid: Grid,
    guide: Guide,
    scratch: Scratch,
    triangle: int,
    point: Vector,
    direction: Vector,
    smooth: Field,
) -> tuple[Vector, Field]:
    """One ray for all that a face scatters: scattering.md (2)."""
    material, column, normal = face_met(scenery, triangle, direction)
    specular = reflect(direction, normal)
    normal = scaled(normal, -1.0 if dot(direction, normal) > 0.0 else 1.0)
    onward, density = _scattering_direction(grid, guide, scratch, point, normal)
    cosine = min(dot(onward, normal), 1 - 1e-9)
    if not cosine > 0.0:
        return onward, (0j, 0j, 0j)
    _, incidences, cosines, angles = scenery.lobes.shape
    off = min(int(math.sqrt(max(0.5 - 0.5 * dot(onward, specular), 0.0)) * angles), angles - 1)
    own = scenery.lobe_of[material]
    share = scenery.lobes[own, column * incidences // COSINES, int(cosine * cosines), off] / density
    total = power(smooth) + 1e-300
    upright = min(abs(smooth[2]) ** 2 / (total * (1 - specular[2] ** 2) + 1e-300), 1.0)
    upright += scenery.cross_polarisation[material] * (1 - 2 * upright)
    field = closed_form_field(0, complex(math.sqrt(upright)), 1j * math.sqrt(1 - upright), onward)
    return onward, times(field, math.sqrt(share * total * (1 - scenery.specular[material, column])))
