import subprocess
import sys

import numpy as np
import pytest

from raysim import load_scene
from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.meshes import names_a_vehicle, read_mesh, read_mesh_file, shape_warnings
from raysim.scene.objects.vehicles import vehicle

CORNER = "v 0 0 0\nv 1 0 0\nv 0 2 0\nv 0 0 3\nf 1 2 3\nf 1 2 4\n"


def test_units_axes_length_and_ground(read):
    turned = read("a.obj", CORNER, units="cm", up="y", forward="-z")
    np.testing.assert_allclose(
        turned.vertices_m[1:], np.array([[0, -1, 0], [0, 0, 2], [-3, 0, 0]]) / 100
    )
    fitted = read("a.obj", CORNER, up="-z", length_m=2, on_ground=True)
    np.testing.assert_allclose(fitted.bounds_m, [[-1, -2, 0], [1, 2, 6]])


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.stl", "", {}, "empty"),
        ("a.fbx", "x", {}, "not among the mesh formats"),
        ("a.glb", "version https://git-lfs", {}, "git lfs pull"),
        ("a.obj", "<!DOCTYPE html>", {}, "web page"),
        ("a.obj", CORNER, {"units": "yards"}, "not known"),
        ("a.obj", CORNER, {"up": "w"}, "not an axis"),
        ("a.obj", CORNER, {"forward": "z"}, "along the up axis"),
        ("a.obj", CORNER, {"length_m": -1}, "not a length"),
    ],
)
def test_faults_are_named(read, name, content, options, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(name, content, **options)


def test_the_triangle_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRIANGLES", 1)
    with pytest.raises(InputError, match="2 triangles, and the limit is 1"):
        read("a.obj", CORNER)


def test_an_obj_loads_no_heavy_library(write):
    script = f"""import sys, raysim.scene.meshes as m
m.read_mesh({str(write("a.obj", CORNER))!r})
assert not {{"vtkmodules", "trimesh", "numba"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def saved(write):
    """A built-in vehicle as an OBJ file."""

    def save(name, scale=1.0, axes=(0, 1, 2), named=True):
        mesh = vehicle(name)
        lines = ["v {} {} {}".format(*each) for each in scale * mesh.vertices_m[:, axes]]
        for part, title in enumerate(mesh.part_names):
            lines += [f"usemtl {title}"] * named
            lines += ["f {} {} {}".format(*f) for f in mesh.faces[mesh.face_parts == part] + 1]
        return write("model.obj", "\n".join([*lines, ""]))

    return save


@pytest.mark.parametrize("name", ["sedan", "van", "bus", "truck"])
def test_a_wrong_attitude_is_told_with_its_fix(saved, name):
    path = saved(name, axes=(0, 2, 1))
    assert names_a_vehicle("model", read_mesh(path))
    for up, expected in [("z", "lies on its side"), ("x", "stands on its end"), ("-y", "upside")]:
        (warning,) = shape_warnings(read_mesh_file(path, up=up), vehicle=True)
        assert expected in warning
        assert 'Set up = "+y"' in warning
    assert not shape_warnings(read_mesh_file(path, up="y"), vehicle=True)


@pytest.mark.parametrize("is_known", [True, False])
def test_a_car_in_centimetres_is_told_with_its_fix(saved, is_known):
    path = saved("sedan", scale=100, named=is_known)
    (warning,) = shape_warnings(read_mesh_file(path), is_known)
    assert 'm long. Set units = "cm"' in warning
    assert not shape_warnings(read_mesh_file(path, "cm"), is_known)


AREAS_M2 = {
    "concave_polygon.obj": 0.245497,
    "wallhole.obj": 721.421,
    "missing_material_file.obj": 1.98961e6,
    "earthCylindrical.DAE": 1.6503,
    "platonic_shelf_big_endian.ply": 43.0602,
    "../vehicles/chassis-draco.glb": 51.536,
    "featuretype.3MF": 53.8155 * 0.0254**2,
    "pins.glb": 0.146633,
    "negative_indices.obj": 24,
    "cube.OBJ": 6,
    "box_UTF16BE.obj": 6,
    "box_mat_with_spaces.obj": 6,
    "cube_binary_header_with_RN_newline.ply": 6,
    "angle_block.STL": 9.38734,
    "multibody.stl": 0.367239,
    "nested.glb": 8.6772,
    "one_face_123_mirror.gltf": 0.0949768,
}


@pytest.mark.parametrize(("name", "area_m2"), AREAS_M2.items())
def test_other_peoples_awkward_files(shared, name, area_m2):
    mesh = read_mesh(shared / "meshes/awkward" / name)
    assert mesh.face_areas_m2.sum() == pytest.approx(area_m2, rel=5e-5)


@pytest.mark.parametrize(
    ("name", "units", "forward", "triangles", "extents_m"),
    [
        ("prius_hybrid/Hybrid.obj", "cm", "-y", 2180, (4.618, 2.012, 1.537)),
        ("hatchback/hatchback.obj", "in", "-y", 788, (4.001, 2.140, 1.568)),
        ("bus/bus.obj", "cm", "-y", 1040, (12.49, 2.708, 3.698)),
        ("pickup/pickup.dae", None, "y", 1084, (5.664, 2.473, 1.866)),
        ("asam/vehicle_example.gltf", None, None, 50_760, (3.855, 1.618, 1.296)),
        ("kenney/vehicle-truck-red.glb", None, "z", 946, (2.8, 1.5, 1.3)),
        ("chassis-draco.glb", None, "z", 5822, (4.716, 2.184, 1.185)),
    ],
)
def test_other_peoples_vehicles(shared, name, units, forward, triangles, extents_m):
    file = read_mesh_file(shared / "meshes/vehicles" / name, units, forward=forward)
    assert len(file.mesh.faces) == triangles
    np.testing.assert_allclose(np.ptp(file.mesh.bounds_m, axis=0), extents_m, rtol=5e-4)
    assert not shape_warnings(file, vehicle=True)


@pytest.mark.parametrize("name", ["a.foo", "a"])
def test_an_unknown_kind_of_file_is_told_the_kinds(write, name):
    with pytest.raises(InputError, match=r"kind of file is not read.*\.toml.*\.obj, \.stl"):
        load_scene(write(name, "<amf/>"))
    with pytest.raises(InputError, match="line 2"):
        load_scene(write(name, "[radio]\ntones = 1,5\n"))
