"""Narrow each candidate's two groups to the antennas that may use it."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import kernel, subroutine
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.tree_kernels import centre_and_half_sizes
from raysim.geometry.vectors import FAR, add, dot, lower, row, scaled, upper
from raysim.tracing.candidates.beams import RX_GROUP, TX_GROUP, cast_beam, group_box, upright_box

FEW_PAIRS = 4  # are solved sooner than their beams are cast


class Roster(NamedTuple):
    """The senders and then the receivers, group after group."""

    antennas: Ints  # (N + M,) each one's row at its own end
    coordinates_m: Floats  # (3, N + M)
    starts: Ints  # (groups + 1,) where each group begins
    boxes: Floats  # (groups, 2, 3)
    first_rx_group: int


@subroutine
def _mark_in_beam(
    planes: Floats, count: int, coordinates_m: Floats, start: int, size: int, inside: Ints
) -> int:
    """Set inside[:size] to whether each antenna of a run is in a beam. Returns how many are."""
    xs, ys, zs = coordinates_m[0][start:], coordinates_m[1][start:], coordinates_m[2][start:]
    for i in range(size):
        inside[i] = 1
    left = size if count >= 0 else 0
    while left > 0 and count > 0:
        count -= 1
        normal, limit, left = row(planes, count), planes[count, 3], 0
        for i in range(size):
            inside[i] &= dot(normal, (xs[i], ys[i], zs[i])) <= limit
            left += inside[i]
    return left


@kernel
def link_antennas(
    candidates: Ints,  # (C, W)
    start: int,
    stop: int,
    frames: Floats,
    reaches_m: Floats,
    roster: Roster,
    planes: Floats,  # scratch
    inside: Ints,  # (N + M,) scratch
    links: Ints,  # (stop − start, 4) out: a candidate, and the bounds of its two lists
    listed: Ints,  # out: each link's senders, then its receivers
) -> tuple[int, int]:
    """Returns the candidate at which it stopped, early if `listed` filled, and the links made.

    The senders are those in the beam from all the receivers, and the receivers those in the beam
    from the senders that are left.
    """
    antennas, coordinates_m, starts, boxes, first_rx_group = roster
    made = used = 0
    for candidate in range(start, stop):
        if used + len(antennas) > len(listed):
            return candidate, made
        rx_group = first_rx_group + candidates[candidate, RX_GROUP]
        source = group_box(boxes, rx_group)
        links[made, 0], links[made, 1] = candidate, used
        tx_group = candidates[candidate, TX_GROUP]
        pairs = (starts[tx_group + 1] - starts[tx_group]) * (
            starts[rx_group + 1] - starts[rx_group]
        )
        for end in range(2):
            group = rx_group if end else tx_group
            first, size = starts[group], starts[group + 1] - starts[group]
            count = np.int64(0)
            if pairs > FEW_PAIRS:
                _, count = cast_beam(
                    source, candidates, candidate, end == 0, frames, reaches_m, planes
                )
            if _mark_in_beam(planes, count, coordinates_m, first, size, inside) == 0:
                used = links[made, 1]
                break
            low, high = FAR, scaled(FAR, -1.0)
            for i in range(first, first + size):
                if inside[i - first]:
                    position = coordinates_m[0, i], coordinates_m[1, i], coordinates_m[2, i]
                    low, high = lower(low, position), upper(high, position)
                    listed[used] = antennas[i]
                    used += 1
            links[made, 2 + end] = used
            centre, half_sizes = centre_and_half_sizes(low, high)
            source = upright_box(centre, add(half_sizes, (PADDING_M, PADDING_M, PADDING_M)))
        else:
            made += 1
    return stop, made
