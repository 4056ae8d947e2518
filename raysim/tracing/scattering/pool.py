"""The scatterers that a trace considers: all of them, or fewer on the far surfaces."""

import hashlib
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from raysim.arrays import Floats, Ints
from raysim.tracing.ends import Ends
from raysim.tracing.scattering.budget import share_out
from raysim.tracing.scattering.kernels import mark_uppermost
from raysim.tracing.scattering.reflectances import scattered_amplitudes
from raysim.tracing.scattering.scatterers import Keys, Scatterers, areas_m2, draw_scatterers
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.world import World

FINEST_PER_M2 = 100.0  # 10 cm apart, or 1.5 GHz of resolution in the delay of an echo
FEWEST_PER_OBJECT = 1000.0  # a small object is sampled more finely than that
PROBES = 16  # the antennas at each end that stand for it when scatterers are chosen
_NEAREST_M = 0.5  # nearer to an antenna than this, a surface grows no more important
_USUAL_COSINE = 0.5
_OVER_FLOOR = 100.0  # in power, which leaves room for the cosines and the lobe
# The sample from which the pool's size is foreseen: per steradian, roughly, and per object.
_PILOT_DENSITY, _PILOT_PER_OBJECT = 30.0, 8.0


class Pool(NamedTuple):
    """S scatterers, and how densely the surface is sampled at each."""

    scatterers: Scatterers
    densities: Floats  # (S,) per m²
    importances: Floats  # (S,) its scattered amplitude from a square metre, roughly


def probes_of(ends: Ends) -> Ends:
    """All the antennas if they are few, or else some that are spread over their rows."""
    count = len(ends.positions_m)
    if count <= PROBES:
        return ends
    return ends.take(np.unique((np.arange(PROBES) * (np.sqrt(5) - 1) / 2 % 1 * count).astype(int)))


def draw_pool(world: World, most: float) -> Pool:
    """At most about that many. Their density goes as the amplitude that they may carry.

    So each octave of range has its share, and a profile of delays has a tail.
    """
    surfaces, object_of, count = world.surfaces, world.object_of, len(world.scene.objects)
    strengths = _strengths(world)[world.material_of]
    rough = np.flatnonzero(strengths > 0)
    objects_m2 = np.bincount(object_of[rough], surfaces.areas_m2[rough], count).clip(1e-12)
    finest = np.maximum(FINEST_PER_M2, FEWEST_PER_OBJECT / objects_m2)
    faces = surfaces.source_faces[rough] - surfaces.face_starts[object_of[rough]]
    cells = rough, surfaces.triangles_m[rough], _seeds(world)[object_of[rough]], faces
    probes_m = probes_of(world.tx).positions_m, probes_of(world.rx).positions_m

    def nearness(points_m: Floats, radii_m: Floats | float = 0.0) -> Floats:
        first, second = (cdist(each, points_m).min(axis=0) - radii_m for each in probes_m)
        return 1 / (first.clip(_NEAREST_M) * second.clip(_NEAREST_M))

    def sparse(triangles: Ints, points_m: Floats, radii_m: Floats) -> Floats:
        floor = _PILOT_PER_OBJECT / objects_m2[object_of[triangles]]
        return _PILOT_DENSITY * nearness(points_m, radii_m) + floor

    triangles, points_m, ranks, _ = draw_scatterers(*cells, sparse)
    objects, importances = object_of[triangles], strengths[triangles] * nearness(points_m)
    pilot_m2 = areas_m2(ranks, sparse(triangles, points_m, np.zeros(1)))
    scales = share_out(most, objects, pilot_m2, importances, finest[objects], count)

    def dense(triangles: Ints, points_m: Floats, radii_m: Floats) -> Floats:
        objects = object_of[triangles]
        near = nearness(points_m, radii_m)
        # Too many would each fall below the floor, and take their sum with them.
        audible = strengths[triangles] ** 2 * near / max(_OVER_FLOOR * world.floor**2, 1e-300)
        wanted = np.inf if scales is None else scales[objects] * strengths[triangles] * near
        return np.minimum(np.minimum(wanted, audible), finest[objects])

    scatterers = _uppermost(world, draw_scatterers(*cells, dense))
    triangles, points_m = scatterers[:2]
    densities = dense(triangles, points_m, np.zeros(1))
    return Pool(scatterers, densities, strengths[triangles] * nearness(points_m))


def _strengths(world: World) -> Floats:
    """(materials,) the share of the field that each scatters, at a usual angle."""
    materials = np.arange(len(world.materials))
    amplitudes = scattered_amplitudes(world, materials, np.full(len(materials), _USUAL_COSINE))
    return np.sqrt(np.square(amplitudes).mean(axis=(1, 2)))


def _seeds(world: World) -> Keys:
    """(objects,) from their names, so that no object's scatterers depend on the others."""
    seed = world.propagation.scattering_seed
    texts = [f"{seed} {each.name}".encode(errors="replace") for each in world.scene.objects]
    return np.frombuffer(b"".join(hashlib.sha256(text).digest()[:8] for text in texts), "<u8")


def _uppermost(world: World, scatterers: Scatterers) -> Scatterers:
    """Where triangles lie on one another, as in a double-sided mesh, only one of them scatters."""
    surfaces, kept = world.surfaces, np.empty(len(scatterers.ranks), dtype=np.bool_)
    mark_uppermost(
        *(obstacles_of(world), surfaces.source_faces, surfaces.facets.frames),
        *(surfaces.facets.warps_m, scatterers.triangles, scatterers.points_m, kept),
    )
    return scatterers.take(kept)
