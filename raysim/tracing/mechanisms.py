"""The ways in which a wave gets from one antenna to another.

Each mechanism searches once for the whole arrays, and then solves what it found for one block of
receive antennas after another. To add one, write its search and list it in `searches`.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from compop.progress import steps
from raysim.tracing.curved.search import find_glints
from raysim.tracing.radiation.search import find_echoes
from raysim.tracing.rays import Bundle
from raysim.tracing.scattering.search import find_clutter
from raysim.tracing.specular import find_mirror_routes
from raysim.tracing.world import World


class Found(Protocol):
    """What one mechanism's search found."""

    @property
    def complete(self) -> bool:
        """Whether the search is proven to have missed no path above the floor."""

    def solve(self, block: World) -> list[Bundle]:
        """The unblocked rays of a block of receive antennas."""


class Candidates(NamedTuple):
    """What all the searches found."""

    found: tuple[Found, ...]

    @property
    def complete(self) -> bool:
        return all(each.complete for each in self.found)


def find_candidates(world: World) -> Candidates:
    """Search by each mechanism that the scene's physics includes."""
    return Candidates(tuple(search(world) for search in steps(list(searches(world)))))


def solve(candidates: Candidates, block: World) -> list[Bundle]:
    """The exact, unblocked rays of a block of receive antennas."""
    return [bundle for each in steps(candidates.found) for bundle in each.solve(block)]


def searches(world: World) -> Iterator[Callable[[World], Found]]:
    """Those of the mechanisms that the scene's physics includes."""
    if not len(world.material_of) or world.propagation.max_bounces == 0:
        yield find_mirror_routes
        return
    if world.propagation.diffraction:
        from raysim.tracing.diffraction.search import find_diffractions  # SciPy is slow to import

        yield find_diffractions
    else:
        yield find_mirror_routes
    if world.physics.curved:
        yield find_glints
    if world.physics.finite:
        yield find_echoes
    if world.propagation.scattering:
        yield find_clutter
