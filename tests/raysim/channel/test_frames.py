import numpy as np
import pytest

import raysim
from raysim.channel.frames import trace_frames
from raysim.tracing import specular
from raysim.tracing.stretch import stretches_of
from tests.support.scenes import ROAD, small_scene

RANDOM = np.random.default_rng(3)
TOWN = [
    {
        "name": f"house {x} {y}",
        "shape": "box",
        "size_m": RANDOM.uniform(5, 8, 3).tolist(),
        "position_m": [x, y, 0],
        "yaw_deg": RANDOM.uniform(-20, 20),
        "material": "concrete",
    }
    for x in range(-20, 21, 10)
    for y in (-10, 10)
]
WAY = {"time_s": [0, 1, 2], "x": [-12, -2, 6], "y": [-2, -2, 2]}
VAN = {"name": "van", "shape": "box", "size_m": [5, 2, 2.5], "material": "metal"}


@pytest.mark.parametrize(
    ("model", "bounces", "movers"),
    [
        ("mirror", 3, []),
        ("mirror", 3, [VAN | {"trajectory": {"time_s": [0, 2], "x": [8, -9], "y": [3, -1]}}]),
        ("physical", 2, [VAN | {"position_m": [8, 3, 0], "velocity_m_s": [-6, 0, 0]}]),
    ],
)
def test_frames_that_share_a_search_have_the_paths_of_fresh_traces(
    monkeypatch, model, bounces, movers
):
    changes = {"receiver.trajectory": WAY, "transmitter.car.velocity_m_s": [-1, 0, 0]}
    changes["propagation"] = {"model": model, "max_bounces": bounces}
    scene = small_scene(
        ROAD, *movers, *TOWN, tx_m=[[15, 0, 2], [3, 1, 9]], rx_m=[[0, 0, 1.5]], changes=changes
    )
    times_s = 0.15 * np.arange(12)
    fresh = [raysim.trace(scene.after(each)) for each in times_s]
    monkeypatch.setattr(specular, "find_sequences", lambda *_: pytest.fail("searched afresh"))
    for (_, shared), own in zip(trace_frames(scene, times_s), fresh, strict=True):
        assert shared.complete == own.complete
        for column in ("tx", "hit_objects", "delay_s", "gain", "doppler_hz"):
            assert getattr(shared, column) == pytest.approx(getattr(own, column), rel=1e-9, abs=0)
    if movers:
        places = [
            np.arange(len(x.hit_objects)) - x.hit_starts[:-1].repeat(x.bounces) for x in fresh
        ]
        met = np.concatenate([at[x.hit_objects == 1] for at, x in zip(places, fresh, strict=True)])
        assert set(met) == set(range(bounces))


@pytest.mark.parametrize("motion", [{"trajectory": WAY}, {"velocity_m_s": [9, 1, 0]}])
def test_a_stretch_holds_the_antennas_that_ride_on_a_vehicle(motion):
    changes = {"receiver.on": "van"}
    scene = small_scene(ROAD, VAN | motion, tx_m=[[15, 0, 2]], rx_m=[[1, 0, 3]], changes=changes)
    times_s = 0.1 * np.arange(18)
    stretches = list(dict.fromkeys(stretches_of(scene, times_s)))
    assert len(stretches) == 2
    expected_m = np.array([scene.after(each).rx_positions_m for each in times_s])
    assert np.concatenate([each.rx_m for each in stretches]) == pytest.approx(expected_m)
