"""One search for the frames along a stretch of a drive.

Culling is safe for any antenna within its group's box. So the mirrors that stand still are searched
once, from boxes that hold the whole stretch, with nothing that moves in the way. Each frame then
adds the sequences that have a moving mirror. No path is lost, and each is still solved exactly.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from raysim.arrays import Ints
from raysim.tracing.candidates.beams import FACES
from raysim.tracing.candidates.culling import Culler, Endings, turned_around
from raysim.tracing.candidates.effort import budget_share
from raysim.tracing.candidates.groups import Groups, group_antennas, with_boxes
from raysim.tracing.candidates.search import EXHAUSTIVE_BUDGET, Sequences, search_exhaustively
from raysim.tracing.surfaces.mirrors import Mirrors
from raysim.tracing.world import World

_DEEPEST = 3  # of the sequences that a moving mirror is searched in
_MOST_MOVING = 0.2  # of the mirrors: with more, a search of them all is as quick
_DECIMALS = 7  # mirrors that agree to these are one; culling's padding is far wider


class _Still(NamedTuple):
    """What the first frame found among the mirrors that stand still."""

    keys: np.ndarray  # of those mirrors
    rows: Ints
    seen: Callable[[], tuple[Ints, Ints]]  # the faces that each end may see


def sequences_along(world: World, culler: Culler) -> Sequences | None:
    """A frame's sequences. None if it needs a search of its own."""
    stretch, surfaces, mirrors = world.stretch, world.surfaces, culler.mirrors
    if stretch is None or culler.max_bounces < 2:
        return None
    ends_m = stretch.tx_m - surfaces.origin_m, stretch.rx_m - surfaces.origin_m
    tx, rx = (with_boxes(group_antennas(each[0]), each) for each in ends_m)
    facets, moving = surfaces.facets, world.moving
    stands = ~moving[facets.members[facets.starts[mirrors.facets]]]
    if not stands.any() or 1 - stands.mean() > _MOST_MOVING * (culler.max_bounces <= _DEEPEST):
        return None

    def search() -> _Still | None:
        own = mirrors.subset(np.flatnonzero(stands))
        still = Culler(surfaces, own, culler.opaque & ~moving, culler.max_bounces)
        share = min(1.0, len(stretch.tx_m) * budget_share(world))
        by_bounces = list(search_exhaustively(still, tx, rx, share))
        if len(by_bounces) <= still.max_bounces:
            return None
        seen = cache(lambda: (still.faces_seen(tx), still.faces_seen(rx)))
        return _Still(_keys(own), np.concatenate(by_bounces), seen)

    found = stretch.shared(("mirrors", surfaces.origin_m.tobytes()), search)
    if found is None:
        return None
    _, then, now = np.intersect1d(found.keys, _keys(mirrors), return_indices=True)
    faces = np.full(2 * len(found.keys) + 1, -2, dtype=np.int32)
    faces[2 * then], faces[2 * then + 1], faces[-1] = 2 * now, 2 * now + 1, -1

    def renumbered(rows: Ints) -> Ints:
        rows = np.hstack([rows[:, :FACES], faces[rows[:, FACES:]]])
        return rows if len(then) == len(found.keys) else rows[(rows != -2).all(axis=1)]

    parts: list[Ints | None] = [renumbered(found.rows)]
    if len(new := np.setdiff1d(np.arange(len(mirrors.facets)), now)):
        if culler.max_bounces > _DEEPEST:
            return None
        ends = (
            with_boxes(tx, world.tx.positions_m[None]),
            with_boxes(rx, world.rx.positions_m[None]),
        )
        parts += _with_new_mirrors(culler, new, *ends, *map(renumbered, found.seen()))
    rows = [each for each in parts if each is not None]
    return Sequences(np.concatenate(rows), tx, rx, True) if len(rows) == len(parts) else None


def _keys(mirrors: Mirrors) -> np.ndarray:
    """(F,) equal for mirrors that culling cannot tell apart."""
    numbers = np.column_stack([mirrors.frames.reshape(-1, 12), mirrors.reaches_m, mirrors.warps_m])
    whole = np.rint(numbers * 10**_DECIMALS).astype(np.int64)
    return whole.view(f"V{whole.itemsize * whole.shape[1]}").ravel()


def _with_new_mirrors(
    culler: Culler, new: Ints, tx: Groups, rx: Groups, firsts: Ints, lasts: Ints
) -> list[Ints | None]:
    """The sequences that have a new mirror, by where the first of them is. None is over budget."""
    among_new = replace(culler, among=new)
    new_firsts, new_lasts = among_new.faces_seen(tx), among_new.faces_seen(rx)
    any_last = culler.endings(rx, np.concatenate([lasts, new_lasts]))

    def ended(prefixes: Ints | None, sources: Groups, endings: Endings) -> Ints | None:
        return (
            None if prefixes is None else culler.end(prefixes, sources, endings, EXHAUSTIVE_BUDGET)
        )

    parts = [
        ended(new_firsts, tx, culler.endings(rx)),
        ended(new_firsts, tx, any_last),
        ended(firsts, tx, culler.endings(rx, new_lasts)),
    ]
    if culler.max_bounces > 2:
        parts.append(ended(culler.add_face(new_firsts, tx, EXHAUSTIVE_BUDGET), tx, any_last))
        parts.append(ended(among_new.add_face(firsts, tx, EXHAUSTIVE_BUDGET), tx, any_last))
        backward = culler.add_face(new_lasts, rx, EXHAUSTIVE_BUDGET)
        if backward is not None:
            backward = backward[~np.isin(backward[:, FACES + 1] >> 1, new)]
        backward = ended(backward, rx, culler.endings(tx, firsts))
        parts.append(None if backward is None else turned_around(backward, 3))
    return parts
