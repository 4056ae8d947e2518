"""The Cramér-Rao bound of a simulated capture, with nothing known beforehand."""

from raysim.arrays import Floats
from raysim.simulation.truth import Truth
from raysim.validation.bounds.vehicles import frame_bounds


def position_bound_m(
    truth: Truth, frequencies_hz: Floats, *, shared_phase: bool = False, orthogonal: bool = False
) -> float:
    """The least RMS error of an unbiased estimator; infinite if a position is unobservable.

    The mean is over the antennas that are detectable on a flat route. Curved routes are left out,
    as are those too faint to detect with all their antennas summed.

    Args:
        truth: of the capture.
        frequencies_hz: (K,) the capture's tones.
        shared_phase: one unknown phase an antenna and one a route, instead of one a source.
        orthogonal: each antenna is recorded alone, and so shares no cell with another.
    """
    return frame_bounds(truth, frequencies_hz, (), orthogonal)[not shared_phase].antennas_m
