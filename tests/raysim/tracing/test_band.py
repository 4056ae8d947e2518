"""What the band's tables say of a sheet, against Airy's formula for a slab."""

import numpy as np
import pytest

from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.tracing.assembly import compile_scene
from raysim.tracing.fields.band import COSINE_STEPS
from tests.support.scenes import ROAD, small_scene


def band_of(permittivity, thickness_m):
    changes = {"material.sheet": {"permittivity": permittivity, "thickness_m": thickness_m}}
    changes["propagation.model"] = "physical"
    return compile_scene(small_scene(ROAD | {"material": "sheet"}, changes=changes)).band


def reflected(permittivity, phase_rad, cosines):
    """(2, n) the TE and TM power off a lossless slab, whose thickness is that phase in air."""
    inside = np.sqrt(permittivity - 1 + cosines**2)
    outside = np.array([cosines, permittivity * cosines])
    face = ((outside - inside) / (outside + inside)) ** 2
    finesse = 4 * face / (1 - face) ** 2 * np.sin(phase_rad * inside) ** 2
    return finesse / (1 + finesse)


@pytest.mark.parametrize(("permittivity", "thickness_m"), [(2.5, 0.003), (7.0, 0.005), (4.0, 0.02)])
def test_no_ray_keeps_more_than_the_bound_for_its_angle(permittivity, thickness_m):
    band, cosines = band_of(permittivity, thickness_m), np.linspace(0.001, 1, 3000)
    powers = reflected(permittivity, band.wavenumber_rad_m * thickness_m, cosines)
    bounds = band.most_left[0][:, (cosines * COSINE_STEPS).astype(int)]
    assert (powers <= bounds[0]).all()
    assert (1 - powers <= bounds[1]).all()
    assert bounds[0, -1] < 1.1 * powers[:, -1].max()


def test_a_half_wave_sheet_is_not_taken_to_be_invisible():
    wavelength_m = SPEED_OF_LIGHT_M_S / small_scene().radio.centre_hz
    thickness_m = wavelength_m / np.sqrt(2.5)
    assert reflected(2.5, 2 * np.pi * thickness_m / wavelength_m, np.ones(1)).max() < 1e-9
    assert band_of(2.5, thickness_m).reflections[0] > 0.1
