"""Whether anything opaque stands in a ray's way, when its reflections may lie off the triangles."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.ray_kernels import crossing
from raysim.geometry.tolerances import LIFT_M
from raysim.geometry.tree_kernels import START, STOP, next_leaf_on_ray, reciprocal
from raysim.geometry.vectors import ZERO, Vector, dot, row, scaled, sub
from raysim.tracing.physical.patch_kernels import Skin, clearance_m
from raysim.tracing.visibility import Obstacles

# Of a segment's end: its smooth surface or −2, its facet or −2, the share of the segment that is
# still among that surface's triangles, and its lift.
End = tuple[int | np.int64, int | np.int64, float, Vector]


@inlined
def _end(skin: Skin, facet_of: Ints, triangle: int, normal: Vector, leg: Vector) -> End:
    region = np.int64(skin.regions[triangle])
    if region < 0:
        return -2, np.int64(facet_of[triangle]), 0.0, scaled(normal, LIFT_M)
    rise_m = abs(dot(leg, normal))
    return region, -2, clearance_m(skin.triangles_m, skin.normals, triangle) / rise_m, ZERO


@kernel
def check_sight(
    skin: Skin,
    obstacles: Obstacles,
    tx: Ints,  # (P,)
    rx: Ints,  # (P,)
    tx_m: Floats,
    rx_m: Floats,
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    triangles: Ints,  # (H,)
    clear: Bools,  # (P,) which to test; out: which of those are clear
) -> None:
    """A smooth surface's own triangles do not block a ray until it has risen above them."""
    triangles_m, borders_m, opaque, facet_of, links, boxes = obstacles
    antenna = np.int64(-2), np.int64(-2), 0.0, ZERO
    for ray in range(len(clear)):
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        for hit in range(first, stop + 1):
            if not clear[ray]:
                break
            start = row(points_m, hit - 1) if hit > first else row(tx_m, tx[ray])
            end = row(points_m, hit) if hit < stop else row(rx_m, rx[ray])
            leg, behind, ahead = sub(end, start), antenna, antenna
            if hit > first:
                behind = _end(skin, facet_of, triangles[hit - 1], row(normals, hit - 1), leg)
            if hit < stop:
                ahead = _end(skin, facet_of, triangles[hit], row(normals, hit), leg)
            per_step, leaf = reciprocal(leg), np.int64(-1)
            while clear[ray]:
                leaf = next_leaf_on_ray(links, boxes, leaf + 1, start, per_step, 1.0)
                if leaf == len(links):
                    break
                for other in range(links[leaf, START], links[leaf, STOP]):
                    facet, region = facet_of[other], skin.regions[other]
                    if not opaque[other] or facet == behind[1] or facet == ahead[1]:
                        continue
                    share = crossing(
                        triangles_m, other, start, end, behind[3], ahead[3], borders_m[other]
                    )
                    leaving = region == behind[0] and share < behind[2]
                    arriving = region == ahead[0] and 1.0 - share < ahead[2]
                    if share <= 1.0 and not leaving and not arriving:
                        clear[ray] = False
