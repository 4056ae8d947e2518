"""A scene as arrays, relative to an origin near it, so that map coordinates cost no precision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.em.antennas import PATTERNS, POLARISATIONS
from raysim.em.materials import Material
from raysim.geometry.surfaces import Surfaces, build_surfaces
from raysim.scene.model import Antennas, Scene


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


@dataclass(frozen=True, eq=False)
class Stage:
    """What every step of the tracer works on. Positions are relative to `surfaces.origin_m`."""

    scene: Scene
    surfaces: Surfaces
    materials: tuple[Material, ...]
    material_of: Ints  # (T,) each triangle's index into `materials`
    tx: Ends
    rx: Ends
    first_rx: int = 0  # the scene's row of rx's first antenna

    @property
    def object_of(self) -> Ints:
        """(T,) each triangle's index into the scene's objects."""
        return self.surfaces.mesh_of

    @property
    def rx_rows(self) -> slice:
        """Which of the scene's receive antennas are on stage."""
        return slice(self.first_rx, self.first_rx + len(self.rx.positions_m))

    def for_receivers(self, rows: slice) -> "Stage":
        """The same stage with a run of its receive antennas, counted from 0."""
        rx = Ends._make(column[rows] for column in self.rx)
        return replace(self, rx=rx, first_rx=self.first_rx + (rows.start or 0))


def set_stage(scene: Scene) -> Stage:
    """Gather the scene's triangles under one BVH, and its materials and antennas in tables."""
    surfaces = build_surfaces([each.mesh for each in scene.objects])
    rows: dict[Material, int] = {}
    face_materials = [np.empty(0, dtype=np.int32)]
    for each in scene.objects:
        part_rows = [rows.setdefault(material, len(rows)) for material in each.materials]
        face_materials.append(np.array(part_rows, dtype=np.int32)[each.mesh.face_parts])
    names = [each.name for each in scene.objects]
    senders = [each.antennas for each in scene.transmitters]
    return Stage(
        scene=scene,
        surfaces=surfaces,
        materials=tuple(rows),
        material_of=np.concatenate(face_materials)[surfaces.source_faces],
        tx=_gather(senders, names, surfaces.origin_m, lean=1.0),
        rx=_gather([scene.receiver.antennas], names, surfaces.origin_m, lean=-1.0),
    )


def _gather(devices: Sequence[Antennas], objects: list[str], origin_m: Floats, lean: float) -> Ends:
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
