"""What the estimator's benchmarks share: one scored trial, and the figures of many."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

import compop
import raysim
from compop.metrics import nearest_distances_m

WITHIN_M = 0.05


class Trial(NamedTuple):
    """One capture, located and scored."""

    estimate: compop.Estimate
    truth: raysim.Truth
    score: raysim.Score
    frequencies_hz: np.ndarray

    @property
    def allowed_m(self) -> float:
        """An error beyond this makes a `located` answer confidently wrong."""
        return max(WITHIN_M, 5 * (self.score.position_std_m or 0.0))

    @property
    def errors_m(self) -> np.ndarray:
        """From each point of a `located` vehicle to the nearest antenna."""
        located = [each.points_m for each in self.estimate.vehicles if each.status == "located"]
        return nearest_distances_m(np.vstack([np.empty((0, 3)), *located]), self.truth.points_m)

    @property
    def is_wrong(self) -> bool:
        """Located, with a point too far off or a detectable antenna missing."""
        return self.score.status == "located" and self.score.hausdorff_m > self.allowed_m

    @property
    def has_wrong_point(self) -> bool:
        """Located, with a point too far off."""
        return bool(np.any(self.errors_m > self.allowed_m))

    @property
    def is_misplaced(self) -> bool:
        """Located, with most of its points too far off."""
        return bool(2 * np.sum(self.errors_m > self.allowed_m) > len(self.errors_m))


def trial(scene: raysim.Scene, seed: int, paths: raysim.Paths | None = None, **known: Any) -> Trial:
    """The estimator gets the capture, and what a receiver may know."""
    capture, truth = raysim.simulate(scene, seed, paths=paths)
    estimate = compop.locate(capture, **known)
    return Trial(estimate, truth, raysim.score(estimate, truth), capture.frequencies_hz)


def trials(scene: raysim.Scene, seeds: int, paths: raysim.Paths | None = None) -> list[Trial]:
    """Trace once, and draw the noise afresh for each seed."""
    paths = raysim.trace(scene) if paths is None else paths
    return [trial(scene, seed, paths) for seed in range(seeds)]


def statuses(results: Iterable[Trial]) -> str:
    """How many had each status."""
    counts = Counter(each.score.status for each in results)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def rms(values: Iterable[float | None]) -> float:
    """Of those that there are."""
    given = [each for each in values if each is not None]
    return float(np.sqrt(np.mean(np.square(given)))) if given else np.nan


def millimetres(length_m: float) -> str:
    """For a table's cell."""
    return f"{1e3 * length_m:.1f}" if np.isfinite(length_m) else "-"


def print_head(*names: str) -> None:
    """Begin a Markdown table."""
    print()
    print_row(names)
    print("|---" * len(names) + "|")


def print_row(cells: Sequence[Any]) -> None:
    """One row of it."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
