"""Launched rays find the paths that matter, and nothing that an exhaustive search does not."""

from dataclasses import replace

import numpy as np
import pytest

from raysim import trace
from raysim.tracing.surfaces import cities
from tests.support.scenes import ROAD, small_scene


def stone_town(seed, **propagation):
    rng = np.random.default_rng(seed)
    houses = [
        {
            "name": f"house_{x}_{y}",
            "shape": "box",
            "size_m": rng.uniform([9, 9, 8], [15, 15, 20]).tolist(),
            "position_m": [24 * x + 12, 24 * y + 12, 0],
            "yaw_deg": rng.uniform(5, 15),
            "material": "stone",
        }
        for x in range(-2, 2)
        for y in range(-2, 2)
    ]
    changes = {"propagation": {"max_bounces": 3, **propagation}}
    changes["material.stone"] = {"base": "marble", "thickness_m": 0.02}
    tx_m, rx_m = [[0, -20, 10], [-24, 25, 6]], [[20, 0, 1.5], [20, 0.3, 1.5]]
    return small_scene(
        ROAD | {"size_m": [200, 200]}, *houses, tx_m=tx_m, rx_m=rx_m, changes=changes
    )


def keys_of(paths):
    return list(zip(paths.tx, paths.rx, paths.delay_s, paths.gain, strict=True))


@pytest.mark.parametrize("seed", [0, 1])
def test_launched_rays_find_the_strong_paths_through_walls(seed):
    proven, launched = (trace(stone_town(seed, search=each)) for each in ("exhaustive", "launched"))
    assert proven.complete
    assert not launched.complete
    strong = np.abs(proven.gain) > 0.01 * np.abs(proven.gain).max()
    assert ((proven.bounces == 3) & (proven.passages > 0) & strong).any()
    assert set(keys_of(proven.take(strong))) <= set(keys_of(launched)) <= set(keys_of(proven))
    assert len(set(keys_of(launched))) == len(launched)


def test_more_rays_find_more_of_the_weak_paths():
    counts = [len(trace(stone_town(0, search="launched", launched_rays=n))) for n in (100, 50_000)]
    assert counts[0] < counts[1] <= len(trace(stone_town(0)))


def test_only_a_city_of_passable_walls_is_launched_into_unasked(monkeypatch):
    monkeypatch.setattr(cities, "CITY_WALLS", 50)
    scene = stone_town(2)
    assert not trace(scene).complete
    for changes in ({"search": "exhaustive"}, {"model": "mirror"}, {"max_bounces": 1}):
        assert trace(replace(scene, propagation=replace(scene.propagation, **changes))).complete


def test_launched_rays_find_the_strong_diffracted_waves_too():
    scenes = (stone_town(0, search=each, diffraction=True) for each in ("exhaustive", "launched"))
    searched, launched = map(trace, scenes)
    strong = searched.take(np.abs(searched.gain) > 0.01 * np.abs(searched.gain).max())
    assert (strong.hit_kinds == strong.KINDS.index("diffraction")).any()
    assert {key[:3] for key in keys_of(strong)} <= {key[:3] for key in keys_of(launched)}
