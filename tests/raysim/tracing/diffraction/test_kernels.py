"""Each of diffraction's kernels on its own, against a closed form or plain NumPy."""

import numpy as np
import pytest
import trimesh
from scipy.optimize import minimize
from scipy.special import fresnel

from raysim.geometry.mesh import Mesh
from raysim.tracing.assembly import compile_scene
from raysim.tracing.candidates.groups import group_antennas
from raysim.tracing.diffraction.beam_kernels import sample_lines
from raysim.tracing.diffraction.edge_kernels import MOST_FACES, open_sectors
from raysim.tracing.diffraction.edges import find_seams, find_wedges
from raysim.tracing.diffraction.merge_kernels import merge_turns
from raysim.tracing.diffraction.narrowing_kernels import (
    light_wedges,
    narrow_silhouettes,
    narrow_wedge_pairs,
    near_seeds,
)
from raysim.tracing.diffraction.obstacle_kernels import Passed, pass_obstacles
from raysim.tracing.diffraction.profile_kernels import MOST_CONTACTS
from raysim.tracing.diffraction.silhouette_kernels import solve_silhouettes
from raysim.tracing.diffraction.turns import Turns
from raysim.tracing.diffraction.views import find_views
from raysim.tracing.diffraction.waves import Solver
from raysim.tracing.diffraction.wedge_kernels import solve_wedges
from raysim.tracing.diffraction.wedge_pair_kernels import solve_wedge_pairs
from raysim.tracing.solvers.visibility import obstacles_of
from tests.raysim.tracing.diffraction.rigs import WAVENUMBER, shaded
from tests.raysim.tracing.physical.rigs import extruded
from tests.support.polygons import cuboid, mesh_of, rectangle

WAVELENGTH_M = 2 * np.pi / WAVENUMBER
BALL = trimesh.creation.icosphere(3, 0.5)


def screen(x, top):
    return extruded([[x, top - 200], [x, top]], [-200, 200])


def solver_of(meshes, tx_m, rx_m):
    world = compile_scene(shaded(meshes, tx_m, rx_m))
    groups = tuple(group_antennas(each.positions_m) for each in (world.tx, world.rx))
    radiating = np.zeros(len(world.material_of), dtype=bool)
    return Solver.of(world, find_views(world, groups, radiating)[0], radiating)


def rows_of(edges, seconds=-1):
    return np.column_stack(np.broadcast_arrays(0, 0, edges, seconds)).astype(np.int32)


def solved(kernel, solver, rows, *tables):
    world, turns = solver.world, Turns.empty(50_000, len(solver.optics.ratios))
    pairs_m = np.stack(np.broadcast_arrays(world.tx.positions_m, world.rx.positions_m), axis=1)
    given = rows, np.ascontiguousarray(pairs_m), np.zeros(len(pairs_m)), solver.views
    return turns.take(slice(kernel(*given, *tables, solver.optics, turns)))


def silhouettes(solver):
    world, seams = solver.world, solver.world.once(find_seams)
    tables = seams, world.skin, world.topology.partners, np.empty((MOST_CONTACTS, 4))
    return solved(solve_silhouettes, solver, rows_of(np.arange(len(seams.sides))), *tables)


def edge_at(edges, point_m):
    offsets_m = point_m - edges.starts_m
    return np.linalg.norm(np.cross(offsets_m, edges.axes), axis=1).argmin()


def test_a_wedge_opens_by_the_air_around_it():
    world = compile_scene(shaded([mesh_of(cuboid([0, 0, 0], [1, 1, 1]))], [5, 0, 0], [0, 5, 0]))
    points_m = np.array([[1.0, 1, 0.3], [1, 0.2, 0.3]])
    faces, triangles, openings = np.zeros((2, 2, 3)), np.zeros((2, 2), np.int64), np.zeros(2)
    axes, scratch = np.array([[0.0, 0, 1]] * 2), np.empty((MOST_FACES, 5))
    open_sectors(obstacles_of(world), points_m, axes, scratch, faces, triangles, openings)
    assert np.degrees(openings) == pytest.approx([270, 180])
    assert faces[0] == pytest.approx(np.array([[0, -1, 0], [-1, 0, 0]]))


