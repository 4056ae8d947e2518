"""What came of one call of an estimator."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """A checked answer for one frame, or why there is none."""

    answer: Any
    failure: str = ""
    time_s: float | None = None
