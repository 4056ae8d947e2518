"""`track`: from a series of captures to the vehicles that move through them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from compop.capture import Capture
from compop.errors import InputError
from compop.imaging.image import form_image
from compop.inference.priors import Priors
from compop.progress import Progress, silent
from compop.tracking.frames import Tracker
from compop.tracks import Tracks


def track(
    captures: Iterable[Capture],
    *,
    frame_interval_s: float | None = None,
    receiver_height_m: float | None = None,
    search_region_m: ArrayLike | None = None,
    antenna_layout_m: ArrayLike | None = None,
    progress: Progress = silent,
) -> Tracks:
    """Follow every vehicle through captures that come in order of time, and share their axes.

    Each frame's answer draws on all the others, later ones too. The frames' times are the
    captures' own `time_s`, unless `frame_interval_s` is given. The other options are `locate`'s.
    """
    if isinstance(captures, Capture | str) or not isinstance(captures, Iterable):
        raise InputError(
            f"captures is a {type(captures).__name__}, and must be a list of Captures."
        )
    if frame_interval_s is not None and not 0 < frame_interval_s < np.inf:
        raise InputError(f"frame_interval_s is {frame_interval_s}, and must be a positive time.")
    priors = Priors.checked(receiver_height_m, search_region_m, antenna_layout_m)
    tracker = Tracker(priors)
    times_s = tracker.times_s
    for frame, capture in enumerate(captures):
        if not isinstance(capture, Capture):
            kind = type(capture).__name__
            raise InputError(f"frame {frame} is a {kind}. Read each file with load_capture.")
        time_s = capture.time_s if frame_interval_s is None else frame * frame_interval_s
        if time_s is None:
            raise InputError(f"frame {frame} states no time_s. Give frame_interval_s.")
        if times_s and time_s <= times_s[-1]:
            raise InputError(
                f"frame {frame} is at {time_s:g} s, and the one before it at {times_s[-1]:g} s. "
                "Give the captures in order of time, or give frame_interval_s."
            )
        capture.require_locatable()
        progress(f"Tracking frame {frame + 1}")
        image = form_image(priors.faced(capture), expected=tracker.forecast(time_s))
        tracker.add(image, float(time_s))
    if not times_s:
        raise InputError("captures is empty. Give at least one.")
    return tracker.tracks()
