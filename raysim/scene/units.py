"""Units and axes: from a file's own frame to metres, z up and x forward."""

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError

UNITS_M = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3, "in": 0.0254, "ft": 0.3048}
_SPELLINGS = {
    "m": "meter metre meters metres",
    "cm": "centimeter centimetre centimeters centimetres",
    "mm": "millimeter millimetre millimeters millimetres",
    "um": "µm μm micron microns micrometer micrometre micrometers micrometres",
    "km": "kilometer kilometre kilometers kilometres",
    "in": "inch inches",
    "ft": "foot feet",
}
_SYMBOLS = {name: unit for unit, names in _SPELLINGS.items() for name in (unit, *names.split())}


def unit_symbol(name: str) -> str | None:
    """The key of UNITS_M for any usual spelling of a unit of length, or None."""
    return _SYMBOLS.get(name.strip().lower())


def unit_length_m(name: str) -> float:
    """The length of the unit that a user named."""
    symbol = unit_symbol(name)
    if symbol is None:
        raise InputError(f'units = "{name}" is not known. Use one of {", ".join(UNITS_M)}.')
    return UNITS_M[symbol]


def axis_vector(name: str, key: str) -> Floats:
    """(3,) the unit vector for "x", "+y", "-z" and so on."""
    text = name.strip().lower().replace("−", "-")
    sign, letter = text[:-1], text[-1:]
    if sign not in ("", "+", "-") or letter not in ("x", "y", "z"):
        raise InputError(f'{key} = "{name}" is not an axis. Use x, y, z, -x, -y or -z.')
    vector = np.zeros(3)
    vector["xyz".index(letter)] = -1.0 if sign == "-" else 1.0
    return vector


def axis_name(vector: Floats) -> str:
    """The inverse of `axis_vector`, with the sign always written."""
    index = int(np.abs(vector).argmax())
    return ("+" if vector[index] > 0 else "-") + "xyz"[index]


def upright_rotation(up: str, forward: str | None) -> Floats:
    """(3, 3) the rotation that takes `up` to +z and `forward` to +x.

    Without `forward` the file's x stays x; if x is up, its −y becomes x, as in COLLADA.
    """
    z = axis_vector(up, "up")
    if forward is not None:
        x = axis_vector(forward, "forward")
    else:
        x = np.cross(z, [0.0, 0.0, 1.0]) if z[0] else np.array([1.0, 0.0, 0.0])
    if x @ z:
        raise InputError(
            f'forward = "{forward}" lies along the up axis, {axis_name(z)}. Both are axes of the '
            "file: give another forward, or the right up."
        )
    return np.array([x, np.cross(z, x), z]) + 0.0
