"""The compiled sums over paths, against NumPy."""

import numpy as np
import pytest

from raysim.channel.kernels import (
    FRACTIONS,
    TAPS,
    order_by_group,
    spread_paths,
    sum_paths_at_tones,
)

RANDOM = np.random.default_rng(0)
GROUPS = RANDOM.integers(0, 3, 40)
STARTS, ORDER = np.append(0, np.bincount(GROUPS).cumsum()), np.argsort(GROUPS, kind="stable")
AMPLITUDES = RANDOM.normal(size=(40, 2)) + 1j * RANDOM.normal(size=(40, 2))


def test_order_by_group_is_a_stable_sort():
    starts, order = np.zeros(4, dtype=np.int64), np.empty(40, dtype=np.int64)
    order_by_group(GROUPS, starts, order)
    assert (starts.tolist(), order.tolist()) == (STARTS.tolist(), ORDER.tolist())


def test_sum_paths_at_tones_takes_each_delay_at_the_tones_own_time():
    delay_s, rates = RANDOM.uniform(0, 1e-7, 40), RANDOM.normal(0, 1e-7, 40)
    tones_hz, times_s = 57e9 + 1e7 * np.arange(8), 1e-5 * np.arange(8)
    shapes, sums = RANDOM.normal(size=(2, 8)), np.zeros((3, 8), dtype=complex)
    sum_paths_at_tones(STARTS, ORDER, delay_s, rates, AMPLITUDES, tones_hz, times_s, shapes, sums)
    delays_s = delay_s[:, None] + rates[:, None] * times_s
    waves = AMPLITUDES @ shapes * np.exp(-2j * np.pi * tones_hz * delays_s)
    assert sums == pytest.approx(np.eye(3)[GROUPS].T @ waves, abs=1e-7)


def test_spread_paths_lays_each_window_at_its_delay():
    cycles, per_tone, chirps_rad = RANDOM.uniform(-3, 3, (3, 40))
    window = np.linspace(0, 1, FRACTIONS + 1)[:, None] + np.arange(TAPS)  # linear, so exact
    profiles, expected = np.zeros((2, 3, 2, 2, 16 + TAPS), dtype=complex)
    spread_paths(STARTS, ORDER, cycles, per_tone, chirps_rad, AMPLITUDES, window, profiles)
    for path, (first, share) in enumerate(zip(*np.divmod(per_tone % 1 * 16, 1), strict=True)):
        terms = np.outer(AMPLITUDES[path], [1, -1j * chirps_rad[path]])[..., None]
        taps = np.exp(-2j * np.pi * cycles[path]) * (share + np.arange(TAPS))
        expected[GROUPS[path], ..., int(first) : int(first) + TAPS] += terms * taps
    assert profiles == pytest.approx(expected, abs=1e-6)
