"""The transforms, the search for neighbours and the clusters' algebra, against plain NumPy."""

import numpy as np
import pytest

from compop.imaging.autofocus_kernels import project
from compop.imaging.cluster_kernels import raise_floors
from compop.imaging.fit import Fit
from compop.imaging.fourier import Transform, fast_length
from compop.imaging.hessian import Clusters, Hessian
from compop.imaging.rivals import added_costs
from compop.imaging.sweep import CELL_RAD
from tests.support.sweeps import holding, some_waves, sweep_of


@pytest.mark.parametrize("least", [2, 3, 8, 11, 17, 21, 26, 29, 64, 600])
@pytest.mark.parametrize("rows", [1, 8, 13])
def test_a_transform_is_its_sum_for_every_radix_and_any_rows(least, rows):
    rng, period = np.random.default_rng(least), fast_length(least)
    inputs, outputs = np.arange(-3, period + 5), rng.integers(-period, 2 * period, 19)
    before, after = (rng.normal(size=(len(each), 2)) @ [1, 1j] for each in (inputs, outputs))
    values = rng.normal(size=(rows, len(inputs), 2)) @ [1, 1j]
    expected = values * before @ np.exp(-2j * np.pi * np.outer(inputs, outputs) / period) * after
    found = Transform.of(period, inputs, outputs).weighted(before, after).apply(values)
    assert least <= period <= 1.5 * least
    assert np.abs(found - expected).max() < 2e-6 * np.abs(expected).max()


def test_neighbours_are_all_the_close_pairs_even_across_the_wrap_and_none_across_slots():
    rng = np.random.default_rng(0)
    sweep = sweep_of(rng, slots=2)
    waves = some_waves(rng, sweep, 200, spread=0.002)
    waves = waves.but(
        delays_m=rng.normal(0, 0.1, 200) + sweep.comb.wrap_m * rng.integers(0, 3, 200)
    )
    places = sweep.places(waves)
    gaps = places[:, None] - places
    gaps[..., 3] = sweep.comb.wrapped(waves.delays_m[:, None] - waves.delays_m) * sweep.comb.spread
    close = np.linalg.norm(gaps * [1, 1, 1, 2], axis=2) < 1.5 * CELL_RAD
    pairs, found = sweep.neighbours(waves, 1.5, depth=2)
    assert len(pairs) > 8 * len(waves)  # more than there is room for at first
    assert sorted(np.sort(pairs).tolist()) == np.argwhere(np.triu(close, 1)).tolist()
    assert found * CELL_RAD == pytest.approx(gaps[*pairs.T], abs=1e-9)
    assert np.all(np.diff(waves.slots[pairs]) == 0)


def test_clusters_take_pairs_in_turn_until_they_are_full():
    clusters = Clusters.joining(np.array([[4, 1], [0, 5], [1, 3], [3, 0], [2, 5]]), 7, largest=3)
    groups = [sorted(each) for each in np.split(clusters.rows, clusters.starts[1:-1])]
    assert sorted(groups) == [[0, 2, 5], [1, 3, 4], [6]]
    expected = np.argwhere(np.tril(clusters.labels[:, None] == clusters.labels))
    assert sorted(clusters.pairs.tolist()) == expected.tolist()


def test_the_hessian_gives_the_step_the_variances_and_the_marginals_of_its_dense_matrix():
    rng = np.random.default_rng(1)
    sweep = sweep_of(rng, antennas=100)
    waves = some_waves(rng, sweep, 3, spread=0.003, astigmatism=0.002)
    waves = waves.but(curved=np.array([True, False, False]), tied=np.array([False, True, False]))
    hessian, free = Hessian.of(sweep, waves, noise=1.0), waves.free.ravel()
    assert list(hessian.labels) == [0, 0, 0]
    products = sweep.overlap(waves, np.argwhere(np.ones((3, 3))), 11).reshape(3, 3, 11, 11)
    factors = np.column_stack([np.sign(waves.amplitudes), *[1j * waves.amplitudes] * 11])
    rows = [0, *range(11)]
    dense = np.einsum("ai,abij,bj->aibj", factors.conj(), products[:, :, rows][..., rows], factors)
    dense = dense.real.reshape(36, 36) + np.diag(hessian.priors.ravel())

    slopes, inverse = rng.normal(size=36), np.linalg.inv(dense[free][:, free])
    steps = np.zeros(36)
    steps[free] = inverse @ slopes[free]
    assert hessian.solve(slopes.reshape(3, 12)).ravel() == pytest.approx(steps, rel=1e-3)
    remaining = hessian.remaining(slopes.reshape(3, 12)).ravel()
    assert remaining == pytest.approx((slopes - dense @ steps) * ~free, rel=1e-3)
    assert hessian.size_variances[1] == pytest.approx(np.diag(inverse)[[0, 12, 17]], rel=1e-3)
    moving = free | (np.arange(36) // 12 == 1)
    marginal = np.linalg.inv(np.linalg.inv(dense[moving][:, moving])[12:24, 12:24])
    scales = np.sqrt(np.diag(marginal))
    assert np.abs((hessian.marginal[1] - marginal) / np.outer(scales, scales)).max() < 1e-3


def test_a_change_of_waves_costs_what_it_adds_to_the_residual():
    rng = np.random.default_rng(2)
    sweep = sweep_of(rng)
    waves = some_waves(rng, sweep, 5, spread=0.002)
    fit, change = holding(sweep, waves[:2]), waves[2:]
    after = Fit(fit.sweep, change.but(amplitudes=-change.amplitudes))
    added = added_costs(fit, change, np.zeros(3, int)).sum()
    assert added == pytest.approx(after.cost - fit.cost, rel=1e-3)


def test_projections_are_histograms():
    rng = np.random.default_rng(3)
    values = (rng.normal(size=(1, 50, 2)) @ [1, 1j]).astype("c8")
    weights, depths = rng.random((1, 50), "f4"), rng.normal(size=(1, 2, 50)).astype("f4")
    sums, sizes = np.zeros((1, 2, 4), "c8"), np.zeros((1, 2, 4), "f4")
    project(values, weights, depths, 1.0, sums, sizes)
    for found, summed in [(sums, values), (sizes, weights)]:
        expected = np.histogram(depths[0, 1], [-9, -0.5, 0, 0.5, 9], weights=summed[0])[0]
        assert found[0, 1] == pytest.approx(expected, abs=1e-5)


def test_a_wave_that_is_not_finite_reaches_no_kernel():
    rng = np.random.default_rng(4)
    sweep = sweep_of(rng)
    with pytest.raises(FloatingPointError):
        sweep.synthesise(some_waves(rng, sweep, 2).but(focus=np.array([0.1, np.nan])))


def test_a_floor_is_the_greatest_spill_of_a_stronger_neighbour():
    pairs, gaps = np.array([[0, 1], [2, 0], [1, 2]]), np.array([[3.0, 4], [0, 0.5], [0, 2]])
    energies, floors = np.array([1.0, 100, 10]), np.zeros(3)
    raise_floors(pairs, gaps, energies, energies / 10, 2.0, floors)
    assert floors == pytest.approx([max(10 / 25, 1), 0, 10 / 4])
