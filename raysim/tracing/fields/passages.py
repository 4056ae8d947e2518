"""Where rays go through the surfaces that let them."""

from collections.abc import Sequence

import numpy as np

from raysim.arrays import Bools, Ints
from raysim.geometry.ray_tree import build_ray_tree
from raysim.geometry.tree import build_tree, padded_boxes
from raysim.tracing.fields.passage_kernels import Passable, Passages, find_passages
from raysim.tracing.parts import PLAIN, POINTS, VECTORS, Part, by_part, join
from raysim.tracing.rays import Bundle, runs_of, starts_of
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.grafting import graft_ray_trees
from raysim.tracing.surfaces.passable import outward_signs
from raysim.tracing.world import TRIANGLES, World

CROSSINGS_PER_WALK = 8
ROOM_PER_RAY = 12  # for passages; rays that have more are followed again


def passages_of(world: World, bundle: Bundle, real: Bools) -> Passages:
    """Those of the (P,) `real` rays, which no longer include any that turn inside a material.

    Nor do they include one whose passages alone are sure to take it under the floor.
    """
    rays, passable = bundle.rays, world.once(_gather_passable)
    room, count = -1, 0 if passable is None else ROOM_PER_RAY * len(rays)
    while count > room:
        room = count
        found = Passages(
            counts=np.zeros(len(rays), dtype=np.int64),
            legs=np.empty(room, dtype=np.int64),
            points_m=np.empty((room, 3)),
            normals=np.empty((room, 3)),
            triangles=np.empty(room, dtype=np.int64),
            depths_m=np.empty(room),
            slabs_m=np.empty(room),
            excess_m=np.empty(room),
        )
        if passable is not None:
            count = find_passages(
                *(rays.tx, rays.rx, world.tx.positions_m, world.rx.positions_m),
                *(rays.hit_starts, rays.points_m, rays.normals, rays.triangles, rays.kinds),
                *(bundle.factors, bundle.dyads, world.floor, world.band.most_left),
                *(passable, obstacles_of(world), world.material_of, world.band.coatings),
                *(world.propagation.transmission, real, found),
                *(np.empty(CROSSINGS_PER_WALK, dtype=np.int64), np.empty(CROSSINGS_PER_WALK)),
            )
    return Passages._make([found.counts, *(column[:count].copy() for column in found[1:])])


def join_passages(parts: Sequence[Passages]) -> Passages:
    """End to end."""
    return Passages._make(map(np.concatenate, zip(*parts, strict=True)))


def take_passages(passages: Passages, rays: Ints | Bools) -> Passages:
    """Those of some rays, in the order given."""
    counts = passages.counts[rays]
    if not len(passages.legs):
        return passages._replace(counts=counts)
    rows = runs_of(starts_of(passages.counts)[:-1][rays], counts)
    return Passages._make([counts, *(column.take(rows, axis=0) for column in passages[1:])])


def _join_passable(tables: Sequence[Passable | None], parts: Sequence[Part]) -> Passable | None:
    rows = TRIANGLES([np.arange(0) if x is None else x.triangles for x in tables], parts)
    own = [each for each in tables if each is not None]
    parts = [part for part, each in zip(parts, tables, strict=True) if each is not None]
    if not own:
        return None
    corners_m, normals, are_solid = join((POINTS, VECTORS, PLAIN), [x[1:4] for x in own], parts)
    placed_m = np.split(corners_m, np.cumsum([len(each.triangles) for each in own])[:-1])
    tree = graft_ray_trees([each.tree for each in own], parts, placed_m)
    return Passable(rows, corners_m, normals, are_solid, tree)


@by_part(_join_passable)
def _gather_passable(world: World) -> Passable | None:
    rows = np.flatnonzero(~obstacles_of(world).opaque)
    if not len(rows):
        return None
    corners_m = world.surfaces.triangles_m[rows]
    boxes = padded_boxes(corners_m.min(axis=1), corners_m.max(axis=1))
    tree = build_tree(boxes, boxes, 4)
    rows = rows[tree.order]
    normals, signs = world.skin.normals[rows], world.once(outward_signs)[rows]
    outward = world.topology.face_normals[rows] * signs[:, None]
    normals *= np.where(np.einsum("tkj,tj->tk", normals, outward) < 0, -1, 1)[..., None]
    corners_m = corners_m[tree.order]
    return Passable(rows, corners_m, normals, signs != 0, build_ray_tree(tree, corners_m))
