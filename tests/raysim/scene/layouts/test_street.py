import numpy as np
import pytest

from raysim import InputError, load_scene
from raysim.geometry.surfaces import build_surfaces
from raysim.scene.layouts.footprints import Footprint
from raysim.scene.load import resolve_scene


def street(seed, **layout):
    keys = {"seed": seed, "tx_antennas": 24, "rx_antennas": 12, **layout}
    return load_scene({"layout": keys})


def share_in_sight(scene, points_m):
    bodies = build_surfaces([each.mesh for each in scene.objects if each.name != "target"])
    starts_m = np.repeat(scene.rx_positions_m, len(points_m), axis=0)
    ends_m = np.tile(points_m, (len(scene.rx_positions_m), 1))
    return (bodies.first_hits(starts_m, ends_m).faces < 0).mean()


def test_a_seed_gives_one_street_and_seeds_vary():
    streets = [resolve_scene("street", {"layout.seed": seed}) for seed in range(16)]
    assert resolve_scene("street", {"layout.seed": 3}) == streets[3]
    names = [[each["name"] for each in tables["object"]] for tables in streets]
    assert {sum(name.startswith("mirror") for name in each) for each in names} == {2, 3, 4, 5}
    assert {"blocker" in each for each in names} == {True, False}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("hidden", [True, False])
def test_the_target_is_hidden_or_in_sight_as_asked(seed, hidden):
    scene = street(seed, hidden=hidden, mirrors=2, body=("box", "none", "van")[seed % 3])
    share = share_in_sight(scene, scene.tx_positions_m)
    assert share == 0 if hidden else share > 0.9


@pytest.mark.parametrize(("seed", "parallel"), [(0, False), (1, False), (2, True), (3, True)])
def test_every_mirror_reflects_the_target_to_the_receiver(seed, parallel):
    tables = resolve_scene({"layout": {"seed": seed, "parallel": parallel, "body": "none"}})
    surfaces = build_surfaces([each.mesh for each in load_scene(tables).objects])
    target_m = np.array(tables["transmitter"][0]["position_m"])
    receiver_m = np.array(tables["receiver"]["position_m"])
    mirrors = [(row, each) for row, each in enumerate(tables["object"]) if "mirror" in each["name"]]
    assert len(mirrors) >= 2
    for row, mirror in mirrors:
        assert (mirror["yaw_deg"] % 180 == 0) == parallel
        yaw_rad = np.radians(mirror["yaw_deg"])
        normal = np.array([-np.sin(yaw_rad), np.cos(yaw_rad), 0])
        offset_m = normal @ mirror["position_m"]
        offset_m += mirror["size_m"][1] / 2 if mirror["shape"] == "box" else 0
        image_m = target_m - 2 * (normal @ target_m - offset_m) * normal
        hit = surfaces.first_hits(receiver_m, image_m)
        assert hit.meshes == row
        assert surfaces.first_hits(hit.points_m, target_m).meshes == -1


def test_a_file_adds_to_the_street_and_changes_it():
    tables = {
        "layout": {"seed": 1},
        "radio": {"tx_power_dbm": 0},
        "object": [{"name": "road", "material": "metal"}, {"name": "extra", "shape": "bus"}],
    }
    scene = load_scene(tables, {"receiver.antennas.count": 7})
    assert (scene.radio.snr_db, len(scene.rx_positions_m)) == (None, 7)
    assert (scene.objects[0].materials[0].name, scene.objects[-1].name) == ("metal", "extra")


def test_a_parallel_street_has_no_third_mirror():
    with pytest.raises(InputError, match="layout: a parallel street"):
        street(0, parallel=True, mirrors=3)


def test_footprints_meet_by_their_turned_outlines():
    square = Footprint(np.zeros(2), 0.0, 2.0, 2.0)
    diamond = Footprint(np.array([2.5, 0.0]), np.pi / 4, 2.0, 2.0)  # 2.5 - 1 - √2 = 0.086 away
    assert not square.meets(diamond, 0.08)
    assert square.meets(diamond, 0.09)
    assert not square.meets(Footprint.between(np.array([2.1, 0.0]), np.array([0.0, 2.1])))
