"""Plates, corners and faceted bodies."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from raysim.channel.response import frequency_response
from raysim.geometry.mesh import Mesh
from raysim.scene.model import Antennas
from raysim.tracing.radiation import partition
from tests.raysim.tracing.physical.references import kirchhoff, sampled
from tests.raysim.tracing.physical.rigs import (
    RADIO,
    WAVELENGTH,
    WAVENUMBER,
    decibels,
    directions,
    echoes,
    extruded,
    fields,
    messy,
    placed,
    plate,
    together,
)
from tests.raysim.tracing.physical.test_panels import rounded_slab


def cross_section_m2(meshes, antenna, bounces=1, **options):
    rows, paths = echoes(meshes, antenna, antenna, bounces, **options)
    distance = np.linalg.norm(paths.tx_positions_m)
    return abs(fields(rows, paths)[0]) ** 2 * (4 * np.pi) ** 3 * distance**4 / WAVELENGTH**2


def bearing(azimuth_deg, elevation_deg=0.0):
    turn = Rotation.from_euler("yz", [-elevation_deg, azimuth_deg], degrees=True)
    return turn.apply([1.0, 0, 0])


def trihedral(side):
    return Mesh.from_arrays(side * np.vstack([np.zeros(3), np.eye(3)]), [0, 1, 2, 0, 2, 3, 0, 3, 1])


@pytest.mark.parametrize("distance", [3, 30, 1000])
@pytest.mark.parametrize("angles", [(0, 0), (0.8, 0), (2.2, 0), (3.5, 2.2), (25.5, 0), (60, 0)])
def test_a_plate_echoes_from_every_side_as_its_integral(distance, angles):
    antenna = distance * bearing(*angles)
    samples = sampled(lambda u, v: (0, 0.1 * u, 0.1 * v), (500, 100))
    found = fields(*echoes([plate(0.1, 0.1)], antenna, antenna, floor_db=200))
    assert found / kirchhoff(*samples, antenna, antenna, WAVENUMBER) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "mesh", [messy(plate(0.1, 0.1, 7), True), together(*[plate(0.1, 0.1)] * 2)]
)
def test_copies_of_a_plate_radiate_once(mesh):
    for antenna in (50 * bearing(0.3), 50 * bearing(12)):
        expected = cross_section_m2([plate(0.1, 0.1)], antenna, diffraction=True)
        assert cross_section_m2([mesh], antenna, diffraction=True) == pytest.approx(
            expected, rel=0.02
        )


@pytest.mark.parametrize(
    "mesh", [plate(0.3, 0.4), rounded_slab(0.3, 0.1, 8)], ids=["bare", "fillets"]
)
def test_a_panel_echoes_alike_as_a_mirror_and_as_currents(mesh, monkeypatch):
    tx, rx = [5, 0, 0], [[5, y, 0.02] for y in np.linspace(0, 0.5, 11)]
    rows, paths = echoes([mesh], tx, rx)
    assert not paths.hit_kinds[paths.hit_facets >= 0].any()
    monkeypatch.setattr(partition, "MIRROR_ZONES", 1000.0)
    radiated = fields(*echoes([mesh], tx, rx))
    assert 0 < np.abs(radiated - fields(rows, paths)).max() < 0.06 * np.abs(radiated).max()


@pytest.mark.parametrize(("polarisation", "share"), [("vertical", 1), ("horizontal", 0)])
def test_an_edge_seen_edge_on_returns_only_the_field_along_it(polarisation, share):
    wedge = Mesh.from_arrays([[0, 0, -0.1], [0, 0, 0.1], [-1.0, 0, 0]], [0, 1, 2])
    antenna = Antennas([[500.0, 0, 0]], polarisation=polarisation)
    found = cross_section_m2([wedge], antenna, diffraction=True, floor_db=200)
    assert found == pytest.approx(share * 0.2**2 / np.pi, abs=0.1 * 0.2**2 / np.pi)


@pytest.mark.parametrize("distance", [3, 10, 50, 1000])
@pytest.mark.parametrize("turn", [(0, 0, 0), (0.4, -1.1, 0.7)])
def test_a_trihedral_has_its_textbook_cross_section(distance, turn):
    mesh = messy(placed(trihedral(0.08), turn=turn))
    antenna = Rotation.from_rotvec(turn).apply(np.full(3, distance / np.sqrt(3)))
    expected = 4 * np.pi * 0.08**4 / (3 * WAVELENGTH**2)
    assert 10 * np.log10(cross_section_m2([mesh], antenna, 3) / expected) == pytest.approx(
        0, abs=0.5
    )


@pytest.mark.parametrize("distance", [3, 10, 100, 1000])
@pytest.mark.parametrize("side", [0.1, 0.25, 0.45])
def test_a_dihedral_is_its_aperture_at_any_distance(distance, side):
    mesh = extruded([[side, 0], [0, 0], [0, side]], [-side / 2, side / 2])
    antenna = distance * bearing(45)
    # Unfolded, each face is crossed by a wave that leaves for the antenna's image in the seam.
    points = sampled(lambda u, v: (side * (u + 0.5), 0, side * v), (300, 300))[0].reshape(-1, 3)
    back, on = (np.linalg.norm(points - antenna * sign, axis=1) for sign in (1, -1))
    waves = np.exp(-1j * WAVENUMBER * (back + on)) / (back * on)
    expected = 2 * side**2 * np.sqrt(0.5) * waves.mean() / (4 * np.pi)
    assert abs(decibels(fields(*echoes([mesh], antenna, antenna, 2)) / expected)) < 1


def test_a_corner_needs_its_bounces_and_may_be_built_of_several_objects():
    faces = [extruded([end, [0, 0]], [-0.05, 0.05]) for end in ([0.1, 0], [0, 0.1])]
    expected = 8 * np.pi * 0.1**4 / WAVELENGTH**2
    assert cross_section_m2(faces, 100 * bearing(45), 2) == pytest.approx(expected, rel=0.1)
    assert cross_section_m2(faces, 100 * bearing(45), 1) < 1e-3 * expected


def test_a_faceted_body_follows_the_integral_over_its_lit_faces_across_the_band():
    points = directions(14) * [0.12, 0.08, 0.06]
    hull, tones = ConvexHull(points), RADIO.frequencies_hz[::85]
    for antenna in 8 * directions(3, seed=2):
        lit = points[hull.simplices[hull.equations[:, :3] @ antenna + hull.equations[:, 3] > 0]]
        samples = [
            sampled(
                lambda u, v, a=a, b=b, c=c: [
                    a[i] + (u + 0.5) * (b[i] - a[i] + (v + 0.5) * (c[i] - b[i])) for i in range(3)
                ],
                (250, 250),
            )
            for a, b, c in lit
        ]
        expected = np.array(
            [
                sum(kirchhoff(*each, antenna, antenna, WAVENUMBER * ratio) for each in samples)
                for ratio in tones / RADIO.centre_hz
            ]
        )
        body = Mesh.from_arrays(points, hull.simplices)
        _, paths = echoes([body], antenna, antenna, crease_deg=0, floor_db=200)
        found = frequency_response(paths, tones)[0, 0]
        assert np.linalg.norm(found - expected) < 0.12 * np.linalg.norm(expected)


def test_edge_currents_are_reciprocal_in_every_polarisation():
    points = directions(14) * [0.12, 0.08, 0.06]
    body = Mesh.from_arrays(points, ConvexHull(points).simplices)
    one = Antennas([[5.0, 1, 2]], polarisation="vertical")
    other = replace(one, positions_m=np.array([[2.0, 6, -1]]), polarisation="horizontal")
    there, back = (
        fields(*echoes([body], *ends, crease_deg=0, diffraction=True))
        for ends in ((one, other), (other, one))
    )
    assert there != 0
    assert there == pytest.approx(back, rel=0.01)
