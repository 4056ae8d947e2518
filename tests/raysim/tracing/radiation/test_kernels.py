"""The integral's pieces against plain sums and closed forms."""

import numpy as np
import pytest

from raysim.tracing.radiation import elements as el
from raysim.tracing.radiation.fringe_kernels import fringe_weights
from raysim.tracing.radiation.integral_kernels import PAIRS_AT_ONCE, ROWS, SUMS, integrate
from tests.raysim.tracing.physical.rigs import WAVENUMBER, directions


@pytest.mark.parametrize("size", [1e-5, 1e-3, 0.02])
@pytest.mark.parametrize("pairs", [1, 70])
def test_a_triangle_is_the_sum_of_its_points(size, pairs):
    corners = size * np.array([[0, 0, 0], [1, 0.2, 0], [0.3, 0.8, 0]])
    element = np.zeros((1, el.COLUMNS))
    for node, corner in enumerate(corners):
        element[0, node * el.NODE :][:6] = *corner, 0, 0, 1
    sources, sinks = (1e4 * (directions(pairs, seed) + np.array([0, 0, 1.1])) for seed in (0, 1))
    sums, one = np.empty((1, pairs, SUMS)), np.array([0])
    work = np.empty(ROWS * PAIRS_AT_ONCE)
    integrate(element, one, np.ones(1), one, one + 1, sources, sinks, WAVENUMBER, work, sums)

    steps, weights = np.polynomial.legendre.leggauss(60)
    u, v = (each.ravel() for each in np.meshgrid(*[0.5 * (steps + 1)] * 2))
    points = u[:, None] * corners[1] + ((1 - u) * v)[:, None] * corners[2]
    areas = np.outer(weights, weights).ravel() * (1 - u) / 4 * np.cross(*corners[1:])[2]
    for source, sink, found in zip(sources, sinks, sums[0], strict=True):
        back, on = (np.linalg.norm(each - points, axis=1) for each in (source, sink))
        extra = back + on - np.linalg.norm(source) - np.linalg.norm(sink)
        terms = areas * 0.5 * (source[2] / back + sink[2] / on) / (back * on)
        expected = (terms * np.exp(-1j * WAVENUMBER * extra)).sum()
        assert abs(complex(*found[:2]) - expected) < 3e-4 * terms.sum()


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
