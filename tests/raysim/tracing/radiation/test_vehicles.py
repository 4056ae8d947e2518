"""Doors and whole cars, between single antennas and large arrays."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import hankel2, jv

from raysim.channel.response import frequency_response
from raysim.scene.load import load_scene
from raysim.scene.meshes import read_mesh
from raysim.scene.model import Antennas
from raysim.scene.objects.primitives import plane
from raysim.scene.objects.vehicles import vehicle
from raysim.tracing.assembly import compile_scene
from raysim.tracing.radiation import effort, partition
from raysim.tracing.store import forget_surfaces
from raysim.tracing.surfaces import cities
from raysim.tracing.trace import trace, trace_in_blocks
from tests.raysim.tracing.physical.references import kirchhoff, sampled
from tests.raysim.tracing.physical.rigs import (
    RADIO,
    WAVENUMBER,
    ball,
    directions,
    echoes,
    fields,
    grid_mesh,
    placed,
    plate,
    scene_of,
    together,
    tube,
)


def band_db(paths, tones_hz=RADIO.frequencies_hz[::8]):
    """(N, M) the mean power of the echoes."""
    response = frequency_response(paths.take(paths.bounces > 0), tones_hz)
    return 10 * np.log10((np.abs(response) ** 2).mean(axis=2))


def test_a_doors_glint_is_one_wavefront_with_its_true_phase_across_both_arrays():
    def surface(u, v):
        return -((3 * u) ** 2) / 30 - (1.6 * v) ** 2 / 6, 3 * u, 1.6 * v

    door = grid_mesh(np.stack(surface(*np.meshgrid(*[np.linspace(-0.5, 0.5, 17)] * 2)), axis=-1))
    tx, rx = [6, -3, 0] + 0.5 * directions(40), [7, 3, 0] + 0.5 * directions(150, seed=1)
    rows, paths = echoes([door], tx, rx)
    strong = rows[np.abs(paths.gain[rows]) > 0.2 * np.abs(paths.gain[rows]).max()]
    assert np.array_equal(paths.tx[strong] * 150 + paths.rx[strong], np.arange(6000))
    samples = sampled(surface, (1000, 600))
    for row in strong[::601]:
        expected = kirchhoff(*samples, tx[paths.tx[row]], rx[paths.rx[row]], WAVENUMBER)
        own = rows[(paths.tx[rows] == paths.tx[row]) & (paths.rx[rows] == paths.rx[row])]
        assert fields(own, paths).sum() / expected == pytest.approx(1, abs=0.1)
    x, y, z = paths.hit_points_m[paths.hit_starts[strong]].T
    normals = np.column_stack([np.ones_like(x), y / 15, z / 3])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    assert np.abs(paths.hit_normals[paths.hit_starts[strong]] - normals).max() < 0.005


@pytest.mark.parametrize("name", ["sedan", "chassis-draco.glb"])
def test_a_car_neither_flickers_nor_minds_being_turned(name, request):
    if name == "sedan":
        car = vehicle(name)
    else:
        car = read_mesh(request.getfixturevalue("shared") / "meshes/vehicles" / name)
    turn = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
    for place in np.array([[10, 3, 0.6], [-4, 9, 1.2]]):
        steps = place + np.outer([0, 0.002, 0.004], [1, 0, 0])
        still = np.diag(band_db(trace(scene_of([car], steps, steps))))
        assert np.ptp(still) < 1
        turned = Antennas([turn @ place], [turn])
        paths = trace(scene_of([car.moved(turn, np.zeros(3))], turned, turned))
        assert band_db(paths).item() == pytest.approx(still[0], abs=0.05)


def test_large_arrays_hear_what_each_pair_hears_alone_in_any_blocks(monkeypatch):
    tx, rx = [9, 6, 1.0] + 0.4 * directions(6), [4, 10, 1.0] + 0.4 * directions(12, seed=1)
    scene = scene_of([vehicle("sedan"), plane(60, 60)], tx, rx, 2)
    alone = [
        band_db(trace(scene_of([vehicle("sedan")], tx[i], rx[2 * i]))).item() for i in range(6)
    ]
    monkeypatch.setattr(effort, "FEW_BLOCKS", 0)
    paths = trace(scene)
    on_car = paths.take(paths.bounces == 1)
    together = band_db(on_car.take(on_car.hit_objects == 0))[range(6), range(0, 12, 2)]
    assert np.abs(together - alone).max() < 2
    assert not paths.complete
    monkeypatch.setattr("raysim.tracing.trace.PAIRS_PER_BLOCK", 30)
    gains = np.concatenate([block.gain for block in trace_in_blocks(scene)])
    assert np.array_equal(np.sort(gains), np.sort(paths.gain))


def test_an_echo_fades_smoothly_along_a_drive_into_a_shadow():
    screen = placed(plate(2, 2), (3, 2.5, 0))
    rx = np.outer(np.arange(1.5, 4.5, 0.005), [0, 1, 0]) + np.array([6, 0, 0])
    rows, paths = echoes([ball("icosphere", 1280, 0.3), screen], [5, -3, 0], rx)
    sizes = np.abs(fields(rows[paths.hit_objects[paths.hit_starts[rows]] == 0], paths))
    assert sizes[-1] == 0
    assert np.abs(np.diff(sizes)).max() < 0.06 * sizes[0]
    assert rx[(sizes < 0.5 * sizes[0]).argmax(), 1] == pytest.approx(3.15, abs=0.25)


def test_a_thin_rod_echoes_the_field_along_it_as_the_exact_series():
    size, orders, angles = 3.0, np.arange(-20, 21), np.linspace(-np.pi / 2, np.pi / 2, 2001)
    exact = ((-1.0) ** orders * jv(orders, size) / hankel2(orders, size)).sum()
    optics = np.trapezoid(0.5 * size * np.cos(angles) * np.exp(2j * size * np.cos(angles)), angles)
    rod, radar = tube(size / WAVENUMBER, 0.2), [500, 0, 0]
    corrected, plain = (
        fields(*echoes([rod], radar, radar, diffraction=each, floor_db=200))
        for each in (True, False)
    )
    assert abs(corrected / plain - exact / optics) < 0.5 * abs(1 - exact / optics)


def test_a_citys_flat_facets_stay_mirrors_but_a_target_in_it_radiates(monkeypatch):
    street = [
        together(plate(0.05, 4), placed(plate(4, 4), (0, 9, 0))),
        placed(plate(0.1, 0.1), (0, 2, 0)),
    ]

    def radiating():
        forget_surfaces()
        world = compile_scene(scene_of(street, [20, 0, 0], [20, 1, 0]))
        return set(world.object_of[partition.radiating(world)])

    assert radiating() == {0, 1}
    monkeypatch.setattr(cities, "CITY_WALLS", 0)
    assert radiating() == {1}
    forget_surfaces()


def test_a_cars_flat_back_is_heard_by_its_edges(shared):
    band = {"radio.start_hz": 76e9, "radio.step_hz": 5e7, "radio.tones": 41}
    scene = load_scene(shared / "faults/physics/angular_car.toml", band)
    spreading = 10 * np.log10((4 * np.pi) ** 3 * 20**4 / (3e8 / 77e9) ** 2)
    found = band_db(trace(scene), scene.radio.frequencies_hz).item() + spreading
    assert found == pytest.approx(4.8, abs=3)


def test_the_skin_behind_a_mounted_antenna_adds_no_echo():
    scene = scene_of([ball("icosphere", 1280, 1.0)], [1.01, 0, 0], [4, 1, 0])
    assert trace(scene).bounces.tolist() == [0, 1]
    sender = scene.transmitters[0]
    mounted = replace(sender.antennas, mounted_on="object 0", backing_radius_m=0.05)
    scene = replace(scene, transmitters=(replace(sender, antennas=mounted),))
    assert trace(scene).bounces.tolist() == [0]


def test_no_glint_comes_from_deep_in_a_bodys_shadow():
    body = placed(ball("icosphere", 1280, 1.0), (0, 0, 0))
    rows, _ = echoes([body], [-8, 0, 0], [[5, y, 0] for y in np.linspace(0, 1.2, 7)])
    assert not len(rows)


@pytest.mark.parametrize(
    ("name", "expected_dbsm"),
    [("plate", 9.9), ("trihedral", 10.5), ("dihedral", 22.2), ("trihedral_float32", 17.6)],
)
def test_other_peoples_targets(shared, name, expected_dbsm):
    scene = load_scene(shared / f"faults/physics/{name}.toml")
    spreading = (4 * np.pi) ** 3 * np.linalg.norm(scene.tx_positions_m) ** 4 / (3e8 / 77e9) ** 2
    found = band_db(trace(scene), scene.radio.frequencies_hz).item() + 10 * np.log10(spreading)
    assert found == pytest.approx(expected_dbsm, abs=0.5)
