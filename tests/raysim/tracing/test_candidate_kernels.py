"""The kernels that propose sequences of mirrors, in a room whose answers are known."""

from itertools import pairwise, product

import numpy as np
import pytest

from raysim.tracing.assembly import compile_scene
from raysim.tracing.candidates.beams import FACES
from raysim.tracing.candidates.culling import UNLIMITED, Culler
from raysim.tracing.candidates.culling_kernels import bound_endings
from raysim.tracing.candidates.groups import group_antennas
from raysim.tracing.candidates.launch_kernels import DEPTH, FACE, PARENT, Scenery, follow_rays
from raysim.tracing.surfaces.mirrors import flat_mirrors
from tests.support.polygons import brute_force, clutter, rectangle, scene_of


def surfaces_of(quads):
    return compile_scene(scene_of(quads, [0, 0, 0], [0, 1, 0])).surfaces


@pytest.mark.parametrize(("luck", "walls"), [(0.6, 1), (0.3, 2), (0.2, 3)])
def test_a_ray_goes_through_walls_while_its_luck_lasts(luck, walls):
    surfaces = surfaces_of(
        np.array([rectangle([x, 0, 0], [0, 9, 0], [0, 0, 9]) for x in (1, 2, 3)])
    )
    mirrors = flat_mirrors(surfaces)
    chances = np.full(len(mirrors.mirror_of), 0.5)
    scenery = Scenery(
        surfaces.triangles_m, surfaces.ray_tree, chances, mirrors.mirror_of, mirrors.frames
    )
    rays, sequences = np.array([[[0, 1, 2], [1, 0, 0], [-1, 0, luck]]] * 2), np.empty((16, 3), "i4")
    count = follow_rays(rays, 9.0, scenery, np.empty((2, 3, 3)), np.full(32, -1, "i4"), sequences)
    x_m = mirrors.frames[sequences[:count, FACE] >> 1, 0, 0].round().tolist()
    found = [
        (x_m[parent], x_m[own]) if depth == 2 else (x_m[own],)
        for own, (parent, depth) in enumerate(sequences[:count, [PARENT, DEPTH]])
    ]
    firsts = range(1, walls + 1)
    assert sorted(found) == sorted([(x,) for x in firsts] + [(b, a) for a, b in pairwise(firsts)])


def test_an_ending_holds_every_ray_that_a_mirror_sends_to_a_box():
    rng = np.random.default_rng(0)
    mirrors = flat_mirrors(surfaces_of(np.array([rectangle([0, 0, 0], [1, 0, 0], [0, 2, 0])])))
    box, ranges = np.array([[[8.0, 3, 5], [0.5, 0.2, 0.1]]]), np.empty((4, 3))
    bound_endings(np.zeros((1, 2), np.int64), mirrors.frames, mirrors.reaches_m, box, ranges)
    points_m = rng.choice([-1, 0, 1], (999, 3)) * [1, 2, 0]
    ways = (box[0, 0] + rng.choice([-1, 1], (999, 3)) * box[0, 1] - points_m) * [1, 1, -1]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    for values, low, high in ((points_m, *ranges[0::2]), (ways, *ranges[1::2])):
        assert (low <= values.min(axis=0)).all()
        assert (high >= values.max(axis=0)).all()
        assert high - low == pytest.approx(np.ptp(values, axis=0), abs=0.02)


def test_light_faces_and_end_beams_keep_the_sequences_of_a_brute_force_search():
    quads = clutter(np.random.default_rng(3))
    tx_m, rx_m = np.array([[-2.0, 1, 2]]), np.array([[3.0, -1, 1]])
    surfaces = surfaces_of(quads)
    mirrors, (tx, rx) = flat_mirrors(surfaces), map(group_antennas, (tx_m, rx_m))
    culler = Culler(surfaces, mirrors, np.ones(len(mirrors.mirror_of), bool), 3)
    prefixes = culler.add_face(culler.faces_seen(tx), tx, UNLIMITED)
    rows = culler.end(prefixes, tx, culler.endings(rx, culler.faces_seen(rx)), UNLIMITED)
    kept = set(map(tuple, rows[:, FACES:] >> 1))

    def mirrors_at(point_m):
        heights_m = ((point_m - mirrors.frames[:, 0]) * mirrors.frames[:, 1]).sum(axis=1)
        return np.flatnonzero(np.abs(heights_m) < 1e-7)

    triples = [path[3][1:-1] for path in brute_force(quads, tx_m, rx_m, 3) if len(path[3]) == 5]
    assert triples
    assert all(kept & set(product(*map(mirrors_at, each))) for each in triples)
    assert len(kept) < 0.02 * len(mirrors.facets) ** 3
