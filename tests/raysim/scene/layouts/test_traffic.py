import numpy as np
import pytest
import trimesh

from raysim import InputError, load_scene
from raysim.geometry.surfaces import build_surfaces
from raysim.scene.load import resolve_scene
from raysim.scene.objects.vehicles import vehicle


def tables_of(seed, **layout):
    return resolve_scene({"layout": {"kind": "traffic", "seed": seed, "rx_antennas": 12, **layout}})


def named(tables):
    return {each["name"]: each for each in tables["object"]}


def test_a_seed_gives_one_street_and_seeds_vary():
    streets = [tables_of(seed) for seed in range(30)]
    assert tables_of(3) == streets[3]
    counts = [each["transmitter"][0]["antennas"]["count"] for each in streets]
    assert 6 <= min(counts) < 10 < 20 < max(counts) <= 24
    blockers = [named(each).get("blocker", {}).get("shape") for each in streets]
    assert {"truck", "box", None} <= set(blockers)
    assert blockers.count(None) < 12
    mirrors = [body for each in streets for body in each["object"] if "mirror" in body["name"]]
    kinds = {(body["shape"] == "box", "door_radii_m" in body) for body in mirrors}
    assert kinds == {(True, False), (False, False), (False, True)}


def test_motion_and_faults_switch_off_and_leave_the_street():
    full, ideal = tables_of(1), tables_of(1, moving=False, impaired=False)
    assert [each["position_m"] for each in full["object"]] == [
        each["position_m"] for each in ideal["object"]
    ]
    assert np.any([each["velocity_m_s"] for each in full["object"]])
    assert not np.any([each["velocity_m_s"] for each in ideal["object"]])
    assert full["impairments"]["antenna_phase_std_deg"] > 0
    assert not any(ideal["impairments"].values())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("by", ["vehicle", "building", None])
def test_the_target_is_hidden_or_in_sight_as_asked(seed, by):
    scene = load_scene(tables_of(seed, hidden=by is not None, hidden_by=by))
    bodies = build_surfaces([each.mesh for each in scene.objects if each.name != "target"])
    tx_m, rx_m = np.broadcast_arrays(scene.tx_positions_m[:, None], scene.rx_positions_m)
    share = (bodies.first_hits(tx_m.reshape(-1, 3), rx_m.reshape(-1, 3)).faces < 0).mean()
    assert share < 0.05 if by else share > 0.9


def test_a_users_mesh_may_be_the_target_and_the_mirrors(tmp_path):
    car = vehicle("suv")
    trimesh.Trimesh(100 * car.vertices_m + 70, car.faces).export(tmp_path / "car.ply")
    own = '{ mesh = "car.ply", units = "cm" }'
    layout = f'kind = "traffic"\nbody = {own}\nneighbours = [{own}]\nmirrors = 3\nbuildings = false'
    (tmp_path / "scene.toml").write_text(f"[layout]\n{layout}")
    bodies = {each.name: each.mesh for each in load_scene(tmp_path).objects}
    for name in ("target", "mirror_1", "mirror_2", "mirror_3"):
        assert len(bodies[name].faces) == len(car.faces)
        assert bodies[name].bounds_m[:, 2] == pytest.approx([0, 1.715], abs=0.005)
    with pytest.raises(InputError, match=r"layout: body: it is 480 m across.*units"):
        load_scene(tmp_path, {"layout.body": "car.ply"})


def test_modules_are_uneven_and_reach_the_mirrors_and_the_cabin():
    antennas = {"layout": "modules", "count": 150, "mast_m": 0}
    scene = load_scene(
        {
            "object": [{"name": "car", "shape": "sedan"}],
            "transmitter": [{"name": "car", "on": "car", "antennas": antennas}],
            "receiver": {"antennas": [[10, 0, 1]]},
        }
    )
    points_m, own = scene.tx_positions_m, scene.transmitters[0].antennas
    gaps_m = np.sort(np.linalg.norm(points_m[:, None] - points_m, axis=2))[:, 1]
    assert gaps_m.min() > 0.04 and np.median(gaps_m) < 0.14 and gaps_m.max() > 0.3
    assert (np.abs(points_m[:, 1]) > 0.98).any()
    car = scene.objects[0].mesh
    ahead = build_surfaces([car]).first_hits(points_m, points_m + 0.3 * own.orientations[..., 0])
    covers = np.array(car.part_names)[car.face_parts[ahead.faces[ahead.faces >= 0]]]
    assert 3 < np.isin(covers, ["windscreen", "side_window", "rear_window"]).sum() < 40


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"kind": "trafic"}, '"street" or "traffic"'),
        ({"body": "sedna"}, 'Did you mean "sedan"'),
        ({"body": {"shape": "van", "yaw_deg": 3}}, "the layout sets yaw_deg"),
        ({"range_m": [20, 10]}, "least, greatest"),
        ({"neighbours": []}, "neighbours"),
    ],
)
def test_a_faulty_layout_is_refused(layout, message):
    with pytest.raises(InputError, match=message):
        tables_of(0, **layout)
