"""Tracks, from sources drawn frame by frame, and from captures."""

from dataclasses import replace

import numpy as np
import pytest

import compop
from compop.inference.priors import Priors
from compop.metrics import nearest_distances_m
from compop.tracking.frames import Tracker
from tests.support.signals import Image, box, record
from tests.support.virtual_sources import C, car, hear, sources_of, specular, vehicles_in

A, B, D = specular((2, 5)), specular((6, -5)), specular((14, 6))
VELOCITY = np.array([4.0, 0.7, 0.0])
START = car(np.random.default_rng(0), 10, at=(7.5, 0.2, -0.1))
DRIFT = 2e-8


def frames(routes_by_frame):
    rng = np.random.default_rng(0)
    for frame, routes in enumerate(routes_by_frame):
        points = START + VELOCITY * frame / 10
        image = sources_of(rng, hear(rng, points, routes or [[]], snr_db=26))
        early = DRIFT * frame / 10
        sources = replace(image.sources, pseudo_ranges_m=image.sources.pseudo_ranges_m - C * early)
        sources = sources if routes else sources[:0]
        yield points, replace(image, sources=sources, clock_offsets_s=image.clock_offsets_s + early)


def tracked(routes_by_frame):
    tracker, made = Tracker(Priors()), list(frames(routes_by_frame))
    for frame, (_, image) in enumerate(made):
        tracker.add(image, frame / 10)
    (track,) = tracker.tracks().tracks
    return track, made


def error_m(vehicle, points):
    return np.sqrt(np.mean(nearest_distances_m(vehicle.points_m, points) ** 2))


def test_a_track_beats_its_frames_and_measures_velocity_and_drift():
    track, made = tracked([[[A], [B], [D]]] * 8)
    errors = [error_m(each, points) for each, (points, _) in zip(track.vehicles, made, strict=True)]
    alone = [error_m(vehicles_in(image)[0], points) for points, image in made]
    assert np.mean(errors) < 0.8 * np.mean(alone)
    assert track.clock_drift == pytest.approx(DRIFT, rel=0.02)
    for vehicle, error in zip(track.vehicles, errors, strict=True):
        assert vehicle.velocity_m_s == pytest.approx(VELOCITY, abs=0.1)
        assert vehicle.outline.heading_deg == pytest.approx(10, abs=1)
        assert error < 4 * vehicle.position_std_m


def test_the_forecast_is_the_next_frame():
    tracker, made = Tracker(Priors()), list(frames([[[A], [B], [D]]] * 4))
    for frame, (_, image) in enumerate(made[:3]):
        tracker.add(image, frame / 10)
    expected, last, true = (
        each.directions * each.pseudo_ranges_m[:, None]
        for each in (tracker.forecast(0.3), made[2][1].sources, made[3][1].sources)
    )
    assert nearest_distances_m(true, expected).max() < 0.1
    assert np.median(nearest_distances_m(true, last)) > 0.2
    assert tracker.forecast(1.5) is None  # a full search is due


def test_a_loss_of_paths_is_bridged():
    three = [[A], [B], [D]]
    track, made = tracked([three, three, three, [[A], [B]], None, [[A]], [[]], three])
    assert track.frames == tuple(range(8))
    assert {each.status for each in track.vehicles} == {"located"}
    for vehicle, (points, _) in zip(track.vehicles, made, strict=True):
        assert error_m(vehicle, points) < 0.05


def test_an_image_that_passed_for_the_vehicle_is_given_up():
    track, made = tracked([[[A]]] * 3 + [[[A], [B], [D]]] * 3)
    assert [each.status for each in track.vehicles] == ["ambiguous"] * 3 + ["located"] * 3
    assert error_m(track.vehicles[-1], made[-1][0]) < 0.03


def test_captures_to_a_file_and_back(tmp_path):
    points = box(np.random.default_rng(0), 6, (0.5, 8, 0))
    moved = [points + np.array([frame, 0, 0]) for frame in range(3)]
    captures = [record(np.random.default_rng(1), [Image(each)], tones=64) for each in moved]
    with pytest.raises(compop.InputError, match="frame_interval_s"):
        compop.track(captures)
    compop.track(captures, frame_interval_s=0.1).save(tmp_path / "track.json")
    stored = compop.load_tracks(tmp_path / "track.json")
    (vehicle,) = stored.at(-1).vehicles
    assert (len(stored.tracks), vehicle.status) == (1, "assumed_direct")
    assert vehicle.velocity_m_s == pytest.approx([10, 0, 0], abs=0.2)


@pytest.mark.parametrize(("captures", "complaint"), [([], "empty"), (["a.npz"], "load_capture")])
def test_bad_frames_are_refused(captures, complaint):
    with pytest.raises(compop.InputError, match=complaint):
        compop.track(captures)
