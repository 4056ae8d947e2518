"""The radiation integral on dielectrics, with circular feeds, over a road, and on tiny bodies."""

import numpy as np
import pytest

from raysim.em.materials import Material, Medium
from raysim.geometry.mesh import Mesh
from raysim.scene.model import Antennas
from raysim.tracing.trace import trace
from tests.raysim.tracing.physical.references import mie_backscatter_m2, reflection_from_circle
from tests.raysim.tracing.physical.rigs import (
    WAVELENGTH,
    WAVENUMBER,
    ball,
    echoes,
    fields,
    placed,
    plate,
    scene_of,
    together,
)


def fed(position, polarisation):
    return Antennas(np.array([position], dtype=float), polarisation=polarisation)


def echo(meshes, tx, rx, bounces=1):
    """The field of all but the direct path."""
    paths = trace(scene_of(meshes, tx, rx, bounces))
    return fields(np.flatnonzero(paths.bounces), paths)[0]


def cross_section_m2(field, distance):
    return (4 * np.pi) ** 3 * abs(field * distance**2 / WAVELENGTH) ** 2


@pytest.mark.parametrize("angle_deg", [20, 80, 160])
def test_a_dielectric_spheres_glint_has_fresnels_coefficients(angle_deg):
    radius, angle, glass = 0.5, np.radians(angle_deg), Material("glass", Medium(6.0, 0.0))
    tx, rx = np.array([10.0, 0, 0]), 10 * np.array([np.cos(angle), np.sin(angle), 0])
    back, on, cosine = reflection_from_circle(tx, rx, radius)
    power, root = 2 * back * on / (back + on) / radius, np.sqrt(5 + cosine**2)
    ray = WAVELENGTH / (4 * np.pi * (back + on)) * np.exp(-1j * WAVENUMBER * (back + on))
    ray /= np.sqrt((1 + power / cosine) * (1 + power * cosine))
    # Two horizontal antennas that face each other have opposite φ̂.
    te, tm = (cosine - root) / (cosine + root), (root - 6 * cosine) / (6 * cosine + root)
    for feed, coefficient in (("vertical", te), ("horizontal", tm)):
        found = echoes([(ball("icosphere", 5120, radius), glass)], fed(tx, feed), fed(rx, feed))
        assert fields(*found)[0] == pytest.approx(ray * coefficient, rel=0.02)


SIDE = 0.08
DIHEDRAL = together(
    *(
        placed(plate(SIDE, SIDE), np.array([1, way, 0]) * SIDE / 8**0.5, (0, 0, -way * np.pi / 4))
        for way in (1, -1)
    )
)
TRIHEDRAL = Mesh.from_arrays(SIDE * np.eye(4, 3), [[3, 0, 1], [3, 1, 2], [3, 2, 0]])


@pytest.mark.parametrize(
    ("mesh", "toward", "expected_m2", "keeps_hand"),
    [
        (ball("icosphere", 1280, 0.1), [1, 0, 0], np.pi * 0.1**2, False),
        (DIHEDRAL, [1, 0, 0], 8 * np.pi * SIDE**4 / WAVELENGTH**2, True),
        (TRIHEDRAL, [3**-0.5] * 3, 4 / 3 * np.pi * SIDE**4 / WAVELENGTH**2, False),
    ],
    ids=["sphere", "dihedral", "trihedral"],
)
def test_each_bounce_turns_a_circular_waves_hand(mesh, toward, expected_m2, keeps_hand):
    radar = 30 * np.array(toward)
    same, other = (
        cross_section_m2(echo([mesh], fed(radar, "left_circular"), fed(radar, hand), 3), 30)
        for hand in ("left_circular", "right_circular")
    )
    assert (same if keeps_hand else other) == pytest.approx(expected_m2, rel=0.05)
    assert (other if keeps_hand else same) < 1e-4 * expected_m2


@pytest.mark.parametrize(("feed", "sign"), [("vertical", 1), ("horizontal", -1)])
def test_a_sphere_over_a_metal_road_echoes_between_both_antennas_and_their_images(feed, sign):
    sphere = placed(ball("icosphere", 1280, 0.2), (0, 0, 0.8))
    road = placed(plate(60, 60), turn=(0, np.pi / 2, 0))
    tx, rx, down = np.array([9, 0, 0.6]), np.array([8, 2, 1.1]), np.array([1, 1, -1])
    expected = sum(
        sign ** (i + j) * echo([sphere], fed(tx * down**i, feed), fed(rx * down**j, feed))
        for i, j in np.ndindex(2, 2)
    )
    paths = trace(scene_of([sphere, road], fed(tx, feed), fed(rx, feed), 3))
    glints = np.bincount(np.repeat(np.arange(len(paths)), paths.bounces), paths.hit_objects == 0)
    assert fields(np.flatnonzero(glints == 1), paths)[0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("wavelengths", "within_db"), [(0.5, 1.2), (1, 0.5), (1.5, 0.5), (2, 0.5)])
def test_a_tiny_sphere_lacks_only_its_creeping_wave(wavelengths, within_db):
    radius = wavelengths * WAVELENGTH
    found_m2 = cross_section_m2(echo([ball("icosphere", 1280, radius)], [5, 0, 0], [5, 0, 0]), 5)
    assert abs(10 * np.log10(found_m2 / mie_backscatter_m2(radius, WAVENUMBER))) < within_db
