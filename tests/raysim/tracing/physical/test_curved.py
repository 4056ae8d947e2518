from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.geometry.mesh import Mesh
from raysim.scene.model import Receiver, Transmitter
from raysim.tracing.trace import trace
from tests.raysim.tracing.physical.references import (
    kirchhoff,
    mie_backscatter_m2,
    reflection_from_circle,
    sampled,
)
from tests.raysim.tracing.physical.rigs import (
    WAVELENGTH,
    WAVENUMBER,
    ball,
    decibels,
    directions,
    echoes,
    extruded,
    fields,
    grid_mesh,
    messy,
    placed,
    plate,
    scene_of,
    together,
    tube,
    with_face_normals,
)


def monostatic(mesh, points):
    """The gain and the length of each point's one echo to itself."""
    scene = scene_of([mesh], points[0], points[0])
    found = [
        trace(replace(scene, transmitters=(Transmitter("tx", each),), receiver=Receiver(each)))
        for each in points[:, None]
    ]
    assert all(len(each) == 1 and each.complete and each.hit_facets == -1 for each in found)
    gains, delays_s = np.transpose([(each.gain[0], each.delay_s[0]) for each in found])
    return gains, delays_s.real * SPEED_OF_LIGHT_M_S


def cross_sections_m2(gains, distances):
    """By the radar equation."""
    return np.abs(gains) ** 2 * (4 * np.pi) ** 3 * distances**4 / WAVELENGTH**2


@pytest.mark.parametrize("kind", ["icosphere", "random", "latitudes"])
@pytest.mark.parametrize(
    ("triangles", "radius"), [(1280, 0.05), (1280, 1.0), (1280, 3.0), (80_000, 0.3)]
)
def test_a_sphere_echoes_as_the_mie_series(kind, triangles, radius):
    points = 1000 * np.vstack([directions(19), np.eye(3)])
    gains, lengths = monostatic(ball(kind, triangles, radius), points)
    mie = mie_backscatter_m2(radius, WAVENUMBER)
    assert mie == pytest.approx(np.pi * radius**2, rel=0.01)
    assert np.abs(10 * np.log10(cross_sections_m2(gains, 1000 - radius) / mie)).max() < 0.5
    assert lengths == pytest.approx(2000 - 2 * radius, abs=2e-4 * radius)


@pytest.mark.parametrize(
    "spoil",
    [
        messy,
        lambda mesh: messy(mesh, double_sided=True),
        lambda mesh: with_face_normals(messy(mesh)),
        lambda mesh: replace(mesh, corner_normals=mesh.triangles_m / -0.5),
        lambda mesh: replace(mesh, corner_normals=_rough_normals(mesh)),
    ],
)
def test_an_untidy_sphere_echoes_like_a_tidy_one(spoil):
    points = 4 * directions(12)
    gains, _ = monostatic(spoil(ball("random", 1280, 0.5)), points)
    assert np.abs(decibels(gains / (WAVELENGTH / (8 * np.pi * 3.5) * 0.5 / 4))).max() < 0.3


def _rough_normals(mesh):
    normals = mesh.vertices_m / 0.5 + 0.03 * directions(len(mesh.vertices_m))
    return (normals / np.linalg.norm(normals, axis=1, keepdims=True))[mesh.faces]


def test_an_ellipsoid_spreads_by_both_curvatures():
    axes, points = np.array([0.8, 0.5, 0.3]), directions(20)
    sphere = ball("icosphere", 5120, 1.0)
    gains, _ = monostatic(replace(sphere, vertices_m=sphere.vertices_m * axes), 300 * points)
    expected = np.pi * axes.prod() ** 2 / ((axes * points) ** 2).sum(axis=1) ** 2
    assert np.abs(10 * np.log10(cross_sections_m2(gains, 300) / expected)).max() < 0.5


@pytest.mark.parametrize(
    "options", [{"sides": 24}, {"sides": 96, "rings": 41}, {"sides": 32, "jitter": 0.45}]
)
@pytest.mark.parametrize("height", [0.0, 1.3])
def test_a_receiver_circling_a_cylinder_sees_one_unbroken_reflection(options, height):
    angles = np.radians(np.linspace(-160, 160, 321))
    tx, rx = (
        np.array([5, 0, 0.0]),
        np.c_[4 * np.cos(angles), 4 * np.sin(angles), 0 * angles + height],
    )
    rows, paths = echoes([tube(0.25, 10, **options)], tx, rx)
    assert paths.rx[rows].tolist() == list(range(len(rx)))
    before, after, cosine = np.array([reflection_from_circle(tx, each, 0.25) for each in rx]).T
    length = np.hypot(before + after, height)
    spreading = 1 + 2 * before * after / (before + after) / (0.25 * cosine)
    theory = (
        -WAVELENGTH / (4 * np.pi * length) / np.sqrt(spreading) * np.exp(-1j * WAVENUMBER * length)
    )
    ratio = fields(rows, paths) / theory
    assert np.abs(decibels(ratio)).max() < 0.3
    assert np.abs(np.angle(ratio)).max() < 0.1
    assert np.abs(np.diff(np.angle(ratio))).max() < 0.02


