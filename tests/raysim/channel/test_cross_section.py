import numpy as np
import pytest

import raysim
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.objects.vehicles import vehicle
from tests.raysim.tracing.physical.rigs import ball, extruded, plate, scene_of


def test_a_sphere_is_its_outline_at_every_bearing_and_frequency():
    found = raysim.rcs(ball("icosphere", 1280, 0.2), [60e9, 77e9], [0, 100], [-90, 0, 35])
    assert found.rcs_dbsm == pytest.approx(10 * np.log10(np.pi * 0.2**2), abs=0.1)
    assert found.azimuth_deg.tolist() == [0, 100] * 6
    assert found.elevation_deg[:6].tolist() == [-90, -90, 0, 0, 35, 35]
    assert found.frequency_hz.tolist() == [60e9] * 6 + [77e9] * 6


def test_material_distance_and_bistatic_angle_count():
    mesh, wavelength = plate(0.3, 0.3), SPEED_OF_LIGHT_M_S / 77e9
    broadside = 10 * np.log10(4 * np.pi * 0.3**4 / wavelength**2)

    def measured(*given, **options):
        return raysim.rcs(*given, **options).rcs_dbsm.item()

    assert measured(mesh, 77e9, 0) == pytest.approx(broadside, abs=0.05)
    assert measured(mesh, 77e9, -30, bistatic_deg=60) == pytest.approx(broadside - 1.25, abs=0.1)
    assert measured(plate(3, 3), 77e9, 0, distance_m=3) == pytest.approx(14.5, abs=0.3)  # πR²
    glass = 20 * np.log10((np.sqrt(6.31) - 1) / (np.sqrt(6.31) + 1))
    assert measured(mesh, 77e9, 0, material="glass", scattering_coefficient=0) == pytest.approx(
        broadside + glass, abs=0.2
    )


def test_a_dihedral_turned_by_45_degrees_crosses_the_polarisation():
    mesh = extruded([[0.1, -0.1], [0, 0], [0.1, 0.1]], [-0.1, 0.1])
    half = np.sqrt(0.5)
    mesh = mesh.moved(np.array([[1, 0, 0], [0, half, -half], [0, half, half]]), np.zeros(3))
    same, crossed = (
        raysim.rcs(mesh, 77e9, 0, rx_polarisation=each).rcs_dbsm.item()
        for each in ("vertical", "horizontal")
    )
    expected = 4 * np.pi * (0.04 * 77e9 / SPEED_OF_LIGHT_M_S) ** 2
    assert crossed == pytest.approx(10 * np.log10(expected), abs=0.5)
    assert same < crossed - 25


def test_a_far_link_agrees():
    car, radio, distance = vehicle("sedan"), raysim.Radio(77e9, tones=1), 5e4
    for azimuth in (20, 90, 200):
        level = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0])
        radar = car.bounds_m.mean(axis=0) + distance * level
        scene = scene_of([car], radar, radar, 3, radio=radio, diffraction=True, floor_db=200)
        echo = abs(raysim.frequency_response(raysim.trace(scene), [77e9]).item())
        found = (4 * np.pi) ** 3 * (echo * distance**2 * 77e9 / SPEED_OF_LIGHT_M_S) ** 2
        assert raysim.rcs(car, 77e9, azimuth).rcs_dbsm == pytest.approx(10 * np.log10(found), abs=1)


@pytest.mark.parametrize("column", [1, 2])
def test_a_measured_plate(shared, column):
    table = np.loadtxt(shared / "cases/rcs/plate.csv", delimiter=",", skiprows=1)[:180]
    polarisation = ("vertical", "horizontal")[column - 1]
    found = raysim.rcs(shared / "cases/rcs/plate.ply", 10.24e9, table[:, 0], 0, polarisation)
    ours, theirs = (
        (10 ** (each / 10)).reshape(9, 20).mean(axis=1)
        for each in (found.rcs_dbsm, table[:, column])
    )
    assert np.median(np.abs(10 * np.log10(ours / theirs))) < 1.5


def test_a_shrunk_body_echoes_alike_at_a_shorter_wavelength(shared):
    almond, scale = raysim.read_mesh(shared / "cases/rcs/almond.ply"), 10.25 / 60
    full = raysim.rcs(almond, 10.25e9, [70, 120, 180], max_bounces=1)
    shrunk = raysim.rcs(almond.moved(np.eye(3), np.zeros(3), scale), 60e9, [70, 120, 180])
    assert shrunk.rcs_dbsm == pytest.approx(full.rcs_dbsm + 20 * np.log10(scale), abs=0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency_hz": 77}, "77 GHz is 77e9"),
        ({"azimuth_deg": []}, "azimuth_deg must be a number"),
        ({"azimuth_deg": [np.nan]}, "NaN"),
        ({"elevation_deg": 91}, "from -90 to 90"),
        ({"bistatic_deg": 180}, "bistatic_deg"),
        ({"distance_m": 0.01}, "distance_m"),
        ({"max_bounces": 0}, "max_bounces"),
        ({"polarisation": "upright"}, "vertical"),
        ({"material": "metl"}, "metal"),
        ({"mesh": 3}, "mesh must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(raysim.InputError, match=message):
        raysim.rcs(**{"mesh": plate(1, 1), "frequency_hz": 77e9, "azimuth_deg": 0} | change)
