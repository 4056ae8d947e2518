import numpy as np
import pytest

from compop.analysis import cramer_rao_bound
from compop.estimate import Mirror
from raysim.simulation.truth import CURVED, TrueRoute, TrueVehicle, Truth
from raysim.validation.bound import position_bound_m
from raysim.validation.bounds.vehicles import frame_bounds

RNG = np.random.default_rng(0)
RX = RNG.uniform(-0.5, 0.5, (40, 3)) * [1, 0, 1]
TX = RNG.uniform(-1, 1, (6, 3)) * [1.5, 0.5, 0.3] + [0, 6, 0]
TONES = 57e9 + 200e6 * np.arange(16)
MIRRORS = tuple(
    Mirror(np.array(normal) / np.linalg.norm(normal), offset_m)
    for normal, offset_m in [
        ([0, 0, 1], -1),
        ([1, 0.2, 0], -3),
        ([1, -0.3, 0], 4),
        ([0.1, 1, 0], 9),
    ]
)


def route(mirrors, snr_db=30.0):
    snr_db = np.broadcast_to(snr_db, len(TX))
    return TrueRoute(mirrors, np.arange(len(TX)), TX, snr_db, np.ones((len(TX), len(RX)), bool))


def truth_of(*vehicles, noise_power=1.0):
    cars = tuple(TrueVehicle("car", TX, 0.0, (0, 1), tuple(routes)) for routes in vehicles)
    return Truth(cars, MIRRORS, ("wall",) * 4, RX, 200e6, noise_power, 0, 0.0, True)


@pytest.mark.parametrize("shared_phase", [False, True])
def test_bound_is_that_of_the_flat_routes(shared_phase):
    truth = truth_of([route((3,)), route((CURVED,)), route((1,)), route((2,))])
    expected = cramer_rao_bound(TX, RX, TONES, 30, mirrors=MIRRORS[1:], shared_phase=shared_phase)
    found_m = position_bound_m(truth, TONES, shared_phase=shared_phase)
    assert found_m == pytest.approx(expected.position_std_m)
    assert frame_bounds(truth, TONES)[0].left_out_share == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    "routes",
    [[], [route((CURVED,))], [route((1,)), route((2,))], [route((1,)), route((), -10.0)]],
    ids=["nothing", "curved", "two mirrors", "direct path in the noise"],
)
def test_bound_is_infinite_where_the_position_is_unobservable(routes):
    assert position_bound_m(truth_of(routes), TONES) == np.inf


def test_undetectable_antennas_stay_out_of_the_mean():
    truth = truth_of([route((), [-40, 30, 30, 30, 30, 30])])
    expected_m = cramer_rao_bound(TX[1:], RX, TONES, 30).position_std_m
    assert position_bound_m(truth, TONES) == pytest.approx(expected_m, rel=1e-4)


def test_vehicles_are_pooled():
    one_m = position_bound_m(truth_of([route(())]), TONES)
    both_m = position_bound_m(truth_of([route(())], [route((), 50.0)]), TONES)
    assert both_m == pytest.approx(one_m * np.sqrt(1.01 / 2))


def test_without_noise_only_observability_is_left():
    assert position_bound_m(truth_of([route((), np.inf)], noise_power=0.0), TONES) == 0.0
    assert position_bound_m(truth_of([route((1,), np.inf)], noise_power=0.0), TONES) == np.inf
