"""The waves that bend round bodies, as the tracer works them out at points of a map."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.channel.maps.grid_kernels import Grid
from raysim.channel.maps.scenery import Scenery
from raysim.compiled import on_threads
from raysim.em.antennas import POLARISATIONS
from raysim.geometry.facet_kernels import NORMAL
from raysim.scene.antennas.array import Antennas
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.diffraction.layout import lay_out
from raysim.tracing.diffraction.links import Links
from raysim.tracing.diffraction.routes import Candidates
from raysim.tracing.diffraction.shading import seams_near_routes
from raysim.tracing.diffraction.turns import Views
from raysim.tracing.diffraction.waves import Solver
from raysim.tracing.ends import Ends, gather_ends
from raysim.tracing.fields.transport import transport_fields
from raysim.tracing.kinds import MOST_TURNS
from raysim.tracing.rays import Bundle
from raysim.tracing.world import World

_FLOORS = 2  # the mirrors under most of the map, by way of which a shadow is followed
_WEAKEST = 0.1  # of the field that a cell has without them: weaker waves are left out
_TILE_M, _POINTS_PER_CALL = 32.0, 48


def views_of(world: World, grid: Grid) -> Views:
    """The direct view, and those in the floors."""
    facets, steps = world.surfaces.facets, (np.indices((16, 16)).reshape(2, -1).T + 0.5) / 16
    sizes_m = grid.cell_m * np.array([grid.columns, grid.rows])
    starts_m = grid.corner_m + np.pad(steps * sizes_m, [(0, 0), (0, 1)])
    below = world.surfaces.first_triangles(starts_m, starts_m - [0, 0, sizes_m.max()])[0]
    below = below[(below >= 0) & ~world.once(body_triangles)[below]]
    floors, counts = np.unique(facets.facet_of[below], return_counts=True)
    floors = floors[np.argsort(-counts, kind="stable")[:_FLOORS]]
    faces = np.full((1 + len(floors), MOST_TURNS - 1), -1)
    faces[1:, 0] = 2 * floors + (facets.frames[floors, NORMAL, 2] < 0)
    rows = np.arange(len(facets.frames), dtype=np.int32)
    return Views(faces, (faces >= 0).sum(axis=1), *facets[:3], rows)


def shadow_gains(
    world: World, scenery: Scenery, views: Views, sender: Ends, points_m: Floats, known: Floats
) -> Floats:
    """(P,) from one antenna, to both polarisations at points whose gains are about `known`."""
    probe = gather_ends([Antennas(np.zeros((1, 3)))], [], np.zeros(3), lean=-1.0)
    weakest, gains = _WEAKEST * 2 * world.wavenumber_rad_m * np.sqrt(known), np.zeros(len(known))

    def work(rows: Ints) -> None:
        ends = probe.take(np.zeros(len(rows), np.int64))._replace(positions_m=points_m[rows])
        own = replace(world, tx=sender, rx=ends)
        bundles = list(_waves(own, views, weakest[rows]))
        for name in ("vertical", "horizontal") if bundles else ():
            ends.feeds[:] = POLARISATIONS[name]
            copies = [each._replace(factors=each.factors.copy()) for each in bundles]
            rays, fields, _, _ = transport_fields(copies, own)
            powers = np.abs(fields) ** 2 * np.exp(-scenery.air_decay_per_m * rays.lengths_m)
            gains[rows] += np.bincount(rays.rx, powers, len(rows))

    tiles = np.floor(points_m[:, :2] / _TILE_M) @ [1, 2**26]
    order = np.argsort(tiles, kind="stable")
    on_threads(work, np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1))
    return gains


def _waves(world: World, views: Views, weakest: Floats) -> Iterator[Bundle]:
    """From the world's one sender to its receivers, of which each keeps those above `weakest`."""
    low_m, high_m = world.rx.positions_m.min(axis=0), world.rx.positions_m.max(axis=0)
    boxes = world.tx.positions_m * [[1], [0]], np.array([high_m + low_m, high_m - low_m]) / 2
    floors, spare = (
        np.arange(1, len(views.faces)),
        min(world.propagation.max_bounces, MOST_TURNS) - 1,
    )
    seams = seams_near_routes(world, views, boxes, (floors, floors), spare)
    if not len(seams):
        return
    solver, none = Solver.of(world, views, world.once(body_triangles)), seams[:0]
    everyone = np.zeros(1, np.int64), np.arange(len(weakest))
    links = Links(world, views, *everyone, Candidates(none, none, seams))
    for part in links.narrowed(weakest.min()).split(_POINTS_PER_CALL):
        (tx, rx), candidates = part.pairs(), part.narrowed(weakest[part.rx].min()).candidates
        if len(candidates.silhouettes):
            heard = solver.hear(candidates, tx, rx, weakest[rx])[-1]
            if heard.passed.shares.any():
                yield lay_out(world, views, heard, tx, rx)
