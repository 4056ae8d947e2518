"""The integral's pieces against plain sums and closed forms."""

import numpy as np
import pytest

from raysim.geometry.mesh import Mesh
from raysim.tracing.assembly import compile_scene
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.centres import Patchwork, hear, make_rays
from raysim.tracing.radiation.fringe_kernels import fringe_weights
from raysim.tracing.radiation.lightings import view_of
from raysim.tracing.radiation.patch_kernels import group_pieces
from raysim.tracing.radiation.piece_kernels import mark_heard
from raysim.tracing.radiation.probe_kernels import choose_probes
from raysim.tracing.radiation.search import find_echoes
from raysim.tracing.radiation.shapes import scenery_of, shapes_of
from raysim.tracing.radiation.sight_kernels import look_from_pieces, probe_routes
from raysim.tracing.radiation.tiles import cut_up, face_pieces, rim_pieces, tile_each
from tests.raysim.tracing.physical.rigs import (
    WAVELENGTH,
    WAVENUMBER,
    ball,
    directions,
    placed,
    plate,
    scene_of,
)


def lit(meshes, tx, rx):
    """The world, its echoes, and the first body's direct lighting with its view."""
    world = compile_scene(scene_of(meshes, tx, rx, floor_db=300))
    found = find_echoes(world)
    lighting = found.lightings[0][0]
    return world, found, lighting, view_of(world, *lighting, found.effort)


