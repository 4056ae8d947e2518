import warnings

import pytest

import raysim
from tests.support.scenes import WALL, small_scene


@pytest.mark.parametrize(
    ("key", "slip", "sound", "remedy"),
    [
        ("object.wall.yaw_deg", -1.57, -1.5, "radians. In degrees that is -90"),
        ("receiver.roll_deg", 3.14159, 3, "radians. In degrees that is 180"),
        ("object.wall.roughness_m", 0.5, 0.5e-3, "1 mm is 1e-3"),
        ("transmitter.car.clock_offset_s", 20, 20e-6, "1 ns is 1e-9"),
        ("receiver.antennas", [[0, 0, 0], [0, 900, 0]], [[0, 0, 0], [0, 90, 0]], "millimetres"),
    ],
)
def test_a_slip_of_the_unit_is_pointed_out(key, slip, sound, remedy):
    with pytest.warns(raysim.InputWarning, match=remedy):
        small_scene(WALL, changes={key: slip})
    with warnings.catch_warnings():
        warnings.simplefilter("error", raysim.InputWarning)
        small_scene(WALL, changes={key: sound})
