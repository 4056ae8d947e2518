"""Tables that are built for each part of a world in its own frame, and then joined.

A part is the still scenery, or a vehicle. Its tables outlive a frame, and serve all its copies. A
*layout* says how to join them: it is a table that holds each column's kind in its place.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.scene.pose import Pose

Table = TypeVar("Table")


class Divisible(Protocol):
    """What this module needs of a `World`."""

    @property
    def parts(self) -> Sequence["Part[Any]"]: ...


Whole = TypeVar("Whole", bound=Divisible)


class Part(NamedTuple, Generic[Whole]):
    """Some of a scene's objects, which share no facet and no wedge with the others."""

    world: Whole  # of those objects alone
    pose: Pose | None  # from its origin's frame to that of the whole world; None if they are one


def by_part(layout: Any) -> Callable[[Callable[[Whole], Table]], Callable[[Whole], Table]]:
    """Have a builder for `World.once` work on each part alone. It must read no antenna."""

    def decorate(build: Callable[[Whole], Table]) -> Callable[[Whole], Table]:
        @wraps(build)
        def joined(world: Whole) -> Table:
            if not world.parts:
                return build(world)
            return join(layout, [each.world.once(joined) for each in world.parts], world.parts)

        return joined

    return decorate


def join(layout: Any, tables: Sequence[Any], parts: Sequence[Part]) -> Any:
    """One table from each part's. A kind is a function of the parts' columns, and of the parts."""
    if callable(layout):
        return layout(tables, parts)
    columns = zip(layout, zip(*tables, strict=True), strict=True)
    return getattr(layout, "_make", tuple)(join(kind, own, parts) for kind, own in columns)


def moved_by(move: Callable[[Floats, Pose], Floats]) -> Any:
    """The kind of column that `move` takes from a part's frame to the world's."""

    def kind(columns: Sequence[Floats], parts: Sequence[Part]) -> Floats:
        pairs = zip(columns, parts, strict=True)
        return np.concatenate([x if pose is None else move(x, pose) for x, (_, pose) in pairs])

    return kind


def rows_of(count: Callable[[Any], int]) -> Any:
    """The kind of column that holds rows of a table of that length. Negative ones stay."""

    def kind(columns: Sequence[Ints], parts: Sequence[Part]) -> Ints:
        joined, start, first = np.concatenate(columns), 0, 0
        for column, part in zip(columns, parts, strict=True):
            if first:
                own = joined[start : start + len(column)]
                np.add(own, first, out=own, where=own >= 0)
            start, first = start + len(column), first + count(part.world)
        return joined

    return kind


def turned(vectors: Floats, pose: Pose) -> Floats:
    """(..., 3) directions."""
    return (vectors.reshape(-1, 3) @ pose.rotation.T).reshape(vectors.shape)


def placed(points_m: Floats, pose: Pose) -> Floats:
    """(..., 3) points."""
    return turned(points_m, pose) + pose.position_m


def _placed_frames(frames: Floats, pose: Pose) -> Floats:
    frames = turned(frames, pose)
    frames[:, 0] += pose.position_m
    return frames


def _turned_tensors(tensors: Floats, pose: Pose) -> Floats:
    return (tensors.reshape(-1, 9) @ np.kron(pose.rotation, pose.rotation).T).reshape(-1, 3, 3)


def _starts(columns: Sequence[Ints], _: Sequence[Part]) -> Ints:
    counts = np.concatenate([[0], *map(np.diff, columns)])
    return np.cumsum(counts, dtype=columns[0].dtype)


PLAIN: Any = lambda columns, _: np.concatenate(columns)  # noqa: E731
SHARED: Any = lambda columns, _: columns[0]  # noqa: E731
POINTS = moved_by(placed)
VECTORS = moved_by(turned)
FRAMES = moved_by(_placed_frames)  # (n, k, 3) a point, and then directions
TENSORS = moved_by(_turned_tensors)  # (n, 3, 3)
STARTS: Any = _starts  # (n + 1,) where each run begins in another column
