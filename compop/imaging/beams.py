"""The explanations that compete for a beam: a sphere, an astigmatic wave, or two waves.

Each may lie partly in shadow, and has a random envelope for what it leaves. The evidence chooses.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from compop.arrays import Bools, Columns, Complexes, Floats, Ints, Samples
from compop.compiled import in_chunks
from compop.imaging import autofocus_kernels as kernels
from compop.imaging.autofocus import SHADOWS, Projections, knife_edge, second_wave
from compop.imaging.autofocus_kernels import EDGE, HELD, RATES, TILT
from compop.imaging.envelopes import energy
from compop.imaging.fit import moved
from compop.imaging.hessian import cubic_spread
from compop.imaging.sweep import Sweep
from compop.imaging.waves import ACROSS, FOCUS, PARAMETERS, Waves

PRICE_OF_SHADOW = float(np.log(SHADOWS))
_MOST_SHADOWS = 3
_LEAST_PENUMBRA = 0.08
_NEARBY_CELLS = 100  # in which a second wave is sought
_PRICE_OF_SCALE = 6.0
_VERY_ROUGH = 0.02  # share of a beam's energy
_FEWEST_ANTENNAS = 16  # with fewer, a curved wave or a shadow could fit anything
_NO_EDGE = np.empty((0, 2), np.complex64)


def price_of_wave(snr: Floats) -> Floats:
    """Occam's factor, in log-likelihood, for five more parameters near a known wave."""
    return np.log(_NEARBY_CELLS) + 2.5 * np.log1p(snr)


@dataclass(frozen=True, eq=False)
class Explanations(Columns):
    """Of n beams."""

    rows: Ints  # (n,) which
    values: Floats  # (n, 14) as `autofocus_kernels` has them
    curved: Bools  # (n,)
    weights: Samples  # (n, M) the wave's size at each antenna, shadows included
    shadows: Floats  # (n,) what those cost
    prices: Floats  # (n,) what those and its curvature cost
    amplitudes: Complexes  # (n, 2) of the wave, and of any second one
    left: Samples  # (n, M) the residual, with the wave's phase removed
    spectra: Floats  # (n, 3) of the random envelope that explains it
    costs: Floats  # (n,) −log evidence

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def rough(self) -> Bools:
        return self.spectra[:, 0] > 0

    def or_better(self, rivals: "Explanations") -> "Explanations":
        """With those rivals that cost less. A beam may have several."""
        if not np.any(rivals.costs < self.costs[self.rows.searchsorted(rivals.rows)]):
            return self
        every = self + rivals
        order = np.lexsort([every.costs, every.rows])
        return every[order[every.rows[order].searchsorted(self.rows)]]


