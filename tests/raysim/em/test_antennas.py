import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raysim.em.antennas import (
    CLOSED_FORMS,
    POLARISATIONS,
    closed_form_field,
    to_own_frame,
    to_world,
)

FORWARD = np.eye(3)
BACKWARD = np.diag([-1.0, -1.0, 1.0])


def field(pattern, polarisation, direction, axes=FORWARD):
    own = to_own_frame(axes, tuple(float(each) for each in direction))
    feeds = POLARISATIONS[polarisation]
    return np.array(to_world(axes, closed_form_field(CLOSED_FORMS.index(pattern), *feeds, own)))


@pytest.mark.parametrize("pattern", CLOSED_FORMS)
@pytest.mark.parametrize("polarisation", POLARISATIONS)
def test_fields_are_transverse_and_radiate_unit_power(pattern, polarisation):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    mean_gain = 0.0
    for x, weight in zip(np.r_[nodes - 1, nodes + 1] / 2, np.tile(weights, 2) / 4, strict=True):
        for turn in np.arange(12) * np.pi / 6:
            direction = np.r_[x, np.sqrt(1 - x * x) * np.array([np.cos(turn), np.sin(turn)])]
            value = field(pattern, polarisation, direction)
            assert abs(value @ direction) < 1e-12
            mean_gain += weight / 12 * np.vdot(value, value).real
    assert mean_gain == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(("pattern", "dbi"), [("isotropic", 0), ("dipole", 2.15), ("patch", 6.02)])
def test_boresight_gain_and_direction(pattern, dbi):
    peak = 10 ** (dbi / 20)
    assert field(pattern, "vertical", (1, 0, 0)) == pytest.approx([0, 0, peak], abs=1e-3)
    assert field(pattern, "horizontal", (1, 0, 0)) == pytest.approx([0, peak, 0], abs=1e-3)


def test_nulls():
    assert not field("dipole", "vertical", (0, 0, 1)).any()
    assert not field("dipole", "horizontal", (0, -1, 0)).any()
    assert not field("patch", "vertical", (-1, 0, 0)).any()


@pytest.mark.parametrize(
    ("sent", "received", "coupling"),
    [
        ("vertical", "vertical", 1),
        ("vertical", "horizontal", 0),
        ("slant_left", "slant_right", 1),
        ("right_circular", "right_circular", 1),
        ("right_circular", "left_circular", 0),
    ],
)
def test_coupling_face_to_face(sent, received, coupling):
    product = field("isotropic", sent, (1, 0, 0)) @ field(
        "isotropic", received, (-1, 0, 0), BACKWARD
    )
    assert product == pytest.approx(coupling)


def test_right_circular_turns_right_handed_about_its_direction():
    value = field("patch", "right_circular", (1, 0, 0))
    now, a_quarter_period_later = value.real, (1j * value).real
    assert np.cross(now, a_quarter_period_later)[0] > 0


def test_a_vertical_link_is_aligned():
    up, down = (field("isotropic", "vertical", (0, 0, z)) for z in (1, -1))
    assert up @ down == 1


@pytest.mark.parametrize("pattern", CLOSED_FORMS)
def test_the_field_turns_with_the_antenna(pattern):
    turn = np.ascontiguousarray(Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix())
    direction = np.array([0.6, 0.48, 0.64])
    turned = field(pattern, "left_circular", turn @ direction, turn)
    assert turned == pytest.approx(turn @ field(pattern, "left_circular", direction))