@pytest.mark.parametrize("size", [1e-3, 0.02])
@pytest.mark.parametrize("pairs", [1, 7])
def test_find_centres_and_place_centres_sum_a_triangles_points(size, pairs):
    corners = size * np.array([[0, 0, 0], [1, 0.2, 0], [0.3, 0.8, 0]])
    source, sinks = np.array([3e3, -1e3, 1e4]), 1e4 * (0.05 * directions(pairs) + [-0.2, 0.2, 1])
    world, found, (body, legs), view = lit([Mesh.from_arrays(corners, [0, 1, 2])], source, sinks)
    view = view._replace(whole=True)
    tiles = tile_each(found.bodies.skins, face_pieces(world, view, body.triangles), 0, False)
    sights = [np.ones((len(tiles.rows), count), "f4") for count in (1, pairs)]
    sights = [each * np.sign(shapes_of(world).normals[0, 0, 2], dtype="f4") for each in sights]
    work = Patchwork.of(cut_up(world, view, tiles, tiles.sites), sights)
    heard = hear(world, found.bodies, legs, view, work, found.effort, np.zeros((1, pairs)))
    rays, factors, _, _ = make_rays(world, legs, view, work, heard)
    assert sorted(rays.rx) == list(range(pairs))

    steps, weights = np.polynomial.legendre.leggauss(60)
    u, v = (each.ravel() for each in np.meshgrid(*[0.5 * (steps + 1)] * 2))
    points = u[:, None] * corners[1] + ((1 - u) * v)[:, None] * corners[2]
    areas = np.outer(weights, weights).ravel() * (1 - u) / 4 * np.cross(*corners[1:])[2]
    for sink, length, factor in zip(sinks[rays.rx], rays.lengths_m, factors, strict=True):
        back, on = (np.linalg.norm(each - points, axis=1) for each in (source, sink))
        terms = areas * 0.5 * (source[2] / back + sink[2] / on) / (back * on) * length / WAVELENGTH
        expected = 1j * (terms * np.exp(-1j * WAVENUMBER * (back + on - length))).sum()
        assert abs(factor[len(factor) // 2] - expected) < 3e-4 * terms.sum()


def test_find_faces_and_mark_heard_keep_a_spheres_glint_and_cut_patches_covers_it_finely():
    world, found, (body, _), view = lit([ball("icosphere", 1280, 0.5)], [9, 0, 0], [9, 0, 0])
    pieces = face_pieces(world, view, body.triangles)
    # By echoes.md (3), v² is 4R sin²θ/λ far away; the window ends at 11.
    cap = 1 - np.sqrt(1 - 11 * WAVELENGTH / 2)
    area = pieces[:, col.SIZE].sum() * WAVELENGTH**2
    assert 1 < area / (4 * np.pi * 0.5**2 * cap) < 4
    heard, aside = np.empty(len(pieces), bool), view.samples[:, [1, 0, 2, 4, 3, 5]].copy()
    mark_heard(view, pieces, heard)
    assert heard.all()
    mark_heard(view._replace(samples=aside), pieces, heard)
    assert not heard.any()

    tiles = tile_each(found.bodies.skins, pieces, 0, False)
    patches = cut_up(world, view._replace(tolerance_rad=0.1), tiles, tiles.sites)
    assert patches.elements[:, col.AREA].sum() * WAVELENGTH**2 == pytest.approx(area, rel=0.01)
    points = patches.nodes[:, :3] * WAVELENGTH + view.origin_m + world.surfaces.origin_m
    assert np.linalg.norm(points, axis=1) == pytest.approx(0.5, abs=1e-4)
    edges = np.linalg.norm(patches.elements[:, col.EDGES : col.MIDDLE].reshape(-1, 3), axis=1)
    assert 0.05 < WAVENUMBER * (edges.max() * WAVELENGTH) ** 2 / (4 * 0.5) <= 0.1


def test_find_rims_keeps_the_edges_on_kellers_cone_and_every_tip():
    world, found, (body, _), view = lit([plate(0.1, 0.1)], [40, 30, 0], [40, 30, 0])
    pieces = rim_pieces(world, view, found.bodies.skins, body.rims)
    segments = pieces[pieces[:, col.KIND] == col.SEGMENT]
    assert np.abs(segments[:, col.FIRST_AXIS + 2]) == pytest.approx(1)
    assert segments[:, col.SIZE].sum() * WAVELENGTH == pytest.approx(0.2)
    assert (pieces[:, col.KIND] == col.TIP).sum() == 8


def test_group_pieces_joins_only_near_ones_of_one_kind_that_face_alike():
    rng, count = np.random.default_rng(0), 400
    pieces, keys = np.zeros((count, col.PIECE_COLUMNS)), rng.integers(2, size=count)
    pieces[:, :3], pieces[:, col.STEP] = rng.uniform(0, 3, (count, 3)), 0.8
    pieces[:, col.FACING] = rng.choice([-1, 1], count)
    cells, sites, chains = np.empty((3, count), int)
    group_pieces(pieces, keys, 1.0, cells, sites, np.empty((count, 4)), chains)
    gaps = np.linalg.norm(pieces[:, None, :3] - pieces[:, :3], axis=2)
    leaders, rows = np.unique(cells), np.arange(count)
    assert gaps[rows, cells].max() < 1 <= np.sort(gaps[np.ix_(leaders, leaders)])[:, 1].min()
    assert gaps[rows, sites].max() < 0.8
    for column in (cells, keys, pieces[:, col.FACING]):
        assert np.array_equal(column[sites], column)
    assert len(set(sites)) < count / 2


def test_look_from_pieces_and_probe_routes_find_a_screens_shadow():
    meshes = [plate(0.1, 0.1), placed(plate(4, 4), (2, 2, 0))]
    world, found, (body, _), view = lit(meshes, [4, -1, 0], [4, -1, 0])
    pieces, origin = (
        face_pieces(world, view._replace(whole=True), body.triangles),
        world.surfaces.origin_m,
    )
    antennas = np.array([[4, -1, 0], [4, 0.01, 0], [4, 1, 0], [-4, 1, 0.0]]) - origin
    sides, rows = np.empty((len(pieces), 4), "f4"), np.arange(len(pieces))
    look_from_pieces(
        *(scenery_of(world), pieces, rows, rows < 0, rows[:0], False, antennas, np.zeros(4)),
        *(WAVELENGTH, sides),
    )
    beside = pieces[:, col.LOOKOUT_M + 1] + origin[1] < -0.01
    expected = np.column_stack(np.broadcast_arrays(1, beside, 0, -1)) * pieces[:, [col.FACING]]
    assert sides == pytest.approx(expected)

    bodies, screen = found.bodies, world.surfaces.facets.facet_of[world.object_of == 1][0]
    routes = np.array([[-1, -1], [screen, -1]])
    for antenna, ways in zip(antennas[[0, 2, 3]], ([1, 0], [0, 0], [1, 1]), strict=True):
        seen, balls = np.ones((1, 2), bool), np.vstack([bodies.balls_m, [*antenna, 0]])
        probe_routes(
            scenery_of(world), bodies.probes_m, bodies.probed, balls, antenna[None], routes, seen
        )
        assert seen[0].tolist() == ways


def test_measure_patches_finds_a_spheres_curvature():
    shapes = shapes_of(
        compile_scene(scene_of([ball("icosphere", 1280, 0.5)], [9, 0, 0], [9, 1, 0]))
    )
    edges = shapes.triangles_m[:, 1] - shapes.triangles_m[:, 0]
    edges /= np.linalg.norm(edges, axis=1, keepdims=True)
    diagonal, off = shapes.bends[shapes.fans[:, 0]].transpose(1, 0, 2)
    bends = (diagonal * edges**2 + 2 * off * edges * np.roll(edges, -1, axis=1)).sum(axis=1)
    assert bends == pytest.approx(1 / 0.5, rel=0.15)
    assert shapes.misfits.max() < 1e-4


def probes_of(positions, spacing):
    count = len(positions)
    rows, gaps, weights = np.empty(count, int), np.empty(count), np.empty((count, count), "f4")
    found = choose_probes(positions, np.full(count, spacing), count // 2, rows, gaps, weights)
    return rows[:found], gaps, weights[:found]


def test_probes_cover_an_array_and_stand_for_themselves():
    positions = np.random.default_rng(0).uniform(0, [0, 1.4, 0.8], (200, 3))
    rows, gaps, weights = probes_of(positions, 0.2)
    distances = np.linalg.norm(positions[:, None] - positions[rows], axis=2)
    assert gaps == pytest.approx(distances.min(axis=1))
    assert gaps.max() <= 0.2 < np.sort(distances[rows], axis=1)[:, 1].min()
    assert weights[:, rows] == pytest.approx(np.eye(len(rows)))
    assert weights.min() >= 0
    assert weights.sum(axis=0) == pytest.approx(1, abs=1e-6)


def test_weights_are_continuous_along_a_row_whose_ends_are_probes():
    rows, _, weights = probes_of(np.outer(np.arange(401), [0.005, 0, 0]), 0.1)
    assert {0, 400} <= set(rows)
    assert np.abs(np.diff(weights, axis=1)).max() < 0.08


@pytest.mark.parametrize("angle", [0.3, 1.0, np.pi / 2, 2.5])
def test_a_half_planes_fringe_in_backscatter_is_ufimtsevs(angle):
    like, unlike = fringe_weights(angle, angle, 2.0)
    # Sommerfeld's −(1 ∓ sec φ)/2, less physical optics' ±tan(φ)/2.
    assert like == pytest.approx(-np.cos(angle) / (2 + 2 * np.sin(angle)), abs=1e-4)
    assert unlike == pytest.approx(-0.5)


def test_the_fringe_is_reciprocal_and_the_same_from_either_face():
    rng = np.random.default_rng(0)
    for n in rng.uniform(1, 2, 200):
        one, other = rng.uniform(0, n * np.pi, 2)
        weights = fringe_weights(one, other, n)
        assert fringe_weights(other, one, n) == pytest.approx(weights)
        assert fringe_weights(n * np.pi - one, n * np.pi - other, n) == pytest.approx(weights)


def test_the_fringe_is_smooth_across_both_boundaries_and_vanishes_on_a_plane():
    for boundary in (np.pi - 0.7, np.pi + 0.7):
        weights = np.array([fringe_weights(0.7, boundary + step, 1.5) for step in (-0.01, 0, 0.01)])
        assert np.ptp(weights, axis=0).max() < 0.02
    assert fringe_weights(0.7, 1.9, 1.0) == pytest.approx((0, 0), abs=1e-9)
