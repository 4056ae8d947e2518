import numpy as np
import pytest

from raysim.em.catalogue import VEHICLE_MATERIALS, find_material
from raysim.em.materials import Medium, tabulate
from raysim.errors import InputError


def test_concrete_at_60_ghz():
    concrete = find_material("concrete", 57e9, 60e9)
    assert concrete.layers == ()
    # P.2040 gives the loss as 17.98 σ / f, with f in GHz.
    expected = 5.24 - 1j * 17.98 * 0.0462 * 60**0.7822 / 60
    assert concrete.substrate.complex_permittivity(60e9) == pytest.approx(expected, rel=1e-4)


def test_the_range_that_holds_the_band_is_chosen():
    assert find_material("brick", 27e9, 29e9).substrate.permittivity == 3.91
    assert find_material("brick", 140e9, 141e9).substrate.permittivity == 4.15


def test_a_band_out_of_range_is_refused_unless_extrapolated():
    with pytest.raises(InputError, match="1-40 and 110-330 GHz, and the band is 57-60 GHz.*extrap"):
        find_material("brick", 57e9, 60e9)
    with pytest.raises(InputError, match="39-42 GHz"):
        find_material("brick", 39e9, 42e9)
    assert find_material("brick", 57e9, 60e9, extrapolate=True).substrate.permittivity == 3.91
    assert find_material("brick", 99e9, 100e9, extrapolate=True).substrate.permittivity == 4.15


@pytest.mark.parametrize(("typed", "meant"), [("concret", "concrete"), ("ITU_Metal", "metal")])
def test_the_nearest_name_is_suggested(typed, meant):
    with pytest.raises(InputError, match=f'Did you mean "{meant}"'):
        find_material(typed, 60e9, 60e9)


def test_vehicle_materials_cover_the_vehicle_bands():
    materials = [find_material(entry.material.name, 24e9, 81e9) for entry in VEHICLE_MATERIALS]
    table = tabulate(materials, np.array([28e9, 60e9, 77e9]))
    assert (table.permittivities.real >= 1).all()
    assert (table.permittivities.imag <= 0).all()
    sheets = {each.name for each, thin in zip(materials, table.is_sheet, strict=True) if thin}
    assert sheets == {"car_glass", "plastic"}


def test_a_loss_tangent_holds_at_every_frequency():
    permittivity = Medium.from_loss_tangent(3.0, 0.02).complex_permittivity(np.array([1e9, 77e9]))
    assert permittivity == pytest.approx([3 - 0.06j] * 2)
