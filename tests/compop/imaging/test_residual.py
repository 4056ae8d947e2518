"""Listening at named places for sources that are too faint to be imaged."""

import numpy as np
import pytest

from compop.imaging.find import find_sources
from tests.support.signals import Image, box, record

SNR_DB, TONES, ANTENNAS, LOUD = 10.0, 256, 200, 12
UP = np.array([0.0, 0.0, 1.0])


def horizon(rx, points):
    """A patch that looks up, with a mean power of 1 over the array."""
    power = np.maximum(rx[:, None, 2] - points[:, 2], 0)
    return np.sqrt(power / power.mean(0))


def listen(faint_snr, **how):
    """A listener, and 24 faint sources on a level plane, counted from the array's centre."""
    rng = np.random.default_rng(3)
    loud = Image(box(rng, LOUD, (-2, 10, 0)))
    angles, ranges = rng.uniform(0.1, 0.4, 24), np.linspace(9, 12, 24)
    points = np.column_stack([ranges * np.sin(angles), ranges * np.cos(angles), np.full(24, 0.2)])
    each_db = SNR_DB + 10 * np.log10(TONES * ANTENNAS / LOUD)
    faint = Image(points, gain_db=10 * np.log10(faint_snr) - each_db, signed=False, **how)
    sources = find_sources(record(rng, [loud, faint], snr_db=SNR_DB))
    listener = sources.listener.keeping(np.flatnonzero(sources.snr > 500), loud.clock_s)
    return listener, points - sources.centre_m


def test_a_faint_source_is_heard_at_its_strength_and_noise_is_not():
    listener, points = listen(20.0)
    there, elsewhere = listener.at(points, None), listener.at(points + 0.7 * UP, None)
    assert there.snr.mean() == pytest.approx(21, rel=0.2)
    assert np.median(there.evidence) > 10
    assert np.median(elsewhere.evidence) < 0
    assert listener.without(points, None).at(points, None).snr.mean() < 5


@pytest.mark.parametrize("upward", [False, True])
def test_newton_steps_reach_the_source_within_the_stated_deviation(upward):
    listener, points = listen(60.0, **({"pattern": horizon} if upward else {}))
    places, ups = points + 0.012, np.tile(UP, (len(points), 1)) if upward else None
    for _ in range(4):
        heard = listener.at(places, ups)
        places = places + np.linalg.solve(heard.information, heard.pull[..., None])[..., 0]
    squares = np.einsum("ni,nij,nj->n", places - points, heard.information, places - points)
    assert 2 < squares.mean() < 4.5  # χ² with 3 degrees of freedom
    assert abs(np.mean(places[:, 2] - points[:, 2])) < 0.008
