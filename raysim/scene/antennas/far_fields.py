"""From a file's samples of a far field, in any order and range of angles, to a `Pattern`."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.errors import InputError
from raysim.scene.antennas.patterns import STEP_DEG, Pattern

_WIDEST_GAP_DEG = 45.0
# Coarser tables are refined by splines, since the tracer's straight lines would cut their lobes.
_COARSEST_DEG = 1.0
_DECIMALS = 3  # of a degree, as CST prints them


class FarField(NamedTuple):
    """What a file holds for one frequency."""

    theta_deg: Floats  # (P,)
    phi_deg: Floats  # (P,)
    # (P, 2) e_theta and e_phi; or (P, 1) the amplitude of an antenna that is taken to be vertical
    fields: Complexes
    efficiency: float | None = None  # to scale it to, where its unit says nothing of its gain
    frequency_hz: float | None = None


def nearest_frequency(frequencies_hz: Floats, wanted_hz: float | None) -> float:
    """The one to use, of those that a file holds."""
    known_hz = np.unique(frequencies_hz)
    if wanted_hz is None and len(known_hz) > 1:
        raise InputError(f"it holds {len(known_hz)} frequencies. Give frequency_hz.")
    return float(known_hz[np.abs(known_hz - (wanted_hz or 0.0)).argmin()])


def gridded(far: FarField, name: str) -> Pattern:
    """The samples on an even grid over the whole sphere."""
    theta_deg, phi_deg, fields = _folded(far)
    thetas_deg, rows = np.unique(theta_deg, return_inverse=True)
    phis_deg, columns = np.unique(phi_deg, return_inverse=True)
    _require_whole_sphere(thetas_deg, phis_deg, rows * len(phis_deg) + columns)
    grid = np.empty((len(thetas_deg), len(phis_deg), fields.shape[1]), dtype=np.complex128)
    grid[rows[::-1], columns[::-1]] = fields[::-1]  # the first of a direction's samples stands
    grid = _evened(thetas_deg, phis_deg, grid)
    if grid.shape[2] == 1:
        return Pattern(-grid[..., 0], 0 * grid[..., 0], name)
    return Pattern(grid[..., 0], grid[..., 1], name)


def _folded(far: FarField) -> tuple[Floats, Floats, Complexes]:
    """With θ from 0 to 180° and φ from 0 to 360°. Across a pole, θ̂ and φ̂ change sign."""
    places = np.round(far.theta_deg, _DECIMALS) + 1j * np.round(far.phi_deg, _DECIMALS)
    _, first, which = np.unique(places, return_index=True, return_inverse=True)
    if len(clashes := np.flatnonzero((far.fields != far.fields[first[which]]).any(axis=1))):
        raise InputError(
            f"it has two values at θ = {places[clashes[0]].real:g}°, φ = "
            f"{places[clashes[0]].imag:g}°. Export one port and one design to each file."
        )
    theta_deg = places.real % 360
    beyond, at_pole = theta_deg > 180, theta_deg % 180 == 0
    across = far.fields * (-1 if far.fields.shape[1] == 2 else 1)
    if far.fields.shape[1] == 2 and _is_folded_already(theta_deg, places.imag, far.fields):
        across[beyond] *= -1
    rows = [~beyond, beyond | (at_pole & beyond.any())]
    return (
        np.round(np.concatenate([theta_deg[rows[0]], -theta_deg[rows[1]] % 360]), _DECIMALS),
        np.round(
            np.concatenate([places.imag[rows[0]], places.imag[rows[1]] + 180]) % 360, _DECIMALS
        ),
        np.concatenate([far.fields[rows[0]], across[rows[1]]]),
    )


def _is_folded_already(theta_deg: Floats, phi_deg: Floats, fields: Complexes) -> bool:
    """Whether components beyond a pole are along the θ̂ and φ̂ of θ below 180°.

    HFSS carries its axes on through a pole, and not every tool does. The field must be continuous
    where the two halves of the sphere meet, which tells.
    """
    first, last = phi_deg == phi_deg.min(), phi_deg == phi_deg.max()
    agreement = 0.0
    for one, other in ((first, last), (last, first)):
        near, far = one & (theta_deg > 0) & (theta_deg < 180), other & (theta_deg > 180)
        mirrored_deg = np.round(360 - theta_deg[far], _DECIMALS)
        _, own, theirs = np.intersect1d(
            np.round(theta_deg[near], _DECIMALS), mirrored_deg, return_indices=True
        )
        agreement += np.vdot(fields[near][own], fields[far][theirs]).real
    return bool(agreement > 0 and np.ptp(phi_deg) < 200)


def _require_whole_sphere(thetas_deg: Floats, phis_deg: Floats, cells: Ints) -> None:
    remedy = f"Export the whole sphere, in steps of at most {_WIDEST_GAP_DEG:g}°."
    steps_deg = np.diff(thetas_deg)
    ends_deg = max(thetas_deg[0], 180 - thetas_deg[-1])
    if not len(steps_deg) or not ends_deg - 1e-3 <= steps_deg.max() <= _WIDEST_GAP_DEG:
        raise InputError(
            f"it has {len(thetas_deg)} values of θ, from {thetas_deg[0]:g}° to "
            f"{thetas_deg[-1]:g}°. {remedy}"
        )
    if np.diff(phis_deg, append=phis_deg[0] + 360).max() > _WIDEST_GAP_DEG:
        raise InputError(
            f"it has {len(phis_deg)} values of φ, from {phis_deg[0]:g}° to {phis_deg[-1]:g}°. "
            f"{remedy}"
        )
    filled = np.unique(cells)
    if len(filled) < len(thetas_deg) * len(phis_deg):
        missing = np.flatnonzero(np.append(filled, -1) != np.arange(len(filled) + 1))[0]
        row, column = divmod(missing, len(phis_deg))
        raise InputError(
            f"it has no value at θ = {thetas_deg[row]:g}°, φ = {phis_deg[column]:g}°. Give every "
            "θ at every φ; the file may be cut short."
        )


def _evened(thetas_deg: Floats, phis_deg: Floats, grid: Complexes) -> Complexes:
    closed = np.concatenate([grid, grid[:, :1]], axis=1)
    phis_deg = np.append(phis_deg, phis_deg[0] + 360)
    for axis, (angles_deg, span_deg) in enumerate([(thetas_deg, 180), (phis_deg, 360)]):
        step_deg = span_deg / (len(angles_deg) - 1)
        is_even = np.allclose(angles_deg, step_deg * np.arange(len(angles_deg)), atol=1e-3)
        if is_even and step_deg <= _COARSEST_DEG:
            continue
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(angles_deg, closed, axis, "periodic" if axis else "not-a-knot")
        parts = np.ceil(step_deg / _COARSEST_DEG) / step_deg if is_even else 1 / STEP_DEG
        closed = spline(np.linspace(0, span_deg, round(span_deg * parts) + 1))
    return closed
