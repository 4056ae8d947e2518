"""The paths that one body radiates, with flat mirrors before and after it: echoes.md."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from compop.progress import steps
from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import on_threads
from raysim.tracing.ends import Ends
from raysim.tracing.kinds import REFLECTION
from raysim.tracing.radiation.apertures import aperture_of
from raysim.tracing.radiation.bodies import Bodies, bodies_of
from raysim.tracing.radiation.effort import BUILDINGS, FINE, MIRRORED, Effort, effort_for
from raysim.tracing.radiation.lightings import Lighting, radiate
from raysim.tracing.radiation.partition import partition
from raysim.tracing.radiation.routes import Leg, in_sight, leg_of, mirror_sequences
from raysim.tracing.rays import Bundle
from raysim.tracing.world import World

# If the table could pass so many rows, each lighting keeps only its strongest centres.
MOST_ROWS, FEWEST_CENTRES = 500_000, 4
# A run of one end's antennas is taken together. Its length, and the pairs of one at the receiver.
LONGEST_RUN, SHORTEST_RUN, PAIRS_PER_RUN = 512, 64, 16_384
LIGHTINGS_PER_STEP = 16  # of the progress that is shown


class _End(NamedTuple):
    """The ways from the bodies to one end's antennas."""

    ends: Ends
    run: int  # antennas
    sequences: Ints  # (R, 2) of mirrors
    seen: Bools  # (runs, bodies, R)


@dataclass(frozen=True, eq=False)
class Echoes:
    """The ways in which the bodies are lit."""

    world: World  # with the whole arrays
    bodies: Bodies | None
    lightings: dict[int, list[Lighting]]  # by the first receive antenna of their run
    effort: Effort
    complete: bool
    last: dict[int, list[Bundle]] = field(default_factory=dict)  # of a run that a block ended in

    def solve(self, block: World) -> list[Bundle]:
        """Radiate to each run of receive antennas that reaches into the block."""
        rows, found = block.rx_rows, []
        runs = [
            (first, own[0].legs[1].aperture.antennas[-1]) for first, own in self.lightings.items()
        ]
        for first, last in steps(
            [each for each in runs if each[0] < rows.stop and each[1] >= rows.start]
        ):
            bundles = self.last.pop(first, None) or self._radiate(self.lightings[first])
            if last >= rows.stop:
                self.last[first] = bundles
            found += [_within(each, rows) for each in bundles]
        return found

    def _radiate(self, lightings: list[Lighting]) -> list[Bundle]:
        """By way of a mirror, a body is judged against its direct echo, or all so far."""
        assert self.bodies is not None
        bodies, bundles = self.bodies, []
        of_body: dict[tuple[int, int], Floats] = {}
        of_all: dict[int, Floats] = {}

        def work(lighting: Lighting) -> tuple[list[Bundle], Floats]:
            run, loudest = _first(lighting.legs[0]), np.zeros([len(x.open_) for x in lighting.legs])
            effort = self._effort_for(lighting, len(bodies.bodies))
            if lighting.turns > 1:
                loudest += of_all.get(run, 0.0) * (effort.coarseness > 1)
                loudest = np.maximum(loudest, of_body.get((id(lighting.body), run), 0.0))
            return radiate(self.world, bodies, lighting, effort, loudest)

        direct = [each for each in lightings if each.turns == 1]
        stages = direct, sorted((x for x in lightings if x.turns > 1), key=lambda x: x.turns)
        size = LIGHTINGS_PER_STEP
        batches = [own[i : i + size] for own in stages for i in range(0, len(own), size)]
        for batch in steps(batches, [len(each) for each in batches]):
            for lighting, (own, powers) in zip(batch, on_threads(work, batch), strict=True):
                bundles += own
                run = _first(lighting.legs[0])
                of_all[run] = of_all.get(run, 0.0) + powers
                if lighting.turns == 1:
                    of_body[id(lighting.body), run] = powers
        return bundles

    def _effort_for(self, lighting: Lighting, bodies: int) -> Effort:
        effort = self.effort
        if lighting.body.is_building:
            return BUILDINGS._replace(most_centres=effort.most_centres)
        if lighting.turns > 1 and bodies > 1 and not effort.shares_sites:
            return MIRRORED._replace(most_centres=effort.most_centres, lightings=effort.lightings)
        return effort


