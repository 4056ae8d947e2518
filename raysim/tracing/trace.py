"""Trace a scene."""

from collections.abc import Iterator

from raysim.scene.model import Scene, require_scene
from raysim.tracing.candidates.stretches import Stretch
from raysim.tracing.fields.transport import transport_fields
from raysim.tracing.mechanisms import find_candidates, solve
from raysim.tracing.paths import Paths
from raysim.tracing.table import tabulate_paths
from raysim.tracing.world import compile_frame

PAIRS_PER_BLOCK = 250_000


def trace(scene: Scene) -> Paths:
    """Find the paths between each pair of antennas."""
    require_scene(scene)
    return trace_along(scene, None)


def trace_along(scene: Scene, stretch: Stretch | None) -> Paths:
    """The same, for one of the frames of a stretch, which share what they can of their searches."""
    world = compile_frame(scene, stretch)
    candidates = find_candidates(world)
    waves = transport_fields(solve(candidates, world), world)
    return tabulate_paths(waves, world, candidates.complete)


def trace_in_blocks(scene: Scene, stretch: Stretch | None = None) -> Iterator[Paths]:
    """The same paths for one run of receive antennas after another; `rx` counts from 0 in each."""
    world = compile_frame(scene, stretch)
    candidates = find_candidates(world)
    step = max(1, PAIRS_PER_BLOCK // len(world.tx.positions_m))
    for start in range(0, len(world.rx.positions_m), step):
        block = world.for_receivers(slice(start, start + step))
        waves = transport_fields(solve(candidates, block), block)
        yield tabulate_paths(waves, block, candidates.complete)
