from importlib.util import find_spec

import numpy as np
import pytest

from raysim import InputError, InputWarning, load_scene
from raysim.em.materials import Layer, Medium
from raysim.scene.meshes import read_mesh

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
        city(write("a.xml", text))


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
        (xml('<include filename="a.xml"/>'), "more than once"),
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
