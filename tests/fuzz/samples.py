"""A small, sound file of each kind, which uses as much of its format as it can."""

import io
import tempfile
from functools import partial
from pathlib import Path

import DracoPy
import numpy as np
from scipy.io import savemat

from compop import Capture
from tests.compop.test_capture import arrays
from tests.raysim.scene.meshes import test_collada_3mf as markup
from tests.raysim.scene.meshes import test_gltf, test_ply_stl, test_sionna
from tests.support.matlab import save_v73

RELEASED = Path(__file__).parents[1] / "format_1"

OBJ = """# File units = meters
o body
v 0 0 0\nv 2 0 0\nv 2 1.5 0\nv 1 0.5 0\nv 0 1.5 0
vt 0 0\nvn 0 0 1
g door\nusemtl paint
f 1/1/1 2/1/1 3/1/1 \\\n 4/1/1 5/1/1
f -1//1 -2//1 -3//1
"""
TABLE = 'Array 7\nname;X (mm);y [mm];z_mm\n"a;b";1,5;2;3\n# spare\nc;-4;5,25;6e1\n'
LAYOUT = "x (m),y (m),z (m)\n0.5,1,2\n-3,4.25,5e-1\n"
SCENE = """name = "yard"
[radio]\nstart_hz = 57e9\nstep_hz = 1e7\ntones = 16\nsnr_db = 10
[propagation]\nmax_bounces = 2
[material.skin]\npermittivity = 3.0\nloss_tangent = 0.01\nthickness_m = 0.002
[[object]]\nname = "wall"\nshape = "wall"\nsize_m = [4, 3]\nmaterial = "skin"\nyaw_deg = 30
[[object]]\nname = "post"\nshape = "cylinder"\nradius_m = 0.1\nheight_m = 2\nmaterial = "metal"
position_m = [3, 1, 0]\nvelocity_m_s = [1, 0, 0]
[[transmitter]]\nname = "a"\non = "post"\nantennas = [[0, 1, 2.5]]\nclock_offset_s = 1e-9
[receiver]\nposition_m = [9, 0, 1]\nantennas = { layout = "random", count = 4, size_m = [1, 1] }
"""


def released(name):
    return (RELEASED / name).read_bytes()


def npy():
    np.save(stream := io.BytesIO(), np.eye(3))
    return stream.getvalue()


def capture(suffix, save=None):
    stored = arrays(4, 3, 1) | {"facing": np.ones(3), "time_s": 0.5}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a{suffix}")
        save(path, stored) if save else Capture(**stored).save(path)
        return path.read_bytes()


def capture_packed():
    return capture(".mat", partial(savemat, do_compression=True))


def capture_v73():
    return capture(".mat", save_v73)


def recording(kind):
    shapes = {key: [n if n in (2, 3) else 4 for n in shape] for key, shape in kind.SHAPES.items()}
    np.savez(stream := io.BytesIO(), **{key: np.ones(shape) for key, shape in shapes.items()})
    return stream.getvalue()


def ply(encoding):
    return test_ply_stl.ply(test_ply_stl.FACES["mixed"][0], encoding)


def gltf():
    file, square = test_gltf.File(), test_gltf.SQUARE
    rows = {"bufferView": file.view(bytes(1)), "componentType": 5121}
    sparse = {"count": 1, "indices": rows, "values": {"bufferView": 0}}
    file.primitive["targets"] = [
        {"POSITION": file.accessor(square, bufferView=None, sparse=sparse)}
    ]
    file.attributes |= {
        "NORMAL": file.accessor(square + 1),
        "JOINTS_0": file.accessor(np.zeros((4, 4), np.uint8)),
        "WEIGHTS_0": file.accessor(np.full((4, 4), 64, np.uint8), normalized=True),
    }
    packed = file.view(DracoPy.encode(square, test_gltf.TRIANGLES.reshape(2, 3)))
    draco = {"KHR_draco_mesh_compression": {"bufferView": packed, "attributes": {"POSITION": 0}}}
    file.top["meshes"][0]["primitives"] += [
        {"attributes": {"POSITION": 0}, "mode": 6, "material": 0},
        {"attributes": {"POSITION": 0}, "indices": 1, "extensions": draco},
    ]
    file.top |= {"materials": [{"name": "glass"}], "skins": [{"joints": [0]}]}
    copies = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 0}}}
    file.nodes[0] |= {"children": [1, 2], "weights": [0.5], "rotation": [0, 0, 0, 1]}
    file.nodes += [{"mesh": 0, "skin": 0}, {"mesh": 0, "scale": [1, 2, 3], "extensions": copies}]
    return file


def collada():
    vertex = markup.VERTEX
    surfaces = markup.SQUARE + f"<tristrips>{vertex}<p>0 1 3 2</p></tristrips>\n"
    surfaces += f"<polylist>{vertex}<vcount>3 4</vcount><p>4 5 6 1 4 3 0</p></polylist>\n"
    surfaces += f"<polygons>{vertex}<ph><p>0 1 2 3</p><h>4 5 6 7</h></ph></polygons>"
    library = (
        f'<library_nodes><node id="n"><scale>2 1 1</scale>{markup.INSTANCE}</node></library_nodes>'
    )
    node = '<asset><unit meter="2"/></asset><rotate>0 0 1 90</rotate><instance_node url="#n"/>'
    return markup.dae(surfaces, node, more=library)


def threemf():
    component = '<component objectid="1" transform="0 1 0 -1 0 0 0 0 1 0 0 7"/>'
    group = f'<object id="2"><components>{component}</components></object><s:a><s:b/></s:a>'
    root = markup.model(markup.TRIANGLE + group, '<item objectid="2"/>', 'xmlns:s="s" unit="inch"')
    return markup.package(root)


def sionna():
    shape = test_sionna.shape
    steps = '<scale x="2"/><rotate z="1" angle="$a"/><lookat origin="0,0,0" target="1,2,3"/>'
    return test_sionna.xml(
        '<default name="a" value="30"/><alias id="own" as="mine"/><path value="."/>\n',
        f'<shape type="shapegroup" id="g">{shape("a", "wall", kind="cube")}</shape>\n',
        shape("b", "g", f"<transform>{steps}</transform>", "instance"),
        shape("c", "mine", '<string name="filename" value="side.obj"/>', "obj"),
    )
