"""The kernel's wavefronts, against Fermat's principle solved by SciPy."""

import numpy as np
import pytest

from compop.geometry.isometry import axes_across, moved, unit
from compop.geometry.kernels import CUBIC, EDGE, VALUES
from compop.geometry.routes import Optics
from compop.geometry.surfaces import bend, copy, flat, rows_of
from tests.support.virtual_sources import ROAD, corner, door, specular, wavefront

DOOR, WALL = door((6, -4), (8.0, 2.5), cubic=0.05), specular((2, 4), tilt_deg=4)
CORNER = corner((5, 3), unit(np.array([0.1, 0.2, 1.0])))
ANTENNAS = np.array([[9.0, 0.5, 0.4], [10.5, 1.0, -0.5], [7.4, -0.2, 0.1]])
SHAPE = [0, 0, 0, -1 / 8, 0, -1 / 2.5, -0.05, 0, 0, 0]
SURFACES = (
    *(flat(np.append(each.normal, each.offset_m), np.ones(3)) for each in (ROAD, WALL)),
    bend(CUBIC, np.array([*DOOR.point, *DOOR.axes.ravel(), *SHAPE])),
    bend(EDGE, rows_of(CORNER.point, CORNER.direction)),
)
ROUTES = [(), (1, 0), (2,), (0, 2), (2, 0), (3,), (0, 3, 1)]


@pytest.mark.parametrize("route", ROUTES)
def test_a_wavefront(route):
    arriving = Optics(SURFACES, (route,)).arriving(ANTENNAS, np.zeros(3, int))
    for antenna, apparent, curvatures in zip(ANTENNAS, *arriving[:2], strict=True):
        place, hessian = wavefront(antenna, [[ROAD, WALL, DOOR, CORNER][each] for each in route])
        axes = axes_across(unit(place))
        assert apparent == pytest.approx(place, abs=1e-6)
        assert curvatures == pytest.approx(
            (axes @ hessian @ axes.T)[[0, 0, 1], [0, 1, 1]], abs=1e-4
        )


def test_the_jacobian_predicts_a_small_step():
    optics, rng = Optics(SURFACES, tuple(ROUTES)), np.random.default_rng(0)
    points, routes = np.resize(ANTENNAS, (len(ROUTES), 3)), np.arange(len(ROUTES))
    step = 1e-6 * rng.normal(size=3 + optics.starts[-1])
    before = optics.arriving(points, routes, len(step))
    after = optics.stepped(step[3:]).arriving(points + step[:3], routes)
    change = np.hstack(after[:2]) - np.hstack(before[:2])
    assert change == pytest.approx(before.jacobian @ step, abs=1e-8)


def test_a_copy_is_the_isometry_that_it_states():
    start = copy(SURFACES[1].isometry, ANTENNAS[0])
    turned = start.stepped(np.array([0.1, -0.2, 0.3, 1.0, 2.0, 3.0]))
    assert start.isometry == pytest.approx(SURFACES[1].isometry)
    assert turned.row[VALUES] == 0.1
    arriving = Optics((turned,), ((0,),)).arriving(ANTENNAS, np.zeros(3, int))
    assert arriving.apparent_m == pytest.approx(moved(turned.isometry, ANTENNAS))
