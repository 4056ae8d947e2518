"""Values that are allowed, but far more often a slip of the unit."""

from collections.abc import Iterator, Mapping, Set
from math import pi

import numpy as np

from raysim.scene.file.spec.motion import Placed
from raysim.scene.file.spec.scene import SceneSpec, receiver_label
from raysim.scene.model import Scene
from raysim.scene.motion.trajectory import Trajectory

_ROUGHEST_M = 0.05  # beyond any surface that still has a specular reflection
_LARGEST_CLOCK_OFFSET_S = 1.0
_WIDEST_DEVICE_M = 500.0
_FARTHEST_OFFSET_M = 3.0
_LONGEST_WAIT_S = 60.0
_SQUARE_TURNS_RAD = pi * np.array([0.25, 0.5, 1.0, 1.5])


def doubts(spec: SceneSpec, scene: Scene, drawn_deg: Set[float]) -> Iterator[str]:
    """A sentence for each, with the likely fix. The yaws that a layout drew are no slips."""
    things = {f'object "{each.name}"': each for each in spec.object}
    for where, thing in (things | spec.devices()).items():
        yield from (f"{where}: {doubt}" for doubt in _in_radians(thing, drawn_deg))
        if thing.trajectory is not None and np.hypot(*thing.position_m[:2]) > _FARTHEST_OFFSET_M:
            yield (
                f"{where}: position_m counts from the trajectory, and holds it "
                f"{np.hypot(*thing.position_m[:2]):.3g} m off. Remove it, or keep only a height."
            )
    for each in scene.objects:
        yield from _off_the_clock(f'object "{each.name}"', each.trajectory, scene.time_s)
        roughness_m = max(material.roughness_m for material in each.materials)
        if roughness_m > _ROUGHEST_M:
            yield (
                f'object "{each.name}": roughness_m is {roughness_m:g}, so it reflects nothing. '
                "It is in metres: 1 mm is 1e-3."
            )
        rough = [m.scattering for m in each.materials if not m.scattering.typical]
        if not scene.propagation.scattering and any(m.coefficient for m in rough):
            yield (
                f'object "{each.name}": its scattering coefficient is not used. '
                "Set scattering = true in [propagation]."
            )
    devices = {receiver_label(each.name): each.antennas for each in scene.receivers}
    for sender in scene.transmitters:
        devices[f'transmitter "{sender.name}"'] = sender.antennas
        if abs(sender.clock_offset_s) >= _LARGEST_CLOCK_OFFSET_S:
            yield (
                f'transmitter "{sender.name}": clock_offset_s is {sender.clock_offset_s:g}. '
                "It is in seconds: 1 ns is 1e-9."
            )
    for where, antennas in devices.items():
        if antennas.trajectory is not None and not antennas.present:
            first_s, last_s = antennas.trajectory.time_s[[0, -1]]
            yield (
                f"{where}: it has no paths at {scene.time_s:g} s, since its vehicle drives from "
                f"{first_s:g} to {last_s:g} s. Set time_s to begin later."
            )
        elif antennas.mounted_on is None:
            yield from _off_the_clock(where, antennas.trajectory, scene.time_s)
        width_m = np.ptp(antennas.positions_m, axis=0).max()
        if width_m > _WIDEST_DEVICE_M:
            yield (
                f"{where}: its antennas span {width_m:,.0f} m. If the table is in millimetres, "
                'write antennas = { file = "FILE", units = "mm" }.'
            )


def yaws_deg(tables: object) -> set[float]:
    """Every yaw in a scene's tables, which need not have been checked yet."""
    if isinstance(tables, list | tuple):
        return set().union(*(yaws_deg(each) for each in tables if isinstance(each, Mapping)))
    if not isinstance(tables, Mapping):
        return set()
    own = {yaw} if isinstance(yaw := tables.get("yaw_deg"), float) else set()
    return own.union(*(yaws_deg(tables.get(key)) for key in ("object", "transmitter", "receiver")))


def _off_the_clock(where: str, trajectory: Trajectory | None, time_s: float) -> Iterator[str]:
    if trajectory is not None and trajectory.time_s[0] > time_s + _LONGEST_WAIT_S:
        yield (
            f"{where}: it stands still until its trajectory begins, long after the scene's "
            f"{time_s:g} s. To begin there, write time_s = {trajectory.time_s[0]:.15g}."
        )


def _in_radians(thing: Placed, drawn_deg: Set[float]) -> Iterator[str]:
    for key in ("yaw_deg", "pitch_deg", "roll_deg"):
        angle = getattr(thing, key)
        if key == "yaw_deg" and angle in drawn_deg:
            continue
        for turn_rad in _SQUARE_TURNS_RAD[np.abs(abs(angle) - _SQUARE_TURNS_RAD) < 0.002]:
            meant_deg = np.copysign(np.degrees(turn_rad), angle)
            yield f"{key} is {angle:g}, which looks like radians. In degrees that is {meant_deg:g}."
