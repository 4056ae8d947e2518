"""Where a fit to a beam may start. A beam is one wave's values at the antennas, at its own delay.

Phases are counted from the wave's present wavefront, and `rates` (N, 9, M) are their derivatives by
its two angles, its focus and its six aberrations.
"""

from functools import cache

import numpy as np
from scipy.special import fresnel

from compop.arrays import Bools, Floats, Ints, Samples, Singles
from compop.compiled import on_threads
from compop.imaging.autofocus_kernels import FRESNEL_REACH, project

_TILT_STEP_RAD, _TILTS = 0.9, 21  # a second wave is sought within five cells
_ANGLES, _BINS, _REACH = 24, 96, 2.4  # of projections across the aperture, in its RMS radius
_COARSE_BINS, _LIKELY_ANGLES = 16, 8
_BEAMS_AT_ONCE = 4  # so that their scores stay in the cache
_STEEPEST_CHIRP_RAD = 12.0  # at one RMS radius; any steeper, and the bins would alias
_BOUNDARY = 0.15  # what half a step in angle leaves in doubt of a shadow's place
_DEPTHS = ((np.arange(_BINS) + 0.5) / _BINS - 0.5) * 2 * _REACH

SHADOWS = 2 * _ANGLES * _BINS  # how many are tried


def phasors(phases: Floats | Singles) -> Samples:
    """exp(j · phases), several times faster than in complex arithmetic."""
    phases = phases.astype(np.float32, copy=False)
    result = np.empty(phases.shape, np.complex64)
    result.real, result.imag = np.cos(phases), np.sin(phases)
    return result


@cache
def knife_edge(fringes: float) -> Samples:
    """(F, 2) the field past a straight edge, and its derivative, over Fresnel's parameter.

    The fringes fade out by that value of it: far ones are too fine to guide a fit from afar.
    """
    depths = np.linspace(-FRESNEL_REACH, FRESNEL_REACH, 2**14 + 1)
    sine, cosine = fresnel(depths)
    ripples = (1 + 1j) / 2 * (cosine + 0.5 - 1j * (sine + 0.5)) - (depths > 0)
    field = (depths > 0) + ripples * np.exp(-((depths / fringes) ** 4))
    return np.column_stack([field, np.gradient(field, depths)]).astype(np.complex64)


