import numpy as np
import pytest

import raysim
from raysim import InputError, InputWarning
from tests.support.scenes import ROAD, RX_M, TX_M, WALL, small_scene

PANEL = {"layout": "grid", "rows": 4, "columns": 8}
TWO = [{"name": "front", "antennas": RX_M}, {"name": "mast", "antennas": [[2, 1, 3], [2, 1, 4]]}]


def response(scene):
    return raysim.frequency_response(raysim.trace(scene), scene.radio.frequencies_hz[:2])


@pytest.mark.parametrize(
    ("dual", "pair"),
    [("dual", ("vertical", "horizontal")), ("dual_slant", ("slant_left", "slant_right"))],
)
def test_one_dual_trace_is_the_four_single_ones(dual, pair):
    def between(tx, rx):
        changes = {"transmitter.car.polarisation": tx, "receiver.polarisation": rx}
        return response(small_scene(WALL, ROAD, changes=changes | {"receiver.pattern": "tr38901"}))

    singles = np.concatenate([np.hstack([between(tx, rx) for rx in pair]) for tx in pair])
    assert between(dual, dual) == pytest.approx(singles, rel=1e-9, abs=1e-18)


def test_panels_and_a_tables_rows_have_their_own_places_and_headings(tmp_path):
    (tmp_path / "rx.csv").write_text("x;y;z;Yaw (deg);pitch\n1;0;1;0;0\n0;1;1;90;30\n")
    one = {"antennas": [[0, 0, 0]]}
    panels = [
        one | {"position_m": [1, 0, 1]},
        one | {"position_m": [0, 1, 1], "yaw_deg": 90, "pitch_deg": 30},
    ]
    for own in ({"panel": panels}, {"antennas": tmp_path / "rx.csv"}):
        device = own | {"pattern": "tr38901", "yaw_deg": 90, "position_m": [5, 0, 0]}
        antennas = small_scene(changes={"receiver": device}).receiver.antennas
        assert antennas.positions_m.ravel() == pytest.approx([5, 1, 1, 4, 0, 1])
        assert antennas.orientations[..., 0].ravel() == pytest.approx(
            [0, 1, 0, -(0.75**0.5), 0, -0.5]
        )
        assert antennas.patterns == ("tr38901", "tr38901")


@pytest.mark.parametrize(
    "beam", [{"azimuth_deg": 35, "elevation_deg": 0}, {"toward_m": [0, 300, 0]}]
)
@pytest.mark.parametrize("polarisation", ["vertical", "dual"])
def test_a_beam_on_its_target_gains_the_count_of_its_antennas(beam, polarisation):
    sender = {"antennas": PANEL, "yaw_deg": 55, "polarisation": polarisation}
    link = {"transmitter.car": sender, "receiver.antennas": [[0, 300, 0]]}
    plain, steered = (
        raysim.channel(small_scene(changes=link | more))
        for more in ({}, {"transmitter.car.beam": beam})
    )
    for key in ("path_loss_db", "mean_path_loss_db"):
        assert plain[key][0] - steered[key][0] == pytest.approx(10 * np.log10(32), abs=0.01)


def test_steering_weights_add_a_receivers_antennas_in_phase():
    changes = {"receiver.antennas": PANEL, "radio.tones": 1}
    scene = small_scene(tx_m=[[500, 500, 0]], changes=changes)
    weights, own = raysim.steering_weights(scene.receiver, 57e9, 45), response(scene)[0, :, 0]
    assert abs(weights @ own) == pytest.approx(np.sqrt(32) * abs(own[0]), rel=1e-4)


def test_several_receivers_hear_what_each_would_alone(tmp_path):
    scene = small_scene(WALL, changes={"receiver": TWO, "receiver.mast.position_m.x": 1})
    assert scene.receiver.name == "front"
    raysim.trace(scene).save(tmp_path / "paths.mat")
    paths = raysim.load_paths(tmp_path / "paths.mat")
    for each in scene.receivers:
        alone = small_scene(WALL, rx_m=each.antennas.positions_m)
        own, expected = paths.link("car", each.name), raysim.trace(alone)
        for column in ("rx", "gain", "hit_points_m", "rx_positions_m"):
            assert getattr(own, column) == pytest.approx(getattr(expected, column))
        for given in (None, paths):
            capture = raysim.simulate(scene, paths=given, receiver=each.name).capture
            assert capture.samples == pytest.approx(raysim.simulate(alone).capture.samples)
    with pytest.warns(InputWarning, match='"front" records'):
        raysim.simulate(scene)
    with pytest.raises(InputError, match='Did you mean "mast"'):
        scene.heard_by("mats")
    with pytest.raises(InputError, match="Give each a name"):
        small_scene(changes={"receiver": [TWO[0], {"antennas": RX_M}]})


def test_each_receiver_has_noise_of_its_own():
    twins = [{"name": name, "antennas": RX_M} for name in "ab"]
    scene = small_scene(changes={"receiver": twins, "radio.snr_db": -40})
    a, b = (raysim.simulate(scene, receiver=name).capture.samples.ravel() for name in "ab")
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.3


def test_devices_that_send_and_listen_hear_each_other_alike_and_not_themselves():
    pair = [{"name": n, "antennas": at, "listens": True} for n, at in (("a", TX_M), ("b", RX_M))]
    scene = small_scene(WALL, changes={"transmitter": pair, "receiver": None})
    table = raysim.channel(scene)
    assert list(zip(table.transmitter, table.receiver, strict=True)) == [("a", "b"), ("b", "a")]
    assert table.path_loss_db[0] == pytest.approx(table.path_loss_db[1])
    assert not len(raysim.trace(scene).link("a", "a"))
    assert [each.name for each in raysim.simulate(scene, receiver="b").truth.vehicles] == ["a"]
