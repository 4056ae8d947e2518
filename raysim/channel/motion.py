"""A scene at another moment. Bodies move at constant velocity, without turning."""

from dataclasses import replace

import numpy as np

from raysim.scene.model import Antennas, Scene, SceneObject


def scene_at(scene: Scene, time_s: float) -> Scene:
    """The scene `time_s` after the moment that it describes."""
    if time_s == 0:
        return scene

    def moved_object(body: SceneObject) -> SceneObject:
        shift_m = time_s * np.asarray(body.velocity_m_s)
        return replace(body, mesh=body.mesh.moved(np.eye(3), shift_m)) if shift_m.any() else body

    def moved_antennas(antennas: Antennas) -> Antennas:
        shift_m = time_s * np.asarray(antennas.velocity_m_s)
        return replace(antennas, positions_m=antennas.positions_m + shift_m)

    return replace(
        scene,
        objects=tuple(map(moved_object, scene.objects)),
        transmitters=tuple(
            replace(each, antennas=moved_antennas(each.antennas)) for each in scene.transmitters
        ),
        receiver=replace(scene.receiver, antennas=moved_antennas(scene.receiver.antennas)),
    )


def is_moving(scene: Scene) -> bool:
    """Whether anything in the scene has a velocity."""
    devices = [each.antennas for each in scene.transmitters] + [scene.receiver.antennas]
    velocities = [each.velocity_m_s for each in devices] + [o.velocity_m_s for o in scene.objects]
    return bool(np.any(velocities))
