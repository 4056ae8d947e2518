"""From sources to the best model of one vehicle. Searches propose, and the evidence decides."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from compop.arrays import Bools, Floats
from compop.association.bends import across_edges, further_bends, other_shapes
from compop.association.flips import flips
from compop.association.folds import folds, on_a_road
from compop.association.hidden import hidden_vehicles
from compop.association.images import further_images, further_routes
from compop.association.layout import posed
from compop.association.links import relinked
from compop.association.readings import readings
from compop.association.seeds import seed
from compop.bodies.echoes import echoes_of
from compop.bodies.road import road_depth_m
from compop.geometry.kernels import COPY
from compop.geometry.surfaces import surveyed
from compop.inference.evidence import DECISIVE, TURN_COST, UNKNOWN_ROUTE_TURNS
from compop.inference.fit import Fit, fit_model, fitted
from compop.inference.model import Model
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.status import Verdict, is_elsewhere, is_settled
from compop.metrics import nearest_distances_m
from compop.search.doubts import borne_out, has_panels, with_doubts

_MOST_ROUTES = 32
_ROUGH_SHARE = 0.1
_ATTEMPTS = 2
_LARGE_SHARE = 0.1  # of a clock's sources
_MOST_RELINKS = 4
_MOST_READINGS = 3
_HOPELESS = 40.0  # a proposal that starts so far behind is not made good by further links
_LEAST_CLUSTER = 3  # sources that are worth a search of their own
_MIRRORED = np.array([1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Search:
    """Among the sources that other vehicles have left."""

    seen: Observations
    known: Priors
    free: Bools
    refused: set[tuple] = field(default_factory=set)  # proposals that need not be tried again

    def run(
        self, clocks: list[int], hidden: bool, wanted: Callable[[Fit], bool] = bool
    ) -> Verdict | None:
        """From the spherical sources of some of imaging's clocks, and from `hidden` starts too.

        It gives up if the best model of flat mirrors is not `wanted`.
        """
        fits: list[Fit] = []
        for clock in clocks:
            # A clock with under half of the sources that the best model ties cannot beat it.
            if not fits or 2 * np.sum(self.seen.sources.clock == clock) > len(_tied(fits[0].model)):
                fits = self._ranked(fits + self._in_flat_mirrors(clock))
        if fits and not wanted(fits[0]):
            return None
        leaders = self._leaders(fits)
        fits = self._ranked([*map(self.completed, leaders), *fits[len(leaders) :]])
        if fits and not is_settled(fits[0]) and (placed := next(filter(is_settled, fits), None)):
            # Gently curved panels fit as planes worse than as copies, until they too may bend.
            bent = self._reshaped(placed)
            fits = self._ranked([*fits, self.completed(bent) if bent is not placed else None])
        left = self.free & (self.seen.snr > 2 * self.seen.image.detection_snr)
        if fits:
            left[fits[0].model.links[fits[0].model.heard]] = False
        if hidden and left.sum() >= _LEAST_CLUSTER and not (fits and is_settled(fits[0])):
            starts = self._ranked(map(self.settled, hidden_vehicles(self.seen, self.free, left)))
            hopeful = [each for each in starts if each.evidence.total > -_HOPELESS]
            apart = [each for each in hopeful[1:] if is_elsewhere(each, hopeful[0])]
            found = [self._grounded(self.completed(each)) for each in hopeful[:1] + apart[:1]]
            twins = (self.settled(twin) for each in found for twin in across_edges(each.model))
            found += [self.completed(each) for each in self._ranked(twins)[:1]]
            fits = self._ranked([*fits, *(e for e in found if e.evidence.total > DECISIVE)])
        return self.verdict(fits) if fits else None

    def verdict(self, fits: list[Fit]) -> Verdict:
        """On the first of some ranked fits."""
        best, layout_m = borne_out(self.seen, fits[0]), self.known.antenna_layout_m
        rival = next((each for each in self._leaders(fits)[1:] if _is_rival(each, best)), None)
        hand, unlisted = 0.0, 0
        if layout_m is not None:
            bare = fit_model(self.seen, replace(best.model, layout=None).tidied(), 2)
            mirrored = self._with_layout(bare, layout_m * _MIRRORED)
            hand = best.evidence.total - mirrored.evidence.total
            hand *= best.model.layout is not None or mirrored.model.layout is not None
            if not best.model.heard.any(axis=1).all() and (freed := self.settled(bare.model)):
                gaps_m = nearest_distances_m(freed.model.points_m, best.model.points_m)
                unlisted = int(np.sum(freed.model.tied & (gaps_m > 0.1 + 4 * freed.std_m)))
        return Verdict(with_doubts(self.seen, best), rival, hand, self._is_outside(best), unlisted)

    def settled(self, model: Model, floor: float = -np.inf) -> Fit | None:
        """Fit and relink in turn, until the links stay. None if it is of no use."""
        best = self._fitted(model)
        if best is None or best.evidence.total < floor - _HOPELESS:
            return None
        for count in range(_MOST_RELINKS):
            model = relinked(self.seen, best, self.free)
            fit = None if _links(model) == _links(best.model) else self._fitted(model)
            if fit is None or (count and fit.evidence.total < best.evidence.total):
                break
            changed = not np.array_equal(_tied(fit.model), _tied(best.model))
            gain, best = fit.evidence.total - best.evidence.total, fit
            if not changed or (count and gain < DECISIVE):
                break
        return best

    def completed(self, fit: Fit) -> Fit:
        """With every panel, edge and mirror that the evidence bears out, each of its best shape."""
        for _ in range(2):
            start = fit
            fit = self._reshaped(fit)
            if fit.model.layout is None and self.known.antenna_layout_m is not None:
                fit = self._with_layout(fit, self.known.antenna_layout_m)
            fit = self._grown(fit, bends=True)
            if fit is start:
                break
        return fit

    def _grounded(self, fit: Fit) -> Fit:
        """With a road, if it has none. Pairs of sources show one, whatever shapes they came off."""
        if fit.model.optics.road is not None or fit.model.layout is not None:
            return fit
        rows = np.flatnonzero(self.free)
        depth_m = self.known.receiver_height_m or road_depth_m(echoes_of(self.seen, rows))
        if depth_m is None:
            return fit
        trial = self.settled(on_a_road(fit.model, surveyed(np.array([0, 0, 1, -depth_m]))))
        return self._ranked([fit, trial and self.completed(trial)])[0]

    def _in_flat_mirrors(self, clock: int) -> list[Fit]:
        """Growth is greedy, so it starts again from any large image that it cannot explain."""
        own = self.free & (self.seen.sources.clock == clock)
        fits: list[Fit] = []
        left = own
        for attempt in range(_ATTEMPTS):
            start = seed(
                self.seen, np.flatnonzero(own), self.seen.clock_m(clock), self.known.road, left
            )
            if (fit := self._fitted(start)) is not None:
                fits = self._ranked(fits + self._read(self._grown(fit, contrary=attempt == 1)))
            left = own.copy()
            if fits:
                model = fits[0].model
                known = model.links[
                    :, [model.optics.is_known(each) for each in model.optics.routes]
                ]
                left[known[known >= 0]] = False
            if left.sum() < max(2 * _LEAST_CLUSTER, _LARGE_SHARE * own.sum()):
                break
        return fits

    def _read(self, grown: Fit) -> list[Fit]:
        """The readings of a model's images, with the best grown further."""
        grown = self.settled(grown.model) or grown
        for _ in range(_MOST_READINGS):
            models = (readings(self.seen, each, self.known) for each in (grown, *flips(grown)))
            others = [self._fitted(each) for each in chain.from_iterable(models)]
            fits = self._ranked([grown, *others])
            best = fits[0] if fits[0] is grown else self.settled(fits[0].model) or fits[0]
            grown = self._grown(best)
            if grown is best:
                break
        # The others keep their distance from the best, whatever its links have gained since.
        lift = grown.evidence.total - fits[0].evidence.total
        fits, layout_m = [grown, *(_lifted(e, lift) for e in fits[1:])], self.known.antenna_layout_m
        if layout_m is None:
            return fits
        return self._ranked(self._with_layout(each, layout_m) for each in fits)

    def _grown(self, fit: Fit, bends: bool = False, contrary: bool = False) -> Fit:
        seen, free = self.seen, self.free
        flats, curves = np.zeros((2, len(seen)), bool)
        while len(fit.model.optics.routes) < _MOST_ROUTES:
            proposals = chain(
                further_routes(seen, fit, free),
                further_images(seen, fit, free, flats, contrary),
                further_bends(seen, fit, free, curves) if bends else (),
            )
            if (better := self._first_better(fit, proposals)) is fit:
                better = self._first_better(fit, self._regrouped(fit), patient=True)
            if better is fit:
                break
            fit = better
        return fit

    def _regrouped(self, fit: Fit) -> Iterator[Model]:
        """An antenna that was first taken for its own image can only be mended by starting over."""
        key = (
            fit.model.optics.kinds.tobytes(),
            fit.model.optics.routes,
            _tied(fit.model).tobytes(),
            None,
        )
        if fit.model.layout is None and fit.model.shared.any() and key not in self.refused:
            yield from folds(self.seen, fit)
            afresh = relinked(self.seen, fit, self.free, afresh=True)
            if _links(afresh) != _links(fit.model):
                yield afresh
            self.refused.add(key)

    def _reshaped(self, fit: Fit) -> Fit:
        for index in reversed(range(len(fit.model.optics.surfaces))):
            for _ in range(2):
                if index < len(fit.model.optics.surfaces):
                    trials = [fit, *map(self._fitted, other_shapes(self.seen, fit, index))]
                    best = max(filter(None, trials), key=lambda each: each.evidence.total)
                    if best is fit:
                        break
                    fit = self.settled(best.model) or best
        return fit

    def _with_layout(self, fit: Fit, layout_m: Floats) -> Fit:
        return self._first_better(fit, posed(self.seen, fit, layout_m))

    def _first_better(self, fit: Fit, proposals: Iterable[Model], patient: bool = False) -> Fit:
        for proposal in proposals:
            optics, sources = proposal.optics, np.sort(proposal.links[:, -1:], axis=None)
            key = optics.kinds.tobytes(), optics.routes, sources[sources >= 0].tobytes()
            if (
                key in self.refused
                and not patient
                and bool(proposal.layout) == bool(fit.model.layout)
            ):
                continue
            trial = self.settled(proposal, -np.inf if patient else fit.evidence.total)
            if (
                trial is not None
                and trial.evidence.total + self._trust(fit, trial) > fit.evidence.total + 1
            ):
                return trial
            self.refused.add(key)
        return fit

    def _trust(self, fit: Fit, trial: Fit) -> float:
        """A new copy is taken on credit, since a reading may yet find it a simpler route.

        Labelled sources are the vehicle's by some route or other, so theirs gets its whole cost.
        """
        before, after = fit.model, trial.model
        if np.sum(after.optics.kinds == COPY) <= np.sum(before.optics.kinds == COPY):
            return 0.0
        new = np.setdiff1d(_tied(after), _tied(before))
        if len(_tied(after)) < len(_tied(before)) + 2:
            return 0.0
        named = np.sum(self.seen.labels[np.intersect1d(new, after.links[:, -1])] >= 0) > 1
        return TURN_COST * UNKNOWN_ROUTE_TURNS * (1 if named else 0.5)

    def _fitted(self, model: Model) -> Fit | None:
        return fitted(self.seen, model)

    def _is_outside(self, fit: Fit) -> bool:
        return self.known.outside_m(fit.model.extent.centre_m) > min(1.0, 3 * np.median(fit.std_m))

    def _ranked(self, fits: Iterable[Fit | None]) -> list[Fit]:
        """The best first, of those in the search region if any is."""
        ranked = sorted(filter(None, fits), key=lambda each: -each.evidence.total)
        return [each for each in ranked if not self._is_outside(each)] or ranked

    @staticmethod
    def _leaders(fits: list[Fit]) -> list[Fit]:
        """The best, and those that the evidence does not rule out beside it."""
        if not fits:
            return []
        # Where shapes are only approximate, so is the evidence.
        total = fits[0].evidence.total
        margin = DECISIVE + _ROUGH_SHARE * max(total, 0) * has_panels(fits[0].model)
        close = [each for each in fits if each.evidence.total > total - margin]
        close = close[:1] + [each for each in close[1:] if is_elsewhere(each, close[0])]
        return close[:_MOST_READINGS]


def _links(model: Model) -> tuple:
    """Equal for models that differ only in the order of their antennas."""
    return model.optics.routes, sorted(model.links.tolist())


def _is_rival(other: Fit, best: Fit) -> bool:
    """Planes that explain the same sources decisively worse cannot plead an approximate shape."""
    own = _tied(best.model)
    same = np.isin(own, _tied(other.model)).sum() > (1 - _ROUGH_SHARE) * len(own)
    beaten = other.evidence.total < best.evidence.total - DECISIVE
    return is_elsewhere(other, best) and not (same and beaten and not has_panels(other.model))


def _tied(model: Model) -> np.ndarray:
    return np.sort(model.links[model.heard & model.shared[:, None]])


def _lifted(fit: Fit, by: float) -> Fit:
    return replace(fit, evidence=fit.evidence._replace(total=fit.evidence.total + by))
