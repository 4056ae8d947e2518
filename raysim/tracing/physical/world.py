"""A stage as the physical model sees it, and the steps that flat and curved rays share."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from raysim.arrays import Bools, Complexes, Floats
from raysim.geometry.surfaces import Surfaces
from raysim.tracing.physical.gain_kernels import Coatings, Sheets, carry_fields
from raysim.tracing.physical.gains import gather_sheets, sample_band
from raysim.tracing.physical.normal_tree import NormalTree, build_normal_tree
from raysim.tracing.physical.panel_kernels import Outlines, apply_outlines
from raysim.tracing.physical.panels import outline_panels
from raysim.tracing.physical.patch_kernels import Skin
from raysim.tracing.physical.sight_kernels import check_sight
from raysim.tracing.physical.smoothing import smooth_skin
from raysim.tracing.physical.topology import weld
from raysim.tracing.physical.wave_kernels import QUEUE_SIZE
from raysim.tracing.rays import Rays
from raysim.tracing.stage import Stage
from raysim.tracing.visibility import Obstacles

NO_ZONES = np.empty((0, 2, 3))


@dataclass(frozen=True, eq=False)
class World:
    """Everything that does not depend on the antennas. The band is sampled at K frequencies."""

    skin: Skin
    outlines: Outlines
    obstacles: Obstacles
    sheets: Sheets
    coatings: Coatings
    fit: Floats  # (K, K)
    doubts: Floats  # (T,) see `footprint_kernels.Scratch`

    @cached_property
    def normal_tree(self) -> NormalTree:
        """Built only if something is curved."""
        return build_normal_tree(self.skin)

    @property
    def wavenumber_rad_m(self) -> float:
        """At the band's centre."""
        return float(self.coatings.wavenumbers_rad_m[len(self.fit) // 2])

    @property
    def frequency_ratios(self) -> Floats:
        """(K,) f/f_c"""
        return self.coatings.wavenumbers_rad_m / self.wavenumber_rad_m


_built: WeakKeyDictionary[Surfaces, tuple[object, World]] = WeakKeyDictionary()


def build_world(stage: Stage) -> World:
    """Rebuild the smooth surfaces, outline the panels and sample the materials.

    A scene in which only the antennas have changed reuses the last one's.
    """
    radio, objects = stage.scene.radio, stage.scene.objects
    digest = hashlib.sha256(stage.material_of.tobytes())
    for each in objects:
        normals = each.mesh.corner_normals
        digest.update(b"none" if normals is None else np.ascontiguousarray(normals).ravel().data)
    creases = [each.crease_deg for each in objects]
    key = digest.digest(), creases, stage.materials, radio.start_hz, radio.centre_hz
    known = _built.get(stage.surfaces)
    if known is None or known[0] != key:
        known = _built[stage.surfaces] = key, _build(stage)
    return known[1]


def _build(stage: Stage) -> World:
    surfaces, objects = stage.surfaces, stage.scene.objects
    topology = weld(surfaces, [each.mesh for each in objects])
    skin = smooth_skin(surfaces, topology, objects)
    coatings, fit, passes = sample_band(stage.scene.radio, stage.materials)
    wavelength_m = 2 * np.pi / coatings.wavenumbers_rad_m[len(fit) // 2]
    opaque = ~passes[stage.material_of]
    return World(
        skin=skin,
        outlines=outline_panels(stage, topology, skin.regions < 0, wavelength_m),
        obstacles=Obstacles(
            *(surfaces.triangles_m, surfaces.borders_m, opaque, surfaces.facets.facet_of),
            *(surfaces.bvh.links, surfaces.bvh.boxes),
        ),
        sheets=gather_sheets(surfaces.triangles_m, ~opaque),
        coatings=coatings,
        fit=fit,
        doubts=np.full(len(opaque), -1.0),
    )


def are_clear(world: World, stage: Stage, rays: Rays, points_m: Floats, tested: Bools) -> Bools:
    """(P,) which of the `tested` rays nothing blocks, if they reflect at the (H, 3) points."""
    clear = tested.copy()
    if clear.any():
        check_sight(
            *(world.skin, world.obstacles, rays.tx, rays.rx),
            *(stage.tx.positions_m, stage.rx.positions_m),
            *(rays.hit_starts, points_m, rays.normals, rays.triangles, clear),
        )
    return clear


def limit_to_panels(
    world: World, stage: Stage, rays: Rays, factors: Complexes, zones: Floats = NO_ZONES
) -> Bools:
    """Multiply the (P, K) factors by each panel's own. Returns (P,) which rays are left."""
    lit_m = np.empty_like(rays.points_m)
    left, fringe = np.empty((2, len(rays)), dtype=np.bool_)
    offsets = world.frequency_ratios - 1
    apply_outlines(
        *(world.outlines, stage.tx.positions_m, rays.tx),
        *(rays.lengths_m, rays.hit_starts, rays.points_m, rays.normals, rays.facets),
        *(zones, world.wavenumber_rad_m, offsets, rays.triangles, lit_m, left, fringe, factors),
        *(np.empty((len(lit_m), len(offsets)), dtype=np.complex128), np.empty(QUEUE_SIZE)),
        np.empty((np.diff(world.outlines.starts).max(initial=0), 6)),
    )
    # A point beside a panel may be in plain view while the panel is hidden, as inside a box.
    return (left & ~fringe) | are_clear(world, stage, rays, lit_m, left & fringe)


def physical_gains(
    world: World,
    stage: Stage,
    rays: Rays,
    factors: Complexes,  # (P, K)
    gains: Complexes,  # (P,) out: in a vacuum; NaN marks no path
    band_terms: Complexes,  # (P, K − 1) out
) -> None:
    """Carry the field along each ray whose factors are not zero."""
    carry_fields(
        *(rays.tx, rays.rx, rays.lengths_m, rays.hit_starts),
        *(rays.points_m, rays.normals, rays.triangles, factors, stage.tx, stage.rx),
        *(world.skin, world.sheets, stage.material_of, world.coatings, world.fit),
        *(gains, band_terms, np.empty((len(world.fit), 3), dtype=np.complex128)),
    )
