import numpy as np
import pytest

from raysim.channel.response import frequency_response
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.catalogue import find_material
from raysim.em.materials import Layer, Material, Medium
from raysim.scene.model import Antennas, Radio
from raysim.scene.objects.primitives import box
from raysim.tracing.kinds import REFLECTION
from raysim.tracing.trace import trace
from tests.raysim.tracing.physical.rigs import (
    RADIO,
    WAVELENGTH,
    WAVENUMBER,
    ball,
    echoes,
    placed,
    plate,
    scene_of,
    tube,
)

GLASS = find_material("car_glass", 57e9, 60e9)


def slab(material, cosine, polarisation):
    """Airy's r, and t over that of the air that the slab displaces."""
    (layer,) = material.layers
    permittivity = layer.medium.complex_permittivity(np.array(RADIO.centre_hz))
    inside = np.sqrt(permittivity - 1 + cosine**2)
    outside = cosine * (1 if polarisation == "vertical" else permittivity)
    face, phase = (outside - inside) / (outside + inside), WAVENUMBER * layer.thickness_m
    crossing = np.exp(-1j * phase * inside)
    echo = 1 - (face * crossing) ** 2
    return face * (1 - crossing**2) / echo, (1 - face**2) * crossing * np.exp(
        1j * phase * cosine
    ) / echo


def both_sides(material, angle, polarisation):
    """The reflected and the transmitted field over that of free space."""
    x, y = 3 * np.cos(angle), 3 * np.sin(angle)
    tx, rx = (
        Antennas(each, polarisation=polarisation)
        for each in ([[x, -y, 0]], [[x, y, 0], [-x, y, 0]])
    )
    paths = trace(scene_of([(plate(60, 60), material)], tx, rx))
    assert paths.bounces.tolist() == [0, 1, 0]
    assert paths.delay_s[1:] * SPEED_OF_LIGHT_M_S == pytest.approx(6, abs=1e-12)
    # Horizontal antennas that face each other have opposite φ̂.
    return paths.gain[1:] / (WAVELENGTH / (24 * np.pi)) * (1 if polarisation == "vertical" else -1)


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
@pytest.mark.parametrize("angle", [0.01, 0.7, 1.3])
def test_a_pane_reflects_and_transmits_as_a_slab(angle, polarisation):
    expected = slab(GLASS, np.cos(angle), polarisation)
    assert both_sides(GLASS, angle, polarisation) == pytest.approx(expected, abs=1e-5)
    lossless = Material("lossless", None, (Layer(Medium(4.0), 3e-3), Layer(Medium(2.0), 1e-3)))
    assert (np.abs(both_sides(lossless, angle, polarisation)) ** 2).sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["metal", "car_paint", "concrete"])
def test_what_is_no_sheet_blocks(name):
    assert not len(
        trace(scene_of([(plate(9, 9), find_material(name, 57e9, 60e9))], [3, 0, 0], [-3, 0, 0]))
    )


def test_a_thick_lossy_slab_blocks():
    wall = Material("wall", None, (Layer(find_material("concrete", 57e9, 60e9).substrate, 0.2),))
    assert not len(trace(scene_of([(plate(9, 9), wall)], [3, 0, 0], [-3, 0, 0])))


@pytest.mark.parametrize(
    ("mesh", "panes"),
    [
        (plate(9, 9, cells=2), 1),
        (placed(box(0.004, 9, 9), (0, 0, -4.5)), 1),
        (placed(box(1.5, 9, 9), (0, 0, -4.5)), 2),
        (tube(1.0, 9), 2),
    ],
    ids=["through a corner", "modelled as a solid", "a cabin", "curved"],
)
def test_each_pane_is_crossed_once(mesh, panes):
    paths = trace(scene_of([(mesh, GLASS)], [3, 0, 0], [-3, 0, 0], bounces=0))
    expected = WAVELENGTH / (24 * np.pi) * slab(GLASS, 1.0, "vertical")[1] ** panes
    assert paths.gain == pytest.approx([expected], rel=1e-4)


def test_a_solid_pane_reflects_once():
    solid = placed(box(0.004, 9, 9), (-0.002, 0, -4.5))
    _, paths = echoes([(solid, GLASS)], [3, 0, 0], [3, 0, 0])
    (row,) = np.flatnonzero(paths.hit_kinds == REFLECTION)  # its thin sides radiate too
    assert paths.gain[row] == pytest.approx(
        WAVELENGTH / (24 * np.pi) * slab(GLASS, 1.0, "vertical")[0]
    )


@pytest.mark.parametrize(
    "mirror", [plate(9, 9), ball("icosphere", 1280, 0.5)], ids=["flat", "curved"]
)
def test_an_echo_from_behind_a_window_crosses_it_twice(mirror):
    ends = [3, 0, 0], [3, 0, 0]
    (_, row), paths = echoes([mirror, (placed(plate(9, 9), (1, 0, 0)), GLASS)], *ends)
    (bare,), alone = echoes([mirror], *ends)
    assert paths.gain[row] == pytest.approx(
        alone.gain[bare] * slab(GLASS, 1.0, "vertical")[1] ** 2, rel=1e-4
    )


def test_a_curved_pane_does_not_cross_itself_where_it_reflects():
    pane, ends = tube(1.0, 9, sides=24), ([0.3, 0.03, 0], [0.3, 0.03, 0])
    (rows, glass), (same, metal) = echoes([(pane, GLASS)], *ends), echoes([pane], *ends)
    assert glass.gain[rows] / metal.gain[same] == pytest.approx(
        -slab(GLASS, 1.0, "vertical")[0], rel=1e-3
    )


@pytest.mark.parametrize(
    ("objects", "tolerance"),
    [
        ([(placed(plate(9, 9), (x, 0, 0)), GLASS) for x in (0, 1)], 0.003),
        ([(plate(9, 9), find_material("car_paint", 57e9, 60e9))], 0.003),
        ([(plate(9, 9), Material("rough", Medium(5.0, 1.0), roughness_m=5e-4))], 0.003),
        ([plate(0.02, 0.02)], 0.003),
        ([plate(0.4, 0.3)], 0.01),
        ([plate(1.5, 1.2)], 0.1),
        ([ball("icosphere", 1280, 0.5)], 0.003),
        ([tube(0.5, 0.05)], 0.003),
        ([tube(0.5, 0.4)], 0.02),
    ],
    ids=["panes", "paint", "rough", "tiny", "small", "large", "sphere", "ring", "drum"],
)
def test_band_terms_give_what_a_trace_at_each_tone_does(objects, tolerance):
    ends, tones_hz = ([4, -0.5, 0], [4, 0.5, 0.02]), RADIO.frequencies_hz[[0, 40, 128, 200, 255]]
    paths = trace(scene_of(objects, *ends, atmosphere=True))
    scale = np.abs(paths.gain[paths.bounces > 0]).max()
    for tone_hz, found in zip(tones_hz, frequency_response(paths, tones_hz)[0, 0], strict=True):
        alone = trace(scene_of(objects, *ends, radio=Radio(tone_hz, tones=1), atmosphere=True))
        assert abs(found - frequency_response(alone, [tone_hz]).item()) < tolerance * scale
