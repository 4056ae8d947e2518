"""Each geometry gets the status that it deserves, and the position where that is determined."""

from dataclasses import replace

import numpy as np
import pytest

from compop.metrics import hausdorff_m, nearest_distances_m
from tests.support.virtual_sources import (
    ROAD,
    car,
    door,
    hear,
    image,
    sources_of,
    specular,
    strays,
    together,
    vehicles_in,
    wall,
)

A, B, C = specular((2, 4)), specular((6, -4)), specular((12, 5))
D, E = specular((1, -3)), specular((14, -2))
LEANING = [
    specular((2, 4), tilt_deg=-8),
    specular((6, -4), tilt_deg=-5),
    specular((12, 5), tilt_deg=1),
]
LEFT, RIGHT = wall(90, (0, 4)), wall(90, (0, -3.5))
THROUGH_ONE_LINE = [wall(angle_deg, (-3, 2)) for angle_deg in (95, 110, 130)]


def with_road(*routes):
    return [*routes, *([*route, ROAD] for route in routes)]


def locate(routes, seed=0, **how):
    rng = np.random.default_rng(seed)
    points = car(rng)
    (vehicle,) = vehicles_in(sources_of(rng, hear(rng, points, routes, **how)))
    return vehicle, points


DETERMINED = {
    "direct": ([[]], "assumed_direct"),
    "direct and road": (with_road([]), "assumed_direct"),
    "direct, road and one side": (with_road([], [LEFT]), "assumed_direct"),
    "three mirrors": ([[A], [B], [C]], "located"),
    "three mirrors and road": (with_road([A], [B], [C]), "located"),
    "five mirrors": ([[A], [B], [C], [D], [E]], "located"),
    "tilted mirrors": ([[each] for each in LEANING], "located"),
    "tilted mirrors and road": (with_road(*([each] for each in LEANING)), "located"),
    "parallel, with a double bounce": ([[LEFT], [RIGHT], [LEFT, RIGHT]], "located"),
    "parallel, with a direct path": ([[], [LEFT], [RIGHT]], "located"),
    "a canyon": (with_road([LEFT], [RIGHT], [LEFT, RIGHT], [RIGHT, LEFT]), "located"),
}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("routes", "status"), DETERMINED.values(), ids=DETERMINED)
def test_a_determined_vehicle_is_found_with_its_routes(routes, status, seed):
    vehicle, points = locate(routes, seed)
    assert vehicle.status == status
    assert len(vehicle.points_m) == len(points)
    assert hausdorff_m(vehicle.points_m, points) < 0.015
    assert len(vehicle.free_directions) == 0
    assert sorted(len(each.route) for each in vehicle.virtual_images) == sorted(map(len, routes))
    for seen in vehicle.virtual_images:
        predicted = image(vehicle.points_m, [vehicle.mirrors[each] for each in seen.route])
        assert hausdorff_m(seen.points_m, predicted) < 0.03


FREE = {
    "parallel": ([[LEFT], [RIGHT]], "parallel"),
    "parallel, and road": (with_road([LEFT], [RIGHT]), "parallel"),
    "three parallel": ([[LEFT], [RIGHT], [wall(90, (0, 7))]], "parallel"),
    "two mirrors": ([[A], [B]], "Two mirrors"),
    "two mirrors and road": (with_road([A], [B]), "Two mirrors"),
    "through one line": ([[each] for each in THROUGH_ONE_LINE], "one line"),
}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("routes", "cause"), FREE.values(), ids=FREE)
def test_an_unobservable_geometry_is_ambiguous_and_keeps_its_images(routes, cause, seed):
    vehicle, points = locate(routes, seed)
    assert vehicle.status == "ambiguous"
    assert cause in vehicle.reason
    assert "would settle it" in vehicle.reason
    assert vehicle.position_std_m is None
    assert len(vehicle.free_directions) == 1
    assert len(vehicle.virtual_images) == len(routes)
    seen = np.vstack([each.points_m for each in vehicle.virtual_images])
    assert hausdorff_m(seen, np.vstack([image(points, route) for route in routes])) < 0.05


def test_parallel_mirrors_leave_the_sideways_direction_free():
    vehicle, _ = locate([[LEFT], [RIGHT]])
    assert abs(vehicle.free_directions[0, 1]) > 0.99


def test_a_vehicle_behind_one_wall_is_never_called_located():
    vehicle, points = locate(with_road([A]))
    assert vehicle.status == "assumed_direct"
    assert hausdorff_m(vehicle.points_m, image(points, [A])) < 0.02


def test_paths_25_db_apart():
    vehicle, points = locate([[A], [B], [C]], snr_db=[45, 32, 20])
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, points) < 0.03


