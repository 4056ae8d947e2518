"""What known antennas say of a body, and of the antennas that a glimpse or an edge shows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from compop.metrics import hausdorff_m
from compop.mirrors.body import Body
from compop.mirrors.cloud import Cloud
from compop.mirrors.echoes import Echoes
from compop.mirrors.odds import Judge
from compop.mirrors.optics import Optics
from compop.mirrors.points import Points
from compop.mirrors.rerouting import rerouted
from tests.support.virtual_sources import image, specular, wall

TURN, AT = Rotation.from_euler("z", 25, degrees=True), np.array([10.0, 0.5, -0.2])
STD_M, LOUD = 0.003, 3000.0
MASTS = [[1.9, 0.0, 0.9], [-1.8, 0.1, 0.95]]
LEFT = specular((5, 5), AT[:2])


def side(rng, axis, offset_m, along):
    """Two staggered rows of antennas on an upright face of a box 4.4 m by 1.8 m."""
    local = np.full((len(along), 3), offset_m)
    local[:, 1 - axis] = along + rng.normal(0, 0.03, len(along))
    local[:, 2] = (-1) ** np.arange(len(along)) * rng.uniform(0.15, 0.5, len(along))
    return TURN.apply(local) + AT


def two_sides(rng):
    """The masts, the left side and the rear."""
    left, rear = np.linspace(-2, 2, 14), np.linspace(-0.7, 0.7, 6)
    return np.vstack([TURN.apply(MASTS) + AT, side(rng, 1, 0.9, left), side(rng, 0, -2.2, rear)])


def errors(count):
    return np.tile(STD_M**2 * np.eye(3), (count, 1, 1))


def body_of(points, masts=2):
    return Body.of(points, errors(len(points)), np.arange(len(points)) < masts, None)


def density(body, point):
    return body.densities(np.array([point]), errors(1), np.array([-1])).sum()


def judge_of(points, snr, strays=None):
    """Heard directly and off the left wall, as loudly as the (K, 2) snr says; and its sightings."""
    plane = np.append(LEFT.normal, LEFT.offset_m)
    optics = Optics(plane[None], ((), (0,)), np.tile(np.eye(4), (2, 1, 1)))
    signed, heard = np.arange(len(points)) < 2, snr > 0
    known = Points(points, errors(len(points)), snr, snr, np.full(len(points), 0.5), signed)
    tracks = np.where(heard, np.cumsum(heard).reshape(heard.shape) - 1, -1)
    labels = np.where(signed, np.arange(len(points)), -1)[np.nonzero(heard)[0]]
    sources = np.stack([points, image(points, [LEFT])], axis=1)[heard]
    if strays is not None:
        sources, labels = np.vstack([sources, strays[0]]), np.append(labels, strays[1])
    loudness = np.append(snr[heard], np.full(len(sources) - heard.sum(), LOUD))
    cloud = Cloud(sources, errors(len(sources)), labels, loudness)
    return Judge(known, optics, Echoes(sources, loudness, 0.005)), tracks, cloud


@pytest.mark.parametrize("seed", range(3))
def test_the_faces_of_a_turned_box(seed):
    rng = np.random.default_rng(seed)
    body = body_of(two_sides(rng) + rng.normal(0, STD_M, (22, 3)))
    assert sorted(body.counts[:-1][body.seen]) == [6, 14]
    assert np.abs(body.axes @ TURN.as_matrix()).max(1) == pytest.approx(1, abs=1e-4)
    on, within, beyond, far_side = (
        density(body, TURN.apply([0.1, y, 0.0]) + AT) for y in (0.9, 0.0, 1.5, -0.9)
    )
    assert on > 10 * far_side > 100 * max(within, beyond)


def test_a_cloud_has_no_faces_and_is_not_hollow():
    points = AT + np.random.default_rng(0).uniform(-1, 1, (60, 3)) * [2.2, 0.9, 0.7]
    body = body_of(points, masts=0)
    assert not body.seen.any()
    assert density(body, AT) == pytest.approx(60 / (4.4 * 1.8 * 1.4), rel=0.3)


def test_a_rounded_shell_is_hollow():
    directions = np.random.default_rng(0).normal(size=(60, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    body = body_of(AT + directions * [2.2, 0.9, 0.7], masts=0)
    assert density(body, AT + np.array([0, 0.8, 0])) > 30 * density(body, AT)


def far_side_in_an_unknown_mirror(rng, with_mast):
    points, hidden = two_sides(rng), side(rng, 1, -0.9, np.linspace(-0.5, 1.2, 6))
    mirror = wall(115, (8.0, -4.0))
    shown = np.vstack([points[:1], hidden])[0 if with_mast else 1 :]
    sources = image(shown, [mirror]) + rng.normal(0, STD_M, shown.shape)
    labels = np.append([0] * with_mast, np.full(len(hidden), -1)).astype(int)
    before, tracks, cloud = judge_of(points, np.full((len(points), 2), LOUD), (sources, labels))
    return rerouted(before, tracks, cloud)[0], points, hidden, mirror


@pytest.mark.parametrize("seed", range(3))
def test_one_signature_antenna_places_a_side_that_only_a_new_mirror_shows(seed):
    judge, points, hidden, mirror = far_side_in_an_unknown_mirror(np.random.default_rng(seed), True)
    assert hausdorff_m(judge.known.points_m, np.vstack([points, hidden])) < 0.03
    assert abs(judge.optics.planes[-1, :3] @ mirror.normal) > np.cos(0.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_side_that_nothing_ties_to_the_vehicle_is_left_out(seed):
    judge, points, *_ = far_side_in_an_unknown_mirror(np.random.default_rng(seed), False)
    assert np.array_equal(judge.known.points_m, points)


@pytest.mark.parametrize(("snr", "within_m"), [(LOUD / 20, (0.0, 0.02)), (LOUD, (0.119, 0.121))])
def test_a_dimmed_point_at_the_rim_of_an_image_slides_back_to_its_face(snr, within_m):
    points, loudness = two_sides(np.random.default_rng(0)), np.full((22, 2), LOUD)
    rays = points - image(np.zeros(3), [LEFT])
    bearings = np.arctan2(rays[:, 1], rays[:, 0])
    last = 19  # in the middle of the rear
    loudness[bearings < bearings[last] + 0.025, 1] = 0
    loudness[last] = 0, snr
    inward = np.cross([0, 0, 1], rays[last])
    judge = judge_of(points, loudness)[0]
    seeming = points.copy()
    seeming[last] += 0.12 * inward / np.linalg.norm(inward)
    placed = replace(judge, known=replace(judge.known, points_m=seeming)).placed()[0]
    assert within_m[0] <= np.linalg.norm(placed[last] - points[last]) < within_m[1]


def test_an_echo_does_not_displace_the_source_that_it_echoes():
    points, loudness = two_sides(np.random.default_rng(0)), np.full((22, 2), LOUD)
    loudness[5, 1] = 0
    strays = image(points[[5, 8]], [LEFT]) + np.array([[0, 0, 0], [0.03, -0.03, 0]])
    judge, tracks, cloud = judge_of(points, loudness, (strays, [-1, -1]))
    cloud.snr[-1] = 60.0
    after, new_tracks = rerouted(judge, tracks, cloud)
    assert (new_tracks[5, 1], new_tracks[8, 1]) == (len(cloud) - 2, tracks[8, 1])
    assert after.known.snr[8, 1] == LOUD
