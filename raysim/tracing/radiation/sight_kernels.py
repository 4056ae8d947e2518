"""Whether a point of a body sees an antenna, directly or by way of flat mirrors."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.vectors import ZERO, Vector, along, at, dot, norm, row, sub, unit
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.leg_kernels import get
from raysim.tracing.solvers.visibility_kernels import (
    NONE,
    Obstacles,
    antenna_foot,
    first_blocker,
    panel_foot,
    triangle_under,
)
from raysim.tracing.surfaces.patch_kernels import facing

GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share spread evenly, however few are taken
RAYS_PER_PROBE = 8  # from each probe on a body, to say whether an array is in sight of it
# A curved piece is still looked for this far below its horizon, from at most so many λ up.
DEEPEST_SINE, HIGHEST_LIFT = 0.7, 30.0


class Scenery(NamedTuple):
    """What may hide a point, and the flat facets that may mirror it."""

    obstacles: Obstacles
    source_faces: Ints  # (T,)
    frames: Floats  # (F, 4, 3) as in `Facets`
    half_sizes_m: Floats  # (F, 2)
    warps_m: Floats  # (F,)


@inlined
def mirrored(frames: Floats, facet: int, point: Vector) -> Vector:
    normal = at(frames, facet, NORMAL)
    return along(point, normal, -2.0 * dot(sub(point, at(frames, facet, CENTRE)), normal))


@inlined
def image_of(frames: Floats, mirrors: Ints, route: int, antenna: Vector) -> Vector:
    """Where an antenna appears from the body, by way of one row of `mirrors`."""
    for i in range(mirrors.shape[1] - 1, -1, -1):
        if mirrors[route, i] >= 0:
            antenna = mirrored(frames, mirrors[route, i], antenna)
    return antenna


@inlined
def meeting(frames: Floats, facet: int, start: Vector, end: Vector) -> tuple[bool, Vector]:
    """Whether a segment crosses a facet's plane, with neither end on it; and where."""
    centre, normal = at(frames, facet, CENTRE), at(frames, facet, NORMAL)
    before, after = dot(sub(start, centre), normal), dot(sub(end, centre), normal)
    crosses = before * after < 0.0 and min(abs(before), abs(after)) > PADDING_M
    return crosses, along(start, sub(end, start), before / (before - after))


@inlined
def is_framed(frames: Floats, half_sizes_m: Floats, facet: int, point: Vector) -> bool:
    """Whether a point of a facet's plane is in its bounding rectangle."""
    offset = sub(point, at(frames, facet, CENTRE))
    return (
        abs(dot(offset, at(frames, facet, U))) < half_sizes_m[facet, 0] + PADDING_M
        and abs(dot(offset, at(frames, facet, V))) < half_sizes_m[facet, 1] + PADDING_M
    )


@subroutine
def triangle_at(scenery: Scenery, facet: int, point: Vector) -> np.int64:
    """A facet's triangle at a point of its plane, or −1."""
    if not is_framed(scenery.frames, scenery.half_sizes_m, facet, point):
        return np.int64(-1)
    normal, warp_m = at(scenery.frames, facet, NORMAL), scenery.warps_m[facet]
    return np.int64(
        triangle_under(scenery.obstacles, scenery.source_faces, facet, normal, warp_m, point)
    )


@subroutine
def sees(
    scenery: Scenery,
    mirrors: Ints,  # (B,) facets, from the point outward, padded with −1
    endless: bool,  # whether the mirrors are taken to have no edges
    point: Vector,
    facet: int,  # that the point is on, or NONE
    image: Vector,
) -> bool:
    obstacles, frames = scenery.obstacles, scenery.frames
    behind = panel_foot(facet, ZERO)
    for i in range(len(mirrors) + 1):
        end, ahead = image, antenna_foot()
        mirror = np.int64(mirrors[i] if i < len(mirrors) else -1)
        if mirror >= 0:
            crosses, end = meeting(frames, mirror, point, image)
            if not (crosses and (endless or triangle_at(scenery, mirror, end) >= 0)):
                return False
            ahead = panel_foot(mirror, facing(at(frames, mirror, NORMAL), sub(point, end)))
        if first_blocker(obstacles, point, end, behind, ahead) >= 0:
            return False
        if mirror < 0:
            break
        point, image, behind = end, mirrored(frames, mirror, image), ahead
    return True


