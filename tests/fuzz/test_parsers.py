"""A short run of what `python -m benchmarks.fuzz` does at length."""

import pytest

from tests.fuzz.parsers import PARSERS, is_read, prepare


@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_file_ends_in_a_result_or_an_input_error(name, tmp_path):
    prepare(name, tmp_path)
    assert not all([is_read(name, seed, tmp_path) for seed in range(60)])  # noqa: C419
