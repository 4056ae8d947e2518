from dataclasses import fields as columns
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raysim.em.catalogue import find_material
from raysim.scene.model import Antennas
from raysim.scene.objects.primitives import plane
from raysim.scene.objects.vehicles import vehicle
from raysim.tracing.trace import trace, trace_in_blocks
from tests.raysim.tracing.physical.rigs import (
    CONDUCTOR,
    ball,
    directions,
    placed,
    plate,
    scene_of,
    tube,
)

OBJECTS = [
    (placed(ball("random", 1280, 0.6), (0, 2, 1)), find_material("car_paint", 57e9, 60e9)),
    (placed(tube(0.3, 2.0), (0.5, -2, 1.1), (0.1, 0, 0)), CONDUCTOR),
    (placed(plate(0.5, 0.4), (-1, 0, 1.3)), CONDUCTOR),
    (placed(plate(9, 2), (2.5, 0, 1.5), (0, 0.2, 0.1)), find_material("car_glass", 57e9, 60e9)),
    (plane(30, 30), find_material("concrete", 57e9, 60e9)),
]
TX, RX = [5, 1, 1.5] + 0.4 * directions(3), [6, -1, 1.2] + 0.4 * directions(3, seed=1)


def assert_alike(one, other, order=slice(None), tolerance=1e-3):
    assert len(one) == len(other)
    assert one.delay_s == pytest.approx(other.delay_s[order], abs=3e-15)
    assert one.gain == pytest.approx(other.gain[order], rel=tolerance)


def test_swapping_the_ends_changes_nothing():
    there, back = trace(scene_of(OBJECTS, TX, RX, 2)), trace(scene_of(OBJECTS, RX, TX, 2))
    assert {-1, 0} <= set(np.minimum(there.hit_facets, 0))
    assert_alike(there, back, np.lexsort([back.delay_s, back.tx, back.rx]))


@pytest.mark.parametrize("shift", [(3, -7, 2), (5e5, 5e6, 100)])
def test_turning_and_moving_everything_changes_nothing(shift):
    turn = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
    objects = [(mesh.moved(turn, np.array(shift)), material) for mesh, material in OBJECTS]
    tx, rx = (Antennas(each @ turn.T + shift, np.tile(turn, (3, 1, 1))) for each in (TX, RX))
    assert_alike(trace(scene_of(OBJECTS, TX, RX, 2)), trace(scene_of(objects, tx, rx, 2)))


@pytest.fixture(scope="module")
def street():
    objects = [(placed(vehicle("sedan"), (0, 0, 0), (0, 0, 1.2)), CONDUCTOR), OBJECTS[-1]]
    return scene_of(
        objects, [5, 2, 1.0] + 0.5 * directions(8), [6, -2, 1.0] + 0.3 * directions(24), 2
    )


@pytest.fixture(scope="module")
def street_paths(street):
    return trace(street)


@pytest.mark.parametrize("change", [{"crease_deg": 0.0}, {"materials": (OBJECTS[-1][1],)}])
def test_nothing_stale_is_reused(change):
    def scene():
        return scene_of([ball("icosphere", 1280, 0.5)], [3, 0, 0], [3, 0.3, 0.2])

    def changed(scene):
        return replace(scene, objects=(replace(scene.objects[0], **change),))

    fresh, known = trace(changed(scene())), scene()
    assert not np.array_equal(trace(known).gain, fresh.gain)
    assert np.array_equal(trace(changed(known)).gain, fresh.gain)


def test_threads_change_no_bit(street, street_paths):
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        alone = trace(street)
    finally:
        numba.set_num_threads(threads)
    for column in columns(alone):
        assert np.array_equal(getattr(alone, column.name), getattr(street_paths, column.name))


def test_blocks_hold_the_same_paths(street, street_paths, monkeypatch):
    monkeypatch.setattr("raysim.tracing.trace.PAIRS_PER_BLOCK", 80, raising=True)
    gains = np.concatenate([block.gain for block in trace_in_blocks(street)])
    assert np.array_equal(np.sort(gains), np.sort(street_paths.gain))
