"""Join the turns that are parts of one wave: pieces of a silhouette, or the edges at a corner."""

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import kernel
from raysim.geometry.small_maths import lagging, times
from raysim.geometry.vectors import at, norm, sub
from raysim.tracing.diffraction.turns import Turns


@kernel
def merge_turns(
    turns: Turns,  # the leaders' dyads and factors become those of their whole waves
    rows: Ints,  # (n,) by route, then by length
    routes: Ints,  # (n,) equal for the same antennas, views and object
    wavenumbers_rad_m: Floats,  # (K,)
    longest_m: float,  # by which a part may lag its leader
    leaders: Ints,  # (n,) out: the first place in `rows` of the same wave
    sums: Complexes,  # (K, 9) scratch
) -> None:
    middle = len(wavenumbers_rad_m) // 2
    for place in range(len(rows)):
        leaders[place] = -1
    for place in range(len(rows)):
        if leaders[place] >= 0:
            continue
        leader, parts = rows[place], 0
        for node in range(len(sums)):
            for entry in range(9):
                sums[node, entry] = 0.0
        for other in range(place, len(rows)):
            turn = rows[other]
            lag_m = turns.lengths_m[turn] - turns.lengths_m[leader]
            if routes[other] != routes[place] or lag_m > longest_m:
                break
            apart_m = 0.0
            for contact in range(2):
                step = sub(
                    at(turns.contacts_m, turn, contact), at(turns.contacts_m, leader, contact)
                )
                apart_m = max(apart_m, norm(step))
            near = apart_m < min(turns.spreads_m[turn], turns.spreads_m[leader])
            if leaders[other] >= 0 or not (near or other == place):
                continue
            leaders[other], parts = place, parts + 1
            for node in range(len(sums)):
                factor = turns.factors[turn, node] * lagging(wavenumbers_rad_m[node] * lag_m)
                for entry in range(9):
                    sums[node, entry] += factor * turns.dyads[turn, entry // 3, entry % 3]
        if parts == 1:
            continue
        size = 1e-300
        for entry in range(9):
            turns.dyads[leader, entry // 3, entry % 3] = sums[middle, entry]
            size += sums[middle, entry].real ** 2 + sums[middle, entry].imag ** 2
        for node in range(len(sums)):
            total = 0j
            for entry in range(9):
                total += sums[middle, entry].conjugate() * sums[node, entry]
            turns.factors[leader, node] = times(total, 1.0 / size)
