"""A scene as arrays, relative to an origin near it, so that map coordinates cost no precision."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from raysim.arrays import Bools, Ints
from raysim.em.materials import Material
from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import Surfaces, build_surfaces
from raysim.scene.model import Propagation, Scene, SceneObject
from raysim.tracing.candidates.stretches import Stretch
from raysim.tracing.ends import Ends, gather_ends
from raysim.tracing.fields.band import Band, sample_band
from raysim.tracing.surfaces.patch_kernels import Skin
from raysim.tracing.surfaces.smoothing import smooth_skin
from raysim.tracing.surfaces.topology import Topology, weld

Built = TypeVar("Built")


class Physics(NamedTuple):
    """The effects that a model includes."""

    curved: bool  # smooth surfaces are rebuilt from their facets
    finite: bool  # a flat panel reflects as its outline allows
    passages: bool  # waves pass through sheets, and through solids that are nearly air
    wideband: bool  # materials and panels vary over the band
    floor_db: float  # unless the scene gives one


PRESETS = {
    "physical": Physics(curved=True, finite=True, passages=True, wideband=True, floor_db=100.0),
    "mirror": Physics(curved=False, finite=False, passages=False, wideband=False, floor_db=np.inf),
}


@dataclass(frozen=True, eq=False)
class World:
    """What every step of the tracer works on. Positions are relative to `surfaces.origin_m`."""

    scene: Scene
    physics: Physics
    surfaces: Surfaces
    materials: tuple[Material, ...]
    material_of: Ints  # (T,) each triangle's index into `materials`
    tx: Ends
    rx: Ends
    built: dict[Callable[["World"], Any], Any]  # see `once`
    first_rx: int = 0  # the scene's row of rx's first antenna
    stretch: Stretch | None = None  # the frames of a drive that share this one's searches

    def once(self, build: Callable[["World"], Built]) -> Built:
        """`build(self)`, kept for as long as only the antennas and the velocities change."""
        if build not in self.built:
            self.built[build] = build(self)
        return self.built[build]

    @property
    def propagation(self) -> Propagation:
        return self.scene.propagation

    @property
    def topology(self) -> Topology:
        """The welded triangles."""
        return self.once(_weld)

    @property
    def skin(self) -> Skin:
        """The triangles as flat panels and smooth surfaces."""
        return self.once(_smooth)

    @property
    def band(self) -> Band:
        """The materials at the K frequencies at which every path is worked out."""
        return self.once(_sample_band)

    @property
    def wavenumber_rad_m(self) -> float:
        """At the band's centre."""
        return self.band.wavenumber_rad_m

    @property
    def floor(self) -> float:
        """The amplitude, over that of free space at the same length, that a path needs."""
        return 10 ** (-(self.propagation.floor_db or self.physics.floor_db) / 20)

    @property
    def object_of(self) -> Ints:
        """(T,) each triangle's index into the scene's objects."""
        return self.surfaces.mesh_of

    @property
    def moving(self) -> Bools:
        """(T,) the triangles of objects that move."""
        return np.array([each.moves for each in self.scene.objects], dtype=np.bool_)[self.object_of]

    @property
    def rx_rows(self) -> slice:
        """Which of the scene's receive antennas these are."""
        return slice(self.first_rx, self.first_rx + len(self.rx.positions_m))

    def for_receivers(self, rows: slice) -> "World":
        """The same world with a run of its receive antennas, counted from 0."""
        return replace(self, rx=self.rx.take(rows), first_rx=self.first_rx + (rows.start or 0))


def compile_frame(scene: Scene, stretch: Stretch | None) -> World:
    """The world of one frame of a stretch. If no object moves, only the antennas are new."""
    if stretch is None or any(each.moves for each in scene.objects):
        return replace(compile_scene(scene), stretch=stretch)
    first = stretch.shared(("world", *map(id, scene.objects)), lambda: compile_scene(scene))
    tx, rx = _ends(scene, first.surfaces)
    return replace(first, scene=scene, tx=tx, rx=rx, stretch=stretch)


def _ends(scene: Scene, surfaces: Surfaces) -> tuple[Ends, Ends]:
    names, origin_m = [each.name for each in scene.objects], surfaces.origin_m
    return (
        gather_ends([each.antennas for each in scene.transmitters], names, origin_m, lean=1.0),
        gather_ends([each.antennas for each in scene.receivers], names, origin_m, lean=-1.0),
    )


def compile_scene(scene: Scene) -> World:
    """Gather the scene's triangles under one BVH, and its materials and antennas in tables."""
    surfaces = build_surfaces([_without_vacuum(each) for each in scene.objects])
    rows: dict[Material, int] = {}
    face_materials = [np.empty(0, dtype=np.int32)]
    for each in scene.objects:
        part_rows = [rows.setdefault(material, len(rows)) for material in each.materials]
        face_materials.append(np.array(part_rows, dtype=np.int32)[each.mesh.face_parts])
    material_of = np.concatenate(face_materials)[surfaces.source_faces]
    tx, rx = _ends(scene, surfaces)
    return World(
        scene=scene,
        physics=PRESETS[scene.propagation.model],
        surfaces=surfaces,
        materials=tuple(each.as_traced(scene.propagation.scattering) for each in rows),
        material_of=material_of,
        tx=tx,
        rx=rx,
        built=_built_before(scene, surfaces, tuple(rows), material_of),
    )


def _without_vacuum(body: SceneObject) -> Mesh:
    """Faces of vacuum shrink to points, which keeps the other faces' rows."""
    is_vacuum = np.array([each.is_vacuum for each in body.materials])[body.mesh.face_parts]
    if not is_vacuum.any():
        return body.mesh
    return replace(body.mesh, faces=np.where(is_vacuum[:, None], 0, body.mesh.faces))


_built: WeakKeyDictionary[Surfaces, tuple[object, dict]] = WeakKeyDictionary()


def _built_before(
    scene: Scene, surfaces: Surfaces, materials: tuple[Material, ...], material_of: Ints
) -> dict:
    """What `World.once` made for the last scene, if that differed only in its antennas."""
    digest = hashlib.sha256(material_of.tobytes())
    for each in scene.objects:
        normals = each.mesh.corner_normals
        digest.update(b"none" if normals is None else np.ascontiguousarray(normals).ravel().data)
    creases = [each.crease_deg for each in scene.objects]
    band = scene.radio.start_hz, scene.radio.centre_hz
    key = digest.digest(), creases, materials, band, scene.propagation
    known = _built.get(surfaces)
    if known is None or known[0] != key:
        known = _built[surfaces] = key, {}
    return known[1]


def _weld(world: World) -> Topology:
    return weld(world.surfaces, [each.mesh for each in world.scene.objects])


def _smooth(world: World) -> Skin:
    return smooth_skin(world.surfaces, world.topology, world.scene.objects)


def _sample_band(world: World) -> Band:
    weakest = world.floor if world.propagation.transmission else None
    return sample_band(world.scene.radio, world.materials, world.physics.wideband, weakest)
