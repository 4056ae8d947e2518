"""A world as a map's rays meet it: triangles, and each material tabulated by angle."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.channel.maps.cast_kernels import NORMAL, lay_out_triangles
from raysim.compiled import kernel
from raysim.em.air import field_decay_per_m
from raysim.em.fresnel import roughness_factor, stack_coefficients
from raysim.em.lobes import lobe
from raysim.geometry.facet_kernels import U
from raysim.geometry.ray_tree import RayTree
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.radiation.partition import buildings
from raysim.tracing.surfaces.passable import opaque_triangles, outward_signs
from raysim.tracing.world import World

COSINES = 512  # follows the fringes of a wall 30 wavelengths thick
# Bins of a lobe: by the cosines of incidence and of scattering, and sin(ψ/2) from the specular ray.
_LOBE_BINS = (16, 32, 128)


class Scenery(NamedTuple):
    """T triangles and M materials, at the band's centre. Solids' normals point outward."""

    tree: RayTree
    triangles: Floats  # (T, 4, 3) as in `cast_kernels`
    # (T,) each one's row of the next two, or −1: a body's faces reflect as its surface does
    face_of: Ints
    corner_normals: Floats  # (B, 3, 3) on a smooth surface
    lobes_rad: Floats  # (B, 2, 3) a flat face's two axes, times λ over π times its width; else 0
    material_of: Ints  # (T,)
    facet_of: Ints  # (T,)
    object_of: Ints  # (T,)
    passes: Bools  # (T,)
    coefficients: Complexes  # (M, COSINES, 4) r_TE, r_TM, t_TE and t_TM of a smooth face
    specular: Floats  # (M, COSINES) the share of the reflected power that is not scattered
    depths_m: Floats  # (M,) of a sheet; 0 for a solid
    indices: Complexes  # (M,) of refraction, in a solid
    lobes: np.ndarray  # (L, *_LOBE_BINS) float32, in 1/sr
    lobe_of: Ints  # (M,) −1 where nothing is scattered
    cross_polarisation: Floats  # (M,)
    wavenumber_rad_m: float
    air_decay_per_m: float  # of power
    max_bounces: int


def scenery_of(world: World) -> Scenery:
    """For `world.once`."""
    surfaces, coatings = world.surfaces, world.band.coatings
    triangles = lay_out_triangles(surfaces.triangles_m)
    passes = ~opaque_triangles(world) if len(world.material_of) else np.empty(0, dtype=np.bool_)
    if passes.any():
        outward = world.topology.face_normals * world.once(outward_signs)[:, None]
        triangles[(outward * triangles[:, NORMAL]).sum(axis=1) < 0, NORMAL] *= -1
    media = np.ascontiguousarray(coatings.permittivities[:, len(world.band.fit) // 2])
    coefficients = np.empty((len(media), COSINES, 4), dtype=np.complex128)
    specular = np.empty((len(media), COSINES))
    layers = media, coatings.thicknesses_m, coatings.roughness_m, coatings.specular
    tabulate_faces(*layers, world.wavenumber_rad_m, coefficients, specular)
    rough = [each.scattering for each in world.materials]
    scatters = world.propagation.scattering & (specular < 1).any(axis=1)
    shapes = list(dict.fromkeys((each.pattern, each.exponent) for each in rough))
    lobe_of = np.array([shapes.index((x.pattern, x.exponent)) for x in rough], dtype=np.int64)
    centre_hz = np.array([world.scene.radio.centre_hz])
    return Scenery(
        surfaces.ray_tree,
        triangles,
        *_body_faces(world),
        world.material_of.astype(np.int32),
        surfaces.facets.facet_of.astype(np.int32),
        world.object_of.astype(np.int32),
        passes,
        coefficients,
        specular,
        coatings.depths_m,
        np.sqrt(media[:, -1]),
        np.array([_lobe_table(*each) for each in shapes], np.float32).reshape(-1, *_LOBE_BINS),
        np.where(scatters, lobe_of, -1),
        np.array([each.cross_polarisation for each in rough], dtype=np.float64),
        world.wavenumber_rad_m,
        2 * float(field_decay_per_m(centre_hz)[0]) if world.propagation.atmosphere else 0.0,
        world.propagation.max_bounces,
    )


def _body_faces(world: World) -> tuple[Ints, Floats, Floats]:
    face_of, facets = np.full(len(world.material_of), -1, dtype=np.int32), world.surfaces.facets
    if not (world.physics.curved and len(face_of)):
        return face_of, np.empty((0, 3, 3)), np.empty((0, 2, 3))
    radiates = (world.skin.regions >= 0) | ~world.once(buildings)[facets.facet_of]
    rows = np.flatnonzero(world.once(body_triangles) & radiates)
    face_of[rows], own = np.arange(len(rows)), facets.facet_of[rows]
    angles_rad = (world.skin.regions[rows, None] < 0) / (
        world.wavenumber_rad_m * facets.half_sizes_m[own] + 1.0
    )
    lobes_rad = np.ascontiguousarray(angles_rad[..., None] * facets.frames[own, U:])
    return face_of, world.skin.normals[rows], lobes_rad


def _lobe_table(name: str, exponent: float) -> Floats:
    middles = ((np.arange(count) + 0.5) / count for count in _LOBE_BINS)
    incidence, from_normal, half_sines = np.meshgrid(*middles, indexing="ij")
    return lobe(name, exponent, incidence, from_normal, 1 - 2 * half_sines**2)


@kernel
def tabulate_faces(
    permittivities: Complexes,  # (M, L + 1)
    thicknesses_m: Floats,  # (M, L)
    roughness_m: Floats,  # (M,)
    smoothness: Floats,  # (M,) √(1 − S²)
    wavenumber_rad_m: float,
    coefficients: Complexes,  # out, as in `Scenery`
    specular: Floats,  # out
) -> None:
    """Each face of a solid passes √(1 − r²), so that a slab passes 1 − r²: physics.md (6)."""
    for material in range(len(permittivities)):
        is_solid = True
        for thickness_m in thicknesses_m[material]:
            is_solid &= thickness_m == 0.0
        for column in range(COSINES):
            cosine = (column + 0.5) / COSINES
            r_te, r_tm, t_te, t_tm = stack_coefficients(
                permittivities[material], thicknesses_m[material], cosine, wavenumber_rad_m
            )
            if is_solid:
                t_te, t_tm = np.sqrt(1 - r_te * r_te), np.sqrt(1 - r_tm * r_tm)
            own = coefficients[material, column]
            own[0], own[1], own[2], own[3] = r_te, r_tm, t_te, t_tm
            kept = roughness_factor(roughness_m[material], cosine, wavenumber_rad_m)
            specular[material, column] = (kept * smoothness[material]) ** 2
