"""Conservative culling: the steps from which a search for candidates is made.

A step takes rows of candidates, laid out as in `beams`, and never drops a sequence of faces that
carries a path. Whether it runs over its budget does not depend on the threads.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import in_chunks
from raysim.geometry.surfaces import Surfaces
from raysim.geometry.tree import Tree, build_tree, padded_boxes
from raysim.geometry.tree_kernels import MAX_DEPTH
from raysim.geometry.wide_tree import WideTree, build_wide_tree
from raysim.tracing.candidates.beams import FACES, PLANES_PER_BOUNCE, RX_GROUP, TX_GROUP
from raysim.tracing.candidates.culling_kernels import bound_endings, end_beams, light_faces
from raysim.tracing.candidates.groups import Groups
from raysim.tracing.candidates.umbrae import MOST_UMBRAE, UMBRA_NUMBERS, Screens
from raysim.tracing.surfaces.mirrors import Mirrors

PILOT_PREFIXES = 128  # sampled to tell beforehand whether a step is out of reach
ROWS_PER_CALL = 2**16
PREFIXES_PER_CALL = 2**12
# A face wrongly taken to be seen from an antenna starts a whole beam, so more is spent there.
FIRST_HALVINGS, LATER_HALVINGS = 10, 3
DIRECTION_WEIGHT = 0.5  # a radian counts as this share of the scene's size, in a tree of endings

# From prefixes, an output and scratch planes to the prefixes done, rows written and nodes visited.
Step = Callable[[Ints, Ints, Floats], tuple[int, int, int]]


class Budget(NamedTuple):
    """The most that one step may take."""

    rows: float
    visits: float  # nodes of a tree


UNLIMITED = Budget(np.inf, np.inf)


class Endings(NamedTuple):
    """The ways in which a path may end, in a tree of places and of directions of arrival."""

    items: Ints  # (I, 2) a last face, or −1 for none, and the group that it leads to
    tree: WideTree
    size_m: float  # none has a greater |x| + |y| + |z|
    sinks: Groups


@dataclass(frozen=True, eq=False)
class Culler:
    """Follows beams among the mirrors."""

    surfaces: Surfaces
    mirrors: Mirrors
    opaque: Bools  # (T,)
    max_bounces: int
    among: Ints | None = None  # the mirrors that `add_face` may add; None is all

    def blank_rows(self, senders: Ints) -> Ints:
        """(n, W) rows with nothing but their transmit groups."""
        rows = np.full((len(senders), FACES + self.max_bounces), -1, dtype=np.int32)
        rows[:, TX_GROUP] = senders
        return rows

    def faces_seen(self, sources: Groups) -> Ints:
        """Prefixes of one face: all that each group may see."""
        if self.max_bounces == 1:  # shadows would save less than their tree costs
            return np.concatenate([self._facing(*each) for each in enumerate(sources.boxes)])
        unreflected = self.blank_rows(np.arange(len(sources.boxes)))
        prefixes = self.add_face(unreflected, sources, UNLIMITED)
        assert prefixes is not None
        return prefixes

    def add_face(self, prefixes: Ints, sources: Groups, budget: Budget) -> Ints | None:
        """Each prefix with each face that its beam may light; None if over budget."""
        tree, facets = self._mirror_tree, self.surfaces.facets
        screens = Screens(self.surfaces.triangles_m, self.opaque, facets.starts, facets.members)
        fixed = sources.boxes, self.mirrors, self._reaches_m, tree.order, tree.links, tree.boxes

        halvings = LATER_HALVINGS if (prefixes[:1, FACES] >= 0).any() else FIRST_HALVINGS

        def step(rows: Ints, extended: Ints, planes: Floats) -> tuple[int, int, int]:
            umbrae = np.zeros(UMBRA_NUMBERS * MOST_UMBRAE, dtype=np.float32)
            scratch = umbrae, np.empty(MAX_DEPTH + 2, dtype=np.int64)
            return light_faces(rows, extended, planes, *fixed, screens, halvings, *scratch)

        return _take_step(step, prefixes, 2 * len(tree.order), budget)

    def end(self, prefixes: Ints, sources: Groups, endings: Endings, budget: Budget) -> Ints | None:
        """Each prefix with each ending that its beam may reach; None if over budget."""
        fixed = sources.boxes, endings.sinks.boxes, self.mirrors.frames, self._reaches_m
        tree = endings.items, *endings.tree, endings.size_m

        def step(rows: Ints, extended: Ints, planes: Floats) -> tuple[int, int, int]:
            pending = np.empty(endings.tree.children.size, dtype=np.int64)
            return end_beams(rows, extended, planes, *fixed, *tree, pending)

        return _take_step(step, prefixes, len(endings.items), budget)

    def endings(self, sinks: Groups, faces_seen: Ints | None = None) -> Endings:
        """By way of the faces that the sinks may see, or else straight into them."""
        if faces_seen is None:
            items = np.column_stack(np.broadcast_arrays(-1, np.arange(len(sinks.boxes))))
        else:
            items = np.ascontiguousarray(faces_seen[:, [FACES, TX_GROUP]], dtype=np.int64)
        ranges = np.empty((len(items), 2, 6))
        frames = self.mirrors.frames
        bound_endings(items, frames, self._reaches_m, sinks.boxes, ranges.reshape(-1, 3))
        boxes = padded_boxes(ranges[:, 0], ranges[:, 1])
        radian_m = DIRECTION_WEIGHT * boxes[:, :3].std(axis=0).max() if len(items) else 0.0
        weights = np.array([1, 1, 1, radian_m, radian_m, radian_m, 1, radian_m], dtype=np.float32)
        tree = build_wide_tree(boxes, lambda each: weights * _likeness(each))
        return Endings(items, tree, 3 * float(np.abs(boxes).max(initial=0)), sinks)

    @cached_property
    def _reaches_m(self) -> Floats:
        return self.mirrors.reaches_m

    @cached_property
    def _mirror_tree(self) -> Tree:
        frames = self.mirrors.frames
        half_sizes_m = np.einsum("fa,fax->fx", self._reaches_m, np.abs(frames[:, 2:]))
        boxes = padded_boxes(frames[:, 0] - half_sizes_m, frames[:, 0] + half_sizes_m)
        among = np.arange(len(boxes)) if self.among is None else self.among
        tree = build_tree(boxes[among], _likeness(boxes[among]), leaf_size=1)
        return tree._replace(order=among[tree.order].astype(np.int32))

    def _facing(self, group: int, box: Floats) -> Ints:
        centres_m, normals = self.mirrors.frames[:, 0], self.mirrors.frames[:, 1]
        heights_m = np.einsum("fx,fx->f", box[0] - centres_m, normals)
        spreads_m = np.einsum("fx,x->f", np.abs(normals), box[1])
        faces = np.flatnonzero(np.column_stack([heights_m > -spreads_m, heights_m < spreads_m]))
        rows = self.blank_rows(np.full(len(faces), group))
        rows[:, FACES] = faces
        return rows


def turned_around(candidates: Ints, bounces: int) -> Ints:
    """Candidates of one length, as seen from their other end."""
    turned = candidates.copy()
    turned[:, [TX_GROUP, RX_GROUP]] = candidates[:, [RX_GROUP, TX_GROUP]]
    turned[:, FACES : FACES + bounces] = candidates[:, FACES : FACES + bounces][:, ::-1]
    return turned


def _likeness(boxes: Floats) -> Floats:
    """Keys for a tree of boxes in one or two spaces: their middles, then their size in each."""
    lows, highs = np.split(boxes, 2, axis=1)
    sizes = highs - lows
    widest = np.maximum(np.maximum(sizes[:, 0::3], sizes[:, 1::3]), sizes[:, 2::3])
    return np.column_stack([0.5 * (lows + highs), widest])


def _take_step(step: Step, prefixes: Ints, most_each: int, budget: Budget) -> Ints | None:
    """Run a kernel that writes at most `most_each` rows for a prefix."""
    width = prefixes.shape[1]
    spent: list[tuple[int, int]] = []

    def work_space() -> tuple[Ints, Floats]:
        extended = np.empty((most_each + ROWS_PER_CALL, width), dtype=np.int32)
        return extended, np.empty((PLANES_PER_BOUNCE * width, 4))

    def is_over(allowance: float) -> bool:
        rows, visits = map(sum, zip((0, 0), *spent[:], strict=True))
        return rows > allowance * budget.rows or visits > allowance * budget.visits

    def run(start: int, stop: int) -> list[Ints]:
        (extended, planes), found = work_space(), []
        while start < stop and not is_over(2.0):
            batch = prefixes[start : min(stop, start + PREFIXES_PER_CALL)]
            done, written, visits = step(batch, extended, planes)
            spent.append((written, visits))
            found.append(extended[:written].copy())
            start += done
        return found

    # A prefix visits fewer than twice as many nodes as it can write rows.
    if len(prefixes) > 8 * PILOT_PREFIXES and 2 * most_each * len(prefixes) > min(budget):
        space, samples = work_space(), np.linspace(0, len(prefixes) - 1, PILOT_PREFIXES, dtype=int)
        costs = np.array([step(prefixes[i : i + 1], *space)[1:] for i in samples])
        # The dearest sample may be the one beam that lights everything.
        if ((costs.sum(axis=0) - costs.max(axis=0)) * len(prefixes) / len(costs) > budget).any():
            return None
    smallest_chunk = max(1, ROWS_PER_CALL // (4 * most_each + 16))
    parts = [part for found in in_chunks(run, len(prefixes), smallest_chunk) for part in found]
    return None if is_over(2.0) else np.concatenate([prefixes[:0], *parts])
