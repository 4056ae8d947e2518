"""The clock offset from a signature antenna's phase difference of arrival (Section III-A).

Its two tones, Δ apart, differ in phase at receive antenna m by η_m = 2πΔ (D_m/c − σ). Differences
from the first receive antenna, F_m = D_m − D_1, are free of σ and fix the antenna's position.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import Delaunay

from compop.arrays import Floats
from compop.capture import MIN_RX_ANTENNAS, Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.errors import InputError
from compop.published.aperture import UnfitArrayError, listening_side
from compop.waveform import wrap_clock_offset

_MAX_STEPS = 60
_MAX_HALVINGS = 20
_SETTLED = 1e-7  # a step this small a share of the range ends the search
_LOST_APERTURES = 1e3  # noise can bend a wavefront the wrong way, and send the fit off for ever


@dataclass(frozen=True, eq=False)
class Synchronisation:
    """One signature antenna, heard along one path.

    The uncertainties come from the fit's residual. They are infinite if it did not converge, or
    if there are only four receive antennas, which leave none. A fit that runs away is held at the
    greatest range, c/Δ.
    """

    position_m: Floats  # (3,) the antenna, or its image
    clock_offset_s: float  # within ±1/(2Δ)
    covariance_m2: Floats  # (3, 3) of the position; every difference shares antenna 1's noise
    independent_covariance_m2: Floats  # (3, 3) Proposition 2, which takes them as independent
    clock_std_s: float
    converged: bool


def synchronise(path: Capture, signature: int = 0, *, weighted: bool = False) -> Synchronisation:
    """Locate one signature antenna in the capture of one path, and average its clock offset.

    Args:
        path: a capture that holds a single path.
        signature: which signature antenna.
        weighted: allow for the noise that the differences share. The paper does not.
    """
    path.require_locatable()
    if not 0 <= signature < len(path.signature_frequencies_hz):
        count = len(path.signature_frequencies_hz)
        raise InputError(f"signature is {signature}, of {count} antennas. Count them from 0.")
    gap_hz = float(np.diff(path.signature_frequencies_hz[signature])[0])
    side = listening_side(path.rx_positions_m, path.facing)
    offsets_m = path.rx_positions_m - path.rx_positions_m[0]
    first, second = path.signature_samples[:, signature].T
    wrapped_m = np.angle(first * second.conj()) * SPEED_OF_LIGHT_M_S / (2 * np.pi * gap_hz)
    period_m = SPEED_OF_LIGHT_M_S / abs(gap_hz)
    lengths_m = _unwrapped(wrapped_m, offsets_m, period_m)  # D_m − cσ
    differences_m = lengths_m - lengths_m[0]

    start_m = closed_form_start(offsets_m, differences_m, side)
    position_m, converged = gauss_newton(start_m, offsets_m, differences_m, weighted)
    if side is not None and position_m @ side < 0:
        position_m = position_m - 2 * (position_m @ side) * side
    if not converged and np.linalg.norm(position_m) > period_m:
        position_m = position_m * period_m / np.linalg.norm(position_m)
    clocks_m = np.linalg.norm(position_m - offsets_m, axis=1) - lengths_m
    covariance, independent, clock_m2 = np.full((3, 3), np.inf), np.full((3, 3), np.inf), np.inf
    if converged and len(offsets_m) > MIN_RX_ANTENNAS:
        covariance, independent, clock_m2 = _covariances(position_m, offsets_m, clocks_m, weighted)
    return Synchronisation(
        position_m + path.rx_positions_m[0],
        wrap_clock_offset(clocks_m.mean() / SPEED_OF_LIGHT_M_S, abs(gap_hz)),
        covariance,
        independent,
        float(np.sqrt(clock_m2)) / SPEED_OF_LIGHT_M_S,
        converged,
    )


def closed_form_start(offsets_m: Floats, differences_m: Floats, side: Floats | None) -> Floats:
    """(3,) the point that satisfies three of the equations F_m = D_m − D_1.

    With antenna 1 at the origin and r = D_1, each is linear in (x, r): 2 p·x + 2 F r = |p|² − F².
    Three leave a line of solutions, which meets |x| = r twice.
    """
    far = int(np.argmax(np.linalg.norm(offsets_m, axis=1)))
    aside = int(np.argmax(np.linalg.norm(np.cross(offsets_m, offsets_m[far]), axis=1)))
    # Four antennas on one circle would not show the wavefront's bulge, so the last stands inside.
    inward = np.argsort(np.linalg.norm(offsets_m - offsets_m[[0, far, aside]].mean(axis=0), axis=1))
    rows = [far, aside, next(row for row in inward if row not in (0, far, aside))]
    antennas_m, excess_m = offsets_m[rows], differences_m[rows]
    system = 2 * np.column_stack([antennas_m, excess_m])
    point = np.linalg.lstsq(system, np.sum(antennas_m**2, axis=1) - excess_m**2, rcond=1e-13)[0]
    along = np.linalg.svd(system)[2][3]
    cone = np.array([1.0, 1.0, 1.0, -1.0])
    roots = np.roots([along @ (cone * along), 2 * point @ (cone * along), point @ (cone * point)])
    starts_m = [point[:3] + root * along[:3] for root in roots.real] or [point[:3]]
    if side is not None:
        # Noise can leave no real root; and in the array's own plane the fit has no slope.
        least_m = 0.1 * np.linalg.norm(antennas_m[0])
        starts_m = [x + (max(abs(x @ side), least_m) - x @ side) * side for x in starts_m]
    return min(starts_m, key=lambda x: np.sum(_misfit_m(x, offsets_m, differences_m, False) ** 2))


def gauss_newton(
    position_m: Floats, offsets_m: Floats, differences_m: Floats, weighted: bool
) -> tuple[Floats, bool]:
    """Solve Problem 1, halving any step that overshoots. Returns whether the steps settled."""
    lost_m = _LOST_APERTURES * np.linalg.norm(np.ptp(offsets_m, axis=0))
    misfit_m = _misfit_m(position_m, offsets_m, differences_m, weighted)
    for _ in range(_MAX_STEPS):
        slopes = _referred(_directions(position_m, offsets_m), weighted)
        step_m, _, rank, _ = np.linalg.lstsq(slopes, misfit_m)
        range_m, length_m = np.linalg.norm(position_m), np.linalg.norm(step_m)
        if rank < 3 or range_m > lost_m:
            break
        for _ in range(_MAX_HALVINGS):
            trial_m = _misfit_m(position_m + step_m, offsets_m, differences_m, weighted)
            if trial_m @ trial_m <= misfit_m @ misfit_m:
                break
            step_m /= 2
        else:  # rounding hides any further gain
            return position_m, bool(length_m < 1e-3 * range_m)
        position_m, misfit_m = position_m + step_m, trial_m
        if length_m < _SETTLED * range_m:
            return position_m, True
    return position_m, False


def _referred(values: Floats, weighted: bool) -> Floats:
    """Differences from antenna 1; or from the mean, which is the weighting (I + 11ᵀ)⁻¹."""
    return values - (values.mean(axis=0) if weighted else values[0])


def _directions(position_m: Floats, offsets_m: Floats) -> Floats:
    toward_m = position_m - offsets_m
    return toward_m / np.maximum(np.linalg.norm(toward_m, axis=1, keepdims=True), 1e-12)


def _misfit_m(
    position_m: Floats, offsets_m: Floats, differences_m: Floats, weighted: bool
) -> Floats:
    return _referred(differences_m - np.linalg.norm(position_m - offsets_m, axis=1), weighted)


def _covariances(
    position_m: Floats, offsets_m: Floats, clocks_m: Floats, weighted: bool
) -> tuple[Floats, Floats, float]:
    """The position's covariance, Proposition 2's, and the variance of cσ."""
    directions = _directions(position_m, offsets_m)
    centred, scatter_m = _referred(directions, True), _referred(clocks_m, True)
    scatter_m = scatter_m - centred @ np.linalg.lstsq(centred, scatter_m)[0]
    noise_m2 = scatter_m @ scatter_m / (len(clocks_m) - MIN_RX_ANTENNAS)

    by_difference = np.linalg.pinv(_referred(directions, False))  # (GᵀG)⁻¹Gᵀ
    if weighted:
        by_antenna = np.linalg.pinv(centred)
    else:
        by_antenna = by_difference.copy()
        by_antenna[:, 0] = -by_difference.sum(axis=1)
    clock_by_antenna = directions.mean(axis=0) @ by_antenna - 1 / len(clocks_m)
    return (
        noise_m2 * by_antenna @ by_antenna.T,
        2 * noise_m2 * by_difference @ by_difference.T,
        float(noise_m2 * clock_by_antenna @ clock_by_antenna),
    )


def _unwrapped(lengths_m: Floats, offsets_m: Floats, period_m: float) -> Floats:
    """Add whole periods c/Δ so that neighbouring antennas differ by less than half of one."""

    def wrapped(values_m: Floats) -> Floats:
        return (values_m + period_m / 2) % period_m - period_m / 2

    if np.linalg.norm(np.ptp(offsets_m, axis=0)) < period_m / 2:
        turn = np.angle(np.exp(2j * np.pi * lengths_m / period_m).sum()) / (2 * np.pi)
        return turn * period_m + wrapped(lengths_m - turn * period_m)
    tree = _neighbour_tree(offsets_m)
    if tree.max() >= period_m / 2:
        raise UnfitArrayError(
            f"neighbouring receive antennas are up to {tree.max():.3g} m apart, and the signature "
            f"tones need less than c/2Δ = {period_m / 2:.3g} m. Bring the antennas or tones closer."
        )
    order, parents = csgraph.breadth_first_order(tree, 0, directed=False)
    lengths_m = lengths_m.copy()
    for antenna in order[1:]:
        parent_m = lengths_m[parents[antenna]]
        lengths_m[antenna] = parent_m + wrapped(lengths_m[antenna] - parent_m)
    return lengths_m


def _neighbour_tree(offsets_m: Floats) -> csr_array:
    """The minimum spanning tree of the antennas, weighted by distance."""
    count = len(offsets_m)
    if count > MIN_RX_ANTENNAS:
        starts, ends = Delaunay(offsets_m, qhull_options="QJ").vertex_neighbor_vertices
    else:
        starts, ends = count * np.arange(count + 1), np.tile(np.arange(count), count)
    gaps_m = np.linalg.norm(np.repeat(offsets_m, np.diff(starts), axis=0) - offsets_m[ends], axis=1)
    return csgraph.minimum_spanning_tree(csr_array((gaps_m + 1e-12, ends, starts)))
