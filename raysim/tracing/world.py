"""A scene as arrays, relative to an origin near it, so that map coordinates cost no precision."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from raysim.arrays import Bools, Ints
from raysim.em.materials import Material
from raysim.geometry.surfaces import Surfaces
from raysim.scene.model import Propagation, Scene
from raysim.tracing.ends import Ends
from raysim.tracing.fields.band import Band, sample_band
from raysim.tracing.parts import PLAIN, POINTS, TENSORS, VECTORS, Part, by_part, join, rows_of
from raysim.tracing.stretch import Stretch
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
    parts: tuple[Part["World"], ...] = ()  # that it was joined from, if any
    stretch: Stretch | None = None  # the frames of a drive that share this one's work

    def once(self, build: Callable[["World"], Built]) -> Built:
        """`build(self)`, kept for as long as only the antennas and the velocities change.

        With `parts.by_part`, most of its work is kept when objects move too.
        """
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
    def is_curved(self) -> bool:
        """Whether any surface is traced as a smooth one."""
        has_skin = self.physics.curved and len(self.material_of) > 0
        return has_skin and bool((self.skin.regions >= 0).any())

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


# The kinds of column that hold rows of a world's own tables: see `parts`.
TRIANGLES = rows_of(lambda world: len(world.material_of))
SIDES = rows_of(lambda world: 3 * len(world.material_of))  # edges, numbered as in `Topology`
FACETS = rows_of(lambda world: len(world.surfaces.facets.frames))
VERTICES = rows_of(lambda world: len(world.topology.vertices_m))
FANS = rows_of(lambda world: len(world.skin.shapes))


@by_part(Topology(POINTS, VERTICES, VECTORS, SIDES, PLAIN, PLAIN))
def _weld(world: World) -> Topology:
    return weld(world.surfaces, [each.mesh for each in world.scene.objects])


def _join_skins(skins: Sequence[Skin], parts: Sequence[Part]) -> Skin:
    layout = Skin(POINTS, VECTORS, PLAIN, SIDES, FACETS, FANS, PLAIN, TENSORS)
    skin, start = join(layout, skins, parts), 0
    for own, (_, pose) in zip(skins, parts, strict=True):
        rows = slice(start, start := start + len(own.regions))
        if pose is not None:
            skin.offsets_m[rows] += skin.normals[rows, 0] @ pose.position_m
    return skin


@by_part(_join_skins)
def _smooth(world: World) -> Skin:
    return smooth_skin(world.surfaces, world.topology, world.scene.objects)


def _sample_band(world: World) -> Band:
    weakest = world.floor if world.propagation.transmission else None
    return sample_band(world.scene.radio, world.materials, world.physics.wideband, weakest)
