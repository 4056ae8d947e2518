import numpy as np
import pytest

import raysim
from compop import Estimate, Mirror, Vehicle, VirtualImage
from tests.support.scenes import ROAD, SCREEN, WALL, small_scene

WALL_PLANE = Mirror(np.array([0.0, 1.0, 0.0]), 3.0)


@pytest.fixture(scope="session")
def antennas_m():
    return np.random.default_rng(0).uniform([8, -0.5, 0.4], [10, 0.5, 1.4], (12, 3))


@pytest.fixture(scope="session")
def scene(antennas_m):
    rx_m = np.random.default_rng(1).uniform([0, -0.5, 0.5], [0, 0.5, 1.5], (60, 3))
    changes = {"radio.snr_db": 20, "radio.tones": 128, "transmitter.car.clock_offset_s": 5e-9}
    return small_scene(WALL, SCREEN, ROAD, tx_m=antennas_m, rx_m=rx_m, changes=changes)


@pytest.fixture(scope="session")
def result_with(scene, antennas_m):
    """A result around a made-up estimate, so that what must be drawn is known."""

    def make(status="located", **more):
        points_m = antennas_m + np.outer(np.linspace(0, 0.011, 12), [0, 0, 1])
        image = VirtualImage(WALL_PLANE.reflect(points_m), (0,))
        vehicle = Vehicle(points_m, status, "why", 5e-9, 0.005, (WALL_PLANE,), (image,), **more)
        return raysim.run(scene, estimator=lambda _: Estimate((vehicle,)))

    return make


@pytest.fixture(scope="session")
def result(result_with):
    return result_with()