def test_a_half_plane_sends_sommerfelds_wave_from_kellers_point():
    solver = solver_of([screen(0, 0)], [-6, 0, 1], [4, -3, -2])
    wedges = solver.world.once(find_wedges)
    turns = solved(solve_wedges, solver, rows_of([edge_at(wedges.edges, [0, 0, 0])]), *wedges[:2])
    assert turns.contacts_m[0, 0] == pytest.approx([0, 0, 1 - 3 * 6 / 11])
    assert turns.lengths_m[0] == pytest.approx(np.hypot(11, 3))
    bend, sine = np.arctan2(3, 4), 11 / np.hypot(11, 3)
    spreading = np.sqrt(turns.lengths_m[0] / (30 / sine**2)) / sine
    secants = 1 / np.sin(bend / 2) + np.array([1, -1]) / np.cos(bend / 2)
    expected = secants * spreading / np.sqrt(8 * np.pi * WAVENUMBER)
    assert np.linalg.svd(turns.dyads[0])[1][:2] == pytest.approx(expected, rel=0.01)


def test_a_ray_over_two_wedges_takes_the_shortest_way():
    tx_m, rx_m = np.array([-5, -1, 0.5]), np.array([9, -2, -1.5])
    solver = solver_of([screen(0, 0), screen(3, 0.2)], tx_m, rx_m)
    wedges = solver.world.once(find_wedges)
    rows = rows_of([edge_at(wedges.edges, [0, 0, 0])], [edge_at(wedges.edges, [3, 0.2, 0])])
    turns = solved(solve_wedge_pairs, solver, rows, *wedges[:2])

    def length_m(z_m):
        corners_m = [tx_m, [0, 0, z_m[0]], [3, 0.2, z_m[1]], rx_m]
        return np.linalg.norm(np.diff(corners_m, axis=0), axis=1).sum()

    best = minimize(length_m, [0, 0], tol=1e-12)
    assert turns.lengths_m == pytest.approx([best.fun], abs=1e-9)
    assert turns.contacts_m[0, :, 2] == pytest.approx(best.x, abs=1e-4)

    # The bend at the second edge alone leaves at most 1/(4v) of the field.
    balls_m, possible = np.array([[*tx_m, 0], [*rx_m, 0]]), np.empty(1, dtype=bool)
    alone_m = np.hypot(np.hypot(8, 1.2) + np.hypot(6, 2.2), 2)
    v = np.sqrt(4 * (alone_m - np.linalg.norm(rx_m - tx_m)) / WAVELENGTH_M)
    for times, expected in ((0.9, True), (1.1, False)):
        weakest = times / (4 * v * best.fun)
        narrow_wedge_pairs(rows, balls_m, solver.views, wedges.edges, WAVENUMBER, weakest, possible)
        assert possible[0] == expected


def test_the_pieces_of_a_lit_silhouette_sum_to_a_knife_edges_wave():
    pole = trimesh.creation.cylinder(0.2, 40.0, sections=48)
    solver = solver_of([Mesh.from_arrays(pole.vertices, pole.faces)], [-8, 0.3, 0], [8, 0.3, 0])
    turns = silhouettes(solver)
    near = turns.contacts_m[:, 0, 1] > 0
    sine, cosine = fresnel(v := 0.1 * np.sqrt(2 / (4 * WAVELENGTH_M)))
    wave = (turns.dyads[near, 2, 2] * turns.factors[near, 0]).sum()
    assert abs(wave) == pytest.approx(np.hypot(0.5 - cosine, 0.5 - sine) / np.sqrt(2), rel=0.01)
    assert turns.lengths_m[near] == pytest.approx(16 + v**2 * WAVELENGTH_M / 4, abs=1e-6)


