"""One estimator's outcomes in one trial, as a row of results for each frame."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from compop.estimate import Estimate
from raysim.arrays import Floats
from raysim.simulation.truth import Truth
from raysim.validation.bounds.tracks import track_bounds
from raysim.validation.bounds.vehicles import FrameBound, frame_bounds
from raysim.validation.calling import Takes, checked_answer
from raysim.validation.metrics.detections import score_detections
from raysim.validation.metrics.poses import (
    DEGREE,
    identity_switches,
    required_vehicles,
    score_poses,
)
from raysim.validation.metrics.sets import compare_sets, rms
from raysim.validation.score import Against, require_scoring, score
from raysim.validation.sweep.fingerprint import fingerprint
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.outcome import Outcome
from raysim.validation.task import Task

FAILED = "failed"

_FROM_SCORE = (
    "hausdorff_m",
    "rms_error_m",
    "ospa_m",
    "missed_points",
    "false_points",
    "estimated_points",
    "true_points",
    "position_std_m",
    "clock_error_s",
    "mirror_angle_error_deg",
    "mirror_offset_error_m",
)


class Frame(NamedTuple):
    """What scoring needs of a simulated frame."""

    truth: Truth
    frequencies_hz: Floats
    orthogonal: bool  # whether each antenna was recorded alone

    @classmethod
    def of(cls, recording: Any, truth: Truth) -> "Frame":
        is_summed = hasattr(recording, "samples") and recording.antenna_samples is None
        return cls(truth, recording.frequencies_hz, not is_summed)


class Bounds:
    """Cramér–Rao bounds, worked out once for a run of trials that differ only in their seed."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, ...], dict[str, tuple[FrameBound, FrameBound]]] = {}

    def of(
        self, frames: Sequence[Frame], known: tuple[str, ...]
    ) -> list[tuple[FrameBound, FrameBound]]:
        """Each frame's, from `frame_bounds`."""
        digests = [fingerprint((replace(x.truth, seed=0, time_s=0.0), x[1:])) for x in frames]
        found = {key: each for key, each in self._latest.get(known, {}).items() if key in digests}
        for digest, (truth, frequencies_hz, orthogonal) in zip(digests, frames, strict=True):
            if digest not in found:
                found[digest] = frame_bounds(truth, frequencies_hz, known, orthogonal)
        self._latest[known] = found
        return [found[each] for each in digests]


@dataclass(frozen=True)
class Scoring:
    """The settings of `score`."""

    against: Against = "detectable"
    cutoff_m: float = 0.1

    def __post_init__(self) -> None:
        require_scoring(self.against, self.cutoff_m)

    def rows(
        self,
        name: str,
        takes: Takes,
        outcomes: Sequence[Outcome],
        frames: Sequence[Frame],
        task: Task,
        bounds: Bounds,
    ) -> list[Row]:
        """A failure scores as an empty answer: all that is there is missed."""
        nothing, truths = checked_answer([], task.answer), [each.truth for each in frames]
        answers = [nothing if each.answer is None else each.answer for each in outcomes]
        rows = [self.errors(*each, task.answer) for each in zip(answers, truths, strict=True)]
        if task.answer == "pose" and task.frames > 1:
            switches = identity_switches(answers, truths, self.cutoff_m)
            rows = [row | {"id_switches": each} for row, each in zip(rows, switches, strict=True)]
        if task.answer != "detections":
            found = bounds.of(frames, takes.known)
            least = self._bounds(found, truths, task, takes.all_frames)
            for row, own, (tied, _) in zip(rows, least, found, strict=True):
                row |= own | {"bound_left_out_share": tied.left_out_share}
        terms: Row = {"given": task.given, "known": " ".join(takes.known)}
        terms |= {"uses_all_frames": takes.all_frames} if task.frames > 1 else {}
        for index, (row, outcome, truth) in enumerate(zip(rows, outcomes, truths, strict=True)):
            reason = row.pop("reason", "")
            if outcome.answer is None:
                row |= {"status": FAILED, "ospa_m": self.cutoff_m}
            elif not truth.anything_arrived and truth.echoes is None and row["status"] == "none":
                reason = "no path reaches the receiver"
            when = {"frame": index, "frame_time_s": truth.time_s} if task.frames > 1 else {}
            rows[index] = when | {"estimator": name} | row | terms | vars(self)
            rows[index] |= {"paths_complete": bool(truth.complete), "time_s": outcome.time_s}
            rows[index]["reason"] = outcome.failure or reason
        return rows

    def errors(self, answer: Any, truth: Truth, kind: str) -> Row:
        """The columns that compare one checked answer with its truth."""
        if kind == "antennas":
            return self._antenna_errors(answer, truth)
        if truth.echoes is not None:
            row = score_detections(answer, truth.echoes, self.against, self.cutoff_m)
        else:
            row = score_poses(answer, truth, self.against, self.cutoff_m)
        return {"status": "located" if row["estimated_points"] else "none"} | row

    def _antenna_errors(self, estimate: Estimate, truth: Truth) -> Row:
        result = score(estimate, truth, against=self.against, cutoff_m=self.cutoff_m)
        row: Row = {key: getattr(result, key) for key in ("status", *_FROM_SCORE)}
        required = truth.detectable | (self.against == "all")
        sets = compare_sets(estimate.points_m, truth.points_m, required, self.cutoff_m)
        error_m, std_m = result.rms_error_m, result.position_std_m
        is_stated = error_m is not None and bool(std_m) and result.status != "ambiguous"
        reasons = [each.reason for each in estimate.vehicles if each.status == result.status]
        return row | {
            "rms_error_m": math.inf if error_m is None else error_m,
            "gospa_m": sets["gospa_m"],
            "nees": 3 * (row["rms_error_m"] / row["position_std_m"]) ** 2 if is_stated else None,
            "reason": "; ".join(reasons)[:1000],
        }

    def _bounds(
        self,
        each: list[tuple[FrameBound, FrameBound]],
        truths: list[Truth],
        task: Task,
        tracks: bool,
    ) -> list[Row]:
        required = [required_vehicles(truth, self.against) for truth in truths]

        def over(values: Floats, counted: Any, unit: float = 1.0) -> float:
            return math.inf if (found := rms(values[counted], unit)) is None else found

        rows: list[Row] = [
            {"bound_m": tied.antennas_m, "free_phase_bound_m": free.antennas_m}
            if task.answer == "antennas"
            else {
                "bound_m": over(tied.position_std_m, own),
                "free_phase_bound_m": over(free.position_std_m, own),
                "heading_bound_deg": over(tied.heading_std_rad, own, DEGREE),
            }
            for (tied, free), own in zip(each, required, strict=True)
        ]
        if not tracks:
            return rows
        # A tracker may beat all that one frame allows.
        rows = [dict.fromkeys(row) | {"frame_bound_m": row["bound_m"]} for row in rows]
        if task.answer == "pose":
            least = track_bounds([tied for tied, _ in each], np.array([t.time_s for t in truths]))
            for key, values in zip(
                ("bound_m", "filter_bound_m", "velocity_bound_m_s"), least, strict=True
            ):
                for row, own, counted in zip(rows, values, required, strict=True):
                    row[key] = over(own, counted)
        return rows


def count_failed(rows: Iterable[Row]) -> int:
    """How many of the trials failed."""
    return sum(row["status"] == FAILED for row in rows)
