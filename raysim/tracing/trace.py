"""Trace a scene."""

from collections.abc import Iterator

from raysim.scene.model import Scene, require_scene
from raysim.tracing.assembly import compile_frame, compile_scene
from raysim.tracing.fields.transport import transport_fields
from raysim.tracing.mechanisms import find_candidates, solve
from raysim.tracing.paths import Paths
from raysim.tracing.stretch import Stretch
from raysim.tracing.table import tabulate_paths

PAIRS_PER_BLOCK = 250_000  # at most
PATHS_PER_BLOCK = 2_000_000  # about a gigabyte while they are worked out
MOST_PATHS_PER_PAIR = 200  # as is assumed until a block has shown how many there are


def trace(scene: Scene) -> Paths:
    """Find the paths between each pair of antennas."""
    require_scene(scene)
    return trace_along(scene, None)


def trace_along(scene: Scene, stretch: Stretch | None) -> Paths:
    """The same, for one of the frames of a stretch."""
    world = compile_frame(scene, stretch)
    candidates = find_candidates(world)
    waves = transport_fields(solve(candidates, world), world)
    return tabulate_paths(waves, world, candidates.complete)


def trace_in_blocks(scene: Scene) -> Iterator[Paths]:
    """The same paths for one run of receive antennas after another; `rx` counts from 0 in each."""
    world = compile_scene(scene)
    candidates = find_candidates(world)
    start, paths_per_pair = 0, float(MOST_PATHS_PER_PAIR)
    while start < len(world.rx.positions_m):
        pairs = min(PAIRS_PER_BLOCK, PATHS_PER_BLOCK / paths_per_pair)
        stop = start + max(1, int(pairs) // len(world.tx.positions_m))
        block = world.for_receivers(slice(start, stop))
        paths = tabulate_paths(
            transport_fields(solve(candidates, block), block), block, candidates.complete
        )
        paths_per_pair = 1 + len(paths) / (len(world.tx.positions_m) * (stop - start))
        yield paths
        start = stop
        del paths
