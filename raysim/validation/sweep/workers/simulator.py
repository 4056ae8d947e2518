"""The process that traces, simulates and scores. The truth never leaves it."""

import pickle

import numba

from compop.version import __version__
from raysim.errors import InputError
from raysim.tracing.trace import trace_in_blocks
from raysim.validation.simulate import simulate_blocks
from raysim.validation.sweep.planning.radios import Tables, with_radios
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.scoring import Bounds, Scoring
from raysim.validation.sweep.workers.host import Outcome


class Simulator:
    """Holds one traced geometry, and the truth of the latest capture."""

    def start(self, version: str) -> None:
        """Refuse to mix the results of two releases."""
        if version != __version__:
            raise InputError(
                f"a worker has raysim {__version__}, and this is {version}. Install the same."
            )
        self._bounds = Bounds()
        numba.set_num_threads(1)

    def trace(self, pickled_scene: bytes, threads: int) -> bytes:
        """The scene and its paths, in the form that `take` wants."""
        self._scene, self._blocks = pickle.loads(pickled_scene), []
        numba.set_num_threads(threads)
        try:
            # In the blocks that `raysim run` uses, so that a replay takes the same sums.
            self._blocks = list(trace_in_blocks(self._scene))
        finally:
            numba.set_num_threads(1)
        return pickle.dumps((self._scene, self._blocks), pickle.HIGHEST_PROTOCOL)

    def take(self, traced: bytes) -> None:
        """Adopt a geometry that another process traced."""
        self._scene, self._blocks = pickle.loads(traced)

    def capture(self, radios: Tables, seed: int) -> bytes:
        """Simulate the geometry with these radios."""
        self._latest = simulate_blocks(with_radios(self._scene, radios), seed, self._blocks)
        return pickle.dumps(self._latest.capture, pickle.HIGHEST_PROTOCOL)

    def score(self, outcomes: dict[str, Outcome], scoring: Scoring) -> list[Row]:
        """Score each estimator's outcome on the latest capture."""
        capture, truth = self._latest
        bounds = self._bounds.of(truth, capture.frequencies_hz)
        return [scoring.row(name, each, truth, bounds) for name, each in outcomes.items()]
