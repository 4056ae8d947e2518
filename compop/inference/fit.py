"""The joint fit of every block of unknowns to the linked sources, and its covariance.

Given the shared unknowns, each antenna is a small problem of its own. So the antennas are
eliminated, and Gauss-Newton runs on the rest. Student's t weights make it robust, and what a route
misses beyond noise is measured from its residuals as the fit goes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from compop.arrays import Floats, Ints
from compop.geometry.routes import Optics
from compop.inference import kernels
from compop.inference.densities import DEGREES, chi_squares, student_weights, whitener
from compop.inference.evidence import LAYOUT_STD_M, RUNG_COST, Evidence, weigh
from compop.inference.model import PARTS, Model, linearise
from compop.inference.observations import LEAST_MISFIT, Observations

_MAX_STEPS = 12
_SETTLED = 0.3  # the χ² that a step must gain
_STRIDE = 0.3  # in metres or radians: a surface that the data hold more loosely is left be
_LONGEST_STEP_M = 1.0
_UNKNOWN_M = 100.0  # the deviation of an antenna in a direction that nothing measures
_MISFITS = LEAST_MISFIT[:, None] * 2.0 ** np.arange(14)
_RUNG_VARIANCES = (_MISFITS[PARTS.ravel(), :, None] ** 2).astype(np.float32)
_EYE = np.eye(3)
# A route that may miss its sources by a resolution cell gathers clutter, unless labels or a layout
# hold it. These are the last rungs: 2.6 mrad and 26 mm if it is flat; 5 or 20 mrad if it is bent.
_MOST_FLAT_RUNGS = np.array([7, 7, 9])
_MOST_BENT_RUNGS = np.array([[8, 7, 13], [10, 9, 13]])


@dataclass(frozen=True, eq=False)
class Fit:
    """A model at its most probable values."""

    model: Model
    covariance: Floats  # (G, G) of the shared unknowns
    sensitivity: Floats  # (A, 3, G) how each antenna follows them
    own_covariance: Floats  # (A, 3, 3) of each antenna, were they known
    weights: Floats  # (A, R) that each link's place was given
    evidence: Evidence
    model_covariance: Floats | float = 0.0  # (A, 3, 3) what doubt about the shapes adds

    @cached_property
    def shared_covariance(self) -> Floats:
        """(A, 3, 3) the part of each antenna's error that it shares with the others."""
        spread = self.sensitivity @ self.covariance @ self.sensitivity.swapaxes(1, 2)
        return spread + self.model_covariance

    @cached_property
    def std_m(self) -> Floats:
        """(A,) the expected RMS distance of each point from its antenna."""
        return np.sqrt(np.trace(self.own_covariance + self.shared_covariance, axis1=1, axis2=2))

    @cached_property
    def own_std_m(self) -> Floats:
        """(A,) the same, were the shared unknowns known."""
        return np.sqrt(np.trace(self.own_covariance, axis1=1, axis2=2))


