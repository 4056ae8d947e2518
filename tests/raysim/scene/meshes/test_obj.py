import numpy as np
import pytest

from raysim.errors import InputError
from raysim.scene.meshes import obj, read_mesh, read_mesh_file

CORNERS = "v 0 0 0\nv 2 0 0\nv 2 1.5 0\nv 0 1.5 0\n"
RECTANGLE = CORNERS + "f 1 2 3 4\n"


@pytest.mark.parametrize(
    "content",
    [
        RECTANGLE.rstrip(),
        RECTANGLE.replace("\n", "\r\n"),
        RECTANGLE.replace("\n", "\r"),
        RECTANGLE.replace(" ", "\t"),
        RECTANGLE.replace(" ", "\u00a0"),
        RECTANGLE.replace("\n", " # note\n  "),
        RECTANGLE.replace("1.5", "1,5"),
        RECTANGLE.replace(" 0\n", " 0 0.2 0.3 0.4\n"),
        RECTANGLE.encode("utf-8-sig"),
        RECTANGLE.encode("utf-16"),
        RECTANGLE.encode("utf-16-be"),
        ("g Tür\n" + RECTANGLE).encode("cp1252"),
        "# from C:\\models\\\n" + RECTANGLE,
        "mtllib missing.mtl\nusemtl\n" + RECTANGLE + "l 1 3\n",
        CORNERS + "f 1 2 \\\n 3\\\n4\n",
        CORNERS + "f -4 -3 -2 -1\nv 9 9 9\n",
        CORNERS + "vt 0 0\nf 1/1 2/1 3/1\nf 1 3 4\n",
        CORNERS + "f 1// 2// 3// 4//\nf 1 1 2\n",
    ],
)
def test_every_spelling_gives_the_same_rectangle(read, content):
    mesh = read("a.OBJ", content)
    assert mesh.face_areas_m2.sum() == pytest.approx(3)
    np.testing.assert_array_equal(mesh.bounds_m, [[0, 0, 0], [2, 1.5, 0]])


@pytest.mark.parametrize("block", [20, 10**6])
def test_negative_indices_count_from_where_they_stand(read, monkeypatch, block):
    monkeypatch.setattr(obj, "_BLOCK_CHARACTERS", block)
    text = "".join(f"g p{s}\nv 0 0 0\nv {s} 0 0\nv 0 {s} 0\nf -3 -2 -1\n" for s in (1, 2, 4))
    mesh = read("a.obj", text)
    np.testing.assert_allclose(mesh.face_areas_m2, [0.5, 2, 8])
    assert [mesh.part_names[each] for each in mesh.face_parts] == ["p1", "p2", "p4"]


@pytest.mark.parametrize(
    ("outline", "area"),
    [
        ([(0, 0), (2, 1), (4, 0), (2, 3)], 4),
        ([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], 7),
        ([(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)], 8),
    ],
    ids=["dart", "U", "hole joined by a cut"],
)
def test_concave_faces_keep_their_area_from_any_first_corner(read, outline, area):
    vertices = "".join(f"v {5e5 + 0.6 * u} {5e6 + 0.8 * u} {v}\n" for u, v in outline)
    for first in range(len(outline)):
        for step in (1, -1):
            order = np.roll(np.arange(1, len(outline) + 1), first)[::step]
            mesh = read("a.obj", vertices + f"f {' '.join(map(str, order))}\n")
            assert mesh.face_areas_m2.sum() == pytest.approx(area)


def test_parts_are_named_by_group_and_material(read):
    mesh = read("a.obj", CORNERS + "o Door\nusemtl Red paint\nf 1 2 3\nusemtl Glass\nf 1 3 4\n")
    assert mesh.part_names == ("Door / Red paint", "Door / Glass")


def test_normals_are_kept_and_turned(read):
    mesh = read("a.obj", CORNERS + "vn 0 3 4\nf 1//1 2//1 3//-1\nf 1 3 4\n", up="y")
    np.testing.assert_allclose(mesh.corner_normals[0], [[0, -0.8, 0.6]] * 3)
    assert not mesh.corner_normals[1].any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CORNERS, "no faces"),
        (CORNERS + "f 1 2", "mid-line"),
        (CORNERS + "f 1 2 3", "seems truncated"),
        (CORNERS + "f 1 2 5\n", "not among the 4"),
        (CORNERS + "f 0 1 2\n", "not among the 4"),
        (CORNERS + "f 1 2 x\n", '"x" stands where a number should'),
        (CORNERS + "f 1 1 2\n", "has any area"),
        (RECTANGLE.replace("1.5", "nan"), "not finite"),
        (RECTANGLE.replace("1.5", "1.#QNAN"), "not three finite numbers"),
        (RECTANGLE.replace("1.5", "1e30"), "from the origin"),
        (RECTANGLE + "surf 0 1 0 1 1 2 3 4\n", "NURBS"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=f"a.obj: .*{message}"):
        read("a.obj", content)


def test_a_tail_lost_between_lines_is_noted(write):
    (note,) = read_mesh_file(write("a.obj", CORNERS + "f 1 2 3\n")).notes
    assert "cut short" in note


def test_the_unit_that_sketchup_declares_is_applied(tmp_path):
    path = tmp_path / "panel.obj"
    path.write_text("# File units = millimeters\nv 0 0 0\nv 2000 0 0\nv 0 1000 0\nf 1 2 3\n")
    assert read_mesh(path).face_areas_m2.sum() == pytest.approx(1)
    assert read_mesh(path, "cm").face_areas_m2.sum() == pytest.approx(100)


@pytest.mark.parametrize(("line", "cause"), [("call b.obj", "another file"), ("bzp 1 2", "NURBS")])
def test_surfaces_that_are_not_read_are_not_dropped(read, line, cause):
    with pytest.raises(InputError, match=cause):
        read("a.obj", f"{RECTANGLE}{line}\n")