def arc(radius, angle, columns, height):
    """Part of an upright cylinder that touches the origin, and bulges toward +x if radius > 0."""
    angles = np.linspace(-0.5, 0.5, columns + 1) * angle
    mesh = extruded(radius * np.c_[np.cos(angles) - 1, np.sin(angles)], [-height / 2, height / 2])

    def surface(u, v):
        return radius * (np.cos(angle * u) - 1), radius * np.sin(angle * u), height * v

    return mesh, surface


@pytest.mark.parametrize("height", [0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0])
@pytest.mark.parametrize(("radius", "angle"), [(0.5, 1.2), (2.0, 0.05), (-1.0, 0.8)])
def test_a_singly_curved_panel_follows_the_kirchhoff_integral(height, radius, angle):
    mesh, surface = arc(radius, angle, 12, height)
    tx, rx = np.array([5, -0.5, 0.0]), np.array([6, 0.6, 0.01])
    rows, paths = echoes([mesh], tx, rx)
    ratio = fields(rows, paths) / kirchhoff(*sampled(surface, (600, 200)), tx, rx, WAVENUMBER)
    assert abs(decibels(ratio)) < 1
    assert abs(np.angle(ratio)) < 0.15


def test_a_reflection_fades_as_it_runs_off_the_end_of_a_cylinder():
    mesh, surface = arc(0.5, 1.2, 12, 2.0)
    tx, heights = np.array([5, 0, 1.0]), np.linspace(0.5, 1.7, 121)
    rx = np.c_[0 * heights + 5, 0 * heights + 0.3, heights]
    found = fields(*echoes([mesh], tx, rx))
    samples = sampled(surface, (400, 500))
    expected = np.array([kirchhoff(*samples, tx, each, WAVENUMBER) for each in rx[:75:5]])
    assert np.abs(found[:75:5] - expected).max() < 0.12 * np.abs(expected).max()
    assert np.abs(np.diff(np.abs(found))).max() < 0.06 * np.abs(found).max()
    assert abs(found[-1]) < 0.1 * np.abs(found).max()


def test_a_dish_stays_finite_through_its_focus():
    def surface(u, v):
        return 2 - np.sqrt(4 - 0.09 * (u * u + v * v)), 0.3 * u, 0.3 * v

    mesh = grid_mesh(np.stack(surface(*np.meshgrid(*[np.linspace(-0.5, 0.5, 17)] * 2)), axis=-1))
    tx, rx = (
        np.array([2.0, 0, 0]),
        np.array([[x, 0, 0] for x in (1.0, 1.5, 1.9, 2.0, 2.1, 3.0, 6.0)]),
    )
    rows, paths = echoes([mesh], tx, rx)
    expected = np.array(
        [kirchhoff(*sampled(surface, (200, 200)), tx, each, WAVENUMBER) for each in rx]
    )
    ratio = fields(rows, paths) / expected
    assert np.abs(decibels(ratio)).max() < 1
    assert np.abs(np.angle(ratio)).max() < 0.2


def test_a_fold_caustic_of_a_wavy_panel_stays_near_the_integral():
    def surface(u, v):
        return 0.02 * np.sin(2 * np.pi * u), u, 3 * v

    u = np.linspace(-0.5, 0.5, 81)
    mesh = extruded(np.column_stack(surface(u, 0)[:2]), [-1.5, 1.5])
    tx, rx = np.array([8.0, 0, 0]), np.array([[8, y, 0] for y in np.linspace(-1.98, -1.3, 12)])
    samples = sampled(surface, (500, 600))
    expected = np.array([kirchhoff(*samples, tx, each, WAVENUMBER) for each in rx])
    assert np.abs(fields(*echoes([mesh], tx, rx)) - expected).max() < 0.25 * np.abs(expected).max()


