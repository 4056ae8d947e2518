"""One position and heading for each vehicle; over frames, a track."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from compop.estimate import Estimate, Vehicle
from compop.metrics import match_points
from raysim.arrays import Bools
from raysim.simulation.truth import Truth
from raysim.validation.answers import BadAnswer, as_columns, as_estimate
from raysim.validation.metrics.sets import Columns, compare_sets, nees, rms, wrapped

DEGREE = np.pi / 180
POSE_SHAPES = {
    "positions_m": (3,),
    "headings_rad": (),
    "velocities_m_s": (3,),
    "covariances": (3, 3),
    "ids": (),
}


@dataclass(frozen=True, eq=False)
class Poses:
    """An estimator's answer for V vehicles at one time. For one, the first axis may be left out."""

    positions_m: Any  # (V, 3) the mean of each one's antennas
    headings_rad: Any = None  # (V,) from +x toward +y
    velocities_m_s: Any = None  # (V, 3)
    covariances: Any = None  # (V, 3, 3) of the positions, in m²
    ids: Any = None  # (V,) numbers that stay with a vehicle from frame to frame


def as_poses(answer: object) -> Poses:
    """Check `Poses` or a dict of their fields, or make them of positions or of an `Estimate`."""
    if isinstance(answer, Estimate):
        answer = _poses_of([each for each in as_estimate(answer).vehicles if len(each.points_m)])
    elif not isinstance(answer, Poses | dict):
        answer = Poses(answer)
    poses = Poses(**as_columns(answer if isinstance(answer, dict) else vars(answer), POSE_SHAPES))
    if poses.ids is not None and len(set(poses.ids)) < len(poses.ids):
        raise BadAnswer("returned the same id for two vehicles")
    return poses


def _poses_of(vehicles: list[Vehicle]) -> Poses:
    def of_all(values: list[Any]) -> list[Any] | None:
        return None if not values or any(each is None for each in values) else values

    turns = of_all([each.pose for each in vehicles])
    return Poses(
        [each.points_m.mean(axis=0) for each in vehicles],
        turns and [np.arctan2(each.rotation[1, 0], each.rotation[0, 0]) for each in turns],
        of_all([getattr(each, "velocity_m_s", None) for each in vehicles]),
    )


def required_vehicles(truth: Truth, against: str) -> Bools:
    """(V,) those that must be found."""
    return np.array([against == "all" or each.detectable.any() for each in truth.vehicles])


def score_poses(poses: Poses, truth: Truth, against: str, cutoff_m: float) -> Columns:
    """Errors are of the nearest one-to-one pairs, however far; the cut-off counts the misses."""
    true_m = np.array([each.position_m for each in truth.vehicles])
    own, found, _ = match_points(poses.positions_m, true_m)
    errors_m = poses.positions_m[own] - true_m[found]

    def errors_in(stated: Any, key: str) -> Any:
        true = [getattr(truth.vehicles[each], key) for each in found]
        known = stated is not None and len(true) and all(each is not None for each in true)
        return stated[own] - np.array(true) if known else np.empty(0)

    return {
        "rms_error_m": rms(errors_m) if len(own) else np.inf,
        **compare_sets(poses.positions_m, true_m, required_vehicles(truth, against), cutoff_m),
        "heading_error_deg": rms(wrapped(errors_in(poses.headings_rad, "heading_rad")), DEGREE),
        "velocity_error_m_s": rms(errors_in(poses.velocities_m_s, "velocity_m_s")),
        "nees": nees(errors_m, None if poses.covariances is None else poses.covariances[own]),
    }


def identity_switches(
    track: Sequence[Poses], truths: Sequence[Truth], cutoff_m: float
) -> list[int | None]:
    """In each frame, how many vehicles have another id than when they were last found."""
    last: dict[str, float] = {}
    counts: list[int | None] = []
    for poses, truth in zip(track, truths, strict=True):
        if poses.ids is None:
            counts.append(None)
            continue
        true_m = np.array([each.position_m for each in truth.vehicles])
        own, found, _ = match_points(poses.positions_m, true_m, cutoff_m)
        now = {truth.vehicles[v].name: poses.ids[row] for row, v in zip(own, found, strict=True)}
        counts.append(sum(bool(last.get(name, each) != each) for name, each in now.items()))
        last |= now
    return counts
