import base64
import json
import struct
from urllib.parse import quote

import DracoPy
import numpy as np
import pytest

from raysim.errors import InputError

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], dtype="<f4")
TRIANGLES = np.array([0, 1, 2, 0, 2, 3], dtype="<u2")
COMPONENTS = {"uint8": 5121, "int16": 5122, "uint16": 5123, "float32": 5126}
TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


class File:
    """A unit square on one node, to be edited."""

    def __init__(self):
        self.data = b""
        self.top = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        self.attributes = {"POSITION": self.accessor(SQUARE)}
        self.primitive = {"attributes": self.attributes, "indices": self.accessor(TRIANGLES)}
        self.nodes = [{"mesh": 0}]
        self.top |= {"meshes": [{"primitives": [self.primitive]}], "nodes": self.nodes}
        self.top["scenes"] = [{"nodes": [0]}]

    def view(self, data, **more):
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data)}
        self.top["bufferViews"].append(view | more)
        self.data += data + bytes(-len(data) % 4)
        return len(self.top["bufferViews"]) - 1

    def accessor(self, values, **more):
        accessor = {"componentType": COMPONENTS[values.dtype.name], "count": len(values)}
        accessor |= {"type": TYPES[values[0].size], "bufferView": self.view(values.tobytes())}
        self.top["accessors"].append({k: v for k, v in (accessor | more).items() if v is not None})
        return len(self.top["accessors"]) - 1

    def text(self, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps(self.top | {"buffers": [{"uri": uri, "byteLength": len(self.data)}]})

    def glb(self):
        text = json.dumps(self.top | {"buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.data), b"BIN\0") + self.data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


@pytest.fixture
def file():
    return File()


@pytest.fixture
def check(read, file):
    """Assert the area and the highest corner in the file's own axes, in both containers."""

    def check_both(area, highest):
        for name, content in (("a.gltf", file.text()), ("a.glb", file.glb())):
            mesh = read(name, content, up="z")
            assert mesh.face_areas_m2.sum() == pytest.approx(area)
            np.testing.assert_allclose(mesh.bounds_m[1], highest, atol=1e-6)
        return mesh

    return check_both


def test_y_is_up(read, file):
    np.testing.assert_array_equal(read("a.glb", file.glb()).bounds_m[1], [1, 0, 1])


def test_nested_mirrored_instances(file, check):
    file.attributes["NORMAL"] = file.accessor(np.tile(np.float32([0.6, 0.8, 0]), (4, 1)))
    quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
    file.nodes[0] |= {"children": [1], "translation": [0, 0, 5], "camera": 0}
    file.nodes.append({"mesh": 0, "scale": [2, -3, 1], "rotation": quarter_turn})
    mesh = check(7, [3, 2, 5])
    normal = mesh.corner_normals[mesh.face_areas_m2.argmax(), 0]
    np.testing.assert_allclose(normal, np.array([8, 9, 0]) / np.hypot(8, 9), atol=1e-6)


@pytest.mark.parametrize(("mode", "order"), [(5, [0, 1, 3, 2]), (6, [0, 1, 2, 3]), (4, TRIANGLES)])
@pytest.mark.parametrize("indexed", [True, False])
def test_lists_strips_and_fans(file, check, mode, order, indexed):
    file.primitive |= {"mode": mode, "indices": file.accessor(np.uint8(order))}
    if not indexed:
        del file.primitive["indices"]
        file.attributes["POSITION"] = file.accessor(SQUARE[order])
    a, b, c = check(1, [1, 1, 0]).triangles_m.transpose(1, 0, 2)
    np.testing.assert_allclose(((a + b + c) / 3).mean(axis=0), [0.5, 0.5, 0])


def test_quantised_and_interleaved(file, check):
    padded = np.pad(SQUARE * 32767, ((0, 0), (0, 1))).astype("<i2")
    view = file.view(padded.tobytes(), byteStride=8)
    file.attributes["POSITION"] = file.accessor(padded[:, :3], normalized=True, bufferView=view)
    file.top["extensionsRequired"] = ["KHR_mesh_quantization", "KHR_texture_transform"]
    check(1, [1, 1, 0])


def test_sparse(file, check):
    sparse = {
        "count": 3,
        "indices": {"bufferView": file.view(bytes([1, 2, 3])), "componentType": 5121},
        "values": {"bufferView": file.view((2 * SQUARE[1:]).tobytes())},
    }
    file.attributes["POSITION"] = file.accessor(SQUARE, bufferView=None, sparse=sparse)
    check(4, [2, 2, 0])


def test_gpu_instances(file, check):
    shifts = {"TRANSLATION": file.accessor(np.float32([[0, 0, 1], [4, 0, 2], [0, 0, 0]]))}
    file.nodes[0]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": shifts}}
    check(3, [5, 1, 2])


def test_default_morph_weights(file, check):
    file.primitive["targets"] = [{"POSITION": file.accessor(2 * SQUARE)}]
    file.top["meshes"][0]["weights"] = [0.5]
    check(4, [2, 2, 0])


def test_a_skin_follows_its_joints_and_not_its_node(file, check):
    file.attributes["JOINTS_0"] = file.accessor(np.zeros((4, 4), np.uint8))
    file.attributes["WEIGHTS_0"] = file.accessor(np.uint8([[255, 0, 0, 0]] * 4), normalized=True)
    file.nodes[0] |= {"skin": 0, "scale": [100, 100, 100]}
    file.nodes.append({"translation": [0, 0, 3]})
    file.top["skins"] = [{"joints": [1]}]
    check(1, [1, 1, 3])


def test_draco(read, file, check):
    encoded = DracoPy.encode(SQUARE, TRIANGLES.reshape(2, 3))
    draco = {"bufferView": file.view(encoded), "attributes": {"POSITION": 0}}
    file.primitive["extensions"] = {"KHR_draco_mesh_compression": draco}
    for accessor in file.top["accessors"]:
        del accessor["bufferView"]
    check(1, [1, 1, 0])
    draco["bufferView"] = file.view(encoded[:20])
    with pytest.raises(InputError, match="Draco data"):
        read("a.glb", file.glb())


def test_names_units_and_what_is_no_surface(file, check):
    file.top["materials"] = [{"name": "Glass"}]
    file.top["images"] = [{"uri": "missing.png"}]
    file.top["meshes"][0] |= {"extras": {"units": "mm"}}
    file.top["meshes"][0]["primitives"].append({"attributes": file.attributes, "mode": 1})
    file.primitive["material"], file.nodes[0]["name"] = 0, "Door"
    file.nodes.append({"mesh": 0, "name": "in no scene"})
    assert check(1e-6, [1e-3, 1e-3, 0]).part_names == ("Door / Glass",)


def test_a_side_file_as_windows_names_it(read, write, file):
    write("data/my car.bin", file.data)
    assert len(read("a.gltf", file.text("Data\\my%20car.BIN")).faces) == 2
    write("data/my car.bin", file.data[:-4])
    with pytest.raises(InputError, match="truncated"):
        read("a.gltf", file.text("data/my car.bin"))
    with pytest.raises(InputError, match='needs the file "b.bin"'):
        read("a.gltf", file.text("b.bin"))


@pytest.mark.parametrize("uri", ["https://files.invalid/a.bin", "\\\\files.invalid\\a.bin"])
def test_an_address_is_never_followed(read, file, uri, monkeypatch):
    monkeypatch.setattr("socket.socket", None)
    monkeypatch.setattr("socket.getaddrinfo", None)
    with pytest.raises(InputError, match="only files on this computer"):
        read("a.gltf", file.text(uri))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda top: top.update(extensionsRequired=["EXT_meshopt_compression"]), "meshopt"),
        (lambda top: top["asset"].update(version="1.0"), "only glTF 2.0"),
        (lambda top: top["nodes"][0].update(children=[0]), "contains itself"),
        (lambda top: top["nodes"][0].update(scale=[1, 1, np.inf]), "not finite"),
        (lambda top: top["accessors"][0].update(count=5), "damaged"),
        (lambda top: top["accessors"][0].pop("bufferView"), "has any area"),
        (lambda top: top["accessors"][0].update(count=10**10), "the limit is"),
        (lambda top: top["accessors"][1].update(count=10**9), "triangles, and the limit is"),
    ],
)
def test_faults_are_named(read, file, edit, message):
    edit(file.top)
    with pytest.raises(InputError, match=message):
        read("a.glb", file.glb())


