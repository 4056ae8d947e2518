from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import directed_hausdorff

from compop import metrics


@given(st.integers(0, 999))
def test_hausdorff_is_the_larger_directed_distance(seed):
    first, second = np.split(np.random.default_rng(seed).normal(size=(30, 3)), [11])
    expected = max(directed_hausdorff(first, second)[0], directed_hausdorff(second, first)[0])
    assert metrics.hausdorff_m(first, second) == pytest.approx(expected)


def test_an_empty_set_is_infinitely_far_from_any_other():
    nothing = np.empty((0, 3))
    assert metrics.hausdorff_m(nothing, np.ones((1, 3))) == np.inf
    assert metrics.hausdorff_m(nothing, nothing) == 0
    assert metrics.ospa_m(nothing, np.ones((2, 3)), 0.1) == pytest.approx(0.1)


@given(st.integers(0, 999), st.sampled_from([(3, 5), (4, 4), (2, 10)]))
def test_ospa_is_the_best_of_all_assignments(seed, sizes):
    fewer, more = np.split(np.random.default_rng(seed).random((sum(sizes), 3)), [sizes[0]])
    least = min(
        np.sum(np.minimum(np.linalg.norm(fewer - more[list(rows)], axis=1), 0.5) ** 2)
        for rows in permutations(range(len(more)), len(fewer))
    )
    expected = np.sqrt((least + 0.25 * (len(more) - len(fewer))) / len(more))
    assert metrics.ospa_m(fewer, more, 0.5) == pytest.approx(expected)
    assert metrics.ospa_m(more, fewer, 0.5) == pytest.approx(expected)


def test_two_points_cannot_both_claim_one_antenna():
    true_m = np.array([[0.0, 0, 0], [1, 0, 0]])
    estimated_m = np.array([[0.0, 0, 0], [0.1, 0, 0]])
    assert metrics.point_errors_m(estimated_m, true_m) == pytest.approx([0, 0.9])


def test_a_doubled_point_leaves_its_neighbours_errors_alone():
    true_m = np.outer(np.arange(8.0), [1, 0, 0])
    estimated_m = true_m[[0, 0, 1, 2, 3, 4, 5, 6]] + [0, 0.002, 0]
    assert metrics.point_errors_m(estimated_m, true_m) == pytest.approx(0.002)


def test_a_shifted_cloud_is_charged_its_whole_shift():
    true_m = np.random.default_rng(0).random((200, 3))
    errors_m = metrics.point_errors_m(true_m + np.array([0.5, 0, 0]), true_m)
    assert errors_m == pytest.approx(0.5)


def test_lists_serve_and_transposed_points_are_refused():
    assert metrics.ospa_m([[0, 0, 0]], [[0, 0, 0.5]], 1) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="rows of x, y, z"):
        metrics.hausdorff_m(np.ones((3, 5)), np.ones((3, 5)))
