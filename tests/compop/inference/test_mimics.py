"""What passes for more antennas, for a direct path or for another vehicle, and is none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from compop.association.flips import flips
from compop.geometry.isometry import reflection
from compop.geometry.surfaces import copy
from compop.inference.fit import fit_model
from compop.inference.model import Model
from compop.inference.observations import Observations
from compop.inference.outline import on_the_body, places
from compop.metrics import hausdorff_m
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

A, B, C, D = specular((2, 4)), specular((6, -4)), specular((12, 5)), specular((14, -2))
AT = np.array([9.0, 0.5, -0.1])


def body_of(points):
    return on_the_body(points, places(points, np.ones(len(points), bool))) > 0.5


@pytest.mark.parametrize("mirror", [wall(70, (9, 3)), wall(30, (13, 2)), wall(5, (13, 0))])
def test_an_image_beside_a_car_is_off_its_body(mirror):
    points = car(np.random.default_rng(0), yaw_deg=0)
    both = np.vstack([points, image(points[:25], [mirror])])
    assert np.array_equal(body_of(both), np.arange(85) < 60)


def test_a_long_vehicle_is_one_body():
    bus = (car(np.random.default_rng(0), 40, yaw_deg=0) - AT) * [3.3, 1.5, 2.5]
    corners = np.array([[x, y, 0.5 + (x > 0)] for x in (-6, 6) for y in (-1.2, 0, 1.2)])
    turn = Rotation.from_euler("z", 40, degrees=True)
    assert body_of(turn.apply(bus)).all()
    assert body_of(turn.apply(corners)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_far_side_is_not_taken_for_a_second_body_that_two_routes_tie(seed):
    rng = np.random.default_rng(seed)
    points = car(rng, 40, yaw_deg=0)
    far, near = points[:, 1] > 0.5, wall(75, (9, 4))
    routes = [[], [B], [D], [near], [near, B]]
    heard = np.array([~far, ~far, ~far, far, far])
    heard[:, :2] = True
    sources = sources_of(rng, hear(rng, points, routes, heard=heard, snr_db=35))
    (vehicle,) = vehicles_in(sources)
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, points) < 0.02


def test_three_walls_do_not_confirm_a_direct_path_beside_images_that_no_route_explains():
    rng = np.random.default_rng(0)
    points, first = car(rng, 20), specular((2, 4))
    seen = image(points, [first])
    others = wall(0, (-4, 0)), wall(80, (0, -4)), wall(120, (0, -7))
    near = [[first], *([first, each] for each in others)]
    turns = Rotation.from_euler("zx", [[70, 6], [-110, -7]], degrees=True)
    unknown = [
        hear(rng, turn.apply(seen - seen.mean(axis=0)) + at, [[]])
        for turn, at in zip(turns, [(19, 4, 0), (17, -9, 0)], strict=True)
    ]
    (vehicle,) = vehicles_in(sources_of(rng, together(hear(rng, points, near), *unknown)))
    assert vehicle.status != "located"


def test_loud_signal_that_comes_first_denies_a_direct_path_that_walls_seem_to_confirm():
    rng = np.random.default_rng(0)
    routes = [[], [wall(90, (0, 4))], [wall(90, (0, -3.5))]]
    early = strays(rng, rng.normal([4, 2, 0], 0.4, (6, 3)), 35)
    both = together(hear(rng, car(rng, 20, at=(12, 0.5, 0)), routes), early)
    (vehicle,) = vehicles_in(sources_of(rng, both))
    assert (vehicle.status, "shorter path" in vehicle.reason) == ("ambiguous", True)


@pytest.mark.parametrize(("wander_m", "vehicles"), [(0.0, 2), (0.5, 1)])
def test_amid_curved_waves_a_further_vehicle_needs_exact_spheres(wander_m, vehicles):
    """Both kinds show in a wall. A panel's focus wanders from one antenna to the next."""
    rng = np.random.default_rng(0)
    first = hear(rng, car(rng, 16), [[A], [B], [C], [A, ROAD]], snr_db=40)
    second = hear(rng, car(rng, 12, at=(13, -6, 0)), [[], [wall(90, (0, 4))]], snr_db=40)
    curved = strays(rng, rng.normal([14, 9, 0], 0.5, (24, 3)), 40)
    curved[1] = curved[1] * rng.uniform(1.3, 2, (24, 1, 1))
    found = sources_of(rng, together(first, curved), second)
    own, ranges_m = found.sources.clock == 1, found.sources.ranges_m
    slips = wander_m * rng.normal(size=len(own)) * own / ranges_m**2
    curvatures = found.sources.curvatures + slips[:, None, None] * np.diag([1, -1])
    found = replace(found, sources=replace(found.sources, curvatures=curvatures))
    assert len(vehicles_in(found)) == vehicles


@pytest.mark.parametrize("hand", [1, -1])
def test_a_side_that_leans_about_the_masts_is_set_upright_in_both_hands(hand):
    rng = np.random.default_rng(0)
    points = car(rng, 24, yaw_deg=0)
    left, masts = points[:, 1] > 0.5, np.arange(24) < 2
    along = (points[1] - points[0]) / np.linalg.norm(points[1] - points[0])
    across = np.cross(along, [0, 0, 1]) / np.hypot(*along[:2])
    lean = np.eye(4)
    lean[:3, :3] = Rotation.from_rotvec(0.3 * along).as_matrix()
    lean[:3, :3] -= (1 - hand) * lean[:3, :3] @ np.outer(across, across)
    lean[:3, 3] = points[0] - lean[:3, :3] @ points[0]
    leaning = np.where((left & ~masts)[:, None], points @ lean[:3, :3].T + lean[:3, 3], points)

    heard = np.array([~left, ~left, left, left]) | masts
    routes = [[B], [D], [A], [C]]
    found = sources_of(rng, hear(rng, points, routes, heard=heard, snr_db=50))
    seen = Observations(found)
    model = Model.empty(seen, seen.clock_m(0), leaning)
    for column, (route, own) in enumerate(zip(routes, heard, strict=True)):
        isometry = reflection(np.append(route[0].normal, route[0].offset_m))
        isometry = isometry @ np.linalg.matrix_power(lean, -(column > 1))
        sources = cdist(image(points[own], route), found.positions_m).argmin(axis=1)
        model = model.with_surface(copy(isometry, AT))
        model = model.with_route((column,), np.flatnonzero(own), sources)
    poses = [each.model.points_m for each in flips(fit_model(seen, model, 0))]
    assert len(poses) == 2
    assert min(np.abs(each - points).max() for each in poses) < 0.005
