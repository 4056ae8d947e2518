"""A pedestrian and a cyclist, 1.75 m tall, with rounded limbs.

A point of the side view is the complex number x + jz, in metres.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.scene.objects.vehicles.pieces import Figure, Hinge, Piece, assemble, quilt, unit


class _Bone(NamedTuple):
    name: str
    length_m: float
    radii_m: tuple[float, float]  # at its start and its end


_LEG = (
    _Bone("thigh", 0.44, (0.085, 0.06)),
    _Bone("shin", 0.44, (0.058, 0.042)),
    _Bone("foot", 0.17, (0.04, 0.03)),
)
_ARM = (_Bone("upper arm", 0.29, (0.05, 0.042)), _Bone("forearm", 0.36, (0.04, 0.03)))
_LEG_Y_M, _ARM_Y_M = 0.09, 0.225
_SECTORS = 12

_CYCLE = np.arange(64) / 64  # the shares of a stride at which a limb's angles are given
_HARMONICS, _LEAST_SWING_RAD = 4, 0.01  # of those angles, each of which is a hinge
_START = 0.29  # the left leg's share as modelled, which has that foot on the ground

_STRIDE_M, _HIP_M = 1.4, 0.922
_STANCE = 0.58  # the share of a stride for which a foot is on the ground
_PEDAL_TURN_M = 4.5  # travelled for each turn of the pedals
_WHEEL_M, _CRANK_M, _AXLES_M = 0.34, 0.17, (-0.52, 0.52)
_CRANK, _SEAT, _SHOULDER, _GRIP = -0.10 + 0.28j, -0.30 + 0.98j, 0.02 + 1.40j, 0.45 + 0.97j


def pedestrian() -> Figure:
    """A walker."""
    hip, shoulder = 1j * _HIP_M, 1.42j
    legs = _limbs(hip, _LEG_Y_M, _LEG, _walking_leg(), _STRIDE_M)
    arms = _limbs(shoulder, _ARM_Y_M, _ARM, _walking_arm(), _STRIDE_M)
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
    pieces += _limbs(
        _SHOULDER, _ARM_Y_M, _ARM, _reaching(_ARM, _SHOULDER, _GRIP + 0 * _CYCLE, -1), _PEDAL_TURN_M
    )
    return assemble(pieces + _limbs(_SEAT, _LEG_Y_M, _LEG, _pedalling_leg(), _PEDAL_TURN_M))


def _walking_leg() -> Floats:
    """(3, cycle) each bone's angle forward of straight down. The heel strikes first.

    The ankle stands still while the foot is down, and then speeds up and slows down smoothly.
    """
    swing = np.maximum(_CYCLE - _STANCE, 0.0) / (1 - _STANCE)
    ahead = (1 - np.cos(math.pi * swing)) / 2 - _CYCLE + _STANCE / 2
    bend_rad = 0.1 + _bump(0.74, 0.3)
    reach_m = 2 * _LEG[0].length_m * np.cos(bend_rad / 2)
    leg_rad = np.arcsin((_STRIDE_M * ahead - 0.05) / reach_m)
    foot_rad = math.pi / 2 - 0.7 * _bump(0.7, 0.25)
    return np.array([leg_rad + bend_rad / 2, leg_rad - bend_rad / 2, foot_rad])


def _walking_arm() -> Floats:
    swing_rad = -0.3 * np.cos(math.tau * _CYCLE)
    return np.array([swing_rad - 0.05, 1.6 * swing_rad + 0.35])


def _pedalling_leg() -> Floats:
    ankle = _CRANK - 0.09 + 0.09j + _CRANK_M * np.exp(-1j * math.tau * _CYCLE)
    return np.vstack([_reaching(_LEG, _SEAT, ankle, 1), np.full(len(_CYCLE), 1.3)])


def _bump(middle: float, half_width: float) -> Floats:
    away = (_CYCLE - middle + 0.5) % 1 - 0.5
    return np.cos(math.pi / 2 * np.clip(away / half_width, -1, 1)) ** 2


def _reaching(bones: tuple[_Bone, ...], root: complex, ends: np.ndarray, sense: int) -> Floats:
    """(2, cycle) the angles of two bones that end there, with their joint ahead or behind."""
    first_m, second_m, reach_m = bones[0].length_m, bones[1].length_m, np.abs(ends - root)
    cosines = [
        (own_m**2 + reach_m**2 - other_m**2) / (2 * own_m * reach_m)
        for own_m, other_m in ((first_m, second_m), (second_m, first_m))
    ]
    return np.angle(1j * (ends - root)) + np.arccos(cosines) * [[sense], [-sense]]


def _limbs(
    root: complex, y_m: float, bones: tuple[_Bone, ...], angles_rad: Floats, stride_m: float
) -> list[Piece]:
    """The left limb, and the right one half a stride behind it."""
    series = np.fft.rfft(np.diff(angles_rad, axis=0, prepend=0.0)) / len(_CYCLE)
    pieces = []
    for side, sign, share in (("left", 1, _START), ("right", -1, _START + 0.5)):
        start, angle_rad = root, -math.pi / 2
        hinges: tuple[Hinge, ...] = ()
        for bone, terms in zip(bones, series.tolist(), strict=True):
            angle_rad += terms[0].real
            for order in range(1, _HARMONICS + 1):
                term = 2 * terms[order] * cmath.exp(1j * math.tau * order * share)
                if abs(term) >= _LEAST_SWING_RAD:
                    angle_rad += term.real
                    # A hinge's angle is a sine, and positive backward.
                    motion = abs(term), stride_m / order, cmath.phase(term) - math.pi / 2
                    hinges += (Hinge(f"{side} {bone.name}", start.real, start.imag, 0, *motion),)
            end = start + cmath.rect(bone.length_m, angle_rad)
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
