"""Parts of the aperture that a wave reaches with another gain, as through a car's windows."""

import numpy as np

from compop.arrays import Bools, Ints
from compop.mirrors.spheres.beams import Beams, Explanations, Singles
from compop.mirrors.spheres.pattern_kernels import DEFOCUS, SCALE, TILT
from compop.mirrors.spheres.sweep import Samples
from compop.mirrors.spheres.waves import Shape

PRICE_OF_PATCH = 20.0  # in log-likelihood: its outline and its gain
_MOST_PATCHES = 2
_MOST_SIDES = 4
_PASSES = 3


def patched(beams: Beams, rows: Ints, level: Singles) -> Explanations:
    """Each wave with convex patches. `level` (n, 20) holds its tilts and defocus without them.

    A patch pulls on the tilts, so the two are fitted in turn.
    """
    parameters, falls, across = level.copy(), beams.falls[rows], beams.bases[rows, :2]
    parameters[:, SCALE] = 1
    masks = np.zeros((len(rows), _MOST_PATCHES, falls.shape[1]), np.float32)
    gains = np.zeros((len(rows), _MOST_PATCHES), np.complex64)
    scales = None
    for _ in range(_PASSES):
        data = beams.data[rows] * beams.models(rows, parameters, np.sign(falls)).conj()
        scales = data.sum(axis=1) / falls.sum(axis=1) if scales is None else scales
        for patch in range(_MOST_PATCHES):
            gains[:, patch] = 0
            left = data - scales[:, None] * falls * _pattern(gains, masks)
            masks[:, patch], gains[:, patch] = _likeliest(beams, rows, left)
            gains[:, patch] /= scales
        turning = (falls * _pattern(gains, masks))[:, None] * across
        terms = np.concatenate([falls[:, None], falls[:, None] * masks, turning], axis=1)
        normal = terms.conj() @ terms.swapaxes(1, 2) + 0.01 * np.eye(terms.shape[1], dtype="f4")
        found = np.linalg.solve(normal, terms.conj() @ data[..., None])[..., 0]
        scales = found[:, 0] + np.complex64(1e-9)
        gains = found[:, 1:-2] / scales[:, None]
        parameters[:, TILT:DEFOCUS] += np.clip((found[:, -2:] / scales[:, None]).imag, -0.5, 0.5)

    pattern = _pattern(gains, masks)
    unit = beams.models(rows, parameters, falls) * pattern
    energies = np.sum(np.abs(unit) ** 2, axis=1)
    scales = np.sum(unit.conj() * beams.data[rows], axis=1) / energies
    parameters[:, SCALE], parameters[:, SCALE + 1] = scales.real, scales.imag
    left = np.sum(np.abs(beams.data[rows] - scales[:, None] * unit) ** 2, axis=1)
    costs = left / beams.noise[rows] + PRICE_OF_PATCH * masks.any(axis=2).sum(axis=1).clip(1)
    doubts = 1.5 * beams.noise[rows] / (energies * np.abs(scales) ** 2 + 1e-9)
    return Explanations(
        parameters, falls, pattern, costs, doubts, np.full(len(rows), Shape.PATCHED)
    )


def _pattern(gains: Samples, masks: Singles) -> Samples:
    return 1 + np.einsum("np,npm->nm", gains, masks)


def _likeliest(beams: Beams, rows: Ints, left: Samples) -> tuple[Bools, Samples]:
    """(n, padded M) the convex region where `left` has the surest mean, if any, and that mean."""
    inside = np.sign(beams.falls[rows])
    for _ in range(_MOST_SIDES):
        edges, gains = beams.shadows(rows, left, inside)
        kept = np.einsum("na,nam->nm", edges[:, :2], beams.bases[rows, :2]) > -edges[:, 2:]
        inside *= kept | (gains < 1)[:, None]
    sums, counts = np.sum(inside * left, axis=1), np.maximum(inside.sum(axis=1), 1)
    sure = np.abs(sums) ** 2 / counts > 0.6 * PRICE_OF_PATCH * beams.noise[rows]
    return (inside > 0) & sure[:, None], sure * sums / counts