def test_a_ripple_far_below_a_wavelength_leaves_a_mirror():
    mesh = plate(2.0, 2.0, cells=100)
    bumps = np.random.default_rng(0).normal(size=len(mesh.vertices_m))[:, None] * [2e-5, 0, 0]
    tx, rx = [4, 0, 0], np.array([4, 0, 0]) + 0.4 * directions(30)
    rows, paths = echoes([Mesh.from_arrays(mesh.vertices_m + bumps, mesh.faces)], tx, rx)
    ratio = fields(rows, paths) / fields(*echoes([mesh], tx, rx, model="mirror"))
    assert np.abs(ratio - 1).max() < 0.15


def two_sphere_path(tx, rx, centres, radii):
    """The length, by minimising it, and the spreading, by following a thin tube of rays."""

    def points(x):
        x = x.reshape(2, 3)
        return centres + radii[:, None] * x / np.linalg.norm(x, axis=1, keepdims=True)

    def length(x):
        return np.linalg.norm(np.diff(np.vstack([tx, points(x), rx]), axis=0), axis=1).sum()

    best = minimize(
        length, np.r_[tx + centres[1] - 2 * centres[0], rx + centres[0] - 2 * centres[1]], tol=1e-12
    )

    def landing(direction):
        point, direction, gone = tx, direction / np.linalg.norm(direction), 0.0
        for centre, radius in zip(centres, radii, strict=True):
            ahead = (centre - point) @ direction
            step = ahead - np.sqrt(ahead**2 - ((centre - point) ** 2).sum() + radius**2)
            point, gone = point + step * direction, gone + step
            direction = (
                direction - 2 * (direction @ (point - centre)) * (point - centre) / radius**2
            )
        return point + (best.fun - gone) * direction

    axis = points(best.x)[0] - tx
    axis, *across = np.linalg.svd(axis[None])[2] * np.sign(np.linalg.svd(axis[None])[2][0] @ axis)
    sides = [(landing(axis + 1e-6 * each) - landing(axis - 1e-6 * each)) / 2e-6 for each in across]
    return best.fun, 1 / np.sqrt(np.linalg.norm(np.cross(*sides)))


@pytest.mark.parametrize("one_object", [False, True])
def test_the_wavefront_is_carried_from_sphere_to_sphere(one_object):
    centres, radii = np.array([[0, 1.5, 0.0], [0.4, -1.5, 0]]), np.array([0.5, 0.8])
    tx, rx = np.array([4, 2.0, 0]), np.array([5, -1.0, 0])
    meshes = [placed(ball("icosphere", 1280, r), c) for c, r in zip(centres, radii, strict=True)]
    rows, paths = echoes([together(*meshes)] if one_object else meshes, tx, rx, bounces=2)
    assert len(rows) == 2
    assert not paths.complete
    expected = sorted(two_sphere_path(tx, rx, centres[::way], radii[::way]) for way in (1, -1))
    lengths, spreadings = np.transpose(expected)
    assert paths.delay_s[rows] * SPEED_OF_LIGHT_M_S == pytest.approx(lengths, abs=1e-4)
    assert paths.gain[rows] == pytest.approx(WAVELENGTH / (4 * np.pi) * spreadings, rel=0.05)


@pytest.mark.parametrize("bounces", [2, 3])
def test_a_sphere_by_way_of_a_wall_is_a_sphere_seen_from_the_image(bounces):
    sphere, wall = placed(ball("icosphere", 1280, 0.4), (2, 0, 0)), plate(40, 40)
    tx, rx, flip = np.array([3, 3, 0.0]), np.array([4, -2.5, 0.0]), np.array([-1, 1, 1])
    rows, paths = echoes([sphere, wall], tx, rx, bounces=bounces)
    images = [(tx * flip, rx), (tx, rx * flip)] if bounces == 2 else [(tx * flip, rx * flip)]
    for ends in images:
        (row,), alone = echoes([sphere], *ends)
        (same,) = rows[np.abs(paths.delay_s[rows] - alone.delay_s[row]) < 1e-14]
        assert paths.gain[same] == pytest.approx(alone.gain[row] * (-1) ** (bounces - 1), rel=0.02)


def test_a_curved_reflection_is_shaded_by_other_things():
    sphere, screen = ball("icosphere", 1280, 0.5), placed(plate(0.5, 0.5), (2, 0, 0))
    assert (echoes([sphere, screen], [5, 0, 0], [5, 0.1, 0])[1].hit_objects == 1).all()


def test_the_inside_of_a_closed_cylinder_is_dark():
    from raysim.scene.objects.primitives import cylinder

    rx = np.array([[6, 0.1, z] for z in np.linspace(0.9, 1.3, 21)])
    _, paths = echoes([cylinder(0.25, 1.0)], [6, 0, 1.05], rx)
    assert len(paths.hit_points_m)
    assert (paths.hit_points_m[paths.hit_facets < 0, 0] > 0).all()
