"""The explanations that compete for an uneven wave. Each pays a price for its parameters."""

from dataclasses import replace
from functools import cache

import numpy as np

from compop.arrays import Floats, Ints
from compop.mirrors.spheres import pattern_kernels as kernels
from compop.mirrors.spheres.beams import TWINS, Beams, Explanations, Singles
from compop.mirrors.spheres.patches import PRICE_OF_PATCH, patched
from compop.mirrors.spheres.pattern_kernels import (
    ASTIGMATISM,
    DEFOCUS,
    EDGES,
    FRINGES,
    GRADIENT,
    SCALE,
    TILT,
    TWIN,
    TWIN_TILT,
)
from compop.mirrors.spheres.sweep import Samples
from compop.mirrors.spheres.waves import Shape

STEEPEST_TAPER = 0.2  # RMS; beyond this it is a twin or an edge
_MOST_SHADOWS = 3
_SLIGHT_BEND_RAD = 0.06  # RMS astigmatism that a flat mirror's image may have
_CHIRP_ANGLES, _CHIRP_BINS, _CHIRP_REACH = 24, 96, 2.4
# What each explanation must gain, in log-likelihood.
_PRICE_OF_DEFOCUS, _PRICE_OF_TAPER, _PRICE_OF_SHADOW = 5.0, 7.0, 9.0
_PRICE_OF_FRINGES, _PRICE_OF_CURVE, _PRICE_OF_TWIN = 10.0, 16.0, 16.0
PRICES = np.array(
    [0, _PRICE_OF_TAPER, _PRICE_OF_SHADOW, _PRICE_OF_FRINGES, _PRICE_OF_CURVE, 1.5 * PRICE_OF_PATCH]
)


def explain(beams: Beams, *, twins: bool = True) -> Explanations:
    """The cheapest explanation of each wave."""
    rows, start, falls = np.arange(len(beams.data)), beams.start[:, None], beams.falls
    best = beams.fitted(rows, start, falls, [], 0, Shape.PLAIN)
    plain, misfits = best.parameters[:, None], best.costs
    rival = beams.fitted(rows, plain, falls, [DEFOCUS], _PRICE_OF_DEFOCUS, Shape.PLAIN)
    best = best.or_better(rows, rival)

    gradients = [GRADIENT, GRADIENT + 1]
    rival = beams.fitted(rows, plain, falls, gradients, _PRICE_OF_TAPER, Shape.TAPERED)
    tapers = np.linalg.norm(rival.parameters[:, gradients], axis=1)
    costs = np.where(tapers < STEEPEST_TAPER, rival.costs, np.inf)
    best = best.or_better(rows, replace(rival, costs=costs, doubts=rival.doubts + tapers**2 / 8))

    curves = [DEFOCUS, ASTIGMATISM, ASTIGMATISM + 1]
    rival = beams.fitted(rows, plain, falls, curves, _PRICE_OF_CURVE, Shape.CURVED)
    spread = np.flatnonzero(beams.spread)
    starts, price = _chirp_starts(beams, spread), 1.5 * _PRICE_OF_CURVE
    rival = rival.or_better(
        spread, beams.fitted(spread, starts, falls[spread], curves, price, Shape.CURVED)
    )
    bends = np.linalg.norm(rival.parameters[:, curves[1:]], axis=1)
    shapes = np.where(bends < _SLIGHT_BEND_RAD, Shape.TAPERED, Shape.CURVED)
    best = best.or_better(rows, replace(rival, shapes=shapes, doubts=rival.doubts + bends**2 / 8))

    level = beams.start.copy()
    level[:, TILT:DEFOCUS] = plain[:, 0, TILT:DEFOCUS]
    edges, lit, prices = _shadowed(beams, level)
    cut = np.flatnonzero(prices)
    rival = beams.fitted(cut, level[cut, None], lit[cut], [], prices[cut], Shape.CUT)
    best = best.or_better(cut, rival)
    best = best.or_better(rows, _fringed(beams, level, edges))
    antennas = len(beams.sweep.aperture)
    rough = np.flatnonzero(misfits > antennas + PRICE_OF_PATCH + 10) if antennas >= 48 else rows[:0]
    if len(rough):
        best = best.or_better(rough, patched(beams, rough, level[rough]))
    return best.or_better(rows, _twinned(beams, plain)) if twins else best


def _shadowed(beams: Beams, level: Singles) -> tuple[Floats, Singles, Floats]:
    """The first shadow's edge, what all the worthwhile ones leave lit, and their price."""
    rows = np.arange(len(beams.data))
    lit, prices, first = beams.falls.copy(), np.zeros(len(rows)), None
    unit = level + np.eye(1, kernels.PARAMETERS, SCALE, dtype=np.float32)
    data = beams.data * beams.models(rows, unit, np.sign(lit)).conj()
    for _ in range(_MOST_SHADOWS):
        edges, gains = beams.shadows(rows, data[rows], lit[rows])
        first = edges if first is None else first
        rows, edges = rows[gains > _PRICE_OF_SHADOW / 2], edges[gains > _PRICE_OF_SHADOW / 2]
        lit[rows] *= np.einsum("na,nam->nm", edges[:, :2], beams.bases[rows, :2]) > -edges[:, 2:]
        prices[rows] += _PRICE_OF_SHADOW
    assert first is not None
    return first, lit, prices


