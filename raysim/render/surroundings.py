"""Draw the bodies around the action, on a floor with a grid for scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import trimesh

from raysim.arrays import Floats, Ints
from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import build_surfaces
from raysim.render import palette
from raysim.render.drawing import Item, Lines, Surface
from raysim.render.shapes import flat_hull, sharp_edges
from raysim.simulation.sketch import Sketch

_VEHICLE_SIZE_M = (26.0, 26.0, 4.6)  # anything larger is scenery, and is seen through
_MARGIN = 0.6  # of the focus's length: how much of the surroundings is drawn
_LIFT = 2e-4  # of the floor's length: keeps what lies on the floor from flickering
_MAX_OUTLINED_FACES = 50_000
_SUN_SLOPE = np.array([0.25, 0.35])  # how far a shadow falls for each metre of height


@dataclass(frozen=True, eq=False)
class Body:
    """One object of a sketch."""

    vertices_m: Floats  # (V, 3)
    faces: Ints  # (F, 3)
    face_looks: Ints  # (F,) into looks
    looks: tuple[palette.Look, ...]

    @property
    def bounds_m(self) -> Floats:
        """(2, 3)"""
        return np.array([self.vertices_m.min(axis=0), self.vertices_m.max(axis=0)])

    @property
    def is_compact(self) -> bool:
        """Whether it is no larger than a vehicle, and no floor."""
        return bool((np.ptp(self.bounds_m, axis=0) < _VEHICLE_SIZE_M).all()) and not self.is_floor

    @property
    def is_floor(self) -> bool:
        """Whether it is wide and level."""
        size_m = np.ptp(self.bounds_m, axis=0)
        return bool(size_m[:2].min() > max(2.0, 25 * size_m[2]))

    @property
    def is_panel(self) -> bool:
        """Whether it is flat."""
        spreads = np.linalg.eigvalsh(np.cov(self.vertices_m.T))
        return bool(spreads[0] < 1e-4 * spreads[1])


def bodies_of(sketch: Sketch) -> list[Body]:
    """The sketch's objects, in order."""
    looks, part_looks = palette.looks_of(sketch.part_names, sketch.part_materials)
    bodies, face_objects = [], sketch.part_objects[sketch.face_parts]
    starts = np.searchsorted(face_objects, np.arange(len(sketch.object_names) + 1))
    for own in map(slice, starts, starts[1:]):
        used, faces = np.unique(sketch.faces[own], return_inverse=True)
        face_looks = part_looks[sketch.face_parts[own]]
        bodies.append(Body(sketch.vertices_m[used], faces.reshape(-1, 3), face_looks, looks))
    return bodies


def box_around(points_m: Floats, margin: float) -> Floats:
    """(2, 3) the points' bounds, widened by a share of their longest side."""
    bounds_m = np.array([points_m.min(axis=0), points_m.max(axis=0)])
    return bounds_m + np.array([[-1], [1]]) * margin * max(np.ptp(bounds_m, axis=0).max(), 1e-3)


def corners_of(box_m: Floats) -> Floats:
    """(8, 3)"""
    return np.array(list(product(*box_m.T)))


def overlaps(box_m: Floats, other_m: Floats) -> bool:
    """Whether two (2, 3) boxes meet."""
    return bool((box_m[0] <= other_m[1]).all() and (other_m[0] <= box_m[1]).all())


def draw_surroundings(
    bodies: list[Body], focus_m: Floats, floor_z_m: float, devices_m: list[Floats]
) -> Iterator[Item]:
    """The bodies near the focus. Those that would hide it are sheer: walls, buildings, a room."""
    box_m = box_around(focus_m, _MARGIN)
    cutaway_m = box_m.copy()  # tall scenery loses its top, and the base that lies in the floor
    cutaway_m[:, 2] = floor_z_m + 0.01, focus_m[:, 2].max() + 0.04 * np.ptp(box_m[:, 0])
    footing_m = box_m.copy()  # a town that is one mesh keeps its ground
    footing_m[:, 2] = floor_z_m - 0.01, floor_z_m + 0.01
    for body in (each for each in bodies if overlaps(each.bounds_m, box_m)):
        top_m = body.bounds_m[1, 2]
        if body.is_floor and top_m <= floor_z_m + 1e-6:
            covers_focus = focus_m[:, 2].min() < top_m - 0.05
            yield from draw_body(clipped(body, box_m), 0.7 if covers_focus else 1.0, on_floor=True)
        elif not body.is_compact:
            yield from draw_body(clipped(body, footing_m), 1.0, on_floor=True)
            yield from _sheer(clipped(body, cutaway_m), 0.3)
        elif body.is_panel:
            yield from _sheer(body, 0.6)
        elif _surrounds(body, np.vstack(devices_m)) or any(_roofs(body, at) for at in devices_m):
            yield from _sheer(body, 0.14)
        else:
            yield from draw_body(body, 1.0)
            yield from _shadow(body, box_m, floor_z_m)
    yield _grid(box_m, floor_z_m)


