"""Passage through closed solids and thick walls, against the slab's closed form."""

from dataclasses import replace

import numpy as np
import pytest

import raysim
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.catalogue import find_material
from raysim.em.materials import Layer, Material, Medium
from raysim.geometry.mesh import Mesh
from raysim.scene.model import Antennas, Radio
from raysim.scene.objects.primitives import box
from tests.raysim.tracing.physical.rigs import messy, placed, plate, scene_of, together

NARROW, WIDE = Radio(27.999e9, 1e6, 3), Radio(27e9, 1e8, 21)
WOOD, FOAM = Medium(2.0, 0.16), Medium(1.03)
ENDS = [-3, 0, 0], [3, 0, 0]


def block(thickness, x=0.0, size=9.0):
    return placed(box(thickness, size, size), (x, 0, -size / 2))


def airy(medium, thickness, hz, cosine=1.0, polarisation="vertical"):
    """The transmitted field over that of air."""
    permittivity, phase = medium.complex_permittivity(hz), 2 * np.pi * hz * thickness
    inside = np.sqrt(permittivity - 1 + cosine**2)
    outside = cosine * (1 if polarisation == "vertical" else permittivity)
    face = ((outside - inside) / (outside + inside)) ** 2
    crossing, air = (np.exp(-1j * phase * each / SPEED_OF_LIGHT_M_S) for each in (inside, cosine))
    return (1 - face) * crossing / air / (1 - face * crossing**2)


def through(objects, tx=ENDS[0], rx=ENDS[1], radio=NARROW, bounces=0, **options):
    """The field over that of free space at each tone, and the paths."""
    paths, free = (
        raysim.trace(scene_of(each, tx, rx, bounces, radio=radio, **options))
        for each in (objects, [])
    )
    found, free = (raysim.frequency_response(each, radio.frequencies_hz) for each in (paths, free))
    return (found / free).ravel(), paths


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
@pytest.mark.parametrize("angle", [0.0, 0.9])
@pytest.mark.parametrize("medium", [WOOD, Medium(6.0)], ids=["lossy", "clear"])
def test_a_solid_slab_passes_as_airy_has_it(medium, angle, polarisation):
    way = 3 * np.array([np.cos(angle), np.sin(angle), 0])
    ends = (Antennas([each], polarisation=polarisation) for each in (-way, way))
    solid = messy(block(0.125)), Material("solid", medium)
    found, paths = through([solid], *ends, transmission=True)
    expected = airy(medium, 0.125, NARROW.frequencies_hz, np.cos(angle), polarisation)
    assert found == pytest.approx(expected, rel=0.02)
    assert paths.passages.tolist() == [2]
    assert paths.passage_points_m[:, 0] == pytest.approx([-0.0625, 0.0625])


@pytest.mark.parametrize(
    "wall",
    [
        (block(0.3), Material("solid", WOOD)),
        (plate(9, 9), Material("wall", None, (Layer(WOOD, 0.3),))),
    ],
    ids=["solid", "sheet"],
)
def test_a_thick_wall_delays_and_needs_its_key(wall):
    found, paths = through([wall], radio=WIDE, transmission=True)
    assert found == pytest.approx(airy(WOOD, 0.3, WIDE.frequencies_hz), rel=5e-3)
    assert paths.delay_s * SPEED_OF_LIGHT_M_S == pytest.approx([6 + 0.3 * (2**0.5 - 1)], abs=1e-3)
    assert not len(through([wall], radio=WIDE)[1])


def test_foam_is_passed_without_a_key_and_echoes_only_from_its_front():
    found, paths = through([(block(0.05), Material("foam", FOAM))], bounces=2)
    assert found == pytest.approx(airy(FOAM, 0.05, NARROW.frequencies_hz), rel=1e-3)
    assert paths.bounces.tolist() == [0]


@pytest.mark.parametrize("model", ["physical", "mirror"])
@pytest.mark.parametrize("mesh", [block(1.0), plate(9, 9)], ids=["closed", "open"])
def test_vacuum_is_no_obstacle(mesh, model):
    vacuum = find_material("vacuum", 28e9, 28e9)
    found, paths = through([(mesh, vacuum)], bounces=2, model=model)
    assert len(paths) == 1
    assert found == pytest.approx(1)


def test_an_open_surface_and_metal_stay_opaque():
    for body in ((plate(9, 9), Material("open", WOOD)), block(0.01)):
        assert not len(through([body], transmission=True)[1])


def test_a_hollow_solid_has_two_walls():
    outer, inner = block(1.0), block(0.8, size=8)
    outward = np.sign(np.linalg.det(outer.triangles_m).sum())
    outer, inner = (
        Mesh.from_arrays(mesh.vertices_m, mesh.faces[:, :: int(sign * outward)])
        for mesh, sign in ((outer, 1), (inner, -1))
    )
    found, _ = through([(together(outer, inner), Material("wood", WOOD))], transmission=True)
    assert found == pytest.approx(airy(WOOD, 0.1, NARROW.frequencies_hz) ** 2, rel=1e-3)


def test_an_antenna_within_a_solid_is_heard_alike_both_ways():
    solid, inside = (block(0.4), Material("wood", WOOD)), [0.1, 0.3, 0]
    out, back = (
        through([solid], *ends, transmission=True)
        for ends in ((inside, ENDS[1]), (ENDS[1], inside))
    )
    assert out[0] == pytest.approx(back[0], rel=1e-9)
    assert abs(out[0][1]) == pytest.approx(abs(airy(WOOD, 0.1, np.array(28e9))), rel=0.05)


def test_the_floor_drops_what_is_below_it():
    scene = scene_of([(block(0.3), Material("wood", WOOD))], *ENDS, radio=NARROW, transmission=True)
    loss_db = -20 * np.log10(abs(airy(WOOD, 0.3, np.array(28e9))))
    for floor_db, count in ((loss_db + 0.5, 1), (loss_db - 0.5, 0)):
        propagation = replace(scene.propagation, floor_db=floor_db)
        assert len(raysim.trace(replace(scene, propagation=propagation))) == count


def test_passages_and_kinds_are_stored(tmp_path):
    paths = through([(block(0.05), Material("foam", FOAM))])[1]
    for name in ("paths.npz", "paths.mat"):
        paths.save(tmp_path / name)
        again = raysim.load_paths(tmp_path / name)
        assert again.passages.tolist() == [2]
        assert np.array_equal(again.passage_points_m, paths.passage_points_m)
        assert again.passage_objects.tolist() == [0, 0]
