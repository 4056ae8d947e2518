"""Choose the antennas from which shadows are found, and share their findings with the others."""

import math

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.vectors import norm, row, sub

# Equal distances in a regular array are told apart by this, however it is turned.
TIE = 1e-6


@inlined
def _gap_m(positions_m: Floats, one: int, other: int) -> float:
    return norm(sub(row(positions_m, one), row(positions_m, other)))


@kernel
def choose_probes(
    positions_m: Floats,  # (n, 3)
    spacings_m: Floats,  # (n,) each must be this near to a probe
    first: int,
    probes: Ints,  # (the most,) out
    gaps_m: Floats,  # (n,) out: from each to the nearest probe
    weights: Floats,  # (the most, n) float32 out: each probe's share in each antenna's value
) -> int:
    """Always the antenna that is farthest from any, so that the outermost are probes themselves.

    The weights are Shepard's, cut off at twice the widest gap: continuous, and exact at the probes.
    Returns the number of probes.
    """
    count, probe = 0, first
    for i in range(len(gaps_m)):
        gaps_m[i] = math.inf
    while probe >= 0 and count < len(probes):
        probes[count], last, probe, worst = probe, probe, -1, 1.0
        for i in range(len(gaps_m)):
            gaps_m[i] = min(gaps_m[i], _gap_m(positions_m, i, last))
            if gaps_m[i] > worst * spacings_m[i]:
                probe, worst = i, (1.0 + TIE) * gaps_m[i] / spacings_m[i]
        count += 1
    widest = 1.0
    for i in range(len(gaps_m)):
        widest = max(widest, gaps_m[i] / spacings_m[i])
    for i in range(len(gaps_m)):
        total, reach_m = 0.0, 2.0 * widest * spacings_m[i]
        for each in range(count):
            gap_m = _gap_m(positions_m, i, probes[each])
            weights[each, i] = max(gaps_m[i] / gap_m - gaps_m[i] / reach_m, 0.0) if gap_m else 1.0
            total += weights[each, i]
        for each in range(count):
            weights[each, i] /= total
    return count
