"""Trace a scene."""

from collections.abc import Iterator

from raysim.scene.model import Scene, require_scene
from raysim.tracing.assembly import compile_scene
from raysim.tracing.fields.transport import transport_fields
from raysim.tracing.mechanisms import find_candidates, solve
from raysim.tracing.paths import Paths
from raysim.tracing.table import tabulate_paths

PAIRS_PER_BLOCK = 250_000


def trace(scene: Scene) -> Paths:
    """Find the paths between each pair of antennas."""
    require_scene(scene)
    world = compile_scene(scene)
    candidates = find_candidates(world)
    waves = transport_fields(solve(candidates, world), world)
    return tabulate_paths(waves, world, candidates.complete)


def trace_in_blocks(scene: Scene) -> Iterator[Paths]:
    """The same paths for one run of receive antennas after another; `rx` counts from 0 in each."""
    world = compile_scene(scene)
    candidates = find_candidates(world)
    step = max(1, PAIRS_PER_BLOCK // len(world.tx.positions_m))
    for start in range(0, len(world.rx.positions_m), step):
        block = world.for_receivers(slice(start, start + step))
        waves = transport_fields(solve(candidates, block), block)
        yield tabulate_paths(waves, block, candidates.complete)