@inlined
def _may_mirror(
    scenery: Scenery, facet: int, centre: Vector, image: Vector, radius_m: float
) -> bool:
    """Whether a facet comes near the line between two balls of at most that radius."""
    offset, line = sub(at(scenery.frames, facet, CENTRE), centre), sub(image, centre)
    share = min(max(dot(offset, line) / (dot(line, line) + 1e-30), 0.0), 1.0)
    size_m = math.hypot(scenery.half_sizes_m[facet, 0], scenery.half_sizes_m[facet, 1])
    return norm(along(offset, line, -share)) < radius_m + size_m


@kernel
def probe_routes(
    scenery: Scenery,
    points_m: Floats,  # (bodies, n, 3) spread over each
    facets: Ints,  # (bodies, n) int64
    balls_m: Floats,  # (bodies + 1, 4) the centre and radius of each, and of the antennas
    antennas_m: Floats,  # (N, 3)
    mirrors: Ints,  # (R, B) each route's facets, from the body outward, padded with −1
    seen: Bools,  # (bodies, R) which to test; out: which of those join a point and an antenna
) -> None:
    """The points take the antennas in turn."""
    frames, rays = scenery.frames, min(len(antennas_m), RAYS_PER_PROBE)
    for item in range(seen.size):
        body, route = divmod(item, len(mirrors))
        first, found = mirrors[route, 0], False
        if first >= 0 and seen[body, route]:
            image = image_of(frames, mirrors, route, row(balls_m, len(seen)))
            radius_m = max(balls_m[body, 3], balls_m[len(seen), 3])
            seen[body, route] = _may_mirror(scenery, first, row(balls_m, body), image, radius_m)
        for ray in range(rays * points_m.shape[1] if seen[body, route] else 0):
            probe, antenna = ray % points_m.shape[1], int(ray * GOLDEN % 1.0 * len(antennas_m))
            point = at(points_m, body, probe)
            image = image_of(frames, mirrors, route, row(antennas_m, antenna))
            if first >= 0:
                crosses, hit = meeting(frames, first, point, image)
                if not (crosses and is_framed(frames, scenery.half_sizes_m, first, hit)):
                    continue
            found = sees(scenery, mirrors[route], False, point, facets[body, probe], image)
            if found:
                break
        seen[body, route] = found


@inlined
def _horizon_lift(pieces: Floats, i: int, direction: Vector, sine: float) -> float:
    """From how far above a convex piece a direction below its horizon is in sight."""
    bend = 1e-9
    for axis in (col.FIRST_AXIS, col.SECOND_AXIS):
        bend += dot(direction, get(pieces, i, axis)) ** 2 * pieces[i, axis + col.MOST_BEND]
    return min(0.75 * sine * sine / bend + sine * pieces[i, col.RADIUS], HIGHEST_LIFT)


@kernel
def look_from_pieces(
    scenery: Scenery,
    pieces: Floats,  # (n, PIECE_COLUMNS)
    rows: Ints,  # (S,) which of them
    two_sided: Bools,  # (n,) true where no side counts, as for a fringe current
    mirrors: Ints,  # (B,) int64
    endless: bool,
    images_m: Floats,  # (A, 3) of antennas
    backings_m: Floats,  # (A,) how near to each its carrier's skin is part of its pattern
    wavelength_m: float,
    sides: Floats,  # (S, A) float32 out: +1 if seen on the normal's side, −1 on the other, or 0
) -> None:
    """A grazing glint's Fresnel zone runs on round the horizon, and is seen if the glint is."""
    for site in range(len(rows)):
        i = rows[site]
        point, normal = get(pieces, i, col.LOOKOUT_M), get(pieces, i, col.FACING)
        facet = np.int64(scenery.obstacles.facet_of[np.int64(pieces[i, col.TRIANGLE])])
        facet, arch = np.int64(NONE) if two_sided[i] else facet, pieces[i, col.ARCH]
        for antenna in range(len(images_m)):
            image, sides[site, antenna] = row(images_m, antenna), 0.0
            leg = sub(image, point)
            if abs(dot(leg, get(pieces, i, col.NORMAL))) < backings_m[antenna]:
                continue
            side, start = 1.0 if two_sided[i] else math.copysign(1.0, dot(leg, normal)), point
            for _ in range(2):
                if sees(scenery, mirrors, endless, start, facet, image):
                    sides[site, antenna] = side
                    break
                sine = abs(dot(leg, normal)) / norm(leg)
                if pieces[i, col.KIND] != col.FACE or arch * side >= 0.0 or sine > DEEPEST_SINE:
                    break
                side = -side
                lift_m = wavelength_m * _horizon_lift(pieces, i, unit(leg), sine)
                start = along(point, normal, side * lift_m)
