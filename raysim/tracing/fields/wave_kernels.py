"""The waves from panels' edges, queued so that they are worked out in vectorised loops."""

import math

import numpy as np

from raysim.arrays import Complexes, Floats
from raysim.compiled import inlined, subroutine
from raysim.geometry.small_maths import fade, lagging, times

# Edge waves are faded out over these Fresnel parameters, so that a large panel is exactly a mirror.
EDGE_FADE = (6.0, 12.0)
TABLE_STEPS = 96
TABLE_MIDDLE = 1.5  # the Fresnel parameter of the table's middle row

# A queue is one array of runs, each with a place for every wave. A complex value takes two runs.
RUN = 264  # no power of two, whose runs would share a set of the cache
HIT, ACROSS, AHEAD, WEIGHT, PHASE, LINE, COLUMN, RATE = range(0, 8 * RUN, RUN)
TURN, WAVE, SLOPE, QUEUE_SIZE = range(8 * RUN, 16 * RUN, 2 * RUN)


@inlined
def enqueue(queue: Floats, i: int, hit: int, across: float, ahead: float, weight: float) -> None:
    """Make wave i that from a point of an edge, in Fresnel parameters about a reflection."""
    queue[HIT + i], queue[WEIGHT + i] = hit, weight
    queue[ACROSS + i], queue[AHEAD + i] = abs(across), abs(ahead)


@inlined
def _get(queue: Floats, place: int) -> complex:
    return complex(queue[place], queue[place + RUN])


@inlined
def _set(queue: Floats, place: int, value: complex) -> None:
    queue[place], queue[place + RUN] = value.real, value.imag


@inlined
def _between(a: complex, b: complex, share: float) -> complex:
    return a + times(b - a, share)


@subroutine
def add_waves(
    queue: Floats,  # (QUEUE_SIZE,)
    count: int,
    table: Complexes,  # `edge_wave_table`
    offsets: Floats,  # (K,) f/f_c − 1, symmetric about 0
    sums: Complexes,  # (H, K)
) -> None:
    """Add each wave to its reflection's row of `sums`."""
    middle = len(offsets) // 2
    for i in range(count):
        across, ahead = queue[ACROSS + i], queue[AHEAD + i]
        squared = across * across + ahead * ahead
        radius, phase_rad = math.sqrt(squared), 0.5 * math.pi * squared
        rest = TABLE_MIDDLE / (TABLE_MIDDLE + radius)
        queue[PHASE + i], queue[LINE + i] = phase_rad, TABLE_STEPS * (1.0 - rest)
        queue[COLUMN + i] = TABLE_STEPS * ahead / (across + ahead + 1e-300)
        queue[RATE + i] = 0.5 * TABLE_STEPS * (1.0 - rest) * rest
        weight = queue[WEIGHT + i] * fade(radius, EDGE_FADE[0], EDGE_FADE[1])
        _set(queue, TURN + i, times(lagging(phase_rad), weight))
    for i in range(count):
        x, y, carrier = queue[LINE + i], queue[COLUMN + i], _get(queue, TURN + i)
        line, column = np.uint32(x), np.uint32(y)
        near = _between(table[line, column], table[line, column + 1], y - column)
        far = _between(table[line + 1, column], table[line + 1, column + 1], y - column)
        wave = _between(near, far, x - line) * carrier
        _set(queue, WAVE + i, wave)
        _set(queue, SLOPE + i, times(far - near, queue[RATE + i]) * carrier)
        sums[np.uint32(queue[HIT + i]), middle] += wave
    for node in range(middle):
        offset = offsets[node]
        for i in range(count):
            _set(queue, TURN + i, lagging(queue[PHASE + i] * offset))
        for i in range(count):
            hit, turn = np.uint32(queue[HIT + i]), _get(queue, TURN + i)
            wave, change = _get(queue, WAVE + i), times(_get(queue, SLOPE + i), offset)
            sums[hit, node] += (wave + change) * turn
            sums[hit, 2 * middle - node] += (wave - change) * turn.conjugate()
