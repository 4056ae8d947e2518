import json

import pytest
from typer.testing import CliRunner

from raysim.cli.app import app
from raysim.errors import InputError

WINDOW = "v 0 0 0\nv 200 0 0\nv 0 100 0\nusemtl Window [front]\nf 1 2 3\nf 1 1 2\n"
SCENE = """
[[object]]
name = "car"
mesh = "pane.obj"
material = "vehicle"
[[transmitter]]
name = "a"
antennas = [[1, 1, 0]]
[receiver]
antennas = [[1, 1, 5]]
"""


@pytest.fixture
def inspect(tmp_path):
    (tmp_path / "pane.obj").write_text(WINDOW)
    (tmp_path / "a.toml").write_text(SCENE)
    return lambda name, *options: CliRunner().invoke(
        app, ["inspect", str(tmp_path / name), *options], catch_exceptions=False
    )


def test_a_mesh_as_json(inspect):
    report = json.loads(inspect("pane.obj", "--json", "--units", "cm", "--up", "y").stdout)
    assert (report["triangles"], report["degenerate_triangles"]) == (2, 1)
    assert report["area_m2"] == pytest.approx(1)
    assert report["extents_m"] == pytest.approx([2, 0, 1])
    assert report["materials"] == {"Window [front]": "car_glass"}
    assert report["warnings"] == []


def test_a_mesh_as_text(inspect):
    text = inspect("pane.obj", "--forward", "-y", "--length-m", "3").stdout
    assert "3 × 6 × 0 m" in text
    assert "Window [front]" in text


def test_a_scene_holds_the_warnings_of_its_loading_and_of_its_antennas(inspect):
    report = json.loads(inspect("a.toml", "--json").stdout)
    assert report["materials"] == {"car": {"Window [front]": "car_glass"}}
    assert "200 m long" in report["warnings"][0]
    assert "antenna 0 is touching" in report["warnings"][-1]
    assert '1 touching "car"' in inspect("a.toml").stdout


@pytest.mark.parametrize("words", [("a.toml", "--units", "cm"), ("pane.obj", "--set", "a=1")])
def test_no_option_is_ignored(inspect, words):
    with pytest.raises(InputError, match=words[1]):
        inspect(*words)


def test_a_format_that_is_not_read_is_not_taken_for_a_scene(inspect, tmp_path):
    (tmp_path / "car.FBX").write_bytes(b"Kaydara")
    with pytest.raises(InputError, match="not among the mesh formats"):
        inspect("car.FBX")
