"""A known layout, heard only off bodies that are clouds of corners."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from compop.bodies.echoes import echoes_of
from compop.bodies.road import road_of
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.tracking.frames import Tracker
from tests.support.virtual_sources import ROAD, WAVENUMBER, car, sources_of, specular, vehicles_in

LAYOUT = car(np.random.default_rng(3), 10, at=(0.3, 0, 0.8), yaw_deg=0)
PLACES = [(3, 5), (7, -6), (14, 6)]


def antennas(y_m=0.5):
    return car(np.random.default_rng(3), 10, at=(10, y_m, 0.1), yaw_deg=40)


def image_off(places, points, foci_m=(0.3, 0.3, 0.3)):
    """Each body has six corners, up to 0.1 m off its side, which echo the near antennas."""
    rng, rays = np.random.default_rng(0), []
    for place, focus_m in zip(places, foci_m, strict=True):
        normal = specular(place).normal
        axes = np.array([np.cross([0, 0, 1], normal), normal, [0, 0, 1]])
        corners = [*place, -0.3] + rng.uniform(-1, 1, (6, 3)) * [1.5, 0.1, 0.3] @ axes
        near = (points - points.mean(axis=0)) @ (corners[0] - points.mean(axis=0)) > 0
        for row in np.flatnonzero(near | (np.arange(len(points)) < 2)):
            for corner in corners:
                leg = np.linalg.norm(points[row] - corner)
                rays += [(each, leg, row, focus_m) for each in (corner, ROAD.reflect(corner))]
    glints, legs, rows, foci = map(np.array, zip(*rays, strict=True))
    depths = np.linalg.norm(glints, axis=1)
    toward, lengths = glints / depths[:, None], depths + legs
    bends = (np.eye(3) - toward[:, :, None] * toward[:, None]) / (depths + foci)[:, None, None]
    phases = np.pi * (np.arange(len(rows)) % 2) - WAVENUMBER * lengths
    heard = toward * lengths[:, None], bends, phases, np.full(len(rows), 1e3)
    return sources_of(np.random.default_rng(1), [*heard, np.where(rows < 2, rows, -1), rows])


def test_three_bodies_place_the_layout():
    (vehicle,) = vehicles_in(image_off(PLACES, antennas()), antenna_layout_m=LAYOUT)
    assert vehicle.status == "located", vehicle.reason
    errors = np.linalg.norm(vehicle.points_m - antennas(), axis=1)
    assert errors.max() < 3 * vehicle.position_std_m < 1.5
    assert LAYOUT @ vehicle.pose.rotation.T + vehicle.pose.position_m == pytest.approx(
        vehicle.points_m
    )
    assert vehicle.outline.heading_deg == pytest.approx(40, abs=2)
    assert vehicle.mirrors[0].offset_m == pytest.approx(-1, abs=0.05)
    for place in PLACES:
        panel = min(vehicle.panels, key=lambda each: np.linalg.norm(each.point_m[:2] - place))
        assert np.linalg.norm(panel.point_m[:2] - place) < 1.5
        assert panel.normal @ specular(place).normal > 0.95


def test_the_road_gives_the_depths_that_the_wavefronts_have_wrong():
    image = image_off(PLACES, antennas(), foci_m=(0.1, 0.9, 0.4))
    (vehicle,) = vehicles_in(image, antenna_layout_m=LAYOUT)
    assert np.linalg.norm(vehicle.points_m - antennas(), axis=1).max() < 0.1


def test_a_sloping_road_is_not_taken_for_depth():
    turn = Rotation.from_euler("y", 0.5, degrees=True).as_matrix()
    image = image_off(PLACES, antennas())
    turned = {key: getattr(image.sources, key) @ turn.T for key in ("directions", "axes")}
    image = replace(image, sources=replace(image.sources, **turned))
    (vehicle,) = vehicles_in(image, antenna_layout_m=LAYOUT)
    errors = np.linalg.norm(vehicle.points_m - antennas() @ turn.T, axis=1)
    assert errors.max() < 3 * vehicle.position_std_m < 1.5


def test_the_carrier_gives_the_height_above_the_road():
    seen = Observations(image_off(PLACES, antennas()))
    road = road_of(echoes_of(seen, np.arange(len(seen))), WAVENUMBER)
    assert abs(road.depth_m - 1) < 3 * road.std_m < 0.01


def test_a_layout_whose_antennas_are_elsewhere_is_noticed():
    other = LAYOUT + np.random.default_rng(0).normal(size=LAYOUT.shape) * [0.5, 0.5, 0]
    (vehicle,) = vehicles_in(image_off(PLACES, antennas()), antenna_layout_m=other)
    assert vehicle.status == "ambiguous"
    assert "other antenna layouts" in vehicle.reason


def test_signature_antennas_that_are_not_listed_first_mislead_no_one():
    (vehicle,) = vehicles_in(image_off(PLACES, antennas()), antenna_layout_m=LAYOUT[::-1])
    assert np.linalg.norm(vehicle.points_m - antennas()[::-1], axis=1).max() < 1


def test_a_track_follows_the_layout():
    tracker = Tracker(Priors(antenna_layout_m=LAYOUT))
    for frame in range(2):
        tracker.add(image_off(PLACES, antennas(1.0 * frame)), frame / 5)
    (track,) = tracker.tracks().tracks
    assert [each.status for each in track.vehicles] == ["located"] * 2
    assert track.vehicles[1].velocity_m_s == pytest.approx([0, 5, 0], abs=1)
