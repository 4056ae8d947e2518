import numpy as np
import pytest

from raysim import InputError, load_scene
from raysim.em.materials import Layer, Medium

LINK = {"transmitter": [{"name": "t", "antennas": [9, 0, 1]}], "receiver": {"antennas": [0, 9, 1]}}


def load_object(own_material=None, **keys):
    materials = {"material": {"mine": own_material}} if own_material else {}
    table = {"name": "thing", "material": "mine" if own_material else "metal", **keys}
    return load_scene({**LINK, **materials, "object": [table]}).objects[0]


@pytest.mark.parametrize(
    ("keys", "bounds_m", "area_m2"),
    [
        ({"shape": "plane", "size_m": [4, 2]}, [[-2, -1, 0], [2, 1, 0]], 8),
        ({"shape": "wall", "size_m": [4, 3]}, [[-2, 0, 0], [2, 0, 3]], 12),
        ({"shape": "box", "size_m": [4, 2, 1]}, [[-2, -1, 0], [2, 1, 1]], 28),
        ({"shape": "sphere", "radius_m": 2}, [[-2, -2, -2], [2, 2, 2]], 16 * np.pi),
        ({"shape": "cylinder", "radius_m": 1, "height_m": 3}, [[-1, -1, 0], [1, 1, 3]], 8 * np.pi),
    ],
)
def test_primitives_have_their_size_and_area(keys, bounds_m, area_m2):
    mesh = load_object(**keys).mesh
    np.testing.assert_allclose(mesh.bounds_m, bounds_m, atol=1e-12)
    assert mesh.face_areas_m2.sum() == pytest.approx(area_m2, rel=0.005)


@pytest.mark.parametrize(
    ("angles", "nose_left_roof"),
    [
        ({"yaw_deg": 90}, [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
        ({"pitch_deg": 90}, [[0, 0, -1], [0, 1, 0], [1, 0, 0]]),
        ({"roll_deg": 90}, [[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
        ({"roll_deg": 90, "yaw_deg": 90}, [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    ],
)
def test_angles_follow_iso_8855(angles, nose_left_roof):
    mesh = {"vertices_m": np.eye(3), "faces": [[0, 1, 2]]}
    placed = load_object(mesh=mesh, position_m=[5e5, 5e6, 0], **angles).mesh
    np.testing.assert_array_equal(placed.vertices_m - [5e5, 5e6, 0], nose_left_roof)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "box", "size_m": [1, 2]}, r"needs size_m = \[length, width, height\]"),
        ({"shape": "cylinder", "radius_m": 1}, "needs radius_m and height_m"),
        ({"shape": "sedan", "units": "cm"}, "units does not apply"),
        ({"shape": "sedna"}, 'Did you mean "sedan"'),
        ({"shape": "van", "mesh": "van.obj"}, "Keep one"),
        ({"mesh": {"vertices_m": np.eye(3), "faces": [[0, 1, 2]], "part_names": 1}}, "of names"),
        ({}, "needs mesh"),
    ],
)
def test_keys_must_suit_the_shape(keys, message):
    with pytest.raises(InputError, match=message):
        load_object(**keys)


def test_own_materials_are_half_spaces_sheets_or_coated():
    def material(table):
        return load_object(table, shape="plane", size_m=[1, 1]).materials[0]

    rough = material({"permittivity": 4, "conductivity_s_m": 0.5, "roughness_m": 1e-3})
    assert (rough.substrate, rough.layers, rough.roughness_m) == (Medium(4, 0.5), (), 1e-3)
    sheet = material({"permittivity": 3, "loss_tangent": 0.1, "thickness_m": 2e-3})
    assert sheet.substrate is None
    assert sheet.layers[0].medium.complex_permittivity(60e9) == pytest.approx(3 - 0.3j)
    coated = material({"base": "metal", "layers": [{"permittivity": 3, "thickness_m": 1e-4}]})
    assert (coated.layers, coated.substrate.conductivity_s_m) == ((Layer(Medium(3), 1e-4),), 1e7)
    with pytest.raises(InputError, match=r"material\.mine: base and permittivity both"):
        material({"base": "metal", "permittivity": 3})


def test_an_object_overrules_range_roughness_and_parts():
    keys = {"material": "vehicle", "materials": {"*window": "brick"}}
    van = load_object(shape="van", extrapolate=True, roughness_m=2e-4, **keys)
    names = dict(zip(van.mesh.part_names, (each.name for each in van.materials), strict=True))
    assert (names["side_window"], names["windscreen"]) == ("brick", "car_glass")
    assert {each.roughness_m for each in van.materials} == {2e-4}
