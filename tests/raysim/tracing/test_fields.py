"""Gains, angles and Doppler shifts against closed forms."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysim import frequency_response, trace
from raysim.em.air import attenuation_db_km
from raysim.em.antennas import CLOSED_FORMS, POLARISATIONS
from raysim.em.materials import Layer, Material, Medium
from raysim.scene.model import Antennas, Radio
from tests.support.polygons import (
    CONDUCTOR,
    GROUND,
    HZ,
    STONE,
    WAVELENGTH_M,
    C,
    body,
    brute_force,
    clutter,
    cuboid,
    random_turn,
    rectangle,
    scene_of,
)

generators = st.integers(0, 2**32).map(np.random.default_rng)
STONE_PERMITTIVITY = 5 - 1j / (2 * np.pi * HZ * 8.8541878188e-12)


def friis(length_m):
    return WAVELENGTH_M / (4 * np.pi * length_m)


def fresnel(cosine, permittivity=STONE_PERMITTIVITY):
    root = np.sqrt(permittivity - 1 + cosine**2)
    tm = (permittivity * cosine - root) / (permittivity * cosine + root)
    return (cosine - root) / (cosine + root), tm


def antennas(positions_m, **options):
    return Antennas(np.atleast_2d(positions_m), **options)


@pytest.mark.parametrize("rx_m", [[7, 0, 0], [-3, 4, 12], [0, 0, 5], [0, 0, -5]])
def test_free_space_follows_friis(rx_m):
    paths = trace(scene_of([], [0, 0, 0], rx_m, bounces=3))
    length_m = np.linalg.norm(rx_m)
    np.testing.assert_allclose(paths.gain, [friis(length_m)], rtol=1e-12)
    np.testing.assert_allclose(paths.delay_s, [length_m / C], rtol=1e-15)


@given(generators)
def test_a_vertical_link_is_the_limit_of_tilted_ones_whichever_way_its_antennas_face(rng):
    turn, yawed = random_turn(rng), np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    tx = antennas(turn @ [0, 0, 3], orientations=[turn @ yawed])
    rx = antennas(turn @ [0, 0, 1], orientations=[turn])
    paths = trace(scene_of(GROUND @ turn.T, tx, rx))
    np.testing.assert_allclose(paths.gain, [friis(2), fresnel(1.0)[1] * friis(4)], rtol=1e-5)


def test_a_quarter_wavelength_of_travel_lags_by_90_degrees():
    paths = trace(scene_of([], [0, 0, 0], [2000.25 * WAVELENGTH_M, 0, 0]))
    response = frequency_response(paths, np.array([HZ]))
    assert np.angle(response.item(), deg=True) == pytest.approx(-90, abs=1e-6)


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
def test_two_rays_over_a_dielectric(polarisation):
    ranges_m = np.array([1e-4, 0.5, 3, 20, 45, 4e4])  # from normal incidence to grazing
    tx = antennas([0, 0, 2], polarisation=polarisation)
    rx = antennas([[x, 0, 1] for x in ranges_m], polarisation=polarisation)
    paths = trace(scene_of(1000 * GROUND, tx, rx))
    direct, reflected = paths.gain.reshape(-1, 2).T
    direct_m, reflected_m = np.hypot(ranges_m, 1), np.hypot(ranges_m, 3)
    coefficients = fresnel(3 / reflected_m)[polarisation == "vertical"]
    np.testing.assert_allclose(abs(direct), friis(direct_m))
    np.testing.assert_allclose(reflected / direct, coefficients * direct_m / reflected_m)


def test_the_brewster_angle_reflects_no_vertical_field():
    glass = body(GROUND, Material("lossless", Medium(4.0)))
    paths = trace(scene_of([glass], [0, 0, 1], [[3.9, 0, 1], [4, 0, 1], [4.1, 0, 1]]))
    before, at, after = paths.gain[1::2].real / friis(np.hypot(4, 2))
    assert abs(at) < 1e-14
    assert before > 1e-3
    assert after < -1e-3


def test_normal_incidence_on_a_wall_and_on_the_floor():
    wall = rectangle([0, 0, 0], [0, 5, 0], [0, 0, 5])
    level = trace(scene_of(wall, [1, 0, 0], [3, 0, 0]))
    np.testing.assert_allclose(level.gain, [friis(2), fresnel(1.0)[0] * friis(4)])
    upright, tilted = (trace(scene_of(GROUND, [0, 0, 3], [x, 0, 1])) for x in (0, 1e-5))
    np.testing.assert_allclose(abs(upright.gain), abs(level.gain))
    np.testing.assert_allclose(upright.gain, tilted.gain)


@given(generators)
def test_polarisation_follows_a_product_of_reflection_matrices(rng):
    quads, (tx_m, rx_m) = clutter(rng, 8), rng.uniform([-4, -4, 1], [4, 4, 4], (2, 1, 3))
    expected = []
    for _, _, length_m, corners in brute_force(quads, tx_m, rx_m, 3):
        steps = np.diff(corners, axis=0)
        steps /= np.linalg.norm(steps, axis=1, keepdims=True)
        field, heard = ((np.eye(3)[2] - k[2] * k) / np.hypot(*k[:2]) for k in steps[[0, -1]])
        for before, after in pairwise(steps):
            normal = (after - before) / np.linalg.norm(after - before)
            te = np.cross(before, normal) / np.linalg.norm(np.cross(before, normal))
            r_te, r_tm = fresnel(after @ normal)
            tm = np.outer(np.cross(te, after), np.cross(te, before))
            field = (r_te * np.outer(te, te) + r_tm * tm) @ field
        expected.append(friis(length_m) * (field @ heard))
    np.testing.assert_allclose(trace(scene_of(quads, tx_m, rx_m, 3)).gain, expected, rtol=1e-6)


@given(generators)
def test_reciprocity(rng):
    one, other = (
        antennas(
            rng.uniform([-4, -4, 1], [4, 4, 4], (4, 3)),
            orientations=np.array([random_turn(rng) for _ in range(4)]),
            pattern=tuple(map(str, rng.choice(CLOSED_FORMS, 4))),
            polarisation=str(rng.choice(list(POLARISATIONS))),
        )
        for _ in range(2)
    )
    quads = clutter(rng)
    there, back = trace(scene_of(quads, one, other, 3)), trace(scene_of(quads, other, one, 3))
    order = np.lexsort((back.delay_s, back.tx, back.rx))
    np.testing.assert_allclose(back.delay_s[order], there.delay_s, rtol=1e-13)
    np.testing.assert_allclose(back.gain[order], there.gain, rtol=1e-7, atol=1e-15)


def test_each_bounce_on_metal_changes_the_hand_of_a_circular_wave():
    tx, rx = (antennas(p, polarisation="right_circular") for p in ([0, 0.1, 0.3], [1.3, 0.7, 0.2]))
    paths = trace(scene_of([body(cuboid([0, 0, 0], [3, 2, 1]), CONDUCTOR)], tx, rx, 3))
    np.testing.assert_allclose(
        abs(paths.gain) / friis(C * paths.delay_s), 1 - paths.bounces % 2, atol=1e-8
    )


def test_a_directive_antenna_is_evaluated_along_the_path_s_own_segments():
    looking_down = np.array([[[0, 0, 1], [0, 1, 0], [-1, 0, 0]]], float)
    tx = antennas([0, 0, 1], pattern="patch", orientations=looking_down, polarisation="horizontal")
    rx = antennas([4, 0, 2], pattern="dipole", polarisation="horizontal")
    direct, reflected = abs(trace(scene_of([body(GROUND, CONDUCTOR)], tx, rx)).gain)
    assert direct == 0  # the receiver itself is behind the patch
    assert reflected == pytest.approx(friis(5) * np.sqrt(4 * 3 / 5 * 1.641), rel=1e-4)
    swapped = abs(trace(scene_of([body(GROUND, CONDUCTOR)], rx, tx)).gain)
    np.testing.assert_allclose(swapped, [direct, reflected])


def test_roughness_costs_ament_s_factor():
    smooth, rough = (
        trace(scene_of([body(GROUND, replace(STONE, roughness_m=m))], [0, 0, 1], [4, 0, 2])).gain
        for m in (0.0, 5e-4)
    )
    factor = np.exp(-0.5 * (4 * np.pi * 5e-4 * 0.6 / WAVELENGTH_M) ** 2)
    np.testing.assert_allclose(rough / smooth, [1, factor])


def test_a_pane_reflects_as_a_slab_and_still_blocks():
    pane = body(GROUND, Material("pane", None, (Layer(Medium(4.0), WAVELENGTH_M / 8),)))
    paths = trace(scene_of([pane], [0, 0, 1], [[0, 0, 2], [0, 0, -2]]))
    assert paths.rx.tolist() == [0, 0]
    assert abs(paths.gain[1]) == pytest.approx(friis(3) * (4 - 1) / (4 + 1))  # a quarter wave


def test_angles_and_hits():
    paths = trace(scene_of([body(GROUND, name="road")], [0, 0, 1], [0, 4, 2]))
    np.testing.assert_allclose(paths.departure_azimuth_rad, np.pi / 2)
    np.testing.assert_allclose(paths.arrival_azimuth_rad, -np.pi / 2)
    np.testing.assert_allclose(np.tan(paths.departure_elevation_rad), [1 / 4, -3 / 4])
    np.testing.assert_allclose(np.tan(paths.arrival_elevation_rad), [-1 / 4, -3 / 4])
    np.testing.assert_allclose(paths.hit_points_m, [[0, 4 / 3, 0]], atol=1e-14)
    np.testing.assert_allclose(paths.hit_normals, [[0, 0, 1]])
    assert paths.object_names[paths.hit_objects[0]] == "road"


def test_doppler_is_the_rate_at_which_each_path_shortens():
    rng = np.random.default_rng(2)
    walls, velocities = cuboid([0, 0, 0], [3, 2, 4]), rng.normal(0, 10, (8, 3))

    def at(time_s):
        moves = [(time_s * each, {"velocity_m_s": tuple(each)}) for each in velocities]
        objects = [body(walls[i] + moves[i][0], name=str(i), **moves[i][1]) for i in range(6)]
        tx = antennas(moves[6][0] + [0.3, 0.1, 1], **moves[6][1])
        return trace(
            scene_of(objects, tx, antennas(moves[7][0] + [-2, 1.2, 0.4], **moves[7][1]), 3)
        )

    expected_hz = -HZ * (at(1e-7).delay_s - at(-1e-7).delay_s) / 2e-7
    np.testing.assert_allclose(at(0.0).doppler_hz, expected_hz, atol=1e-2)


@pytest.mark.parametrize(
    "radio", [Radio(57e9, 11.72e6, 256), Radio(57e9, 27e6, 256), Radio(77e9, 1e6, 1)]
)
def test_the_air_absorbs_each_tone_at_its_own_rate(radio):
    lengths_m = np.array([10.0, 300.0])
    vacuum, air = (
        frequency_response(
            trace(scene_of([], [0, 0, 0], np.outer(lengths_m, [1, 0, 0]), 0, radio, atmosphere=on)),
            radio.frequencies_hz,
        ).reshape(2, -1)
        for on in (False, True)
    )
    losses_db = np.outer(lengths_m / 1000, attenuation_db_km(radio.frequencies_hz))
    np.testing.assert_allclose(air / vacuum, 10 ** (-losses_db / 20), atol=1e-3)


@pytest.mark.parametrize("as_sender", [True, False])
def test_a_body_shades_its_antennas_and_the_skin_behind_them_adds_no_image(as_sender):
    objects = [body(cuboid([0, 0, 1], [2, 1, 0.5]), name="car"), body(GROUND, name="road")]
    others = antennas([[0, 6, 1.2], [0, -6, 1.2]])

    def routes(**mounting):
        own = antennas([0, 1.02, 1], **mounting)
        paths = trace(scene_of(objects, *((own, others) if as_sender else (others, own)), 2))
        assert not paths.tx.any()
        assert not paths.rx.any()
        hits = np.split(paths.hit_objects, paths.hit_starts[1:-1])
        return sorted(sorted(each.tolist()) for each in hits)

    with_images = [[], [0], [0, 1], [1]]
    assert routes() == with_images
    assert routes(mounted_on="car", backing_radius_m=0.01) == with_images
    assert routes(mounted_on="road", backing_radius_m=0.1) == with_images
    assert routes(mounted_on="car", backing_radius_m=0.1) == [[], [1]]
