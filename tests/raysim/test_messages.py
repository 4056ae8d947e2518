"""Messages and pictures say what is so."""

import json
import warnings

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import raysim
from compop import load_estimate
from compop.terminal import time_text
from raysim import InputError, InputWarning
from raysim.render.style import styled
from raysim.scene.file import build
from raysim.scene.layouts.expansion import expanded
from raysim.scene.reading.text import read_bytes
from tests.support.scenes import WALL, small_scene


def drawn(text):
    with styled():
        canvas = FigureCanvasAgg(Figure((2, 1)))
        canvas.figure.text(0.1, 0.5, text, weight="bold")
        canvas.draw()
    return np.array(canvas.buffer_rgba())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", [("车辆", "路口"), ("くるま", "バス停"), ("차량", "도로")])
def test_east_asian_names_are_drawn(names, caplog):
    assert not np.array_equal(*map(drawn, names))
    assert not caplog.records


def test_characters_that_no_font_has_get_one_warning():
    with pytest.warns(InputWarning, match="fonts lack \U00013000 \U00013001") as caught:
        drawn("\U00013000\U00013001")
    assert len(caught) == 1


def test_a_null_reason_is_no_reason(tmp_path):
    vehicle = {"points_m": [], "status": "located", "reason": None}
    (tmp_path / "a.json").write_text(json.dumps({"method": None, "vehicles": [vehicle]}))
    estimate = load_estimate(tmp_path / "a.json")
    assert (estimate.method, estimate.vehicles[0].reason) == ("", "")


@pytest.mark.parametrize(
    ("time_s", "text"),
    [(2.65e-8, "26.5 ns"), (9.996e-10, "1 ns"), (1.754e-12, "1.75 ps"), (0, "0 ps"), (20, "20 s")],
)
def test_times_take_the_unit_that_suits_them(time_s, text):
    assert time_text(time_s) == text


def test_a_size_refusal_tells_the_two_sizes_apart(tmp_path):
    (tmp_path / "a").write_bytes(bytes(2**20 + 1))
    with pytest.raises(InputError, match="has 1,048,577 bytes, and the limit is 1,048,576 bytes"):
        read_bytes(tmp_path / "a", 2**20)


def test_only_a_typed_yaw_is_taken_for_radians(monkeypatch):
    def with_a_suspicious_draw(table):
        drawn = expanded(table)
        drawn["object"][-1]["yaw_deg"] = 1.57
        return drawn

    monkeypatch.setattr("raysim.scene.load.expanded", with_a_suspicious_draw)
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        raysim.load_scene("street")
    with pytest.warns(InputWarning, match="3.14, which looks like radians"):
        raysim.load_scene("street", {"receiver.yaw_deg": 3.14})


@pytest.mark.parametrize("from_a_file", [False, True])
def test_copies_are_counted_before_any_is_placed(tmp_path, monkeypatch, from_a_file):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n")
    body = {"mesh": str(tmp_path / "a.obj"), "material": "metal"} if from_a_file else WALL
    monkeypatch.setattr(build, "MAX_TRIANGLES", 99)
    monkeypatch.setattr(build, "place_object", None)
    with pytest.raises(InputError, match="has 100 triangles"):
        small_scene(*(body | {"name": f"copy {each}"} for each in range(50)))