def test_narrowing_keeps_every_seam_that_sends_a_wave():
    rx_m = np.random.default_rng(0).uniform([5.8, 0, -0.2], [6.2, 0.4, 0.2], (12, 3))
    solver = solver_of([Mesh.from_arrays(BALL.vertices, BALL.faces)], [-5, 0, 0.1], rx_m)
    edges, turns = solver.world.once(find_seams).edges, silhouettes(solver)
    rows, possible = rows_of(np.arange(len(edges.axes))), np.empty(len(edges.axes), dtype=bool)
    balls_m = np.array([[-5, 0, 0.1, 0], [6, 0.2, 0, 0.35]])
    narrow_silhouettes(rows, balls_m, solver.views, edges, WAVENUMBER, 0.0, possible)
    assert len(turns.candidates) > 100
    assert possible[turns.candidates].all()
    assert possible.mean() < 0.25

    near_seeds(rows, edges, rows[:1], np.array([[[0, 0, 0.5]] * 2]), 0.2, possible)
    shares = np.linspace(0, 1, 201)[:, None, None] * edges.lengths_m[:, None]
    gaps_m = np.linalg.norm(edges.starts_m + shares * edges.axes - [0, 0, 0.5], axis=2).min(axis=0)
    assert possible.tolist() == (gaps_m < 0.2).tolist()


def test_a_mirror_shows_only_the_wedges_in_its_beam():
    mirror = mesh_of(np.array([rectangle([0, 0, 0], [1, 0, 0], [0, 1, 0])]))
    cubes = [mesh_of(cuboid([x_m, 0, 4], [0.3, 0.3, 0.3])) for x_m in (4, 12)]
    solver = solver_of([mirror, *cubes], [-4, 0, 4], [0, 9, 4])
    edges, views = solver.world.once(find_wedges).edges, solver.views
    own = np.linalg.norm(views.frames[:, 0], axis=1).argmin()
    wedges = np.flatnonzero(edges.starts_m[:, 2] > 1)
    beams = np.tile(np.array([0, 0, 2 * own + (views.frames[own, 1, 2] < 0)], np.int32), (24, 1))
    box, lit = np.array([[[-4.0, 0, 4], [0, 0, 0]]]), np.empty(24, dtype=bool)
    light_wedges(beams, wedges, box, views.frames, views.half_sizes_m, edges, np.empty((9, 4)), lit)
    assert lit.tolist() == (edges.starts_m[wedges, 0] < 8).tolist()


@pytest.mark.parametrize(("offset_m", "share"), [(-1.0, 1.0), (0.0, 0.5), (1.0, 0.0)])
def test_a_leg_keeps_the_share_of_its_zone_that_is_open(offset_m, share):
    pole = trimesh.creation.cylinder(1.0, 40.0, sections=48)
    pole = Mesh.from_arrays(pole.vertices + np.array([5, -4 + offset_m, 0]), pole.faces)
    solver = solver_of([screen(0, -3), pole], [-6, -6, 0], [10, -3, 0])
    world, wedges = solver.world, solver.world.once(find_wedges)
    rows = rows_of([edge_at(wedges.edges, [0, -3, 0])])
    turns = solved(solve_wedges, solver, rows, *wedges[:2]).take(slice(1))
    passed = Passed(np.zeros(1), np.zeros(1), np.empty((1, 4, 3)), np.empty((1, 4), np.int64))
    first = np.zeros(1, dtype=np.int64)
    pass_obstacles(
        *(turns, rows, first, first, np.zeros(1), world.tx, world.rx, solver.views, wedges.edges),
        *(obstacles_of(world), solver.screens, WAVELENGTH_M, 2, sample_lines().copy()),
        *(np.full((3, 2), -1), passed),
    )
    assert passed.shares == pytest.approx([share], abs=0.03)


def test_near_turns_of_one_route_are_summed_with_their_phases():
    rng, wavenumbers = np.random.default_rng(0), np.array([WAVENUMBER])
    turns = Turns.empty(4, 1)
    turns.lengths_m[:], turns.spreads_m[:], turns.factors[:] = [9, 9.001, 9.002, 9.003], 0.5, 1
    turns.contacts_m[:] = np.array([0, 0.1, 2, 0.1])[:, None, None]
    turns.dyads[:] = dyads = rng.normal(size=(4, 3, 3))
    leaders, sums = np.empty(4, dtype=np.int64), np.empty((1, 9), dtype=complex)
    merge_turns(turns, np.arange(4), np.array([1, 1, 1, 2]), wavenumbers, 0.1, leaders, sums)
    assert leaders.tolist() == [0, 0, 2, 3]
    expected = dyads[0] + dyads[1] * np.exp(-1j * WAVENUMBER * 0.001)
    assert turns.dyads[0] * turns.factors[0] == pytest.approx(expected, abs=1e-5)
