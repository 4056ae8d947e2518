"""A large job says so before it starts, and a small one says nothing."""

import pytest

import raysim
from raysim.cli.forecast import warn_if_large

MANY = {"receiver.antennas.count": 20_000}


@pytest.mark.parametrize(
    ("name", "settings", "job", "frames", "said", "unsaid"),
    [
        ("junction", MANY, "run", 1, ["minutes", "receiver.antennas", "scattering = false"], "GB"),
        ("junction", {"receiver.antennas.count": 2000}, "trace", 1, ["GB of memory"], "minutes"),
        ("crossing", {}, "run", 5000, ["hours", "--frames"], "GB"),
        ("drive", {"propagation.max_bounces": 10}, "channel", 49, ["max_bounces"], ".count"),
        ("paper", MANY | {"radio.tones": 2048}, "simulate", 1, ["GB", "radio.tones"], "--frames"),
    ],
)
def test_a_large_job_names_its_cost_and_a_key(capsys, name, settings, job, frames, said, unsaid):
    warn_if_large(raysim.load_scene(name, settings), job, frames)
    message = capsys.readouterr().err
    assert [each for each in said if each not in message] == []
    assert unsaid not in message


@pytest.mark.parametrize(
    ("name", "frames"), [("paper", 6), ("junction", 6), ("crossing", 6), ("drive", 49)]
)
def test_the_shipped_scenes_need_no_warning(capsys, name, frames):
    warn_if_large(raysim.load_scene(name), "run", frames)
    assert capsys.readouterr().err == ""
