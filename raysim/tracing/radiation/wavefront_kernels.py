"""Carry a scattering centre's wave from a group's probes to all its antennas: echoes.md (7)."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import ZERO, Vector, add, along, cross, dot, scaled, sub
from raysim.simd import WIDTH, F32x16, any_less, cos_sin, splat, sqrt, total, where_less
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.columns import BASIS, CENTRE_ROWS, POWER, SPLIT
from raysim.tracing.radiation.integral_kernels import put_row, put_vectors, row_of
from raysim.tracing.radiation.leg_kernels import NEAREST, Vectors, load_vectors

FLAT_SHARE = 0.003  # of a group's squared radius: probes that spread less say nothing of a motion


class Centres(NamedTuple):
    """A row for each centre and each pair that hears it."""

    sums: Floats  # (room, CENTRE_ROWS) float32
    owners: Ints  # (room, 3) the single antenna, the other's lane among all, and the leading patch


@inlined
def _in_lane(array: Floats, row: int, lane: int) -> Vector:
    first = row * WIDTH + lane
    return array[first], array[first + WIDTH], array[first + 2 * WIDTH]


@inlined
def power_of(centres: Floats, first: int) -> F32x16:
    """Of the centre whose rows begin there, if it were metal."""
    power = splat(0.0)
    for row in (0, 1, SPLIT, SPLIT + 1, SPLIT + 2, SPLIT + 3):
        power = power + row_of(centres, first + row) * row_of(centres, first + row)
    return power


@inlined
def _summed(a: Vectors, weight: F32x16) -> Vector:
    return (
        np.float64(total(a[0] * weight)),
        np.float64(total(a[1] * weight)),
        np.float64(total(a[2] * weight)),
    )


@subroutine
def _motion(probes: Floats, centres: Floats, first: int, step: Vectors) -> Vectors:
    """How far a centre moves as an antenna takes a step, by a linear fit to all the probes."""
    weight = row_of(centres, first + col.WEIGHT)
    weight = weight / total(weight)
    at_probes, place = load_vectors(probes, 0), load_vectors(centres, first + col.PLACE)
    at_probes = sub(at_probes, (probes[0, 0], probes[1, 0], probes[2, 0]))
    ridge = FLAT_SHARE * total(dot(at_probes, at_probes)) / WIDTH + NEAREST
    offset, place = sub(at_probes, _summed(at_probes, weight)), sub(place, _summed(place, weight))
    x = add(_summed(offset, weight * offset[0]), (ridge, 0.0, 0.0))
    y = add(_summed(offset, weight * offset[1]), (0.0, ridge, 0.0))
    z = add(_summed(offset, weight * offset[2]), (0.0, 0.0, ridge))
    motion, per_volume = scaled(ZERO, weight), 1.0 / dot(x, cross(y, z))
    for axis, inverse in enumerate((cross(y, z), cross(z, x), cross(x, y))):
        share = dot(step, scaled(inverse, per_volume))
        motion = along(motion, _summed(place, weight * offset[axis]), share)
    return motion


@subroutine
def carry_wave(
    probes: Floats,  # (3, WIDTH) float32
    antennas: Floats,  # (3, WIDTH) float32
    weights: Floats,  # (WIDTH, WIDTH) float32: each probe's share in each antenna
    centres: Floats,  # rows of SIMD vectors, a lane to a probe
    out: Floats,  # likewise, a lane to an antenna
    first: int,  # the centre's first row in both
) -> None:
    """Each probe's wave is carried over as from midway between its own place and the antenna's.

    By Fermat's principle that is exact for any astigmatic wavefront, though the glint moves.
    """
    at_antennas, weight = load_vectors(antennas, 0), splat(1e-37)
    place, beyond = scaled(_in_lane(centres, first + col.PLACE, 0), weight), scaled(ZERO, weight)
    for probe in range(WIDTH):
        share = row_of(weights, probe) * centres[(first + col.WEIGHT) * WIDTH + probe]
        place = along(place, _in_lane(centres, first + col.PLACE, probe), share)
        own = probes[0, probe], probes[1, probe], probes[2, probe]
        beyond, weight = along(beyond, sub(at_antennas, own), share), weight + share
    place, beyond = scaled(place, 1.0 / weight), scaled(beyond, 1.0 / weight)
    if any_less(NEAREST, dot(beyond, beyond)):
        place = add(place, _motion(probes, centres, first, beyond))
    for row in range(col.PLACE):
        put_row(out, first + row, splat(0.0))
    put_vectors(out, first + col.PLACE, place)
    put_vectors(out, first + BASIS, load_vectors(centres, first + BASIS))
    for probe in range(WIDTH):
        share = row_of(weights, probe)
        if not any_less(0.0, share):
            continue
        middle = scaled(add(place, _in_lane(centres, first + col.PLACE, probe)), 0.5)
        own = probes[0, probe], probes[1, probe], probes[2, probe]
        step, old, new = sub(at_antennas, own), sub(own, middle), sub(at_antennas, middle)
        # The sums count their phase from the path by way of the origin.
        farther = dot(step, add(old, new)) / (sqrt(dot(old, old)) + sqrt(dot(new, new)) + NEAREST)
        ranges = sqrt(splat(dot(own, own))) + sqrt(dot(at_antennas, at_antennas)) + NEAREST
        cosine, sine = cos_sin(dot(step, add(at_antennas, own)) / ranges - farther)
        cosine, sine = cosine * share, sine * share
        for row in range(first, first + col.PLACE, 2):
            real, imaginary = centres[row * WIDTH + probe], centres[(row + 1) * WIDTH + probe]
            put_row(out, row, row_of(out, row) + cosine * real - sine * imaginary)
            put_row(out, row + 1, row_of(out, row + 1) + cosine * imaginary + sine * real)


@subroutine
def keep_strongest(
    centres: Floats,  # rows of SIMD vectors, with each one's power
    leaders: Ints,  # (C,)
    least: F32x16,  # the power that a centre needs
    most: int,  # for each lane
    single: int,
    first_lane: int,
    work: Floats,  # (WIDTH,) float32 scratch
    out: Centres,
    made: int,  # the rows of that which are taken
) -> int:
    """Returns the rows that are taken afterwards."""
    kept = splat(0.0)
    for centre in range(len(leaders)):
        first, stronger = centre * CENTRE_ROWS, splat(0.0)
        power = row_of(centres, first + POWER)
        for other in range(len(leaders) if len(leaders) > most else 0):
            theirs = row_of(centres, other * CENTRE_ROWS + POWER)
            stronger = stronger + where_less(power, theirs, 1.0, 0.0)
        wanted = where_less(stronger, most, where_less(least, power, 1.0, 0.0), 0.0)
        wanted = where_less(kept, most, wanted, 0.0)
        kept = kept + wanted
        put_row(work, 0, wanted)
        for lane in range(WIDTH):
            if work[lane]:
                for row in range(CENTRE_ROWS):
                    out.sums[made, row] = centres[(first + row) * WIDTH + lane]
                out.owners[made, 0], out.owners[made, 1] = single, first_lane + lane
                out.owners[made, 2], made = leaders[centre], made + 1
    return made
