import re
import tomllib

import pytest

from raysim.cli.options import SceneArgument
from raysim.scene.load import load_scene, shipped_scenes


def tables(path):
    return tomllib.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("name", shipped_scenes())
def test_a_copy_has_the_same_values_and_more_comments(command, tmp_path, name):
    assert command(f"raysim new {name}").status == 0
    copy, original = tmp_path / f"{name}.toml", shipped_scenes()[name]
    assert tables(copy) == tables(original)
    assert copy.read_text("utf-8").count(" # ") > original.read_text("utf-8").count(" # ")
    assert name in SceneArgument.__metadata__[0].help


def test_the_keys_on_offer_work_once_they_are_uncommented(command, tmp_path):
    command("raysim new paper-los")
    text = (tmp_path / "paper-los.toml").read_text("utf-8")
    (tmp_path / "car.obj").write_text(
        "v 0 0 0\nv 90 400 0\nv -90 400 0\nv 0 200 140\nf 1 2 3\nf 1 2 4\nf 1 3 4\nf 2 3 4\n"
    )
    scene = load_scene(tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text)))
    assert scene.propagation.transmission and len(scene.rx_positions_m) == 400
    assert [each.name for each in scene.objects] == ["my_car"]


@pytest.mark.parametrize(
    ("line", "file", "source"),
    [
        ("mine", "mine.toml", "junction"),
        ("my_radar.toml --from radar", "my_radar.toml", "radar"),
        ("drive -o town/scene.toml", "town/scene.toml", "drive"),
    ],
)
def test_a_name_of_ones_own(command, tmp_path, line, file, source):
    assert f"a copy of {source}" in command(f"raysim new {line}").out
    assert tables(tmp_path / file) == tables(shipped_scenes()[source])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("juncton", 'Did you mean "junction"?'),
        ("mine --from nothing", "paper-los"),
        ("nothing -o mine.toml", "no shipped scene"),
        ("paper -o paper.txt", ".toml"),
        ("kept", "is not replaced"),
    ],
)
def test_a_refusal_changes_nothing(command, tmp_path, line, message):
    (tmp_path / "kept.toml").write_text("# mine")
    refused = command(f"raysim new {line}")
    assert refused.status == 2 and message in refused.err
    assert [each.read_text() for each in tmp_path.iterdir()] == ["# mine"]
