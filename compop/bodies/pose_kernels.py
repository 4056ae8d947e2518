"""The two hot loops of the search for a layout's pose."""

import math

import numpy as np

from compop.compiled import kernel

Array = np.ndarray


@kernel
def spread_offsets(
    echoes: Array, shares: Array, antennas: Array, range_m: float, bin_m: float, out: Array
) -> None:
    """Add up where the layout's centre would be in delay, if each echo were each antenna's.

    Args:
        echoes: (n, 4) each one's delay after the first bin; and its glint's offset to the left and
            height, from `range_m` away along the bearing; and 1 if its antenna is not known.
        shares: (n, A) the weight of each antenna for each echo.
        antennas: (F, A, 4) along each of F bearings, to the left of it and up; and its weight.
        out: (F, n, B), zeroed. Each weight is spread over three bins, by a quadratic spline.
    """
    for bearing in range(len(antennas)):
        for n in range(len(echoes)):
            for a in range(antennas.shape[1]):
                x, y, z = antennas[bearing, a, 0], antennas[bearing, a, 1], antennas[bearing, a, 2]
                leg = math.sqrt(
                    (range_m - x) ** 2 + (echoes[n, 1] - y) ** 2 + (echoes[n, 2] - z) ** 2
                )
                place = (echoes[n, 0] + range_m - leg) / bin_m
                middle = int(place + 0.5)
                if 1 <= middle < out.shape[2] - 1:
                    rest, share = place - middle, shares[n, a]
                    share *= antennas[bearing, a, 3] if echoes[n, 3] else 1.0
                    out[bearing, n, middle - 1] += share * (0.5 - rest) ** 2 / 2
                    out[bearing, n, middle] += share * (0.75 - rest**2)
                    out[bearing, n, middle + 1] += share * (0.5 + rest) ** 2 / 2


@kernel
def score_places(
    places: Array,
    glints: Array,
    starts: Array,
    table: Array,
    scales: Array,
    scratch: Array,
    totals: Array,
    best: Array,
) -> None:
    """The best height and heading at each place, with every patch at its likeliest depth.

    Args:
        places: (H, 3) x, y and the clock, in metres.
        glints: (G, 4) x, y, the path to the array less the patch's first bin, and the log odds.
        starts: (P + 1,) where each patch's glints begin.
        table: (P, R, B, Z, 2 F) log odds by nearness, bin of delay, height, and bearing backward
            twice round.
        scales: the width of a bin, the wrap, and the step of nearness (1/m).
        scratch: (2, Z, F).
        totals, best: (H,) the log odds; and height × F + heading.
    """
    heights, turns = scratch.shape[1], scratch.shape[2]
    own, total = scratch[0], scratch[1]
    for row in range(len(places)):
        total.fill(0)
        for patch in range(len(starts) - 1):
            own.fill(0)
            for glint in range(starts[patch], starts[patch + 1]):
                x, y = glints[glint, 0] - places[row, 0], glints[glint, 1] - places[row, 1]
                leg = math.sqrt(x * x + y * y) + 1e-9
                cell = int((leg + glints[glint, 2] - places[row, 2]) % scales[1] / scales[0])
                if cell >= table.shape[2]:
                    continue
                near = min(int(1 / (leg * scales[2])), table.shape[1] - 1)
                first = int(0.5 + (1 - math.atan2(y, x) / (2 * math.pi)) * turns) % turns
                odds = np.float32(glints[glint, 3])
                for height in range(heights):
                    given, kept = table[patch, near, cell, height, first:], own[height]
                    for turn in range(turns):
                        kept[turn] = max(kept[turn], given[turn] + odds)
            for height in range(heights):
                for turn in range(turns):
                    total[height, turn] += own[height, turn]
        totals[row] = -1.0
        for height in range(heights):
            for turn in range(turns):
                if total[height, turn] > totals[row]:
                    totals[row], best[row] = total[height, turn], height * turns + turn
