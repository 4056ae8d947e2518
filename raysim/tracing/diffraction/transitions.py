"""The functions that keep the field continuous across a boundary. For kernels.

All take Fresnel parameters, which make a detour's phase π·v²/2, and leave out that phase.
"""

import math

from raysim.arrays import Complexes, Floats
from raysim.compiled import inlined, subroutine
from raysim.geometry.small_maths import fade, lagging, times
from raysim.tracing.fields.wave_kernels import TABLE_MIDDLE, TABLE_STEPS

# Where the waves from an edge's ends share its path, they fade out over these Fresnel parameters:
# beyond them the band's polynomial could not follow.
END_FADE = (1.5, 3.0)


@subroutine
def end_wave(table: Complexes, across: float, along: float) -> complex:
    """The wave from the end of an edge, as in `edge_wave_table`: shadows.md (3)."""
    across, along = abs(across), abs(along)
    radius = math.sqrt(across * across + along * along)
    x, y = (
        TABLE_STEPS * radius / (TABLE_MIDDLE + radius),
        TABLE_STEPS * along / (across + along + 1e-300),
    )
    line, column = int(x), int(y)
    near = table[line, column] + times(table[line, column + 1] - table[line, column], y - column)
    far = table[line + 1, column]
    far += times(table[line + 1, column + 1] - far, y - column)
    return near + times(far - near, x - line)


@inlined
def knife_edge(table: Complexes, v: float) -> complex:
    """The wave from an endless edge: ½ at its boundary, and negative on the lit side, v < 0."""
    return times(end_wave(table, v, 0.0), math.copysign(2.0, v))


@subroutine
def two_edges(table: Complexes, first: float, second: float, correlation: float) -> complex:
    """The wave from two knife edges in turn, each with its own bend: shadows.md (4).

    This is Millington's integral, which two waves from ends make up.
    """
    scale = 1.0 / math.sqrt(1.0 - correlation * correlation)
    one, other = scale * (first + correlation * second), scale * (second + correlation * first)
    return times(end_wave(table, one, second), math.copysign(1.0, one * second)) + times(
        end_wave(table, other, first), math.copysign(1.0, other * first)
    )


@subroutine
def apply_ends(
    table: Complexes,
    across: float,
    behind: float,  # where the edge begins, from the point of stationary phase
    ahead: float,  # and ends
    ratios: Floats,  # (K,) f/f_c
    factors: Complexes,  # (K,) multiplied in place
) -> None:
    """Make an endless edge's wave that of a finite one."""
    if behind < -END_FADE[1] and ahead > END_FADE[1]:
        return
    per_edge = 0.5 / end_wave(table, across, 0.0)
    before, after = math.copysign(1.0, behind), math.copysign(1.0, ahead)
    first = times(
        end_wave(table, across, behind) * per_edge, fade(abs(behind), END_FADE[0], END_FADE[1])
    )
    last = times(
        end_wave(table, across, ahead) * per_edge, fade(abs(ahead), END_FADE[0], END_FADE[1])
    )
    for node in range(len(factors)):
        phase_rad = 0.5 * math.pi * ratios[node]
        ends = times(first * lagging(phase_rad * behind * behind), before)
        ends -= times(last * lagging(phase_rad * ahead * ahead), after)
        factors[node] *= 0.5 * (after - before) + ends
