"""A world that is joined from parts is the world that is built whole."""

import gc
import weakref

import numpy as np
import pytest

import raysim
from raysim.channel.frames import trace_frames
from raysim.geometry.surfaces import build_surfaces
from raysim.geometry.tree_kernels import SKIP
from raysim.tracing import assembly
from raysim.tracing.store import forget_surfaces
from tests.support.scenes import ROAD, small_scene

HOUSES = [
    {"name": f"house {x}", "shape": "box", "size_m": [7, 6, 8], "position_m": [x, y, 0]}
    | {"yaw_deg": x, "material": "concrete"}
    for x, y in ((-9, 10), (2, -10), (11, 10))
]
WAY = {"time_s": [0, 1, 2], "x": [-12, -2, 6], "y": [-2, -2, 2]}
VAN = {"name": "van", "shape": "box", "size_m": [5, 2, 2.5], "material": "metal"}
CARS = [
    {"name": "one", "shape": "sedan", "curved": True, "trajectory": WAY},
    {"name": "two", "shape": "sedan", "curved": True, "position_m": [3, 4, 0], "yaw_deg": 160},
    VAN | {"position_m": [-4, -5, 0.3], "yaw_deg": 12, "velocity_m_s": [3, 0, 0]},
]


def street(*bodies, **propagation):
    changes = {"propagation": {"max_bounces": 2} | propagation}
    return small_scene(
        ROAD, *HOUSES, *bodies, tx_m=[[15, 0.3, 2]], rx_m=[[-14, 1, 1.1]], changes=changes
    )


def assert_alike(found, expected):
    assert len(found) == len(expected) > 0
    mine, theirs = (np.lexsort([abs(x.gain), x.delay_s.round(15)]) for x in (found, expected))
    for column, slack in (("delay_s", 1e-9), ("doppler_hz", 1e-6), ("gain", 1e-5)):
        one, other = getattr(found, column)[mine], getattr(expected, column)[theirs]
        # Where a body's triangles tie, their order decides, and only faint edge waves feel that.
        np.testing.assert_allclose(one, other, rtol=0, atol=slack * abs(other).max())


@pytest.mark.parametrize(
    ("bodies", "propagation", "parts"),
    [
        (CARS, {"diffraction": True}, 4),
        (CARS, {"model": "mirror"}, 4),
        # On the road, a box has no wedges at its foot, and so it stays with the scenery.
        ([VAN | {"trajectory": WAY}], {"diffraction": True}, 0),
    ],
)
def test_frames_have_the_paths_of_scenes_built_whole(monkeypatch, bodies, propagation, parts):
    frames = list(trace_frames(street(*bodies, **propagation), [0.0, 1.3]))
    assert len(assembly.compile_scene(frames[-1][0]).parts) == parts
    monkeypatch.setattr(assembly, "_stands_apart", lambda _: False)
    for scene, paths in frames:
        assert_alike(paths, raysim.trace(scene))


def test_a_frame_builds_nothing_again_and_owes_nothing_to_earlier_ones(monkeypatch):
    scene = street(*CARS, model="mirror")
    forget_surfaces()
    fresh = raysim.trace(scene.after(1.3))
    forget_surfaces()
    raysim.trace(scene.after(0.2))
    monkeypatch.setattr(assembly, "build_surfaces", lambda _: pytest.fail("built again"))
    np.testing.assert_array_equal(raysim.trace(scene.after(1.3)).gain, fresh.gain)


def test_copies_of_a_car_share_their_tables_within_and_between_scenes():
    first, second = (assembly.compile_scene(street(*cars)) for cars in (CARS[:2], CARS[1:2]))
    assert len({id(each.world.built) for each in (*first.parts[1:], *second.parts[1:])}) == 1


def test_a_car_that_is_edited_in_place_is_built_afresh():
    scene = street(CARS[1])
    top_m = scene.objects[-1].mesh.bounds_m[1, 2]
    assembly.compile_scene(scene)
    vertices_m = scene.objects[-1].mesh.vertices_m
    vertices_m.flags.writeable = True
    vertices_m[:, 2] *= 20
    assert assembly.compile_scene(scene).surfaces.triangles_m[..., 2].max() == 20 * top_m


def test_every_node_of_a_grafted_tree_bounds_its_triangles():
    surfaces = assembly.compile_scene(street(*CARS).after(1.3)).surfaces
    links, boxes, _ = surfaces.bvh
    leaves = links[links[:, SKIP] == np.arange(len(links)) + 1]
    assert [x for _, a, b in leaves for x in range(a, b)] == list(range(len(surfaces.areas_m2)))
    for (_, start, stop), box in zip(links, boxes, strict=True):
        corners_m = surfaces.triangles_m[start:stop].reshape(-1, 3)
        gaps_m = np.append(corners_m.min(axis=0) - box[:3], box[3:] - corners_m.max(axis=0))
        assert ((gaps_m > 0) & (gaps_m < 1e-3)).all()


def test_rays_meet_the_same_faces_in_a_car_park_of_grafted_trees():
    rng = np.random.default_rng(0)
    places = zip(
        rng.uniform([-40, -40, 0.2], [40, 40, 1], (40, 3)).tolist(), range(40), strict=True
    )
    vans = [
        VAN | {"name": f"van {i}", "position_m": x, "yaw_deg": 9 * i, "velocity_m_s": [1, 0, 0]}
        for x, i in places
    ]
    scene = street(*vans).after(1.0)
    world, ends_m = (
        assembly.compile_scene(scene),
        rng.uniform([-45, -45, 0], [45, 45, 4], (2, 3000, 3)),
    )
    found = world.surfaces.first_hits(*ends_m)
    expected = build_surfaces([each.mesh for each in scene.objects]).first_hits(*ends_m)
    assert len(world.parts) == 41
    assert len(set(expected.meshes)) > 35
    np.testing.assert_array_equal(found[:2], expected[:2])


def test_the_scenery_is_let_go_with_its_scene():
    surfaces = weakref.ref(assembly.compile_scene(street(*CARS)).surfaces)
    gc.collect()
    assert surfaces() is None
