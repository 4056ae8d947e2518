"""The estimator's own process, which is sent captures and never a scene, a seed or the truth."""

import pickle
import time
from dataclasses import dataclass
from pathlib import Path

from compop.estimate import Estimate
from raysim.validation.answers import BadAnswer
from raysim.validation.estimators import describe_error
from raysim.validation.sweep.packing.estimator import PackedEstimator


@dataclass(frozen=True)
class Outcome:
    """An estimate, or why there is none."""

    estimate: Estimate | None
    failure: str = ""
    time_s: float | None = None


class EstimatorHost:
    """Holds one estimator."""

    def load(self, estimator: PackedEstimator, scratch: Path) -> None:
        """Import it."""
        self._estimator = estimator.load(scratch)

    def estimate(self, pickled_capture: bytes) -> Outcome:
        """Run it."""
        capture = pickle.loads(pickled_capture)
        started_s = time.perf_counter()
        try:
            estimate, failure = self._estimator(capture), ""
        except BadAnswer as error:
            estimate, failure = None, str(error)
        except BaseException as error:  # sys.exit() too
            estimate, failure = None, describe_error(error)
        return Outcome(estimate, failure, time.perf_counter() - started_s)
