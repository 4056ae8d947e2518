"""From candidates to the diffracted waves that reach each pair of antennas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import in_chunks
from raysim.geometry.ray_tree import NOWHERE
from raysim.geometry.surfaces import measure
from raysim.geometry.tree_kernels import enclose_nodes
from raysim.tracing.diffraction.beam_kernels import Screens, sample_lines
from raysim.tracing.diffraction.bodies import body_triangles, shells_of
from raysim.tracing.diffraction.creeping import creeping_table
from raysim.tracing.diffraction.edges import Edges, find_seams, find_wedges
from raysim.tracing.diffraction.obstacle_kernels import Passed, pass_obstacles
from raysim.tracing.diffraction.profile_kernels import MOST_CONTACTS
from raysim.tracing.diffraction.routes import Candidates
from raysim.tracing.diffraction.silhouette_kernels import solve_silhouettes
from raysim.tracing.diffraction.turns import Optics, Turns, Views
from raysim.tracing.diffraction.wedge_kernels import solve_wedges
from raysim.tracing.diffraction.wedge_pair_kernels import solve_wedge_pairs
from raysim.tracing.kinds import MOST_TURNS
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.outlines import edge_wave_table
from raysim.tracing.world import World

FIRST_ROOM = 2**13  # turns; a solver that finds more runs again
CANDIDATES_PER_TASK = 2**14


class Family(NamedTuple):
    """One way of bending."""

    solve: Callable[..., int]
    edges: Edges
    first_feature: int  # the number of its first edge among all that diffract
    tables: Callable[[], tuple]  # what its kernel takes besides, with scratch space of its own


class Heard(NamedTuple):
    """The turns of one way of bending, and how much of each gets through."""

    candidates: Ints
    edges: Edges
    first_feature: int
    turns: Turns
    passed: Passed


@dataclass(frozen=True, eq=False)
class Solver:
    """The kernels, with the tables that they take."""

    world: World
    views: Views
    optics: Optics
    screens: Screens

    @classmethod
    def of(cls, world: World, views: Views, radiating: Bools) -> "Solver":
        owners = world.object_of, world.once(shells_of)
        kinds = world.once(body_triangles), world.surfaces.source_faces
        screens = Screens(*owners, *kinds, world.once(_opaque_boxes))
        return cls(world, views, optics_of(world, radiating), screens)

    def hear(self, candidates: Candidates, tx: Ints, rx: Ints, weakest: Floats) -> list[Heard]:
        """The waves between pairs of the scene's antennas.

        Each pair keeps those whose field, over that of free space at 1 m, is `weakest` or more.
        """
        world = self.world
        wedges, seams = world.once(find_wedges), world.once(find_seams)
        surface = seams, world.skin, world.topology.partners
        families = (
            Family(solve_wedges, wedges.edges, 0, lambda: wedges[:2]),
            Family(solve_wedge_pairs, wedges.edges, 0, lambda: wedges[:2]),
            Family(
                solve_silhouettes,
                seams.edges,
                len(wedges.openings_rad),
                lambda: (*surface, np.empty((MOST_CONTACTS, 4))),
            ),
        )
        return [
            self._hear(*each, tx, rx, weakest) for each in zip(families, candidates, strict=True)
        ]

    def _hear(self, family: Family, rows: Ints, tx: Ints, rx: Ints, weakest: Floats) -> Heard:
        pairs_m = np.stack([self.world.tx.positions_m[tx], self.world.rx.positions_m[rx]], axis=1)

        def work(start: int, stop: int) -> tuple[Turns, Passed]:
            room, count = -1, FIRST_ROOM if stop > start else 0
            while count > room:
                room, turns = count, Turns.empty(count, len(self.optics.ratios))
                if room:
                    given = rows[start:stop], pairs_m, weakest, self.views, *family.tables()
                    count = family.solve(*given, self.optics, turns)
            turns = turns.take(slice(count))
            turns.candidates[:] += start
            return turns, self._pass(turns, rows, family.edges, tx, rx, weakest)

        parts = in_chunks(work, len(rows), CANDIDATES_PER_TASK)
        turns, passed = parts[0] if len(parts) == 1 else map(_joined, zip(*parts, strict=True))
        return Heard(rows, family.edges, family.first_feature, turns, passed)

    def _pass(
        self, turns: Turns, rows: Ints, edges: Edges, tx: Ints, rx: Ints, weakest: Floats
    ) -> Passed:
        world, count, width = self.world, len(turns.pairs), 2 * self.views.faces.shape[1]
        passed = Passed(
            shares=np.zeros(count),
            strengths=np.zeros(count),
            mirrored_m=np.empty((count, width, 3)),
            mirror_triangles=np.empty((count, width), dtype=np.int64),
        )
        if count:
            pass_obstacles(
                *(turns, rows, tx, rx, weakest, world.tx, world.rx, self.views, edges),
                *(obstacles_of(world), self.screens, 2 * np.pi / world.wavenumber_rad_m),
                *(min(world.propagation.max_bounces, MOST_TURNS), sample_lines().copy()),
                *(np.full((3, 2), -1), passed),
            )
        return passed


def _opaque_boxes(world: World) -> Floats:
    opaque, (links, boxes, _) = obstacles_of(world).opaque, world.surfaces.bvh
    if not opaque.all():
        items, boxes = measure(world.surfaces.triangles_m)[0], np.empty_like(boxes)
        items[~opaque] = np.repeat([NOWHERE, -NOWHERE], 3)
        enclose_nodes(links, np.arange(len(items), dtype=np.int32), items, boxes)
    return boxes


def _joined(tables: Sequence[Any]) -> Any:
    return tables[0]._make(map(np.concatenate, zip(*tables, strict=True)))


def optics_of(world: World, radiating: Bools) -> Optics:
    """The tables for a world, given which triangles' reflections an integral holds."""
    return Optics(
        wavenumber_rad_m=world.wavenumber_rad_m,
        floor=world.floor,
        ratios=world.band.frequency_ratios,
        edge_waves=edge_wave_table(),
        creeping=creeping_table(),
        coatings=world.band.coatings,
        material_of=world.material_of,
        opaque=obstacles_of(world).opaque,
        radiating=radiating,
        facet_of=world.surfaces.facets.facet_of,
    )
