"""Conservative culling: the steps from which a search for candidates is made."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import in_chunks, on_threads
from raysim.geometry.surfaces import Surfaces
from raysim.geometry.tree import Tree, build_tree, padded_boxes
from raysim.tracing.beams import FACES, PLANES_PER_BOUNCE, THICKNESS, TILT, TX_GROUP
from raysim.tracing.candidate_kernels import bound_targets, extend_beams
from raysim.tracing.groups import Groups
from raysim.tracing.mirrors import Mirrors, mirror_bounds
from raysim.tracing.shadow_kernels import mark_hidden

# Work is dealt into this many hands whatever the threads, so that a budget ends the same way.
MOST_HANDS = 256
SMALLEST_HAND = 64


class Budget(NamedTuple):
    """The most that one step of a search may take."""

    rows: int
    visits: int  # nodes of a tree


UNLIMITED = Budget(2**62, 2**62)


class Targets(NamedTuple):
    """What a beam may hit next, in a tree of positions and of directions of arrival."""

    items: Ints  # (I, 2) a mirror, and the group that it must reflect into; either may be −1
    tree: Tree


@dataclass(frozen=True, eq=False)
class Culler:
    """Follows beams from the `sources` to the `sinks`. Rows are laid out as in `beams`."""

    surfaces: Surfaces
    mirrors: Mirrors
    opaque: Bools  # (T,)
    sources: Groups
    sinks: Groups
    max_bounces: int

    @cached_property
    def bounds(self) -> Floats:
        """(F, 4)"""
        return mirror_bounds(self.mirrors)

    def blank_rows(self, count: int) -> Ints:
        """(count, W) rows with no groups and no faces."""
        return np.full((count, FACES + self.max_bounces), -1, dtype=np.int32)

    def first_faces(self) -> Ints:
        """Prefixes of one bounce: each face that a group of sources may see."""
        prefixes = []
        for group, box in enumerate(self.sources.boxes):
            seen = self._seen_from(box)
            normals, offsets_m = self.mirrors.frames[seen, 1], box[0] - self.mirrors.frames[seen, 0]
            heights_m = np.einsum("ij,ij->i", offsets_m, normals)
            spreads_m = np.abs(normals) @ box[1]
            spreads_m[self.bounds[seen][:, [THICKNESS, TILT]].any(axis=1)] = np.inf
            faces = np.concatenate(
                [2 * seen[heights_m > -spreads_m], 2 * seen[heights_m < spreads_m] + 1]
            )
            rows = self.blank_rows(len(faces))
            rows[:, TX_GROUP], rows[:, FACES] = group, np.sort(faces)
            prefixes.append(rows)
        return np.concatenate(prefixes)

    @cached_property
    def sink_targets(self) -> Targets:
        """The groups of sinks themselves."""
        return self._targets([(-1, np.arange(len(self.sinks.boxes)))])

    @cached_property
    def last_targets(self) -> Targets:
        """Each mirror that a group of sinks may see, with that group."""
        return self._targets(
            [(self._seen_from(box), group) for group, box in enumerate(self.sinks.boxes)]
        )

    @cached_property
    def middle_targets(self) -> Targets:
        """Every mirror."""
        return self._targets([(np.arange(len(self.bounds)), -1)])

    def extend(self, prefixes: Ints, bounces: int, targets: Targets, budget: Budget) -> Ints | None:
        """Each prefix of `bounces` faces with each target it may reach; None if over budget."""
        hands = int(np.clip(len(prefixes) // SMALLEST_HAND, 1, MOST_HANDS))
        # A hand may take twice its share, and hold a few beams that light everything.
        most_rows = 2 * budget.rows // hands + 8 * len(targets.items)
        most_visits = min(2 * budget.visits // hands + 8 * len(targets.tree.links), 2**62)
        spent: list[tuple[int, int]] = []

        def over_budget() -> bool:
            rows, visits = np.reshape(spent[:], (-1, 2)).T
            return bool(
                (rows < 0).any() or rows.sum() > budget.rows or visits.sum() > budget.visits
            )

        def play(hand: int) -> Ints:
            if over_budget():
                return self.blank_rows(0)
            dealt = np.ascontiguousarray(prefixes[hand::hands])
            capacity = min(most_rows, 2 * len(dealt) * len(targets.items))
            extended = np.empty((capacity, prefixes.shape[1]), dtype=np.int32)
            planes = np.empty((2, PLANES_PER_BOUNCE * (bounces + 1), 4))
            written, visits = extend_beams(
                *(dealt, bounces, self.mirrors.frames, self.bounds),
                *(self.sources.boxes, self.sinks.boxes),
                *(targets.items, targets.tree.links, targets.tree.boxes),
                *(*planes, most_visits, extended),
            )
            spent.append((written, visits))
            return extended[: max(written, 0)].copy()

        found = on_threads(play, range(hands))
        return None if over_budget() else np.concatenate(found)

    def _seen_from(self, group_box: Floats) -> Ints:
        """The mirrors that are not proven hidden. For one bounce, proof costs more than it saves."""
        hidden = np.zeros(len(self.bounds), dtype=np.bool_)
        bvh, frames, bounds = self.surfaces.bvh, self.mirrors.frames, self.bounds
        if self.max_bounces > 1:
            shadows = self.surfaces.triangles_m, bvh.links, bvh.boxes, self._shading

            def mark(start: int, stop: int) -> None:
                mark_hidden(group_box, frames, bounds, start, *shadows, hidden[start:stop])

            in_chunks(mark, len(hidden), smallest_chunk=512)
        return np.flatnonzero(~hidden)

    @cached_property
    def _shading(self) -> Ints:
        """(T,) A curved patch's triangles only stand in for it, so they prove nothing."""
        mirror_of = self.mirrors.mirror_of
        is_flat = np.append(self.mirrors.facets >= 0, False)[mirror_of]
        return np.where(self.opaque & is_flat, mirror_of, -1).astype(np.int32)

    def _targets(self, pairs: list[tuple[Ints | int, Ints | int]]) -> Targets:
        items = np.concatenate([np.stack(np.broadcast_arrays(*each), axis=1) for each in pairs])
        ranges = np.empty((len(items), 2, 6))
        bound_targets(
            items, self.mirrors.frames, self.bounds, self.sinks.boxes, ranges.reshape(-1, 3)
        )
        lows, highs = ranges[:, 0], ranges[:, 1]
        tree = build_tree(padded_boxes(lows, highs), _keys(lows, highs), leaf_size=1)
        return Targets(items[tree.order], tree)


def _keys(lows: Floats, highs: Floats) -> Floats:
    """(I, 8) what makes targets alike: their place and direction, and the spread of each."""
    spreads = (highs - lows).reshape(-1, 2, 3).max(axis=2)
    keys = np.column_stack([0.5 * (lows + highs), spreads])
    if len(keys):
        keys[:, [3, 4, 5, 7]] *= DIRECTION_WEIGHT * keys[:, :3].std(axis=0).max()
    return keys


DIRECTION_WEIGHT = 0.3
