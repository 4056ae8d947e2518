"""Sources go to the right antenna and image, whatever the layout and whatever is missing."""

from itertools import product

import numpy as np
import pytest

from compop.metrics import hausdorff_m, nearest_distances_m
from tests.support.virtual_sources import (
    ROAD,
    car,
    hear,
    image,
    sources_of,
    specular,
    strays,
    together,
    vehicles_in,
    wall,
)

A, B, C, D = specular((2, 4)), specular((6, -4)), specular((12, 5)), specular((1, -3))
THREE = [[A], [B], [C]]
AT = np.array([9.0, 0.5, -0.1])


def assert_found(rng, points, routes, status="located", within_m=0.02, **how):
    (vehicle,) = vehicles_in(sources_of(rng, hear(rng, points, routes, **how)))
    heard = np.any(how["heard"], axis=0) if "heard" in how else np.ones(len(points), bool)
    assert vehicle.status == status, vehicle.reason
    assert len(vehicle.points_m) == heard.sum()
    assert hausdorff_m(vehicle.points_m, points[heard]) < within_m


def shaded(points, routes, masts):
    """Which antennas of a level box face the receiver along each route."""
    local = (points - AT) / [1.8, 0.8, 0.5]
    normals = np.where(np.isclose(np.abs(local), 1), local, 0)
    heard = np.array(
        [np.sum((image(np.zeros(3), r[::-1]) - points) * normals, 1) > 0 for r in routes]
    )
    heard[:, :2] = np.array(masts)[:, None]
    return heard


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("masts", [(1, 1, 1, 1, 1, 1), (1, 0, 1, 0, 0, 1), (0, 0, 0, 0, 0, 0)])
def test_a_body_that_shades_its_antennas(masts, seed):
    rng = np.random.default_rng(seed)
    points = car(rng, 90, yaw_deg=0)
    routes = [[A], [B], [D], [A, ROAD], [B, ROAD], [D, ROAD]]
    heard = shaded(points, routes, masts)
    assert_found(rng, points, routes, heard=heard, snr_db=[38] * 3 + [30] * 3, within_m=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_an_image_that_shares_only_the_signature_antennas(seed):
    rng = np.random.default_rng(seed)
    points = car(rng, 90, yaw_deg=0)
    routes = [[B], [D], [C], [C, ROAD], [specular((3, -6))]]
    heard = shaded(points, routes, [1] * 5)
    assert not np.any(heard[0, 2:] & heard[2, 2:])
    assert_found(rng, points, routes, heard=heard, snr_db=35)


@pytest.mark.parametrize("signed", [None, [1, 1, 1, 0, 1]])
def test_five_mirrors_two_of_whose_images_overlap(signed):
    rng = np.random.default_rng(0)
    routes = [*THREE, [specular((2.3, 4.4))], [D]]
    assert_found(rng, car(rng, 100), routes, signed=signed)


def test_each_image_lacks_half_of_the_points():
    rng = np.random.default_rng(0)
    heard = rng.random((4, 100)) < 0.5
    assert_found(rng, car(rng, 100), [*THREE, [D]], heard=heard)


def grid(*counts):
    steps = [np.linspace(-1, 1, count) if count > 1 else [0.0] for count in counts]
    points = np.array(list(product(*steps))) * [1.8, 0.8, 0.5] + AT
    points[[1, -1]] = points[[-1, 1]]
    return points


LAYOUTS = {
    "the corners of a box": grid(2, 2, 2),
    "a lattice": grid(5, 3, 2),
    "a level grid": grid(5, 3, 1),
    "an upright grid": grid(6, 1, 3),
    "four antennas": car(np.random.default_rng(0), 4),
}


@pytest.mark.parametrize("points", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("road", [False, True])
def test_symmetric_and_sparse_layouts_in_three_mirrors(points, road):
    routes = THREE + road * [[*route, ROAD] for route in THREE]
    assert_found(np.random.default_rng(0), points, routes, snr_db=40, within_m=0.03)


@pytest.mark.parametrize("points", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("routes", [[[]], [[], [ROAD]]])
def test_a_layouts_own_symmetry_is_not_taken_for_a_mirror(points, routes):
    assert_found(np.random.default_rng(0), points, routes, "assumed_direct", snr_db=40)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("routes", [[[]], [[], [ROAD]]])
def test_a_nearly_regular_layout_heard_faintly_stays_whole(routes, seed):
    rng = np.random.default_rng(seed)
    points = grid(1, 12, 4) + rng.uniform(-0.03, 0.03, (48, 3)) * [0, 1, 1]
    assert_found(rng, points, routes, "assumed_direct", snr_db=18, within_m=0.05)


def test_antennas_images_in_their_own_panels_are_dropped():
    rng = np.random.default_rng(0)
    points = car(rng, 60, yaw_deg=0)
    local = (points - AT) / [1.8, 0.8, 0.5]
    behind = points - 0.04 * np.where(np.isclose(np.abs(local), 1), local, 0)
    routes = [[], [B], [D]]
    heard = shaded(points, routes, [1] * 3)
    echoes = hear(rng, behind[2:], routes, snr_db=34, heard=heard[:, 2:], signed=[0] * 3)
    both = together(hear(rng, points, routes, snr_db=40, heard=heard), echoes)
    (vehicle,) = vehicles_in(sources_of(rng, both))
    assert vehicle.status == "located"
    assert len(vehicle.points_m) == heard.any(0).sum()
    assert hausdorff_m(vehicle.points_m, points[heard.any(0)]) < 0.01


def test_a_wall_close_beside_the_vehicle():
    rng = np.random.default_rng(0)
    routes = [[], [wall(90, (0, 1.7))], [wall(90, (0, -3))]]
    assert_found(rng, car(rng, yaw_deg=0), routes)


def test_stray_sources_make_no_antennas():
    rng = np.random.default_rng(0)
    points = car(rng, 100)
    ghosts = np.vstack(
        [image(points[5:8] + 0.15, [A]), rng.uniform([5, -9, -1], [20, 9, 1], (6, 3))]
    )
    both = together(hear(rng, points, THREE), strays(rng, ghosts, 16.0))
    (vehicle,) = vehicles_in(sources_of(rng, both))
    assert vehicle.status == "located"
    assert len(vehicle.points_m) == len(points)
    assert hausdorff_m(vehicle.points_m, points) < 0.01


@pytest.mark.parametrize("place", [(0.9, 1.15, 0.2), (0.3, 0.1, 0.0)], ids=["wing mirror", "cabin"])
def test_a_loud_antenna_off_the_body_is_kept_though_one_route_alone_carries_it(place):
    rng = np.random.default_rng(0)
    points = np.vstack([car(rng, 12, yaw_deg=0), AT + place])
    heard = np.ones((3, 13), bool)
    heard[1:, -1] = False
    assert_found(rng, points, THREE, heard=heard, snr_db=40)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(24))
def test_scraps_of_images_get_an_answer_and_no_confident_error(seed):
    rng = np.random.default_rng(seed)
    points = car(rng, 8)[: rng.integers(1, 9)]
    every = [[], [ROAD], [A], [B], [C], [A, ROAD], [A, B]]
    routes = [every[row] for row in rng.permutation(len(every))[: rng.integers(1, 6)]]
    heard = rng.random((len(routes), len(points))) < 0.7
    heard[0, 0] = True
    sources = sources_of(rng, hear(rng, points, routes, heard=heard, snr_db=rng.uniform(15, 40)))
    priors = [{}, {"receiver_height_m": 1.0}, {"antenna_layout_m": car(rng, 6)}][seed % 3]
    (vehicle,) = vehicles_in(sources, **priors)
    assert len(vehicle.points_m) > 0
    assert np.isfinite(vehicle.points_m).all()
    if vehicle.status == "located":
        error_m = np.median(nearest_distances_m(vehicle.points_m, points))
        assert error_m < max(0.05, 5 * vehicle.position_std_m)


def test_a_chance_pair_of_antennas_makes_no_road():
    rng = np.random.default_rng(0)
    points, loudness = car(rng, 60), np.full(60, 29.0)
    points[2], points[3], loudness[3] = AT + np.array([0, 0, 0.2]), AT - np.array([0, 0, 0.4]), 23
    heard = hear(rng, points, THREE)
    heard[3] = 10 ** (np.tile(loudness, 3) / 10)
    (vehicle,) = vehicles_in(sources_of(rng, heard))
    assert (vehicle.status, len(vehicle.mirrors)) == ("located", 3)
    assert nearest_distances_m(vehicle.points_m, points).max() < 0.02
