"""What the user must be told about a trace, whichever command made it."""

from typing import TYPE_CHECKING

from compop.terminal import counted, warn

if TYPE_CHECKING:
    from compop.capture import Capture
    from raysim.scene.model import Scene
    from raysim.simulation.truth import Truth
    from raysim.tracing.paths import Paths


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
        warn(
            "the path search is not proven complete, so weak paths may be missing. That is usual "
            "with curved bodies, diffraction or scattering."
        )


def warn_of_shadows(scene: "Scene", paths: "Paths") -> None:
    """Say so if some pairs of antennas have no path, where a key would give them one."""
    import numpy as np

    from raysim.inspection.scenes import shadow_remedy

    reached = np.zeros((len(paths.tx_positions_m), len(paths.rx_positions_m)), dtype=bool)
    reached[paths.tx, paths.rx] = True
    if scene.objects and reached.any() and not reached.all() and shadow_remedy(scene):
        silent = (
            f"{np.count_nonzero(~reached):,} of {reached.size:,} pairs of antennas have no path."
        )
        warn(silent + shadow_remedy(scene))


def warn_if_facing_away(capture: "Capture", truth: "Truth") -> None:
    """A flat array cannot tell front from back, so it hears a mirror image of what is behind."""
    from raysim.simulation.truth import DETECTABLE_SNR_DB

    if capture.facing is None:
        return
    centre_m = truth.rx_positions_m.mean(axis=0)
    for vehicle in (each for each in truth.vehicles if each.routes):
        behind = [
            bool((route.images_m.mean(axis=0) - centre_m) @ capture.facing < 0)
            for row, route in enumerate(vehicle.routes)
            if row == 0 or route.snr_db.max() >= DETECTABLE_SNR_DB
        ]
        if behind[0]:
            warn(
                f'"{vehicle.name}" is heard most strongly from behind the receiver, and may be '
                "placed in front of it. Turn the receiver with yaw_deg, or set its facing."
            )
        elif any(behind):
            routes = counted(sum(behind), "route")
            warn(
                f'"{vehicle.name}" is heard from behind the receiver by {routes}. A flat array '
                "hears the same from the front, so the other routes must tell which it is. "
                'pattern = "patch" shuts that out.'
            )
