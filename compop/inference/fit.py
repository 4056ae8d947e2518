"""The joint fit of every block of unknowns to the linked sources, and its covariance.

Given the shared unknowns, each antenna is a small problem of its own. So the antennas are
eliminated, and Gauss-Newton runs on the rest. Student's t weights make it robust, and what a route
misses beyond noise is measured from its residuals as the fit goes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from compop.arrays import Floats, Ints
from compop.geometry.routes import Optics
from compop.inference.densities import DEGREES, student_weights, whitener
from compop.inference.evidence import LAYOUT_STD_M, RUNG_COST, Evidence, weigh
from compop.inference.model import PARTS, Model, linearise
from compop.inference.observations import LEAST_MISFIT, Observations

_MAX_STEPS = 12
_SETTLED = 0.3  # the χ² that a step must gain
_STRIDE = 0.3  # in metres or radians: a surface that the data hold more loosely is left be
_LONGEST_STEP_M = 1.0
_UNKNOWN_M = 100.0  # the deviation of an antenna in a direction that nothing measures
_MISFITS = LEAST_MISFIT[:, None] * 2.0 ** np.arange(14)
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
    for count in range(steps + 1):
        linear = linearise(seen, model, model.points_m[antennas], routes, sources)
        noise = model.noise(seen, routes, sources)
        rows = np.dstack([linear.jacobian, linear.gaps]).reshape(len(sources), 2, 3, -1)
        roots = whitener(noise)
        if count == 0 and steps:  # a false link must not throw the first step
            squares = np.sum((roots @ rows[..., -1:]) ** 2, axis=(2, 3))
            weights = student_weights(squares / np.maximum(1, np.median(squares, axis=0)))
        problem = _Problem(model, antennas, (roots * np.sqrt(weights)[..., None, None]) @ rows, std)
        if settled or count == steps:
            break
        step, own_steps_m = problem.step()
        whole = np.column_stack([own_steps_m[antennas], np.tile(step, (len(sources), 1))])
        gaps = (linear.gaps + np.einsum("nkg,ng->nk", linear.jacobian, whole)).reshape(-1, 2, 3)
        misfit = _misfit(seen, model, routes, sources, gaps, problem.redundancy())
        squares = np.sum(np.einsum("npij,npj->npi", roots, gaps) ** 2, axis=2)
        gain = np.sum(
            weights * np.sum((roots @ rows[..., -1:]) ** 2, axis=(2, 3)) - weights * squares
        )
        settled = count > 0 and gain < _SETTLED + 0.01 * len(sources)
        model = replace(model.stepped(step, own_steps_m), misfit=misfit)
        roots = whitener(model.noise(seen, routes, sources))
        weights = student_weights(np.sum(np.einsum("npij,npj->npi", roots, gaps) ** 2, axis=2))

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


class _Problem:
    """Least squares on whitened rows [by the antenna | by the shared unknowns | gap]."""

    def __init__(self, model: Model, antennas: Ints, rows: Floats, std: Floats) -> None:
        self.links, self.std, self.common = len(antennas), std, len(model.common)
        rows, owners = rows.reshape(-1, 3, rows.shape[-1]), np.repeat(antennas, 2)
        self.layout_gaps_m = None
        if model.layout is not None:
            surveyed = _layout_rows(model)
            self.layout_gaps_m = surveyed[..., -1]
            rows = np.concatenate([rows, surveyed / LAYOUT_STD_M])
            owners = np.append(owners, np.arange(len(surveyed)))
        count = len(owners)
        shape = (count, len(model.points_m))
        self.sum = csr_array((np.ones(count), owners, np.arange(count + 1)), shape).T
        self.by_antenna, self.owners = rows[..., :3], owners
        products = (self.by_antenna.swapaxes(1, 2) @ rows).reshape(count, -1)
        products = (self.sum @ products).reshape(len(model.points_m), 3, -1)
        self.own_information = products[..., :3] + np.eye(3) / _UNKNOWN_M**2
        self.own_covariance: Floats = np.linalg.inv(self.own_information).astype(float)
        self.products = products[..., 3:]
        self.follow = self.own_covariance @ self.products
        self.reduced = rows[..., 3:] - self.by_antenna @ self.follow[owners]

        flat = self.reduced.reshape(3 * count, -1)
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
        damped = self.own_information + np.eye(3) / _LONGEST_STEP_M**2
        own_m = -np.linalg.solve(damped, self.products @ np.append(step, 1)[:, None])[..., 0]
        share = 1 / max(1.0, np.median(np.linalg.norm(own_m, axis=1)) / _LONGEST_STEP_M)
        return share * step, share * own_m

    def redundancy(self) -> Floats:
        """(N, 2, 3) the share of each link's error that the fit leaves in its residuals."""
        shared = self.reduced[..., :-1]
        leverage = np.sum(self.by_antenna @ self.own_covariance[self.owners] * self.by_antenna, 2)
        leverage += np.sum(shared @ self.covariance * shared, axis=2)
        return np.clip(1 - leverage[: 2 * self.links], 1e-3, 1).reshape(-1, 2, 3)

    def widening(self) -> float:
        """The sandwich estimate sees errors that the stated ones miss. It may only widen them."""
        scores = self.sum @ np.einsum("nkg,nk->ng", self.reduced[..., :-1], self.reduced[..., -1])
        return max(1.0, float(np.sum(scores @ self.covariance * scores)) / len(self.std))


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
    variances = np.diagonal(seen.covariance[sources], axis1=2, axis2=3)[..., None]
    variances = variances + _MISFITS[PARTS] ** 2
    squares = (gaps**2 / redundancy)[..., None] / variances
    costs = redundancy[..., None] * (
        np.log(variances) + (DEGREES + 1) * np.log1p(squares / DEGREES)
    )
    members = routes == np.arange(len(model.misfit))[:, None]
    costs = (members @ costs.reshape(len(routes), -1)).reshape(len(members), 6, -1) / 2
    costs = np.add.reduceat(costs, [0, 2, 3], axis=1) + RUNG_COST * np.arange(costs.shape[2])
    labelled = seen.orthogonal or model.layout is not None
    most = np.where(model.optics.bent[:, None], _MOST_BENT_RUNGS[int(labelled)], _MOST_FLAT_RUNGS)
    costs[np.arange(costs.shape[2]) > most[..., None]] = np.inf
    return _MISFITS[np.arange(3), costs.argmin(axis=2)]
