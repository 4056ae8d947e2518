import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import fresnel

from raysim.geometry.mesh import Mesh
from raysim.scene.objects.primitives import box, plane, wall
from tests.raysim.tracing.physical.references import kirchhoff, sampled
from tests.raysim.tracing.physical.rigs import (
    WAVELENGTH,
    WAVENUMBER,
    decibels,
    echoes,
    extruded,
    fields,
    messy,
    placed,
    plate,
    together,
    with_face_normals,
)


def plate_integral(width, height, tx, rx, centre=(0, 0)):
    counts = [int(60 + 250 * size) for size in (width, height)]
    samples = sampled(lambda u, v: (0, centre[0] + width * u, centre[1] + height * v), counts)
    return np.array(
        [kirchhoff(*samples, np.array(tx), each, WAVENUMBER) for each in np.atleast_2d(rx)]
    )


@pytest.mark.parametrize(
    ("width", "height", "distance"), [(0.05, 0.05, 50), (0.01, 0.02, 5), (0.2, 0.1, 300)]
)
def test_a_small_plate_has_its_textbook_cross_section(width, height, distance):
    (row,), paths = echoes([plate(width, height)], [distance, 0, 0], [distance, 0, 0])
    found = abs(paths.gain[row]) ** 2 * (4 * np.pi) ** 3 * distance**4 / WAVELENGTH**2
    assert found == pytest.approx(4 * np.pi * (width * height / WAVELENGTH) ** 2, rel=0.02)


@pytest.mark.parametrize(("tx", "rx"), [([5, 0, 0], [5, 0, 0]), ([3, -3, 0], [5, 5.1, 0.05])])
def test_a_plate_follows_the_kirchhoff_integral_as_it_grows_into_a_mirror(tx, rx):
    for size in np.geomspace(0.02, 3.0, 24):
        ratio = fields(*echoes([plate(size, size)], tx, rx)) / plate_integral(size, size, tx, rx)
        assert abs(decibels(ratio)) < 1
        assert abs(np.angle(ratio)) < 0.12


@pytest.mark.parametrize("between", [2.0, 8.0, 32.0])
def test_the_wave_starts_afresh_from_each_small_plate(between):
    turn = (0, 0, np.pi / 4)
    plates = [placed(plate(0.03, 0.03), (0, y, 0), turn) for y in (0, between)]
    (row,), paths = echoes(plates, [4, 0, 0], [-3, between, 0], bounces=2)
    seen = 0.03**2 * np.cos(np.pi / 4)
    assert abs(paths.gain[row]) == pytest.approx(
        seen**2 / (4 * np.pi * WAVELENGTH * 4 * between * 3), rel=0.03
    )


def test_a_small_plate_has_a_main_lobe():
    rx = np.array([[10, y, 0] for y in np.linspace(0, 0.6, 7)])
    ratio = fields(*echoes([plate(0.05, 0.05)], [10, 0, 0], rx)) / plate_integral(
        0.05, 0.05, [10, 0, 0], rx
    )
    assert ratio == pytest.approx(1, abs=0.05)


def test_a_disc_of_one_fresnel_zone_doubles_the_field():
    rim = np.sqrt(WAVELENGTH * 2.5) * np.exp(2j * np.pi * np.arange(200) / 200)
    fan = [[0, i, i + 1] for i in range(1, 199)]
    disc = Mesh.from_arrays(np.c_[0 * rim.real, rim.real, rim.imag], fan)
    (row,), paths = echoes([disc], [5, 0, 0], [5, 0, 0])
    assert paths.gain[row] == pytest.approx(-2 * WAVELENGTH / (40 * np.pi), rel=0.01)


