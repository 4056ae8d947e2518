import json
import pickle
import tomllib

import numpy as np
import pytest

from raysim import InputError, load_scene
from raysim.scene.load import resolve_scene, shipped_scenes

SCENE = """\
format = 1

[radio]
start_hz = 76e9
step_hz = 10e6
tones = 64
tx_power_dbm = 3
noise_figure_db = 9

[impairments]
adc_bits = 8

[[object]]
name = "Straße"
mesh = "data/tile.obj"
material = "concrete"
position_m = [1.0, 2.0, 3.0]
velocity_m_s = [0.0, 4.5, 0.0]

[[transmitter]]
name = "target"
antennas = "data/tx.csv"
clock_offset_s = 2e-9

[receiver]
antennas = [[0, 0, 1.5]]
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/tile.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    (tmp_path / "data/tx.csv").write_text("x,y,z\n5,0,1\n6,0,1\n")

    def write(text=SCENE, encoding="utf-8"):
        (tmp_path / "yard.toml").write_bytes(text.encode(encoding))
        return tmp_path / "yard.toml"

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SCENE, "utf-8"),
        (SCENE, "utf-8-sig"),
        (SCENE, "utf-16"),
        (SCENE, "cp1252"),
        (SCENE.replace("\n", "\r\n"), "utf-8"),
        (SCENE.replace("/", "\\"), "utf-8"),  # "\t" would be a tab
        (SCENE.replace("/", "\\\\"), "utf-8"),
        (SCENE.replace("/", "\\").replace('"', "'"), "utf-8"),
        (SCENE.replace("data/", "DATA/"), "utf-8"),
    ],
    ids=["plain", "bom", "utf16", "1252", "crlf", "backslash", "escaped", "literal", "case"],
)
def test_a_file_reads_alike_however_it_was_saved(write, text, encoding):
    scene = load_scene(write(text, encoding))
    (tile,) = scene.objects
    assert (scene.name, tile.name, tile.velocity_m_s) == ("yard", "Straße", (0, 4.5, 0))
    assert tile.mesh.bounds_m.tolist() == [[1, 2, 3], [2, 3, 3]]
    assert scene.tx_positions_m.tolist() == [[5, 0, 1], [6, 0, 1]]
    assert scene.transmitters[0].clock_offset_s == 2e-9
    assert scene.radio.stop_hz == 76.63e9
    assert (scene.radio.tx_power_dbm, scene.radio.noise_figure_db) == (3, 9)
    assert scene.impairments.adc_bits == 8


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("tones", "tone", 'radio: unknown key "tone". Did you mean "tones"?'),
        ("position_m", "position", 'object "Straße": unknown key "position". Did you mean "posi'),
        ("[receiver]", "[reciever]", 'unknown key "reciever". Did you mean "receiver"?'),
        ("adc_bits", "max_bounces", "It belongs in [propagation]."),
        ('"concrete"', '"concret"', 'unknown material "concret". Did you mean "concrete"?'),
        ('"concrete"', '"brick"', 'object "Straße": material "brick" is tabulated for 1-40'),
        ('material = "concrete"', "", 'object "Straße": it has no material. Add one'),
        ("tile.obj", "gone.obj", "gone.obj: there is no such file"),
        ("data/tile.obj", "sedan", 'Write shape = "sedan".'),
        ("76e9", "76", "Give it in hertz"),
        ("76e9", "76 GHz", "Give a bare number"),
        ("76e9", '"76e9"', 'radio.start_hz: must be a number, not "76e9". Write it without quotes'),
        ("76e9", "nan", "radio.start_hz: must be a finite number"),
        ("= 3\n", "= 3,5\n", "Write decimals with a point."),
        ("= 3\n", "= 3\nsnr_db = 10\n", "snr_db and tx_power_dbm both set the noise. Keep one."),
        ("= 64", "= 64.5", "radio.tones: must be a whole number"),
        ("= 64", "= 1000000000", "radio.tones: must be at most 100,000"),
        ("= 64", "= 64\ntones = 32", "Give each key and table once."),
        ("[1.0, 2.0, 3.0]", "[1.0, 2.0]", "position_m: must be three numbers"),
        ('"target"', "“target”", "Use plain quotes"),
        ("tones =", "tones\u00a0=", "no-break"),
        ("[[object]]", "[object]", "Write [[object]], in double brackets."),
        ("format = 1", "format = 2", "Upgrade raysim."),
        ("clock_offset_s = 2e-9", "signature_antennas = [0, 2]", "Give rows from 0 to 1."),
        ("clock_offset_s = 2e-9", 'on = "Strasse"', 'Did you mean "Straße"?'),
        ("clock_offset_s = 2e-9", 'pattern = "diploe"', 'Did you mean "dipole"?'),
        ("[[0, 0, 1.5]]", '{ layout = "grd" }', 'Did you mean "grid"?'),
        ("[[0, 0, 1.5]]", '{ layout = "grid", rows = 2 }', "antennas.columns: is missing."),
        ("[[0, 0, 1.5]]", '{ layout = "surface", count = 9 }', 'Add on = "NAME"'),
        ("[[0, 0, 1.5]]", '{ layout = "grid", rows = 9000, columns = 9000 }', "The limit is"),
        ("[receiver]\nantennas = [[0, 0, 1.5]]", "", "there is no receiver. Add [receiver]"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_remedy(write, right, wrong, message):
    path = write(SCENE.replace(right, wrong))
    with pytest.raises(InputError) as error:
        load_scene(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)


def test_a_file_name_may_start_at_home(write, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "data"))
    assert len(load_scene(write(SCENE.replace("data/", "~/"))).tx_positions_m) == 2


def test_a_misspelt_shipped_name_is_corrected():
    with pytest.raises(InputError, match='Did you mean "junction"'):
        load_scene("juncton")


def test_limits_are_refused_before_any_file_is_read(write):
    many = {"layout": "random", "count": 100_000, "size_m": [1, 1]}
    overrides = {"object.0.mesh": "gone.obj", "receiver.antennas": many}
    with pytest.raises(InputError, match="10,000,000,000 pairs of antennas"):
        load_scene(write(), overrides | {"transmitter.0.antennas": many})
    with pytest.raises(InputError, match="10,000,000,000 samples"):
        load_scene(write(), overrides | {"radio.tones": 100_000})


def test_overrides_reach_any_key(write):
    scene = load_scene(
        write(),
        {
            "radio.snr_db": np.float64(7),  # takes the place of the link budget
            "propagation.max_bounces": 3,
            "object.Straße.position_m.z": 0,
            "transmitter.0.velocity_m_s.x": 8,
            "material.concrete.permittivity": 9,
            "impairments.adc_bits": None,
        },
    )
    assert (scene.radio.snr_db, scene.radio.tx_power_dbm) == (7, None)
    assert (scene.propagation.max_bounces, scene.impairments.adc_bits) == (3, None)
    assert scene.objects[0].mesh.bounds_m[0].tolist() == [1, 2, 0]
    assert scene.objects[0].materials[0].substrate.permittivity == 9
    assert scene.transmitters[0].antennas.velocity_m_s == (8, 0, 0)


def test_an_override_adds_or_removes_an_object(write):
    assert load_scene(write(), {"object.Straße": None}).objects == ()
    scene = load_scene(write(), {"object.parked": {"shape": "van"}, "object.parked.yaw_deg": 90})
    assert np.ptp(scene.objects[1].mesh.bounds_m[:, 1]) == pytest.approx(5.9)


def test_overrides_leave_the_callers_tables_alone():
    tables = resolve_scene("paper")
    before = json.dumps(tables)
    load_scene(tables, {"object.screen.position_m.x": 5, "radio.snr_db": None})
    assert json.dumps(tables) == before


def test_a_file_in_an_override_is_found_from_the_working_folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path / "data")
    for name in ("tx.csv", "data/tx.csv"):
        assert len(load_scene(write(), {"receiver.antennas": name}).rx_positions_m) == 2


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("radio.snr", 1, 'Did you mean "snr_db"'),
        ("radio.snr", None, 'Did you mean "snr_db"'),
        ("snr_db", 1, r"It belongs in \[radio\]"),
        ("object.Strase.yaw_deg", 1, 'Did you mean "Straße"'),
        ("object.4.yaw_deg", 1, "The list has 1"),
        ("receiver.antennas", "data\tx.csv", "Use slashes"),
        ("radio.tones.x", 1, "Set it whole"),
        ("layout.seed", 1, r"there is no \[layout\]"),
    ],
)
def test_a_wrong_override_is_refused(write, key, value, message):
    with pytest.raises(InputError, match=message):
        load_scene(write(), {key: value})


@pytest.mark.parametrize("name", shipped_scenes())
def test_a_shipped_scene_survives_json_and_pickle(name):
    scene = load_scene(name)
    again = pickle.loads(pickle.dumps(load_scene(json.loads(json.dumps(resolve_scene(name))))))
    assert again.radio == scene.radio
    np.testing.assert_array_equal(again.tx_positions_m, scene.tx_positions_m)
    np.testing.assert_array_equal(again.rx_positions_m, scene.rx_positions_m)
    assert [each.materials for each in again.objects] == [each.materials for each in scene.objects]


def test_the_reference_cases_load_unchanged(shared):
    paths = sorted(shared.glob("cases/*/scene*.toml"))
    assert paths
    for path in paths:
        tables, scene = tomllib.loads(path.read_text()), load_scene(path)
        assert [each.name for each in scene.objects] == [each["name"] for each in tables["object"]]
        rx_m = np.genfromtxt(path.parent / tables["receiver"]["antennas"], delimiter=",")
        np.testing.assert_array_equal(scene.rx_positions_m, rx_m[np.isfinite(rx_m[:, 0])])
