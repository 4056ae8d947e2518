import numpy as np
import pytest
from scipy.special import modfresnelm

import raysim
from raysim.channel.maps.cast_kernels import first_hit, lay_out_triangles
from raysim.channel.maps.face_kernels import sinc_draw
from raysim.channel.maps.grid_kernels import Grid, aimed_density, transition_power
from raysim.channel.maps.launch_kernels import array_fields, direct_gains
from raysim.channel.maps.ray_queue import new_scratch
from raysim.channel.maps.scenery import COSINES, scenery_of, tabulate_faces
from raysim.geometry.surfaces import build_surfaces
from raysim.tracing.assembly import compile_scene
from tests.support.scenes import C, small_scene


def test_a_maps_ray_meets_the_triangle_that_the_tracers_does():
    rng = np.random.default_rng(0)
    corners_m = rng.normal(0, 5, (200, 1, 3)) + rng.normal(0, 1, (200, 3, 3))
    surfaces = build_surfaces([raysim.Mesh.from_arrays(corners_m, np.arange(600))])
    triangles = lay_out_triangles(surfaces.triangles_m)
    starts_m, directions = rng.normal(0, 3, (2, 60, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = [
        first_hit(surfaces.ray_tree, triangles, tuple(a), tuple(b), 30.0)[0]
        for a, b in zip(starts_m, directions, strict=True)
    ]
    assert found == surfaces.first_triangles(starts_m, starts_m + 30 * directions)[0].tolist()
    assert 10 < np.count_nonzero(np.array(found) >= 0) < 60


def test_the_transition_function_is_kouyoumjian_and_pathaks():
    x = np.logspace(-4, 3, 50)
    exact = 4 * x * np.abs(modfresnelm(np.sqrt(x))[0]) ** 2
    assert [transition_power(each) for each in x] == pytest.approx(exact, rel=0.007)


def test_the_density_of_aimed_rays_adds_up_to_one():
    rng, count = np.random.default_rng(0), 4000
    grid, aims = Grid((-3.0, -2.0, 0.0), 2.0, 2, 3, 1.0, 1.0), rng.dirichlet([1] * 6).reshape(2, 3)
    z, turns_rad = 2 * (np.arange(count) + 0.5) / count - 1, np.pi * (3 - 5**0.5) * np.arange(count)
    level = np.sqrt(1 - z * z)
    ways = zip(level * np.cos(turns_rad), level * np.sin(turns_rad), z, strict=True)
    densities = [aimed_density(grid, aims, (0.3, 0.2, 1.5), way) for way in ways]
    assert 4 * np.pi * np.mean(densities) == pytest.approx(1, rel=0.02)


def test_a_flat_faces_main_lobe_has_nine_tenths_of_its_power():
    scratch = new_scratch(0)
    with np.errstate(over="ignore"):
        draws = np.abs([sinc_draw(scratch) for _ in range(3000)])
    assert [np.mean(draws < x) for x in (np.pi / 2, np.pi)] == pytest.approx(
        [0.774, 0.903], abs=0.02
    )


def test_a_solids_faces_are_tabulated_by_fresnels_formulas():
    coefficients, specular = np.empty((1, COSINES, 4), complex), np.empty((1, COSINES))
    layers = np.full((1, 2), 4 + 0j), np.zeros((1, 1)), np.zeros(1), np.array([0.8])
    tabulate_faces(*layers, 600.0, coefficients, specular)
    cosines = (np.arange(COSINES) + 0.5) / COSINES
    te = (cosines - np.sqrt(3 + cosines**2)) / (cosines + np.sqrt(3 + cosines**2))
    assert coefficients[0, :, 0] == pytest.approx(te)
    assert coefficients[0, :, 2] ** 2 == pytest.approx(1 - te**2)
    assert specular == pytest.approx(0.64)


def test_direct_gains_are_friiss_and_a_beams_field_its_array_factor():
    world = compile_scene(small_scene(tx_m=[[0, 0, 3]]))
    grid, gains = Grid((30.0, 40.0, 3.0), 1e-3, 1, 1, 1.0, 1.0), np.empty(1)
    direct_gains(scenery_of(world), grid, world.tx, np.arange(1), 4, 0.0, new_scratch(0), gains)
    assert gains == pytest.approx((C / world.scene.radio.centre_hz / (200 * np.pi)) ** 2, rel=1e-3)

    turns_rad, fields = np.linspace(0.1, 1.5, 9), np.empty((9, 3), complex)
    directions = np.column_stack([np.cos(turns_rad), np.sin(turns_rad), 0 * turns_rad])
    row, offsets_rad = world.tx.take(np.zeros(4, int)), np.outer(np.arange(4), [0, np.pi, 0])
    array_fields(row, np.ones(4, complex), offsets_rad, np.arange(4) == 0, directions, fields)
    half_rad = 0.5 * np.pi * np.sin(turns_rad)
    assert abs(fields[:, 2]) == pytest.approx(abs(np.sin(4 * half_rad) / np.sin(half_rad)))
