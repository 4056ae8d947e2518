import numpy as np
import pytest

from raysim.em.air import attenuation_db_km, field_decay_per_m


@pytest.mark.parametrize(
    ("ghz", "expected_db_km", "last_digit"),
    [(57, 10.21, 0.01), (58.5, 13.25, 0.01), (60, 14.78, 0.01), (77, 0.348, 0.001)],
)
def test_standard_atmosphere(ghz, expected_db_km, last_digit):
    assert attenuation_db_km(ghz * 1e9) == pytest.approx(expected_db_km, abs=last_digit / 2)


def test_only_wet_air_has_the_line_at_22_ghz():
    frequencies_hz = np.linspace(18e9, 28e9, 101)
    assert np.all(np.diff(attenuation_db_km(frequencies_hz, water_vapour_g_m3=0.0)) > 0)
    peak_hz = frequencies_hz[np.argmax(attenuation_db_km(frequencies_hz))]
    assert peak_hz == pytest.approx(22.5e9, abs=0.5e9)


def test_decay_is_of_the_field():
    loss_db = -20 * np.log10(np.exp(-1000 * field_decay_per_m(60e9)))
    assert loss_db == pytest.approx(14.78, abs=0.005)
