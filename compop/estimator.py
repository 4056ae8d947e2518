"""`locate`: from a capture to the vehicles in it."""

from typing import Literal

from numpy.typing import ArrayLike

from compop.capture import Capture
from compop.errors import InputError
from compop.estimate import Estimate
from compop.imaging.image import form_image
from compop.inference.priors import Priors
from compop.progress import Progress, silent
from compop.search.vehicles import find_vehicles


def locate(
    capture: Capture,
    *,
    method: Literal["default", "published"] = "default",
    receiver_height_m: float | None = None,
    search_region_m: ArrayLike | None = None,
    antenna_layout_m: ArrayLike | None = None,
    progress: Progress = silent,
) -> Estimate:
    """Find the antennas of every vehicle in a capture, whether in view or heard only in mirrors.

    Read each vehicle's `status` before its points. The default method can use what else is known:

    - `receiver_height_m`: the height of the array's centre above a level road.
    - `search_region_m`: (2, 3) the lowest and highest corners of a box that holds the vehicles.
    - `antenna_layout_m`: (N, 3) the target's antennas in its own frame, which gives its pose.
    """
    if not isinstance(capture, Capture):
        kind = type(capture).__name__
        raise InputError(
            f"capture is a {kind}, and must be a Capture. Read a file with load_capture."
        )
    capture.require_locatable()
    priors = Priors.checked(receiver_height_m, search_region_m, antenna_layout_m)
    if method == "published":
        return _as_published(capture, priors, progress)
    if method != "default":
        raise InputError(f'method is {method!r}, and must be "default" or "published".')

    image = form_image(priors.faced(capture), progress)
    progress("Fitting mirrors")
    return Estimate(find_vehicles(image, priors), method, image.notes)


def _as_published(capture: Capture, priors: Priors, progress: Progress) -> Estimate:
    from compop.published import chain

    for name, value in vars(priors).items():
        if value is not None:
            raise InputError(f"the published method cannot use {name}. Leave it out.")
    return chain.locate(capture, progress=progress)
