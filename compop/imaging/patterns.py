"""Waves that do not reach the aperture evenly: shadows, fringes, tapers, curved fronts and twins.

Left alone, each of these would be explained by ghost sources beside the true one. So the
explanations compete, each paying for its parameters, before the residual is searched again.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from compop.arrays import Bools, Floats, Ints
from compop.imaging import pattern_kernels as kernels
from compop.imaging.fit import Fit, moved, refine
from compop.imaging.information import DELAY, FOCUS, PARAMETERS
from compop.imaging.pattern_kernels import (
    ASTIGMATISM,
    DEFOCUS,
    EDGES,
    GRADIENT,
    SCALE,
    TILT,
    TWIN,
    TWIN_TILT,
)
from compop.imaging.sweep import Samples
from compop.imaging.waves import Shape, Waves, tangents

Singles = NDArray[np.float32]

_SUSPICION = 3.5  # standard deviations of unevenness
_MOST_VALUES = 600_000  # waves times antennas, at a time
_MOST_SHADOWS = 3
_LEAST_LIT = 0.08  # share of the antennas
_STEEPEST_TAPER = 0.2  # RMS; beyond this it is a twin or an edge
_SLIGHT_BEND_RAD = 0.06  # RMS astigmatism that a flat mirror's image may have
_CHIRP_ANGLES, _CHIRP_BINS, _CHIRP_REACH = 24, 96, 2.4
_TWINS = -1  # in place of a `Shape`
_SMOOTH = (Shape.TAPERED, Shape.FRINGED, Shape.CURVED)  # their parameters trade with the direction
# What each explanation must gain, in log-likelihood.
_PRICE_OF_DEFOCUS, _PRICE_OF_TAPER, _PRICE_OF_SHADOW = 5.0, 7.0, 9.0
_PRICE_OF_FRINGES, _PRICE_OF_CURVE, _PRICE_OF_TWIN = 10.0, 16.0, 16.0
# How large each parameter may be, with data of unit size and coordinates of unit spread.
_SPREADS = np.array([1.5, 1.5, 9, 9, 9, 9, 9, 0.3, 0.3, 3, 3, 3, 3, 3, 3, 1, 1, 3, 3])


@dataclass(frozen=True, eq=False)
class _Explanations:
    """One for each of N waves."""

    parameters: Singles  # (N, 19)
    lit: Singles  # (N, padded M)
    costs: Floats  # (N,) in units of noise, with the price of the parameters
    doubts: Floats  # (N,)
    shapes: Ints  # (N,)

    def or_better(self, rows: Ints, rivals: "_Explanations") -> "_Explanations":
        """With the rivals, which are for the given rows, wherever they cost less."""
        wins = rivals.costs < self.costs[rows]
        columns = {name: column.copy() for name, column in vars(self).items()}
        for name, column in columns.items():
            column[rows[wins]] = vars(rivals)[name][wins]
        return _Explanations(**columns)


class _Beams:
    """What each of N waves alone leaves at the antennas, and coordinates across its beam."""

    def __init__(self, fit: Fit, rows: Ints, members: Bools, ranges_m: Floats) -> None:
        sweep, waves = fit.sweep, fit.waves[rows]
        antennas, present = len(sweep.aperture), sweep.aperture.present.real
        packed = sweep.aperture.packed
        reach = waves.ranges_m[:, None].astype(np.float32)
        along = waves.directions.astype(np.float32) @ packed[:3]
        self.falls = present / np.sqrt(1 + (packed[3] / reach - 2 * along) / reach)
        across = tangents(waves.directions).astype(np.float32) @ packed[:3] * self.falls[:, None]

        variances, axes = np.linalg.eigh(across @ across.swapaxes(1, 2) / antennas)
        spreads_m = np.sqrt(np.maximum(variances, 1e-4 * variances[:, 1:] + 1e-12))
        self.whiteners = axes.swapaxes(1, 2) / spreads_m[:, :, None]
        self.bulge_m2 = sweep.aperture.bulge_m2
        x, y = across[:, 0], across[:, 1]
        curves = np.stack([x * x + y * y, x * x - y * y, 2 * x * y], 1) / (2 * self.bulge_m2)
        self.bases = np.concatenate([self.whiteners @ across, curves], 1, dtype=np.float32)

        data = waves.amplitudes[:, None].astype(np.complex64) * waves.weights * self.falls
        self.sizes = np.sqrt(np.mean(np.abs(data) ** 2, axis=1) * data.shape[1] / antennas)
        self.sizes = np.maximum(self.sizes, np.float32(1e-12))
        self.data: Samples = (data + fit.match.values[rows] * present) / self.sizes[:, None]
        self.noise = _levels(fit)[rows] / sweep.tones / self.sizes**2
        self.least_lit = max(_LEAST_LIT * antennas, min(8.0, 0.75 * antennas))

        self.start = np.zeros((len(rows), kernels.PARAMETERS), np.float32)
        shifts = np.where(members, 1 / ranges_m - 1 / waves.ranges_m, 0)
        self.start[:, DEFOCUS] = np.clip(-shifts * sweep.focus_rad_m, -1, 1)
        self.clocked = members
        # The peak of a strongly curved front holds little of its energy.
        self.spread = fit.unevenness[rows] > 0.4 * fit.energies[rows]

    def fitted(
        self, rows: Ints, starts: Singles, lit: Singles, free: list[int], price: Floats, shape: int
    ) -> _Explanations:
        """The best fit from each wave's (n, S, 19) starts. A known clock holds the defocus."""
        count, tries, _ = starts.shape
        owners, lit = np.repeat(rows, tries), np.repeat(lit, tries, axis=0)
        parameters = starts.reshape(count * tries, kernels.PARAMETERS).copy()
        unit = parameters.copy()
        unit[:, SCALE], unit[:, TWIN] = 1, parameters[:, TWIN_TILT:].any(axis=1)
        models = self.models(owners, unit, lit)
        scales = np.einsum("rm,rm->r", self.data[owners], models.conj())
        scales /= np.maximum(np.einsum("rm,rm->r", models.view("f4"), models.view("f4")), 1e-6)
        parameters[:, SCALE], parameters[:, SCALE + 1] = scales.real, scales.imag
        parameters[:, TWIN : TWIN + 2] = parameters[:, SCALE : SCALE + 2] * unit[:, [TWIN]]

        results = np.zeros((len(owners), 2))
        held = self.clocked[owners] & (DEFOCUS not in free)
        for group, extra in ((held, set()), (~held, {DEFOCUS})):
            order = [*sorted({SCALE, SCALE + 1, *free, *extra}), TILT, TILT + 1]
            parameters[group], results[group] = self._solved(
                owners[group], parameters[group], lit[group], order, 10
            )[:2]
        best = np.arange(count) * tries + results[:, 0].reshape(count, tries).argmin(axis=1)
        return _Explanations(
            parameters[best],
            lit[best],
            results[best, 0] / self.noise[rows] + price,
            results[best, 1] * self.noise[rows],
            np.full(count, shape),
        )

    def models(self, owners: Ints, parameters: Singles, lit: Singles) -> Samples:
        """(R, padded M)"""
        return self._solved(owners, parameters, lit, [], 0)[2]

    def shadows(self, rows: Ints, data: Samples, lit: Singles) -> tuple[Floats, Floats]:
        """Each wave's likeliest shadow as (n, 3) n and b, and the (n,) cost that it saves."""
        lines = np.empty((len(rows), 3))
        kernels.find_shadows(self.bases[rows], data, lit, float(self.least_lit), lines)
        whole = np.abs(np.sum(lit * data, axis=1)) ** 2 / np.sum(lit * lit, axis=1)
        edges = np.column_stack([np.cos(lines[:, 0]), np.sin(lines[:, 0]), lines[:, 1]])
        return edges, (lines[:, 2] - whole) / self.noise[rows]

    def _solved(
        self, owners: Ints, parameters: Singles, lit: Singles, free: list[int], iterations: int
    ) -> tuple[Singles, Floats, Samples]:
        size, antennas = kernels.PARAMETERS, lit.shape[1]
        results = np.zeros((len(owners), 2))
        models = np.empty((0 if iterations else len(owners), antennas), np.complex64)
        priors = (self.noise[owners, None] / (2 * _SPREADS**2)).astype(np.float32)
        scratch = np.zeros((size + 1, 2 * antennas), "f4"), np.empty((size, size + 1))
        kernels.fit_patterns(
            *(self.bases, self.data, owners, lit, np.array(free, np.int64), priors, iterations),
            *(parameters, results, models, *scratch, np.empty(size, "f4")),
        )
        return parameters, results, models


