"""How far an estimate is from the truth."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from compop import metrics
from compop.estimate import Estimate, Mirror, Status, Vehicle
from compop.io.files import FilePath, write_json
from compop.waveform import wrap_clock_offset
from raysim.arrays import Floats
from raysim.errors import InputError, require_type
from raysim.simulation.truth import TrueVehicle, Truth
from raysim.validation.answers import BadAnswer, as_estimate

Against = Literal["detectable", "all"]


@dataclass(frozen=True)
class Score:
    """Errors over all vehicles. None means that there was nothing to compare."""

    status: str  # the least certain vehicle's, or "none" if no vehicle was found
    against: Against  # which true antennas had to be found
    hausdorff_m: float  # infinite if no point was estimated
    rms_error_m: float | None  # of the estimated points, paired one to one with antennas
    ospa_m: float
    missed_points: int
    false_points: int
    estimated_points: int
    true_points: int  # those that had to be found
    cutoff_m: float  # a point farther than this from its antenna is false, and the antenna missed
    position_std_m: float | None  # the largest that the estimate states
    clock_error_s: float | None  # the worst vehicle's, as a magnitude
    mirror_angle_error_deg: float | None  # the worst estimated mirror's
    mirror_offset_error_m: float | None  # likewise, measured where the true reflection lies
    times_s: Mapping[str, float] = field(default_factory=dict)  # by stage

    def save(self, path: FilePath) -> None:
        """Write the score as JSON, with null for what is infinite or missing."""
        write_json(path, asdict(self))


def require_scoring(against: Against, cutoff_m: float) -> None:
    """Refuse, before long work, a way of scoring that does not exist."""
    if against not in get_args(Against):
        raise InputError(f'against is {against!r}, and must be "detectable" or "all".')
    if not 0 < cutoff_m < np.inf:
        raise InputError(f"cutoff_m is {cutoff_m}, and must be a positive length.")


def score(
    estimate: Estimate | ArrayLike,
    truth: Truth,
    *,
    against: Against = "detectable",
    cutoff_m: float = 0.1,
) -> Score:
    """Compare an estimate, or (N, 3) points, with the truth.

    An antenna too faint to be detectable may be found, but need not be, unless `against` is "all".
    """
    require_scoring(against, cutoff_m)
    require_type("truth", truth, Truth, "It comes second, from raysim.simulate or load_truth.")
    try:
        estimate = as_estimate(estimate)
    except BadAnswer as error:
        raise InputError(f"the estimator {error}.") from None
    points_m, antennas_m = estimate.points_m, truth.points_m
    required = truth.detectable if against == "detectable" else np.ones(len(antennas_m), bool)
    paired_points, paired_antennas, _ = metrics.match_points(points_m, antennas_m, cutoff_m)
    counted = required.copy()
    counted[paired_antennas] = True
    farthest_m = np.concatenate(
        [
            metrics.nearest_distances_m(points_m, antennas_m),
            metrics.nearest_distances_m(antennas_m[required], points_m),
        ]
    )
    errors_m = metrics.point_errors_m(points_m, antennas_m)
    pairs = [(each, _nearest_vehicle(each, truth)) for each in estimate.vehicles]
    mirror_errors = [
        _mirror_error(mirror, true, truth)
        for vehicle, true in pairs
        for mirror in vehicle.mirrors
        if truth.mirrors
    ]
    statuses = [each.status for each in estimate.vehicles]
    return Score(
        status=max(statuses, key=get_args(Status).index) if statuses else "none",
        against=against,
        hausdorff_m=float(farthest_m.max()) if len(farthest_m) else np.inf,
        rms_error_m=float(np.sqrt(np.mean(errors_m**2))) if len(errors_m) else None,
        ospa_m=metrics.ospa_m(points_m, antennas_m[counted], cutoff_m),
        missed_points=int(counted.sum()) - len(paired_antennas),
        false_points=len(points_m) - len(paired_points),
        estimated_points=len(points_m),
        true_points=int(required.sum()),
        cutoff_m=cutoff_m,
        position_std_m=_worst([each.position_std_m for each in estimate.vehicles]),
        clock_error_s=_worst([_clock_error_s(*pair, truth.step_hz) for pair in pairs]),
        mirror_angle_error_deg=_worst([angle_deg for angle_deg, _ in mirror_errors]),
        mirror_offset_error_m=_worst([offset_m for _, offset_m in mirror_errors]),
    )


def reflection_point_m(mirror: Mirror, source_m: Floats, receiver_m: Floats) -> Floats:
    """(3,) where a single bounce between the two points meets the plane."""
    heights_m = np.array([source_m, receiver_m]) @ mirror.normal - mirror.offset_m
    share = abs(heights_m[0]) / max(np.abs(heights_m).sum(), np.finfo(float).tiny)
    between_m = source_m + share * (receiver_m - source_m)
    return 0.5 * (between_m + mirror.reflect(between_m))


def _worst(values: list[float | None]) -> float | None:
    return max((float(each) for each in values if each is not None), default=None)


def _nearest_vehicle(vehicle: Vehicle, truth: Truth) -> TrueVehicle:
    """The true vehicle that the points lie on, or on one of whose images they lie."""

    def distance_m(true: TrueVehicle) -> float:
        seen_m = np.vstack([true.points_m, *(route.images_m for route in true.routes)])
        return float(metrics.nearest_distances_m(vehicle.points_m, seen_m).sum())

    return truth.vehicles[0] if len(truth.vehicles) == 1 else min(truth.vehicles, key=distance_m)


def _clock_error_s(vehicle: Vehicle, true: TrueVehicle, step_hz: float) -> float | None:
    if vehicle.clock_offset_s is None:
        return None
    return abs(wrap_clock_offset(vehicle.clock_offset_s - true.clock_offset_s, step_hz))


def _mirror_error(mirror: Mirror, vehicle: TrueVehicle, truth: Truth) -> tuple[float, float]:
    """Angle and offset from the true mirror that images the vehicle most nearly alike."""
    centre_m = vehicle.points_m.mean(axis=0)
    image_m = mirror.reflect(centre_m)
    true = min(truth.mirrors, key=lambda each: np.sum((each.reflect(centre_m) - image_m) ** 2))
    sine = np.linalg.norm(np.cross(mirror.normal, true.normal))
    angle_deg = np.degrees(np.arctan2(sine, abs(mirror.normal @ true.normal)))
    spot_m = reflection_point_m(true, centre_m, truth.rx_positions_m.mean(axis=0))
    return float(angle_deg), float(abs(spot_m @ mirror.normal - mirror.offset_m))
