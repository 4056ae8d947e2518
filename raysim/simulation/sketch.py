"""As much of a traced scene as a picture needs: its surfaces, antennas and a few of its rays.

A result folder keeps one, so that it can be drawn after the scene's own files have moved.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from compop.pickling import restore_with_defaults
from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.files import FilePath, read_arrays, write_arrays
from raysim.scene.model import Antennas, Scene
from raysim.simulation.routes import rows_by_route
from raysim.tracing.assembly import compile_scene
from raysim.tracing.kinds import REFLECTION
from raysim.tracing.paths import Paths
from raysim.tracing.trace import trace

# More rays than these cannot be told apart in a picture.
MAX_ROUTES = 12
MAX_RAYS = 48
MAX_RAYS_A_ROUTE = 8
DYNAMIC_RANGE_DB = 45.0
PREVIEW_ANTENNAS = 24
_ADDED = {"rx_names", "rx_firsts", "turns_m", "turn_kinds"}  # not in older files


@dataclass(frozen=True, eq=False)
class Ray:
    """One path."""

    corners_m: Floats  # (bounces + 2, 3)
    gain_db: float
    route: tuple[int, ...]  # the transmitter, the receiver, and then the objects hit
    kinds: Ints  # (bounces,) as `Paths.hit_kinds`


@dataclass(frozen=True, eq=False)
class Sketch:
    """Plain arrays, in world coordinates."""

    vertices_m: Floats  # (V, 3)
    faces: Ints  # (F, 3)
    face_parts: Ints  # (F,) into the three columns below
    part_names: np.ndarray  # of str
    part_materials: np.ndarray  # of str
    part_objects: Ints  # into object_names
    object_names: np.ndarray  # of str
    tx_names: np.ndarray  # of str
    tx_positions_m: Floats  # (N, 3)
    tx_counts: Ints  # antennas of each transmitter
    tx_carriers: Ints  # the object that each transmitter rides on, or −1
    rx_positions_m: Floats  # (M, 3)
    ray_corners_m: Floats  # (Q, 3) ray after ray
    ray_counts: Ints  # (R,) corners of each
    ray_gains_db: Floats  # (R,)
    blocked_links_m: Floats  # (B, 3, 3) receiver, what stops the direct path, transmitter
    name: str
    # Left out, these say that there is one receiver.
    rx_names: np.ndarray = field(default_factory=lambda: np.array(["receiver"]))
    rx_firsts: Ints = field(default_factory=lambda: np.array([0]))  # each one's first antenna
    # Where the rays turn other than by reflection, and how.
    turns_m: Floats = field(default_factory=lambda: np.empty((0, 3)))
    turn_kinds: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int32))

    __setstate__ = restore_with_defaults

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
    is_whole = len(stored.keys() | _ADDED) == len(fields(Sketch))
    if not (is_whole and _is_sound(stored)):
        raise InputError(f"{path}: was not written by `raysim run`. Run the scene again.")
    return Sketch(name=str(stored.pop("name")), **stored)


def _is_sound(stored: dict[str, np.ndarray]) -> bool:
    """Whether the columns have their types and lengths, and refer only to rows that are there."""
    for key, values in stored.items():
        is_text = "name" in key or "materials" in key
        kinds = "U" if is_text else "fiu" if key.endswith(("_m", "_db")) else "iu"
        is_vectors = key.endswith("_m") or key == "faces"
        shape = (3, 3) if key == "blocked_links_m" else (3,) if is_vectors else ()
        is_shaped = key == "name" or (values.ndim > 0 and values.shape[1:] == shape)
        if not is_shaped or values.dtype.kind not in (kinds if values.size else f"{kinds}f"):
            return False
    rows = {key: len(values) for key, values in stored.items() if key != "name"}
    targets = {"faces": "vertices_m", "face_parts": "part_names", "part_objects": "object_names"}
    return (
        all(((stored[key] >= 0) & (stored[key] < rows[to])).all() for key, to in targets.items())
        and rows["faces"] == rows["face_parts"]
        and rows["part_names"] == rows["part_materials"] == rows["part_objects"]
        and rows["tx_names"] == rows["tx_counts"] == rows["tx_carriers"]
        and rows.get("turns_m") == rows.get("turn_kinds")
        and rows["ray_counts"] == rows["ray_gains_db"]
        and stored["ray_counts"].sum() == rows["ray_corners_m"]
        and stored["tx_counts"].sum() == rows["tx_positions_m"]
    )


def preview(scene: Scene) -> Sketch:
    """A sketch from a quick trace between a few of each device's antennas."""
    first, *others = (replace(each, antennas=_few(each.antennas)) for each in scene.receivers)
    thinned = replace(
        scene,
        transmitters=tuple(
            replace(each, antennas=_few(each.antennas), signature_antennas=())
            for each in scene.transmitters
        ),
        receiver=first,
        other_receivers=tuple(others),
    )
    return sketch_scene(scene, sample_rays(thinned, trace(thinned)))


