import numpy as np
import pytest

from raysim.validation.sweep.records.summary import (
    bootstrap_interval,
    median,
    summarise,
    wilson_interval,
)
from raysim.validation.sweep.report.distributions import distribution


def test_failures_count_in_every_statistic(finished):
    good = finished.result.rows[0] | {"ospa_m": 0.0, "missed_points": 0}
    failed = good | {"status": "failed", "hausdorff_m": np.inf, "rms_error_m": np.inf}
    failed |= {"ospa_m": 0.1, "missed_points": 3, "estimated_points": 0}
    rows = [good | {"hausdorff_m": each, "rms_error_m": each} for each in (1.0, 2.0, 3.0)]
    (summary,) = summarise([*rows, failed, failed], [])
    assert (summary["trials"], summary["failed"], summary["unanswered_share"]) == (5, 2, 0.4)
    assert summary["median_hausdorff_m"] == summary["median_rms_error_m"] == 3
    assert summary["p95_hausdorff_m"] == summary["rmse_m"] == np.inf
    assert summary["mean_ospa_m"] == pytest.approx(0.04)
    assert summary["mean_missed_points"] == pytest.approx(1.2)
    errors_m, shares = distribution(np.array([2, np.inf, 1, np.inf, 3]))
    assert (errors_m.tolist(), shares.tolist()) == ([1, 2, 3], [0.2, 0.4, 0.6])


def test_the_band_holds_the_true_median_19_times_in_20():
    samples = np.random.default_rng(1).exponential(size=(200, 31, 1))
    bands = np.array([bootstrap_interval(each, median) for each in samples])
    assert 0.91 <= np.mean((bands[:, 0] < np.log(2)) & (np.log(2) < bands[:, 1])) <= 0.99


def test_more_seeds_do_not_narrow_a_band_that_layouts_set(finished):
    def band(seeds):
        row = finished.result.rows[0]
        layouts = [row | {"layout.seed": n, "hausdorff_m": 1.0 + n} for n in range(21)]
        (summary,) = summarise([each for each in layouts for _ in range(seeds)], ["layout.seed"])
        return summary["median_hausdorff_low_m"], summary["median_hausdorff_high_m"]

    assert band(25) == pytest.approx(band(1), abs=1)


def test_wilsons_interval_matches_scipys():
    from scipy.stats import binomtest

    for hits in (0, 3, 20):
        expected = binomtest(hits, 20).proportion_ci(method="wilson")
        assert wilson_interval(hits / 20, 20) == pytest.approx(tuple(expected), abs=1e-6)
