"""One estimator's outcome on one capture, as a row of results."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from compop.estimate import Estimate
from raysim.arrays import Floats
from raysim.validation.bound import position_bound_m
from raysim.validation.score import Against, require_scoring, score
from raysim.validation.sweep.fingerprint import fingerprint
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.workers.host import Outcome
from raysim.validation.truth import Truth

FAILED = "failed"

_FROM_SCORE = (
    "hausdorff_m",
    "rms_error_m",
    "ospa_m",
    "missed_points",
    "false_points",
    "estimated_points",
    "true_points",
    "against",
    "cutoff_m",
    "position_std_m",
    "clock_error_s",
    "mirror_angle_error_deg",
    "mirror_offset_error_m",
)


@dataclass(frozen=True)
class Scoring:
    """The settings of `score`."""

    against: Against = "detectable"
    cutoff_m: float = 0.1

    def __post_init__(self) -> None:
        require_scoring(self.against, self.cutoff_m)

    def row(self, estimator: str, outcome: Outcome, truth: Truth, bounds: Row) -> Row:
        """A failure scores as an answer with no points: every antenna is missed."""
        estimate = outcome.estimate or Estimate()
        result = score(estimate, truth, against=self.against, cutoff_m=self.cutoff_m)
        row: Row = {"estimator": estimator, "status": result.status}
        row |= {column: getattr(result, column) for column in _FROM_SCORE}
        reasons = [each.reason for each in estimate.vehicles if each.status == result.status]
        row |= bounds | {"paths_complete": bool(truth.complete)}
        row |= {"time_s": outcome.time_s, "reason": "; ".join(reasons)[:1000]}
        if result.rms_error_m is None:
            row["rms_error_m"] = math.inf
        if outcome.estimate is None:
            row |= {"status": FAILED, "ospa_m": self.cutoff_m, "reason": outcome.failure}
        elif not truth.anything_arrived and not estimate.vehicles:
            row["reason"] = "no path reaches the receiver"
        return row


class Bounds:
    """Cramér–Rao bounds, worked out once for a run of truths that differ only in their seed."""

    def __init__(self) -> None:
        self._digest = ""
        self._columns: Row = {}

    def of(self, truth: Truth, frequencies_hz: Floats) -> Row:
        """The least RMS error of an antenna's position, by what is assumed of the phases."""
        digest = fingerprint((replace(truth, seed=0), frequencies_hz))
        if digest != self._digest:
            self._digest = digest
            self._columns = {
                column: float(position_bound_m(truth, frequencies_hz, shared_phase=shared))
                for column, shared in (("bound_m", True), ("free_phase_bound_m", False))
            }
        return self._columns


def count_failed(rows: Iterable[Row]) -> int:
    """How many of the trials failed."""
    return sum(row["status"] == FAILED for row in rows)
