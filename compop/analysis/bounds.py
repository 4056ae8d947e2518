"""Cramér-Rao bounds for one vehicle heard along any routes over mirrors, panels and edges.

A source is one antenna heard along one route. It stands at the antenna's image v, and gives
receive antenna m, at wavenumber k, the phase

    φ - k (|v - p_m| - cσ).

The unknowns are the antennas, the clock offset σ, each surface's shape, and the phases φ.
Amplitudes are unknown too, and tell nothing of these. Sources count as resolved from one another,
so the bound is optimistic where two of them share a resolution cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csr_array

from compop.analysis.information import Covariance, deviation, triangle_of
from compop.analysis.surfaces import Surfaces, Turn, numbered_route
from compop.arrays import Floats
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.errors import InputError
from compop.estimate import Edge, Mirror, Panel
from compop.geometry.isometry import axes_across, unit

_ROWS_PER_SOURCE = 8
_UNKNOWNS_PER_ANTENNA = 4  # position and phase


@dataclass(frozen=True, eq=False)
class Bound:
    """The least standard deviations an unbiased estimator can reach; infinite if unobservable."""

    position_std_m: float  # RMS distance of a point from its antenna, over the antennas heard
    antenna_std_m: Floats  # (N,) the same for each antenna
    clock_std_s: float
    mirror_tilt_std_rad: Floats  # (L,) RMS angle between a normal and its estimate
    mirror_distance_std_m: Floats  # (L,) of a mirror's distance from the receive array's centre


def cramer_rao_bound(
    antennas_m: Floats,
    rx_positions_m: Floats,
    frequencies_hz: Floats,
    source_snr_db: ArrayLike,
    *,
    mirrors: Sequence[Mirror] = (),
    routes: Sequence[Sequence[Turn]] | None = None,
    aperture_weights: ArrayLike | None = None,
    shared_phase: bool = False,
    panels: Sequence[Panel] = (),
    edges: Sequence[Edge] = (),
) -> Bound:
    """Bound the errors of a vehicle's antennas, its clock and its mirrors.

    Args:
        antennas_m: (N, 3) the vehicle's transmit antennas.
        rx_positions_m: (M, 3).
        frequencies_hz: (K,) the tones.
        source_snr_db: broadcasts to (R, N). Each source's energy, summed over all M × K samples,
            over one sample's noise power. -inf where a route does not carry an antenna.
        mirrors: the L planes, each of unknown tilt and offset.
        routes: R sequences of indices into `mirrors`, in the order the wave meets them; () is the
            direct path. By default one bounce off each mirror, or the direct path if none is given.
            One turn of a route may be ("panel", index) or ("edge", index) instead.
        aperture_weights: broadcasts to (R, N, M). The relative power of each source at each
            receive antenna, or True where it arrives. Even by default.
        shared_phase: one unknown phase an antenna and one a route, instead of one a source.
        panels: curved reflectors, each unknown up to the third order.
        edges: straight edges, each of unknown place and direction.
    """
    counts = {"mirror": len(mirrors), "panel": len(panels), "edge": len(edges)}
    if routes is None:
        routes = [[(kind, row)] for kind, count in counts.items() for row in range(count)] or [()]
    numbered = [numbered_route(route, counts) for route in routes]
    antennas_m = np.asarray(antennas_m, dtype=np.float64)
    rx_positions_m = np.asarray(rx_positions_m, dtype=np.float64)
    _check_geometry(antennas_m, rx_positions_m, numbered)
    shape = (len(routes), len(antennas_m), len(rx_positions_m))
    snr = 10 ** (_broadcast("source_snr_db", source_snr_db, shape[:2]) / 10)
    weights = _broadcast(
        "aperture_weights", 1.0 if aperture_weights is None else aperture_weights, shape
    )
    snr = np.where(weights.any(axis=2), snr, 0.0)

    centre_m = rx_positions_m.mean(axis=0)
    wavenumbers = 2 * np.pi * np.asarray(frequencies_hz) / SPEED_OF_LIGHT_M_S

    # Columns: an antenna's position and phase | cσ | the surfaces' unknowns | a phase a route.
    surfaces = Surfaces(mirrors, panels, edges, centre_m)
    clock = _UNKNOWNS_PER_ANTENNA
    geometry = slice(clock + 1, clock + 1 + surfaces.unknowns)
    rows = np.zeros((len(antennas_m), len(routes), _ROWS_PER_SOURCE, geometry.stop + len(routes)))
    for index, route in enumerate(numbered):
        images_m, rates = surfaces.unfold(antennas_m - centre_m, route)
        factor = _source_factor(images_m, rx_positions_m - centre_m, weights[index], wavenumbers)
        factor *= np.sqrt(2 * snr[index])[:, None, None]
        if not shared_phase:
            factor[:, 0] = 0.0  # a phase of the source's own absorbs the carrier's row
        by_image, by_clock, by_phase = factor[..., :6], factor[..., 6], factor[..., 7]
        rows[:, index, :, :3] = by_image @ rates[..., :3]
        rows[:, index, :, 3] = rows[:, index, :, geometry.stop + index] = by_phase
        rows[:, index, :, clock] = by_clock
        rows[:, index, :, geometry] = by_image @ rates[..., 3:]

    own_variance, common_variance = _variances(rows.reshape(len(rows), -1, rows.shape[-1]))
    antenna_std_m = deviation(own_variance[:, :3].sum(axis=1))
    heard_std_m = antenna_std_m[snr.any(axis=0)]
    mirror_variance = common_variance[1 : 1 + 3 * len(mirrors)].reshape(-1, 3)
    return Bound(
        position_std_m=float(np.sqrt(np.mean(heard_std_m**2))) if len(heard_std_m) else np.inf,
        antenna_std_m=antenna_std_m,
        clock_std_s=float(deviation(common_variance[0])) / SPEED_OF_LIGHT_M_S,
        mirror_tilt_std_rad=deviation(mirror_variance[:, :2].sum(axis=1)),
        mirror_distance_std_m=deviation(mirror_variance[:, 2]),
    )


def _source_factor(
    images_m: Floats, rx_positions_m: Floats, weights: Floats, wavenumbers: Floats
) -> Floats:
    """(N, 8, 8) F with FᵀF the mean outer product of the phase's gradient by (v, ΔK, cσ, φ).

    ΔK is the wavefront's curvature less a sphere's. The rows are independent measurements: the
    carrier phase, the delay across the band, and (six rows) the wavefront across the aperture.
    """
    factor = np.zeros((len(images_m), _ROWS_PER_SOURCE, 8))
    heard = weights.any(axis=1)
    shares = weights[heard] / weights[heard].sum(axis=1, keepdims=True)
    x, y = (axes_across(unit(images_m[heard])) @ rx_positions_m.T).swapaxes(0, 1)
    rates = np.dstack([unit(images_m[heard, None] - rx_positions_m), x * x / 2, x * y, y * y / 2])
    means = shares[:, None] @ rates  # (n, 1, 6)
    spreads = triangle_of(np.sqrt(shares)[..., None] * (rates - means))
    factor[heard, 0, :6], factor[heard, 0, 7] = -wavenumbers.mean() * means[:, 0], 1.0
    factor[heard, 1, :6], factor[heard, 1, 6] = -wavenumbers.std() * means[:, 0], wavenumbers.std()
    factor[heard, 2 : 2 + spreads.shape[1], :6] = np.sqrt(np.mean(wavenumbers**2)) * spreads
    return factor


def _variances(rows: Floats) -> tuple[Floats, Floats]:
    """Variances (N, 4) of each antenna's own unknowns and (G,) of the common ones.

    `rows` (N, any, 4 + G) is the square root of the information that each antenna brings.
    """
    own, local = _UNKNOWNS_PER_ANTENNA, _UNKNOWNS_PER_ANTENNA * len(rows)
    parts = [sparse.block_diag(list(rows[..., :own])), csr_array(np.vstack(list(rows[..., own:])))]
    root = csr_array(sparse.hstack(parts))
    variances = Covariance(root, local).variances(sparse.eye_array(root.shape[1], format="csr"))
    return variances[:local].reshape(-1, own), variances[local:]


def _broadcast(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if not (array < np.inf).all():
        raise InputError(f"{name} holds NaN or +inf. Give finite values; noise sets the bound.")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}. Give one that broadcasts to {shape}, routes first."
        ) from None


def _check_geometry(
    antennas_m: Floats, rx_positions_m: Floats, routes: Sequence[Sequence[int]]
) -> None:
    for name, points_m in (("antennas_m", antennas_m), ("rx_positions_m", rx_positions_m)):
        if points_m.ndim != 2 or points_m.shape[1] != 3 or not len(points_m):
            raise InputError(f"{name} has shape {points_m.shape}. Give one row of x, y, z each.")
    if not len(routes):
        raise InputError("routes is empty. Give at least one; () is the direct path.")
