"""What the user must be told about a trace, whichever command made it."""

from typing import TYPE_CHECKING

from compop.terminal import warn

if TYPE_CHECKING:
    from raysim.scene.model import Scene


def warn_of_gaps(scene: "Scene", anything_arrived: bool, complete: bool) -> None:
    """Say so if the link is empty, or if the search may have missed paths."""
    if not anything_arrived:
        from raysim.inspection.scenes import explain_silence

        warn(
            "nothing arrived: no path joins a transmitter to the receiver within "
            f"max_bounces = {scene.propagation.max_bounces}."
        )
        for cause in explain_silence(scene):
            warn(cause)
    if not complete:
        warn("the path search is not proven complete: each path is exact, but some may be missing.")
