"""Join the surfaces of a world's parts, and graft their trees onto one root."""

from collections.abc import Sequence

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.facets import Facets
from raysim.geometry.ray_tree import NO_CHILD, NOWHERE, RayTree, fitted
from raysim.geometry.slabs import WIDTH
from raysim.geometry.surfaces import Surfaces, measure
from raysim.geometry.tree import Tree
from raysim.geometry.tree_kernels import SKIP, STOP, enclose_nodes
from raysim.tracing.parts import FRAMES, PLAIN, POINTS, STARTS, Part, join
from raysim.tracing.world import FACETS, TRIANGLES

_FACETS = Facets(FRAMES, PLAIN, PLAIN, STARTS, TRIANGLES, FACETS)


def join_surfaces(
    parts: Sequence[Part], objects: Sequence[Ints], face_starts: Ints, origin_m: Floats
) -> Surfaces:
    """Given each part's rows of the scene's objects, and where each of those begins."""
    own = [each.world.surfaces for each in parts]
    triangles_m = POINTS([each.triangles_m for each in own], parts)
    source_faces = [
        each.source_faces + (face_starts[rows] - each.face_starts[:-1])[each.mesh_of]
        for each, rows in zip(own, objects, strict=True)
    ]
    return Surfaces(
        origin_m=origin_m,
        triangles_m=triangles_m,
        areas_m2=np.concatenate([each.areas_m2 for each in own]),
        flatness_m=np.concatenate([each.flatness_m for each in own]),
        borders_m=np.concatenate([each.borders_m for each in own]),
        source_faces=np.concatenate(source_faces).astype(np.int32),
        face_starts=face_starts,
        bvh=_graft([each.bvh for each in own], parts, triangles_m),
    )


def complete_surfaces(surfaces: Surfaces, parts: Sequence[Part]) -> None:
    """Give joined surfaces their parts' facets and ray trees, which they would build afresh."""
    if "facets" not in vars(surfaces):
        own = [each.world.surfaces for each in parts]
        triangles_m = np.split(surfaces.triangles_m, np.cumsum([len(x.areas_m2) for x in own])[:-1])
        vars(surfaces).update(
            ray_tree=graft_ray_trees([each.ray_tree for each in own], parts, triangles_m),
            facets=join(_FACETS, [each.facets for each in own], parts),
        )


def _graft(trees: Sequence[Tree], parts: Sequence[Part], triangles_m: Floats) -> Tree:
    """From each part's tree, and all their triangles where they now stand.

    The root parts the first tree, which is the scenery's, from the others. Those are then halved.
    """
    stops = np.cumsum([0, *(each.links[0, STOP] for each in trees)])
    links = np.empty((sum(len(each.links) + 1 for each in trees) - 1, 3), dtype=np.int32)
    boxes = np.empty((len(links), 6), dtype=np.float32)

    def fill(node: int, first: int, last: int) -> int:
        """Write the trees first:last from that node on, and return the node after them."""
        if last - first > 1:
            middle = (first + last) // 2 if first else 1
            second = fill(node + 1, first, middle)
            links[node] = fill(second, middle, last), stops[first], stops[last]
            boxes[node, :3] = np.minimum(boxes[node + 1, :3], boxes[second, :3])
            boxes[node, 3:] = np.maximum(boxes[node + 1, 3:], boxes[second, 3:])
            return int(links[node, SKIP])
        own_links, own_boxes, _ = trees[first]
        span = slice(node, node + len(own_links))
        links[span] = own_links + np.array([node, stops[first], stops[first]], dtype=np.int32)
        if parts[first].pose is None:
            boxes[span] = own_boxes
        else:
            items = measure(triangles_m[stops[first] : stops[last]])[0]
            enclose_nodes(own_links, np.arange(len(items), dtype=np.int32), items, boxes[span])
        return span.stop

    fill(0, 0, len(trees))
    return Tree(links, boxes, np.arange(stops[-1], dtype=np.int32))


def graft_ray_trees(
    trees: Sequence[RayTree], parts: Sequence[Part], triangles_m: Sequence[Floats]
) -> RayTree:
    """From each part's tree, and its triangles where they now stand."""
    widths = [len(trees)]  # of the levels above the parts' roots, from the top
    while widths[0] > 1:
        widths.insert(0, -(-widths[0] // WIDTH))
    top = sum(widths[:-1])
    empty = np.repeat(np.array([NOWHERE, -NOWHERE], dtype=np.float32), 3)[:, None]
    above = np.full((top, WIDTH), NO_CHILD, np.int32)
    children = np.concatenate([above, *(x.children for x in trees)])
    boxes = np.concatenate([np.broadcast_to(empty, (top, 6, WIDTH)), *(x.boxes for x in trees)])
    nodes, first = top + np.cumsum([0, *(len(each.children) for each in trees)]), 0
    for start, stop, part, own_m in zip(nodes, nodes[1:], parts, triangles_m, strict=False):
        own = children[start:stop]
        if part.pose is not None:
            boxes[start:stop] = fitted(own, own_m).boxes
        own += np.where(own > 0, np.int32(start), np.int32(-first)) * (own != NO_CHILD)
        first += len(own_m)
    below = nodes[:-1]
    for width in widths[-2::-1]:
        top -= width
        rows, slots = np.divmod(np.arange(len(below)), WIDTH)
        children[top + rows, slots] = below
        boxes[top + rows, :3, slots] = boxes[below, :3].min(axis=2)
        boxes[top + rows, 3:, slots] = boxes[below, 3:].max(axis=2)
        below = top + np.arange(width)
    return RayTree(children, boxes)
