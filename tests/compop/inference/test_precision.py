"""The stated deviation is the real one, and the carrier phase is used only where it is lawful."""

from dataclasses import replace

import numpy as np
import pytest

from compop.analysis.bounds import cramer_rao_bound
from compop.inference.biases import bias_covariance
from compop.inference.densities import whitener
from compop.inference.fit import fit_model
from compop.inference.model import linearise
from compop.inference.observations import LEAST_MISFIT, Observations
from compop.inference.priors import Priors
from compop.metrics import nearest_distances_m
from compop.search.vehicles import find_verdicts
from tests.support.virtual_sources import ROAD, car, hear, sources_of, specular, vehicles_in

THREE = [[specular((2, 4))], [specular((1, 2))], [specular((6, 5))]]


def scrambled(index, points):
    return np.random.default_rng(index).uniform(-np.pi, np.pi, len(points))


def error_and_deviation(seed, routes=THREE, shared_phase=True, **how):
    rng = np.random.default_rng(seed)
    points = car(rng, 100)
    how = how if shared_phase else {"phases": scrambled}
    sources = sources_of(rng, hear(rng, points, routes, **how))
    (vehicle,) = vehicles_in(sources)
    errors = nearest_distances_m(vehicle.points_m, points)
    return np.sqrt(np.mean(errors**2)), vehicle.position_std_m


def rms_over_seeds(count, **how):
    return np.sqrt(np.mean(np.square([error_and_deviation(s, **how) for s in range(count)]), 0))


@pytest.mark.parametrize("shared_phase", [False, True])
@pytest.mark.parametrize("routes", [THREE, [[], [ROAD]]])
def test_the_stated_deviation_is_calibrated(routes, shared_phase):
    error_m, stated_m = rms_over_seeds(12, routes=routes, shared_phase=shared_phase)
    assert 0.6 < error_m / stated_m < 1.4


@pytest.mark.parametrize("shared_phase", [False, True])
def test_the_error_is_near_the_cramer_rao_bound(shared_phase):
    rng = np.random.default_rng(0)
    # Turned toward the images, since the drawn errors are those of an array that faces each.
    across, up = rng.uniform(-0.5, 0.5, (2, 400))
    receiver = np.column_stack([-0.8 * across, 0.6 * across, up])
    bound = cramer_rao_bound(
        car(rng, 100),
        receiver,
        57e9 + 11.72e6 * np.arange(256),
        29.0,
        mirrors=[route[0] for route in THREE],
        shared_phase=shared_phase,
    )
    assert rms_over_seeds(6, shared_phase=shared_phase)[0] < 1.5 * bound.position_std_m


@pytest.mark.parametrize("rad_per_m", [0.02, 0.2, 2.0])
def test_a_phase_that_drifts_across_a_mirror_gives_no_confident_error(rad_per_m):
    def drift(index, points):
        return rad_per_m * points[:, 0] * (index == 1)

    error_m, stated_m = rms_over_seeds(4, phases=drift)
    assert error_m < 3 * stated_m


def test_a_mirrors_motion_shifts_the_antennas_as_dense_least_squares_says():
    rng = np.random.default_rng(0)
    seen = Observations(sources_of(rng, hear(rng, car(rng, 12), THREE, snr_db=40), lag_s=5e-3))
    (verdict,) = find_verdicts(seen, Priors())
    model = replace(verdict.fit.model, misfit=np.tile(LEAST_MISFIT, (3, 1)))
    antennas, routes = np.nonzero(model.heard)
    sources = model.links[antennas, routes]
    roots = whitener(model.noise(seen, routes, sources))
    linear = linearise(seen, model, model.points_m[antennas], routes, sources)
    rows = (roots @ linear.jacobian.reshape(36, 2, 3, -1)).reshape(36, 6, -1)
    own = (np.eye(12)[antennas][:, None, :, None] * rows[:, :, None, :3]).reshape(216, 36)
    dense = np.hstack([own, rows[..., 3:].reshape(216, -1)])
    std = np.concatenate([[100.0] * 36, seen.common_std, *(e.std for e in model.optics.surfaces)])
    lags_m = np.zeros((36, 2, 3, 3))
    lags_m[:, 0, 2] = np.sqrt(2) * 3.0 * 5e-3 * np.eye(3)[routes]
    pulls = dense.T @ (roots @ lags_m).reshape(216, 3)
    shifts_m = np.linalg.solve(dense.T @ dense + np.diag(std**-2), pulls)[:36].reshape(12, 3, 3)
    fit = fit_model(seen, model, 0)
    expected = shifts_m @ shifts_m.swapaxes(1, 2)
    assert bias_covariance(seen, fit) == pytest.approx(expected, rel=1e-3, abs=1e-9)
