"""The antennas at one end of the paths, as arrays, and their far fields."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined
from raysim.em.antennas import (
    CLOSED_FORMS,
    POLARISATIONS,
    closed_form_field,
    tabulated_field,
    to_own_frame,
    to_world,
)
from raysim.geometry.vectors import Vector, along, cross, dot, unit
from raysim.scene.antennas.array import Antennas, axes_of
from raysim.scene.antennas.patterns import Pattern, table_of
from raysim.tracing.fields.polarisation import Field

_CLOSED_FORMS = len(CLOSED_FORMS)
AT_POLE = 1e-11
LEAN = (0.54e-8, 0.75e-8, 0.37e-8)  # along no likely axis


class Ends(NamedTuple):
    """The antennas at one end of the paths, of however many devices."""

    positions_m: Floats  # (N, 3)
    axes: Floats  # (N, 3, 3) columns: boresight, left and up
    patterns: Ints  # (N,) indices into CLOSED_FORMS, and beyond those into `tables`
    feeds: Complexes  # (N, 2) weights of the vertical and the horizontal feed
    velocities_m_s: Floats  # (N, 3)
    carriers: Ints  # (N,) the object that each is mounted on, or −1
    backing_radii_m: Floats  # (N,)
    leans: Floats  # (N,) +1 for senders and −1 for receivers; see `end_field`
    # All the antennas share the last two.
    tables: Ints  # (G, 3) each tabulated pattern's first sample, rows and columns
    samples: Complexes  # (S, 2) e_theta and e_phi

    def take(self, rows: slice | Ints) -> "Ends":
        """Some of the antennas."""
        return Ends._make([*(column[rows] for column in self[:-2]), *self[-2:]])


def gather_ends(
    devices: Sequence[Antennas], objects: list[str], origin_m: Floats, lean: float
) -> Ends:
    """The devices' antennas end to end, relative to the origin."""
    patterns = dict.fromkeys([*CLOSED_FORMS, *(p for each in devices for p in each.patterns)])
    indices = {pattern: index for index, pattern in enumerate(patterns)}
    parts = [_columns(antennas, indices, objects, origin_m, lean) for antennas in devices]
    columns = [np.ascontiguousarray(np.concatenate(each)) for each in zip(*parts, strict=True)]
    return Ends._make([*columns, *_packed(tuple(filter(None, map(table_of, patterns))))])


def _columns(
    antennas: Antennas, indices: dict, objects: list[str], origin_m: Floats, lean: float
) -> tuple[np.ndarray, ...]:
    count, carrier = len(antennas.positions_m), antennas.mounted_on
    feeds = np.array([POLARISATIONS[name] for name in antennas.polarisations])
    return (
        antennas.positions_m - origin_m,
        axes_of(antennas),
        np.array([indices[each] for each in antennas.patterns]),
        feeds,
        antennas.velocities_m_s,
        np.full(count, objects.index(carrier) if carrier in objects else -1),
        np.full(count, antennas.backing_radius_m, dtype=np.float64),
        np.full(count, lean),
    )


@lru_cache(4)  # each frame of a drive has the same
def _packed(patterns: tuple[Pattern, ...]) -> tuple[Ints, Complexes]:
    samples = [np.column_stack([each.e_theta.ravel(), each.e_phi.ravel()]) for each in patterns]
    firsts = np.cumsum([0, *map(len, samples)])
    tables = [(first, *each.e_theta.shape) for first, each in zip(firsts, patterns, strict=False)]
    return np.array(tables, np.int64).reshape(-1, 3), np.vstack(
        [np.empty((0, 2), complex), *samples]
    )


@inlined
def end_field(ends: Ends, antenna: int, direction: Vector) -> Field:
    """An antenna's far field toward a unit direction.

    At its pole a pattern has no azimuth. The ray is then leant, the same way at both of its ends.
    """
    axes = ends.axes[antenna]
    off_pole = cross(direction, (axes[0, 2], axes[1, 2], axes[2, 2]))
    if dot(off_pole, off_pole) < AT_POLE * AT_POLE:
        direction = unit(along(direction, LEAN, ends.leans[antenna]))
    vertical, horizontal = ends.feeds[antenna, 0], ends.feeds[antenna, 1]
    own, table = to_own_frame(axes, direction), ends.patterns[antenna] - _CLOSED_FORMS
    if table < 0:
        field = closed_form_field(ends.patterns[antenna], vertical, horizontal, own)
    else:
        first, rows, columns = ends.tables[table, 0], ends.tables[table, 1], ends.tables[table, 2]
        field = tabulated_field(ends.samples, first, rows, columns, vertical, horizontal, own)
    return to_world(axes, field)
