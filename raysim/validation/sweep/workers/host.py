"""The estimator's own process. It is sent its input, and never a scene, a seed or the truth."""

import pickle
import time
from pathlib import Path

from raysim.validation.answers import BadAnswer
from raysim.validation.calling import Takes
from raysim.validation.estimators import describe_error
from raysim.validation.sweep.packing.estimator import PackedEstimator
from raysim.validation.sweep.records.outcome import Outcome
from raysim.validation.task import Task


class EstimatorHost:
    """Holds one estimator."""

    def load(self, estimator: PackedEstimator, task: Task, scratch: Path) -> Takes:
        """Import it."""
        self._estimator = estimator.load(task, scratch)
        return self._estimator.takes

    def estimate(
        self, pickled_frames: list[bytes], pickled_knowledge: dict[str, bytes]
    ) -> list[Outcome]:
        """Call it once. A tracker's time is shared among its frames."""
        frames = list(map(pickle.loads, pickled_frames))
        knowledge = {name: pickle.loads(each) for name, each in pickled_knowledge.items()}
        started_s = time.perf_counter()
        answers, failure = [None] * len(frames), ""
        try:
            answers = self._estimator.answers(frames, knowledge)
        except BadAnswer as error:
            failure = str(error)
        except BaseException as error:  # sys.exit() too
            failure = describe_error(error)
        each_s = (time.perf_counter() - started_s) / len(frames)
        return [Outcome(answer, failure, each_s) for answer in answers]
