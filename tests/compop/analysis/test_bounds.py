import numpy as np
import pytest
from scipy.linalg import null_space

from compop.analysis import cramer_rao_bound
from compop.constants import SPEED_OF_LIGHT_M_S as C
from compop.errors import InputError
from compop.estimate import Mirror

RNG = np.random.default_rng(0)
RX = RNG.uniform(-0.5, 0.5, (30, 3)) * [1, 0.1, 1]
TX = RNG.uniform(-1, 1, (5, 3)) * [1.5, 0.5, 0.3] + [0, 6, 0]
TONES = 57e9 + 200e6 * np.arange(16)


def plane(normal, offset_m):
    return Mirror(np.array(normal) / np.linalg.norm(normal), offset_m)


LEFT, RIGHT = plane([1, 0, 0], -3.0), plane([1, 0, 0], 4.0)
SPREAD = [plane([1, 0.2, 0.1], -3.0), plane([1, -0.3, 0], 4.0), plane([0.1, 1, -0.2], 9.0)]


def brute_force_std(mirrors, routes, snr_db, weights, shared_phase):
    """Invert the Fisher matrix of every sample's phase, differentiated numerically."""
    count, wavenumbers = len(TX), 2 * np.pi * TONES / C
    geometry = 3 * count + 1 + 3 * len(mirrors)

    def phases(change):
        planes = [
            plane(each.normal + null_space(each.normal[None]) @ step[:2], each.offset_m + step[2])
            for each, step in zip(
                mirrors, change[3 * count + 1 : geometry].reshape(-1, 3), strict=True
            )
        ]
        own = np.zeros((len(routes), count))
        if shared_phase:
            own += change[geometry : geometry + count]
            own[1:] += change[geometry + count :, None]
        else:
            own += change[geometry:].reshape(own.shape)
        result = []
        for route, phase in zip(routes, own, strict=True):
            images = TX + change[: 3 * count].reshape(-1, 3)
            for index in route:
                images = planes[index].reflect(images)
            lengths = np.linalg.norm(images[:, None] - RX, axis=2) - change[3 * count]
            result.append(phase[:, None, None] - lengths[..., None] * wavenumbers)
        return np.array(result)

    unknowns = geometry + (count + len(routes) - 1 if shared_phase else count * len(routes))
    power = 10 ** (snr_db[..., None] / 10) * weights / weights.sum(2, keepdims=True) / len(TONES)
    root = np.sqrt(2 * power)[..., None]
    jacobian = np.array(
        [(root * (phases(step) - phases(-step)) / 2e-5).ravel() for step in 1e-5 * np.eye(unknowns)]
    )
    variance = (np.linalg.pinv(jacobian.T, rcond=1e-13) ** 2).sum(axis=1)
    of_mirrors = variance[3 * count + 1 : geometry].reshape(-1, 3)
    return (
        np.sqrt(variance[: 3 * count].reshape(-1, 3).sum(1)),
        np.sqrt(variance[3 * count]) / C,
        np.sqrt(of_mirrors[:, :2].sum(1)),
        np.sqrt(of_mirrors[:, 2]),
    )


@pytest.mark.parametrize("shared_phase", [False, True])
def test_bound_equals_the_inverse_of_a_numerical_fisher_matrix(shared_phase):
    rng = np.random.default_rng(1)
    routes = [(0,), (1,), (2,), (0, 1), (1, 2, 1)]
    snr_db = rng.uniform(15, 35, (len(routes), len(TX)))
    weights = rng.uniform(0, 1, (*snr_db.shape, len(RX))).round(1)
    rx_centre = RX.mean(axis=0)
    bound = cramer_rao_bound(
        TX,
        RX,
        TONES,
        snr_db,
        mirrors=SPREAD,
        routes=routes,
        aperture_weights=weights,
        shared_phase=shared_phase,
    )
    antennas, clock, tilts, offsets = brute_force_std(SPREAD, routes, snr_db, weights, shared_phase)
    np.testing.assert_allclose(bound.antenna_std_m, antennas, rtol=1e-3)
    np.testing.assert_allclose(bound.clock_std_s, clock, rtol=1e-3)
    np.testing.assert_allclose(bound.mirror_tilt_std_rad, tilts, rtol=1e-3)
    # The numerical offsets are from the origin, which is this near the array's centre.
    slack = np.linalg.norm(rx_centre) * tilts
    assert (abs(bound.mirror_distance_std_m - offsets) <= slack + 1e-3 * offsets).all()


@pytest.mark.parametrize("shared_phase", [False, True])
@pytest.mark.parametrize(
    ("mirrors", "routes", "observable"),
    [
        ([], [()], True),
        ([LEFT], [(0,)], False),
        ([LEFT], [(), (0,)], True),
        (SPREAD[:2], None, False),
        (SPREAD, None, True),
        ([LEFT, RIGHT, plane([1, 0, 0], 7.0)], None, False),
        ([LEFT, RIGHT], [(0,), (1,), (0, 1)], True),
        ([plane([1, y, 0], 20 * y / np.hypot(1, y)) for y in (-0.3, 0.2, 0.5)], None, False),
    ],
    ids=["direct", "wall", "direct+wall", "two", "three", "parallel", "double", "concurrent"],
)
def test_bound_is_infinite_just_where_the_position_is_free(
    mirrors, routes, observable, shared_phase
):
    bound = cramer_rao_bound(
        TX, RX, TONES, 40.0, mirrors=mirrors, routes=routes, shared_phase=shared_phase
    )
    assert np.isfinite(bound.position_std_m) == observable
    assert np.isfinite(bound.clock_std_s)


def test_an_unheard_antenna_is_left_out_of_the_mean():
    bound = cramer_rao_bound(TX, RX, TONES, [-np.inf, 30, 30, 30, 30])
    assert bound.antenna_std_m[0] == np.inf
    assert bound.position_std_m == pytest.approx(
        cramer_rao_bound(TX[1:], RX, TONES, 30).position_std_m
    )
    assert cramer_rao_bound(TX, RX, TONES, -np.inf).position_std_m == np.inf


def test_a_line_of_receivers_cannot_fix_a_point():
    assert cramer_rao_bound(TX, RX * [1, 0, 0], TONES, 40).position_std_m == np.inf


def test_bound_is_the_same_at_map_coordinates():
    shift = np.array([5e5, 5e6, 0])
    moved = [Mirror(each.normal, each.offset_m + each.normal @ shift) for each in SPREAD]
    far = cramer_rao_bound(TX + shift, RX + shift, TONES, 30, mirrors=moved)
    near = cramer_rao_bound(TX, RX, TONES, 30, mirrors=SPREAD)
    np.testing.assert_allclose(far.antenna_std_m, near.antenna_std_m, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"source_snr_db": [1, 2]}, "source_snr_db"),
        ({"source_snr_db": np.inf}, "source_snr_db"),
        ({"routes": [(0,)]}, "routes"),
        ({"antennas_m": TX.T}, "antennas_m"),
    ],
)
def test_bad_input_is_named(change, named):
    arguments = {
        "antennas_m": TX,
        "rx_positions_m": RX,
        "frequencies_hz": TONES,
        "source_snr_db": 30,
    }
    with pytest.raises(InputError, match=named):
        cramer_rao_bound(**arguments | change)
