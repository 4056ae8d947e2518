"""One vehicle in one frame, in the form that a track takes it."""

from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.bodies.report import Found
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.estimate import Vehicle
from compop.inference.evidence import LAYOUT_STD_M
from compop.inference.fit import Fit
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.report import describe
from compop.inference.status import Verdict
from compop.tracking.motion import Belief
from compop.tracking.shape import Points

_LASTING_SHARE = 0.5  # of the variance off real bodies, whose glints move little between frames


class Sighting(NamedTuple):
    """What is not known is None."""

    frame: int
    time_s: float
    vehicle: Vehicle
    centre_m: Floats  # of the array, which is the fit's origin
    points: Points | None = None
    clock: Belief | None = None  # of c times the offset
    fit: Fit | None = None  # by planes, panels and edges

    @property
    def sources(self) -> Ints:
        """Those that the fit explains."""
        return self.fit.model.links[self.fit.model.heard] if self.fit else np.empty(0, int)


def of_verdict(
    frame: int, time_s: float, seen: Observations, verdict: Verdict, known: Priors, strays: Bools
) -> Sighting:
    """From a search for routes."""
    vehicle, fit, kept = describe(seen, verdict, known, strays)
    assert vehicle.point_probability is not None
    variances, axes = np.linalg.eigh(fit.covariance)
    errors = fit.sensitivity[kept] @ (axes * np.sqrt(np.maximum(variances, 0)))
    # The next frame has the same array, and the same doubts about the panels' shapes.
    common = len(fit.model.common)
    array = slice(common - seen.shared_errors.shape[2], common)
    levers = fit.sensitivity[kept].mean(axis=0) @ fit.covariance[:, array]
    lasting = levers @ np.linalg.solve(fit.covariance[array, array], levers.T)
    lasting += np.broadcast_to(fit.model_covariance, fit.own_covariance.shape)[kept].mean(axis=0)
    points = Points(
        vehicle.points_m, fit.own_covariance[kept], errors, vehicle.point_probability, lasting
    )
    clock = Belief(time_s, verdict.fit.model.common[:1], verdict.fit.covariance[:1, :1])
    return Sighting(frame, time_s, vehicle, seen.image.centre_m, points, clock, verdict.fit)


def of_bodies(frame: int, time_s: float, seen: Observations, found: Found) -> Sighting:
    """From a layout that was placed off real bodies."""
    vehicle, middle = found.vehicle, found.errors_m.mean(axis=0)
    assert vehicle.clock_offset_s is not None
    points = Points(
        vehicle.points_m,
        np.tile(LAYOUT_STD_M**2 * np.eye(3), (len(found.errors_m), 1, 1)),
        np.sqrt(1 - _LASTING_SHARE) * found.errors_m,
        np.ones(len(found.errors_m)),
        _LASTING_SHARE * middle @ middle.T,
    )
    clock_m = np.array([vehicle.clock_offset_s * SPEED_OF_LIGHT_M_S])
    clock = Belief(time_s, clock_m, np.array([[found.clock_std_m**2]]))
    return Sighting(frame, time_s, vehicle, seen.image.centre_m, points, clock)
