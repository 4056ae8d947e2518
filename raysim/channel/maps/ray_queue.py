"""The rays that wait to be followed, and the random numbers of one task. For kernels."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import (
    Vector,
    put,
)
from raysim.tracing.fields.polarisation import Field, power

MOST_WAITING = 128  # more than all the splits, and two rays for each turn
DIRECT, SPECULAR, DIFFUSE = range(3)  # a ray scatters or diffracts only once
START, DIRECTION, EDGE = range(3)
TURNS, KIND, SHEET = range(3)


class Scratch(NamedTuple):
    """The rays that wait to be followed. A field's power is the ray's own."""

    vectors: Floats  # (MOST_WAITING, 3, 3)
    fields: Complexes  # (MOST_WAITING, 3)
    counts: Ints  # (MOST_WAITING, 3); the last is the triangle just passed, or −1
    random: np.ndarray  # (1,) uint64


def new_scratch(seed: int) -> Scratch:
    """For one task."""
    return Scratch(
        np.empty((MOST_WAITING, 3, 3)),
        np.empty((MOST_WAITING, 3), dtype=np.complex128),
        np.empty((MOST_WAITING, 3), dtype=np.int64),
        np.array([seed], dtype=np.uint64),
    )


@inlined
def uniform(scratch: Scratch) -> float:
    """The next number in [0, 1) of Steele, Lea and Flood's SplitMix64."""
    scratch.random[0] += np.uint64(0x9E3779B97F4A7C15)
    z = scratch.random[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def times(field: Field, factor: float) -> Field:
    x, y, z = field
    return (
        complex(x.real * factor, x.imag * factor),
        complex(y.real * factor, y.imag * factor),
        complex(z.real * factor, z.imag * factor),
    )


@subroutine
def queue(
    scratch: Scratch,
    waiting: int,
    ray: tuple[Vector, Vector, Vector],  # its start, its direction, and `edge` of `leave_power`
    field: Field,
    counts: tuple[int, int, int],
) -> int:
    """Let a ray wait, and return how many do."""
    if waiting == MOST_WAITING or not power(field) > 0.0:
        return waiting
    for index in range(3):
        put(scratch.vectors[waiting], index, ray[index])
        scratch.counts[waiting, index] = counts[index]
    scratch.fields[waiting, 0], scratch.fields[waiting, 1], scratch.fields[waiting, 2] = field
    return waiting + 1
