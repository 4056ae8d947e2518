"""Join the legs that meet at a scatterer into rays, each with what the scatterer does to it."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.em.lobes import lobe
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.geometry.rows import dots
from raysim.tracing.kinds import REFLECTION, SCATTERING
from raysim.tracing.rays import Bundle, Rays, runs_of, starts_of
from raysim.tracing.scattering.kernels import DIRECT
from raysim.tracing.scattering.legs import Legs, find_legs, normals_of
from raysim.tracing.scattering.pool import FINEST_PER_M2
from raysim.tracing.scattering.reflectances import scattered_amplitudes
from raysim.tracing.scattering.scatterers import Scatterers
from raysim.tracing.world import World

# From here one of the finest scatterers fills a hemisphere, and no surface can take more.
_NEAREST_M = np.sqrt(1 / (2 * np.pi * FINEST_PER_M2))
_UPRIGHT = np.array([0.54e-8, 0.75e-8, 1.0])  # leant, so that a ray straight up has an azimuth


class Routes(NamedTuple):
    """R ways from the transmit antennas to the receive antennas."""

    scatterers: Scatterers  # one for each
    before: Ints  # (R,) the facet that reflects the wave onto it, or DIRECT
    after: Ints  # (R,)
    areas_m2: Floats  # (R,) of the surface that it stands for

    def take(self, rows: Ints) -> "Routes":
        """Some of them."""
        scatterers, before, after, areas_m2 = self
        return Routes(scatterers.take(rows), before[rows], after[rows], areas_m2[rows])


def scatter(world: World, routes: Routes) -> list[Bundle]:
    """The rays of those routes that nothing blocks: scattering.md (2)."""
    lit = find_legs(world, world.tx, routes.scatterers, routes.before)
    used, rows = np.unique(lit.rows, return_inverse=True)
    routes = routes.take(used)
    lit, seen = lit._replace(rows=rows), find_legs(world, world.rx, routes.scatterers, routes.after)
    arriving, leaving = _meeting(lit, seen, len(used))
    if not len(arriving):
        return []
    lengths_m = lit.lengths_m[arriving] + seen.lengths_m[leaving]
    amplitudes, over_band = _taken(world, routes, lit)
    powers = _lobes(world, routes, lit, seen, arriving, leaving)
    over_band, given = over_band.take(arriving, axis=0), _polarisations(seen.directions)
    if world.propagation.reciprocal_scattering:  # the geometric mean of both ways
        others, other_band = _taken(world, routes, seen)
        amplitudes, given = np.sqrt(amplitudes), given * np.sqrt(others)[..., None]
        powers = np.sqrt(powers * _lobes(world, routes, seen, lit, leaving, arriving))
        over_band = np.sqrt(over_band * other_band.take(leaving, axis=0))
    caught = np.sqrt(routes.areas_m2[lit.rows]) / lit.lengths_m.clip(_NEAREST_M)
    sizes = (
        lengths_m * caught[arriving] * np.sqrt(powers) / seen.lengths_m.clip(_NEAREST_M)[leaving]
    )
    factors = (over_band * sizes[:, None]).astype(np.complex128)
    taken = (_polarisations(lit.directions) * amplitudes[..., None]).astype(np.complex128)
    turned = given.transpose(0, 2, 1) @ _turns(world, routes.scatterers)[seen.rows]
    dyads = turned.take(leaving, axis=0) @ taken.take(arriving, axis=0)
    rays = _rays(world, routes, lit, seen, arriving, leaving, lengths_m, used)
    return [Bundle(rays, factors, dyads[:, None])]


def route_of(facets: Ints) -> Ints:
    """The rows of the routes, from what `Rays.facets` holds at scatterers."""
    return -2 - facets


def _meeting(lit: Legs, seen: Legs, routes: int) -> tuple[Ints, Ints]:
    """(P,) rows of each, for all pairs of legs on one side of one scatterer."""
    lit_sides, seen_sides = (2 * legs.rows + (legs.cosines < 0) for legs in (lit, seen))
    counts = np.bincount(seen_sides, minlength=2 * routes)
    firsts, counts = starts_of(counts)[lit_sides], counts[lit_sides]
    leaving = np.argsort(seen_sides, kind="stable")[runs_of(firsts, counts)]
    return np.repeat(np.arange(len(counts)), counts), leaving


def _polarisations(directions: Floats) -> Floats:
    """(n, 2, 3) the vertical and the horizontal field of rays from a scatterer."""
    level = np.cross(_UPRIGHT, directions)
    level /= np.sqrt(dots(level, level))[:, None]
    return np.stack([np.cross(directions, level), level], axis=1)


def _normals(world: World, routes: Routes, legs: Legs) -> Floats:
    """(L, 3) on the side of each leg."""
    return (
        normals_of(world, routes.scatterers.triangles)[legs.rows] * np.sign(legs.cosines)[:, None]
    )


def _taken(world: World, routes: Routes, lit: Legs) -> tuple[Floats, Floats]:
    """(L, 2) the share of a vertical and a horizontal field that scatters; (L, K) over the band."""
    materials = world.material_of[routes.scatterers.triangles[lit.rows]]
    powers = scattered_amplitudes(world, materials, np.abs(lit.cosines)) ** 2
    axes, middle = _polarisations(lit.directions), powers.shape[1] // 2
    # A field is TM as far as it has a part along the normal. Head on, TE and TM are one.
    upright = np.square(np.einsum("lpi,li->lp", axes, _normals(world, routes, lit))) + 1e-20
    tm = upright / upright.sum(axis=1, keepdims=True)
    amplitudes = np.sqrt(powers[:, middle, :1] * (1 - tm) + powers[:, middle, 1:] * tm)
    totals = powers.sum(axis=2) + 1e-30
    return amplitudes, np.sqrt(totals / totals[:, [middle]])


def _turns(world: World, scatterers: Scatterers) -> Complexes:
    """(S, 2, 2) from those two fields to the two that leave, with each scatterer's own phase."""
    shares = np.array([each.scattering.cross_polarisation for each in world.materials])
    shares = shares[world.material_of[scatterers.triangles]]
    kept, crossed = np.sqrt(1 - shares), 1j * scatterers.hands * np.sqrt(shares)
    turns = np.array([[kept, crossed], [crossed, kept]]) * np.exp(1j * scatterers.phases_rad)
    return turns.transpose(2, 0, 1)