class Beams:
    """What the antennas hold at each wave's delay, with that wave put back."""

    def __init__(
        self, sweep: Sweep, waves: Waves, residuals: Samples, noise: Floats, like: Waves
    ) -> None:
        """`residuals` are as `Match.values`. Each wave may be shaped `like` a neighbour."""
        geometry, count = sweep.geometry(waves, aberrations=True), len(waves)
        self._sweep, self._waves, self._noise = sweep, waves, noise
        self._root, self._tapers = np.float32(np.sqrt(sweep.comb.tones)), geometry[:, 1]
        self._rates = geometry[:, 2:] * np.float32(sweep.comb.wavenumber)
        own = waves.widened(residuals.shape[1]).envelopes * self._tapers
        self._data = (residuals + own * waves.amplitudes[:, None].astype("c8")) * self._root
        self._present = Explanations(
            np.arange(count),
            np.zeros((count, kernels.PARAMETERS)),
            waves.curved,
            self._tapers.astype(np.complex64),
            np.zeros(count),
            np.zeros(count),
            np.zeros((count, 2), complex),
            self._data,
            np.zeros((count, 3)),
            np.full(count, np.inf),
        )
        self._sphere, self._like = self._present.values.copy(), self._present.values.copy()
        self._sphere[:, 3:RATES] = -waves.aberrations
        changes = np.column_stack([like.focus - waves.focus, like.aberrations - waves.aberrations])
        self._like[:, 2:RATES] = changes * like.curved[:, None]

    def explain(self, *, twins: bool, shapes: bool) -> Explanations:
        """The cheapest explanation of each beam."""
        present, yes = self._present, np.ones(len(self._waves), bool)
        spheres = present.but(values=self._sphere, curved=~yes)
        if not shapes or len(self._sweep.aperture) < _FEWEST_ANTENNAS:
            best = self._tried(spheres)
        else:
            both = self._tried(spheres + present.but(curved=yes))
            best, bent = both[: len(yes)], self._astigmatic(both[len(yes) :])
            best = self._shadowed(best, bent.rough | (bent.costs > best.costs))
            # A curved wave may have the shadows that the sphere found, or others.
            found = best[best.rough & (best.shadows > 0)]
            bent = self._shadowed(bent, bent.costs < best.costs)
            best = best.or_better(bent + self._tried(found.but(curved=yes[found.rows])))
        if not twins:
            return best
        # A second wave is worth trying only where the first alone needs some excuse.
        excused = best.rough | (best.curved & ~present.curved) | (best.shadows > 0)
        best = best.or_better(self._twinned(present[excused]))
        rough = self._very_rough(best)
        alike = present.but(values=self._like, curved=yes)[rough & self._like.any(axis=1)]
        shaded = best[best.rough & (best.shadows > 0)]
        return best.or_better(self._twinned(alike + shaded))

    def as_twins(self) -> Explanations:
        """Each beam as two waves, whatever that costs."""
        return self._twinned(self._present)

    def applied(
        self, best: Explanations, *, random: bool = True, final: bool = False
    ) -> tuple[Waves, Waves]:
        """The waves as explained, and each one's second wave, which may have no amplitude.

        Unless `random`, the random part of each envelope is left in the residual. So is a pair's,
        in which a later search may find a third wave, unless it is large and this is `final`.
        """
        sweep, waves, count = self._sweep, self._waves, len(self._sweep.aperture)
        single, first = best.amplitudes[:, 1] == 0, best.amplitudes[:, :1] + 1e-30
        rough = best.rough & random & (single | (final & self._very_rough(best)))
        shaded = np.ones_like(best.weights)
        sizes = np.maximum(self._tapers[:, :count], 1e-3)
        shaded[best.shadows > 0, :count] = (best.weights[:, :count] / sizes)[best.shadows > 0]
        means = sweep.modes.mean(best.left[:, :count], best.spectra) * rough[:, None]
        envelopes, levels = shaded.copy(), best.spectra[:, 2]
        envelopes[:, :count] += means / first / sizes
        misfits = energy(best.left[:, :count] - means) / levels + count * np.log(levels)
        width = shaded.shape[1] * bool(rough.any() or best.shadows.any())
        other = waves.but(
            envelopes=np.ascontiguousarray(shaded[:, :width]),
            prices=best.prices,
            roughness=np.zeros((len(waves), 2)),
            curved=best.curved,
            slopes_m=waves.slopes_m * single,
            tied=waves.tied & ~best.curved,
        )
        one = other.but(
            envelopes=np.ascontiguousarray(envelopes[:, :width]),
            prices=np.where(rough, best.costs - misfits, best.prices),
            roughness=rough[:, None]
            * np.column_stack([best.spectra[:, :1] / np.abs(first) ** 2, best.spectra[:, 1]]),
        )
        steps = np.zeros((len(waves), PARAMETERS))
        steps[:, ACROSS:] = best.values[:, :RATES]
        one = moved(sweep, one, steps).but(amplitudes=first[:, 0] / self._root)
        steps[:, ACROSS:FOCUS] += best.values[:, TILT:EDGE]
        return one, moved(sweep, other, steps).but(amplitudes=best.amplitudes[:, 1] / self._root)

    def _very_rough(self, best: Explanations) -> Bools:
        return best.rough & (energy(best.left) > _VERY_ROUGH * energy(self._data))

    def _astigmatic(self, best: Explanations) -> Explanations:
        """As it was fitted from its present shape, along a line of focus, or like a neighbour."""
        left, antennas = energy(best.left), len(self._sweep.aperture)
        spread = left - antennas * self._noise > (energy(self._data) - left) / 2
        if not spread.any():
            return best
        start = self._present.but(curved=best.curved)[spread]
        values = start.values.copy()
        values[:, :5] = Projections(start.left, start.weights, self._rates[spread]).line_focus()
        alike = start.but(values=self._like[spread])
        alike = alike[np.flatnonzero(alike.values.any(axis=1))]
        return best.or_better(self._tried(start.but(values=values) + alike))

    def _shadowed(self, best: Explanations, worth_trying: Bools) -> Explanations:
        """Add shadows, sharp or with fringes, while they pay."""
        now = best[best.rough & worth_trying]
        for _ in range(_MOST_SHADOWS):
            if not len(now):
                break
            beams = (now.weights + now.left / (now.amplitudes[:, :1] + 1e-30)).astype(np.complex64)
            across = Projections(beams, now.weights, self._rates[now.rows])
            start = now.but(shadows=now.shadows + PRICE_OF_SHADOW)
            rival = self._tried(start.but(weights=now.weights * across.shadow()))
            values = now.values.copy()
            tilts, values[:, EDGE:] = across.penumbra()
            values[:, :2] += tilts
            soft = start.but(values=values)[rival.rough]
            rival = rival.or_better(self._tried(soft, fringes=(2.0, 3.0, 4.5, 12.0)))
            best, now = best.or_better(rival), rival[(rival.costs < now.costs) & rival.rough]
        return best

    def _twinned(self, start: Explanations) -> Explanations:
        if not len(start):
            return start
        values, left = start.values.copy(), self._fitted(start, 1, 0, _NO_EDGE).left
        values[:, TILT:EDGE] = second_wave(left, self._rates[start.rows])
        return self._tried(start.but(values=values), waves=2)

    def _tried(
        self, start: Explanations, waves: int = 1, fringes: tuple[float, ...] = ()
    ) -> Explanations:
        """Fitted from this start, and with their evidence."""
        if not len(start):
            return start
        found = start
        for table in [*map(knife_edge, fringes)] or [_NO_EDGE]:
            found = self._fitted(
                found.but(weights=start.weights), waves, 12 if waves > 1 else 6, table
            )
        noise, left = self._noise[start.rows], found.left[:, : len(self._sweep.aperture)]
        costs, spectra = self._sweep.modes.explain(left, noise)
        snr = np.abs(found.amplitudes) ** 2 * (energy(found.weights) / spectra[:, 2])[:, None]
        shadows = start.shadows + bool(fringes) * np.log1p(snr[:, 0])
        if fringes:  # a slight taper is as likely a second wave's
            sizes = np.abs(
                found.weights[:, : left.shape[1]] / (start.weights[:, : left.shape[1]] + 1e-9)
            )
            costs[np.std(sizes, axis=1) < _LEAST_PENUMBRA] = np.inf
        prices = shadows
        if start.curved.any():
            prices = prices + start.curved * self._price_of_curvature(found, snr[:, 0])
        if waves > 1:
            # Two waves at two delays also explain a slope across the band.
            sloped = self._waves.slopes_m[start.rows] != 0
            costs += price_of_wave(snr.min(axis=1)) - sloped * np.log1p(snr.min(axis=1)) / 2
        costs += prices
        return found.but(shadows=shadows, prices=prices, spectra=spectra, costs=costs)

    def _price_of_curvature(self, found: Explanations, snr: Floats) -> Floats:
        """Occam's factors for an astigmatism whose scale is unknown, and for the cubic terms."""
        size_m, wavenumber = self._sweep.aperture.spread_m[0], self._sweep.comb.wavenumber
        astigmatism = found.values[:, 3:5] - self._sphere[found.rows, 3:5]
        spread = cubic_spread(self._waves.focus[found.rows] + found.values[:, 2], astigmatism)
        bend = np.sum(astigmatism**2, axis=1) * (wavenumber * size_m**2) ** 2  # rad²
        cubic = (spread * wavenumber * size_m**3) ** 2
        # A strong astigmatism also spreads the directions in which the wave was sought.
        return _PRICE_OF_SCALE + np.log1p(snr * bend) + np.log1p(bend) + 2 * np.log1p(snr * cubic)

    def _fitted(
        self, start: Explanations, waves: int, iterations: int, edge: Samples
    ) -> Explanations:
        rows, values, weights = start.rows, start.values.copy(), start.weights.copy()
        sphere, stiffness = self._sphere[rows], np.full(values.shape, HELD)
        stiffness[:, :2] = 0
        stiffness[:, TILT:EDGE], stiffness[:, EDGE:] = HELD * (waves == 1), HELD * (len(edge) == 0)
        curved, noise = start.curved, self._noise[rows] / 2
        bending = noise * self._sweep.aperture.nearest_m**2
        stiffness[:, 2] = np.where(self._waves.tied[rows] & ~curved, HELD, bending)
        if curved.any():
            focus = self._waves.focus[rows] + values[:, 2]
            cubic = noise / cubic_spread(focus, values[:, 3:5] - sphere[:, 3:5]) ** 2
            stiffness[curved, 3:5], stiffness[curved, 5:RATES] = (
                bending[curved, None],
                cubic[curved, None],
            )
        amplitudes, left = np.zeros((len(rows), 2), complex), np.empty_like(weights)
        beams = self._data, self._rates, self._noise, rows, weights, values, sphere
        fit = partial(kernels.fit_beams, *beams, stiffness, edge, waves, iterations)
        in_chunks(partial(fit, amplitudes, left), len(rows), smallest_chunk=4)
        return start.but(values=values, weights=weights, amplitudes=amplitudes, left=left)
