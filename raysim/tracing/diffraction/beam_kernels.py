"""How much of a wave gets along one leg: shadows.md, Other obstacles. For kernels.

Each span of a ray is a double cone as wide as its first Fresnel zone, and is sampled by lines. So
the wave fades as an obstacle comes into the zone, where no further diffraction makes up for it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.ray_kernels import crossing
from raysim.geometry.tolerances import TOUCH_M
from raysim.geometry.tree_kernels import SKIP, START, STOP, box_corner, centre_and_half_sizes
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    along,
    cross,
    dot,
    norm,
    scaled,
    sub,
    unit,
)
from raysim.tracing.solvers.visibility_kernels import Obstacles
from raysim.tracing.surfaces.patch_kernels import corners_of

LINES = 64
ACROSS, ALONG, WEIGHT, LEFT = range(0, 4 * LINES, LINES)  # the runs of `lines`
BLUNT = 0.35  # a cone's radius at an edge over that at its middle: a zone widens as a square root
NONE = -2


class Screens(NamedTuple):
    """Who owns each triangle, and where the opaque ones are."""

    object_of: Ints  # (T,)
    shell_of: Ints  # (T,)
    is_body: Bools  # (T,)
    source_faces: Ints  # (T,)
    boxes: Floats  # of the BVH's nodes, around their opaque triangles alone


class Rule(NamedTuple):
    """Which triangles block a leg outright or not at all, since it starts or ends among them."""

    shells: tuple[np.int64, np.int64]
    objects: tuple[np.int64, np.int64]
    polyhedra: bool  # whether all of those do: a second diffraction then takes over
    passed_shell: np.int64  # that the leg creeps along, and that cannot block it
    mirror: np.int64  # the facet on the edge's other side, which carries on what it cuts off


class Cone(NamedTuple):
    apex: Vector
    ahead: Vector
    across: Vector
    along: Vector
    slope: float
    near_m: float  # from the apex
    far_m: float
    is_half: bool  # whether it lies only on the side of `across`


@cache
def sample_lines() -> Floats:
    """(4 · LINES,) a sunflower's seeds on the unit disc, in opposite pairs, and their weights."""
    half = np.arange(LINES // 2)
    radii = np.sqrt(1 - np.sqrt(1 - (half + 0.5) / len(half)))  # denser toward the middle
    points = np.outer(
        [1, -1], radii * np.exp(1j * np.pi * (3 - np.sqrt(5)) / 2 * (half + 0.5))
    ).ravel()
    weights = 1 - np.abs(points) ** 2
    return np.concatenate([points.real, points.imag, weights / weights.sum(), np.zeros(LINES)])


@inlined
def _reach(axis: Vector, half_sizes: Vector) -> float:
    return dot((abs(axis[0]), abs(axis[1]), abs(axis[2])), half_sizes)


@inlined
def _meets(cone: Cone, boxes: Floats, node: int) -> bool:
    centre, half_sizes = centre_and_half_sizes(
        box_corner(boxes, node, 0), box_corner(boxes, node, 3)
    )
    centre = sub(centre, cone.apex)
    depth_m, spread_m = dot(centre, cone.ahead), _reach(cone.ahead, half_sizes)
    radius_m = cone.slope * min(depth_m + spread_m, cone.far_m)
    across_m, width_m = dot(centre, cone.across), _reach(cone.across, half_sizes)
    meets = (depth_m + spread_m > cone.near_m) & (depth_m - spread_m < cone.far_m)
    meets &= (across_m - width_m < radius_m) & (
        across_m + width_m > (0.0 if cone.is_half else -radius_m)
    )
    return meets & (abs(dot(centre, cone.along)) - _reach(cone.along, half_sizes) < radius_m)


@inlined
def _in_cone(cone: Cone, point: Vector) -> Vector:
    """In coordinates in which the line through (x, y) of the disc is (x, y, 1) · depth."""
    offset = sub(point, cone.apex)
    per_slope = 1.0 / cone.slope
    return (
        dot(offset, cone.across) * per_slope,
        dot(offset, cone.along) * per_slope,
        dot(offset, cone.ahead),
    )


@inlined
def _cover(cone: Cone, triangles_m: Floats, triangle: int, lines: Floats) -> bool:
    """Close the lines that a triangle cuts. Returns whether none is left."""
    a, b, c = corners_of(triangles_m, triangle)
    a, b, c = _in_cone(cone, a), _in_cone(cone, b), _in_cone(cone, c)
    if (
        max(a[0], b[0], c[0]) < (0.0 if cone.is_half else -cone.far_m)
        or min(a[0], b[0], c[0]) > cone.far_m
    ):
        return False
    one, two, three = cross(a, b), cross(b, c), cross(c, a)
    volume = dot(one, c)
    sign = math.copysign(1.0, volume)
    one, two, three, volume = scaled(one, sign), scaled(two, sign), scaled(three, sign), abs(volume)
    for side in (one, two, three):
        if side[2] < 0.0 and side[2] * side[2] > side[0] * side[0] + side[1] * side[1]:
            return False
    left = 0
    for line in range(LINES):
        x, y = lines[ACROSS + line], lines[ALONG + line]
        x = abs(x) if cone.is_half else x
        p, q = one[0] * x + one[1] * y + one[2], two[0] * x + two[1] * y + two[2]
        r = three[0] * x + three[1] * y + three[2]
        inside = (p >= 0.0) & (q >= 0.0) & (r >= 0.0)
        inside &= (volume > cone.near_m * (p + q + r)) & (volume < cone.far_m * (p + q + r))
        lines[LEFT + line] = weight = 0.0 if inside else lines[LEFT + line]
        left += weight > 0.0
    return left == 0


@subroutine
def _stopper(
    obstacles: Obstacles,
    screens: Screens,
    rule: Rule,
    cone: Cone,
    leg: tuple[Vector, Vector],
    lines: Floats,
    first: int,  # triangle
    stop: int,
) -> int:
    """The first of a run of triangles after which nothing of the wave is left, or −1."""
    for triangle in range(first, stop):
        shell, owner = screens.shell_of[triangle], screens.object_of[triangle]
        if not obstacles.opaque[triangle] or shell == rule.passed_shell:
            continue
        outright = shell == rule.shells[0] or shell == rule.shells[1]
        outright |= owner == rule.objects[0] or owner == rule.objects[1]
        outright |= obstacles.facet_of[triangle] == rule.mirror
        if outright or (rule.polyhedra and not screens.is_body[triangle]):
            border_m = obstacles.borders_m[triangle]
            if (
                crossing(obstacles.triangles_m, triangle, leg[0], leg[1], ZERO, ZERO, border_m)
                <= 1.0
            ):
                return triangle
        elif _cover(cone, obstacles.triangles_m, triangle, lines):
            return triangle
    return -1


@subroutine
def _sweep(
    obstacles: Obstacles,
    screens: Screens,
    rule: Rule,
    cone: Cone,
    leg: tuple[Vector, Vector],
    lines: Floats,
) -> int:
    """The same among all the triangles in a cone."""
    links, node = obstacles.links, 0
    while node < len(links):
        if not _meets(cone, screens.boxes, node):
            node = links[node, SKIP]
            continue
        if links[node, SKIP] == node + 1:
            first, stop = np.int64(links[node, START]), np.int64(links[node, STOP])
            stopper = _stopper(obstacles, screens, rule, cone, leg, lines, first, stop)
            if stopper >= 0:
                return stopper
        node += 1
    return -1


@inlined
def open_all(lines: Floats) -> None:
    for line in range(LINES):
        lines[LEFT + line] = lines[WEIGHT + line]


@inlined
def share_left(lines: Floats) -> float:
    total = 0.0
    for line in range(LINES):
        total += lines[LEFT + line]
    return total


@subroutine
def is_open(
    obstacles: Obstacles,
    screens: Screens,
    rule: Rule,
    leg: tuple[Vector, Vector],
    frame: tuple[Vector, Vector],  # across and along
    span: Vector,  # how far into it the leg starts, its length, and its radius at the middle
    ends_at_edge: bool,
    is_half: bool,
    lines: Floats,
    stoppers: Ints,  # (2,) the last in each half of this span, which are tried first
) -> bool:
    """Close the lines that are blocked along one leg. Returns whether any is left."""
    gone_m, span_m, radius_m = span
    leg_m, ahead = norm(sub(leg[1], leg[0])), unit(sub(leg[1], leg[0]))
    for attempt in range(4):
        half = attempt & 1
        near_m = span_m - gone_m - leg_m if half else gone_m
        far_m, blunt = min(near_m + leg_m, 0.5 * span_m), BLUNT if ends_at_edge or not half else 0.0
        slope, tip_m = 2 * radius_m * (1.0 - blunt) / span_m, 0.5 * span_m * blunt / (1.0 - blunt)
        near_m, far_m = near_m + tip_m, far_m + tip_m
        way = scaled(ahead, -1.0) if half else ahead
        apex = along(leg[half], way, -near_m)
        cone = Cone(
            apex, way, frame[0], frame[1], slope, near_m + TOUCH_M, far_m + TOUCH_M, is_half
        )
        if far_m <= near_m:
            continue
        if attempt < 2:
            last = stoppers[half]
            if _stopper(obstacles, screens, rule, cone, leg, lines, max(last, 0), last + 1) >= 0:
                return False
        else:
            stopper = _sweep(obstacles, screens, rule, cone, leg, lines)
            if stopper >= 0:
                stoppers[half] = stopper
                return False
    return True
