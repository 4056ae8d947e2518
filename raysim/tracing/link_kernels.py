"""Narrow each candidate's two groups to the antennas that may use it."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import kernel
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.tree_kernels import centre_and_half_sizes
from raysim.geometry.vectors import add, at, dot, lower, row, upper
from raysim.tracing.beams import FACES, RX_GROUP, TX_GROUP, cast_beam, upright_box
from raysim.tracing.groups import Groups
from raysim.tracing.image_kernels import count_bounces

FAR = (np.inf, np.inf, np.inf)
MINUS_FAR = (-np.inf, -np.inf, -np.inf)
PADDING = (PADDING_M, PADDING_M, PADDING_M)


@kernel
def link_antennas(
    candidates: Ints,  # (C, W)
    start: int,
    stop: int,
    frames: Floats,
    bounds: Floats,
    tx_m: Floats,
    tx: Groups,
    rx_m: Floats,
    rx: Groups,
    planes: Floats,  # scratch
    links: Ints,  # (stop − start, 4) out: a candidate, and the bounds of its two lists
    antennas: Ints,  # out: each link's senders, then its receivers
) -> tuple[int, int]:
    """Returns the candidate at which it stopped, early if `antennas` filled, and the links made.

    The senders are those in the beam from all the receivers, and the receivers those in the beam
    from the senders that are left.
    """
    made = listed = 0
    for candidate in range(start, stop):
        if listed + len(tx.order) + len(rx.order) > len(antennas):
            return candidate, made
        bounces = count_bounces(candidates, candidate)
        group = np.int64(candidates[candidate, RX_GROUP])
        source = upright_box(at(rx.boxes, group, 0), at(rx.boxes, group, 1))
        links[made, 0], links[made, 1], links[made, 3] = candidate, listed, -1
        for end in range(2):
            positions_m, groups = (rx_m, rx) if end else (tx_m, tx)
            group = np.int64(candidates[candidate, RX_GROUP if end else TX_GROUP])
            column, step = (FACES, 1) if end else (FACES + bounces - 1, -1)
            _, count = cast_beam(
                source, candidates, candidate, column, step, bounces, frames, bounds, planes
            )
            first, low, high = listed, FAR, MINUS_FAR
            for i in range(groups.starts[group], groups.starts[group + 1] if count >= 0 else 0):
                position = row(positions_m, groups.order[i])
                plane = count - 1
                while plane >= 0 and dot(row(planes, plane), position) <= planes[plane, 3]:
                    plane -= 1
                if plane < 0:
                    antennas[listed] = groups.order[i]
                    listed += 1
                    low, high = lower(low, position), upper(high, position)
            if listed == first:
                break
            links[made, 2 + end] = listed
            centre, half_sizes = centre_and_half_sizes(low, high)
            source = upright_box(centre, add(half_sizes, PADDING))
        if links[made, 3] < 0:
            listed = links[made, 1]
        else:
            made += 1
    return stop, made