def fit_model(seen: Observations, model: Model, steps: int = _MAX_STEPS) -> Fit:
    """Refine a model from a start that is near enough for its links to be right."""
    antennas, routes = np.nonzero(model.heard)
    sources = model.links[antennas, routes]
    std = np.concatenate([seen.common_std, *(each.std for each in model.optics.surfaces)])
    weights, settled = np.ones((len(sources), 2)), False
    roots = whitener(model.noise(seen, routes, sources))
    for count in range(steps + 1):
        linear = linearise(seen, model, model.points_m[antennas], routes, sources)
        before = chi_squares(roots, linear.gaps.reshape(-1, 2, 3))
        if count == 0 and steps:  # a false link must not throw the first step
            middle = np.partition(before, len(before) // 2, axis=0)[len(before) // 2]
            weights = student_weights(before / np.maximum(1, middle))
        weighted = roots * np.sqrt(weights)[..., None, None]
        problem = _Problem(model, antennas, linear.rows, weighted, std)
        if settled or count == steps:
            break
        step, own_steps_m = problem.step()
        gaps = linear.rows @ np.concatenate([np.zeros(3), step, [1.0]])
        gaps += np.einsum("nki,ni->nk", linear.rows[..., :3], own_steps_m[antennas])
        gaps = gaps.reshape(-1, 2, 3)
        gain = float(np.vdot(weights, before - chi_squares(roots, gaps)))
        settled = count > 0 and gain < _SETTLED + 0.01 * len(sources)
        misfit = _misfit(seen, model, routes, sources, gaps, problem.redundancy())
        model = replace(model.stepped(step, own_steps_m), misfit=misfit)
        roots = whitener(model.noise(seen, routes, sources))
        weights = student_weights(chi_squares(roots, gaps))

    occam = -(np.linalg.slogdet(problem.information * np.outer(std, std))[1] + problem.surprise) / 2
    evidence = weigh(
        seen, model, linear.gaps, problem.own_information, problem.layout_gaps_m, occam
    )
    given = np.zeros(model.links.shape)
    given[antennas, routes] = weights[:, 0]
    covariance = problem.covariance * problem.widening()
    return Fit(
        model, covariance, -problem.follow[..., :-1], problem.own_covariance, given, evidence
    )


def fitted(seen: Observations, model: Model) -> Fit | None:
    """The fit of a proposal, or None if it has no links or diverges."""
    if not model.heard.any():
        return None
    try:
        with np.errstate(all="ignore"):
            fit = fit_model(seen, model)
    except np.linalg.LinAlgError:
        return None
    return fit if np.isfinite(fit.evidence.total) and np.isfinite(fit.covariance).all() else None


class Eliminated(NamedTuple):
    """M blocks of three rows, with each of A antennas solved for, given the shared unknowns."""

    rows: Floats  # (M, 3, 3 + G + 1) whitened; after the first three, less what the antenna absorbs
    products: Floats  # (A, 3, 3 + G + 1) each antenna's normal equations
    covariance: Floats  # (A, 3, 3)
    follow: Floats  # (A, 3, G + 1) that covariance times the rest of the products


def eliminated(rows: Floats, roots: Floats, owners: Ints, prior: Floats, count: int) -> Eliminated:
    """Given the blocks' whiteners and antennas, and the (3, 3) prior information of an antenna."""
    columns = rows.shape[2]
    shapes = rows.shape, (count, 3, columns), (count, 3, 3), (count, 3, columns - 3)
    out = Eliminated(*map(np.zeros, shapes))
    out.products[..., :3] = prior
    kernels.eliminate(np.ascontiguousarray(rows), roots, owners, *out)
    return out


class _Problem:
    """Weighted least squares on rows [by the antenna | by the shared unknowns | gap]."""

    def __init__(
        self, model: Model, antennas: Ints, rows: Floats, roots: Floats, std: Floats
    ) -> None:
        self.links, self.std, self.common = len(antennas), std, len(model.common)
        rows, owners = rows.reshape(-1, 3, rows.shape[-1]), np.repeat(antennas, 2)
        roots, self.layout_gaps_m = roots.reshape(-1, 3, 3), None
        if model.layout is not None:
            surveyed = _layout_rows(model)
            self.layout_gaps_m = surveyed[..., -1]
            rows = np.concatenate([rows, surveyed])
            roots = np.concatenate([roots, np.tile(_EYE / LAYOUT_STD_M, (len(surveyed), 1, 1))])
            owners = np.append(owners, np.arange(len(surveyed)))
        self.owners = owners
        self.rows, products, self.own_covariance, self.follow = eliminated(
            rows, roots, owners, _EYE / _UNKNOWN_M**2, len(model.points_m)
        )
        self.own_information, self.products = products[..., :3], products[..., 3:]
        flat = self.rows.reshape(3 * len(owners), -1)[:, 3:]
        normal = flat.T @ flat
        offsets = (each.values - each.mean for each in model.optics.surfaces)
        prior = np.concatenate([[0], model.common[1:], *offsets]) / std
        self.surprise = float(prior @ prior)
        self.information = normal[:-1, :-1] + np.diag(std**-2)
        self.gradient = normal[:-1, -1] + prior / std
        scales = np.outer(*[np.diag(self.information) ** -0.5] * 2)
        self.covariance = scales * np.linalg.inv(
            scales * self.information + 1e-14 * np.eye(len(std))
        )

    def step(self) -> tuple[Floats, Floats]:
        """(G,) for the shared unknowns, and (A, 3) for the antennas."""
        damping = np.diag((np.arange(len(self.std)) >= self.common) / _STRIDE**2)
        step = -np.linalg.solve(self.information + damping, self.gradient)
        roots = whitener(self.own_information + _EYE / _LONGEST_STEP_M**2)
        pulls = np.einsum("aij,aj->ai", roots, self.products @ np.append(step, 1))
        own_m = -np.einsum("aji,aj->ai", roots, pulls)
        middle_m = np.sqrt(np.sort(np.einsum("ai,ai->a", own_m, own_m))[len(own_m) // 2])
        share = 1 / max(1.0, middle_m / _LONGEST_STEP_M)
        return share * step, share * own_m

    def redundancy(self) -> Floats:
        """(N, 2, 3) the share of each link's error that the fit leaves in its residuals."""
        rows, own = self.rows[: 2 * self.links], np.zeros((2 * self.links, 3, 3))
        kernels.spread(rows, self.own_covariance, self.owners, own)
        shared = rows.reshape(6 * self.links, -1)[:, 3:-1]
        leverage = np.einsum("ng,ng->n", shared @ self.covariance, shared).reshape(-1, 3)
        return np.maximum(1 - leverage - np.einsum("nkk->nk", own), 1e-3).reshape(-1, 2, 3)

    def widening(self) -> float:
        """The sandwich estimate sees errors that the stated ones miss. It may only widen them."""
        members = self.owners == np.arange(len(self.follow))[:, None]
        scores = members @ np.einsum("nkg,nk->ng", self.rows[..., 3:-1], self.rows[..., -1])
        measured = len(self.std) - np.sum(np.diag(self.covariance) / self.std**2)  # not by priors
        return max(1.0, float(np.sum(scores @ self.covariance * scores) / max(measured, 1)))


def _layout_rows(model: Model) -> Floats:
    """(A, 3, 3 + G + 1) each antenna less its place in the layout."""
    assert model.layout is not None
    posed = Optics(model.optics.surfaces, ((model.layout.pose,),))
    count, unknowns = len(model.points_m), int(posed.starts[-1])
    placed = posed.arriving(model.layout.points_m, np.zeros(count, int), 3 + unknowns)
    rows = np.zeros((count, 3, 4 + len(model.common) + unknowns))
    rows[..., :3], rows[..., -1] = np.eye(3), model.points_m - placed.apparent_m
    rows[..., -1 - unknowns : -1] = -placed.jacobian[:, :3, 3:]
    return rows


def _misfit(
    seen: Observations, model: Model, routes: Ints, sources: Ints, gaps: Floats, redundancy: Floats
) -> Floats:
    """(R, 3) the likeliest of a ladder of misfits, by restricted maximum likelihood."""
    # Single precision, with the links last, since this is the fit's hot spot.
    noise, squares, shares = (
        np.ascontiguousarray(each.reshape(-1, 6).T, np.float32)[:, None]
        for each in (np.einsum("npkk->npk", seen.covariance[sources]), gaps**2, redundancy)
    )
    variances = noise + _RUNG_VARIANCES
    costs = (DEGREES + 1) * np.log(variances + squares / (DEGREES * shares))
    costs = shares * (costs - DEGREES * np.log(variances))
    members = (routes[:, None] == np.arange(len(model.misfit))).astype(np.float32)
    costs = np.add.reduceat(costs @ members, [0, 2, 3]).transpose(2, 0, 1) / 2
    costs += RUNG_COST * np.arange(costs.shape[2])
    labelled = seen.orthogonal or model.layout is not None
    most = np.where(model.optics.bent[:, None], _MOST_BENT_RUNGS[int(labelled)], _MOST_FLAT_RUNGS)
    costs[np.arange(costs.shape[2]) > most[..., None]] = np.inf
    return _MISFITS[np.arange(3), costs.argmin(axis=2)]
