"""One body between two apertures: from its currents to the rays of its scattering centres."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.simd import WIDTH
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.radiation.bodies import Bodies, Body
from raysim.tracing.radiation.centres import Patchwork, count_blocks, hear, make_rays
from raysim.tracing.radiation.corners import aimed_corners
from raysim.tracing.radiation.effort import Effort
from raysim.tracing.radiation.node_kernels import View
from raysim.tracing.radiation.routes import Leg
from raysim.tracing.radiation.shadows import are_many, find_lit
from raysim.tracing.radiation.shapes import distinct_triangles
from raysim.tracing.radiation.tiles import (
    Tiles,
    cut_up,
    face_pieces,
    heard_tiles,
    rim_pieces,
    tile_each,
    tile_faces,
)
from raysim.tracing.rays import Bundle
from raysim.tracing.world import World

QUIET_PERCENTILE = 25  # of the pairs, by whose power the parts of a body are judged
# For large arrays, or a body with so many rims, the faces' power in a few blocks is found first.
MANY_RIMS, PILOT_BLOCKS = 4000, 4


class Lighting(NamedTuple):
    """A body, and a leg to the transmit antennas and one to the receive antennas."""

    body: Body
    legs: tuple[Leg, Leg]

    @property
    def pairs(self) -> int:
        return len(self.legs[0].images_m) * len(self.legs[1].images_m)

    @property
    def turns(self) -> int:
        return 1 + sum(len(each.mirrors) for each in self.legs)


def radiate(
    world: World, bodies: Bodies, lighting: Lighting, effort: Effort, loudest: Floats
) -> tuple[list[Bundle], Floats]:
    """The rays of the body and of its corners, and the (n, m) power of the body's own.

    Powers are those of the integral in echoes.md (1). A pair's counts as at least its `loudest`.
    """
    body, legs = lighting
    view, skins = view_of(world, body, legs, effort), bodies.skins
    radius = view.resolution * (effort.shares_sites or are_many(legs))
    if effort.shares_sites:
        tiles = heard_tiles(view, _all_faces(world, bodies, body, view))
    else:
        view = view._replace(faintest=_faintest(loudest, effort))
        tiles = tile_each(skins, face_pieces(world, view, body.triangles), radius, False)
    faces, powers = _light(world, bodies, lighting, view, tiles, effort), loudest
    if faces and (effort.shares_sites or len(body.rims) > MANY_RIMS):
        powers = hear(world, bodies, legs, view, faces, effort, loudest, PILOT_BLOCKS).powers
    view = view._replace(faintest=_faintest(np.maximum(powers, loudest), effort))
    faces = faces and faces.louder_than(view.faintest)
    tiles = tile_each(skins, rim_pieces(world, view, skins, body.rims), radius, effort.shares_sites)
    rims = _light(world, bodies, lighting, view, tiles, effort)
    work = faces.joined(rims) if faces and rims else faces or rims
    bundles, own = [], np.zeros_like(loudest)
    if work:
        heard = hear(world, bodies, legs, view, work, effort, loudest)
        bundles, own = [make_rays(world, legs, view, work, heard)], np.nan_to_num(heard.powers)
    bundles += _radiate_corners(world, bodies, lighting, effort, np.maximum(loudest, own))
    return bundles, own


def _all_faces(world: World, bodies: Bodies, body: Body, view: View) -> Tiles:
    """Kept for all routes and later traces; a building's, even while vehicles move."""
    kept: dict[Any, Tiles] = bodies.tiles
    key: Any = id(body), view.resolution
    for scenery, pose in world.parts[:1] if body.is_building else ():
        if pose is None and body.members.max() < len(scenery.material_of):
            kept = scenery.once(_buildings_tiles)
            key = body.triangles.tobytes(), view.resolution, view.nearest, len(world.materials)
    if key not in kept:
        kept[key] = tile_faces(world, bodies.skins, view, body.triangles)
    return kept[key]


def _buildings_tiles(_: World) -> dict[Any, Tiles]:
    return {}


