import numpy as np
import pytest

from raysim.simulation.route_kernels import add_to_sources, number_sources


def test_paths_of_one_antenna_and_one_route_are_one_source():
    random, count = np.random.default_rng(0), 300
    tx, rx = random.integers(0, 4, (2, count), dtype=np.int32)
    starts = np.append(0, random.integers(0, 3, count).cumsum())
    surfaces = random.integers(-2, 2, starts[-1], dtype=np.int32)
    gain = random.normal(size=count) + 1j * random.normal(size=count)
    sources, firsts = np.empty((2, count), dtype=np.int32)
    found = number_sources(tx, starts, surfaces, np.zeros(512, np.int32), sources, firsts)
    energy, heard = np.zeros(found), np.zeros((found, 4), dtype=bool)
    add_to_sources(sources, rx, gain, energy, heard)

    keys = [(tx[row], *surfaces[starts[row] : starts[row + 1]]) for row in range(count)]
    distinct = list(dict.fromkeys(keys))
    assert sources.tolist() == [distinct.index(key) for key in keys]
    assert firsts[:found].tolist() == [keys.index(key) for key in distinct]
    assert energy == pytest.approx(np.bincount(sources, np.abs(gain) ** 2))
    assert set(zip(*heard.nonzero(), strict=True)) == set(zip(sources, rx, strict=True))
