"""Guesses for chains of several bounces, from rays aimed at the curved surfaces."""

from collections.abc import Iterator

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.geometry.rows import dots, units
from raysim.geometry.sampling import spread_over
from raysim.geometry.surfaces import Surfaces
from raysim.tracing.curved.chains import Chains, join_chains
from raysim.tracing.curved.probes import ProbePairs
from raysim.tracing.radiation.partition import buildings, radiating
from raysim.tracing.surfaces.patch_kernels import Skin
from raysim.tracing.world import World

MOST_RAYS_PER_OBJECT = 10_000  # from one probe
NEAR_MISS_COS = np.cos(0.3)  # a ray that leaves this close to a probe is worth settling
GUESSES_PER_ROUTE = 4  # for one pair, by way of the same surfaces
IMAGING_PANELS = 4  # with three bounces or more, rays are also aimed by way of the largest


def launched_guesses(world: World, probes: ProbePairs, rays: int) -> list[Chains]:
    """For two bounces, three, and so on. Rays leave from both ends, so neither is favoured."""
    tx_m, rx_m = world.tx.positions_m[probes.tx], world.rx.positions_m[probes.rx]
    skin, by_bounces = world.skin, []
    outs = list(_launch(skin, world, tx_m, rx_m, rays))
    backs = outs if np.array_equal(tx_m, rx_m) else _launch(skin, world, rx_m, tx_m, rays)
    for out, back in zip(outs, backs, strict=True):
        back = Chains(back.rx, back.tx, back.triangles[:, ::-1], back.feet_m[:, ::-1])
        both = join_chains([out, back])
        both = both.take(np.lexsort([both.rx, both.tx]))
        by_bounces.append(both._replace(tx=probes.tx[both.tx], rx=probes.rx[both.rx]))
    return by_bounces


def _launch(
    skin: Skin, world: World, origins_m: Floats, targets_m: Floats, count: int
) -> Iterator[Chains]:
    """The near misses of each number of bounces, from an origin (`tx`) to a target (`rx`)."""
    surfaces, max_bounces = world.surfaces, world.scene.propagation.max_bounces
    radiates = radiating(world)
    origins, aims_m = _aims(world, radiates, origins_m, count)
    points_m = origins_m[origins]
    directions = units(aims_m - points_m)
    reach_m = 2 * np.linalg.norm(
        np.ptp(np.vstack([surfaces.bvh.boxes[0].reshape(2, 3), origins_m]), axis=0)
    )
    triangles, feet_m = np.empty((len(origins), 0), dtype=np.int64), np.empty((len(origins), 0, 3))
    for bounce in range(max_bounces):
        hits, shares = surfaces.first_triangles(points_m, points_m + reach_m * directions)
        # A ray goes on only while it may still meet two things that radiate.
        met = radiates[triangles].sum(axis=1) + radiates[hits]
        live = np.flatnonzero((hits >= 0) & (met + max_bounces - 1 - bounce >= 2))
        origins, hits, directions = origins[live], hits[live], directions[live]
        points_m = points_m[live] + reach_m * shares[live, None] * directions
        triangles = np.column_stack([triangles[live], hits])
        feet_m = np.concatenate([feet_m[live], points_m[:, None]], axis=1)
        normals = _normals_at(skin, hits, points_m)
        directions -= 2 * dots(directions, normals)[:, None] * normals
        if bounce:
            rays, targets = _near_misses(
                skin, surfaces, radiates, origins, triangles, points_m, directions, targets_m
            )
            yield Chains(origins[rays], targets, triangles[rays], feet_m[rays])


def aimed_triangles(world: World) -> Ints:
    """The curved ones in the scene's order, but for those of a city's buildings."""
    surfaces = world.surfaces
    rows = np.flatnonzero(
        (world.skin.regions >= 0) & ~world.once(buildings)[surfaces.facets.facet_of]
    )
    return rows[np.argsort(surfaces.source_faces[rows])]