def _fringed(beams: Beams, level: Singles, edges: Floats) -> Explanations:
    """Diffraction at one edge, or at two."""
    rows, first = np.arange(len(edges)), list(range(EDGES, EDGES + 3))
    starts = _edge_starts(level, edges, EDGES)
    one = beams.fitted(rows, starts, beams.falls, first, _PRICE_OF_FRINGES, Shape.FRINGED)

    # Far fringes are too fine to guide the fit, so they come in only when it is close.
    for reach in (2.0, 6.0):
        starts = one.parameters[:, None].copy()
        starts[:, :, FRINGES] = reach
        finer = beams.fitted(rows, starts, beams.falls, first, _PRICE_OF_FRINGES, Shape.FRINGED)
        one = one.or_better(rows, finer)

    antennas = np.count_nonzero(beams.falls[0])
    rows = np.flatnonzero(one.costs - _PRICE_OF_FRINGES > 0.8 * antennas)
    models = beams.models(rows, one.parameters[rows], beams.falls[rows])
    sizes = np.abs(models) + np.float32(1e-6)
    edges, gains = beams.shadows(rows, beams.data[rows] * models.conj() / sizes, sizes)
    rows, edges = rows[gains > 0], edges[gains > 0]
    starts = _edge_starts(one.parameters[rows], edges, EDGES + 3)
    both = list(range(EDGES, TWIN))
    two = beams.fitted(rows, starts, beams.falls[rows], both, 2 * _PRICE_OF_FRINGES, Shape.FRINGED)
    return one.or_better(rows, two)


def _edge_starts(parameters: Singles, edges: Floats, column: int) -> Singles:
    """(n, S, 20) with an edge of several widths. A soft edge's own tilt is taken off the wave."""
    sharpness = np.array([0.5, 1.0, 2.0, 3.5])[:, None]
    starts = np.repeat(parameters[:, None], len(sharpness), axis=1)
    starts[:, :, column : column + 3] = edges[:, None] * sharpness
    tilts = np.array([0.3, 0.25, 0.1, 0.0])[:, None] * np.clip(1 - edges[:, None, 2:] / 2, 0, 2)
    starts[:, :, TILT : TILT + 2] -= edges[:, None, :2] * tilts
    return starts


def _chirp_starts(beams: Beams, rows: Ints) -> Singles:
    """(n, 1, 20) the likeliest cylindrical wavefront through each wave, as off a door."""
    count, (chirps, atoms) = len(rows), _chirps()
    angles = np.pi * np.arange(_CHIRP_ANGLES) / _CHIRP_ANGLES
    normals = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
    depths = normals @ beams.bases[rows, :2] / (2 * _CHIRP_REACH) + 0.5
    bins = np.clip(depths * _CHIRP_BINS, 0, _CHIRP_BINS - 1).astype(int)
    bins += _CHIRP_BINS * np.arange(count * _CHIRP_ANGLES).reshape(count, _CHIRP_ANGLES, 1)
    data = np.broadcast_to(beams.data[rows, None], bins.shape).ravel()
    sums = np.zeros(count * _CHIRP_ANGLES * _CHIRP_BINS, np.complex64)
    np.add.at(sums, bins.ravel(), data)
    scores = np.abs(sums.reshape(-1, _CHIRP_BINS) @ atoms).reshape(
        count, _CHIRP_ANGLES * len(chirps)
    )
    angle, chirp = np.divmod(scores.argmax(axis=1), len(chirps))

    starts = np.zeros((count, 1, kernels.PARAMETERS), np.float32)
    starts[:, 0, TILT : TILT + 2] = normals[angle] * chirps[chirp, 1:]
    x, y = np.einsum("na,nab->bn", normals[angle], beams.whiteners[rows])
    curves = np.column_stack([x * x + y * y, x * x - y * y, 2 * x * y])
    starts[:, 0, DEFOCUS:GRADIENT] = curves * beams.bulge_m2 * chirps[chirp, :1]
    return starts


@cache
def _chirps() -> tuple[Floats, Samples]:
    """(C, 2) a and b of phases a t² + b t that are level somewhere, and (bins, C) their matches."""
    chirps = np.array(
        [
            (sign * bend, tilt)
            for sign in (-1, 1)
            for bend in (1.0, 2.2, 3.4, 4.6, 5.8, 7.0, 8.4)
            for tilt in 1.1 * np.arange(-round(2.7 * bend), round(2.7 * bend) + 1)
        ]
    )
    depths = ((np.arange(_CHIRP_BINS) + 0.5) / _CHIRP_BINS - 0.5) * 2 * _CHIRP_REACH
    return chirps, np.exp(-1j * np.column_stack([depths**2, depths]) @ chirps.T).astype("c8")


def _twinned(beams: Beams, plain: Singles) -> Explanations:
    """Two sources within a resolution cell."""
    angles = np.pi * np.arange(3) / 3
    gaps = 1.2 * np.column_stack([np.cos(angles), np.sin(angles)])
    starts = np.repeat(plain, len(gaps), axis=1)
    starts[:, :, TWIN_TILT:FRINGES] = gaps
    starts[:, :, TILT : TILT + 2] -= gaps / 2
    free = list(range(TWIN, FRINGES))
    return beams.fitted(np.arange(len(plain)), starts, beams.falls, free, _PRICE_OF_TWIN, TWINS)