def test_a_reflection_fades_off_an_edge_as_behind_a_knife():
    beyond = np.linspace(-2, 1, 601)
    tx, rx = [5, 0, 0], np.c_[0 * beyond + 5, 2 * beyond, 0 * beyond]
    half_plane, endless = placed(plate(20, 20), (0, -10, 0)), plate(40, 40)
    ratio = fields(*echoes([half_plane], tx, rx)) / fields(*echoes([endless], tx, rx))
    detour = 5 + np.linalg.norm(rx, axis=1) - np.hypot(10, 2 * beyond)
    sine, cosine = fresnel(-2 * np.sign(beyond) * np.sqrt(detour / WAVELENGTH))
    knife = 0.5 + (cosine - 1j * sine) / (1 - 1j)
    assert ratio[350:425] == pytest.approx(knife[350:425], abs=0.01)
    assert np.abs(np.diff(np.abs(ratio))).max() < 1.05 * np.abs(np.diff(np.abs(knife))).max()
    assert ratio[0] == pytest.approx(1, abs=1e-9)
    assert ratio[-1] == 0


def test_a_hole_is_missed():
    pieces = [
        (0.6, 0.25, 0, 0.175),
        (0.6, 0.25, 0, -0.175),
        (0.2, 0.1, 0.2, 0),
        (0.2, 0.1, -0.2, 0),
    ]
    frame = together(*(placed(plate(w, h), (0, y, z)) for w, h, y, z in pieces))
    tx, rx = [5, 0, 0], np.array([[5, y, 0.03] for y in np.linspace(0, 0.5, 6)])
    expected = plate_integral(0.6, 0.6, tx, rx) - plate_integral(0.2, 0.1, tx, rx)
    assert np.abs(fields(*echoes([frame], tx, rx)) - expected).max() < 0.02 * np.abs(expected).max()


@pytest.mark.parametrize(
    "meshes",
    [
        [plate(0.4, 0.3, cells=20)],
        [messy(plate(0.4, 0.3, cells=7), double_sided=True)],
        [plate(0.4, 0.3), plate(0.4, 0.3, cells=3)],
        [plate(0.4, 0.3), placed(plate(0.1, 0.1), (0, 0.15, 0))],
        [placed(plate(0.2, 0.3, cells), (0, y, 0)) for cells, y in ((2, -0.1), (5, 0.1))],
    ],
    ids=["fine", "double-sided", "twice", "with a sticker", "T-junctions"],
)
def test_only_the_outline_counts(meshes):
    tx, rx = [5, 0, 0], [[5, y, 0] for y in np.linspace(0, 0.6, 7)]
    rows, paths = echoes(meshes, tx, rx)
    assert len(rows) == len(rx)
    assert fields(rows, paths) == pytest.approx(
        fields(*echoes([plate(0.4, 0.3)], tx, rx)), rel=2e-3
    )


def rounded_slab(flat, radius, steps):
    """A face at x = 0 with a quarter circle on each side."""
    turn = np.linspace(0, np.pi / 2, steps + 1)
    side = np.c_[radius * (np.cos(turn) - 1), flat / 2 + radius * np.sin(turn)]
    return extruded(np.vstack([side[::-1] * [1, -1], side]), [-5, 5])


@pytest.mark.parametrize(
    "mesh",
    [
        plate(10, 10),
        placed(box(3, 10, 10), (-1.5, 0, -5)),
        extruded([[-1, -9], [0, -3], [0, 3], [-1, 9]], [-5, 5]),
        with_face_normals(messy(rounded_slab(6, 0.1, 8))),
    ],
    ids=["wall", "box", "shallow creases", "fillets"],
)
def test_large_panels_are_exactly_mirrors(mesh):
    tx, rx = [5, -1, 0], [[4, 1, 0.5], [3, 0, -1]]
    (rows, paths), (same, mirror) = (
        echoes([mesh], tx, rx, model=m) for m in ("physical", "mirror")
    )
    flat = paths.hit_facets[paths.hit_starts[rows]] >= 0
    assert np.abs(paths.gain[rows[~flat]]).sum() < 0.01 * np.abs(mirror.gain[same]).min()
    rows = rows[flat]
    assert np.array_equal(paths.delay_s[rows], mirror.delay_s[same])
    assert paths.gain[rows] == pytest.approx(mirror.gain[same], rel=1e-12)
    assert not paths.band_terms[rows].any()
    assert paths.complete


