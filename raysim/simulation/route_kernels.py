"""The compiled pass that gathers a path table into virtual sources."""

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel

_MIX = 1_000_003


@inlined
def _same_source(row: int, other: int, tx: Ints, starts: Ints, surfaces: Ints) -> bool:
    bounces = starts[row + 1] - starts[row]
    same = tx[row] == tx[other] and bounces == starts[other + 1] - starts[other]
    for depth in range(bounces):
        same = same and surfaces[starts[row] + depth] == surfaces[starts[other] + depth]
    return same


@kernel
def number_sources(
    tx: Ints,  # (P,)
    starts: Ints,  # (P + 1,) into surfaces
    surfaces: Ints,  # (H,)
    slots: Ints,  # a zeroed hash table: a power of two, more than P
    sources: Ints,  # (P,) out: paths of one antenna that meet the same surfaces share a number
    first_rows: Ints,  # (P,) out: the first path of each source
) -> int:
    """Returns the number of sources."""
    count, mask = 0, len(slots) - 1
    for row in range(len(tx)):
        slot = tx[row] & mask
        for hit in range(starts[row], starts[row + 1]):
            slot = (slot * _MIX + 40_503 * (surfaces[hit] + 1) + 1) & mask
        while slots[slot] and not _same_source(
            row, first_rows[slots[slot] - 1], tx, starts, surfaces
        ):
            slot = (slot + _MIX) & mask
        if not slots[slot]:
            first_rows[count] = row
            count += 1
            slots[slot] = count
        sources[row] = slots[slot] - 1
    return count


@kernel
def add_to_sources(sources: Ints, rx: Ints, gain: Complexes, energy: Floats, heard: Bools) -> None:
    """Sum each source's |gain|² into `energy` (S,), and mark whom it reaches in `heard` (S, M)."""
    for row in range(len(sources)):
        energy[sources[row]] += gain[row].real ** 2 + gain[row].imag ** 2
        heard[sources[row], rx[row]] = True
