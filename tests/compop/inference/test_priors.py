"""What a receiver knows besides its samples: its height, a region, the target's layout."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from compop.metrics import hausdorff_m
from tests.support.virtual_sources import ROAD, car, hear, sources_of, specular, vehicles_in, wall

A, B, C = specular((2, 4)), specular((6, -4)), specular((12, 5))
AT, YAW_DEG = np.array([9.0, 0.5, -0.1]), 25.0
TURN = Rotation.from_euler("z", YAW_DEG, degrees=True).as_matrix()
LAYOUT = car(np.random.default_rng(0), at=(0, 0, 0), yaw_deg=0)
POINTS = LAYOUT @ TURN.T + AT


def locate(routes, points=POINTS, centre_m=(0.0, 0.0, 0.0), **priors):
    rng = np.random.default_rng(1)
    sources = sources_of(rng, hear(rng, points, routes), centre_m=centre_m)
    (vehicle,) = vehicles_in(sources, **priors)
    return vehicle


@pytest.mark.parametrize("routes", [[[]], [[], [ROAD]], [[A], [B], [C]]])
def test_a_layout_confirms_the_position_and_gives_the_pose(routes):
    vehicle = locate(routes, antenna_layout_m=LAYOUT)
    assert vehicle.status == "located"
    assert vehicle.pose.position_m == pytest.approx(AT, abs=4 * vehicle.position_std_m)
    assert vehicle.pose.rotation == pytest.approx(TURN, abs=0.003)


@pytest.mark.parametrize("routes", [[[A]], [[A], [A, ROAD]]])
def test_a_layout_unmasks_a_mirror_image(routes):
    vehicle = locate(routes, antenna_layout_m=LAYOUT)
    assert vehicle.status == "ambiguous"
    assert "mirror image" in vehicle.reason
    assert vehicle.pose is None


def test_a_symmetric_layout_confirms_nothing():
    layout = np.vstack([LAYOUT, LAYOUT * [1, -1, 1]])
    layout = layout[np.abs(layout[:, 1]) > 0.05]
    vehicle = locate([[]], layout @ TURN.T + AT, antenna_layout_m=layout)
    assert vehicle.status == "assumed_direct"


def test_the_layout_of_another_vehicle_is_said_not_to_fit():
    vehicle = locate([[]], antenna_layout_m=car(np.random.default_rng(5)))
    assert (vehicle.status, vehicle.pose) == ("assumed_direct", None)
    assert "does not fit" in vehicle.reason


def test_the_receivers_height_lifts_a_vehicle_heard_only_off_the_road():
    assert hausdorff_m(locate([[ROAD]]).points_m, POINTS) > 1
    vehicle = locate([[ROAD]], receiver_height_m=1.0)
    assert vehicle.status == "assumed_direct"
    assert hausdorff_m(vehicle.points_m, POINTS) < 0.02


def test_the_receivers_height_tells_which_lone_images_came_off_the_road():
    vehicle = locate([[A], [B], [C, ROAD]], receiver_height_m=1.0)
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, POINTS) < 0.03


def test_a_wrong_height_does_not_move_a_confident_answer():
    vehicle = locate([[], [ROAD], [A], [A, ROAD], [B]], receiver_height_m=1.3)
    assert hausdorff_m(vehicle.points_m, POINTS) < 0.01
    assert "height" in vehicle.reason


def test_an_image_outside_the_region_is_not_taken_for_the_vehicle():
    region = np.array([AT - 3, AT + 3])
    assert locate([[]], search_region_m=region).status == "assumed_direct"
    vehicle = locate([[A]], search_region_m=region)
    assert vehicle.status == "ambiguous"
    assert "search region" in vehicle.reason


def test_an_ambiguous_answer_lies_in_the_region():
    region = AT + np.outer([-1, 1], [3, 1.2, 2])
    vehicle = locate([[wall(90, (0, 6))], [wall(90, (0, -2))]], search_region_m=region)
    assert vehicle.status == "ambiguous"
    assert abs(vehicle.points_m[:, 1].mean() - AT[1]) <= 1.2


def test_map_coordinates_change_nothing():
    centre = np.array([5e5, 5e6, 30.0])
    region = np.array([AT - 3, AT + 3]) + centre
    vehicle = locate([[A], [B], [C]], centre_m=centre, search_region_m=region)
    assert hausdorff_m(vehicle.points_m - centre, locate([[A], [B], [C]]).points_m) < 1e-5
    assert min(abs(m.offset_m - m.normal @ centre - A.offset_m) for m in vehicle.mirrors) < 0.01