def test_instances_are_counted_before_they_are_made(read, file):
    file.nodes[:] = [{"children": [level + 1] * 2} for level in range(40)] + [{"mesh": 0}]
    with pytest.raises(InputError, match="the limit is"):
        read("a.glb", file.glb())


def test_a_file_cut_anywhere_is_refused(read, file):
    data = file.glb()
    for length in range(0, len(data), 7):
        with pytest.raises(InputError):
            read("a.glb", data[:length])


def test_a_hidden_node_hides_all_below_it(file, check):
    hidden, shown = ({"KHR_node_visibility": {"visible": each}} for each in (False, True))
    file.nodes[0]["children"] = [1]
    file.nodes.append({"mesh": 0, "children": [2], "translation": [5, 0, 0], "extensions": hidden})
    file.nodes.append({"mesh": 0, "extensions": shown})
    file.top["extensionsRequired"] = ["KHR_node_visibility"]
    check(1, [1, 1, 0])


def test_draco_primitives_that_share_accessors_keep_their_own_data(file, check):
    primitives = file.top["meshes"][0]["primitives"] = []
    for scale in (2, 1):
        packed = file.view(DracoPy.encode(scale * SQUARE, TRIANGLES.reshape(2, 3)))
        draco = {"bufferView": packed, "attributes": {"POSITION": 0}}
        primitives.append(file.primitive | {"extensions": {"KHR_draco_mesh_compression": draco}})
    check(5, [2, 2, 0])


def test_unknown_chunks_and_plain_data_addresses(read, file):
    data, extra = file.glb(), struct.pack("<I4s4s", 4, b"XTRA", b"1234")
    at = data.index(b"BIN\0") - 4
    assert len(read("a.glb", data[:at] + extra + data[at:]).faces) == 2
    assert len(read("a.gltf", file.text("data:," + quote(file.data))).faces) == 2


def test_gpu_instances_are_counted_over_all_nodes_first(read, file, monkeypatch):
    monkeypatch.setattr("raysim.scene.meshes.gltf._SceneGraph", None)
    copies = {"attributes": {"TRANSLATION": file.accessor(SQUARE, bufferView=None, count=10**5)}}
    file.nodes[:] = [{"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": copies}}] * 11
    with pytest.raises(InputError, match="1,100,000 instances"):
        read("a.glb", file.glb())
