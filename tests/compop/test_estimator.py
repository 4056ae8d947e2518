"""`locate` from end to end, on captures summed from point sources and on another tracer's."""

import numpy as np
import pytest

import compop
from compop.metrics import hausdorff_m
from tests.support.signals import Image, box, grid_array, record
from tests.support.virtual_sources import specular

AT = np.array([0.5, 8.0, 0.0])
MIRRORS = [specular(point, AT[:2]) for point in [(-3, 3), (3.5, 5), (-4, 10)]]


def hidden(rng, count, **last):
    points = box(rng, count, AT)
    images = [Image(mirror.reflect(points)) for mirror in MIRRORS[:2]]
    return points, [*images, Image(MIRRORS[2].reflect(points), **last)]


def test_a_hidden_vehicle_with_its_clock_and_mirrors():
    rng, stages = np.random.default_rng(0), []
    points, images = hidden(rng, 24)
    estimate = compop.locate(record(rng, images), progress=stages.append)
    (vehicle,) = estimate.vehicles
    assert (estimate.method, vehicle.status, len(vehicle.points_m)) == ("default", "located", 24)
    assert hausdorff_m(vehicle.points_m, points) < min(0.03, 5 * vehicle.position_std_m)
    assert vehicle.clock_offset_s == pytest.approx(17e-9, abs=1e-10)
    for true in MIRRORS:
        found = max(vehicle.mirrors, key=lambda each: each.normal @ true.normal)
        assert found.normal == pytest.approx(true.normal, abs=2e-3)
        assert found.offset_m == pytest.approx(true.offset_m, abs=0.02)
    assert stages[-1] == "Fitting mirrors"


def test_noise_alone_gives_no_vehicle():
    assert compop.locate(record(np.random.default_rng(0), [])).vehicles == ()


def test_a_small_grid_reports_its_grating_lobes():
    rng = np.random.default_rng(0)
    capture = record(rng, [Image(box(rng, 4, AT))], grid_array(8, 0.1), snr_db=10, tones=16)
    vehicles = compop.locate(capture).vehicles
    assert {each.status for each in vehicles} == {"ambiguous"}
    assert any("grating lobe" in each.reason for each in vehicles)


def test_a_search_region_tells_a_flat_array_which_way_it_faces():
    rng = np.random.default_rng(0)
    points = box(rng, 12, -AT)
    capture = record(rng, [Image(points)], facing=None)
    (vehicle,) = compop.locate(capture).vehicles
    assert vehicle.status == "ambiguous"
    assert "facing" in vehicle.reason
    region, layout = [[-5, -20, -2], [5, -1, 2]], points + AT
    (vehicle,) = compop.locate(capture, search_region_m=region, antenna_layout_m=layout).vehicles
    assert vehicle.status == "located"
    assert vehicle.pose.position_m == pytest.approx(-AT, abs=0.01)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"method": "music"}, '"default" or "published"'),
        ({"receiver_height_m": -1}, "above the road"),
        ({"receiver_height_m": "high"}, "not made of numbers"),
        ({"receiver_height_m": np.nan}, "not finite"),
        ({"search_region_m": [0, 1, 2]}, r"shape \(3,\)"),
        ({"search_region_m": [[0, 0, 0], [1, -1, 1]]}, "is empty"),
        ({"antenna_layout_m": np.zeros((3, 3))}, "at least 4"),
        ({"antenna_layout_m": np.zeros((5, 3))}, "at least 4"),
        ({"method": "published", "receiver_height_m": 1}, "cannot use receiver_height_m"),
    ],
)
def test_a_bad_option_is_refused_with_its_remedy(options, complaint):
    capture = record(np.random.default_rng(0), [], tones=4)
    with pytest.raises(compop.InputError, match=complaint):
        compop.locate(capture, **options)


def test_a_file_name_is_not_a_capture():
    with pytest.raises(compop.InputError, match="load_capture"):
        compop.locate("capture.npz")


@pytest.mark.parametrize(
    ("case", "status"),
    [("direct", "assumed_direct"), ("paper", "located"), ("parallel", "ambiguous")],
)
def test_another_tracers_captures(shared, case, status):
    folder = shared / "cases" / case
    points = np.loadtxt(folder / "tx.csv", delimiter=",", comments="x")
    (vehicle,) = compop.locate(compop.load_capture(folder / "capture.npz")).vehicles
    assert (vehicle.status, len(vehicle.points_m)) == (status, len(points))
    if status == "ambiguous":
        assert abs(vehicle.free_directions[0, 0]) > 0.99
    else:
        assert hausdorff_m(vehicle.points_m, points) < 0.01


@pytest.mark.parametrize(("seed", "count"), [(0, 5), (0, 6), (3, 6)])
def test_a_few_antennas_in_plain_view_are_all_reported(seed, count):
    rng = np.random.default_rng(seed)
    points = box(rng, count, (0.5, 8, -0.3))
    (vehicle,) = compop.locate(record(rng, [Image(points)])).vehicles
    assert hausdorff_m(vehicle.points_m, points) < 0.05
