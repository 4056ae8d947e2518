"""A vehicle as a drawing, and the mesh that is built from it."""

from typing import NamedTuple

from raysim.geometry.mesh import Mesh
from raysim.scene.vehicles.fittings import Span, Wheels, block, chassis, side_and_floor, wheel
from raysim.scene.vehicles.pieces import assemble
from raysim.scene.vehicles.shell import Shell

_WHEEL_RECESS_M = 0.01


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


def build(design: Design) -> Mesh:
    """The design's mesh, with the true normals of its curved parts."""
    left = [design.body.skin(), *side_and_floor(design.body, design.wheels)]
    if design.cabin is not None:
        left += [design.cabin.skin(), *design.cabin.side()]
    for x_m in design.wheels.axles_m:
        left += wheel(design.wheels, x_m, design.body.half_width_m - _WHEEL_RECESS_M)
    middle = [chassis(*design.chassis)]
    for each in design.blocks:
        if each.y_m[0] > 0:
            left += block(*each)
        else:
            middle += block(*each)
    return assemble([*left, *(piece.mirrored() for piece in left), *middle])
