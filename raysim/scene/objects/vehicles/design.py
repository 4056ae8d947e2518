"""A vehicle as a drawing, and the mesh that is built from it."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from raysim.errors import InputError
from raysim.scene.objects.vehicles.curving import Bow
from raysim.scene.objects.vehicles.fittings import (
    Span,
    Wheels,
    block,
    chassis,
    side_and_floor,
    wheel,
)
from raysim.scene.objects.vehicles.pieces import Figure, Hinge, Piece, Radii, assemble
from raysim.scene.objects.vehicles.shell import Shell

_WHEEL_RECESS_M = 0.01
# A car's bowed side has triangles this long and high, which stay within 0.4 mm of a usual door.
_STEPS_M, _CAR_LENGTH_M = (0.2, 0.09), 4.5
_MOST_SAG = 0.5  # of the half width


class Block(NamedTuple):
    """A box. One that lies wholly on the left has a twin on the right."""

    part: str
    x_m: Span
    y_m: Span
    z_m: Span
    radius_m: float = 0.0


class Chassis(NamedTuple):
    """What fills the space between the wheels, by its bounds."""

    x_m: Span
    half_width_m: float
    z_m: Span


class Design(NamedTuple):
    """A vehicle that is the same left and right."""

    body: Shell
    wheels: Wheels
    chassis: Chassis
    blocks: tuple[Block, ...]
    cabin: Shell | None = None  # a car's glasshouse, which stands in its body


def build(design: Design, door_radii_m: Radii | None, glass_radii_m: Radii | None) -> Figure:
    """The design's mesh, with the true normals of its curved parts."""
    left, bow = _half_shell(design.body, design.wheels, door_radii_m, "door_radii_m")
    fitted = bow.fitted if bow else list
    if design.cabin is not None:
        left += _half_shell(design.cabin, None, glass_radii_m, "glass_radii_m")[0]
    for x_m in design.wheels.axles_m:
        axle = Hinge("wheel", x_m, design.wheels.radius_m, 1 / design.wheels.radius_m)
        pieces = fitted(wheel(design.wheels, x_m, design.body.half_width_m - _WHEEL_RECESS_M))
        left += [piece._replace(hinges=(axle,)) for piece in pieces]
    middle = fitted([chassis(*design.chassis)])
    for each in design.blocks:
        if each.y_m[0] > 0:
            left += fitted(block(*each))
        else:
            middle += fitted(block(*each))
    return assemble([*left, *(piece.mirrored() for piece in left), *middle])


def _half_shell(
    shell: Shell, wheels: Wheels | None, radii_m: Radii | None, key: str
) -> tuple[list[Piece], Bow | None]:
    if radii_m is None:
        return list(_flat_half(shell, wheels)), None
    length_m = shell.stations[0].x_m - shell.stations[-1].x_m
    size = max(length_m / _CAR_LENGTH_M, 1.0)
    shell = replace(shell, steps_m=(size * _STEPS_M[0], size * _STEPS_M[1]))
    pieces, bow = _flat_half(shell, wheels), shell.bow(radii_m)
    if bow.sag_m(pieces[0].triangles_m).max() > _MOST_SAG * shell.half_width_m:
        raise InputError(
            f"{key} would pinch the vehicle to under half its width. Give larger ones."
        )
    return [bow.bent(piece) for piece in pieces], bow


@cache
def _flat_half(shell: Shell, wheels: Wheels | None) -> tuple[Piece, ...]:
    return shell.skin(), *(side_and_floor(shell, wheels) if wheels else shell.side())
