"""Antenna patterns and polarisations. Kernels, callable from Python and from other kernels.

An antenna's frame has x along its boresight, y to its left and z up. A pattern gives the far
fields of its vertical and its horizontal feed, scaled so that |field|² is the gain, whose mean
over the sphere is 1. A polarisation weights the two feeds. The same field serves to transmit
and, with no conjugate, to receive.

Three patterns are in closed form. Every other is a table: see scene/antennas/patterns.py.
"""

import math

from raysim.arrays import Complexes, Floats
from raysim.compiled import inlined, subroutine

Vector = tuple[float, float, float]
Field = tuple[complex, complex, complex]

CLOSED_FORMS = ("isotropic", "dipole", "patch")  # kernels take the index

_HALF = math.sqrt(0.5)
# Weights of the vertical and the horizontal feed. Handedness is the IEEE's.
POLARISATIONS: dict[str, tuple[complex, complex]] = {
    "vertical": (1 + 0j, 0j),
    "horizontal": (0j, 1 + 0j),
    "slant_left": (_HALF + 0j, _HALF + 0j),
    "slant_right": (_HALF + 0j, -_HALF + 0j),
    "right_circular": (_HALF + 0j, _HALF * 1j),
    "left_circular": (_HALF + 0j, -_HALF * 1j),
}

DIPOLE_PEAK_GAIN = 1.640922376984585  # 4 / Cin(2π)


@inlined
def _isotropic(x: float, y: float, z: float) -> tuple[Vector, Vector]:
    """−θ̂ and φ̂. The poles take the azimuths that make a vertical link the limit of tilted ones."""
    sin_zenith = math.sqrt(x * x + y * y)
    if sin_zenith < 1e-12:
        return (-1.0, 0.0, 0.0), (0.0, z, 0.0)
    cos_azimuth, sin_azimuth = x / sin_zenith, y / sin_zenith
    return (-z * cos_azimuth, -z * sin_azimuth, sin_zenith), (-sin_azimuth, cos_azimuth, 0.0)


@inlined
def _dipole_scale(cos_axis: float) -> float:
    sin_squared = 1.0 - cos_axis * cos_axis
    shape = math.cos(0.5 * math.pi * cos_axis) / sin_squared if sin_squared > 1e-9 else math.pi / 4
    return math.sqrt(DIPOLE_PEAK_GAIN) * shape


@inlined
def _dipole(x: float, y: float, z: float) -> tuple[Vector, Vector]:
    """Half-wave dipoles along z and along y: 2.15 dBi."""
    v, h = _dipole_scale(z), _dipole_scale(y)
    return (-v * z * x, -v * z * y, v * (1 - z * z)), (-h * y * x, h * (1 - y * y), -h * y * z)


@inlined
def _patch(x: float, y: float, z: float) -> tuple[Vector, Vector]:
    """A gain of 4 cos(angle off boresight), 6 dBi, and none behind; Ludwig's third definition."""
    scale = 2.0 * math.sqrt(max(x, 0.0))
    bend = scale / (1.0 + abs(x))
    vertical = (-scale * z, -bend * y * z, scale - bend * z * z)
    horizontal = (-scale * y, scale - bend * y * y, -bend * y * z)
    return vertical, horizontal


@inlined
def feed_fields(pattern: int, x: float, y: float, z: float) -> tuple[Vector, Vector]:
    """The vertical and the horizontal feed's field toward a unit direction, in its own frame."""
    if pattern == 1:
        return _dipole(x, y, z)
    if pattern == 2:
        return _patch(x, y, z)
    return _isotropic(x, y, z)


@inlined
def _mixed(a: complex, x: float, b: complex, y: float) -> complex:
    """a·x + b·y. Numba would first make x and y complex."""
    return complex(a.real * x + b.real * y, a.imag * x + b.imag * y)


@inlined
def closed_form_field(pattern: int, vertical: complex, horizontal: complex, own: Vector) -> Field:
    """The far field toward a unit direction, in the antenna's frame, for its feeds' weights."""
    first, second = feed_fields(pattern, own[0], own[1], own[2])
    return (
        _mixed(vertical, first[0], horizontal, second[0]),
        _mixed(vertical, first[1], horizontal, second[1]),
        _mixed(vertical, first[2], horizontal, second[2]),
    )


@subroutine
def tabulated_field(
    samples: Complexes,  # (S, 2) e_theta and e_phi
    first: int,  # where the table begins in them: θ from 0 to π down it, φ from 0 to 2π across
    rows: int,
    columns: int,
    vertical: complex,
    horizontal: complex,
    own: Vector,
) -> Field:
    """The same from a table of the vertical feed, by bilinear interpolation.

    The horizontal feed's field is that turned 90° about the ray, as in TR 38.901's model 2.
    """
    x, y, z = own
    down = math.atan2(math.sqrt(x * x + y * y), z) / math.pi * (rows - 1)
    across = math.atan2(y, x) / (2 * math.pi) % 1.0 * (columns - 1)
    if not down + across >= 0.0:  # a ray of no length
        return 0j, 0j, 0j
    row, column = min(int(down), rows - 2), min(int(across), columns - 2)
    e_theta = e_phi = 0j
    for corner in range(4):
        lower, right = corner >> 1, corner & 1
        weight = abs((1 - lower - down + row) * (1 - right - across + column))
        at = first + (row + lower) * columns + column + right
        e_theta += weight * samples[at, 0]
        e_phi += weight * samples[at, 1]
    up, left = horizontal * -e_phi - vertical * e_theta, vertical * e_phi - horizontal * e_theta
    return closed_form_field(0, up, left, own)


@inlined
def to_own_frame(axes: Floats, direction: Vector) -> Vector:
    """`axes` (3, 3) has the columns boresight, left and up."""
    x, y, z = direction
    return (
        axes[0, 0] * x + axes[1, 0] * y + axes[2, 0] * z,
        axes[0, 1] * x + axes[1, 1] * y + axes[2, 1] * z,
        axes[0, 2] * x + axes[1, 2] * y + axes[2, 2] * z,
    )


@inlined
def to_world(axes: Floats, field: Field) -> Field:
    """From the antenna's frame."""
    return _along(axes, 0, field), _along(axes, 1, field), _along(axes, 2, field)


@inlined
def _along(axes: Floats, axis: int, field: Field) -> complex:
    ahead, left, up = field
    across = _mixed(left, axes[axis, 1], up, axes[axis, 2])
    return _mixed(ahead, axes[axis, 0], across, 1.0)
