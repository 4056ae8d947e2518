"""Greedy association against the closed form for a linear Gaussian model."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from compop.mirrors.association import Claims, associate

NOISE_M = 0.01


def claims_of(rng, count, truth):
    slopes = rng.normal(size=(count, 3, len(truth)))
    gaps = rng.normal(0, NOISE_M, (count, 3)) - slopes @ truth
    noise = np.tile(NOISE_M**2 * np.eye(3), (count, 1, 1))
    return Claims(np.zeros(count, int), np.arange(count), gaps, slopes, noise, np.full(count, 5.0))


def test_the_gains_add_up_to_the_marginal_likelihood():
    claims, prior = claims_of(np.random.default_rng(0), 6, [0.1, -0.2]), np.diag([0.04, 0.09])
    result = associate(claims, prior[None])
    slopes, gaps = claims.slopes.reshape(-1, 2), claims.gaps_m.ravel()
    spread = slopes @ prior @ slopes.T + NOISE_M**2 * np.eye(len(gaps))
    assert result.gains.sum() == pytest.approx(30 + multivariate_normal(cov=spread).logpdf(gaps))
    covariance = np.linalg.inv(np.linalg.inv(prior) + slopes.T @ slopes / NOISE_M**2)
    assert result.covariance[0] == pytest.approx(covariance)
    assert result.mean[0] == pytest.approx(-covariance @ slopes.T @ gaps / NOISE_M**2)


def test_a_source_is_taken_once_and_an_outlier_never():
    claims = claims_of(np.random.default_rng(1), 5, [0.1, -0.2])
    claims.source[1] = claims.source[0]
    claims.gaps_m[4] += np.cross(*claims.slopes[4].T)
    taken = associate(claims, np.eye(2)[None] / 25).gains > 0
    assert (taken[:2].sum(), *taken[2:]) == (1, True, True, False)
