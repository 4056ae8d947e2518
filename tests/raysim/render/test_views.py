from dataclasses import replace

import numpy as np
import pytest

import raysim
from compop import Estimate
from raysim.render import views
from raysim.render.camera import frame
from raysim.render.charts.slices import back_project
from raysim.render.drawing import Dots
from raysim.render.maps import draw_coverage
from raysim.render.outputs.page import compose_page
from raysim.simulation.sketch import MAX_RAYS, preview
from tests.support.scenes import SCREEN, WALL, C, small_scene


def named(drawing, name):
    return [each for each in drawing.items if each.name == name]


@pytest.mark.parametrize("aspect", [0.6, 1.0, 2.2])
def test_the_camera_frames_the_action_tightly(result, aspect):
    drawing = views.draw_result(result)
    seen = frame(drawing, aspect).project(drawing.focus_m)[:, :2] / [aspect, 1]
    assert 0.85 < np.abs(seen).max() < 1


def test_rays_are_few_and_coloured_by_their_gain(scene):
    sketch = preview(scene)
    (rays,) = named(views.draw_scene(sketch), "rays")
    assert 0 < len(sketch.rays_m) <= MAX_RAYS
    lengths_m = np.linalg.norm(np.diff(rays.segments_m, axis=1), axis=2).reshape(-1, 2).sum(axis=1)
    friis_db = 20 * np.log10(C / scene.radio.centre_hz / (4 * np.pi * lengths_m))
    assert rays.values[::2] == pytest.approx(friis_db, abs=0.05)


def test_the_direct_path_is_shown_blocked_where_it_is(scene):
    assert preview(scene).blocked_links_m[:, 1, 0] == pytest.approx([4.0])
    assert named(views.draw_scene(preview(scene)), "direct path, blocked")
    assert not named(views.draw_scene(preview(small_scene(WALL))), "direct path, blocked")


def test_estimated_points_are_coloured_by_their_error(result):
    (points,) = named(views.draw_result(result), "estimate")
    assert points.values == pytest.approx(np.arange(12), abs=1e-6)
    assert "mm" in points.scale.title


def test_mirrors_are_drawn_where_they_reflect(result, antennas_m):
    image_m, eye_m = antennas_m.mean(axis=0) * [1, -1, 1] + [0, 6, 0], result.truth.rx_positions_m
    eye_m = eye_m.mean(axis=0)
    spot_m = eye_m + (image_m - eye_m) * (3 - eye_m[1]) / (image_m[1] - eye_m[1])
    for name in ("true mirrors", "estimated mirrors"):
        (ring,) = named(views.draw_result(result), name)
        assert ring.segments_m.mean(axis=(0, 1)) == pytest.approx(spot_m, abs=0.02)


def test_an_ambiguous_result_shows_no_error_and_says_so(result_with):
    drawing = views.draw_result(result_with("ambiguous", free_directions=np.array([[0.0, 1, 0]])))
    (arrow,) = named(drawing, "free direction")
    assert np.ptp(arrow.segments_m[0], axis=0)[[0, 2]] == pytest.approx(0)
    assert not named(drawing, "estimate")
    assert drawing.title.endswith("ambiguous")


def test_back_projection_gives_a_lone_source_its_amplitude(scene):
    source_m = np.array([[9.0, 0.2, 1.0]])
    changes = {"transmitter.car.clock_offset_s": -3e-8}
    capture = raysim.simulate(
        small_scene(tx_m=source_m, rx_m=scene.rx_positions_m, changes=changes)
    ).capture
    on, beside = back_project(capture, np.array([source_m[0], [9.0, 0.5, 1.0]]), -3e-8)
    assert on == pytest.approx(C / capture.centre_hz / (4 * np.pi * 9), rel=0.01)
    assert beside < 0.3 * on


def test_the_delay_profile_states_the_spread_of_two_equal_paths():
    paths = raysim.trace(small_scene(WALL, tx_m=[[8, 0, 1]], rx_m=[[0, 0, 1]]))
    figure = raysim.plot(replace(paths, gain=np.ones(2, complex)), "delay")
    title = figure.axes[0].get_title(loc="left")
    assert f"mean {9e9 / C:.3g} ns, RMS spread {1e9 / C:.3g} ns" in title


def test_the_angle_spectrum_peaks_toward_the_source():
    axes = raysim.plot(small_scene(tx_m=[[-5, 5, 1]], rx_m=[[0, 0, 1]]), "angles").axes[0]
    (image,) = axes.collections
    peak = np.unravel_index(np.argmax(image.get_array()), image.get_array().shape)
    assert np.asarray(image.get_coordinates()[peak]) == pytest.approx([135, 0], abs=0.2)


def test_an_empty_link_has_nothing_to_plot():
    with pytest.raises(raysim.InputError, match="no path"):
        raysim.plot(small_scene(SCREEN), "delay")


def test_a_body_around_one_device_is_sheer():
    room = {"name": "room", "shape": "box", "size_m": [4, 4, 3], "material": "concrete"}
    for x_m, is_sheer in ((8.5, True), (4, False)):
        drawing = views.draw_scene(preview(small_scene(room | {"position_m": [x_m, 0, 0]})))
        assert (named(drawing, "concrete")[0].opacity < 1) == is_sheer


def test_a_close_up_holds_one_vehicle(result):
    (first,) = result.estimate.vehicles
    second = replace(first, points_m=first.points_m[:4] + 3)
    both = replace(result, estimate=replace(result.estimate, vehicles=(first, second)))
    (points,) = named(views.draw_close_up(both, 0.0), "estimate")
    assert np.array_equal(points.points_m, first.points_m)


def test_slices_of_an_estimate_with_no_clock_go_through_a_true_source(result):
    figure = raysim.plot(replace(result, estimate=Estimate()), "slices")
    assert "one true source" in figure.get_suptitle()


def test_missed_antennas_are_marked(scene, antennas_m):
    result = raysim.run(scene, estimator=lambda _: antennas_m[1:], against="all")
    (missed,) = named(views.draw_result(result), "missed antennas")
    assert np.array_equal(missed.points_m, antennas_m[:1])


@pytest.mark.parametrize("count", [3, 24, 36])
def test_a_legend_keeps_clear_of_the_colour_bars(scene, count):
    drawing = views.draw_scene(preview(scene))
    more = [Dots(np.zeros((1, 3)), 3, name=f"a layer's long name {n}") for n in range(count)]
    figure = compose_page(replace(drawing, parts=(*drawing.parts, *more)), dpi=40)
    (legend,) = figure.legends
    box = legend.get_window_extent()
    assert box.x1 < figure.axes[-1].bbox.x0 and box.y0 >= 0


def test_a_map_shows_the_receivers_drive():
    scene = raysim.load_scene("drive", {"propagation": {"max_bounces": 0}})
    found = raysim.coverage(scene, cell_m=20, region_m=(-80, -80, 80, 80))
    (drive,) = named(draw_coverage(found, scene), "receiver's drive")
    assert drive.segments_m[[0, -1], [0, 1], :2] == pytest.approx(np.array([[60, 2], [2, 64]]))
