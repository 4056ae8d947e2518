import numpy as np
import pytest

import raysim
from raysim.geometry.surfaces import build_surfaces
from raysim.scene.objects.vehicles import (
    DOOR_RADII_M,
    GLASS_RADII_M,
    PEOPLE,
    VEHICLES,
    figure,
    vehicle,
)


def scene_of(body, at_m=(0.0, 10.0, 0.6), **tables):
    return raysim.load_scene(
        {
            "radio": {"start_hz": 77e9, "tones": 1},
            "propagation": {"max_bounces": 1},
            "object": [{"name": "body", **body}],
            "transmitter": [{"name": "radar", "antennas": [at_m]}],
            "receiver": {"antennas": [np.add(at_m, [0.01, 0, 0])]},
            **tables,
        }
    )


def part_areas_m2(mesh):
    return np.bincount(mesh.face_parts, mesh.face_areas_m2)


@pytest.mark.parametrize("name", VEHICLES)
def test_endless_radii_give_the_flat_vehicle(name):
    glass_m = (1e6, 1e6) if name in GLASS_RADII_M else None
    bowed = figure(name, None, (1e6, 1e6), glass_m).mesh
    np.testing.assert_allclose(part_areas_m2(bowed), part_areas_m2(vehicle(name)), rtol=0.01)


@pytest.mark.parametrize("name", VEHICLES)
def test_a_curved_shell_has_no_gap(name):
    mesh = figure(name, None, DOOR_RADII_M[name], GLASS_RADII_M.get(name)).mesh
    rng = np.random.default_rng(0)
    starts_m = rng.normal(size=(20_000, 3))
    starts_m *= 30 / np.linalg.norm(starts_m, axis=1, keepdims=True)
    ends_m = rng.uniform(*mesh.bounds_m, starts_m.shape)
    faces = build_surfaces([mesh]).first_hits(starts_m, ends_m).faces
    a, b, c = mesh.triangles_m[faces].transpose(1, 0, 2)
    assert (np.sum(np.cross(b - a, c - a) * (starts_m - ends_m), axis=1)[faces >= 0] > 0).all()


@pytest.mark.parametrize(
    ("keys", "part", "radii_m"),
    [
        ({"curved": True}, "door_seal", (15, 3)),
        ({"door_radii_m": [30, 2], "length_m": 3.0}, "door_seal", (30, 2)),
        ({"glass_radii_m": [20, 4]}, "side_window", (20, 4)),
    ],
)
def test_doors_and_glass_have_the_radii_asked_for(keys, part, radii_m):
    mesh = scene_of({"shape": "sedan", **keys}).objects[0].mesh
    parts = [part, "chrome"] if part == "door_seal" else [part]
    own = np.isin(np.array(mesh.part_names)[mesh.face_parts], parts)
    left = own & (mesh.triangles_m[..., 1] > 0).all(axis=1)
    x, y, z = mesh.triangles_m[left].reshape(-1, 3).T
    fit = np.linalg.lstsq(np.c_[x**2, z**2, x, z, x**0], y)[0]
    lean = np.hypot(1, 0.42 if part == "side_window" else 0)
    assert -np.array([lean, lean**3]) / (2 * fit[:2]) == pytest.approx(radii_m, rel=1e-6)
    slopes = np.c_[-2 * fit[0] * x - fit[2], x**0, -2 * fit[1] * z - fit[3]]
    assert np.abs(np.cross(slopes, mesh.corner_normals[left].reshape(-1, 3))).max() < 1e-8


def test_a_curved_door_echoes_as_geometrical_optics_says():
    scene = scene_of({"shape": "van", "door_radii_m": [20, 5]}, at_m=(-0.3, 10.0, 1.3))
    paths = raysim.trace(scene)
    echo = np.flatnonzero(paths.bounces == 1)[np.abs(paths.gain[paths.bounces == 1]).argmax()]
    range_m, wavelength_m = 10.0 - 1.01, 299792458 / 77e9
    spread = (1 + range_m / 20) * (1 + range_m / 5)
    expected = wavelength_m / (8 * np.pi * range_m) / np.sqrt(spread)
    assert 20 * np.log10(abs(paths.gain[echo]) / expected) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("name", PEOPLE)
def test_people_stand_on_the_ground_and_are_of_skin(name):
    (body,) = scene_of({"shape": name, "height_m": 1.2}).objects
    assert body.mesh.bounds_m[:, 2] == pytest.approx([0, 1.2], abs=0.01)
    skin = body.materials[body.mesh.part_names.index("human")]
    # Gabriel's tables for dry skin at 60 GHz: 7.98, and 36.4 S/m.
    assert skin.substrate.complex_permittivity(np.array(60e9)) == pytest.approx(7.98 - 10.9j, 2e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "bus", "door_radii_m": [15, 3]}, "pinch"),
        ({"shape": "van", "glass_radii_m": [15, 3]}, "does not apply"),
        ({"shape": "sedan", "door_radii_m": [15]}, "two radii"),
        ({"shape": "sedan", "door_radii_m": [15, 3], "curved": False}, "Keep one"),
        ({"shape": "box", "size_m": [1, 1, 1], "curved": True}, "does not apply"),
    ],
)
def test_radii_that_cannot_be_met_are_refused(keys, message):
    with pytest.raises(raysim.InputError, match=message):
        scene_of(keys)
