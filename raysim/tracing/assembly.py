"""From a scene to a world: the scenery and each vehicle are built apart, kept, and joined.

So a frame of a drive builds nothing for what has only moved: docs/motion.md.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.em.materials import Material
from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import build_surfaces, origin_near
from raysim.geometry.tree import build_tree
from raysim.geometry.tree_kernels import START, STOP
from raysim.scene.model import Scene, SceneObject
from raysim.scene.motion.steps import with_fields
from raysim.scene.pose import WORLD, Pose
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.ends import gather_ends
from raysim.tracing.parts import Part
from raysim.tracing.store import Store, Tables, digests_of
from raysim.tracing.stretch import Stretch
from raysim.tracing.surfaces.grafting import complete_surfaces, join_surfaces
from raysim.tracing.surfaces.grafting_kernels import mark_contacts
from raysim.tracing.world import PRESETS, World

FEWEST_TRIANGLES = 256  # of a still copy, to be a part of its own: other scenes will have it too


class _Group(NamedTuple):
    """The objects of one part."""

    rows: list[int]  # of the scene's
    objects: tuple[SceneObject, ...]  # in the part's own frame
    pose: Pose
    key: tuple
    tables: Tables


def compile_scene(scene: Scene) -> World:
    """Gather the scene's triangles under one BVH, and its materials and antennas in tables."""
    store, bodies = Store(), scene.objects
    apart = [row for row, each in enumerate(bodies) if _stands_apart(each)]
    vehicles = [_group(scene, store, [row], *bodies[row].in_own_frame()) for row in apart]
    vehicles = _in_order_of_place([each for each in vehicles if len(each.tables.material_of)])
    world, groups = _assemble(scene, store, vehicles)
    # A polyhedron that lies against something shares its facets and wedges with that.
    if touching := world.once(_touching_objects):
        vehicles = [each for each in vehicles if each.rows[0] not in touching]
        world, groups = _assemble(scene, store, vehicles)
    if world.parts:
        complete_surfaces(world.surfaces, world.parts)
    if bodies:
        store.keep(groups[0].objects[0].mesh)
    return world


def compile_frame(scene: Scene, stretch: Stretch | None) -> World:
    """The world of one frame of a stretch. If no object moves, only the antennas are new."""
    if stretch is None or any(each.moves for each in scene.objects):
        return replace(compile_scene(scene), stretch=stretch)
    first = stretch.shared(("world", *map(id, scene.objects)), lambda: compile_scene(scene))
    tables = Tables(first.surfaces, first.materials, first.material_of, first.built)
    return replace(_world(scene, tables), parts=first.parts, stretch=stretch)


def _stands_apart(body: SceneObject) -> bool:
    if body.trajectory is not None or any(body.velocity_m_s):
        return True
    return body.placement is not None and len(body.mesh.faces) >= FEWEST_TRIANGLES


def _group(
    scene: Scene, store: Store, rows: list[int], body: SceneObject | None = None, pose: Pose = WORLD
) -> _Group:
    """A vehicle, given in its own frame; or else those of the scene's objects, as they stand."""
    objects = tuple([scene.objects[row] for row in rows] if body is None else [body])
    key = (
        digests_of([each.mesh for each in objects]),
        [(each.materials, each.crease_deg) for each in objects],
        (scene.radio.start_hz, scene.radio.centre_hz, scene.propagation),
    )
    may_return = body is not None and scene.objects[rows[0]].placement is not None
    tables = store.get(key, lambda: _build(objects, scene), may_return)
    return _Group(rows, objects, pose, key, tables)


def _build(objects: Sequence[SceneObject], scene: Scene) -> Tables:
    rows: dict[Material, int] = {}
    known: dict[int, tuple[int, bool]] = {}  # by identity, since a city has few, and many times
    meshes, face_materials = [], [np.empty(0, dtype=np.int32)]
    for body in objects:
        for each in body.materials:
            if id(each) not in known:
                known[id(each)] = rows.setdefault(each, len(rows)), each.is_vacuum
        own, are_vacuum = zip(*(known[id(each)] for each in body.materials), strict=True)
        face_materials.append(np.array(own, dtype=np.int32)[body.mesh.face_parts])
        meshes.append(_without(body.mesh, are_vacuum) if any(are_vacuum) else body.mesh)
    surfaces = build_surfaces(meshes)
    materials = tuple(each.as_traced(scene.propagation.scattering) for each in rows)
    return Tables(surfaces, materials, np.concatenate(face_materials)[surfaces.source_faces], {})


