"""Each piece against a plain twin."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import fresnel

from raysim.geometry import small_maths
from raysim.tracing.assembly import compile_scene
from raysim.tracing.fields.panel_kernels import apply_outlines
from raysim.tracing.fields.panels import NO_EDGES, NO_ZONES, outlines_of
from raysim.tracing.fields.wave_kernels import QUEUE_SIZE, TABLE_MIDDLE, TABLE_STEPS
from raysim.tracing.rays import Rays, close_up
from raysim.tracing.surfaces.outlines import edge_wave_table
from raysim.tracing.surfaces.topology import components
from tests.raysim.tracing.physical.rigs import (
    WAVENUMBER,
    ball,
    messy,
    plate,
    scene_of,
    tube,
)


def world_of(mesh, tx=(5, 0, 0), rx=(5, 1, 0)):
    return compile_scene(scene_of([mesh], tx, rx))


def test_small_maths():
    rng = np.random.default_rng(0)
    for phase in rng.uniform(-300, 300, 200):
        assert small_maths.lagging(phase) == pytest.approx(np.exp(-1j * phase), abs=2e-4)
    for a, b in rng.normal(size=(20, 2, 2, 2)):
        assert small_maths.product(tuple(a.flat), tuple(b.flat)) == pytest.approx((a @ b).ravel())
        assert small_maths.inverse(tuple(a.flat)) == pytest.approx(np.linalg.inv(a).ravel())
        greater, lesser, axis = small_maths.eigen(tuple((a + a.T).flat))
        assert [lesser, greater] == pytest.approx(np.linalg.eigvalsh(a + a.T))
        assert (a + a.T) @ axis == pytest.approx(greater * np.array(axis))


def test_components():
    firsts, seconds = np.random.default_rng(0).integers(0, 300, (2, 200))
    _, expected = connected_components(coo_array((np.ones(200), (firsts, seconds)), (300, 300)))
    assert np.array_equal(
        np.unique(components(300, firsts, seconds), return_inverse=True)[1], expected
    )


@pytest.mark.parametrize(("line", "column"), [(1, 30), (20, 3), (48, 48), (80, 10), (70, 90)])
def test_edge_waves(line, column):
    radius = TABLE_MIDDLE * line / (TABLE_STEPS - line)
    across, ahead = (
        radius * np.array([TABLE_STEPS - column, column]) / np.hypot(TABLE_STEPS - column, column)
    )

    def envelope(extra):
        return across / (radius**2 + extra) / (4 * np.pi * np.sqrt(ahead**2 + extra))

    def part(weight, wave):
        near = quad(lambda q: envelope(q * q) * wave(np.pi / 2 * q * q) * 2 * q, 0, 1, limit=200)[0]
        return near + quad(envelope, 1, np.inf, weight=weight, wvar=np.pi / 2)[0]

    assert edge_wave_table()[line, column] == pytest.approx(
        part("cos", np.cos) - 1j * part("sin", np.sin), rel=1e-3
    )


@pytest.mark.parametrize(
    "mesh", [messy(ball("random", 500, 0.5)), tube(0.5, 3, jitter=0.45)], ids=["sphere", "tube"]
)
def test_normals_of_round_things_are_exact(mesh):
    skin = world_of(mesh).skin
    outward = skin.triangles_m * [1, 1, np.abs(mesh.vertices_m[:, 2]).max() < 1] / 0.5
    assert np.abs(np.cross(skin.normals, outward)).max() < 1e-4
    assert len(set(skin.regions)) == 1


@pytest.mark.parametrize("place", [(0, 0), (0.1, -0.05), (0.199, 0), (0.25, 0.03), (0.22, 0.17)])
def test_apply_outlines_gives_fresnels_integrals_over_a_rectangle(place):
    halves, near, far = np.array([0.2, 0.15]), 6.0, 9.0
    world = world_of(plate(*2 * halves), (near, *place), (far, *place))
    outlines, offsets = outlines_of(world), np.array([-0.005, 0, 0.005])
    point = np.array([[0, *place]]) - world.surfaces.origin_m
    factors, lit, (carries, fringe) = (
        np.ones((1, 3), complex),
        np.empty((1, 3)),
        np.empty((2, 1), bool),
    )
    apply_outlines(
        *(outlines, NO_EDGES, 3, world.tx.positions_m, np.zeros(1, int), np.array([near + far])),
        *(np.arange(2), point, np.array([[1.0, 0, 0]]), np.zeros(1, "i4"), NO_ZONES, WAVENUMBER),
        *(offsets, np.zeros(1, "i4"), lit, carries, fringe, factors),
        *(np.empty((1, 3), complex), np.empty(QUEUE_SIZE), np.empty((4, 6))),
    )
    for offset, factor in zip(offsets, factors[0], strict=True):
        per_m = np.sqrt(WAVENUMBER * (1 + offset) / np.pi * (1 / near + 1 / far))
        sines, cosines = fresnel(per_m * (np.array([-halves, halves]) - place))
        assert factor == pytest.approx(
            0.5j * np.diff(cosines - 1j * sines, axis=0).prod(), abs=0.01
        )
    assert carries[0]
    assert fringe[0] == (np.abs(place) > halves).any()
    nearest = lit[0, 1:] + world.surfaces.origin_m[1:]
    assert nearest == pytest.approx(np.clip(place, -halves, halves), abs=1e-3)


def test_an_outline_has_four_edges_however_the_plate_is_cut():
    outlines = outlines_of(world_of(messy(plate(2, 1, cells=8))))
    lengths_m = np.linalg.norm(np.diff(outlines.ends_m, axis=1), axis=2)
    assert np.sort(lengths_m.ravel()) == pytest.approx([1, 1, 2, 2])
    assert outlines.areas_m2 == pytest.approx([2])


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_closing_up_equals_taking(share):
    rng = np.random.default_rng(0)
    bounces = rng.integers(0, 3, 300)
    hits, kept, terms = bounces.sum(), rng.random(300) < share, rng.random((300, 2)) + 1j
    rays = Rays(
        *(*rng.integers(0, 99, (2, 300)), bounces, rng.random(300), *rng.random((2, hits, 3))),
        *rng.integers(0, 99, (3, hits), dtype=np.int32),
    )
    expected = *astuple(rays.take(kept)), terms[kept]
    rays, others = close_up(rays, kept, terms)
    for found, wanted in zip((*astuple(rays), *others), expected, strict=True):
        assert np.array_equal(found, wanted)
