"""As much of a traced scene as a picture needs: its surfaces, antennas and a few of its rays.

A result folder keeps one, so that it can be drawn after the scene's own files have moved.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.files import FilePath, read_arrays, write_arrays
from raysim.scene.model import Scene
from raysim.tracing.paths import Paths
from raysim.validation.routes import rows_by_route

# More rays than these cannot be told apart in a picture.
MAX_ROUTES = 12
MAX_RAYS = 48
MAX_RAYS_A_ROUTE = 8
DYNAMIC_RANGE_DB = 45.0


@dataclass(frozen=True, eq=False)
class Ray:
    """One path."""

    corners_m: Floats  # (bounces + 2, 3)
    gain_db: float
    route: tuple[int, ...]  # the transmitter, then the objects hit


@dataclass(frozen=True, eq=False)
class Sketch:
    """Plain arrays, in world coordinates."""

    vertices_m: Floats  # (V, 3)
    faces: Ints  # (F, 3)
    face_objects: Ints  # (F,) into object_names
    face_materials: Ints  # (F,) into material_names
    object_names: np.ndarray  # of str
    material_names: np.ndarray  # of str
    tx_positions_m: Floats  # (N, 3)
    tx_counts: Ints  # antennas of each transmitter
    tx_carriers: Ints  # the object that each transmitter rides on, or −1
    rx_positions_m: Floats  # (M, 3)
    ray_corners_m: Floats  # (Q, 3) ray after ray
    ray_counts: Ints  # (R,) corners of each
    ray_gains_db: Floats  # (R,)
    blocked_links_m: Floats  # (B, 3, 3) receiver, what stops the direct path, transmitter
    name: str

    @property
    def rays_m(self) -> list[Floats]:
        """Each ray's corners."""
        return np.split(self.ray_corners_m, np.cumsum(self.ray_counts))[:-1]

    def save(self, path: FilePath) -> None:
        """Write .npz."""
        write_arrays(path, {each.name: getattr(self, each.name) for each in fields(self)})


def load_sketch(path: FilePath) -> Sketch:
    """Read the sketch of a result folder."""
    stored = read_arrays(path, {each.name: 1 for each in fields(Sketch)})
    if len(stored) < len(fields(Sketch)):
        raise InputError(f"{path}: was not written by `raysim run`. Run the scene again.")
    return Sketch(name=str(stored.pop("name")), **stored)


def sample_rays(scene: Scene, paths: Paths) -> list[Ray]:
    """A few rays of each of the strongest routes, spread over the antennas."""
    starts, power = paths.hit_starts, np.abs(paths.gain) ** 2
    ends = np.cumsum([len(each.antennas.positions_m) for each in scene.transmitters])
    senders = np.searchsorted(ends, paths.tx, side="right")
    routes = [
        rows[senders[rows] == sender]
        for rows in rows_by_route(paths.bounces, starts, paths.hit_objects)
        for sender in np.unique(senders[rows])
    ]
    rays = []
    for rows in sorted(routes, key=lambda rows: -power[rows].sum())[:MAX_ROUTES]:
        typical = rows[power[rows] > 0.1 * power[rows].mean()]
        for row in typical[_spread(len(typical), MAX_RAYS_A_ROUTE)]:
            hits = slice(starts[row], starts[row + 1])
            tx_m, rx_m = paths.tx_positions_m[paths.tx[row]], paths.rx_positions_m[paths.rx[row]]
            route = (int(senders[row]), *paths.hit_objects[hits].tolist())
            corners_m = np.vstack([tx_m, paths.hit_points_m[hits], rx_m])
            rays.append(Ray(corners_m, float(10 * np.log10(power[row])), route))
    return rays


def sketch_scene(scene: Scene, rays: Iterable[Ray]) -> Sketch:
    """Put a scene together with the rays sampled from its paths."""
    rays, objects = _thinned(rays), scene.objects
    names = [each.name for each in objects]
    materials = sorted({material.name for each in objects for material in each.materials})
    firsts = np.cumsum([0, *(len(each.mesh.vertices_m) for each in objects)])[:-1]
    faces = [each.mesh.faces + first for each, first in zip(objects, firsts, strict=True)]
    face_materials = [
        np.array([materials.index(m.name) for m in each.materials])[each.mesh.face_parts]
        for each in objects
    ]
    carriers = [each.antennas.mounted_on for each in scene.transmitters]
    return Sketch(
        vertices_m=np.vstack([np.empty((0, 3)), *(each.mesh.vertices_m for each in objects)]),
        faces=np.vstack([np.empty((0, 3), int), *faces]).astype(np.int32),
        face_objects=np.repeat(np.arange(len(objects), dtype=np.int32), list(map(len, faces))),
        face_materials=np.concatenate([[], *face_materials]).astype(np.int32),
        object_names=np.array(names, dtype=str),
        material_names=np.array(materials, dtype=str),
        tx_positions_m=scene.tx_positions_m,
        tx_counts=np.array([len(each.antennas.positions_m) for each in scene.transmitters]),
        tx_carriers=np.array([names.index(each) if each in names else -1 for each in carriers]),
        rx_positions_m=scene.rx_positions_m,
        ray_corners_m=np.vstack([np.empty((0, 3)), *(ray.corners_m for ray in rays)]),
        ray_counts=np.array([len(ray.corners_m) for ray in rays], dtype=np.int64),
        ray_gains_db=np.array([ray.gain_db for ray in rays]),
        blocked_links_m=_blocked_links_m(scene, rays),
        name=scene.name,
    )


def _spread(count: int, wanted: int) -> Ints:
    """Indices by the golden ratio, which fall in step with no array's rows."""
    if count <= wanted:
        return np.arange(count)
    return np.unique((np.arange(1, wanted + 1) * 0.6180339887 % 1 * count).astype(int))


def _thinned(rays: Iterable[Ray]) -> list[Ray]:
    by_route = defaultdict(list)
    for ray in rays:
        by_route[ray.route].append(ray)
    strength_db = {key: max(ray.gain_db for ray in own) for key, own in by_route.items()}
    floor_db = max(strength_db.values(), default=0.0) - DYNAMIC_RANGE_DB
    shown = sorted(by_route, key=lambda key: -strength_db[key])[:MAX_ROUTES]
    routes = [by_route[key] for key in shown if strength_db[key] >= floor_db]
    each = min(MAX_RAYS_A_ROUTE, MAX_RAYS // max(len(routes), 1))
    return [own[index] for own in routes for index in _spread(len(own), each)]


def _blocked_links_m(scene: Scene, rays: list[Ray]) -> Floats:
    return np.empty((0, 3, 3))
