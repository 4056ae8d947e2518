"""The paths that one body radiates, with flat mirrors before and after it: echoes.md."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raysim.compiled import on_threads
from raysim.tracing.radiation.bodies import Bodies, Body, bodies_of
from raysim.tracing.radiation.budget import FAINTEST_SHARE, weigh_lightings
from raysim.tracing.radiation.centres import find_centres, make_rays
from raysim.tracing.radiation.integral_kernels import VECTOR
from raysim.tracing.radiation.lightings import Lighting, apertures, images_of
from raysim.tracing.radiation.partition import partition
from raysim.tracing.radiation.routes import find_legs, group_for, mirror_sequences
from raysim.tracing.rays import Bundle, join_rays
from raysim.tracing.world import World

FEW_PAIRS = 16  # so many are each worked out alone
FAINTEST = 10 ** (-37 / 10)  # of the power of all a body's centres, for one to be kept
PAIRS_PER_CALL = 2048
MANY_PAIRS = 5000  # summed over the lightings, for arrays to count as large
# If the table would pass so many rows, each lighting keeps only its strongest centres.
MOST_ROWS, FEWEST_CENTRES = 500_000, 4


@dataclass(frozen=True, eq=False)
class Echoes:
    """The ways in which the bodies are lit."""

    world: World  # with the whole arrays
    bodies: Bodies | None
    lightings: list[Lighting]
    most_centres: int  # of each
    complete: bool

    def solve(self, block: World) -> list[Bundle]:
        """Integrate each lighting for the pairs that are in the block."""
        found = on_threads(lambda each: list(self._radiate(each, block.rx_rows)), self.lightings)
        bundles = [bundle for each in found for bundle in each]
        if not bundles:
            return []
        rays, factors, dyads, _ = zip(*bundles, strict=True)
        return [Bundle(join_rays(rays), np.concatenate(factors), np.concatenate(dyads))]

    def _radiate(self, lighting: Lighting, block: slice) -> Iterator[Bundle]:
        world, tx, rx = self.world, lighting.tx, lighting.rx
        everyone = np.array(np.meshgrid(tx.group.members, rx.group.members, indexing="ij"))
        everyone = everyone.reshape(2, -1)
        pairs = everyone[:, (everyone[1] >= block.start) & (everyone[1] < block.stop)]
        if not pairs.size or self.bodies is None:
            return
        # A few pairs say which centres matter. Golden steps spread them over both groups.
        samples = (np.arange(VECTOR) * (np.sqrt(5) - 1) / 2 % 1 * everyone.shape[1]).astype(int)
        samples = everyone[:, samples] if everyone.shape[1] > VECTOR else everyone
        loudest = lighting.power * FAINTEST_SHARE / FAINTEST
        for view, triangles, rims, share in apertures(world, lighting):
            centres = find_centres(world, self.bodies, view, triangles, rims)
            if centres is None:
                continue
            sums = centres.integrate(images_of(world, view, samples))
            powers = centres.powers(sums)
            totals = np.maximum(powers.sum(axis=0), loudest) + 1e-300
            shares = (powers / totals).max(axis=1).astype(np.float32)
            rows = np.argsort(-shares, kind="stable")[: self.most_centres]
            rows = rows[shares[rows] > FAINTEST]
            centres = centres.take(rows)
            for start in range(0, pairs.shape[1] if len(rows) else 0, PAIRS_PER_CALL):
                some = pairs[:, start : start + PAIRS_PER_CALL]
                images_m = images_of(world, view, some)
                own = sums[rows] if np.array_equal(some, samples) else centres.integrate(images_m)
                weakest = FAINTEST * np.maximum(centres.powers(own).sum(axis=0), loudest)
                rows_in_block = some - [[0], [block.start]]
                bundle = make_rays(world, centres, own, images_m, weakest, rows_in_block)
                bundle.factors[:] *= share
                yield bundle
            loudest = loudest if view.whole else float(totals.min())


def find_echoes(world: World) -> Echoes:
    """Find which groups of antennas see each body, directly or in mirrors."""
    if not partition(world).facets.any():
        return Echoes(world, None, [], 0, complete=True)
    bodies, max_bounces = bodies_of(world), world.propagation.max_bounces
    few = len(world.tx.positions_m) * len(world.rx.positions_m) <= FEW_PAIRS
    ends = [(each, mirror_sequences(world, each)) for each in (world.tx, world.rx)]

    def light(body: Body) -> tuple[list[Lighting], bool]:
        legs, alone = [], True
        for antennas, sequences in ends:
            groups = group_for(body, antennas.positions_m, few)
            alone &= len(groups) == len(antennas.positions_m)
            sure = few or len(bodies.bodies) == 1
            legs.append(find_legs(world, body, antennas, groups, sequences, sure))
        return [
            Lighting(body, tx, rx)
            for tx in legs[0]
            for rx in legs[1]
            if len(tx.mirrors) + len(rx.mirrors) < max_bounces
        ], alone and sure

    found = on_threads(light, bodies.bodies)
    lightings = [lighting for each, _ in found for lighting in each]
    complete = max_bounces == 1 and all(sure for _, sure in found)
    if sum(each.pairs for each in lightings) > MANY_PAIRS:
        lightings, complete = weigh_lightings(world, bodies, lightings), False
    pairs = max(sum(each.pairs for each in lightings), 1)
    return Echoes(world, bodies, lightings, max(MOST_ROWS // pairs, FEWEST_CENTRES), complete)
