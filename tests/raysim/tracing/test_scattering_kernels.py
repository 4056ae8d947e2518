"""The kernels of diffuse scattering, against Fresnel's formulas and plain geometry."""

import numpy as np
import pytest

from raysim.tracing.scattering import legs, pool, reflectances
from raysim.tracing.scattering.kernels import BLOCKED, DIRECT
from tests.support.kernels import call_of
from tests.support.scenes import WALL, small_scene

ROUGH = WALL | {"material": "own", "scattering_coefficient": 0.4}  # in y = 3, from x = −6 to 14


def scene_of(*objects):
    changes = {"propagation.scattering": True, "propagation.scattered_paths": 3000}
    changes["material.own"] = {"permittivity": 4.0, "conductivity_s_m": 0.0}
    return small_scene(*objects, changes=changes)


def test_take_from_specular_is_s_times_fresnels_coefficients():
    call = call_of(reflectances, "take_from_specular", scene_of(ROUGH))
    cosines = call.cosines[:, None] * [1, 4]
    inside = np.sqrt(3 + call.cosines[:, None] ** 2)
    expected = 0.4 * np.abs((cosines - inside) / (cosines + inside))
    assert len(expected) > 10 and call.amplitudes[:, 0] == pytest.approx(expected, abs=1e-9)


def test_mark_uppermost_leaves_out_what_a_later_surface_covers():
    poster = ROUGH | {"name": "poster", "size_m": [8, 3]}  # over the wall, from x = 0 to 8
    call = call_of(pool, "mark_uppermost", scene_of(ROUGH, poster))
    from_middle_m = call.points_m[:, 0] - call.obstacles.triangles_m[..., 0].mean()
    covered = (call.source_faces[call.triangles] < 2) & (np.abs(from_middle_m) < 4)
    assert covered.any() and np.array_equal(call.uppermost, ~covered)


def test_follow_legs_blocks_those_that_cross_a_screen():
    screen = WALL | {"name": "screen", "size_m": [3, 3], "position_m": [4, 2, 0]}
    call = call_of(legs, "follow_legs", scene_of(ROUGH, screen | {"scattering_coefficient": 0}))
    corners_m = call.obstacles.triangles_m[call.source_faces >= 2].reshape(-1, 3)
    steps_m = call.antennas_m - call.points_m[:, None]
    shares = (corners_m[0, 1] - call.points_m[:, 1:2]) / steps_m[..., 1]
    x_m = call.points_m[:, :1] + shares * steps_m[..., 0]
    crosses = (corners_m[:, 0].min() < x_m) & (x_m < corners_m[:, 0].max())
    assert crosses.any() and np.array_equal(call.ways, np.where(crosses, BLOCKED, DIRECT))
