"""Compiled wavefronts: what each wave is at each antenna.

Shared arguments:
    antennas (5, M) float32   x, y, z and |x|² about the array's centre, and each antenna's gain;
                              M is a multiple of 16, and the padding has no gain
    table (N, 20) float32     a wave's direction, two unit vectors across it, and the named columns
    envelopes (N, M or 0)     complex64
    geometry (N, R, M)        float32: the path beyond that to the centre, the amplitude, and the
                              path's derivatives by two angles and the focus (R = 5) and by the
                              aberrations (R = 11)
"""

import numpy as np

from compop.compiled import inlined, kernel, subroutine
from compop.simd import (
    WIDTH,
    F32x16,
    load,
    load_complex,
    splat,
    sqrt,
    store,
)

# The focus; the bin of the delay, and the first bin of the slot; the sign that whole wraps of delay
# give; the slope; six aberrations.
FOCUS, BIN, SLOT, SIGN, SLOPE, ABERRATIONS = range(9, 15)
COLUMNS = ABERRATIONS + 6

Array = np.ndarray


@inlined
def wavefront_at(
    antennas: Array, first: int, table: Array, wave: int
) -> tuple[F32x16, F32x16, F32x16, F32x16, F32x16]:
    """At 16 antennas: the excess path of imaging.md (1), the amplitude, t, and ∂path/∂focus."""
    count, focus = antennas.shape[1], table[wave, FOCUS]
    x, y = load(antennas, first), load(antennas, count + first)
    z, square = load(antennas, 2 * count + first), load(antennas, 3 * count + first)
    along = x * table[wave, 0] + y * table[wave, 1] + z * table[wave, 2]
    # (d² − R²) / R, so that float32 never subtracts two long distances.
    gap = square * focus - along * 2
    stretch = sqrt(gap * focus + 1)
    taper = 1 / stretch
    a = (x * table[wave, 3] + y * table[wave, 4] + z * table[wave, 5]) * taper
    b = (x * table[wave, 6] + y * table[wave, 7] + z * table[wave, 8]) * taper
    terms = table[wave, ABERRATIONS:]
    excess = gap / (stretch + 1) + (a * a - b * b) * (terms[0] / 2) + a * b * terms[1]
    excess += a * a * (a * terms[2] + b * terms[3]) + b * b * (a * terms[4] + b * terms[5])
    bulge = (a * a + b * b) * stretch / (stretch + 1 - along * focus)
    return excess, taper * load(antennas, 4 * count + first), a, b, bulge


@inlined
def store_rates(
    out: Array, at: int, stride: int, rows: int, a: F32x16, b: F32x16, bulge: F32x16
) -> None:
    """Rows 2 and on of a wave's geometry."""
    store(out, at + 2 * stride, 0 - a)
    store(out, at + 3 * stride, 0 - b)
    store(out, at + 4 * stride, bulge)
    if rows > 5:
        store(out, at + 5 * stride, (a * a - b * b) * 0.5)
        store(out, at + 6 * stride, a * b)
        store(out, at + 7 * stride, a * a * a)
        store(out, at + 8 * stride, a * a * b)
        store(out, at + 9 * stride, a * b * b)
        store(out, at + 10 * stride, b * b * b)


@inlined
def envelope_at(envelopes: Array, wave: int, first: int) -> tuple[F32x16, F32x16]:
    if envelopes.shape[1]:
        return load_complex(envelopes, wave * envelopes.shape[1] + first)
    return splat(1), splat(0)


@inlined
def _tangents(x: float, y: float, z: float) -> tuple[float, ...]:
    """Two unit vectors across a direction (Duff et al., JCGT 6(1), 2017)."""
    sign = -1.0 if z < 0 else 1.0
    scale = -1 / (sign + z)
    mixed = x * y * scale
    return 1 + sign * x * x * scale, sign * mixed, -sign * x, mixed, sign + y * y * scale, -y


@kernel
def fill_tangents(directions: Array, axes: Array) -> None:
    """(N, 6) of (N, 3)."""
    for wave in range(len(directions)):
        both = _tangents(directions[wave, 0], directions[wave, 1], directions[wave, 2])
        for column in range(6):
            axes[wave, column] = both[column]


@kernel
def fill_table(
    directions: Array,
    focus: Array,
    aberrations: Array,
    delays_m: Array,
    slots: Array,
    slopes_m: Array,
    limits: Array,  # (7,) of the focus and of each aberration
    wrap_m: float,
    period: int,  # bins in a wrap
    first_bin: int,  # of the kernel's taps, at no delay
    bins: int,  # in a slot
    wrap_sign: int,
    table: Array,
) -> bool:
    """Whether all is finite. Memory is indexed by these numbers, so they are held in limits."""
    check = 0.0
    for wave in range(len(table)):
        row, wraps = table[wave], np.floor(delays_m[wave] / wrap_m)
        both = _tangents(directions[wave, 0], directions[wave, 1], directions[wave, 2])
        for column in range(6):
            row[column % 3], row[3 + column] = directions[wave, column % 3], both[column]
            limit, value = limits[1 + column], aberrations[wave, column]
            row[ABERRATIONS + column] = min(max(value, -limit), limit)
            check += value + both[column]
        row[FOCUS] = min(max(focus[wave], -limits[0]), limits[0])
        row[BIN] = (delays_m[wave] / wrap_m - wraps) * period + first_bin
        row[SLOT], row[SLOPE] = slots[wave] * bins, slopes_m[wave]
        row[SIGN] = wrap_sign if int(wraps) & 1 else 1
        check += focus[wave] + wraps + slopes_m[wave] + directions[wave, 2]
    return check - check == 0


@subroutine
def tabulate_wave(antennas: Array, table: Array, wave: int, geometry: Array, row: int) -> None:
    """Put a wave's geometry in that row."""
    _, rows, count = geometry.shape
    for first in range(0, count, WIDTH):
        excess, taper, a, b, bulge = wavefront_at(antennas, first, table, wave)
        at = row * rows * count + first
        store(geometry, at, excess)
        store(geometry, at + count, taper)
        store_rates(geometry, at, count, rows, a, b, bulge)


@kernel
def tabulate(antennas: Array, table: Array, geometry: Array) -> None:
    """Fill in each wave's geometry."""
    for wave in range(len(table)):
        tabulate_wave(antennas, table, wave, geometry, wave)
