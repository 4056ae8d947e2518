import json

import numpy as np
import pytest

from compop import Estimate, InputError, Mirror, Pose, Vehicle, VirtualImage, load_estimate

POINTS_M = np.array([[500_000.123456789, 5e6, 0.5], [500_001.0, 5e6, 1.5]])


def test_an_estimate_comes_back_whole(tmp_path):
    vehicle = Vehicle(
        POINTS_M,
        "ambiguous",
        "the mirrors are parallel: σ is known",
        clock_offset_s=-1.25e-8,
        position_std_m=0.004,
        mirrors=(Mirror(np.array([0.0, 1.0, 0.0]), 3.5),),
        virtual_images=(VirtualImage(POINTS_M + 1, (0,)), VirtualImage(POINTS_M[:1], None)),
        free_directions=np.array([[0.0, 1.0, 0.0]]),
        pose=Pose(np.ones(3), np.eye(3)),
    )
    Estimate((vehicle,), "default").save(tmp_path / "first.json")
    loaded = load_estimate(tmp_path / "first.json")
    loaded.save(tmp_path / "second.json")
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()
    assert np.array_equal(loaded.points_m, POINTS_M)
    assert [each.route for each in loaded.vehicles[0].virtual_images] == [(0,), None]
    stored = json.loads((tmp_path / "first.json").read_bytes())
    assert stored["format"] == 1
    assert stored["vehicles"][0]["mirrors"] == [{"normal": [0, 1, 0], "offset_m": 3.5}]


def test_no_vehicle_is_an_empty_list(tmp_path):
    Estimate().save(tmp_path / "none.json")
    assert json.loads((tmp_path / "none.json").read_bytes())["vehicles"] == []
    assert load_estimate(tmp_path / "none.json").points_m.shape == (0, 3)


def test_matlab_writes_a_list_of_one_as_the_item(tmp_path):
    path = tmp_path / "matlab.json"
    path.write_text('{"vehicles": {"points_m": [1, 2, 3], "status": "located"}}', "utf-8-sig")
    assert load_estimate(path).points_m.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "is not an estimate"),
        ("[]", "is not an estimate"),
        ("{}", "lacks the key 'vehicles'"),
        ('{"format": 2, "vehicles": []}', "Upgrade"),
        ('{"vehicles": [{"points_m": [[1, 2]], "status": "located"}]}', "rows of x, y, z"),
        ('{"vehicles": [{"points_m": [[1, 2, NaN]], "status": "located"}]}', "finite"),
        ('{"vehicles": [{"points_m": [], "status": "sure"}]}', "status 'sure'"),
    ],
)
def test_a_bad_estimate_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=f"bad.json: .*{cause}"):
        load_estimate(tmp_path / "bad.json")


def test_a_mirror_reflects():
    mirror = Mirror(np.array([0.0, 1.0, 0.0]), 3.0)
    assert mirror.reflect(np.array([1.0, 1.0, 2.0])).tolist() == [1, 5, 2]
