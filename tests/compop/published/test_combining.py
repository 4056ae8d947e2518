import numpy as np
import pytest

from compop import InputError
from compop.published import find_mirrors
from tests.compop.published.signals import plane

CAR = np.array([[6.4, 0.9, -0.3], [9.4, 1.9, 0.3], [7.0, 1.8, 0.3], [8.0, 1.0, 0.0]])
UPRIGHT = [plane([-1, 1, 0], 2.1), plane([-1, 4, 0], 3.2), plane([-3, 1, 0], 1.3)]
SIDE, OTHER_SIDE, END = plane([0, 1, 0], 4.0), plane([0, 1, 0], -3.0), plane([1, 0, 0], 12.0)
ROAD, LEANING = plane([0, 0, 1], -1.0), plane([-1, 2, 0.4], 3.0)


def images(mirrors):
    return np.array([CAR if each is None else each.reflect(CAR) for each in mirrors])


@pytest.mark.parametrize(
    ("mirrors", "signatures"),
    [
        (UPRIGHT, 2),
        ([*UPRIGHT, SIDE, END], 2),
        ([SIDE, OTHER_SIDE, END], 2),
        ([None, *UPRIGHT[:2]], 2),
        ([*UPRIGHT, None], 2),
        (UPRIGHT, 3),
        ([SIDE, OTHER_SIDE, LEANING], 3),
        ([ROAD, LEANING, END], 3),
        ([None, ROAD, LEANING], 3),
    ],
)
def test_mirrors_and_vehicle_are_recovered(mirrors, signatures):
    found = find_mirrors(images(mirrors)[:, :signatures])
    combined_m = found.combine(list(images(mirrors)))
    np.testing.assert_allclose(combined_m, np.tile(CAR, (len(mirrors), 1)), atol=1e-6)
    assert [each is None for each in found.mirrors] == [each is None for each in mirrors]
    assert found.misfit_m < 1e-6


def test_reflection_is_proposition_4():
    virtual_m = images(UPRIGHT)
    found = find_mirrors(virtual_m[:, :2])
    (xa, za), (x, z) = virtual_m[0, 0, :2] + found.signature_m[0, :2], virtual_m[0].T[:2]
    tan = found.mirrors[0].normal[1] / found.mirrors[0].normal[0]
    shift = tan / (1 + tan**2) * (xa / tan + za - 2 * x / tan - 2 * z)
    expected_m = np.column_stack([x + shift, z + tan * shift, CAR[:, 2]])
    np.testing.assert_allclose(found.combine(list(virtual_m))[: len(CAR)], expected_m)


def test_two_antennas_cannot_explain_a_tilted_mirror():
    assert find_mirrors(images([SIDE, END, ROAD])[:, :2]).misfit_m > 0.5


def test_three_antennas_in_line_serve_as_two():
    in_line_m = np.array([[1, 0], [0, 1], [0.3, 0.7]]) @ images(UPRIGHT)[:, :2]
    np.testing.assert_allclose(find_mirrors(in_line_m).signature_m[:2], CAR[:2], atol=1e-6)


def test_two_paths_are_refused():
    with pytest.raises(InputError, match="at least 3 paths"):
        find_mirrors(images(UPRIGHT[:2])[:, :2])
