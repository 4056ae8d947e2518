"""Trace a scene."""

from collections.abc import Callable, Iterator

from raysim.scene.model import Scene, require_scene
from raysim.tracing import mirror_model
from raysim.tracing.paths import Paths
from raysim.tracing.physical import model as physical_model
from raysim.tracing.stage import Stage, set_stage

PAIRS_PER_BLOCK = 250_000


def trace(scene: Scene) -> Paths:
    """Find every direct and specular path between each pair of antennas."""
    require_scene(scene)
    stage = set_stage(scene)
    solve = _prepare(stage)
    return solve(stage)


def trace_in_blocks(scene: Scene) -> Iterator[Paths]:
    """The same paths for one run of receive antennas after another; `rx` counts from 0 in each."""
    stage = set_stage(scene)
    solve = _prepare(stage)
    step = max(1, PAIRS_PER_BLOCK // len(stage.tx.positions_m))
    for start in range(0, len(stage.rx.positions_m), step):
        yield solve(stage.for_receivers(slice(start, start + step)))


def _prepare(stage: Stage) -> Callable[[Stage], Paths]:
    model = mirror_model if stage.scene.propagation.model == "mirror" else physical_model
    return model.prepare(stage)
