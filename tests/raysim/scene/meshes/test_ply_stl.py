import struct

import numpy as np
import pytest

from raysim.errors import InputError

# A U of area 7 at map coordinates, and more corners for a triangle, a quad and a pentagon.
U = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
VERTICES = np.array([(x + 5e5 + 0.001, y + 5e6 + 0.001, 0) for x, y in U])
FACES = {
    "one triangle": ([[0, 1, 2]], 4.5),
    "triangles": ([[0, 1, 2], [0, 2, 7]], 9),
    "concave": ([list(range(8))], 7),
    "mixed": ([[0, 1, 2], list(range(8)), [0, 1, 2, 7]], 20.5),
    "mixed, as long as even ones": ([[0, 1, 2, 7], [0, 1, 2], [0, 1, 2, 3, 7]], 22.5),
}
ENCODINGS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}


def ply(faces, encoding, element="face", newline="\n", vertices=VERTICES):
    header = ["ply", "comment Tür", f"format {encoding} 1.0", "", f"element vertex {len(vertices)}"]
    header += [f"property double {axis}" for axis in "xyz"]
    header += [f"property float n{axis}" for axis in "xyz"]
    header += [f"element {element} {len(faces)}", "property list uchar int vertex_index"]
    header += ["property uchar red", "end_header", ""]
    rows = [("3d3f", [*each.tolist(), 0, 0.6, 0.8]) for each in vertices]
    rows += [(f"B{len(each)}iB", [len(each), *each, 7]) for each in faces]
    order = ENCODINGS[encoding]
    body = [
        struct.pack(order + code, *row) if order else (" ".join(map(str, row)) + newline).encode()
        for code, row in rows
    ]
    return newline.join(header).encode("cp1252") + b"".join(body)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_ply_faces_of_any_size(read, encoding, faces, newline):
    faces, area = FACES[faces]
    mesh = read("a.ply", ply(faces, encoding, newline=newline) + newline.encode())
    assert mesh.face_areas_m2.sum() == pytest.approx(area)
    np.testing.assert_array_equal(mesh.bounds_m[0], VERTICES[0])
    np.testing.assert_allclose(mesh.corner_normals[0, 0], [0, 0.6, 0.8], rtol=1e-6)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ply_strips(read, encoding):
    mesh = read("a.ply", ply([[0, 1, 7, 2, -1, 0, 1, 2]], encoding, "tristrips"))
    assert mesh.face_areas_m2.sum() == pytest.approx(13.5)


def test_text_ply_with_two_lists_in_one_row(read):
    header = "ply\nformat ascii 1.0\nelement vertex 3\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz") + "element face 1\n"
    header += "property list uchar int vertex_indices\nproperty list uchar float texcoord\n"
    mesh = read("a.ply", header + "end_header\n0 0 0\n1,5 0 0\n\n0 2 0\n3 0 1 2 6 0 0 1 0 0 1\n")
    assert mesh.face_areas_m2.sum() == pytest.approx(1.5)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("faces", ["triangles", "mixed"])
def test_a_ply_cut_anywhere_is_refused(read, encoding, faces, capfd):
    data = ply(FACES[faces][0], encoding).rstrip()
    for length in [*range(0, len(data), 23), *range(len(data) - 40, len(data))]:
        with pytest.raises(InputError):
            read("a.ply", data[:length])
    assert not capfd.readouterr().err


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ply_faults_are_named(read, encoding):
    with pytest.raises(InputError, match="no faces"):
        read("a.ply", ply([], encoding))
    with pytest.raises(InputError, match="not among the 8"):
        read("a.ply", ply([[0, 1, 8]], encoding))
    with pytest.raises(InputError, match="not finite"):
        read("a.ply", ply([[0, 1, 2]], encoding, vertices=VERTICES * np.nan))
    with pytest.raises(InputError, match="the limit is"):
        read("a.ply", ply([[0, 1, 2]], encoding).replace(b"face 1", b"face 999999999"))


def test_a_short_row_within_a_text_ply_is_refused(read):
    data = ply(FACES["mixed"][0], "ascii").replace(b"8 0 1 2 3 4 5 6 7 7", b"8 0 1 2")
    with pytest.raises(InputError, match="damaged"):
        read("a.ply", data)


def test_ply_vertices_may_hold_lists(read):
    header = "ply\nformat ascii 1.0\nelement vertex 3\nproperty list uchar int views\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz") + "element face 1\n"
    header += "property list uchar int vertex_indices\nend_header\n"
    mesh = read("a.ply", header + "0 0 0 0\n2 7 7 1 0 0\n1 7 0 2 0\n3 0 1 2\n")
    assert mesh.face_areas_m2.sum() == pytest.approx(1)


def binary_stl(count=2, header=b"solid made by CAD"):
    triangle = struct.pack("<12fH", 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 1.5, 0, 0)
    return header.ljust(80) + struct.pack("<I", count) + 2 * triangle


def text_stl(name):
    corners = "vertex 0 0 0\nvertex 2e0 0 0\nvertex 0 1.5 0"
    facet = f"facet normal 1.#QNAN 0 0\nouter loop\n{corners}\nendloop\nendfacet"
    return f"solid {name}\n{facet}\nendsolid {name}\n"


TEXT_STL = text_stl("left vertex") + text_stl("right")


@pytest.mark.parametrize(
    "content",
    [
        binary_stl(),
        binary_stl() + b"\n",
        binary_stl(count=0),
        TEXT_STL,
        TEXT_STL.upper().replace("\n", "\r\n"),
        TEXT_STL.replace("1.5", "1,5"),
        TEXT_STL.encode("utf-16"),
        TEXT_STL.replace("\n", " "),
        TEXT_STL.replace("\nvertex", " vertex").replace("\nouter", " outer"),
        TEXT_STL.replace(" 0", "\n0"),
    ],
)
def test_stl(read, content):
    np.testing.assert_allclose(read("a.stl", content).face_areas_m2, [1.5, 1.5])


def test_stl_solids_are_parts(read):
    assert read("a.stl", TEXT_STL).part_names == ("left vertex", "right")


@pytest.mark.parametrize(
    "content",
    [
        binary_stl()[:-1],
        binary_stl(3),
        TEXT_STL[:-30],
        TEXT_STL[3:],
        TEXT_STL.replace("vertex 0 0 0\n", "", 1),
    ],
)
def test_a_truncated_stl_is_refused(read, content):
    with pytest.raises(InputError, match="truncated"):
        read("a.stl", content)
