"""How much of the wave gets from the tiles of a body to each antenna: echoes.md, Shadows."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Ints
from raysim.tracing.radiation.apertures import Probes
from raysim.tracing.radiation.block_kernels import Skins
from raysim.tracing.radiation.bodies import Body
from raysim.tracing.radiation.node_kernels import View
from raysim.tracing.radiation.routes import Leg
from raysim.tracing.radiation.shapes import scenery_of
from raysim.tracing.radiation.sight_kernels import Scenery, look_from_pieces
from raysim.tracing.radiation.tiles import Tiles, are_fringes
from raysim.tracing.solvers.visibility import only
from raysim.tracing.world import World

FEW_PROBES = 16  # so many at both ends look for all shadows at once, from every site


class Lit(NamedTuple):
    """The tiles that some antenna of each end sees."""

    tiles: Tiles
    sites: Ints  # (n,) counted from 0
    sights: list[np.ndarray]  # (sites, antennas) float32 for each leg: negative behind the site


class _Test(NamedTuple):
    """One end's probes look at the sites, or at the cells."""

    of_sites: bool
    end: int
    probes: Probes
    scenery: Scenery


def are_many(legs: tuple[Leg, Leg]) -> bool:
    """Whether a body's shadow on itself and the shadows of other objects are found apart."""
    return sum(len(each.aperture.dense.rows) for each in legs) > FEW_PROBES


def find_lit(
    world: World, skins: Skins, body: Body, legs: tuple[Leg, Leg], view: View, tiles: Tiles
) -> Lit:
    """A body's own shadows vary slowly with the antenna, and others' vary slowly over the body."""
    is_first = np.diff(tiles.sites, prepend=-1) != 0
    lookouts, apart = np.flatnonzero(is_first), are_many(legs) and not view.whole
    two_sided = {True: are_fringes(skins, tiles.rows), False: np.ones(len(is_first), np.bool_)}
    live, found = np.arange(len(lookouts)), []
    for of_sites, end, probes, scenery in _tests(world, body, legs, apart):
        leg, rows, places = legs[end], lookouts[live], np.full(len(lookouts), -1)
        places[live] = np.arange(len(live))
        if not of_sites:
            _, firsts, places[live] = np.unique(tiles.cells[rows], True, True)
            rows = rows[firsts]
        sides = np.empty((len(rows), len(probes.rows)), dtype=np.float32)
        look_from_pieces(
            *(scenery, tiles.rows, rows, two_sided[of_sites], leg.mirrors, of_sites and apart),
            *(leg.images_m[probes.rows], leg.aperture.backings_m[probes.rows] * of_sites),
            *(view.wavelength_m, sides),
        )
        live = live[np.count_nonzero(sides, axis=1)[places[live]] > 0]
        found.append((end, sides, places, probes))
        if not len(live):
            break
    sights = [np.tile(each.open_.astype(np.float32), (len(live), 1)) for each in legs]
    for end, sides, places, probes in found:
        sights[end] *= sides[places[live]] @ probes.weights
    if not apart and _is_monostatic(legs):
        sights[1] = sights[0]
    numbers = np.full(len(lookouts), -1)
    numbers[live] = np.arange(len(live))
    numbers = numbers[np.cumsum(is_first) - 1]
    return Lit(tiles.take(numbers >= 0), numbers[numbers >= 0], sights)


def _tests(world: World, body: Body, legs: tuple[Leg, Leg], apart: bool) -> list[_Test]:
    """The cheapest first, since each is made only where the others have passed."""
    scenery = scenery_of(world)
    tests = [_Test(True, end, each.aperture.dense, scenery) for end, each in enumerate(legs)]
    if apart:
        own, others = _divided(world, body, scenery)
        tests = [each._replace(of_sites=False, scenery=others) for each in tests]
        tests += [_Test(True, end, each.aperture.sparse, own) for end, each in enumerate(legs)]
    elif _is_monostatic(legs):
        return tests[:1]
    return sorted(tests, key=lambda each: len(each.probes.rows) * (3 if each.of_sites else 1))


def _is_monostatic(legs: tuple[Leg, Leg]) -> bool:
    one, other = ((*leg[1:], leg.aperture.backings_m) for leg in legs)
    return all(map(np.array_equal, one, other))


def _divided(world: World, body: Body, scenery: Scenery) -> tuple[Scenery, Scenery]:
    """The scenery with only the body in the way, and with all but the body."""
    is_own: Bools = world.object_of == body.carrier
    if not body.is_whole:
        is_own = np.zeros_like(is_own)
        is_own[body.members] = True
    own, others = (only(scenery.obstacles, each) for each in (is_own, ~is_own))
    return scenery._replace(obstacles=own), scenery._replace(obstacles=others)
