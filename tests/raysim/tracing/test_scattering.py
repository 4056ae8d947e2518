from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import raysim
from raysim.em.lobes import lobe
from raysim.tracing.kinds import SCATTERING
from raysim.tracing.trace import trace_in_blocks
from tests.support.rough import (
    WAVELENGTH_M,
    mean_powers,
    scattered,
    wall_integral,
    wall_mesh,
    wall_scene,
)

TX, RX = [-2.0, 4.0, 1.5], [3.0, 6.0, 2.5]


def db(ratio):
    return 10 * np.log10(ratio)


def fields(paths):
    own = scattered(paths)
    waves = (paths.gain * np.exp(-2j * np.pi * paths.centre_hz * paths.delay_s))[own]
    total = np.zeros(len(paths.rx_positions_m), complex)
    np.add.at(total, paths.rx[own], waves)
    return total


def sorted_points(paths):
    points_m = paths.hit_points_m[paths.hit_kinds == SCATTERING]
    return points_m[np.argsort(points_m @ [1.0, np.e, np.pi])]


@pytest.mark.parametrize(
    ("tx", "rx", "size_m", "permittivity"),
    [
        (TX, RX, (10, 6), None),
        (TX, RX, (10, 6), 5.0),
        ([0, 0.4, 2], [0.1, 0.4, 2], (10, 6), None),
        ([-20, 3, 2], [30, 2, 2], (400, 100), 5.0),
        ([0, 30, 1], [1, 30, 1], (0.2, 0.2), None),
    ],
)
def test_a_lambertian_wall_gives_its_integral(tx, rx, size_m, permittivity):
    paths = raysim.trace(wall_scene([tx], [rx], size_m, permittivity))
    expected = wall_integral(tx, rx, size_m, permittivity)
    assert db(mean_powers(paths)[0] / expected) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("mesh", ["fine", "slivers", "double-sided"])
def test_the_mean_does_not_depend_on_the_mesh(mesh):
    paths = raysim.trace(wall_scene([TX], [RX], mesh=wall_mesh(mesh)))
    assert db(mean_powers(paths)[0] / wall_integral(TX, RX)) == pytest.approx(0, abs=0.1)


def test_a_large_array_keeps_to_its_budget_and_to_the_integral():
    rx = np.random.default_rng(0).uniform([-4, 3, 1], [4, 6, 4], (300, 3))
    paths = raysim.trace(wall_scene([TX], rx, scattered_paths=60_000))
    assert scattered(paths).sum() == pytest.approx(60_000, rel=0.15)
    errors_db = db(mean_powers(paths)[:20] / [wall_integral(TX, each) for each in rx[:20]])
    assert np.abs(errors_db).max() < 0.5
    # Every antenna hears the same scatterers.
    assert len(np.unique(sorted_points(paths), axis=0)) * 300 == scattered(paths).sum()


@pytest.mark.parametrize(
    "finish",
    [
        {"scattering_coefficient": 0.6},
        {"scattering_coefficient": 0.6, "scattering_pattern": "directive"},
        {"scattering_coefficient": 0.3, "roughness_m": 4e-4, "cross_polarisation": 0.3},
        {"roughness_m": 4e-4},
    ],
)
def test_what_the_specular_ray_loses_is_scattered(finish):
    """Count the power through a hemisphere round a plate that is lit from afar."""
    source_m, count, side_m = 300 * np.array([0.6, 0.8, 0.0]), 400, 0.5
    heights, turns = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    level = np.sqrt(1 - heights**2)
    rx = 30 * np.c_[level * np.cos(turns), heights, level * np.sin(turns)]
    flux = 0.0
    for polarisation in ("vertical", "horizontal"):
        keys = {"finish": finish, "polarisation": polarisation, "scattered_paths": 100_000}
        paths = raysim.trace(wall_scene([source_m], rx, (side_m, side_m), **keys))
        flux += mean_powers(paths).mean() * 2 * np.pi * 30**2 / (WAVELENGTH_M**2 / (4 * np.pi))
    caught = side_m**2 * 0.8 / (4 * np.pi * 300**2)

    paths = raysim.trace(wall_scene([[3, 4, 3]], [[-3, 4, 3]], finish=finish))
    (gain,) = paths.gain[(paths.bounces == 1) & ~scattered(paths)]
    specular = abs(gain * 4 * np.pi * 10 / WAVELENGTH_M) ** 2
    assert 0.2 < specular < 0.7
    assert specular + flux / caught == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("exponent", [1, 4, 100])
