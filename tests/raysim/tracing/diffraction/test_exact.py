"""Shadows against exact solutions."""

import numpy as np
import pytest
from scipy.special import fresnel

import raysim
from benchmarks import shadows
from raysim.geometry.mesh import Mesh
from raysim.scene.model import Radio
from raysim.scene.objects.primitives import plane
from raysim.tracing.diffraction.creeping import STEPS_PER_UNIT, creeping_table
from raysim.tracing.diffraction.transitions import knife_edge, two_edges
from raysim.tracing.surfaces.outlines import edge_wave_table
from tests.raysim.tracing.diffraction.exact_fields import (
    behind_screens,
    cylinder_series,
    wedge_series,
)
from tests.raysim.tracing.diffraction.rigs import (
    POLARISATIONS,
    WAVENUMBER,
    decibels,
    level,
    over_free_space,
    screen,
    shaded,
)
from tests.raysim.tracing.physical.rigs import extruded, messy, placed, plate, tube


def knife(v):
    sine, cosine = fresnel(v)
    return 0.5 - (cosine - 1j * sine) / (1 - 1j)


def test_the_transition_functions():
    table = edge_wave_table()
    for v in (0.01, 0.5, 2.0, 9.0, 40.0):
        assert knife_edge(table, v) == pytest.approx(
            knife(v) * np.exp(0.5j * np.pi * v * v), rel=1e-3
        )
    # Two grazed edges leave ¼ + asin(ρ)/2π, and edges at right angles multiply.
    assert two_edges(table, 1e-9, 1e-9, 0.5) == pytest.approx(1 / 3, rel=1e-3)
    product = knife_edge(table, 0.7) * knife_edge(table, -1.9)
    assert two_edges(table, 0.7, -1.9, 0.0) == pytest.approx(product, rel=2e-3)


def test_creeping_starts_from_a_knife_edge_and_ends_in_its_first_mode():
    table = creeping_table()
    assert np.exp(table[1]) == pytest.approx(1, abs=0.08)
    decays = np.log(10 / 9) - (table[10 * STEPS_PER_UNIT] - table[9 * STEPS_PER_UNIT]).real
    assert decays == pytest.approx(np.sqrt(0.75) * np.array([2.33811, 1.01879]), rel=1e-4)


@pytest.mark.parametrize("model", ["physical", "mirror"])
@pytest.mark.parametrize("polarisation", POLARISATIONS)
@pytest.mark.parametrize(
    ("opening_deg", "source_deg"), [(360, 60), (270, 45), (270, 120), (215, 20)]
)
def test_all_round_a_wedge(opening_deg, source_deg, polarisation, model):
    """The sinks include every boundary exactly. A line source's waves are spread for a point's."""
    opening, source = np.radians([opening_deg, source_deg])
    far = 300 * np.exp(1j * opening)
    outline = [[300, 0], [0, 0], [far.real, far.imag]][: 2 if opening_deg == 360 else 3]
    sinks = np.radians(np.arange(5, opening_deg, 5))
    tx, rx = 3 * np.exp(1j * source), 1.0 * np.exp(1j * sinks)
    scene = shaded(
        [extruded(outline, [-300, 300])], level(tx.real, tx.imag), level(rx.real, rx.imag), 1,
        polarisation, model=model,
    )  # fmt: skip
    paths = raysim.trace(scene)
    lengths = paths.delay_s * 299792458
    waves = paths.gain * 2 * WAVENUMBER * np.sqrt(lengths) * np.exp(-1j * WAVENUMBER * lengths)
    waves *= np.sign(raysim.trace(shaded([], level(0, 0), level(1, 0), 0, polarisation)).gain.real)
    found = np.zeros(len(rx), dtype=complex)
    np.add.at(found, paths.rx, waves)
    found *= np.sqrt(abs(rx - tx)) * np.exp(1j * WAVENUMBER * abs(rx - tx))
    is_hard = POLARISATIONS[polarisation]
    expected = np.array(
        [wedge_series(opening, (3, source), (1, each), WAVENUMBER, is_hard) for each in sinks]
    )
    assert found == pytest.approx(expected, rel=0.03, abs=1.5e-3)


@pytest.mark.parametrize("heights", [(0, 0), (0.1, 0.15), (0.15, -0.05), (-0.08, 0.1)])
def test_two_screens_in_turn(heights):
    screens, sinks = list(zip((4, 7), heights, strict=True)), np.linspace(-0.5, 0.5, 21)
    # Stretched, with the same Fresnel parameters, until the angles are as small as Fresnel assumes.
    # He knows no echoes between the screens, and no polarisation.
    stretched = [screen(16 * x, 4 * top) for x, top in screens]
    fields = [
        over_free_space(shaded(stretched, level(0, 0), level(16 * 11, 4 * sinks), 2, each), 200)
        for each in POLARISATIONS
    ]
    expected = behind_screens(screens, 11, sinks, WAVENUMBER)
    assert np.mean(fields, axis=0) == pytest.approx(expected, rel=0.03, abs=0.003)