def _sheer(body: Body, opacity: float) -> Iterator[Item]:
    yield from draw_body(body, opacity)
    if 0 < len(body.faces) <= _MAX_OUTLINED_FACES:
        edges_m = sharp_edges(body.vertices_m, body.faces)
        yield Lines(edges_m, 0.9, name="", colour=palette.FAINT_INK)


def draw_footing(body: Body, focus_m: Floats) -> Iterator[Item]:
    """A grid under a body that is shown alone."""
    box_m, foot_z_m = box_around(focus_m, _MARGIN), body.bounds_m[0, 2]
    yield from _shadow(body, box_m, foot_z_m)
    yield _grid(box_m, foot_z_m)


def floor_height_m(bodies: list[Body], action_m: Floats) -> float:
    """The highest floor under the action, or else the foot of everything near it."""
    lowest_m, near_m = action_m[:, 2].min(), box_around(action_m, _MARGIN)
    near = [each for each in bodies if overlaps(each.bounds_m, near_m)]
    tops_m = [each.bounds_m[1, 2] for each in near if each.is_floor]
    feet_m = [lowest_m, *(max(each.bounds_m[0, 2], near_m[0, 2]) for each in near)]
    return float(max((z for z in tops_m if z <= lowest_m + 1e-6), default=min(feet_m)))


def draw_body(body: Body, opacity: float, on_floor: bool = False) -> Iterator[Surface]:
    """One surface for each material."""
    for look in np.unique(body.face_looks):
        used, faces = np.unique(body.faces[body.face_looks == look], return_inverse=True)
        yield Surface(
            body.vertices_m[used],
            faces.reshape(-1, 3),
            lit=not on_floor,
            on_floor=on_floor,
            name=body.looks[look].material,
            colour=body.looks[look].colour,
            opacity=opacity,
        )


def round_length_m(length_m: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no longer."""
    decade_m = 10 ** np.floor(np.log10(length_m))
    return float(decade_m * max(step for step in (1, 2, 5) if step <= length_m / decade_m + 1e-9))


def _surrounds(body: Body, points_m: Floats) -> bool:
    return bool(((body.bounds_m[0] <= points_m) & (points_m <= body.bounds_m[1])).all())


def _roofs(body: Body, points_m: Floats) -> bool:
    """Whether a device is in a room or a cabin, rather than over a bonnet."""
    if not _surrounds(body, points_m):
        return False
    sky_m = points_m + np.array([0, 0, 2 * _VEHICLE_SIZE_M[2]])
    roof = build_surfaces([Mesh.from_arrays(body.vertices_m, body.faces)])
    return bool((roof.first_hits(points_m, sky_m).meshes >= 0).all())


def clipped(body: Body, box_m: Floats) -> Body:
    """What lies within the box."""
    if (box_m[0] <= body.bounds_m[0]).all() and (body.bounds_m[1] <= box_m[1]).all():
        return body
    centre_m = box_m.mean(axis=0)
    vertices, faces, looks, first = [], [], [], 0
    for look in np.unique(body.face_looks):
        points_m, own = body.vertices_m - centre_m, body.faces[body.face_looks == look]
        for axis, side in product(range(3), range(2)):
            inward = np.eye(3)[axis] * (1 - 2 * side)
            if len(own):
                points_m, own, _ = trimesh.intersections.slice_faces_plane(
                    points_m, own, inward, box_m[side] - centre_m
                )
        vertices.append(points_m + centre_m)
        faces.append(own + first)
        looks.append(np.full(len(own), look))
        first += len(points_m)
    return Body(np.vstack(vertices), np.vstack(faces), np.concatenate(looks), body.looks)


def _shadow(body: Body, box_m: Floats, floor_z_m: float) -> Iterator[Surface]:
    """Shows where a body stands."""
    if abs(body.bounds_m[0, 2] - floor_z_m) < 0.5:
        cast_m = body.vertices_m[:, :2] + (body.vertices_m[:, 2:] - floor_z_m) * _SUN_SLOPE
        z_m = np.full(len(cast_m), floor_z_m + 2 * _LIFT * np.ptp(box_m[:, 0]))
        vertices_m, faces = flat_hull(np.column_stack([cast_m, z_m]))
        yield Surface(vertices_m, faces, False, True, name="", colour=palette.SHADOW, opacity=0.2)


def _grid(box_m: Floats, floor_z_m: float) -> Lines:
    z_m = floor_z_m + _LIFT * np.ptp(box_m[:, 0])
    step_m = round_length_m(np.ptp(box_m, axis=0)[:2].max() / 16)
    segments_m = []
    for axis in range(2):
        first, last = np.ceil(box_m[0, axis] / step_m), np.floor(box_m[1, axis] / step_m)
        for value_m in step_m * np.arange(first, last + 1):
            ends_m = box_m.copy()
            ends_m[:, axis], ends_m[:, 2] = value_m, z_m
            segments_m.append(ends_m)
    return Lines(np.array(segments_m), 0.6, True, name=f"{step_m:g} m grid", colour=palette.GRID)
