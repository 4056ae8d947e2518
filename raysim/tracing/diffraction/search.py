"""Search for diffracted waves once, and solve them for each block of receive antennas."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from raysim.arrays import Floats
from raysim.compiled import on_threads
from raysim.tracing.candidates.groups import group_antennas
from raysim.tracing.curved.probes import choose_probe_pairs
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.diffraction.edges import find_seams, find_wedges
from raysim.tracing.diffraction.layout import lay_out
from raysim.tracing.diffraction.links import Links
from raysim.tracing.diffraction.routes import find_routes
from raysim.tracing.diffraction.views import find_views
from raysim.tracing.diffraction.waves import Solver
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.fields.transport import transport_fields
from raysim.tracing.radiation import partition
from raysim.tracing.rays import Bundle
from raysim.tracing.specular import MirrorRoutes, find_mirror_routes
from raysim.tracing.world import World

MOST_PAIRS_IN_FULL = 256  # of antennas, for which every wave above the floor is followed
# Among more, a pair keeps the waves down to this share of its loudest path's field.
WEAKEST_WAVE = 10 ** (-30 / 20)
PAIRS_PER_CELL, CELL_RADIUS_M = 256, 1.0  # a cell's antennas share what their probes hear
PAIRS_PER_PROBE, FEWEST_PROBES = 40, 3
PROBED_TESTS = 20_000  # candidates times pairs; a cell with fewer needs no probes
PAIRS_PER_CALL = 64


@dataclass(frozen=True, eq=False)
class Diffractions:
    """The mirrors' routes, and the diffracted waves that make their field continuous."""

    mirrors: MirrorRoutes
    solver: Solver
    links: list[Links]
    in_full: bool
    complete: bool

    def solve(self, block: World) -> list[Bundle]:
        """The direct, reflected and diffracted rays of a block of receive antennas."""
        bundles = self.mirrors.solve(block)
        loudest = None if self.in_full else _loudest(block, bundles)
        links = [each.within(block.rx_rows) for each in self.links]
        most_pairs = max(1, sum(map(len, links)) // 16) if self.in_full else 4 * PAIRS_PER_CELL
        parts = [part for each in links if len(each) for part in each.split(most_pairs)]

        def work(part: Links) -> list[Bundle]:
            if loudest is None:
                return list(self._follow(block, part, np.zeros((1, 1))))
            cells = part.split(PAIRS_PER_CELL, CELL_RADIUS_M)
            return [each for cell in cells for each in self._probe(block, cell, loudest)]

        return bundles + [each for found in on_threads(work, parts) for each in found]

    def _probe(self, block: World, cell: Links, loudest: Floats) -> Iterator[Bundle]:
        """Let a few pairs hear all that there is, and the others follow what those heard."""
        own = np.ix_(cell.tx, cell.rx - block.first_rx)
        cell = cell.narrowed(WEAKEST_WAVE * loudest[own].min())
        if len(cell) > FEWEST_PROBES and len(cell) * sum(map(len, cell.candidates)) > PROBED_TESTS:
            probes = choose_probe_pairs(
                *cell.ends_m, max(FEWEST_PROBES, len(cell) // PAIRS_PER_PROBE)
            )
            quietest, found = np.inf, []
            for tx, rx in zip(*probes.pairs(), strict=True):
                known = loudest[own][tx, rx]
                alone = replace(cell, tx=cell.tx[[tx]], rx=cell.rx[[rx]]).narrowed(
                    WEAKEST_WAVE * known
                )
                heard = self.solver.hear(
                    alone.candidates, *alone.pairs(), np.array([WEAKEST_WAVE * known])
                )
                quietest = min(
                    quietest, max(known, *(each.passed.strengths.max(initial=0) for each in heard))
                )
                found.append(heard)
            loudest[own] = np.maximum(loudest[own], quietest)
            cell = cell.seeded_by(found, WEAKEST_WAVE * quietest)
        yield from self._follow(block, cell, loudest)

    def _follow(self, block: World, cell: Links, loudest: Floats) -> Iterator[Bundle]:
        loudest = np.broadcast_to(loudest, (len(block.tx.positions_m), len(block.rx.positions_m)))
        for part in cell.split(PAIRS_PER_CALL):
            tx, rx = part.pairs()
            weakest = WEAKEST_WAVE * loudest[tx, rx - block.first_rx]
            candidates = part.narrowed(weakest.min()).candidates
            for heard in self.solver.hear(candidates, tx, rx, weakest):
                if heard.passed.shares.any():
                    yield lay_out(block, self.solver.views, heard, tx, rx - block.first_rx)


def find_diffractions(world: World) -> Diffractions:
    """Search among the mirrors, and for the waves that wedges and silhouettes send on."""
    radiating, outline_edges = partition.radiating(world), len(outlines_of(world).triangles)
    replaced = world.once(find_wedges).replaced(
        outline_edges, radiating | world.once(body_triangles)
    )
    mirrors = replace(find_mirror_routes(world), diffracted=replaced)
    tx, rx = group_antennas(world.tx.positions_m), group_antennas(world.rx.positions_m)
    views, (senders, receivers), proven = find_views(world, (tx, rx), radiating)
    in_full = len(tx.order) * len(rx.order) <= MOST_PAIRS_IN_FULL
    links, complete = [], mirrors.complete and proven and in_full
    complete &= world.propagation.max_bounces <= 2 and not len(world.once(find_seams).sides)
    for tx_group, rx_group in product(range(len(senders)), range(len(receivers))):
        candidates, are_all = find_routes(world, views, senders[tx_group], receivers[rx_group])
        members = tx.members(tx_group), rx.members(rx_group)
        links.append(Links(world, views, *members, candidates).narrowed())
        complete &= are_all
    return Diffractions(mirrors, Solver.of(world, views, radiating), links, in_full, complete)


def _loudest(block: World, bundles: list[Bundle]) -> Floats:
    """(N, M) each pair's strongest direct or reflected field, over that of free space at 1 m.

    It counts for no more than free space gives, so that no antenna's gain can drown an edge's wave.
    """
    rays, gains, _, _ = transport_fields([each._replace(in_order=False) for each in bundles], block)
    fields = np.minimum(2 * block.wavenumber_rad_m * np.abs(gains), 1 / rays.lengths_m)
    loudest = np.zeros((len(block.tx.positions_m), len(block.rx.positions_m)))
    np.maximum.at(loudest, (rays.tx, rays.rx), fields)
    return loudest
