"""Whether a point of a body sees an antenna, directly or by way of flat mirrors."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.vectors import ZERO, Vector, along, at, dot, norm, put, row, sub
from raysim.tracing.solvers.visibility_kernels import (
    Obstacles,
    antenna_foot,
    first_blocker,
    panel_foot,
    triangle_under,
)
from raysim.tracing.surfaces.patch_kernels import corners_of, facing, mixed

TX, RX = 0, 1
# A triangle's middle, then points near its corners, then near the middles of its edges.
PROBE_WEIGHTS = np.vstack([np.full(3, 1 / 3), 0.05 + 0.85 * np.eye(3), 0.45 - 0.35 * np.eye(3)])


class Scenery(NamedTuple):
    """What may hide a point, and the flat facets that may mirror it."""

    obstacles: Obstacles
    source_faces: Ints  # (T,)
    frames: Floats  # (F, 4, 3) as in `Facets`
    half_sizes_m: Floats  # (F, 2)
    warps_m: Floats  # (F,)


class View(NamedTuple):
    """A body between two groups of antennas. Each array has a row for TX and one for RX."""

    images_m: Floats  # (2, 3) each group's middle antenna, as it appears from the body
    radii_m: Floats  # (2,) of the groups, about those antennas
    mirrors: Ints  # (2, B) facets, from the body outward, padded with −1
    backings_m: Floats  # (2,) the backing radius of an antenna that is mounted on the body, or 0
    wavenumber_rad_m: float
    floor: float  # the least amplitude that matters, over that of free space
    loud: float  # a glint whose integral is less than this is cut more coarsely; 0 for none
    resolution_m: float  # of shadows on the body
    whole: bool  # a corner's aperture ends at no rim, so all of it is integrated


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
    """Whether a segment crosses a facet's plane, and where."""
    centre, normal = at(frames, facet, CENTRE), at(frames, facet, NORMAL)
    before, after = dot(sub(start, centre), normal), dot(sub(end, centre), normal)
    return before * after < 0.0, along(start, sub(end, start), before / (before - after))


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
    mirrors: Ints,
    route: int,
    point: Vector,
    triangle: int,  # that the point is on
    image: Vector,
) -> bool:
    obstacles, frames = scenery.obstacles, scenery.frames
    behind = panel_foot(obstacles.facet_of[triangle], ZERO)
    for i in range(mirrors.shape[1] + 1):
        end, ahead = image, antenna_foot()
        mirror = np.int64(mirrors[route, i] if i < mirrors.shape[1] else -1)
        if mirror >= 0:
            crosses, end = meeting(frames, mirror, point, image)
            if not crosses or triangle_at(scenery, mirror, end) < 0:
                return False
            ahead = panel_foot(mirror, facing(at(frames, mirror, NORMAL), sub(point, end)))
        if first_blocker(obstacles, point, end, behind, ahead) >= 0:
            return False
        if mirror < 0:
            break
        point, image, behind = end, mirrored(frames, mirror, image), ahead
    return True


@kernel
def probe_routes(
    scenery: Scenery,
    points_m: Floats,  # (n, 3) spread over a body
    triangles: Ints,  # (n,)
    antennas_m: Floats,  # (G, 3)
    mirrors: Ints,  # (R, B) each route's facets, from the body outward, padded with −1
    images_m: Floats,  # (G · R, 3) out
    seen: Bools,  # (G · R,) out: whether any of the points sees the antenna by that route
) -> None:
    frames = scenery.frames
    for item in range(len(seen)):
        antenna, route = divmod(item, len(mirrors))
        image, first = image_of(frames, mirrors, route, row(antennas_m, antenna)), mirrors[route, 0]
        put(images_m, item, image)
        seen[item] = False
        for i in range(len(points_m)):
            point = row(points_m, i)
            if first >= 0:
                crosses, hit = meeting(frames, first, point, image)
                if not (crosses and is_framed(frames, scenery.half_sizes_m, first, hit)):
                    continue
            if sees(scenery, mirrors, route, point, triangles[i], image):
                seen[item] = True
                break


@kernel
def probe_triangles(
    scenery: Scenery,
    triangles_m: Floats,  # (T, 3, 3)
    triangles: Ints,  # (n,) int64
    mirrors: Ints,  # (1, B)
    image_m: Floats,  # (1, 3)
    step_m: float,
    seen: Bools,  # (T,) out, for those triangles: whether any of a few points of it is seen
) -> None:
    for triangle in triangles:
        a, b, c = corners_of(triangles_m, triangle)
        longest_m = max(norm(sub(b, a)), norm(sub(c, b)), norm(sub(a, c)))
        for probe in range(min(1 + int(longest_m / step_m), len(PROBE_WEIGHTS))):
            point = mixed(a, b, c, row(PROBE_WEIGHTS, probe))
            if sees(scenery, mirrors, np.int64(0), point, triangle, row(image_m, 0)):
                seen[triangle] = True
                break
