"""A body in the scene."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pydantic import InstanceOf

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.geometry.tolerances import BORDER_M
from raysim.scene.checking.contents import CheckedMaterials, CheckedMesh
from raysim.scene.checking.values import AT_REST, CreaseAngle, Name, Vector, check_fields
from raysim.scene.motion.joints import Joint, driven
from raysim.scene.motion.steps import rigid_velocities_m_s, step_of, with_fields
from raysim.scene.motion.trajectory import State, Trajectory
from raysim.scene.pose import WORLD, Pose


@dataclass(frozen=True, eq=False)
class SceneObject:
    """A body that reflects and blocks.

    With a `trajectory`, give the mesh in the body's own frame: its scene puts it in its place.
    """

    name: Name
    mesh: CheckedMesh
    # One for each of mesh.part_names, or one for all. A scene looks up those given by name.
    materials: CheckedMaterials
    velocity_m_s: Vector = AT_REST
    crease_deg: CreaseAngle = 30.0  # faces that meet at less than this may be one curved surface
    trajectory: InstanceOf[Trajectory] | None = None
    joints: tuple[InstanceOf[Joint], ...] = ()
    state: InstanceOf[State] | None = None  # where its scene has put it, along its trajectory
    # The mesh that this one is a moved copy of, and that motion. No field, so `replace` drops it.
    placement: ClassVar[tuple[Mesh, Pose] | None] = None

    def __post_init__(self) -> None:
        check_fields(self)
        parts, given = len(self.mesh.part_names), len(self.materials)
        if given == 1:
            object.__setattr__(self, "materials", self.materials * parts)
        elif given != parts:
            raise InputError(
                f'object "{self.name}" has {parts} parts and {given} materials. '
                "Give one material, or one for each of mesh.part_names."
            )

    @property
    def moves(self) -> bool:
        """Whether it has a trajectory or a velocity."""
        return self.trajectory is not None or any(self.velocity_m_s)

    def in_own_frame(self) -> tuple["SceneObject", Pose]:
        """The body as it was before it was put in its place, if that is known; and its pose."""
        if self.placement is not None:
            mesh, pose = self.placement
            placed_m = pose.place(mesh.vertices_m)
            if np.abs(placed_m - self.mesh.vertices_m).max() < BORDER_M:  # else it was edited
                faces, parts = self.mesh.faces, self.mesh.face_parts
                if mesh.faces is not faces or mesh.face_parts is not parts:
                    mesh = replace(mesh, faces=faces, face_parts=parts)
                return with_fields(self, mesh=mesh, placement=None), pose
        return self, WORLD

    def velocities_m_s(self, points_m: Floats, faces: Ints) -> Floats:
        """(P, 3) of points on those of its mesh's faces, with what turning and joints add."""
        velocities_m_s = rigid_velocities_m_s(self, points_m)
        for joint in self.joints:
            own = np.isin(faces, joint.faces)
            velocities_m_s[own] += joint.velocities_m_s(points_m[own], np.array(self.velocity_m_s))
        return velocities_m_s


def moved_object(body: SceneObject, time_s: float, elapsed_s: float) -> SceneObject:
    """The body at `time_s`. One that has not moved keeps its very mesh."""
    if not body.moves:
        return body
    motion, travelled_m, fields = step_of(body, time_s, elapsed_s)
    mesh, joints = body.mesh, body.joints
    if not motion.is_identity:
        mesh = mesh.moved(motion.rotation, motion.position_m)
        joints = tuple(each.moved(motion) for each in joints)
    own, pose = body.placement or (body.mesh, WORLD)
    bent, joints = driven(mesh, joints, travelled_m)
    placement = (own, motion.carrying(pose)) if bent is mesh else None
    return with_fields(body, mesh=bent, joints=joints, placement=placement, **fields)
