import numpy as np
import pytest
from scipy.integrate import quad

from compop import InputError, analysis
from compop.constants import SPEED_OF_LIGHT_M_S as C

HZ, WAVELENGTH_M = 60e9, C / 60e9


def test_resolutions_are_the_first_nulls_of_a_matched_filter():
    antennas_m, tones_hz = np.linspace(-0.5, 0.5, 2001), np.linspace(57e9, 60e9, 2001)
    aside_m = analysis.azimuth_resolution_m(HZ, 8, 1)
    longer_m = np.hypot(8, antennas_m - aside_m) - np.hypot(8, antennas_m)
    assert abs(np.exp(2j * np.pi * longer_m / WAVELENGTH_M).mean()) < 0.005
    assert abs(np.exp(2j * np.pi * tones_hz * analysis.range_resolution_m(3e9) / C).mean()) < 0.005


def test_sampling_limits():
    assert analysis.max_antenna_spacing_m(HZ) == pytest.approx(WAVELENGTH_M / 4)
    assert analysis.max_antenna_spacing_m(HZ, 100, 1) == pytest.approx(50 * WAVELENGTH_M, rel=1e-4)
    assert analysis.max_range_m(11.72e6) == pytest.approx(25.58, abs=0.005)
    assert analysis.max_step_hz(analysis.max_range_m(11.72e6)) == pytest.approx(11.72e6)


@pytest.mark.parametrize(("as_published", "share"), [(False, 1.0), (True, 0.5)])
def test_cross_section_holds_all_the_slopes_only_with_two_in_the_exponent(as_published, share):
    def density(slope):  # geometrical optics: σ = π sec⁴Θ p(slope)
        angle = np.arctan(slope)
        section = analysis.rough_surface_cross_section(angle, 0.05, as_published=as_published)
        return section * np.cos(angle) ** 4 / np.pi

    assert quad(lambda slope: 2 * np.pi * slope * density(slope), 0, 5)[0] == pytest.approx(share)


def test_cross_section_faces_forward_and_scales_with_the_reflection():
    sections = analysis.rough_surface_cross_section([0, np.pi / 2, 3], 0.1, 0.5j)
    np.testing.assert_allclose(sections, [1.25, 0, 0])


def test_budgets_equal_their_closed_forms():
    square = WAVELENGTH_M**2
    found = [
        analysis.compop_direct_gain(HZ, 8),
        analysis.radar_direct_gain(HZ, 8, 2),
        analysis.compop_reflected_gain(HZ, 3, 5, 7),
        analysis.radar_reflected_gain(HZ, 3, 5, 7, 2),
    ]
    expected = [
        square / (4 * np.pi * 8) ** 2,
        square * 2 / (64 * np.pi**3 * 8**4),
        square * 7 / (64 * np.pi**3 * 3**2 * 5**2),
        square * 2 * 7**2 / (4**5 * np.pi**5 * 3**4 * 5**4),
    ]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("range_m", [0, -1, np.nan, [1, np.inf]])
def test_a_bad_range_is_named(range_m):
    with pytest.raises(InputError, match="range_m"):
        analysis.radar_direct_gain(HZ, range_m, 1)
