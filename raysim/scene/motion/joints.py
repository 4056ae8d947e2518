"""Wheels and limbs: parts that turn about an axis as their body moves forward."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.mesh import Mesh
from raysim.scene.pose import Pose


@dataclass(frozen=True, eq=False)
class Joint:
    """After its body has gone forward by s, a joint has the angle

        rad_per_m · s + swing_rad · sin(2π s / stride_m + phase_rad).

    The mesh shows it as it stands at s = 0. A joint whose faces lie within an earlier joint's
    rides on that one.
    """

    faces: Ints  # rows of the mesh's faces, which share no vertex with the others
    pivot_m: Floats  # (3,)
    axis: Floats  # (3,) unit, to the body's left
    rad_per_m: float = 0.0  # for a wheel, 1 / radius
    swing_rad: float = 0.0
    stride_m: float = 1.0
    phase_rad: float = 0.0

    def moved(self, pose: Pose) -> "Joint":
        """The joint of a mesh that `pose` has moved."""
        pivot_m, axis = np.asarray(self.pivot_m, float), np.asarray(self.axis, float)
        return replace(self, pivot_m=pose.place(pivot_m), axis=pose.rotation @ axis)

    def forward(self, vector: Floats) -> float:
        """The part of a step or a velocity that drives it."""
        return float(np.cross(self.axis, [0.0, 0.0, 1.0]) @ vector)

    def velocities_m_s(self, points_m: Floats, body_velocity_m_s: Floats) -> Floats:
        """(P, 3) what it adds to the velocity of points on its faces."""
        swing_rad_m = self.swing_rad * 2 * np.pi / self.stride_m * np.cos(self.phase_rad)
        rate_rad_s = (self.rad_per_m + swing_rad_m) * self.forward(body_velocity_m_s)
        return rate_rad_s * np.cross(self.axis, points_m - self.pivot_m)


def driven(mesh: Mesh, joints: Sequence[Joint], step_m: Floats) -> tuple[Mesh, tuple[Joint, ...]]:
    """The mesh and its joints once they have turned for a step of the body."""
    if not joints or not step_m.any():
        return mesh, tuple(joints)
    from scipy.spatial.transform import Rotation

    joints, vertices_m = list(joints), mesh.vertices_m.copy()
    normals = None if mesh.corner_normals is None else mesh.corner_normals.copy()
    for index, joint in enumerate(joints):
        distance_m = joint.forward(step_m)
        phase_rad = joint.phase_rad + 2 * np.pi * distance_m / joint.stride_m
        swung_rad = joint.swing_rad * (np.sin(phase_rad) - np.sin(joint.phase_rad))
        angle_rad = joint.rad_per_m * distance_m + swung_rad
        rotation = Rotation.from_rotvec(angle_rad * np.asarray(joint.axis)).as_matrix()
        turn = Pose(rotation, joint.pivot_m - rotation @ joint.pivot_m)
        corners = np.unique(mesh.faces[joint.faces])
        vertices_m[corners] = turn.place(vertices_m[corners])
        if normals is not None:
            normals[joint.faces] = normals[joint.faces] @ rotation.T
        joints[index] = replace(joint, phase_rad=phase_rad)
        for later in range(index + 1, len(joints)):
            if joints[later].faces[0] in joint.faces:
                joints[later] = joints[later].moved(turn)
    return replace(mesh, vertices_m=vertices_m, corner_normals=normals), tuple(joints)