def suspects(fit: Fit, review: bool = False) -> Bools:
    """(N,) the waves that leave more unevenness than noise would, or than was last tolerated.

    A `review` adds all that have a shape, which may have been given in clutter that is now gone.
    """
    terms = fit.sweep.aperture.smooth.shape[1]
    least = np.maximum(terms - 2 + _SUSPICION * np.sqrt(terms), 2 * fit.waves.tolerated)
    return (fit.unevenness > _levels(fit) * least) | (review & (fit.waves.shapes != Shape.PLAIN))


def reshaped(fit: Fit, members: Bools, ranges_m: Floats, review: bool = False) -> Fit:
    """Give each suspect its best explanation. `members` should be at `ranges_m`, by their clock."""
    if not len(fit.waves):
        return fit
    sloped = _sloped(fit)
    rows = np.flatnonzero(suspects(fit, review))
    if not len(rows):
        return fit if sloped is fit.waves else Fit(fit.sweep, sloped)
    rows = rows[np.argsort(-fit.unevenness[rows])][: _MOST_VALUES // len(fit.sweep.aperture)]
    beams = _Beams(fit, rows, members[rows], ranges_m[rows])
    waves, twins = _applied(fit, sloped[rows], beams, _explain(beams))
    fit = refine(Fit(fit.sweep, sloped.with_rows(rows, waves) + twins), 2, patience=0.2)
    tolerated = fit.waves.tolerated.copy()
    tolerated[rows] = (fit.unevenness / _levels(fit))[rows]
    return fit.relabelled(tolerated=tolerated)


def _levels(fit: Fit) -> Floats:
    """(N,) the background at each wave, apart from its own unevenness."""
    antennas, terms = len(fit.sweep.aperture), fit.sweep.aperture.smooth.shape[1]
    rest = (fit.match.levels * antennas - fit.unevenness) / max(antennas - terms, 1)
    return np.maximum(rest, fit.background.noise * fit.background.kept(fit.waves))


def _sloped(fit: Fit) -> Waves:
    """Let a wave's amplitude rise or fall across the band, where it surely does."""
    waves, spread = fit.waves, fit.sweep.band_spread
    tilts = -(fit.match.moments[:, DELAY] / waves.amplitudes).real / (fit.match.energies * spread)
    sure = tilts**2 * fit.energies > _PRICE_OF_SHADOW * fit.levels
    if not sure.any():
        return waves
    steepest_m = _STEEPEST_TAPER / spread
    return waves.but(
        slopes_m=np.clip(waves.slopes_m + sure * tilts / spread, -steepest_m, steepest_m)
    )


def _explain(beams: _Beams) -> _Explanations:
    """The cheapest explanation of each wave."""
    rows, start, falls = np.arange(len(beams.data)), beams.start[:, None], beams.falls
    none = np.zeros(len(rows))
    best = beams.fitted(rows, start, falls, [], none, Shape.PLAIN)
    plain = best.parameters[:, None]
    rival = beams.fitted(rows, plain, falls, [DEFOCUS], none + _PRICE_OF_DEFOCUS, Shape.PLAIN)
    best = best.or_better(rows, rival)

    gradients = [GRADIENT, GRADIENT + 1]
    rival = beams.fitted(rows, plain, falls, gradients, none + _PRICE_OF_TAPER, Shape.TAPERED)
    tapers = np.linalg.norm(rival.parameters[:, gradients], axis=1)
    costs = np.where(tapers < _STEEPEST_TAPER, rival.costs, np.inf)
    best = best.or_better(rows, replace(rival, costs=costs, doubts=rival.doubts + tapers**2 / 8))

    curves = [DEFOCUS, ASTIGMATISM, ASTIGMATISM + 1]
    rival = beams.fitted(rows, plain, falls, curves, none + _PRICE_OF_CURVE, Shape.CURVED)
    spread = np.flatnonzero(beams.spread)
    starts, prices = _chirp_starts(beams, spread), none[spread] + 1.5 * _PRICE_OF_CURVE
    rival = rival.or_better(
        spread, beams.fitted(spread, starts, falls[spread], curves, prices, Shape.CURVED)
    )
    bends = np.linalg.norm(rival.parameters[:, curves[1:]], axis=1)
    shapes = np.where(bends < _SLIGHT_BEND_RAD, Shape.TAPERED, Shape.CURVED)
    best = best.or_better(rows, replace(rival, shapes=shapes, doubts=rival.doubts + bends**2 / 8))

    edges, lit, prices = _shadowed(beams)
    cut = np.flatnonzero(prices)
    rival = beams.fitted(cut, start[cut], lit[cut], [], prices[cut], Shape.CUT)
    best = best.or_better(cut, rival)
    best = best.or_better(rows, _fringed(beams, edges))
    return best.or_better(rows, _twinned(beams, plain, falls, none))


def _shadowed(beams: _Beams) -> tuple[Floats, Singles, Floats]:
    """The first shadow's edge, what all the worthwhile ones leave lit, and their price."""
    rows = np.arange(len(beams.data))
    lit, prices, first = beams.falls.copy(), np.zeros(len(rows)), None
    for _ in range(_MOST_SHADOWS):
        edges, gains = beams.shadows(rows, beams.data[rows], lit[rows])
        first = edges if first is None else first
        rows, edges = rows[gains > _PRICE_OF_SHADOW / 2], edges[gains > _PRICE_OF_SHADOW / 2]
        lit[rows] *= np.einsum("na,nam->nm", edges[:, :2], beams.bases[rows, :2]) > -edges[:, 2:]
        prices[rows] += _PRICE_OF_SHADOW
    assert first is not None
    return first, lit, prices


def _fringed(beams: _Beams, edges: Floats) -> _Explanations:
    """Diffraction at one edge, or at two."""
    rows, first = np.arange(len(edges)), list(range(EDGES, EDGES + 3))
    prices = np.full(len(rows), _PRICE_OF_FRINGES)
    starts = _edge_starts(beams.start, edges, EDGES)
    one = beams.fitted(rows, starts, beams.falls, first, prices, Shape.FRINGED)

    antennas = np.count_nonzero(beams.falls[0])
    rows = np.flatnonzero(one.costs - prices > 0.8 * antennas)
    models = beams.models(rows, one.parameters[rows], beams.falls[rows])
    sizes = np.abs(models) + np.float32(1e-6)
    edges, gains = beams.shadows(rows, beams.data[rows] * models.conj() / sizes, sizes)
    rows, edges = rows[gains > 0], edges[gains > 0]
    starts = _edge_starts(one.parameters[rows], edges, EDGES + 3)
    both = list(range(EDGES, TWIN))
    two = beams.fitted(rows, starts, beams.falls[rows], both, 2 * prices[rows], Shape.FRINGED)
    return one.or_better(rows, two)


def _edge_starts(parameters: Singles, edges: Floats, column: int) -> Singles:
    """(n, S, 19) with an edge of several widths. A soft edge's own tilt is taken off the wave."""
    sharpness = np.array([0.5, 1.0, 2.0, 3.5])[:, None]
    starts = np.repeat(parameters[:, None], len(sharpness), axis=1)
    starts[:, :, column : column + 3] = edges[:, None] * sharpness
    tilts = np.array([0.3, 0.25, 0.1, 0.0])[:, None] * np.clip(1 - edges[:, None, 2:] / 2, 0, 2)
    starts[:, :, TILT : TILT + 2] -= edges[:, None, :2] * tilts
    return starts


def _chirp_starts(beams: _Beams, rows: Ints) -> Singles:
    """(n, 1, 19) the likeliest cylindrical wavefront through each wave, as off a door."""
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


def _twinned(beams: _Beams, plain: Singles, lit: Singles, prices: Floats) -> _Explanations:
    """Two sources within a resolution cell."""
    angles = np.pi * np.arange(3) / 3
    gaps = 1.2 * np.column_stack([np.cos(angles), np.sin(angles)])
    starts = np.repeat(plain, len(gaps), axis=1)
    starts[:, :, TWIN_TILT:] = gaps
    starts[:, :, TILT : TILT + 2] -= gaps / 2
    free = list(range(TWIN, kernels.PARAMETERS))
    return beams.fitted(np.arange(len(lit)), starts, lit, free, prices + _PRICE_OF_TWIN, _TWINS)


def _applied(fit: Fit, waves: Waves, beams: _Beams, best: _Explanations) -> tuple[Waves, Waves]:
    """The waves as explained, and the twins that some of them have."""
    sweep, found = fit.sweep, best.parameters.astype(float)
    patterns = best.parameters.copy()
    patterns[:, :ASTIGMATISM], patterns[:, TWIN:] = np.eye(1, ASTIGMATISM), 0
    weights = beams.models(np.arange(len(waves)), patterns, (best.lit > 0).astype(np.float32))
    peaks = np.clip(np.abs(weights).max(axis=1), 1e-6, 1)
    weights /= peaks[:, None]
    twinned = best.shapes == _TWINS
    plain_doubts = beams.noise / (2 * len(sweep.aperture))

    def placed(tilts: Floats, scales: Floats) -> Waves:
        steps = np.zeros((len(waves), PARAMETERS))
        steps[:, :2] = np.einsum("na,nab->nb", tilts, beams.whiteners) / sweep.wavenumber
        steps[:, FOCUS] = -found[:, DEFOCUS] / sweep.focus_rad_m
        return moved(sweep, waves, steps).but(
            amplitudes=(scales[:, 0] + 1j * scales[:, 1]) * beams.sizes * peaks,
            weights=weights,
            shapes=np.where(twinned, Shape.PLAIN, best.shapes),
            doubts=np.where(
                np.isin(best.shapes, _SMOOTH), np.maximum(best.doubts - plain_doubts, 0), 0
            ),
            tied=beams.clocked & (best.parameters[:, DEFOCUS] == beams.start[:, DEFOCUS]),
        )

    tilts = found[:, TILT : TILT + 2]
    twins = placed(tilts + found[:, TWIN_TILT:], found[:, TWIN:TWIN_TILT])[twinned]
    return placed(tilts, found[:, SCALE:TILT]), twins
