"""What a receiver records, and all that an estimator is given."""

from dataclasses import dataclass

from compop.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Capture:
    """One sweep at M antennas. All paths, antennas and vehicles arrive summed, with noise."""

    rx_positions_m: Floats  # (M, 3)
    frequencies_hz: Floats  # (K,) rising in equal steps
    samples: Complexes  # (M, K)
    signature_frequencies_hz: Floats  # (S, 2) two tones for each signature antenna
    signature_samples: Complexes  # (M, S, 2)
    facing: Floats | None = None  # (3,) the half-space that a flat array listens to

    @property
    def step_hz(self) -> float:
        """The spacing of the SFCW tones."""
        span_hz = self.frequencies_hz[-1] - self.frequencies_hz[0]
        return float(span_hz / (len(self.frequencies_hz) - 1))

    @property
    def centre_hz(self) -> float:
        """Midway between the first and the last SFCW tone."""
        return float(self.frequencies_hz[0] + self.frequencies_hz[-1]) / 2
