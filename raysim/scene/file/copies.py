"""Count the triangles that copies of a body add up to, before any copy is made."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from raysim.scene.checking.contents import require_at_most
from raysim.scene.checking.messages import within
from raysim.scene.file.bodies import own_mesh
from raysim.scene.file.spec.objects import ObjectSpec
from raysim.scene.meshes import MeshFile


def require_few_copies(
    objects: Sequence[ObjectSpec], read: Callable[..., MeshFile], files_kept: int, limit: int
) -> None:
    """Refuse a scene whose bodies have more triangles than the limit.

    Those that stand once are left to be counted as they are placed, unless `read` will keep them.
    """
    copies: dict[tuple, list[ObjectSpec]] = defaultdict(list)
    for each in objects:
        # A body's size and place leave its count as it is; any other key that is set might not.
        keys = frozenset(each.model_fields_set) if each.shape else None
        copies[each.shape, each.mesh, keys].append(each)
    triangles, all_are_kept = 0, sum(mesh is not None for _, mesh, _ in copies) <= files_kept
    for first, *others in copies.values():
        if others or (all_are_kept and first.mesh is not None):
            with within(f'object "{first.name}"'):
                triangles += (1 + len(others)) * len(own_mesh(first, read, None, False)[0].faces)
    require_at_most(triangles, limit, "triangles or more")