def _first(leg: Leg) -> int:
    return int(leg.aperture.antennas[0])


def _within(bundle: Bundle, rows: slice) -> Bundle:
    """The rays that end at those receive antennas, which then count from 0."""
    rays, factors, dyads, _ = bundle
    inside = (rays.rx >= rows.start) & (rays.rx < rows.stop)
    if not inside.all():
        dyads = dyads[np.repeat(inside, rays.bounces)[rays.kinds != REFLECTION]]
        rays, factors = rays.take(inside), factors[inside]
    return Bundle(replace(rays, rx=rays.rx - rows.start), factors, dyads)


def find_echoes(world: World) -> Echoes:
    """Find which runs of antennas see each body, directly or in mirrors."""
    radiates = partition(world).facets
    if not radiates.any():
        return Echoes(world, None, {}, FINE, complete=True)
    bodies, max_bounces = bodies_of(world), world.propagation.max_bounces
    senders, mirrors = len(world.tx.positions_m), np.flatnonzero(~radiates)
    mirrors = mirrors[:0] if bodies.are_buildings.all() else mirrors
    effort = effort_for(senders, len(world.rx.positions_m))
    # Probes may miss a body that is nearly hidden. Where that costs little, none is trusted.
    sure = len(bodies.bodies) == 1 or (max_bounces == 1 and effort is FINE)
    sure = sure and not bodies.are_buildings.any()
    run = min(max(PAIRS_PER_RUN // senders, SHORTEST_RUN), LONGEST_RUN)
    wanted = np.ones(len(bodies.bodies), dtype=np.bool_)
    rx = _sightings(world, bodies, world.rx, run, mirrors, wanted, sure)
    wanted &= rx.seen.any(axis=(0, 2))
    tx = _sightings(world, bodies, world.tx, LONGEST_RUN, mirrors, wanted, sure)
    lightings = []
    for body in np.flatnonzero(tx.seen.any(axis=(0, 2))).tolist():
        legs = [list(_legs(world, bodies, effort, body, each)) for each in (tx, rx)]
        lightings += [Lighting(bodies.bodies[body], (a, b)) for a, b in product(*legs)]
    lightings = [each for each in lightings if each.turns <= max_bounces]
    most = max(MOST_ROWS // max(sum(each.pairs for each in lightings), 1), FEWEST_CENTRES)
    alone = all(not leg.aperture.dense.gap_rad for each in lightings for leg in each.legs)
    complete = max_bounces == 1 and sure and alone and effort is FINE
    by_run: dict[int, list[Lighting]] = {}
    for each in lightings:
        by_run.setdefault(_first(each.legs[1]), []).append(each)
    effort = effort._replace(most_centres=min(most, effort.most_centres), lightings=len(lightings))
    return Echoes(world, bodies, by_run, effort, complete)


def _sightings(
    world: World, bodies: Bodies, ends: Ends, run: int, mirrors: Ints, wanted: Bools, sure: bool
) -> _End:
    """Of the `wanted` bodies. If `sure`, all count as in direct sight."""
    starts, sequences = range(0, len(ends.positions_m), run), mirror_sequences(world, ends, mirrors)
    seen = np.tile(wanted[:, None], (len(starts), 1, len(sequences)))
    for start, own in zip(starts, seen, strict=True):
        own[:, 0] &= not sure
        if own.any():
            in_sight(world, bodies, ends.positions_m[start : start + run], sequences, own)
        own[:, 0] |= sure
    return _End(ends, run, sequences, seen)


def _legs(world: World, bodies: Bodies, effort: Effort, body: int, end: _End) -> Iterator[Leg]:
    wavelength_m = 2 * np.pi / world.wavenumber_rad_m
    for run in np.flatnonzero(end.seen[:, body].any(axis=1)).tolist():
        antennas = slice(run * end.run, (run + 1) * end.run)
        aperture = aperture_of(bodies.bodies[body], end.ends, antennas, wavelength_m, effort)
        legs = (leg_of(world, end.ends, aperture, x) for x in end.sequences[end.seen[run, body]])
        yield from (each for each in legs if each.open_.any())
