from importlib.util import find_spec

import numpy as np
import pytest

from raysim import InputError, InputWarning, load_scene
from raysim.em.materials import Layer, Medium
from raysim.scene.meshes import read_mesh
from tests.support.scenes import small_scene, tables

needs_sionna = pytest.mark.skipif(not find_spec("sionna"), reason="Sionna RT is not installed")

MATERIALS = """
<bsdf type="itu-radio-material" id="wall">
  <string name="type" value="brick"/><float name="thickness" value="0.25"/></bsdf>
<bsdf type="twosided" id="mat-itu_concrete"><bsdf type="diffuse"/></bsdf>
<bsdf type="radio-material" id="own">
  <float name="relative_permittivity" value="3"/><float name="conductivity" value="0.5"/></bsdf>
<bsdf type="diffuse" id="mat-red"/>
"""


def shape(name, material, more="", kind="rectangle"):
    return f'<shape type="{kind}" id="mesh-{name}"><ref id="{material}" name="bsdf"/>{more}</shape>'


def xml(*shapes):
    return f'<scene version="2.1.0">{MATERIALS}{"".join(shapes)}</scene>'


def city(mesh, start_hz=28e9, **keys):
    tables = {
        "radio": {"start_hz": start_hz},
        "object": [{"name": "city", "mesh": str(mesh), **keys}],
        "transmitter": [{"name": "a", "antennas": [[0, 0, 2]]}],
        "receiver": {"antennas": [[9, 0, 2]]},
    }
    return load_scene(tables).objects[0]


def test_materials_are_slabs_of_the_stated_thickness(write):
    path = write(
        "a.xml", xml(shape("a", "wall"), shape("b", "mat-itu_concrete"), shape("c", "own"))
    )
    body = city(path)
    assert body.mesh.part_names == ("a / wall", "b / itu_concrete", "c / own")
    assert [each.substrate for each in body.materials] == [None] * 3
    assert [each.layers for each in body.materials] == [
        (Layer(Medium(3.91, 0.0238, 0, 0.16), 0.25),),
        (Layer(Medium(5.24, 0.0462, 0, 0.7822), 0.1),),
        (Layer(Medium(3, 0.5), 0.1),),
    ]


def test_materials_can_be_replaced_or_extrapolated(write):
    path = write("a.xml", xml(shape("a", "wall"), shape("b", "mat-red")))
    with pytest.raises(InputError, match="has no material"):
        city(path)
    with pytest.raises(InputError, match='"brick" is tabulated for 1-40'):
        city(path, 60e9, materials={"red": "metal"})
    body = city(path, 60e9, materials={"red": "metal"}, extrapolate=True)
    assert [each.name for each in body.materials] == ["brick", "metal"]


def test_scattering_is_not_dropped_in_silence(write):
    rough = '<float name="scattering_coefficient" value="0.3"/><float name="conductivity"'
    text = xml(shape("a", "own")).replace('<float name="conductivity"', rough)
    with pytest.warns(InputWarning, match="scattering coefficient"):
        body = city(write("a.xml", text))
    assert body.materials[0].scattering.coefficient == 0.3


def test_transforms_includes_and_parameters(read, write):
    write("parts/t.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nvn 1 0 0\nf 1//1 2//1 3//1\n")
    more = """<string name="filename" value="t.obj"/><boolean name="face_normals" value="true"/>
    <transform name="to_world"><scale x="2"/><rotate z="1" angle="90"/>
    <translate value="0, 0, $height"/></transform>"""
    write("parts/b.xml", f"<scene>{shape('a', 'wall', more, 'obj')}</scene>")
    mesh = read("a.xml", xml('<default name="height" value="7"/><include filename="parts/b.xml"/>'))
    np.testing.assert_allclose(mesh.bounds_m, [[-1, 0, 7], [0, 2, 7]], atol=1e-12)
    np.testing.assert_allclose(mesh.corner_normals[0], [[0, 0, 1]] * 3)