def test_a_fillet_takes_over_from_its_panel():
    flat, radius = 0.6, 0.15

    def surface(u, v):
        turn = np.clip(1.0 * u - flat / 2 + 0.3, 0, None) / radius
        return (
            radius * (np.cos(turn) - 1),
            np.minimum(u + 0.3, flat / 2) + radius * np.sin(turn),
            3 * v,
        )

    tx, rx = np.array([5, 0.3, 0]), np.array([[5, y, 0] for y in np.linspace(0, 2, 11)])
    points, areas = sampled(lambda u, v: surface(0.83 * u - 0.185, v), (800, 600))
    expected = np.array([kirchhoff(points, areas, tx, each, WAVENUMBER) for each in rx])
    rows, paths = echoes([rounded_slab(flat, radius, 8)], tx, rx)
    assert np.abs(fields(rows, paths) - expected).max() < 0.12 * np.abs(expected).max()
    assert (paths.hit_facets[0] >= 0) and (paths.hit_facets[-1] == -1)


@pytest.mark.parametrize(("crease_deg", "curved"), [(30, True), (10, False), (0, False)])
def test_the_crease_angle_decides_what_is_curved(crease_deg, curved):
    angles = np.radians(np.arange(-52.5, 53, 15))
    mesh = extruded(np.c_[np.cos(angles), np.sin(angles)], [-2, 2])
    rows, paths = echoes([mesh], [5, 0, 0], [5, 0.1, 0], crease_deg=crease_deg)
    assert (paths.hit_facets[np.abs(paths.gain[rows]).argmax()] < 0) == curved


def test_a_corner_reflects_fully_across_its_seam():
    corner = [placed(wall(20, 10), (0, 0, 0)), plane(40, 40)]
    rx = [[0.1, 4, z] for z in np.linspace(1.5, 2.5, 21)]
    found, mirror = (
        fields(*echoes(corner, [0, 4, 2], rx, 2, model=m)) for m in ("physical", "mirror")
    )
    assert found == pytest.approx(mirror, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_a_ray_into_the_very_corner_returns(seed):
    turn = Rotation.random(random_state=seed).as_matrix()
    corner = [wall(20, 10), placed(plane(20, 10), (0, 5, 0))]
    corner, antenna = [each.moved(turn, np.zeros(3)) for each in corner], turn @ [0, 3, 2]
    found, mirror = (
        fields(*echoes(corner, antenna, antenna, 2, model=m)) for m in ("physical", "mirror")
    )
    assert mirror != 0
    assert found == pytest.approx(mirror, rel=1e-9)


def test_no_fringe_comes_from_inside_a_box():
    _, paths = echoes([box(1, 2, 1)], [6, 0, 1.05], [[6, 0.1, z] for z in np.linspace(0.9, 1.3, 9)])
    assert (paths.hit_points_m[np.abs(paths.hit_normals[:, 0]) > 0.9, 0] > 0).all()


def test_an_outer_corner_is_no_corner_reflector():
    rx = [[4, 5 + step, 0.5] for step in np.linspace(-4e-4, 4e-4, 17)]
    rows, _ = echoes([box(1, 2, 1)], [4, 5, 0.5], rx, 2)
    assert not len(rows)


@pytest.mark.parametrize("seed", range(4))
def test_a_road_that_runs_on_past_both_antennas_is_a_mirror(seed):
    rng = np.random.default_rng(seed)
    tx, rx = ([x, rng.uniform(-2, 2), rng.uniform(0.3, 0.8)] for x in (-90, 90))
    found, mirror = (
        fields(*echoes([plane(200, 20)], tx, rx, model=m)) for m in ("physical", "mirror")
    )
    assert found == pytest.approx(mirror, rel=1e-9)


@pytest.mark.parametrize(("length", "middle"), [(4, 0), (12, 0), (17, 0), (8, 5), (10, -4)])
def test_a_panel_at_grazing_incidence_follows_the_kirchhoff_integral(length, middle):
    tx, rx = np.array([0.15, -10, 0]), np.array([0.2, 10, 0.1])
    samples = sampled(lambda u, v: (0, middle + length * u, 1.0 * v), (4000, 500))
    found = fields(*echoes([placed(plate(length, 1.0), (0, middle, 0))], tx, rx))
    mirror = WAVELENGTH / (4 * np.pi * 20)
    assert abs(found - kirchhoff(*samples, tx, rx, WAVENUMBER)) < 0.1 * mirror
