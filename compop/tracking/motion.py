"""Kalman's filter and the smoother of Rauch, Tung and Striebel, for values that change steadily."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compop.arrays import Floats
from compop.constants import SPEED_OF_LIGHT_M_S

_STEADIER = 4.0 ** -np.arange(6)  # shares of the largest acceleration, that the smoother tries


class Belief(NamedTuple):
    """A normal law at one time: of D measured values, or of those and their rates."""

    time_s: float
    mean: Floats
    covariance: Floats


class Dynamics(NamedTuple):
    """Deviations of D values' rates at the start, and of how much those change in a second."""

    rates: Floats
    changes: Floats

    def start(self, first: Belief) -> Belief:
        """From one measurement."""
        count = len(first.mean)
        covariance = np.diag(np.append(np.zeros(count), self.rates**2))
        covariance[:count, :count] = first.covariance
        return Belief(first.time_s, np.append(first.mean, np.zeros(count)), covariance)

    def predict(self, state: Belief, time_s: float) -> Belief:
        """Under white acceleration."""
        lapse_s = time_s - state.time_s
        onward = _onward(lapse_s, len(self.rates))
        spread = [[lapse_s**3 / 3, lapse_s**2 / 2], [lapse_s**2 / 2, lapse_s]]
        noise = np.kron(spread, np.diag(self.changes**2))
        return Belief(time_s, onward @ state.mean, onward @ state.covariance @ onward.T + noise)

    def smooth(self, times_s: Sequence[float], measured: Sequence[Belief | None]) -> list[Belief]:
        """The state at each time, with the steadiness that makes the measurements likeliest.

        The first time must have a measurement.
        """
        tried = [self._replace(changes=self.changes * share) for share in _STEADIER]
        runs = [(each._filter(times_s, measured), each) for each in tried]
        (states, _), best = max(runs, key=lambda run: run[0][1])
        for row in reversed(range(len(states) - 1)):
            state, later = states[row], states[row + 1]
            ahead = best.predict(state, later.time_s)
            onward = _onward(later.time_s - state.time_s, len(self.rates))
            gain = np.linalg.solve(ahead.covariance, onward @ state.covariance).T
            covariance = state.covariance + gain @ (later.covariance - ahead.covariance) @ gain.T
            states[row] = Belief(
                state.time_s, state.mean + gain @ (later.mean - ahead.mean), covariance
            )
        return states

    def _filter(
        self, times_s: Sequence[float], measured: Sequence[Belief | None]
    ) -> tuple[list[Belief], float]:
        assert measured[0] is not None
        states, likelihood = [self.start(measured[0])], 0.0
        for time_s, each in zip(times_s[1:], measured[1:], strict=True):
            state = self.predict(states[-1], time_s)
            if each is not None:
                squares, log_size = surprise(state, each)
                likelihood -= (squares + log_size) / 2
                state = update(state, each)
            states.append(state)
        return states, likelihood


# Of x, y, z and yaw: road speeds, and firm braking or steering.
POSE = Dynamics(np.array([15.0, 15.0, 0.5, 0.5]), np.array([3.0, 3.0, 0.3, 0.5]))
# Of c times the clock offset: a crystal that is off by 1 ppm, and wanders by 1 ppb in a second.
CLOCK = Dynamics(np.array([1e-6 * SPEED_OF_LIGHT_M_S]), np.array([1e-9 * SPEED_OF_LIGHT_M_S]))


def _onward(lapse_s: float, count: int) -> Floats:
    return np.eye(2 * count) + lapse_s * np.eye(2 * count, k=count)


def surprise(state: Belief, measured: Belief) -> tuple[float, float]:
    """The χ² of a measurement, and the log determinant of its spread."""
    count = len(measured.mean)
    gap, spread = measured.mean - state.mean[:count], state.covariance[:count, :count]
    spread = spread + measured.covariance
    return float(gap @ np.linalg.solve(spread, gap)), float(np.linalg.slogdet(spread)[1])


def update(state: Belief, measured: Belief) -> Belief:
    """In Joseph's form, since a measurement may be sharp one way and say nothing another."""
    count = len(measured.mean)
    spread = state.covariance[:count, :count] + measured.covariance
    gain = np.linalg.solve(spread, state.covariance[:count]).T
    kept = np.eye(2 * count) - gain @ np.eye(count, 2 * count)
    covariance = kept @ state.covariance @ kept.T + gain @ measured.covariance @ gain.T
    return Belief(
        state.time_s, state.mean + gain @ (measured.mean - state.mean[:count]), covariance
    )
