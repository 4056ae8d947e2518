"""What must hold for any obstacle: seeded scenes of a road, a block, a plate and a ball."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from trimesh.remesh import subdivide

import raysim
from raysim.em.catalogue import find_material
from raysim.geometry.mesh import Mesh
from raysim.scene.model import Antennas, Radio
from raysim.scene.objects.primitives import box, plane, wall
from raysim.tracing.assembly import compile_scene
from raysim.tracing.candidates.culling import Budget
from raysim.tracing.diffraction.edges import find_wedges
from raysim.tracing.kinds import DIFFRACTION
from tests.raysim.tracing.diffraction.rigs import WAVENUMBER, level, over_free_space, screen, shaded
from tests.raysim.tracing.physical.rigs import ball, messy, placed, plate, scene_of, together, tube

CONCRETE, GLASS = (find_material(each, 28e9, 28e9) for each in ("concrete", "car_glass"))
SEEDS = range(3)


def street(seed):
    rng = np.random.default_rng(seed)
    objects = [
        (plane(60, 60), CONCRETE),
        (placed(box(1.5, 2, 1.6), (0, 0, 0), (0, 0, rng.uniform(0, 3))), CONCRETE),
        placed(plate(1.5, 1), (2.5, 2, 1.2), rng.normal(size=3)),
        placed(ball("icosphere", 320, 0.5), (-2, -1.8, 1.1)),
    ]
    tx, rx = (rng.uniform([x - 1, -3, 0.5], [x + 1, 3, 2], (3, 3)) for x in (-7, 7))
    return objects, tx, rx


def diffracted(objects, tx, rx, turn=None, polarisation="slant_left"):
    """(3, 3, tones) the sum of the paths that bend."""
    axes = None if turn is None else np.tile(turn, (3, 1, 1))
    ends = (Antennas(each, axes, polarisation=polarisation) for each in (tx, rx))
    scene = scene_of(objects, *ends, 3, radio=Radio(27.5e9, 5e8, 3), diffraction=True, floor_db=80)
    paths = raysim.trace(scene)
    owners = np.repeat(np.arange(len(paths)), paths.bounces)[paths.hit_kinds == DIFFRACTION]
    assert len(owners) > 50
    paths = paths.take(np.isin(np.arange(len(paths)), owners))
    return raysim.frequency_response(paths, scene.radio.frequencies_hz)


def each_mesh(objects, change):
    return [
        (change(each[0]), each[1]) if isinstance(each, tuple) else change(each) for each in objects
    ]


def assert_alike(found, expected, share):
    assert np.linalg.norm(found - expected) < share * np.linalg.norm(expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_reciprocity(seed):
    objects, tx, rx = street(seed)
    assert_alike(diffracted(objects, rx, tx).swapaxes(0, 1), diffracted(objects, tx, rx), 1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_rigid_motion(seed):
    objects, tx, rx = street(seed)
    turn, shift = Rotation.random(random_state=seed).as_matrix(), np.array([4e5, 5e6, 30])
    moved = each_mesh(objects, lambda mesh: mesh.moved(turn, shift))
    found = diffracted(moved, tx @ turn.T + shift, rx @ turn.T + shift, turn)
    assert_alike(found, diffracted(objects, tx, rx), 1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_tessellation(seed):
    objects, tx, rx = street(seed)
    cut = each_mesh(
        objects[:3],
        lambda mesh: messy(Mesh.from_arrays(*subdivide(*subdivide(mesh.vertices_m, mesh.faces)))),
    )
    assert_alike(diffracted(cut, tx, rx), diffracted(objects[:3], tx, rx), 2e-3)


def test_threads(monkeypatch):
    found = diffracted(*street(0))
    monkeypatch.setattr("compop.compiled.thread_count", lambda: 1)
    assert np.array_equal(diffracted(*street(0)), found)


def wedges_of(*meshes):
    wedges = compile_scene(shaded(meshes, [9, 9, 9], [-9, 9, 9])).once(find_wedges)
    pairs = np.c_[np.degrees(wedges.openings_rad), wedges.edges.lengths_m].round(3)
    return sorted(map(tuple, pairs.tolist()))


def test_wedges_are_found_in_the_geometry_and_not_in_the_mesh():
    block = box(2, 2, 2)
    faces = [Mesh.from_arrays(block.vertices_m, pair) for pair in block.faces.reshape(6, 2, 3)]
    assert wedges_of(block) == wedges_of(messy(block, double_sided=True)) == [(270, 2)] * 12
    assert wedges_of(*faces) == [(270, 2)] * 12
    assert wedges_of(messy(plate(3, 1, cells=6))) == [(360, 1)] * 2 + [(360, 3)] * 2
    assert wedges_of(tube(1, 5)) == []
    # A terrace on the ground has no edge at its foot, and none where its houses meet.
    terrace = wedges_of(block, placed(block, (2, 0, 0)), plane(20, 20))
    assert terrace == [(270, 2)] * 6 + [(270, 4)] * 2 + [(360, 20)] * 4


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal", "slant_left"])
@pytest.mark.parametrize(
    "obstacle",
    [
        (placed(box(1, 2, 3), (0, 1, -1), (0.3, 0.2, 0.4)), CONCRETE),
        (placed(plate(2, 3), (0, 1, 0), (0.3, 0.2, 0.4)), GLASS),
        (placed(tube(0.5, 6), (0, 0.6, 0), (0.3, 0.2, 0)), CONCRETE),
        together(placed(plate(2, 3), (-1, 1, 0)), placed(plate(2, 3), (1, 1.1, 0), (0.4, 0, 0))),
    ],
    ids=["block", "pane", "pole", "two plates"],
)
def test_the_field_is_continuous_all_round(obstacle, polarisation):
    """Across each place where a ray comes or goes, it changes by under 1% of free space's."""
    angles = np.linspace(0, 2 * np.pi, 240, endpoint=False) + 0.01

    def rays_at(angles):
        scene = shaded(
            [obstacle],
            [-6, -1, 0.2],
            level(4 * np.cos(angles), 4 * np.sin(angles)),
            2,
            polarisation,
        )
        paths = raysim.trace(
            replace(
                scene, propagation=replace(scene.propagation, diffraction=False, model="mirror")
            )
        )
        return scene, np.bincount(
            paths.rx, 1 + 0.1 * paths.bounces + 0.01 * (abs(paths.gain) > 0), len(angles)
        )

    counts = rays_at(angles)[1]
    changes = np.flatnonzero(np.diff(counts))
    assert len(changes) >= 2
    low, high = angles[changes], angles[changes + 1]
    for _ in range(18):
        middle = (low + high) / 2
        same = rays_at(middle)[1] == counts[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    earlier, before, after = (
        raysim.frequency_response(raysim.trace(rays_at(low + step)[0]), [28e9])
        for step in (-3e-6, -1e-6, 1e-6)
    )
    assert np.abs(after - 2 * before + earlier).max() < 0.01 / (2 * WAVENUMBER * 10)


def test_doppler_is_the_rate_at_which_each_path_shortens():
    scene = shaded([box(1, 2, 2), plane(40, 40)], [-5, 0.3, 1], [6, 0.2, 1.2], floor_db=70)
    moving = replace(scene.objects[0], velocity_m_s=(3, 8, 0))
    scene = replace(scene, objects=(moving, scene.objects[1]))
    now, later = raysim.trace(scene), raysim.trace(scene.after(1e-6))
    assert (now.hit_kinds == DIFFRACTION).sum() > 5
    assert now.doppler_hz == pytest.approx((now.delay_s - later.delay_s) / 1e-6 * 28e9, abs=0.5)


def test_every_turn_counts_and_complete_says_what_was_proven():
    thick, ends = placed(box(2, 90, 90), (0, 0, -89)), ([-5, 0, 0], [5, 0, 0])
    once, twice = (raysim.trace(shaded([thick], *ends, bounces)) for bounces in (1, 2))
    assert not len(once)
    assert twice.hit_kinds[:2].tolist() == [DIFFRACTION] * 2
    assert twice.hit_points_m[:2] == pytest.approx(np.array([[-1, 0, 1], [1, 0, 1]]))
    assert once.complete and twice.complete
    assert not raysim.trace(shaded([thick], *ends, 3)).complete
    assert not raysim.trace(shaded([tube(1, 9)], *ends, 1)).complete


def test_many_antennas_hear_what_a_few_do():
    sinks, obstacles = (
        level(5, np.linspace(-2, 2, 600)),
        [screen(0, -0.5), placed(plate(0.2, 0.2), (1, 0.6, 0))],
    )
    many = over_free_space(shaded(obstacles, [-5, 0, 0], sinks))[::5]
    few = over_free_space(shaded(obstacles, [-5, 0, 0], sinks[::5]))
    assert many == pytest.approx(few, rel=0.1, abs=0.01)


def test_the_truth_knows_an_edge():
    truth = raysim.simulate(
        shaded([wall(4, 2)], [0, -5, 1], [0, 5, 1], 1, radio=Radio(28e9, 1e7, 8))
    ).truth
    routes = truth.vehicles[0].routes
    assert len(routes) >= 4
    assert {each.mirrors for each in routes} == {(-2,)}
    assert not any(each.is_flat for each in routes)


def test_launched_rays_find_what_an_exhaustive_search_would(monkeypatch):
    objects, tx, rx = street(0)
    expected = diffracted(objects, tx, rx)
    monkeypatch.setattr("raysim.tracing.diffraction.views.VIEW_BUDGET", Budget(1, 1))
    assert_alike(diffracted(objects, tx, rx), expected, 0.02)
