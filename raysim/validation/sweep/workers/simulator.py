"""The process that traces, simulates and scores. Of the truth, only side knowledge leaves it."""

import pickle

import numba

from compop.version import __version__
from raysim.errors import InputError
from raysim.validation.calling import Takes
from raysim.validation.sweep.planning.radios import Tables, with_radios
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.outcome import Outcome
from raysim.validation.sweep.records.scoring import Bounds, Frame, Scoring
from raysim.validation.task import Task
from raysim.validation.trials import side_knowledge, simulate_trial, trace_trial


class Simulator:
    """Holds one traced geometry, and the truth of the latest trial."""

    def start(self, version: str, task: Task) -> None:
        """Refuse to mix the results of two releases."""
        if version != __version__:
            raise InputError(
                f"a worker has raysim {__version__}, and this is {version}. Install the same."
            )
        self._task, self._bounds = task, Bounds()
        numba.set_num_threads(1)

    def trace(self, pickled_scene: bytes, threads: int) -> bytes:
        """The scene and its paths, in the form that `take` wants."""
        self._scene, self._traced = pickle.loads(pickled_scene), []
        numba.set_num_threads(threads)
        try:
            self._traced = trace_trial(self._scene, self._task)
        finally:
            numba.set_num_threads(1)
        return _pickled((self._scene, self._traced))

    def take(self, traced: bytes) -> None:
        """Adopt a geometry that another process traced."""
        self._scene, self._traced = pickle.loads(traced)

    def record(self, radios: Tables, seed: int) -> tuple[list[bytes], dict[str, bytes]]:
        """Simulate the geometry with these radios: each frame, and the side knowledge by name."""
        self._frames: list[Frame] = []
        recordings = []
        for made in simulate_trial(
            with_radios(self._scene, radios), self._task, seed, self._traced
        ):
            recordings.append(_pickled(made.capture))
            self._frames.append(Frame.of(*made))
        knowledge = side_knowledge([each.truth for each in self._frames], self._task.known)
        return recordings, {name: _pickled(each) for name, each in knowledge.items()}

    def score(
        self, outcomes: dict[str, tuple[Takes, list[Outcome]]], scoring: Scoring
    ) -> list[Row]:
        """Score each estimator's outcomes in the latest trial."""
        return [
            row
            for name, (takes, own) in outcomes.items()
            for row in scoring.rows(name, takes, own, self._frames, self._task, self._bounds)
        ]


def _pickled(thing: object) -> bytes:
    return pickle.dumps(thing, pickle.HIGHEST_PROTOCOL)