def _lobes(
    world: World,
    routes: Routes,
    lit: Legs,
    seen: Legs,
    arriving: Ints,
    leaving: Ints,
) -> Floats:
    """(P,) cos θᵢ · f of scattering.md (2)."""
    incidence = np.abs(lit.cosines)
    specular = 2 * incidence[:, None] * _normals(world, routes, lit) - lit.directions
    from_specular = dots(specular.take(arriving, axis=0), seen.directions.take(leaving, axis=0))
    cosines = incidence[arriving], np.abs(seen.cosines)[leaving], from_specular.clip(-1)
    shapes = [(each.scattering.pattern, each.scattering.exponent) for each in world.materials]
    kinds = np.array([shapes.index(shape) for shape in shapes])
    kinds = kinds[world.material_of[routes.scatterers.triangles[lit.rows]]]
    shares = np.empty(len(arriving))
    for kind in np.unique(kinds):
        own = (kinds == kind)[arriving]
        shares[own] = lobe(*shapes[kind], *(each[own] for each in cosines))
    return shares * cosines[0]


class _Hits(NamedTuple):
    points_m: Floats
    normals: Floats
    triangles: Ints


def _rays(
    world: World,
    routes: Routes,
    lit: Legs,
    seen: Legs,
    arriving: Ints,
    leaving: Ints,
    lengths_m: Floats,
    numbers: Ints,  # (R,) by which the routes are known
) -> Rays:
    own = _Hits(
        routes.scatterers.points_m[lit.rows],
        _normals(world, routes, lit),
        routes.scatterers.triangles[lit.rows],
    )
    tables = _reflections(world, routes, lit), own, _reflections(world, routes, seen)
    table, count = _Hits._make(map(np.concatenate, zip(*tables, strict=True))), len(lit.rows)
    kinds = np.repeat([REFLECTION, SCATTERING, REFLECTION], [count, count, len(seen.rows)])
    facets = world.surfaces.facets.facet_of[table.triangles]
    facets[kinds == SCATTERING] = -2 - numbers[lit.rows]
    hits = np.column_stack([arriving, count + arriving, 2 * count + leaving])
    happens = table.triangles[hits] != DIRECT
    hits = hits[happens]
    return Rays(
        tx=lit.antennas[arriving],
        rx=seen.antennas[leaving],
        bounces=happens.sum(axis=1),
        lengths_m=lengths_m,
        points_m=table.points_m.take(hits, axis=0),
        normals=table.normals.take(hits, axis=0),
        triangles=table.triangles.astype(np.int32)[hits],
        facets=facets.astype(np.int32)[hits],
        kinds=kinds.astype(np.int32)[hits],
    )


def _reflections(world: World, routes: Routes, legs: Legs) -> _Hits:
    """Where each leg meets its mirror. The rows of direct legs mean nothing."""
    facets, own = world.surfaces.facets, np.flatnonzero(legs.mirror_triangles != DIRECT)
    planes = facets.frames[facets.facet_of[legs.mirror_triangles[own]]]
    starts_m, directions = routes.scatterers.points_m[legs.rows[own]], legs.directions[own]
    rises = dots(directions, planes[:, NORMAL])[:, None]
    points_m, normals = np.zeros((2, len(legs.rows), 3))
    heights_m = dots(planes[:, CENTRE] - starts_m, planes[:, NORMAL])[:, None]
    points_m[own] = starts_m + directions * heights_m / rises
    normals[own] = -np.sign(rises) * planes[:, NORMAL]
    return _Hits(points_m, normals, legs.mirror_triangles)
