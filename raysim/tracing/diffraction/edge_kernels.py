"""Look around an edge for the faces that meet there."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import kernel
from raysim.geometry.ray_kernels import holds
from raysim.geometry.surfaces import FLAT_RAD
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.tree_kernels import START, STOP, next_leaf_in_box
from raysim.geometry.vectors import add, along, cross, dot, put, row, scaled, sub, unit
from raysim.tracing.solvers.visibility_kernels import Obstacles
from raysim.tracing.surfaces.patch_kernels import corners_of, store

MOST_FACES = 32
PROBE_M = 5 * PADDING_M
AZIMUTH, TRIANGLE = 3, 4  # of a row of `around`, after its direction


@kernel
def open_sectors(
    obstacles: Obstacles,
    points_m: Floats,  # (n, 3) each on an edge
    axes: Floats,  # (n, 3)
    around: Floats,  # (MOST_FACES, 5) scratch
    faces: Floats,  # (n, 2, 3) out, as in `Edges`
    triangles: Ints,  # (n, 2) out
    openings_rad: Floats,  # (n,) zero on entry; out: the widest angle between two faces
) -> None:
    links, reach = obstacles.links, (PROBE_M, PROBE_M, PROBE_M)
    for edge in range(len(axes)):
        point, axis, count, leaf = row(points_m, edge), row(axes, edge), 0, np.int64(-1)
        while True:
            low, high = sub(point, reach), add(point, reach)
            leaf = next_leaf_in_box(links, obstacles.boxes, leaf + 1, low, high)
            if leaf == len(links):
                break
            for triangle in range(links[leaf, START], links[leaf, STOP]):
                a, b, c = corners_of(obstacles.triangles_m, triangle)
                normal = unit(cross(sub(b, a), sub(c, a)))
                if abs(dot(sub(point, a), normal)) > PADDING_M or abs(dot(axis, normal)) > FLAT_RAD:
                    continue
                for side in range(2):
                    way = scaled(unit(cross(normal, axis)), 1.0 - 2.0 * side)
                    if count < MOST_FACES and holds(
                        a, b, c, normal, along(point, way, PROBE_M), TOUCH_M
                    ):
                        put(around, count, way)
                        first = row(around, 0)
                        azimuth = math.atan2(dot(cross(first, way), axis), dot(first, way))
                        around[count, AZIMUTH], around[count, TRIANGLE] = azimuth, triangle
                        count += 1
        for face in range(count):
            following, gap_rad = face, 2 * math.pi
            for other in range(count):
                turn_rad = (around[other, AZIMUTH] - around[face, AZIMUTH]) % (2 * math.pi)
                if FLAT_RAD < turn_rad < gap_rad - FLAT_RAD:
                    following, gap_rad = other, turn_rad
            if gap_rad > openings_rad[edge] + FLAT_RAD:
                openings_rad[edge] = gap_rad
                triangles[edge, 0] = int(around[face, TRIANGLE])
                triangles[edge, 1] = int(around[following, TRIANGLE])
                store(faces, edge, 0, row(around, face))
                store(faces, edge, 1, row(around, following))
