import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import pyvista as pv
from PIL import Image

import raysim
from raysim.render import palette
from raysim.render.outputs import opengl
from tests.support.commands import python
from tests.support.pictures import picture, pixels_of
from tests.support.scenes import ROAD, RX_M, SCREEN, TX_M, WALL, small_scene

pytestmark = pytest.mark.filterwarnings("ignore:OpenGL is not available")


@pytest.fixture
def needs_opengl():
    if opengl.off_screen_window() is None:
        pytest.skip("there is no OpenGL")


def test_a_result_folder_is_drawn_with_no_display_and_no_warning(result, tmp_path, needs_opengl):
    result.save(tmp_path / "run")
    done = python("-m", "raysim", "show", "run", "-o", "run.png", folder=tmp_path)
    assert (done.returncode, done.stderr) == (0, "Drawing...\n")
    for colour in (palette.RECEIVER, palette.VIRTUAL, palette.ESTIMATE, palette.BLOCKED):
        assert pixels_of(colour, picture(tmp_path / "run.png")) > 50


@pytest.mark.skipif(sys.platform != "linux", reason="hides Linux's libraries")
def test_matplotlib_stands_in_where_no_opengl_library_loads(result, tmp_path):
    for library, version in product(("GL", "EGL", "OSMesa"), ("", ".1", ".6", ".8")):
        (tmp_path / f"lib{library}.so{version}").write_text("not a library")
    result.save(tmp_path / "run")
    broken = {"LD_LIBRARY_PATH": str(tmp_path)}
    done = python("-m", "raysim", "show", "run", "-o", "run.png", folder=tmp_path, **broken)
    assert done.returncode == 0, done.stderr
    assert "libosmesa6" in done.stderr
    assert pixels_of(palette.VIRTUAL, picture(tmp_path / "run.png")) > 50


def test_map_coordinates_give_the_same_picture(tmp_path):
    for name, shift_m in (("near", np.zeros(3)), ("far", np.array([5e5, 5e6, 0]))):
        bodies = [
            each | {"position_m": (each.get("position_m", 0) + shift_m).tolist()}
            for each in (WALL, SCREEN, ROAD)
        ]
        scene = small_scene(*bodies, tx_m=TX_M + shift_m, rx_m=RX_M + shift_m)
        raysim.show(scene, tmp_path / f"{name}.png")
    near, far = picture(tmp_path / "near.png"), picture(tmp_path / "far.png")
    assert pixels_of(palette.RECEIVER, near) > 50
    assert np.mean(np.abs(near - far).max(axis=2) > 0.1) < 1e-3


def test_with_no_screen_a_new_file_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(opengl, "has_screen", lambda: False)
    (tmp_path / "_x_y___b_.png").write_text("the user's own")
    with pytest.warns(raysim.InputWarning, match="no screen"):
        written = raysim.show(replace(small_scene(), name="$x^y$ <b>"))
    assert written.name == "_x_y___b_-2.png"
    assert (tmp_path / "_x_y___b_.png").read_text() == "the user's own"


def test_an_animation_shows_the_scene_moving(tmp_path):
    moving = small_scene(WALL, changes={"transmitter.car.velocity_m_s": [-3, 0, 0]})
    raysim.show(moving, tmp_path / "drive.gif", frames=2)
    with Image.open(tmp_path / "drive.gif") as animation:
        first = np.asarray(animation.convert("L"), float)
        animation.seek(1)
        assert animation.n_frames == 2
        assert np.count_nonzero(np.abs(np.asarray(animation.convert("L")) - first)[80:] > 40) > 1000


def test_vtk_blocks_are_in_world_coordinates_with_their_values(result, tmp_path):
    blocks = pv.read(raysim.show(result, tmp_path / "result.vtm"))
    assert np.array_equal(blocks["estimate"].points, result.estimate.points_m)
    assert blocks["estimate"].cell_data["error_mm"].max() == pytest.approx(11)
    assert blocks["rays"].cell_data["gain_db"].max() == result.sketch.ray_gains_db.max()


@pytest.mark.parametrize("suffix", [".vtp", ".vtk"])
def test_one_vtk_file_keeps_the_layers_apart(result, tmp_path, suffix):
    merged = pv.read(raysim.show(result, tmp_path / f"result{suffix}"))
    layer = merged.cell_data["layer"] == list(merged.field_data["layer_names"]).index("estimate")
    assert merged.cell_data["error_mm"][layer] == pytest.approx(np.arange(12), abs=1e-6)


def test_a_drawing_joins_what_is_on_the_users_plotter(result, needs_opengl):
    with opengl.windows_of(opengl.off_screen_window()):
        plotter = pv.Plotter(off_screen=True, window_size=[600, 400])
        plotter.add_mesh(pv.Sphere(center=(6, 0, 2)), color="#00ff00", lighting=False)
        raysim.show(result, plotter=plotter)
        image = plotter.screenshot(return_img=True) / 255
        plotter.close()
    assert pixels_of("#00ff00", image) > 100
    assert pixels_of(palette.RECEIVER, image) > 20


@pytest.mark.parametrize("kind", ["delay", "angles", "slices"])
def test_a_plot_is_saved(result, tmp_path, kind):
    raysim.plot(result, kind, tmp_path / "plot.png")
    assert np.mean(np.ptp(picture(tmp_path / "plot.png"), axis=2) > 0.1) > 0.005


def test_an_unknown_kind_of_file_is_refused_before_any_work(tmp_path):
    with pytest.raises(raysim.InputError, match=r"must end in one of \.png"):
        raysim.show("no such scene", tmp_path / "view.docx")
