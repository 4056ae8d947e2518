"""The slips that people make in calling the public functions."""

import numpy as np
import pytest

import raysim
from tests.support.scenes import RX_M, TX_M, small_scene


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: raysim.trace("paper"), "load_scene"),
        (lambda: raysim.simulate("paper"), "load_scene"),
        (lambda: raysim.simulate_frames("paper", [0]), "load_scene"),
        (lambda: raysim.run("paper"), "load_scene"),
        (lambda: raysim.simulate(small_scene(), paths="paths.npz"), "load_paths"),
        (lambda: raysim.frequency_response(small_scene(), [57e9]), "raysim.trace"),
        (lambda: raysim.score(raysim.simulate(small_scene()).truth, TX_M), "comes second"),
        (lambda: raysim.run(small_scene(rx_m=RX_M[:3])), "at least 4"),
        (lambda: raysim.run(small_scene(), estimator=lambda _: None), "estimator returned None"),
        (lambda: raysim.run(small_scene(), cutoff_m=0, progress=pytest.fail), "cutoff_m"),
        (lambda: raysim.sweep(small_scene(), progress=False), "a function"),
    ],
)
def test_a_wrong_argument_gets_our_error_and_a_remedy(call, remedy):
    with pytest.raises(raysim.InputError, match=remedy):
        call()


def test_bare_points_can_be_scored():
    truth = raysim.simulate(small_scene()).truth
    assert raysim.score(TX_M + np.array([0, 0, 0.01]), truth).hausdorff_m == pytest.approx(0.01)


def test_a_response_outside_the_traced_band_is_doubted():
    with pytest.warns(raysim.InputWarning, match="traced for 57-57.36 GHz"):
        raysim.frequency_response(raysim.trace(small_scene()), [77e9])
