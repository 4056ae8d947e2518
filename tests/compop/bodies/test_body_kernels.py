"""The loops that place a layout off real bodies, and the solver, against plain NumPy."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from compop.bodies.fit_kernels import CLOCK, DEPTH, follow_rays, weigh_paths
from compop.bodies.layout import Layout
from compop.bodies.pose_kernels import score_places, spread_offsets
from compop.bodies.propagation import Belief
from compop.geometry.isometry import axes_across, unit

LAYOUT = Layout.of(np.random.default_rng(0).normal(size=(4, 3)))


def test_follow_rays_gives_lengths_their_slopes_and_their_rates():
    ray, shares = unit(np.array([[0.8, 0.6, -0.05]])), np.arange(1.0, 9)[None] / 36
    frames, slopes = np.hstack([ray[:, None], axes_across(ray)]), np.array([0.7, -0.2])

    def follow(values):
        out, rates = np.empty((1, 8, 3)), np.zeros((1, 3, 7))
        surface, points = (
            np.append(values[DEPTH], slopes)[None],
            LAYOUT.with_images(values, values[5]),
        )
        follow_rays(frames, surface, points, values[:3], shares, out, rates)
        return out[0], rates[0]

    def lengths(turn):
        glint = 9 * np.exp(turn @ slopes) * unit(ray[0] + turn @ frames[0, 1:])
        return np.linalg.norm(glint) + np.linalg.norm(LAYOUT.with_images(values, 1) - glint, axis=1)

    values = np.array([12.0, -2.0, -0.4, 0.5, 0.0, 1.0, 9.0])
    out, rates = follow(values)
    along = [(lengths(step) - lengths(-step)) / 2e-6 / 9 for step in 1e-6 * np.eye(2)]
    assert out == pytest.approx(np.column_stack([lengths(np.zeros(2)), *along]), abs=1e-6)
    for column, step in enumerate(1e-6 * np.eye(7)):
        change = shares[0] @ (follow(values + step)[0] - follow(values - step)[0]) / 2e-6
        assert rates[:, column] == pytest.approx(change * (column != CLOCK), abs=1e-6)


def test_weigh_paths_gives_the_moments_of_a_mixture():
    rng = np.random.default_rng(0)
    gaps, others = rng.normal(size=(1, 5, 3)), np.array([[[0.2, 0, -0.1]], [[0.5, 1, 2]]])
    errors, odds = np.ones((3, 1, 3)) * np.array([0.1, 2, 0.7])[:, None, None], np.ones((1, 5))
    moments = np.zeros((2, 1, 3))
    weigh_paths(gaps, others, errors, odds, moments)

    shifts = np.linspace(-12, 12, 2401)[:, None, None]
    apart = gaps[0] - others[0] - shifts
    density = 0.7 * norm.pdf(apart, 0, 0.1**0.5) + 0.3 * norm.pdf(apart, 0, 2**0.5)
    density *= 0.01 * norm.pdf(shifts, 0, others[1] ** 0.5)
    assert odds[0] == pytest.approx(density.sum(axis=0).prod(axis=1))
    for power, moment in enumerate(moments[:, 0] + [[0], [1]] * others[1] * odds.sum(), 1):
        assert moment == pytest.approx(
            odds[0] @ ((density * shifts**power).sum(0) / density.sum(0))
        )


def test_spread_offsets_keeps_each_weight_and_its_place():
    echoes, out = (
        np.array([[3.0, 0.4, -0.2, 1.0], [2.5, 0.0, 0.1, 0.0]]),
        np.zeros((1, 2, 60), "f4"),
    )
    antennas, shares = np.array([[[1.0, 0.5, 0.3, 2.0], [-1.0, 0.0, 0.9, 0.5]]]), np.ones((2, 2))
    spread_offsets(echoes, shares, antennas, 10.0, 0.1, out)
    for echo, own in zip(echoes, out[0], strict=True):
        legs = np.linalg.norm([10, *echo[1:3]] - antennas[0, :, :3], axis=1)
        weights = antennas[0, :, 3] ** echo[3]
        assert own.sum() == pytest.approx(weights.sum())
        assert own @ np.arange(60) / 10 == pytest.approx(weights @ (echo[0] + 10 - legs))


def test_score_places_looks_up_each_patch_at_its_bearing():
    table = np.zeros((2, 3, 8, 2, 8), "f4")
    table[0, 2, 4, 1, [2, 6]] = 5  # 4 m off, and at a bearing of 180° from the vehicle's nose
    table[1, 1, 6, 1, [3, 7]] = 7  # 8 m off, at 90°
    glints = np.array([[0.0, 4, 1, -1], [0, 40, 0, 0], [-8, 0, -1, 0]])
    totals, best = np.empty(2), np.zeros(2, np.int64)
    scales, scratch = np.array([1, 25, 0.1]), np.empty((2, 2, 4), "f4")
    places = np.array([[0.0, 0, 0.5], [0, 0, 10]])
    score_places(places, glints, np.array([0, 2, 3]), table, scales, scratch, totals, best)
    assert totals == pytest.approx([7, 0])
    table[0] = np.roll(table[0], 2, axis=-1)  # now both agree that it heads along +y
    score_places(places, glints, np.array([0, 2, 3]), table, scales, scratch, totals, best)
    assert (totals[0], *divmod(best[0], 4)) == (11, 1, 1)


def test_a_belief_is_exact_for_normal_measurements():
    rng = np.random.default_rng(0)
    own, shared = [rng.normal(size=(5, 3)), rng.normal(size=(4, 2))], rng.normal(size=(10, 2))
    rates = np.hstack([shared, np.zeros((10, 5))])
    rates[:5, 2:5], rates[5:9, 5:] = own
    measured, belief = rng.normal(size=10), Belief([(5, 3), (4, 2)], 2, 10)
    left = measured.copy()
    for _ in range(20):
        belief.stand_in(np.full(10, 4.0), left)
        left -= belief.solve(own, shared)
    covariance = np.linalg.inv(4 * rates.T @ rates + np.eye(7))
    mean = np.concatenate([belief.shared, *belief.own])
    assert mean == pytest.approx(covariance @ rates.T @ measured * 4)
    assert belief.covariance == pytest.approx(covariance[:2, :2])
    each = norm.logpdf(left, belief.others[0], np.sqrt(belief.others[1] + 0.25))
    whole = multivariate_normal.logpdf(measured, cov=rates @ rates.T + np.eye(10) / 4)
    assert each.sum() + belief.log_occam(np.ones(10)) == pytest.approx(whole)
