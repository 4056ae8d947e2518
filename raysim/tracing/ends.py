"""The antennas at one end of the paths, as arrays, and their far fields."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined
from raysim.em.antennas import PATTERNS, POLARISATIONS, antenna_field
from raysim.geometry.vectors import Vector, along, cross, dot, unit
from raysim.scene.model import Antennas
from raysim.tracing.fields.polarisation import Field

AT_POLE = 1e-11
LEAN = (0.54e-8, 0.75e-8, 0.37e-8)  # along no likely axis


class Ends(NamedTuple):
    """The antennas at one end of the paths, of however many devices."""

    positions_m: Floats  # (N, 3)
    axes: Floats  # (N, 3, 3) columns: boresight, left and up
    patterns: Ints  # (N,) indices into PATTERNS
    feeds: Complexes  # (N, 2) weights of the vertical and the horizontal feed
    velocities_m_s: Floats  # (N, 3)
    carriers: Ints  # (N,) the object that each is mounted on, or −1
    backing_radii_m: Floats  # (N,)
    leans: Floats  # (N,) +1 for senders and −1 for receivers; see `end_field`

    def take(self, rows: slice | Ints) -> "Ends":
        """Some of the antennas."""
        return Ends._make(column[rows] for column in self)


def gather_ends(
    devices: Sequence[Antennas], objects: list[str], origin_m: Floats, lean: float
) -> Ends:
    """The devices' antennas end to end, relative to the origin."""
    tables = [_tabulate(antennas, objects, origin_m, lean) for antennas in devices]
    return Ends._make(
        np.ascontiguousarray(np.concatenate(column)) for column in zip(*tables, strict=True)
    )


def _tabulate(antennas: Antennas, objects: list[str], origin_m: Floats, lean: float) -> Ends:
    count, carrier = len(antennas.positions_m), antennas.mounted_on
    axes = np.eye(3) if antennas.orientations is None else antennas.orientations
    return Ends(
        positions_m=antennas.positions_m - origin_m,
        axes=np.full((count, 3, 3), axes, dtype=np.float64),
        patterns=np.array([PATTERNS.index(name) for name in antennas.patterns]),
        feeds=np.full((count, 2), POLARISATIONS[antennas.polarisation], dtype=np.complex128),
        velocities_m_s=np.full((count, 3), antennas.velocity_m_s, dtype=np.float64),
        carriers=np.full(count, -1 if carrier is None else objects.index(carrier)),
        backing_radii_m=np.full(count, antennas.backing_radius_m, dtype=np.float64),
        leans=np.full(count, lean),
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
    return antenna_field(ends.patterns[antenna], vertical, horizontal, axes, direction)
