import numpy as np
import pytest

from compop import InputError
from compop.published import synchronise
from compop.published.synchronisation import closed_form_start
from tests.compop.published.signals import AHEAD, CLOCK_S, capture_of, grid, scattered

ANTENNA = np.array([1.5, 8.0, 0.3])
ARRAYS = {
    "flat": scattered(50),
    "grid": grid(8, 0.1),
    "solid": scattered(50, depth_m=0.5),
    "four": scattered(4),
    "wider than c/2Δ": scattered(200, width_m=40.0),
}


def fit(rx_m, weighted=False, **options):
    return synchronise(capture_of(ANTENNA, rx_m, signatures=1, **options), weighted=weighted)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", ARRAYS)
def test_clean_phases_give_the_antenna_and_the_clock(name, weighted):
    found = fit(ARRAYS[name], weighted)
    assert found.converged
    np.testing.assert_allclose(found.position_m, ANTENNA, atol=1e-5)
    assert found.clock_offset_s == pytest.approx(CLOCK_S, abs=1e-13)


@pytest.mark.parametrize("name", ["flat", "grid", "solid"])
def test_three_equations_give_the_exact_start(name):
    offsets_m = ARRAYS[name] - ARRAYS[name][0]
    lengths_m = np.linalg.norm(ANTENNA - offsets_m, axis=1)
    side = None if name == "solid" else AHEAD
    start_m = closed_form_start(offsets_m, lengths_m - lengths_m[0], side)
    np.testing.assert_allclose(start_m, ANTENNA, atol=1e-6)


@pytest.mark.parametrize("clock_s", [-42e-9, -15.5e-9, 0.0, 42e-9])
def test_any_clock_is_found_though_the_phases_wrap(clock_s):
    found = fit(ARRAYS["flat"], clocks_s=clock_s)
    assert found.clock_offset_s == pytest.approx(clock_s, abs=1e-13)


@pytest.mark.parametrize("weighted", [False, True])
def test_stated_deviations_match_the_scatter(weighted):
    fits = [fit(ARRAYS["flat"], weighted, snr_db=90, seed=seed) for seed in range(200)]
    scatter_m2 = np.var([each.position_m for each in fits], axis=0)
    stated_m2 = np.mean([np.diag(each.covariance_m2) for each in fits], axis=0)
    np.testing.assert_allclose(scatter_m2, stated_m2, rtol=0.3)
    clock_std_s = np.std([each.clock_offset_s for each in fits])
    assert clock_std_s == pytest.approx(np.mean([e.clock_std_s for e in fits]), rel=0.15, abs=0)


def test_the_one_over_n_law_needs_independent_differences_or_weights():
    rx_m = scattered(4096)

    def gain(weighted, name):
        few, many = (fit(rx_m[:count], weighted, snr_db=100) for count in (256, 4096))
        return np.trace(getattr(few, name)) / np.trace(getattr(many, name))

    assert gain(False, "independent_covariance_m2") == pytest.approx(4095 / 255, rel=0.3)
    assert gain(True, "covariance_m2") == pytest.approx(4095 / 255, rel=0.3)
    assert gain(False, "covariance_m2") < 1.5


def test_at_the_papers_snr_the_antenna_is_lost():
    fits = [fit(scattered(200), snr_db=10, seed=seed) for seed in range(20)]
    assert np.median([np.linalg.norm(each.position_m - ANTENNA) for each in fits]) > 5


@pytest.mark.parametrize(
    ("rx_m", "named"),
    [(scattered(3), "at least 4"), (grid(3, 14.0), "c/2Δ"), (scattered(9) * [1, 0, 0], "line")],
)
def test_an_array_that_cannot_synchronise_is_refused(rx_m, named):
    with pytest.raises(InputError, match=named):
        fit(rx_m)
