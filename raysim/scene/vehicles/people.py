"""A pedestrian and a cyclist, 1.75 m tall, with rounded limbs.

A point of the side view is the complex number x + jz, in metres.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.scene.vehicles.pieces import Figure, Hinge, Piece, assemble, quilt, unit


class _Bone(NamedTuple):
    name: str
    length_m: float
    radii_m: tuple[float, float]  # at its start and its end


class _Swing(NamedTuple):
    """A bone's angle from the one before it, or from straight down: mean + swing · cos(φ − peak).

    It is positive forward, and φ goes once round in a stride.
    """

    mean_rad: float
    swing_rad: float = 0.0
    peak_rad: float = 0.0


_LEG = (
    _Bone("thigh", 0.44, (0.085, 0.06)),
    _Bone("shin", 0.44, (0.058, 0.042)),
    _Bone("foot", 0.17, (0.04, 0.03)),
)
_ARM = (_Bone("upper arm", 0.29, (0.05, 0.042)), _Bone("forearm", 0.36, (0.04, 0.03)))
_LEG_Y_M, _ARM_Y_M = 0.09, 0.225
_SECTORS = 12

# The heel strikes at φ = 0, and the knee bends most early in the leg's swing.
_WALKING_LEG = (_Swing(0.15, 0.38), _Swing(-0.48, 0.45, 1.45), _Swing(1.75, 0.2, 3.9))
_WALKING_ARM = (_Swing(-0.05, 0.3, math.pi), _Swing(0.4, 0.2, math.pi))
_STRIDE_M, _HIP_M = 1.4, 0.923
_START_RAD = 2.0  # φ of the left leg as modelled, which has that foot on the ground

# The first harmonic of a leg whose foot follows the pedal.
_PEDALLING_LEG = (_Swing(0.93, 0.40, -0.98), _Swing(-1.50, 0.57, 1.39), _Swing(1.85))
_STEERING_ARM = (_Swing(0.40), _Swing(0.70))
_PEDAL_TURN_M = 4.5  # travelled for each turn of the pedals
_WHEEL_M, _AXLES_M = 0.34, (-0.52, 0.52)
_CRANK, _SEAT, _SHOULDER, _GRIP = -0.10 + 0.28j, -0.30 + 0.98j, 0.02 + 1.40j, 0.45 + 0.97j


def pedestrian() -> Figure:
    """A walker."""
    hip, shoulder = 1j * _HIP_M, 1.42j
    legs = _limbs(hip, _LEG_Y_M, _LEG, _WALKING_LEG, _STRIDE_M)
    arms = _limbs(shoulder, _ARM_Y_M, _ARM, _WALKING_ARM, _STRIDE_M)
    return assemble([*_trunk(hip, shoulder, 1.635j), *legs, *arms])


def cyclist() -> Figure:
    """A rider who pedals a bicycle."""
    rear, front = (complex(x_m, _WHEEL_M) for x_m in _AXLES_M)
    saddle, head = _SEAT - 0.10j, 0.36 + 0.86j
    tubes = [(rear, _CRANK), (rear, saddle), (_CRANK, saddle), (_CRANK, head)]
    tubes += [(saddle, head), (front, head), (head, _GRIP)]
    pieces = [_rod(_at(start), _at(end), 0.018, 0.018, "frame") for start, end in tubes]
    pieces.append(_rod(_at(_GRIP, -0.28), _at(_GRIP, 0.28), 0.014, 0.014, "frame"))
    for hub in (rear, front):
        axle = Hinge("wheel", hub.real, hub.imag, 1 / _WHEEL_M)
        pieces += [piece._replace(hinges=(axle,)) for piece in _spoked_wheel(hub)]
    pieces += _trunk(_SEAT + 0.03j, _SHOULDER, _SHOULDER + 0.12 + 0.19j)
    pieces += _limbs(_SHOULDER, _ARM_Y_M, _ARM, _STEERING_ARM, _PEDAL_TURN_M)
    return assemble(pieces + _limbs(_SEAT, _LEG_Y_M, _LEG, _PEDALLING_LEG, _PEDAL_TURN_M))


def _limbs(
    root: complex, y_m: float, bones: tuple[_Bone, ...], swings: tuple[_Swing, ...], stride_m: float
) -> list[Piece]:
    """The left limb, and the right one half a stride behind it."""
    pieces = []
    for side, sign, start_rad in (("left", 1, _START_RAD), ("right", -1, _START_RAD + math.pi)):
        start, angle_rad = root, -math.pi / 2
        hinges: tuple[Hinge, ...] = ()
        for bone, (mean_rad, swing_rad, peak_rad) in zip(bones, swings, strict=True):
            angle_rad += mean_rad + swing_rad * math.cos(start_rad - peak_rad)
            end = start + cmath.rect(bone.length_m, angle_rad)
            if swing_rad:
                # A hinge's angle is a sine, and positive backward.
                motion = swing_rad, stride_m, start_rad - peak_rad - math.pi / 2
                hinges += (Hinge(f"{side} {bone.name}", start.real, start.imag, 0.0, *motion),)
            rod = _rod(_at(start, sign * y_m), _at(end, sign * y_m), *bone.radii_m, "human")
            pieces.append(rod._replace(hinges=hinges))
            start = end
    return pieces


def _trunk(hip: complex, shoulder: complex, head: complex) -> list[Piece]:
    chest = shoulder + 0.1 * (hip - shoulder)
    torso = _rod(_at(hip), _at(chest), 0.105, 0.115, "human", sectors=20)
    wide = np.array([1.0, 1.6, 1.0])
    return [
        Piece(torso.triangles_m * wide, unit(torso.normals / wide), torso.parts),
        _rod(_at(shoulder), _at(head), 0.05, 0.05, "human"),
        _rod(_at(head - 0.025j), _at(head + 0.025j), 0.08, 0.09, "human", sectors=16),
    ]


def _spoked_wheel(hub: complex) -> list[Piece]:
    round_wheel = np.linspace(0, math.tau, 33)[:, None, None]
    radial = np.cos(round_wheel) * [1, 0, 0] + np.sin(round_wheel) * [0, 0, 1]
    round_tube = np.linspace(0, math.tau, 9)[:, None]
    normals = np.cos(round_tube) * radial + np.sin(round_tube) * [0, 1, 0]
    pieces = [
        quilt(_at(hub) + radius_m * radial + tube_m * normals, normals, part)
        for part, radius_m, tube_m in (("tyre", _WHEEL_M - 0.02, 0.02), ("rim", 0.295, 0.012))
    ]
    for spoke in range(12):
        end_m = _at(hub + cmath.rect(0.29, math.tau * spoke / 12))
        pieces.append(_rod(_at(hub, 0.025 * (-1) ** spoke), end_m, 0.003, 0.003, "rim", sectors=4))
    return pieces


def _at(point: complex, y_m: float = 0.0) -> Floats:
    return np.array([point.real, y_m, point.imag])


def _rod(
    start_m: Floats,
    end_m: Floats,
    start_radius_m: float,
    end_radius_m: float,
    part: str,
    sectors: int = _SECTORS,
) -> Piece:
    """Two spheres and the cone that touches both."""
    axis = unit(end_m - start_m)
    across = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]))
    angles = np.linspace(0, math.tau, sectors + 1)[:, None]
    ring = np.cos(angles) * across + np.sin(angles) * np.cross(axis, across)
    taper_rad = math.asin((start_radius_m - end_radius_m) / np.linalg.norm(end_m - start_m))
    rows = sectors // 4 + 1
    tilts = np.linspace([-math.pi / 2, taper_rad], [taper_rad, math.pi / 2], rows, axis=1)
    normals = np.cos(tilts)[..., None, None] * ring + np.sin(tilts)[..., None, None] * axis
    points_m = [start_m + start_radius_m * normals[0], end_m + end_radius_m * normals[1]]
    return quilt(np.vstack(points_m), np.vstack(list(normals)), part)
