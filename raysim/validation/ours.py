"""`compop`'s estimators, in the form in which a sweep calls them."""

from compop import estimator, tracker
from compop.capture import Capture
from compop.estimate import Estimate
from compop.tracks import Tracks
from raysim.arrays import Floats
from raysim.errors import InputError


def locate(capture: Capture, layout: tuple[Floats, ...] | None = None) -> Estimate:
    """The default method."""
    return estimator.locate(capture, antenna_layout_m=_only(layout))


def locate_as_published(capture: Capture) -> Estimate:
    """The paper's method."""
    return estimator.locate(capture, method="published")


def track(frames: list[Capture], layout: tuple[Floats, ...] | None = None) -> Tracks:
    """The tracker."""
    return tracker.track(frames, antenna_layout_m=_only(layout))


def _only(layout: tuple[Floats, ...] | None) -> Floats | None:
    if layout is not None and len(layout) > 1:
        raise InputError("it takes one vehicle's layout, and the scene has several")
    return None if layout is None else layout[0]
