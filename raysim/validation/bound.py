"""The Cramér-Rao bound of a simulated capture, from the routes that it really holds."""

import numpy as np

from compop.analysis.bounds import cramer_rao_bound
from raysim.arrays import Floats
from raysim.validation.truth import DETECTABLE_SNR_DB, TrueRoute, TrueVehicle, Truth

MAX_ROUTES = 48  # a vehicle's strongest; the cost grows as the cube of their number
_STAND_IN_SNR_DB = 40.0  # for a noiseless capture, of which only observability is asked


def position_bound_m(truth: Truth, frequencies_hz: Floats, *, shared_phase: bool = False) -> float:
    """The least RMS error of an unbiased estimator; infinite if a position is unobservable.

    The mean is over the antennas that are detectable on a flat route. The estimator is taken to
    know which routes there are, and not where their mirrors stand. Curved routes are left out, as
    are those too faint to detect with all their antennas summed.

    Args:
        truth: of the capture.
        frequencies_hz: (K,) the capture's tones.
        shared_phase: one unknown phase an antenna and one a route, instead of one a source.
    """
    each = [_antenna_bounds_m(one, truth, frequencies_hz, shared_phase) for one in truth.vehicles]
    bounds_m = np.concatenate([[], *each])
    bound_m = float(np.sqrt(np.mean(bounds_m**2))) if len(bounds_m) else np.inf
    return 0.0 if truth.noise_power == 0 and bound_m < np.inf else bound_m


def _antenna_bounds_m(
    vehicle: TrueVehicle, truth: Truth, frequencies_hz: Floats, shared_phase: bool
) -> Floats:
    routes = [route for route in vehicle.routes if _is_usable(route)][:MAX_ROUTES]
    if not routes:
        return np.empty(0)
    snr_db = np.full((len(routes), len(vehicle.points_m)), -np.inf)
    heard = np.zeros((*snr_db.shape, len(truth.rx_positions_m)), dtype=bool)
    for row, route in enumerate(routes):
        snr_db[row, route.antennas] = route.snr_db if truth.noise_power else _STAND_IN_SNR_DB
        heard[row, route.antennas] = route.heard
    used = sorted({mirror for route in routes for mirror in route.mirrors})
    bound = cramer_rao_bound(
        vehicle.points_m,
        truth.rx_positions_m,
        frequencies_hz,
        snr_db,
        mirrors=[truth.mirrors[index] for index in used],
        routes=[[used.index(mirror) for mirror in route.mirrors] for route in routes],
        aperture_weights=heard,
        shared_phase=shared_phase,
    )
    return bound.antenna_std_m[snr_db.max(axis=0) >= DETECTABLE_SNR_DB]


def _is_usable(route: TrueRoute) -> bool:
    return route.is_flat and float(np.sum(10 ** (route.snr_db / 10))) >= 10 ** (
        DETECTABLE_SNR_DB / 10
    )