def second_wave(left: Samples, rates: Singles) -> Floats:
    """(N, 2) the tilt at which a beam's residual peaks."""
    whiteners = _whiteners(rates)
    grid = (np.arange(_TILTS, dtype=np.float32) - _TILTS // 2) * np.float32(_TILT_STEP_RAD)
    turn, middle = phasors((whiteners @ rates[:, :2]) * np.float32(_TILT_STEP_RAD)), _TILTS // 2
    ramps = np.ones((_TILTS, *turn.shape), np.complex64)
    for step in range(middle + 1, _TILTS):
        np.multiply(ramps[step - 1], turn, ramps[step])
    np.conj(ramps[:middle:-1], ramps[:middle])
    image = np.abs((ramps[:, :, 0] * left).swapaxes(0, 1) @ ramps[:, :, 1].transpose(1, 2, 0))
    image[:, middle, middle] = 0
    peaks = np.unravel_index(image.reshape(len(left), -1).argmax(axis=1), (_TILTS, _TILTS))
    return np.einsum("an,nab->nb", grid[np.array(peaks)], whiteners).astype(float)


class Projections:
    """Beams summed along lines across the aperture, to find what varies one way only."""

    def __init__(self, values: Samples, weights: Samples, rates: Singles) -> None:
        count, angles = len(values), np.pi * np.arange(_ANGLES) / _ANGLES
        normals = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
        self._values, self._weights, self._rates = values * weights.conj(), _powers(weights), rates
        spreads = np.sqrt(np.mean(rates[:, :2] ** 2, axis=2)).max(axis=1)
        self._normals = normals / np.maximum(spreads, 1)[:, None, None]
        self._depths = self._normals @ rates[:, :2]
        self._sums = np.zeros((count, _ANGLES, _BINS), np.complex64)
        self._sizes = np.zeros(self._sums.shape, np.float32)
        project(self._values, self._weights, self._depths, _REACH, self._sums, self._sizes)

    def line_focus(self) -> Floats:
        """(N, 5) steps to the likeliest astigmatic wave, of which a sphere caught one focus.

        What is left is then a chirp one way across the aperture, at rest somewhere within it.
        """
        chirps, atoms = _chirps()
        angle, chirp = _best_atoms(self._sums, atoms)
        depths = self._depths[np.arange(len(angle)), angle]
        phases = chirps[chirp, :1] * depths**2 + chirps[chirp, 1:] * depths
        basis = self._rates[:, :5].astype(float)
        present = self._weights[:, None] > 0
        basis = (basis - basis.mean(axis=2, keepdims=True, where=present)) * present
        normal = basis @ basis.swapaxes(1, 2)
        normal += (1e-6 * normal + 1e-9) * np.eye(5)
        return np.linalg.solve(normal, basis @ phases[..., None])[..., 0]

    def shadow(self) -> Bools:
        """(N, M) the side of a sharp, straight boundary on which the wave fits best."""
        sums, sizes = (each.cumsum(axis=2) for each in (self._sums.real, self._sizes))
        sums, sizes = (np.dstack([each, each[..., -1:] - each]) for each in (sums, sizes))
        angle, place = _best(sums * np.abs(sums) / (sizes + 1))
        rows, (side, last) = np.arange(len(angle)), np.divmod(place, _BINS)
        beyond = self._depths[rows, angle] - _DEPTHS[last, None] - _REACH / _BINS
        # Close to the line, each antenna speaks for itself.
        size = sums[rows, angle, place] / (sizes[rows, angle, place] + 1)
        heard = self._values.real > size[:, None] * self._weights / 2
        return np.where(np.abs(beyond) < _BOUNDARY, heard, (beyond > 0) == side[:, None])

    def penumbra(self) -> tuple[Floats, Floats]:
        """(N, 2) steps in direction, and (N, 3) the likeliest edge's Fresnel parameter."""
        edges, atoms, powers = _penumbras()
        # An edge cannot fit well along an angle at which no profile of a few steps does.
        rows, steps = np.arange(len(self._sums)), np.arange(0, _BINS, _BINS // _COARSE_BINS)
        sums, sizes = (np.add.reduceat(each, steps, axis=2) for each in (self._sums, self._sizes))
        angles = np.argsort(np.sum(_powers(sums) / (sizes + 1), axis=2))[:, -_LIKELY_ANGLES:]
        norms = np.sqrt(self._sizes[rows[:, None], angles] @ powers + 1)
        rank, edge = _best_atoms(self._sums[rows[:, None], angles], atoms, norms)
        normals, (tilt, sharpness, offset) = self._normals[rows, angles[rows, rank]], edges[edge].T
        return normals * tilt[:, None], np.column_stack([normals * sharpness[:, None], offset])


def _best(scores: Singles | Floats) -> tuple[Ints, Ints]:
    """Each beam's best angle and column, of (beams, angles, columns) scores."""
    return np.divmod(scores.reshape(len(scores), -1).argmax(axis=1), scores.shape[2])


def _best_atoms(sums: Samples, atoms: Samples, norms: Singles | None = None) -> tuple[Ints, Ints]:
    """The same of |sums @ atoms|, over (beams, angles, n) norms that repeat along the atoms."""

    def search(first: int) -> tuple[Ints, Ints]:
        some = sums[first : first + _BEAMS_AT_ONCE]
        scores = np.abs(some.reshape(-1, _BINS) @ atoms).reshape(*some.shape[:2], -1)
        if norms is not None:
            runs = scores.reshape(*some.shape[:2], -1, norms.shape[2])
            runs /= norms[first : first + _BEAMS_AT_ONCE, :, None]
        return _best(scores)

    angles, columns = np.hstack(on_threads(search, range(0, len(sums), _BEAMS_AT_ONCE)))
    return angles, columns


def _powers(values: Samples) -> Singles:
    return np.abs(values) ** 2


def _whiteners(rates: Singles) -> Singles:
    """(N, 2, 2) rows of tilt, each of which turns the phase by 1 rad RMS, independently."""
    tilts = rates[:, :2].astype(float)
    variances, axes = np.linalg.eigh(tilts @ tilts.swapaxes(1, 2) / tilts.shape[2])
    return (axes / np.sqrt(np.maximum(variances, 1))[:, None]).swapaxes(1, 2).astype(np.float32)


@cache
def _chirps() -> tuple[Floats, Samples]:
    """(C, 2) coefficients of depth² and depth, about a radian RMS apart, and their conjugates."""
    curves = np.arange(-_STEEPEST_CHIRP_RAD, _STEEPEST_CHIRP_RAD + 0.5)
    slopes = np.arange(-3 * _STEEPEST_CHIRP_RAD, 3 * _STEEPEST_CHIRP_RAD, 1.2)
    chirps = np.stack(np.meshgrid(curves, slopes), axis=-1).reshape(-1, 2)
    chirps = chirps[np.abs(chirps[:, 1]) <= 3 * np.abs(chirps[:, 0])]
    return chirps, phasors(np.column_stack([_DEPTHS**2, _DEPTHS]) @ chirps.T)


@cache
def _penumbras() -> tuple[Floats, Samples, Singles]:
    """(E, 3) tilts, sharpnesses and offsets; their conjugates; and the powers of those untilted."""
    sharpness = np.outer([1, -1], [0.7, 1.2, 2.0, 3.3]).ravel()
    tilts, sharpness, places = np.meshgrid(
        [-1.2, -0.6, 0, 0.6, 1.2], sharpness, np.linspace(-1.8, 1.8, 11), indexing="ij"
    )
    edges = np.column_stack([tilts.ravel(), sharpness.ravel(), (sharpness * places).ravel()])
    table = knife_edge(2.5)[:, 0]
    depths = np.outer(_DEPTHS, edges[:, 1]) + edges[:, 2]
    fields = table[np.rint((depths / FRESNEL_REACH + 1) * (len(table) // 2)).astype(int)]
    powers = np.abs(fields[:, : tilts[0].size]) ** 2
    return edges, fields.conj() * phasors(np.outer(_DEPTHS, edges[:, 0])), powers
