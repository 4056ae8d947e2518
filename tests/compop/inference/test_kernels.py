"""The compiled loops of the fit and of the searches, against plain NumPy and brute force."""

from dataclasses import replace

import numpy as np
import pytest

from compop.association.links import Claims, assigned
from compop.association.registration import Cloud, congruent
from compop.geometry.isometry import moved, reflection
from compop.geometry.surfaces import back, flat
from compop.inference.densities import whitener
from compop.inference.fit import eliminated
from compop.inference.model import NONE, Linear, Model, linearise
from compop.inference.observations import Observations
from tests.support.virtual_sources import car, hear, sources_of, specular


def covariances(rng, *shape):
    factors = rng.normal(size=(*shape, 3, 5))
    return factors @ factors.swapaxes(-1, -2)


def test_a_whitener_inverts_choleskys_factor():
    covariance = covariances(np.random.default_rng(0), 4, 2)
    assert whitener(covariance) == pytest.approx(np.linalg.inv(np.linalg.cholesky(covariance)))


def test_elimination_leaves_the_schur_complement():
    rng = np.random.default_rng(0)
    rows, owners = rng.normal(size=(9, 3, 8)), np.arange(9) % 3
    roots = whitener(covariances(rng, 9))
    out = eliminated(rows, roots, owners, np.zeros((3, 3)), 3)
    white = roots @ rows
    own = (np.eye(3)[owners][:, None, :, None] * white[:, :, None, :3]).reshape(27, 9)
    shared = white[..., 3:].reshape(27, 5)
    follow = np.linalg.lstsq(own, shared)[0]
    assert out.follow.reshape(9, 5) == pytest.approx(follow)
    assert out.rows[..., 3:].reshape(27, 5) == pytest.approx(shared - own @ follow)
    assert out.covariance[1] == pytest.approx(np.linalg.inv(own.T @ own)[3:6, 3:6])


def test_a_predictions_spread_is_its_jacobian_about_the_joint_covariance():
    rng = np.random.default_rng(0)
    linear = Linear(rng.normal(size=(1, 6, 7)), np.empty(1), np.empty((1, 6)))
    own, shared, follow = covariances(rng, 1), covariances(rng), rng.normal(size=(1, 3, 3))
    both = np.vstack([follow[0], np.eye(3)])
    joint = both @ shared @ both.T + np.pad(own[0], (0, 3))
    blocks = linear.jacobian.reshape(2, 3, 6)
    spread = linear.spread(own, follow, np.zeros(1, int), shared)
    assert spread[0] == pytest.approx(blocks @ joint @ blocks.swapaxes(1, 2))


@pytest.mark.parametrize("lag_s", [0.0, 5e-3])
def test_the_jacobian_is_that_of_the_gaps(lag_s):
    rng = np.random.default_rng(0)
    points, wall, rows = car(rng, 5), specular((2, 4)), np.arange(5)
    image = sources_of(rng, hear(rng, points, [[wall]]), lag_s=lag_s)
    errors = {"shared_errors": 1e-3 * rng.normal(size=(5, 7, 2)), "times_s": np.full(5, 1e-4)}
    seen = Observations(replace(image, sources=replace(image.sources, **errors)))
    seen.lever += rng.normal(size=(5, 3, 3))
    model = Model.empty(seen, 3.0, points).with_route((0,), rows, rows)
    model = model.with_surface(flat(np.append(wall.normal, wall.offset_m), np.zeros(3)))

    def at(step):
        there = model.stepped(step[3:], step[:3])
        return linearise(seen, there, there.points_m, 0 * rows, rows)

    steps = 1e-5 * np.eye(3 + len(model.common) + 3)
    slopes = np.dstack([at(each).gaps - at(-each).gaps for each in steps]) / 2e-5
    assert at(0 * steps[0]).jacobian == pytest.approx(slopes, abs=1e-7)


def test_the_largest_congruent_part_is_found_amid_other_points():
    rng = np.random.default_rng(0)
    body = car(rng, 40)
    patch = np.vstack([moved(reflection(np.array([0.6, 0.8, 0, 1])), body[5:14]), car(rng, 6)[2:]])
    clouds = (
        Cloud(each, np.full(len(each), 2e-3), np.full(len(each), NONE)) for each in (body, patch)
    )
    pairs = congruent(*clouds, np.arange(40), 0.0)
    assert sorted(pairs.tolist()) == [[5 + row, row] for row in range(9)]


def test_the_point_with_the_best_claims_chooses_first_and_no_source_is_taken_twice():
    table = [(0, 0, 0, 5.0), (0, 1, 1, 5.0), (1, 0, 0, 9.0), (1, 1, 2, 2.0), (0, 0, 3, 1.0)]
    table += [(2, 0, 4, 3.0), (2, 1, 2, 3.0)]
    links, taken = np.full((3, 2), NONE), np.zeros(5, bool)
    claims = Claims(*map(np.array, zip(*table, strict=True)))
    accepted = assigned(claims, np.zeros(2), links, taken, np.zeros(3), 2)
    assert links.tolist() == [[3, 1], [0, 2], [NONE, NONE]]
    assert accepted.tolist() == [True, True, False]
    assert taken.tolist() == [True] * 4 + [False]


def test_a_wall_behind_recedes_from_a_receiver_that_drives_forward():
    rng = np.random.default_rng(0)
    points, rows = car(rng, 3), np.arange(3)
    seen = Observations(sources_of(rng, hear(rng, points, [[]]), lag_s=5e-3))
    model = Model.empty(seen, 3.0, points).with_route((0, 1), rows, rows)
    model = model.with_surface(flat(np.array([1.0, 0, 0, -3]), np.zeros(3)))
    linear = linearise(seen, model.with_surface(back(np.eye(3)[0])), points, 0 * rows, rows)
    assert linear.jacobian[:, 2, 7] == pytest.approx(5e-3, rel=0.02)