def test_a_directive_lobe_has_its_closed_form_head_on(exponent):
    total = 4 * np.pi * (1 - 0.5 ** (exponent + 1)) / (exponent + 1)
    one = np.ones(1)
    assert lobe("directive", exponent, one, one, one) == pytest.approx(1 / total, rel=1e-3)


def test_cross_polarisation_moves_its_share_of_the_power():
    finish = {"scattering_coefficient": 0.5, "cross_polarisation": 0.2}
    crossed = raysim.trace(wall_scene([TX], [RX], finish=finish, polarisation="horizontal"))
    assert mean_powers(crossed)[0] / wall_integral(TX, RX) == pytest.approx(0.2, rel=0.02)


def test_speckle_is_rayleigh_over_space_and_another_seed_is_other_speckle():
    rx = np.random.default_rng(1).uniform([2, 5, 2], [3, 6, 3], (1000, 3))
    one, other = (
        raysim.trace(wall_scene([TX], rx, scattered_paths=150_000, scattering_seed=seed))
        for seed in (0, 1)
    )
    speckle, again = (fields(each) / np.sqrt(mean_powers(each)) for each in (one, other))
    assert stats.kstest(np.abs(speckle) ** 2, "expon").pvalue > 0.01
    assert stats.kstest(np.angle(speckle), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    assert abs(np.mean(speckle * again.conj())) < 0.1


def test_scatterers_ride_on_their_body_and_give_its_doppler():
    velocity_m_s = np.array([3.0, -2.0, 0.5])
    scene = wall_scene([TX], [RX], velocity_m_s=velocity_m_s.tolist())
    now, later = raysim.trace(scene), raysim.trace(scene.after(0.1))
    np.testing.assert_allclose(sorted_points(later), sorted_points(now) + 0.1 * velocity_m_s)
    step_s, own = 1e-7, scattered(now)
    waves = (now.gain * np.exp(-2j * np.pi * now.centre_hz * now.delay_s))[own]
    expected = (waves * np.expm1(2j * np.pi * now.doppler_hz[own] * step_s)).sum()
    change = fields(raysim.trace(scene.after(step_s))) - fields(now)
    assert change[0] == pytest.approx(expected, rel=1e-2)


def test_speckle_on_a_thinned_surface_changes_smoothly_as_an_antenna_moves():
    here, there = (
        raysim.trace(wall_scene([TX], [np.add(RX, [step_m, 0, 0])], (400, 100)))
        for step_m in (0.0, 0.01)
    )
    amplitudes = [
        dict(zip(map(tuple, each.hit_points_m[each.hit_starts[:-1][own]]), each.gain[own]))  # noqa: B905
        for each, own in ((here, scattered(here)), (there, scattered(there)))
    ]
    changes = [
        amplitudes[0].get(k, 0) - amplitudes[1].get(k, 0) for k in {*amplitudes[0], *amplitudes[1]}
    ]
    assert db(np.sum(np.abs(changes) ** 2) / mean_powers(here)[0]) < -40


def test_turning_a_scene_and_swapping_its_ends_leave_the_field():
    turn = Rotation.from_euler("z", 37, degrees=True).as_matrix()
    finish = {"scattering_coefficient": 0.5, "cross_polarisation": 0.3}
    first = fields(raysim.trace(wall_scene([TX], [RX], finish=finish)))
    turned = wall_scene([turn @ TX], [turn @ RX], finish=finish, yaw_deg=37)
    assert fields(raysim.trace(turned)) == pytest.approx(first, rel=1e-6, abs=0)
    swapped = wall_scene([RX], [TX], finish=finish)
    assert fields(raysim.trace(swapped)) == pytest.approx(first, rel=1e-2, abs=0)


@pytest.mark.parametrize("pattern", ["lambertian", "directive"])
def test_reciprocal_scattering_is_the_geometric_mean_of_both_ways(pattern):
    finish = {"scattering_coefficient": 0.3, "roughness_m": 3e-4, "scattering_pattern": pattern}

    def gains(tx, rx, **keys):
        paths = raysim.trace(wall_scene([tx], [rx], (1, 1), finish=finish, floor_db=300, **keys))
        return paths.gain[scattered(paths)]

    ends = [[0.5, 4, 0.5], [-6, 1.5, 2]]
    there, back = gains(*ends), gains(*ends[::-1])
    assert np.abs(np.log(np.abs(there / back))).mean() > 0.1
    mean = gains(*ends, reciprocal_scattering=True)
    assert gains(*ends[::-1], reciprocal_scattering=True) == pytest.approx(mean, rel=1e-6, abs=0)
    assert np.abs(mean) == pytest.approx(np.sqrt(np.abs(there * back)), rel=1e-3, abs=0)


FLOOR = {"name": "floor", "shape": "plane", "size_m": [60, 60], "material": "metal"}


@pytest.mark.parametrize(("turns", "images"), [(1, 1), (2, 3), (3, 4)])
def test_a_mirror_adds_the_images_that_max_bounces_allows(turns, images):
    floor = FLOOR | {"scattering_coefficient": 0}
    paths = raysim.trace(wall_scene([TX], [RX], others=[floor], max_bounces=turns))
    low_tx, low_rx = np.multiply([TX, RX], [1, 1, -1])
    pairs = [(TX, RX), (low_tx, RX), (TX, low_rx), (low_tx, low_rx)][:images]
    expected = sum(wall_integral(*pair) for pair in pairs)
    assert db(mean_powers(paths)[0] / expected) == pytest.approx(0, abs=0.1)
    assert paths.bounces.max() == turns
    last = paths.bounces.argmax()
    corners_m = np.vstack([TX, paths.hit_points_m[slice(*paths.hit_starts[last : last + 2])], RX])
    length_m = np.linalg.norm(np.diff(corners_m, axis=0), axis=1).sum()
    assert length_m == pytest.approx(paths.delay_s[last] * 299792458)


def test_shadowed_and_far_sides_scatter_nothing():
    screen = {"name": "screen", "shape": "wall", "size_m": [40, 40], "material": "metal"}
    screen |= {"scattering_coefficient": 0, "position_m": [20, 0.001, -20]}
    half = raysim.trace(wall_scene([[0, 4, 2]], [[0, 5, 3]], others=[screen]))
    expected = wall_integral([0, 4, 2], [0, 5, 3]) / 2
    assert db(mean_powers(half)[0] / expected) == pytest.approx(0, abs=0.1)
    assert not scattered(raysim.trace(wall_scene([TX], [[3, -6, 2.5]]))).any()


def test_the_band_terms_follow_roughness():
    radio = {"start_hz": 55e9, "step_hz": 5e9, "tones": 3}
    wide = wall_scene([TX], [RX], (2, 2), finish={"roughness_m": 3e-4}, radio=radio)
    top = raysim.trace(replace(wide, radio=raysim.Radio(65e9, tones=1)))
    paths = raysim.trace(wide)
    at_top = (60 / 65 * (paths.gain + paths.band_terms.sum(axis=1)))[scattered(paths)]
    np.testing.assert_allclose(at_top, top.gain[scattered(top)], rtol=2e-3)


def test_blocks_and_threads_change_nothing(monkeypatch):
    rx = np.random.default_rng(0).uniform([-4, 3, 1], [4, 6, 4], (40, 3))
    scene = wall_scene([TX], rx, others=[FLOOR], max_bounces=2, scattered_paths=20_000)
    whole, threads = raysim.trace(scene), numba.get_num_threads()
    monkeypatch.setattr("raysim.tracing.trace.PAIRS_PER_BLOCK", 15)
    numba.set_num_threads(1)
    try:
        gains = np.concatenate([each.gain for each in trace_in_blocks(scene)])
    finally:
        numba.set_num_threads(threads)
    np.testing.assert_allclose(gains, whole.gain, rtol=1e-12)


def test_without_the_key_a_coefficient_does_nothing_and_says_so():
    with pytest.warns(raysim.InputWarning, match="scattering = true"):
        scene = wall_scene([[3, 4, 3]], [[-3, 4, 3]], scattering=False)
    paths = raysim.trace(scene)
    assert len(paths) == 2
    assert abs(paths.gain[1]) == pytest.approx(WAVELENGTH_M / (40 * np.pi), rel=2e-3)


def test_a_high_floor_coarsens_the_clutter_and_keeps_its_power():
    paths = raysim.trace(wall_scene([TX], [RX], floor_db=50.0))
    assert scattered(paths).sum() < 1000
    assert db(mean_powers(paths)[0] / wall_integral(TX, RX)) == pytest.approx(0, abs=0.3)


def test_too_small_a_budget_is_named():
    with pytest.warns(raysim.InputWarning, match="scattered_paths to 20 or more"):
        raysim.trace(wall_scene([TX], [RX, TX], scattered_paths=5))


def test_clutter_is_no_route_of_the_truth():
    scene = wall_scene([TX], [RX], finish={"scattering_coefficient": 0.9})
    (vehicle,) = raysim.simulate(scene).truth.vehicles
    assert [route.mirrors for route in vehicle.routes] == [(), (0,)]
