import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysim.channel.tones import sum_tones


def plain_sum(groups, count, delay_s, amplitudes, tones_hz, shapes, rate=0.0, times_s=0.0):
    delays_s = delay_s[:, None] + np.outer(rate, times_s)
    terms = (amplitudes @ shapes) * np.exp(-2j * np.pi * delays_s * tones_hz)
    sums = np.zeros((count, len(tones_hz)), complex)
    np.add.at(sums, groups, terms)
    return sums


def random_paths(seed, paths, groups, terms, longest_s=2e-7):
    random = np.random.default_rng(seed)
    amplitudes = random.normal(size=(paths, terms)) + 1j * random.normal(size=(paths, terms))
    return random.integers(groups, size=paths), random.uniform(0, longest_s, paths), amplitudes


def error_db(found, expected):
    return 10 * np.log10(np.sum(abs(found - expected) ** 2) / np.sum(abs(expected) ** 2) + 1e-300)


@given(st.integers(0, 999), st.integers(1, 300), st.integers(1, 3), st.sampled_from([1e6, 11.72e6]))
def test_a_comb_matches_the_plain_sum(seed, tones, terms, step_hz):
    groups, delay_s, amplitudes = random_paths(seed, 60, 7, terms, longest_s=3e-6)
    tones_hz = 76e9 + step_hz * np.arange(tones)
    shapes = np.linspace(-1, 1, tones) ** np.arange(terms)[:, None]
    found = sum_tones(groups, 7, delay_s, amplitudes, tones_hz, shapes)
    assert error_db(found, plain_sum(groups, 7, delay_s, amplitudes, tones_hz, shapes)) < -120


def test_delays_on_and_beside_the_wrap_are_right():
    tones_hz = 57e9 + 1e7 * np.arange(64)
    delay_s = np.array([0.0, 1e-7, np.nextafter(1e-7, 0), np.nextafter(1e-7, 1), 2e-7])
    groups, amplitudes, flat = np.arange(5), np.ones((5, 1)), np.ones((1, 64))
    found = sum_tones(groups, 5, delay_s, amplitudes, tones_hz)
    assert error_db(found, plain_sum(groups, 5, delay_s, amplitudes, tones_hz, flat)) < -120


@pytest.mark.parametrize("order", ["uneven", "falling"])
def test_any_list_of_tones_is_summed(order):
    groups, delay_s, amplitudes = random_paths(1, 40, 3, 1)
    uneven_hz = np.random.default_rng(2).uniform(57e9, 60e9, 50)
    tones_hz = uneven_hz if order == "uneven" else 60e9 - 1e7 * np.arange(50)
    found, flat = sum_tones(groups, 3, delay_s, amplitudes, tones_hz), np.ones((1, 50))
    assert error_db(found, plain_sum(groups, 3, delay_s, amplitudes, tones_hz, flat)) < -120


def test_each_tone_sees_the_delay_at_its_own_time():
    groups, delay_s, amplitudes = random_paths(3, 30, 4, 1)
    tones_hz, times_s = 57e9 + 1e7 * np.arange(32), 1e-5 * np.arange(32)
    rate, flat = np.linspace(-1e-7, 1e-7, 30), np.ones((1, 32))
    found = sum_tones(groups, 4, delay_s, amplitudes, tones_hz, motion=(rate, times_s))
    expected = plain_sum(groups, 4, delay_s, amplitudes, tones_hz, flat, rate, times_s)
    assert error_db(found, expected) < -120


def test_threads_change_no_bit():
    groups, delay_s, amplitudes = random_paths(4, 150_000, 90, 1)
    tones_hz, threads = 57e9 + 1e7 * np.arange(128), numba.get_num_threads()
    together = sum_tones(groups, 90, delay_s, amplitudes, tones_hz)
    numba.set_num_threads(1)
    try:
        alone = sum_tones(groups, 90, delay_s, amplitudes, tones_hz)
    finally:
        numba.set_num_threads(threads)
    assert np.array_equal(together, alone)


@pytest.mark.parametrize(
    ("tones", "tone_s", "start_s"), [(256, 1e-6, 0), (255, 2e-5, 0.04), (64, 1e-2, 0)]
)
def test_a_sweep_at_road_speeds_whether_its_chirp_is_slight_or_strong(tones, tone_s, start_s):
    rng = np.random.default_rng(tones)
    groups, delay_s = rng.integers(0, 3, 40), rng.uniform(0, 3e-7, 40)
    amplitudes, shapes = rng.normal(size=(40, 2, 2)) @ [1, 1j], rng.normal(size=(2, tones))
    tones_hz, times_s = 57e9 + 11.72e6 * np.arange(tones), start_s + tone_s * np.arange(tones)
    rate = rng.uniform(-1e-7, 1e-7, 40)
    found = sum_tones(groups, 3, delay_s, amplitudes, tones_hz, shapes, (rate, times_s))
    expected = plain_sum(groups, 3, delay_s, amplitudes, tones_hz, shapes, rate, times_s)
    assert np.abs(found - expected).max() < 2e-6 * np.abs(expected).max()
