"""Short Fourier transforms of many rows, eight rows at a time in the lanes of one vector.

Padding, weights and the folding of a period happen on the way in and out. A library's FFT leaves
those to separate passes over memory, which take longer than the transform.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from compop.arrays import Complexes, Floats, Ints, Samples
from compop.compiled import allocating_kernel, in_chunks, inlined, subroutine
from compop.simd import WIDTH, F32x16, load, splat, store, times_j, transpose

ROWS = WIDTH // 2
_VALUES_PER_CHUNK = 1 << 15  # enough to repay waking a thread

Array = np.ndarray


def fast_length(least: int) -> int:
    """The shortest period of this many points or more that is 2 to 7 times a power of 4."""
    power = 1
    while 7 * power < least:
        power *= 4
    return max(-(-least // power), 2) * power


class Transform(NamedTuple):
    """y[j] = after[j] · Σᵢ before[i] · x[i] · exp(−2πj · inputs[i] · outputs[j] / period)."""

    before: Samples
    entries: Ints  # where each input goes in the work space
    after: Samples
    exits: Ints  # where each output is left there
    roots: Samples  # (period,) of unity
    radix: int  # the period, without its factors of 4

    @classmethod
    def of(cls, period: int, inputs: Ints, outputs: Ints) -> "Transform":
        """With no weights. `period` is a `fast_length`."""
        radix, size = period, 1
        while radix % 4 == 0:
            radix, size = radix // 4, size * 4
        # Decimation in frequency leaves the outputs with their digits reversed.
        rest, digit = np.divmod(outputs % period, radix)
        places = digit * size
        while (size := size // 4) > 0:
            rest, digit = np.divmod(rest, 4)
            places += digit * size
        entries, exits = (ROWS * each.astype(np.int64) for each in (inputs % period, places))
        before, after = (np.ones(len(each), np.complex64) for each in (inputs, outputs))
        roots = np.exp(-2j * np.pi * np.arange(period) / period).astype(np.complex64)
        return cls(before, entries, after, exits, roots, radix)

    def weighted(
        self, before: Floats | Complexes | float = 1.0, after: Floats | Complexes | float = 1.0
    ) -> "Transform":
        """With these further weights."""
        return self._replace(
            before=(self.before * before).astype("c8"), after=(self.after * after).astype("c8")
        )

    def apply(self, rows: Samples) -> Samples:
        """(R, outputs) of (R, inputs)."""
        out = np.empty((len(rows), len(self.exits)), np.complex64)
        work = partial(transform_rows, np.ascontiguousarray(rows, np.complex64), self, out)
        in_chunks(work, -(-len(rows) // ROWS), 1 + _VALUES_PER_CHUNK // (ROWS * len(self.roots)))
        return out


@inlined
def _times(values: F32x16, factor: complex) -> F32x16:
    return values * factor.real + times_j(values) * factor.imag


@inlined
def first_aligned(memory: Array) -> np.int64:
    """The first index that starts a cache line of 64 bytes."""
    return (-np.int64(memory.ctypes.data) % 64) // memory.itemsize


@inlined
def work_size(plan: Transform) -> int:
    """How many complex64 `transform_group` needs, with room to align them."""
    return (len(plan.roots) + ROWS + 1) * ROWS


@inlined
def _first_pass(work: Array, roots: Array, radix: int, held: Array) -> None:
    """Butterflies of any size, as plain sums."""
    span = len(roots) // radix
    for first in range(span):
        if radix == 2:
            a, b = load(work, first * ROWS), load(work, (first + span) * ROWS)
            store(work, first * ROWS, a + b)
            store(work, (first + span) * ROWS, _times(a - b, roots[first]))
            continue
        for term in range(radix):
            store(held, term * ROWS, load(work, (first + term * span) * ROWS))
        for output in range(radix):
            sums, turn = load(held, 0), 0
            for term in range(1, radix):
                turn += output if turn + output < radix else output - radix
                sums += _times(load(held, term * ROWS), roots[turn * span])
            store(work, (first + output * span) * ROWS, _times(sums, roots[first * output]))


@inlined
def _passes_of_four(work: Array, roots: Array, size: int) -> None:
    """Transform each run of `size` points in place."""
    while size > 1:
        step, stride = size // 4 * ROWS, len(roots) // size
        for first in range(size // 4):
            turn, at = first * stride, first * ROWS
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


@subroutine
def transform_group(rows: Array, plan: Transform, memory: Array, out: Array) -> None:
    """(≤ 8, outputs) of (≤ 8, inputs), in `work_size` of complex64."""
    (count, inputs), outputs = rows.shape, out.shape[1]
    work = memory[first_aligned(memory) :]
    tile = work[len(plan.roots) * ROWS :]
    for at in range(0, (len(plan.roots) + ROWS) * ROWS, ROWS):
        store(work, at, splat(0))
    for first in range(0, inputs, ROWS):
        columns = min(ROWS, inputs - first)
        if count == ROWS and columns == ROWS:
            transpose(rows, first, inputs, tile, 0, ROWS)
        else:
            for at in range(count * columns):
                tile[at // count * ROWS + at % count] = rows[at % count, first + at // count]
        for column in range(columns):
            at, values = plan.entries[first + column], load(tile, column * ROWS)
            store(work, at, load(work, at) + _times(values, plan.before[first + column]))
    if plan.radix > 1:
        _first_pass(work, plan.roots, plan.radix, tile)
    _passes_of_four(work, plan.roots, len(plan.roots) // plan.radix)
    for first in range(0, outputs, ROWS):
        columns = min(ROWS, outputs - first)
        for column in range(columns):
            values = load(work, plan.exits[first + column])
            store(tile, column * ROWS, _times(values, plan.after[first + column]))
        if count == ROWS and columns == ROWS:
            transpose(tile, 0, ROWS, out, first, outputs)
        else:
            for at in range(count * columns):
                out[at % count, first + at // count] = tile[at // count * ROWS + at % count]


@allocating_kernel
def transform_rows(rows: Array, plan: Transform, out: Array, start: int, stop: int) -> None:
    """Those groups of 8 rows."""
    work = np.empty(work_size(plan), np.complex64)
    for first in range(start * ROWS, stop * ROWS, ROWS):
        transform_group(rows[first : first + ROWS], plan, work, out[first : first + ROWS])
