"""Short Fourier transforms of many rows, eight rows at a time in the lanes of one vector.

Padding, weights and the folding of a period happen on the way in and out. A library's FFT leaves
those to separate passes over memory, which take longer than the transform.
"""

from functools import partial

import numpy as np

from compop.arrays import Complexes, Floats, Ints
from compop.compiled import allocating_kernel, in_chunks, inlined, subroutine
from compop.imaging.waves import Samples
from compop.simd import WIDTH, F32x16, load, load_column, splat, store, store_column, times_j

ROWS = WIDTH // 2
_VALUES_PER_CHUNK = 1 << 17  # enough to repay starting a thread

Array = np.ndarray


def fast_length(least: int) -> int:
    """The shortest period of this many points or more that is 2 to 7 times a power of 4."""
    power = 1
    while 7 * power < least:
        power *= 4
    return max(-(-least // power), 2) * power


class Transform:
    """y[j] = after[j] · Σᵢ before[i] · x[i] · exp(−2πj · inputs[i] · outputs[j] / period)."""

    def __init__(self, period: int, inputs: Ints, outputs: Ints, after: Floats | Complexes) -> None:
        """`period` is a `fast_length`."""
        self._radix, size = period, 1
        while self._radix % 4 == 0:
            self._radix, size = self._radix // 4, size * 4
        # Decimation in frequency leaves the outputs with their digits reversed.
        rest, digit = np.divmod(outputs % period, self._radix)
        places = digit * size
        while (size := size // 4) > 0:
            rest, digit = np.divmod(rest, 4)
            places += digit * size
        self._inputs, self._outputs = (
            WIDTH * each.astype(np.int64) for each in (inputs % period, places)
        )
        self._after = after.astype(np.complex64)
        self._roots = np.exp(-2j * np.pi * np.arange(period) / period).astype(np.complex64)

    def __call__(self, rows: Samples, before: Floats | Complexes, padded: int = 0) -> Samples:
        """(R, outputs) of (R, inputs); then rows of zeros, up to `padded` rows in all."""
        out = np.empty((max(len(rows), padded), len(self._outputs)), np.complex64)
        out[len(rows) :] = 0
        ends = before.astype(np.complex64), self._inputs, self._after, self._outputs
        rows = np.ascontiguousarray(rows, np.complex64)
        work = partial(transform_rows, rows, *ends, self._roots, self._radix, out)
        in_chunks(work, -(-len(rows) // ROWS), 1 + _VALUES_PER_CHUNK // (ROWS * len(self._roots)))
        return out


@inlined
def _times(values: F32x16, factor: complex) -> F32x16:
    return values * factor.real + times_j(values) * factor.imag


@subroutine
def _first_pass(work: Array, roots: Array, radix: int, held: Array) -> None:
    """Butterflies of any size, as plain sums."""
    span = len(roots) // radix
    for first in range(span):
        for term in range(radix):
            store(held, term * WIDTH, load(work, (first + term * span) * WIDTH))
        for output in range(radix):
            sums, turn = load(held, 0), 0
            for term in range(1, radix):
                turn += output if turn + output < radix else output - radix
                sums += _times(load(held, term * WIDTH), roots[turn * span])
            store(work, (first + output * span) * WIDTH, _times(sums, roots[first * output]))


@subroutine
def _passes_of_four(work: Array, roots: Array, size: int) -> None:
    """Transform each run of `size` points in place."""
    while size > 1:
        step, stride = size // 4 * WIDTH, len(roots) // size
        for first in range(size // 4):
            turn, at = first * stride, first * WIDTH
            one, two, three = roots[turn], roots[2 * turn], roots[3 * turn]
            for _ in range(stride):
                a, b = load(work, at), load(work, at + step)
                c, d = load(work, at + 2 * step), load(work, at + 3 * step)
                even, odd = a - c, times_j(b - d)
                a, b = a + c, b + d
                store(work, at, a + b)
                store(work, at + step, _times(even - odd, one))
                store(work, at + 2 * step, _times(a - b, two))
                store(work, at + 3 * step, _times(even + odd, three))
                at += 4 * step
        size //= 4


@allocating_kernel
def transform_rows(
    rows: Array,  # (R, I) complex64
    before: Array,  # (I,) complex64
    inputs: Array,  # (I,) where each goes in the work space
    after: Array,  # (J,) complex64
    outputs: Array,  # (J,) where each is left
    roots: Array,  # (period,) complex64 of unity
    radix: int,  # the period, without its factors of 4
    out: Array,  # (≥ R, J) complex64
    start: int,  # groups of 8 rows
    stop: int,
) -> None:
    """See `Transform`."""
    size = len(roots) * WIDTH
    memory = np.empty(size + (radix + 1) * WIDTH, np.float32)
    work = memory[(-np.int64(memory.ctypes.data) % 64) // 4 :]
    for group in range(start, stop):
        first = group * ROWS
        count = min(ROWS, len(rows) - first)
        for at in range(0, size, WIDTH):
            store(work, at, splat(0))
        for index in range(len(inputs)):
            column = load_column(rows, first * len(inputs) + index, len(inputs), count)
            store(work, inputs[index], load(work, inputs[index]) + _times(column, before[index]))
        if radix > 1:
            _first_pass(work, roots, radix, work[size:])
        _passes_of_four(work, roots, len(roots) // radix)
        for index in range(len(outputs)):
            column = _times(load(work, outputs[index]), after[index])
            store_column(out, first * len(outputs) + index, len(outputs), count, column)