def _light(
    world: World, bodies: Bodies, lighting: Lighting, view: View, tiles: Tiles, effort: Effort
) -> Patchwork | None:
    """Cut up the tiles that both ends see."""
    if not len(tiles.rows):
        return None
    tiles, sites, sights = find_lit(world, bodies.skins, *lighting, view, tiles)
    if not len(sites):
        return None
    pieces, blocks = int(np.diff(tiles.runs).sum()), min(count_blocks(lighting.legs))
    view = view._replace(tolerance_rad=effort.tolerance_rad(pieces, blocks))
    return Patchwork.of(cut_up(world, view, tiles, sites), sights)


def _radiate_corners(
    world: World, bodies: Bodies, lighting: Lighting, effort: Effort, loudest: Floats
) -> Iterator[Bundle]:
    for facet, legs in _corners(world, lighting, _faintest(loudest, effort)):
        view = view_of(world, lighting.body, legs, effort)
        step_m = float(np.sqrt(outlines_of(world).areas_m2[facet])) / effort.corner_steps
        view = view._replace(resolution=step_m / view.wavelength_m, whole=True)
        tiles = tile_each(
            bodies.skins, face_pieces(world, view, _triangles_of(world, facet)), 0, False
        )
        if work := _light(world, bodies, lighting._replace(legs=legs), view, tiles, effort):
            heard = hear(world, bodies, legs, view, work, effort, loudest)
            bundle = make_rays(world, legs, view, work, heard)
            bundle.factors[:] *= 0.5
            yield bundle


def _faintest(powers: Floats, effort: Effort) -> float:
    powers = powers[powers > 0]
    if not len(powers):
        return 0.0
    rank = len(powers) * QUIET_PERCENTILE // 100
    return effort.least_part * float(
        np.sqrt(effort.faintest_share * np.partition(powers, rank)[rank])
    )


def view_of(world: World, body: Body, legs: tuple[Leg, Leg], effort: Effort) -> View:
    """The pairs of sparse probes stand for all."""
    wavelength_m, origin_m = 2 * np.pi / world.wavenumber_rad_m, body.middle_m
    one, other = (
        (each.images_m[each.aperture.sparse.rows] - origin_m) / wavelength_m for each in legs
    )
    count = len(one) * len(other)
    rows = np.divmod(np.arange(-(-count // WIDTH) * WIDTH) % count, len(other))
    samples = np.hstack([one[rows[0]], other[rows[1]]]).reshape(-1, WIDTH, 6).transpose(0, 2, 1)
    return View(
        origin_m=tuple(origin_m.tolist()),
        wavelength_m=wavelength_m,
        samples=np.ascontiguousarray(samples, dtype=np.float32),
        margin=sum(each.aperture.sparse.gap_rad for each in legs),
        nearest=effort.nearest_m / wavelength_m,
        resolution=effort.coarseness * body.resolution_m / wavelength_m,
        tolerance_rad=effort.loosest_rad,
        floor=float(world.floor),
        faintest=0.0,
        whole=False,
    )


def _corners(
    world: World, lighting: Lighting, faintest: float
) -> list[tuple[int, tuple[Leg, Leg]]]:
    """The last facet of a corner radiates half, and by reciprocity the first the other half."""
    body, (tx, rx) = lighting
    bounces = world.propagation.max_bounces - lighting.turns + 1
    if bounces < 2 or not len(body.corners.facets):
        return []
    ends_m = [each.images_m[each.aperture.sparse.rows] for each in (tx, rx)]
    margin_rad = tx.aperture.sparse.gap_rad + rx.aperture.sparse.gap_rad
    wavelength_m = 2 * np.pi / world.wavenumber_rad_m
    sequences = aimed_corners(body.corners, ends_m, margin_rad, bounces, wavelength_m, faintest)
    return [
        *((each[-1], (tx.after(world, each[-2::-1]), rx)) for each in sequences),
        *((each[0], (tx, rx.after(world, each[1:]))) for each in sequences),
    ]


def _triangles_of(world: World, facet: int) -> Ints:
    facets = world.surfaces.facets
    triangles = facets.members[facets.starts[facet] : facets.starts[facet + 1]]
    return triangles[world.once(distinct_triangles)[triangles]].astype(np.int64)