@pytest.mark.parametrize("polarisation", POLARISATIONS)
@pytest.mark.parametrize("top", [0.0, 0.15])
def test_over_a_thick_wall(top, polarisation):
    wall = extruded([[5, -200], [5, top], [7, top], [7, -200]], [-200, 200])
    sinks = np.linspace(-0.6, 0.6, 25)
    found = over_free_space(shaded([messy(wall)], level(0, 0), level(12, sinks), 2, polarisation))
    floor = 1 if POLARISATIONS[polarisation] else -1
    expected = behind_screens([(5, top), (7, top)], 12, sinks, WAVENUMBER, floor)
    assert np.abs(decibels(found / expected)).max() < 1


@pytest.mark.parametrize("polarisation", POLARISATIONS)
@pytest.mark.parametrize(("radius", "sides"), [(0.06, 24), (0.3, 96)])
def test_behind_a_pole(radius, sides, polarisation):
    sinks, is_hard = 4 + 1j * np.linspace(0.003, 0.4 + 2 * radius, 50), POLARISATIONS[polarisation]
    scene = shaded([tube(radius, 60, sides)], level(-4, 0), level(4, sinks.imag), 2, polarisation)
    expected = decibels([cylinder_series(radius, -4, each, WAVENUMBER, is_hard) for each in sinks])
    errors = np.abs(decibels(over_free_space(scene)) - expected)[expected > -30]
    assert np.quantile(errors, 0.9) < 2


@pytest.mark.parametrize(("width", "height"), [(0.6, 0.4), (1.5, 0.3), (0.12, 0.1)])
def test_a_plate_shades_as_its_aperture_would_shine(width, height):
    """Babinet's principle, with Fresnel's integrals along both sides."""
    sinks = np.c_[np.full(25, 6), np.linspace(0, 1.5, 25), np.linspace(0, 0.4, 25)]
    found = over_free_space(shaded([plate(width, height)], [-6, 0, 0], sinks, 1))
    per_m = np.sqrt(WAVENUMBER / (3 * np.pi))
    through = [
        knife(per_m * (-size - offsets) / 2) - knife(per_m * (size - offsets) / 2)
        for size, offsets in ((width, sinks[:, 1]), (height, sinks[:, 2]))
    ]
    assert found == pytest.approx(1 - through[0] * through[1], abs=0.08)


def test_a_short_edge_is_weaker_than_an_endless_one():
    def edge_wave(length):
        """The end of a long, narrow strip, heard from beside the straight line."""
        paths = raysim.trace(
            shaded(
                [extruded([[0, -60], [0, 0]], [-length / 2, length / 2])], [-5, 0, 0], [5, 3, 0], 1
            )
        )
        rows = paths.take((paths.bounces == 1) & (paths.delay_s < 11 / 3e8))
        return abs(raysim.frequency_response(rows, [28e9]).item())

    assert edge_wave(0.03) < 0.5 * edge_wave(60)


def test_a_screen_on_a_road_is_heard_by_four_rays():
    """Image theory: the road stands for the antennas' images, and the screen's foot is no edge."""
    wall = Mesh.from_arrays(
        [[0, -300, 0], [0, 300, 0], [0, 300, 2], [0, -300, 2]], [[0, 1, 2], [0, 2, 3]]
    )
    tx, rx = [-8, 0, 1.2], np.c_[np.full(9, 7), np.zeros(9), np.linspace(0.5, 2.8, 9)]
    found = raysim.trace(shaded([wall, plane(700, 700)], tx, rx, 3, "horizontal", floor_db=60))
    edges_m = found.hit_points_m[found.hit_kinds == 1]
    assert edges_m[np.abs(edges_m[:, 1]) < 99, 2] == pytest.approx(2)
    tall, expected = placed(screen(0, 0), (0, 0, 2), (np.pi / 2, 0, 0)), 0
    for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        ends = np.multiply(tx, [1, 1, a]), rx * [1, 1, b]
        alone = raysim.trace(shaded([tall], *ends, 1, "horizontal", floor_db=60))
        expected += a * b * raysim.frequency_response(alone, [28e9])
    assert raysim.frequency_response(found, [28e9]) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "obstacle", [screen(0, 0), tube(0.2, 30), plate(0.5, 0.4)], ids=["edge", "pole", "plate"]
)
def test_band_terms_give_what_a_trace_at_each_tone_does(obstacle):
    ends, radio = (level(-4, 0), level(4, [-0.6, 0.1, 0.45])), Radio(26e9, 1e9, 5)
    found = raysim.frequency_response(
        raysim.trace(shaded([obstacle], *ends, 1, radio=radio)), radio.frequencies_hz
    )
    for tone, hz in enumerate(radio.frequencies_hz):
        alone = raysim.trace(shaded([obstacle], *ends, 1, radio=Radio(hz, tones=1)))
        assert found[..., tone] == pytest.approx(
            raysim.frequency_response(alone, [hz])[..., 0], rel=0.05
        )


@pytest.mark.parametrize("polarisation", POLARISATIONS)
@pytest.mark.parametrize("name", ["screen", "corner", "block", "pole"])
def test_the_reference_shadows(shared, name, polarisation):
    found, expected = shadows.exact_case(name, polarisation)
    errors = np.abs(found - expected)
    if name in ("screen", "corner"):
        assert errors[expected > -45].max() < 1
    else:
        assert np.quantile(errors[expected > -30], 0.9) < 2
