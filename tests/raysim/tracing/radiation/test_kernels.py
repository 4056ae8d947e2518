"""The integral's pieces against plain sums and closed forms."""

import numpy as np
import pytest

from raysim.tracing.radiation.fringe_kernels import fringe_weights
from raysim.tracing.radiation.probe_kernels import choose_probes


def probes_of(positions, spacing):
    count = len(positions)
    rows, gaps, weights = np.empty(count, int), np.empty(count), np.empty((count, count), "f4")
    found = choose_probes(positions, np.full(count, spacing), count // 2, rows, gaps, weights)
    return rows[:found], gaps, weights[:found]


def test_probes_cover_an_array_and_stand_for_themselves():
    positions = np.random.default_rng(0).uniform(0, [0, 1.4, 0.8], (200, 3))
    rows, gaps, weights = probes_of(positions, 0.2)
    distances = np.linalg.norm(positions[:, None] - positions[rows], axis=2)
    assert gaps == pytest.approx(distances.min(axis=1))
    assert gaps.max() <= 0.2 < np.sort(distances[rows], axis=1)[:, 1].min()
    assert weights[:, rows] == pytest.approx(np.eye(len(rows)))
    assert weights.min() >= 0
    assert weights.sum(axis=0) == pytest.approx(1, abs=1e-6)
    assert np.median(np.linalg.norm(weights.T @ positions[rows] - positions, axis=1)) < 0.01


def test_weights_are_continuous_along_a_row_whose_ends_are_probes():
    rows, _, weights = probes_of(np.outer(np.arange(401), [0.005, 0, 0]), 0.1)
    assert {0, 400} <= set(rows)
    assert np.abs(np.diff(weights, axis=1)).max() < 0.08


@pytest.mark.parametrize("angle", [0.3, 1.0, np.pi / 2, 2.5])
def test_a_half_planes_fringe_in_backscatter_is_ufimtsevs(angle):
    like, unlike = fringe_weights(angle, angle, 2.0)
    # Sommerfeld's −(1 ∓ sec φ)/2, less physical optics' ±tan(φ)/2.
    assert like == pytest.approx(-np.cos(angle) / (2 + 2 * np.sin(angle)), abs=1e-4)
    assert unlike == pytest.approx(-0.5)


def test_the_fringe_is_reciprocal_and_the_same_from_either_face():
    rng = np.random.default_rng(0)
    for n in rng.uniform(1, 2, 200):
        one, other = rng.uniform(0, n * np.pi, 2)
        weights = fringe_weights(one, other, n)
        assert fringe_weights(other, one, n) == pytest.approx(weights)
        assert fringe_weights(n * np.pi - one, n * np.pi - other, n) == pytest.approx(weights)


def test_the_fringe_is_smooth_across_both_boundaries_and_vanishes_on_a_plane():
    for boundary in (np.pi - 0.7, np.pi + 0.7):
        weights = np.array([fringe_weights(0.7, boundary + step, 1.5) for step in (-0.01, 0, 0.01)])
        assert np.ptp(weights, axis=0).max() < 0.02
    assert fringe_weights(0.7, 1.9, 1.0) == pytest.approx((0, 0), abs=1e-9)
