import numpy as np
import pytest

from raysim.geometry.surfaces import build_surfaces
from raysim.scene.meshes.part_materials import vehicle_material
from raysim.scene.objects.vehicles import VEHICLES, vehicle

# Length, width without the mirrors, and height.
SIZES_M = {
    "sedan": (4.7, 1.82, 1.46),
    "suv": (4.8, 1.92, 1.72),
    "van": (5.9, 2.02, 2.55),
    "bus": (12.0, 2.55, 3.27),
    "truck": (8.5, 2.55, 3.6),
}
PARTS = {
    "paint": "car_paint",
    "windscreen": "car_glass",
    "side_window": "car_glass",
    "tyre": "rubber",
    "rim": "metal",
    "underbody": "metal",
    "bumper": "plastic",
    "headlight": "plastic",
    "taillight": "plastic",
}
pytestmark = pytest.mark.parametrize("name", VEHICLES)


def corners_of(mesh, part):
    return mesh.triangles_m[mesh.face_parts == mesh.part_names.index(part)].reshape(-1, 3)


def face_normals(mesh):
    a, b, c = mesh.triangles_m.transpose(1, 0, 2)
    return np.cross(b - a, c - a) / (2 * mesh.face_areas_m2[:, None])


def test_it_stands_on_its_tyres_at_real_size_facing_x(name):
    mesh, (length_m, _, height_m) = vehicle(name), SIZES_M[name]
    expected_m = [[-length_m / 2, 0], [length_m / 2, height_m]]
    np.testing.assert_allclose(mesh.bounds_m[:, ::2], expected_m, atol=0.006)
    assert corners_of(mesh, "tyre")[:, 2].min() == 0
    assert corners_of(mesh, "headlight")[:, 0].min() > 0 > corners_of(mesh, "taillight")[:, 0].max()
    assert 2_000 < len(mesh.faces) < 6_000
    assert np.ptp(vehicle(name, length_m=3.0).vertices_m[:, 0]) == pytest.approx(3.0)


def test_its_parts_get_their_materials(name):
    assert set(PARTS) <= set(vehicle(name).part_names)
    assert {part: vehicle_material(part) for part in PARTS} == PARTS


def test_its_sides_are_exactly_flat(name):
    mesh, (length_m, width_m, height_m) = vehicle(name), SIZES_M[name]
    for side in (-1, 1):
        flat = (mesh.triangles_m[..., 1] == side * width_m / 2).all(axis=1)
        assert mesh.face_areas_m2[flat].sum() > 0.25 * length_m * height_m
        assert np.abs(mesh.corner_normals[flat] - [0, side, 0]).max() < 1e-12


def test_nothing_behind_its_side_is_a_second_mirror(name):
    """Through its arches and under its sills, a level ray meets no flat chassis."""
    mesh, (length_m, width_m, _) = vehicle(name), SIZES_M[name]
    ends_m = np.random.default_rng(0).uniform(
        [-length_m / 2, 0, 0], [length_m / 2, 0, 1], (4000, 3)
    )
    hits = build_surfaces([mesh]).first_hits(ends_m + np.array([0, 5, 0]), ends_m)
    faces = hits.faces[(hits.faces >= 0) & (hits.points_m[:, 1] < width_m / 2 - 1e-6)]
    parts = np.array(mesh.part_names)[mesh.face_parts[faces]]
    square_on = face_normals(mesh)[faces, 1] > 0.9999
    assert len(faces) > 200
    assert not (square_on & (parts == "underbody")).any()


def test_its_normals_follow_its_faces(name):
    mesh = vehicle(name)
    cosines = np.einsum("fi,fci->fc", face_normals(mesh), mesh.corner_normals)
    np.testing.assert_allclose(np.linalg.norm(mesh.corner_normals, axis=2), 1)
    assert cosines.min() > np.cos(np.radians(42))
    assert np.average(cosines.min(axis=1), weights=mesh.face_areas_m2) > np.cos(np.radians(8))


def test_from_outside_only_outer_faces_show(name):
    """A gap in the shell would show the back of a face."""
    mesh, rng = vehicle(name), np.random.default_rng(0)
    starts_m = rng.normal(size=(5000, 3))
    starts_m *= 30 / np.linalg.norm(starts_m, axis=1, keepdims=True)
    ends_m = rng.uniform(*mesh.bounds_m, (5000, 3))
    faces = build_surfaces([mesh]).first_hits(starts_m, ends_m).faces
    toward = np.einsum("si,si->s", face_normals(mesh)[faces], starts_m - ends_m)[faces >= 0]
    assert len(toward) > 2500
    assert (toward > 0).all()
