"""What a second process runs, to compile the kernels that a scene needs: `compop.compile_ahead`."""

from functools import partial
from typing import TYPE_CHECKING

from compop.compile_ahead import Rehearsal

if TYPE_CHECKING:
    from raysim.scene.model import Scene

_ANTENNAS = 24  # of each side: as few as take the same kernels as a whole array
_MOST_TRIANGLES = 200_000  # preparing more a second time would cost more than it saves


def scene_rehearsals(scene: "Scene") -> list[Rehearsal]:
    """None for a large scene."""
    triangles = sum(len(each.mesh.faces) for each in scene.objects)
    return [partial(_trace_backwards, scene)] if triangles <= _MOST_TRIANGLES else []


def _trace_backwards(scene: "Scene") -> None:
    """The command takes the mechanisms from the first on, so the two meet in the middle."""
    from dataclasses import replace

    from raysim.tracing.assembly import compile_scene
    from raysim.tracing.fields.transport import transport_fields
    from raysim.tracing.mechanisms import searches
    from raysim.tracing.table import tabulate_paths

    world = compile_scene(scene).for_receivers(slice(0, _ANTENNAS))
    world = replace(world, tx=world.tx.take(slice(0, _ANTENNAS)))
    for search in reversed([*searches(world)]):
        tabulate_paths(transport_fields(search(world).solve(world), world), world, True)