def sample_rays(scene: Scene, paths: Paths) -> list[Ray]:
    """A few rays of each of the strongest routes, spread over the antennas."""
    starts, power = paths.hit_starts, np.abs(paths.gain) ** 2
    senders, listeners = paths.tx_devices[paths.tx], paths.rx_devices[paths.rx]
    links = senders * len(scene.receivers) + listeners
    routes = [
        rows[links[rows] == link]
        for rows in rows_by_route(paths.bounces, starts, paths.hit_objects)
        for link in np.unique(links[rows[power[rows] > 0]])
    ]
    rays = []
    for rows in sorted(routes, key=lambda rows: -power[rows].sum())[:MAX_ROUTES]:
        typical = rows[power[rows] > 0.1 * power[rows].mean()]
        for row in typical[_spread(len(typical), MAX_RAYS_A_ROUTE)]:
            hits = slice(starts[row], starts[row + 1])
            tx_m, rx_m = paths.tx_positions_m[paths.tx[row]], paths.rx_positions_m[paths.rx[row]]
            route = (int(senders[row]), int(listeners[row]), *paths.hit_objects[hits].tolist())
            corners_m = np.vstack([tx_m, paths.hit_points_m[hits], rx_m])
            rays.append(
                Ray(corners_m, float(10 * np.log10(power[row])), route, paths.hit_kinds[hits])
            )
    return rays


def sketch_scene(scene: Scene, rays: Iterable[Ray]) -> Sketch:
    """Put a scene together with the rays sampled from its paths."""
    rays, objects = _thinned(rays), scene.objects
    names = [each.name for each in objects]
    firsts = np.cumsum([0, *(len(each.mesh.vertices_m) for each in objects)])[:-1]
    faces = [each.mesh.faces + first for each, first in zip(objects, firsts, strict=True)]
    part_counts = np.array([len(each.materials) for each in objects], dtype=np.int64)
    first_parts = np.cumsum(part_counts) - part_counts
    parts = [each.mesh.face_parts + at for each, at in zip(objects, first_parts, strict=True)]
    carriers = [each.antennas.mounted_on for each in scene.transmitters]
    turns_m = np.vstack([np.empty((0, 3)), *(ray.corners_m[1:-1] for ray in rays)])
    kinds = np.concatenate([[], *(ray.kinds for ray in rays)]).astype(np.int32)
    return Sketch(
        vertices_m=np.vstack([np.empty((0, 3)), *(each.mesh.vertices_m for each in objects)]),
        faces=np.vstack([np.empty((0, 3), int), *faces]).astype(np.int32),
        face_parts=np.concatenate([[], *parts]).astype(np.int32),
        part_names=np.array([name for each in objects for name in each.mesh.part_names], dtype=str),
        part_materials=np.array([m.name for each in objects for m in each.materials], dtype=str),
        part_objects=np.repeat(np.arange(len(objects)), part_counts),
        object_names=np.array(names, dtype=str),
        tx_names=np.array([each.name for each in scene.transmitters], dtype=str),
        tx_positions_m=scene.tx_positions_m,
        tx_counts=np.array([len(each.antennas.positions_m) for each in scene.transmitters]),
        tx_carriers=np.array([names.index(each) if each in names else -1 for each in carriers]),
        rx_positions_m=scene.rx_positions_m,
        ray_corners_m=np.vstack([np.empty((0, 3)), *(ray.corners_m for ray in rays)]),
        ray_counts=np.array([len(ray.corners_m) for ray in rays], dtype=np.int64),
        ray_gains_db=np.array([ray.gain_db for ray in rays]),
        blocked_links_m=_blocked_links_m(scene, rays),
        name=scene.name,
        rx_names=np.array([each.name for each in scene.receivers], dtype=str),
        rx_firsts=np.cumsum([0, *(len(r.antennas.positions_m) for r in scene.receivers[:-1])]),
        turns_m=turns_m[kinds != REFLECTION],
        turn_kinds=kinds[kinds != REFLECTION],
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
    """For each link with no direct ray, the line between its middle antennas and what stops it."""
    seen = {ray.route for ray in rays if len(ray.route) == 2}
    hidden = [
        [_middle_m(listener.antennas.positions_m), _middle_m(sender.antennas.positions_m)]
        for tx, sender in enumerate(scene.transmitters)
        for rx, listener in enumerate(scene.receivers)
        if (tx, rx) not in seen and scene.links(sender, listener)
    ]
    if not hidden or not scene.objects:
        return np.empty((0, 3, 3))
    starts_m, ends_m = np.array(hidden).transpose(1, 0, 2)
    hits = compile_scene(scene).surfaces.first_hits(starts_m, ends_m)
    return np.stack([starts_m, hits.points_m, ends_m], axis=1)[hits.meshes >= 0]


def _middle_m(positions_m: Floats) -> Floats:
    return positions_m[np.argmin(np.linalg.norm(positions_m - positions_m.mean(axis=0), axis=1))]


def _few(antennas: Antennas) -> Antennas:
    return antennas.take(_spread(len(antennas.positions_m), PREVIEW_ANTENNAS))