@pytest.mark.parametrize("radius_m", [1e4, 1e3, 100, 10, 3])
@pytest.mark.parametrize("flats", [[[A], [C]], [[A], [C], [D]]], ids=["two", "three"])
def test_a_curved_panel_beside_flat_mirrors(flats, radius_m):
    rng = np.random.default_rng(0)
    points = car(rng, 16)
    routes = [*flats, [door((6, -4), (radius_m, radius_m))]]
    (vehicle,) = vehicles_in(sources_of(rng, hear(rng, points, routes, snr_db=35)))
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, points) < 0.05


def test_a_third_image_of_two_antennas_may_be_a_double_bounce():
    heard = np.ones((3, 60), bool)
    heard[2, 2:] = False
    vehicle, _ = locate([[A], [B], [C]], heard=heard, snr_db=40)
    assert vehicle.status == "ambiguous"


@pytest.mark.parametrize(("nearer_m", "status"), [(5.0, "ambiguous"), (-3.0, "assumed_direct")])
def test_unexplained_signal_that_comes_first_denies_a_direct_path(nearer_m, status):
    rng = np.random.default_rng(0)
    points = car(rng, at=(12, 0.5, 0))
    rays = rng.normal([0.3, 1, 0], 0.3, (6, 3))
    places = rays / np.linalg.norm(rays, axis=1, keepdims=True) * (12 - nearer_m)
    both = together(hear(rng, points, [[]]), strays(rng, places, 25))
    (vehicle,) = vehicles_in(sources_of(rng, both))
    assert vehicle.status == status


def with_alias_margins(image, margins):
    return replace(image, sources=replace(image.sources, alias_margin=margins))


def test_a_glimpse_off_a_third_parallel_surface_is_not_taken_for_a_double_bounce():
    heard = np.ones((3, 60), bool)
    heard[2, 20:] = False
    vehicle, _ = locate([[LEFT], [RIGHT], [wall(90, (0, -1.5)), LEFT]], heard=heard)
    assert vehicle.status == "ambiguous"


def test_a_grating_lobe_that_fits_as_well_is_reported():
    rng = np.random.default_rng(0)
    sources = sources_of(rng, hear(rng, car(rng), [[]]))
    (vehicle,) = vehicles_in(with_alias_margins(sources, np.full(60, 0.01)))
    assert vehicle.status == "ambiguous"
    assert "grating lobe" in vehicle.reason


@pytest.mark.parametrize(("routes", "status"), [([[]], "ambiguous"), ([[A], [B], [C]], "located")])
def test_a_few_possible_aliases_matter_unless_other_paths_vouch_for_them(routes, status):
    rng = np.random.default_rng(0)
    sources = sources_of(rng, hear(rng, car(rng), routes))
    margins = np.where(np.arange(len(sources.sources)) % 8 == 0, 0.0, 100.0)
    assert vehicles_in(with_alias_margins(sources, margins))[0].status == status


def test_vehicles_are_told_apart_by_their_clocks():
    rng = np.random.default_rng(0)
    cars = [car(rng), car(rng, 40, at=(13, -1, 0), yaw_deg=80), car(rng, 20, at=(6, 1, 0))]
    routes = [[[A], [B], [C]], [[], [LEFT], [RIGHT]], [[LEFT], [RIGHT]]]
    sources = sources_of(rng, *(hear(rng, *each) for each in zip(cars, routes, strict=True)))
    found = sorted(vehicles_in(sources), key=lambda each: each.clock_offset_s)
    assert [each.status for each in found] == ["located", "located", "ambiguous"]
    assert [each.clock_offset_s for each in found] == pytest.approx([1e-8, 2e-8, 3e-8], abs=1e-10)
    for vehicle, points in zip(found[:2], cars, strict=False):
        assert nearest_distances_m(points, vehicle.points_m).max() < 0.015


def test_a_mistyped_row_of_the_layout_is_named():
    rng = np.random.default_rng(0)
    points = car(rng, 8)
    layout = points - points.mean(axis=0)
    layout[5, 0] += 0.6
    sources = sources_of(rng, hear(rng, points, [[A], [B], [C]], snr_db=35))
    assert "rows 5:" in vehicles_in(sources, antenna_layout_m=layout)[0].reason


def test_a_line_array_leaves_a_circle_free():
    rng = np.random.default_rng(0)
    sources = sources_of(rng, hear(rng, car(rng, 8), [[]]))
    (vehicle,) = vehicles_in(replace(sources, aperture_m2=np.diag([0, 0.08, 0])))
    assert (vehicle.status, "one line" in vehicle.reason) == ("ambiguous", True)


@pytest.mark.parametrize("seed", range(4))
def test_two_sides_that_only_the_masts_tie_together(seed):
    rng = np.random.default_rng(seed)
    points = car(rng, 16, yaw_deg=0)
    left = points[:, 1] > 0.5
    heard = np.repeat([left, ~left], 4, axis=0) | (np.arange(16) < 2)
    routes = [[wall, *road] for wall in (A, C, B, E) for road in ([], [ROAD])]
    sources = sources_of(rng, hear(rng, points, routes, heard=heard, snr_db=[40, 34] * 4))
    (vehicle,) = vehicles_in(sources)
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, points) < 0.02
