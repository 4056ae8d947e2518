"""From a footprint to walls and a flat roof."""

from typing import Any

import numpy as np

from raysim.arrays import Floats
from raysim.geometry.mesh import Mesh
from raysim.scene.meshes.polygons import clip_ears

WALL, ROOF = 0, 1
# Maps round places to a centimetre, which would break a straight wall into facets at its nodes.
_STRAIGHT_M = 0.01
_SMALLEST_M2 = 0.01


def outline_of(polygons_m: list[list[Floats]]) -> list[Any]:
    """Sound shapely polygons, with their insides to the left of every ring."""
    import shapely
    from shapely.geometry.polygon import orient

    pieces = []
    for outer_m, *inner_m in (rings for rings in polygons_m if len(rings[0]) > 2):
        polygon = shapely.Polygon(outer_m, [each for each in inner_m if len(each) > 2])
        pieces.append(polygon if polygon.is_valid else shapely.make_valid(polygon))
    whole = pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)
    parts = shapely.get_parts(shapely.get_parts(whole.simplify(_STRAIGHT_M)))
    return [orient(each) for each in parts if each.area > _SMALLEST_M2]


def prism(outline: list[Any], base_m: float, top_m: float, part_names: tuple[str, str]) -> Mesh:
    """Its faces turn outward. It has a floor only if it stands clear of the ground."""
    vertices_m, faces, parts, first = [], [], [], 0
    for polygon in outline:
        rings_m = [np.array(each.coords)[:-1] for each in (polygon.exterior, *polygon.interiors)]
        sizes, points_m = [len(each) for each in rings_m], np.concatenate(rings_m)
        count = len(points_m)
        below_m, above_m = (np.column_stack([points_m, np.full(count, z)]) for z in (base_m, top_m))
        here = np.arange(count)
        on = np.concatenate([np.roll(each, -1) for each in np.split(here, np.cumsum(sizes)[:-1])])
        walls = np.column_stack([here, on, on + count, here, on + count, here + count]).reshape(
            -1, 3
        )
        cover = clip_ears(above_m, sizes)
        a, b, c = above_m[cover].transpose(1, 0, 2)
        cover = np.where(np.cross(b - a, c - a)[:, 2:] < 0, cover[:, ::-1], cover)
        floor = cover[:, ::-1] if base_m > 0 else cover[:0]
        vertices_m += [below_m, above_m]
        faces += [each + first for each in (walls, floor, cover + count)]
        parts += [np.full(len(walls) + len(floor), WALL), np.full(len(cover), ROOF)]
        first += 2 * count
    return Mesh(np.vstack(vertices_m), np.vstack(faces), np.concatenate(parts), part_names)