def _aims(world: World, radiates: Bools, origins_m: Floats, most: int) -> tuple[Ints, Floats]:
    """Each ray's origin and aim: by area over the curved surfaces, as many on each object."""
    skin, surfaces, curved = world.skin, world.surfaces, world.once(aimed_triangles)
    owners, areas_m2 = surfaces.mesh_of[curved], surfaces.areas_m2[curved]
    shares = np.cumsum(areas_m2 / np.bincount(owners, areas_m2)[owners])
    count = min(most, MOST_RAYS_PER_OBJECT * round(shares[-1]) * len(origins_m))
    chosen = curved[np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1])]
    aims_m = spread_over(skin.triangles_m.take(chosen, axis=0))
    origins = np.arange(count) % len(origins_m)
    if world.propagation.max_bounces < 3:
        return origins, aims_m
    facets = surfaces.facets
    flat_m2 = np.bincount(facets.facet_of, surfaces.areas_m2 * ~radiates)
    largest = np.argsort(-flat_m2, kind="stable")[: min(IMAGING_PANELS, np.count_nonzero(flat_m2))]
    rays = [(origins, aims_m)]
    for frame, half_sizes_m in zip(
        facets.frames[largest], facets.half_sizes_m[largest], strict=True
    ):
        start, end = ((each - frame[CENTRE]) @ frame[NORMAL:].T for each in (origins_m, aims_m))
        start = start.take(origins, axis=0)
        both_m = start[:, :1] + end[:, :1]
        is_inside = np.abs(
            start[:, 1:] * end[:, :1] + end[:, 1:] * start[:, :1]
        ) < half_sizes_m * np.abs(both_m)
        own = np.flatnonzero((start[:, 0] * end[:, 0] > 0) & is_inside[:, 0] & is_inside[:, 1])
        rays.append((origins[own], aims_m[own] - 2 * end[own, :1] * frame[NORMAL]))
    return np.concatenate([each[0] for each in rays]), np.vstack([each[1] for each in rays])


def _near_misses(
    skin: Skin,
    surfaces: Surfaces,
    radiates: Bools,  # (T,)
    origins: Ints,  # (R,)
    triangles: Ints,  # (R, n)
    points_m: Floats,  # (R, 3) the last reflections
    directions: Floats,  # (R, 3)
    targets_m: Floats,  # (M, 3)
) -> tuple[Ints, Ints]:
    """The ray and the target of the best few of each route."""
    regions = skin.regions[triangles]
    rows = np.flatnonzero((regions >= 0).any(axis=1) & (radiates[triangles].sum(axis=1) > 1))
    points_m, directions = points_m[rows] - targets_m[0], directions[rows]
    targets_m = targets_m - targets_m[0]
    ahead_m = directions @ targets_m.T - dots(directions, points_m)[:, None]
    squares = (
        dots(points_m, points_m)[:, None] - 2 * points_m @ targets_m.T + dots(targets_m, targets_m)
    )
    rays, targets = np.nonzero(ahead_m * np.abs(ahead_m) > NEAR_MISS_COS**2 * squares)
    closeness = ahead_m[rays, targets] ** 2 / squares[rays, targets]

    routes = origins[rows]
    for column in np.where(regions >= 0, regions, -1 - surfaces.facets.facet_of[triangles])[rows].T:
        routes = np.unique(routes * 2 * len(skin.regions) + column, return_inverse=True)[1]
    keys = routes[rays] * len(targets_m) + targets
    order = np.argsort(keys - 0.5 * closeness)
    best = np.ones(len(order), dtype=np.bool_)
    best[GUESSES_PER_ROUTE:] = keys[order[GUESSES_PER_ROUTE:]] != keys[order[:-GUESSES_PER_ROUTE]]
    return rows[rays[order[best]]], targets[order[best]]


def _normals_at(skin: Skin, triangles: Ints, points_m: Floats) -> Floats:
    corners_m = skin.triangles_m.take(triangles, axis=0)
    first, second, offset = (
        each - corners_m[:, 0] for each in (corners_m[:, 1], corners_m[:, 2], points_m)
    )
    xx, xy, yy = dots(first, first), dots(first, second), dots(second, second)
    x, y = dots(offset, first), dots(offset, second)
    of_b, of_c = yy * x - xy * y, xx * y - xy * x
    weights = np.column_stack([xx * yy - xy * xy - of_b - of_c, of_b, of_c])
    return units(np.einsum("rk,rkj->rj", weights, skin.normals.take(triangles, axis=0)))
