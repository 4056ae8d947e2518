import io
import zipfile

import numpy as np
import pytest

from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.meshes import read_mesh_file

# A square of side 3, and one of side 1 within it.
POINTS = "0 0 0 3 0 0 3 3 0 0 3 0  1 1 0 2 1 0 2 2 0 1 2 0"
VERTEX = '<input semantic="VERTEX" source="#v" offset="0"/>'
SQUARE = f'<triangles material="s">{VERTEX}<p>0 1 2 0 2 3</p></triangles>'
INSTANCE = '<instance_geometry url="#g"/>'


def source(name, numbers):
    params = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    return f"""<source id="{name}"><float_array>{numbers}</float_array>
    <technique_common><accessor stride="3">{params}</accessor></technique_common></source>"""


def dae(surface=SQUARE, node=INSTANCE, asset="<up_axis>Z_UP</up_axis>", more="", points=POINTS):
    return f"""<?xml version="1.0"?>
    <COLLADA xmlns="http://www.collada.org/2008/03/COLLADASchema"><asset>{asset}</asset>{more}
    <library_geometries><geometry id="g"><mesh>{source("p", points)}{source("n", "0 0.6 0.8")}
    <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>{surface}</mesh></geometry>
    <geometry id="curve"><spline/></geometry></library_geometries>
    <library_visual_scenes><visual_scene id="s"><node name="Door">{node}</node></visual_scene>
    </library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


@pytest.mark.parametrize(
    ("surface", "area"),
    [
        (SQUARE + f'<triangles count="0">{VERTEX}</triangles><linestrips/>', 9),
        (f"<triangles>{VERTEX}<p>0 1 2</p><p>0 2 3</p></triangles>", 9),
        (f"<polylist>{VERTEX}<vcount>3 4</vcount><p>4 5 6 1 4 3 0</p></polylist>", 3.5),
        (f"<polygons>{VERTEX}<p>4 5 6</p><ph><p>0 1 2 3</p><h>4 5 6 7</h></ph></polygons>", 8.5),
        (f"<tristrips>{VERTEX}<p>0 1 3 2</p><p>4 5 6</p></tristrips>", 9.5),
        (f"<trifans>{VERTEX}<p>0 1 2 3</p></trifans>", 9),
    ],
)
def test_collada_surfaces(read, surface, area):
    assert read("a.dae", dae(surface)).face_areas_m2.sum() == pytest.approx(area)


def test_collada_normals_among_broken_inputs(read):
    inputs = '<input semantic="NORMAL" source="#n" offset="1"/>'
    inputs += '<input semantic="TEXCOORD" source="#lost" offset="2"/>'
    corners = " ".join(f"{vertex} 0 -1" for vertex in range(3))
    mesh = read("a.dae", dae(f"<triangles>{VERTEX}{inputs}<p>{corners}</p></triangles>"))
    assert mesh.face_areas_m2.sum() == pytest.approx(4.5)
    np.testing.assert_allclose(mesh.corner_normals[0], [[0, 0.6, 0.8]] * 3, rtol=1e-6)


def test_collada_units_axis_and_decimal_commas(read):
    text = dae(asset='<unit meter="0,01"/>', points=POINTS.replace("3", "2,5"))
    np.testing.assert_allclose(read("a.dae", text).bounds_m[1], [0.025, 0, 0.025])


def test_collada_transforms_and_instances_keep_double_precision(read):
    library = f'<library_nodes><node id="n"><scale>-2 1 1</scale>{INSTANCE}</node></library_nodes>'
    node = "<translate>500000.001 5000000.001 0</translate><rotate>0 0 1 90</rotate>"
    node += f'{INSTANCE}<instance_node url="#n"/><instance_light url="#lost"/>'
    mesh = read("a.dae", dae(node=node, more=library))
    assert mesh.face_areas_m2.sum() == pytest.approx(27)
    np.testing.assert_allclose(mesh.bounds_m[0], [499997.001, 4999994.001, 0], rtol=0, atol=1e-8)


def test_collada_materials_need_no_effects_and_skins_keep_their_shape(read):
    more = """<library_materials><material id="m" name="Glass"><instance_effect url="#lost"/>
    </material></library_materials><library_controllers><controller id="c"><skin source="#g">
    <bind_shape_matrix>2 0 0 0 0 2 0 0 0 0 2 0 0 0 0 1</bind_shape_matrix></skin></controller>
    </library_controllers>"""
    node = """<instance_controller url="#c"><bind_material><technique_common><instance_material
    symbol="s" target="#m"/></technique_common></bind_material></instance_controller>"""
    mesh = read("a.dae", dae(node=node, more=more))
    assert mesh.part_names == ("Door / Glass",)
    assert mesh.face_areas_m2.sum() == pytest.approx(36)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dae()[:-30], "truncated"),
        (dae(points=POINTS.replace("3", "NaN")), "not finite"),
        (dae(SQUARE.replace("3", "9")), "damaged"),
        (dae(node='<instance_geometry url="#lost"/>'), "lost"),
        (dae(node=INSTANCE + '<instance_node url="#lost"/>'), "lost"),
        (dae(node='<instance_geometry url="other.dae#g"/>'), "another file"),
        (dae().replace("<COLLADA", '<!DOCTYPE a [<!ENTITY e "e">]><COLLADA'), "entities"),
    ],
    ids=range(7),
)
def test_collada_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read("a.dae", text)


TRIANGLE = """<basematerials id="9"><base name="Paint"/><base name="Glass"/></basematerials>
<object id="1" name="Door" pid="9" pindex="0"><mesh><vertices><vertex x="0" y="0" z="0"/>
<vertex x="2" y="0" z="0"/><vertex x="0" y="1" z="0"/></vertices><triangles>
<triangle v1="0" v2="1" v3="2"/><triangle v1="0" v2="2" v3="1" p1="1"/></triangles></mesh></object>
"""


def model(resources=TRIANGLE, build='<item objectid="1"/>', attributes=""):
    return f"<model {attributes}><resources>{resources}</resources><build>{build}</build></model>"


def package(root, other=""):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("3D/3dmodel.model", root)
        archive.writestr("3D/Other.model", other)
    return stream.getvalue()


@pytest.mark.parametrize(("attributes", "unit_m"), [("", 1e-3), ('unit="inch"', 0.0254)])
def test_3mf_units_and_materials(read, attributes, unit_m):
    mesh = read("a.3mf", package(model(attributes=attributes)))
    np.testing.assert_allclose(mesh.bounds_m[1], [2 * unit_m, unit_m, 0])
    assert mesh.part_names == ("Door / Paint", "Door / Glass")


def test_3mf_components_in_other_parts(read):
    component = '<component p:path="/3D/other.model" objectid="1" transform="{}"/>'
    components = component.format("0 1 0 -1 0 0 0 0 1 0 0 7") * 2
    group = f'<object id="1"><components>{components}</components></object>'
    build = '<item objectid="1" transform="2 0 0 0 2 0 0 0 2 0 0 1"/>'
    mesh = read("a.3mf", package(model(group, build, 'unit="meter"'), model(build="")))
    np.testing.assert_allclose(mesh.bounds_m, [[-2, 0, 15], [0, 4, 15]])
    assert len(mesh.faces) == 4


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (package(model())[:-30], "truncated"),
        (package(model()[:-30]), "truncated"),
        (package(model(build='<item objectid="4"/>')), "object 4"),
        (package(model(attributes='requiredextensions="b" xmlns:b="beams"')), "extension beams"),
        (package('<!DOCTYPE a [<!ENTITY e "e">]>' + model()), "entities"),
    ],
    ids=range(5),
)
def test_3mf_faults_are_named(read, data, message):
    with pytest.raises(InputError, match=message):
        read("a.3mf", data)


def test_3mf_is_measured_before_it_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to 2 MiB"):
        read("a.3mf", package(model(), " " * 2**21))


def test_3mf_triangles_are_counted_as_they_are_read(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRIANGLES", 1)
    with pytest.raises(InputError, match="triangles, and the limit"):
        read("a.3mf", package(model()[:-30]))


@pytest.mark.parametrize(
    ("numbers", "accessor", "names"),
    [
        ("0 0 0 7 2 0 0 7 0 1 0 7", 'stride="4" count="3"', "XYZ"),
        ("7 7 0 0 0 2 0 0 0 1 0 7", 'stride="3" offset="2" count="3"', "XYZ"),
        ("7 0 0 0 7 2 0 0 7 0 1 0", 'stride="4"', " XYZ"),
        ("0 0 0 1 2 0 0 1 0 1 0 1", 'stride="4"', "XYZW"),
        ("0 0 0 2 0 0 0 1 0", 'stride="3"', "ABC"),
        ("0 0 2 0 0 1", 'stride="2"', "XY"),
    ],
)
@pytest.mark.parametrize("is_elsewhere", [False, True])
def test_collada_accessors(read, numbers, accessor, names, is_elsewhere):
    params = "".join(f'<param name="{name.strip()}" type="float"/>' for name in names)
    array = f'<float_array id="a">{numbers}</float_array>'
    start = f'<source id="q">{array}</source><source id="p">' if is_elsewhere else ""
    own = f"""{start or f'<source id="p">{array}'}<technique_common>
    <accessor source="#a" {accessor}>{params}</accessor></technique_common></source>"""
    text = dae(f"<triangles>{VERTEX}<p>0 1 2</p></triangles>").replace(source("p", POINTS), own)
    np.testing.assert_array_equal(
        read("a.dae", text).triangles_m, [[[0, 0, 0], [2, 0, 0], [0, 1, 0]]]
    )


def test_collada_parts_may_have_frames_of_their_own(read):
    own = '<geometry id="g"><asset><unit meter="0.5"/><up_axis>Y_UP</up_axis></asset>'
    node = f'<asset><unit meter="10"/></asset><translate>1 0 0</translate>{INSTANCE}'
    mesh = read("a.dae", dae(node=node).replace('<geometry id="g">', own))
    np.testing.assert_allclose(mesh.bounds_m, [[10, 0, 0], [11.5, 0, 1.5]], atol=1e-12)


def test_collada_in_its_declared_encoding_with_escaped_addresses(read):
    text = dae().replace("Door", "ドア").replace('id="g"', 'id="a b"').replace('"#g"', '"#a%20b"')
    text = text.replace('"1.0"?>', '"1.0" encoding="Shift_JIS"?>')
    assert read("a.dae", text.encode("shift_jis")).part_names == ("ドア / s",)


@pytest.mark.parametrize(
    "foreign",
    [
        '<s:stack><s:vertices><s:vertex x="0" y="0"/></s:vertices><s:object/></s:stack>',
        '<stack xmlns="slices"><vertex x="0" y="0"/><triangle v1="9"/></stack>',
        '<vertex xmlns="slices" x="5" y="5" z="5"/>',
    ],
)
def test_3mf_elements_of_other_namespaces_are_not_core_ones(read, foreign):
    resources = TRIANGLE.replace("<vertices>", f"<vertices>{foreign}")
    mesh = read("a.3mf", package(model(resources, attributes='xmlns="core" xmlns:s="slices"')))
    np.testing.assert_allclose(mesh.face_areas_m2, [1e-6, 1e-6])


def test_3mf_layered_materials_and_unread_shapes(write):
    layers = '<m:multiproperties id="8" pids="9 7"><m:multi pindices="1 0"/></m:multiproperties>'
    resources = TRIANGLE.replace("<object", layers + "<object").replace('p1="1"', 'pid="8" p1="0"')
    resources = resources.replace("</mesh>", "<b:beamlattice/></mesh>")
    root = model(resources, attributes='xmlns:m="/material/" xmlns:b="beams"')
    file = read_mesh_file(write("a.3mf", package(root)))
    assert file.mesh.part_names == ("Door / Paint", "Door / Glass")
    assert "<beamlattice> is not read" in file.notes[0]