def _without(mesh: Mesh, dropped: Sequence[bool]) -> Mesh:
    """The faces of those parts shrink to points, which keeps the other faces' rows."""
    return replace(mesh, faces=np.where(np.array(dropped)[mesh.face_parts, None], 0, mesh.faces))


def _in_order_of_place(groups: list[_Group]) -> list[_Group]:
    """So that neighbours in the list, which share the tree's upper nodes, are near each other."""
    if len(groups) < 3:
        return groups
    places_m = np.array([_place_m(each) for each in groups])
    keys = (places_m - places_m[0]).astype(np.float32)
    return [groups[row] for row in build_tree(np.hstack([keys, keys]), keys, 1).order]


def _place_m(group: _Group) -> Floats:
    surfaces = group.tables.surfaces
    return group.pose.place(surfaces.origin_m + surfaces.triangles_m[0, 0])


def _assemble(scene: Scene, store: Store, vehicles: list[_Group]) -> tuple[World, list[_Group]]:
    """The world of those vehicles and of the scenery, which is all the rest; and its groups."""
    taken = {each.rows[0] for each in vehicles}
    scenery = _group(scene, store, [row for row in range(len(scene.objects)) if row not in taken])
    if not vehicles:
        return _world(scene, scenery.tables), [scenery]
    groups = [scenery] * bool(len(scenery.tables.material_of)) + vehicles
    largest = max(groups, key=lambda each: len(each.tables.material_of))
    origin_m = largest.tables.surfaces.origin_m
    origin_m = origin_m if largest is scenery else origin_near(_place_m(largest))
    bare = _world(scene, scenery.tables._replace(built={}), origin_m)
    parts = tuple(_part(bare, each, origin_m) for each in groups)

    places = [(x.rows, x.pose.rotation.tobytes(), x.pose.position_m.tobytes()) for x in vehicles]
    key = places, [each.key for each in (scenery, *vehicles)]
    tables = store.get(key, lambda: _join(scene, groups, parts, origin_m))
    return replace(bare, **tables._asdict(), parts=parts), groups


def _join(scene: Scene, groups: list[_Group], parts: Sequence[Part], origin_m: Floats) -> Tables:
    numbers: dict[Material, int] = {}
    material_of = []
    for tables in (each.tables for each in groups):
        rows = [numbers.setdefault(each, len(numbers)) for each in tables.materials]
        material_of.append(np.array(rows, dtype=np.int32)[tables.material_of])
    face_starts = np.cumsum([0, *(len(each.mesh.faces) for each in scene.objects)])
    surfaces = join_surfaces(parts, [np.array(x.rows) for x in groups], face_starts, origin_m)
    return Tables(surfaces, tuple(numbers), np.concatenate(material_of), {})


def _world(scene: Scene, tables: Tables, origin_m: Floats | None = None) -> World:
    names = [each.name for each in scene.objects]
    origin_m = tables.surfaces.origin_m if origin_m is None else origin_m
    return World(
        scene=scene,
        physics=PRESETS[scene.propagation.model],
        tx=gather_ends([each.antennas for each in scene.transmitters], names, origin_m, lean=1.0),
        rx=gather_ends([each.antennas for each in scene.receivers], names, origin_m, lean=-1.0),
        **tables._asdict(),
    )


def _part(whole: World, group: _Group, origin_m: Floats) -> Part:
    shift_m = group.pose.place(group.tables.surfaces.origin_m) - origin_m
    pose, scene = (
        Pose(group.pose.rotation, shift_m),
        with_fields(whole.scene, objects=group.objects),
    )
    world = replace(whole, scene=scene, **group.tables._asdict())
    return Part(world, None if pose.is_identity else pose)


def _touching_objects(world: World) -> set[int]:
    """Those that are parts, and have a polyhedron against another part. A tyre is no such thing."""
    surfaces, (links, boxes, _) = world.surfaces, world.surfaces.bvh
    touches, found = np.zeros(len(world.material_of), dtype=np.bool_), set()
    node, start = 0, 0
    for part in world.parts if len(world.parts) > 1 else ():
        stop = start + len(part.world.material_of)
        while links[node, START] != start or links[node, STOP] != stop:
            node += 1
        if len(part.world.scene.objects) == 1 and _stands_apart(
            world.scene.objects[world.object_of[start]]
        ):
            mark_contacts(surfaces.triangles_m, surfaces.flatness_m, links, boxes, node, touches)
            own = touches[start:stop]
            if own.any() and not part.world.once(body_triangles)[own].all():
                found.add(int(world.object_of[start]))
        node, start = node + len(part.world.surfaces.bvh.links), stop
    return found