def test_instances(read):
    group = f'<shape type="shapegroup" id="g">{shape("a", "wall", kind="cube")}</shape>'
    lift = '<transform><matrix value="1 0 0 0 0 1 0 0 0 0 1 5 0 0 0 1"/></transform>'
    mesh = read(
        "a.xml", xml(group, shape("b", "g", "", "instance"), shape("c", "g", lift, "instance"))
    )
    assert mesh.face_areas_m2.sum() == pytest.approx(48)
    np.testing.assert_allclose(mesh.bounds_m, [[-1, -1, -1], [1, 1, 6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xml(shape("a", "lost")), '"lost", which is not declared'),
        (xml(shape("a", "wall", kind="sphere")), "only triangles"),
        (xml(shape("a", "wall", '<string name="filename" value="b.ply"/>', "ply")), "b.ply"),
        (xml(shape("a", "wall")).replace("0.25", "-1"), "thickness"),
        (xml('<include filename="a.xml"/>'), "includes itself"),
        ("<robot/>", "<robot>"),
    ],
    ids=range(6),
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read("a.xml", text)


@needs_sionna
def test_the_installed_scenes():
    munich = city("sionna:munich")
    assert len(munich.mesh.faces) == 38_936
    assert {m.name for m in munich.materials} == {"brick", "concrete", "marble", "metal", "wood"}
    canyon = city("sionna:simple_street_canyon")
    assert len(canyon.mesh.faces) == 74
    assert {each.layers[0].thickness_m for each in canyon.materials} == {0.1}
    with pytest.raises(InputError, match="scenes are .*munich"):
        read_mesh("sionna:berlin")


def ply(name, more=""):
    return shape("a", "wall", f'<string name="filename" value="{name}"/>{more}', "ply")


def lookat(keys):
    return ply("t.ply", f'<transform name="to_world"><lookat origin="0,0,0" {keys}/></transform>')


# The second corner of each scene's triangle, as Sionna RT 2 places it.
AS_MITSUBA = {
    "beside the top file": ('<include filename="sub/part.xml"/>', [1, 0, 0]),
    "nested": ('<include filename="sub/nested.xml"/>', [1, 0, 0]),
    "in a group": ('<shape type="merge"><include filename="sub/part.xml"/></shape>', [1, 0, 0]),
    "search path": (ply("t.ply") + '<path value="sub"/>', [10, 0, 0]),
    "alias": ('<alias id="wall" as="w"/>' + ply("t.ply").replace('"wall"', '"w"'), [1, 0, 0]),
    "no up": (lookat('target="1,2,-3"'), [-0.079, 0.841, 0.535]),
    "zero up": (lookat('target="1,2,3" up="0,0,0"'), [0.079, -0.841, 0.535]),
    "longest parameter": (
        '<default name="h" value="1"/>'
        + ply("t.ply", '<transform name="to_world"><translate x="$h0"/></transform>'),
        [11, 0, 0],
    ),
}


@pytest.fixture(params=AS_MITSUBA)
def mitsuba_case(request, write):
    header = "ply\nformat ascii 1.0\nelement vertex 3\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    for name, size in (("t.ply", 1), ("sub/t.ply", 10)):
        write(name, f"{header}0 0 0\n{size} 0 0\n0 {size} 0\n3 0 1 2\n")
    scene = '<scene version="3.0.0">{}</scene>'.format
    write("sub/part.xml", scene(ply("t.ply")))
    write("sub/nested.xml", scene('<include filename="sub/part.xml"/>'))
    body, corner = AS_MITSUBA[request.param]
    wall = '<bsdf type="itu-radio-material" id="wall"><string name="type" value="wood"/></bsdf>'
    return write("a.xml", scene(wall + body)), corner


def test_scenes_are_read_as_mitsuba_reads_them(mitsuba_case):
    path, corner = mitsuba_case
    np.testing.assert_allclose(read_mesh(path).vertices_m[1], corner, atol=1e-3)


def test_a_file_may_be_included_twice_but_not_without_bound(read, write):
    write("0.xml", f"<scene>{shape('a', 'wall')}</scene>")
    for level in range(1, 30):
        write(f"{level}.xml", xml(2 * f'<include filename="{level - 1}.xml"/>'))
    assert len(read("a.xml", xml('<include filename="1.xml"/>')).faces) == 4
    with pytest.raises(InputError, match="too often"):
        read("a.xml", xml('<include filename="29.xml"/>'))


def test_a_scene_with_no_shapes_is_free_space(write):
    with pytest.warns(InputWarning, match="free space"):
        scene = small_scene({"name": "city", "mesh": str(write("a.xml", xml()))})
    assert not scene.objects


def test_a_scenes_own_material_serves_a_name_in_the_file(write):
    text = xml('<bsdf type="diffuse" id="mat-itu_sponge"/>', shape("a", "mat-itu_sponge"))
    body = {"name": "city", "mesh": str(write("a.xml", text))}
    scene = load_scene(tables(body) | {"material": {"sponge": {"permittivity": 1.03}}})
    assert scene.objects[0].materials[0].substrate == Medium(1.03, 0.0)


def test_a_permittivity_that_is_not_used_is_pointed_out(write):
    bsdf = '<bsdf type="mine" id="itu_wood"><float name="relative_permittivity" value="12"/></bsdf>'
    with pytest.warns(InputWarning, match="relative_permittivity in the file is not used"):
        city(write("a.xml", xml(bsdf, shape("a", "itu_wood"))))
