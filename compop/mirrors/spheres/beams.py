"""What single waves leave at the antennas, and fits of aperture patterns to that."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.spheres import pattern_kernels as kernels
from compop.mirrors.spheres.fit import moved
from compop.mirrors.spheres.information import FOCUS, PARAMETERS
from compop.mirrors.spheres.pattern_kernels import (
    ASTIGMATISM,
    DEFOCUS,
    FRINGES,
    SCALE,
    TILT,
    TWIN,
    TWIN_TILT,
)
from compop.mirrors.spheres.sweep import Samples, Sweep
from compop.mirrors.spheres.waves import Shape, Waves, tangents

Singles = NDArray[np.float32]

TWINS = -1  # in place of a `Shape`: two sources within a resolution cell
_LEAST_LIT = 0.08  # share of the antennas
# Their parameters trade with the direction.
_SMOOTH = (Shape.TAPERED, Shape.FRINGED, Shape.CURVED, Shape.PATCHED)
# How large each parameter may be, with data of unit size and coordinates of unit spread.
_SPREADS = np.array([1.5, 1.5, 9, 9, 9, 9, 9, 0.3, 0.3, 3, 3, 3, 3, 3, 3, 1, 1, 3, 3, 1])


@dataclass(frozen=True, eq=False)
class Explanations:
    """One for each of N waves."""

    parameters: Singles  # (N, 20)
    lit: Singles  # (N, padded M)
    patches: Samples  # (N, padded M) a further factor
    costs: Floats  # (N,) in units of noise, with the price of the parameters
    doubts: Floats  # (N,)
    shapes: Ints  # (N,)

    def or_better(self, rows: Ints, rivals: "Explanations") -> "Explanations":
        """With the rivals, which are for the given rows, wherever they cost less."""
        wins = rivals.costs < self.costs[rows]
        columns = {name: column.copy() for name, column in vars(self).items()}
        for name, column in columns.items():
            column[rows[wins]] = vars(rivals)[name][wins]
        return Explanations(**columns)


class Beams:
    """What each of N waves alone leaves at the antennas, and coordinates across its beam."""

    def __init__(
        self,
        sweep: Sweep,
        waves: Waves,
        leftovers: Samples,  # (N, padded M) as `Match.values`, with the wave itself subtracted
        levels: Floats,  # (N,) of the background
        clock_ranges_m: Floats,  # (N,) where each should be by its vehicle's clock, or NaN
    ) -> None:
        self.sweep, self.waves = sweep, waves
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
        self.data: Samples = (data + leftovers * present) / self.sizes[:, None]
        self.noise = levels / sweep.tones / self.sizes**2
        self.least_lit = max(_LEAST_LIT * antennas, min(8.0, 0.75 * antennas))

        self.start = np.zeros((len(waves), kernels.PARAMETERS), np.float32)
        self.clocked: Bools = np.isfinite(clock_ranges_m)
        shifts = np.nan_to_num(1 / clock_ranges_m - 1 / waves.ranges_m)
        self.start[:, DEFOCUS] = np.clip(-shifts * sweep.focus_rad_m, -1, 1)
        # The peak of a strongly curved front holds little of its energy.
        smooth = np.abs(self.data @ sweep.aperture.smooth) ** 2
        peak = np.abs(self.data.sum(axis=1)) ** 2 / antennas
        self.spread: Bools = smooth.sum(axis=1) > 1.4 * peak

    def fitted(
        self,
        rows: Ints,
        starts: Singles,
        lit: Singles,
        free: list[int],
        price: Floats | float,
        shape: int,
    ) -> Explanations:
        """The best fit from each wave's (n, S, 20) starts. A known clock holds the defocus."""
        count, tries, _ = starts.shape
        owners, lit = np.repeat(rows, tries), np.repeat(lit, tries, axis=0)
        parameters = starts.reshape(count * tries, kernels.PARAMETERS).copy()
        unit = parameters.copy()
        unit[:, SCALE], unit[:, TWIN] = 1, parameters[:, TWIN_TILT:FRINGES].any(axis=1)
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
        return Explanations(
            parameters[best],
            lit[best],
            np.ones((count, lit.shape[1]), np.complex64),
            results[best, 0] / self.noise[rows] + price,
            results[best, 1] * self.noise[rows],
            np.full(count, shape),
        )

    def models(self, owners: Ints, parameters: Singles, lit: Singles) -> Samples:
        """(R, padded M)"""
        return self._solved(owners, parameters, lit, [], 0)[2]

    def unevenness(self, best: Explanations) -> Floats:
        """(N,) as `Fit.unevenness`, in units of the background, once explained."""
        models = self.models(np.arange(len(self.data)), best.parameters, best.lit)
        left = self.data - models * best.patches
        return np.sum(np.abs(left @ self.sweep.aperture.smooth) ** 2, axis=1) / self.noise

    def shadows(self, rows: Ints, data: Samples, lit: Singles) -> tuple[Floats, Floats]:
        """Each wave's likeliest shadow as (n, 3) n and b, and the (n,) cost that it saves."""
        lines = np.empty((len(rows), 3))
        kernels.find_shadows(self.bases[rows], data, lit, float(self.least_lit), lines)
        whole = np.abs(np.sum(lit * data, axis=1)) ** 2 / np.sum(lit * lit, axis=1)
        edges = np.column_stack([np.cos(lines[:, 0]), np.sin(lines[:, 0]), lines[:, 1]])
        return edges, (lines[:, 2] - whole) / self.noise[rows]

    def applied(self, best: Explanations) -> tuple[Waves, Waves]:
        """The waves as explained, and the twins that some of them have."""
        sweep, waves, found = self.sweep, self.waves, best.parameters.astype(float)
        patterns = best.parameters.copy()
        patterns[:, :ASTIGMATISM], patterns[:, TWIN:FRINGES] = np.eye(1, ASTIGMATISM), 0
        weights = self.models(np.arange(len(waves)), patterns, (best.lit > 0).astype(np.float32))
        weights *= best.patches
        # The brightest part sets the amplitude, but for the overshoot of fringes.
        peaks = np.maximum(np.abs(weights).max(axis=1), 1e-6)
        peaks = np.where(best.shapes == Shape.PATCHED, peaks, np.minimum(peaks, 1))
        weights /= peaks[:, None]
        twinned = best.shapes == TWINS
        plain_doubts = self.noise / (2 * len(sweep.aperture))

        def placed(tilts: Floats, scales: Floats) -> Waves:
            steps = np.zeros((len(waves), PARAMETERS))
            steps[:, :2] = np.einsum("na,nab->nb", tilts, self.whiteners) / sweep.wavenumber
            steps[:, FOCUS] = -found[:, DEFOCUS] / sweep.focus_rad_m
            return moved(sweep, waves, steps).but(
                amplitudes=(scales[:, 0] + 1j * scales[:, 1]) * self.sizes * peaks,
                weights=weights,
                shapes=np.where(twinned, Shape.PLAIN, best.shapes),
                doubts=np.where(
                    np.isin(best.shapes, _SMOOTH), np.maximum(best.doubts - plain_doubts, 0), 0
                ),
                tied=self.clocked & (best.parameters[:, DEFOCUS] == self.start[:, DEFOCUS]),
            )

        tilts = found[:, TILT : TILT + 2]
        twins = placed(tilts + found[:, TWIN_TILT:FRINGES], found[:, TWIN:TWIN_TILT])[twinned]
        return placed(tilts, found[:, SCALE:TILT]), twins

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
