"""Compiled search for close waves, and linear algebra on the clusters that they form.

Shared arguments, for C clusters of N waves:
    rows (N,)        the waves, cluster after cluster
    starts (C + 1,)  where each cluster begins in `rows`
    widths (C,)      how many parameters each of its waves has there
    matrices         each cluster's square matrix in turn, flat
"""

import numpy as np

from compop.compiled import kernel, subroutine

Array = np.ndarray


@kernel
def close_pairs(
    places: Array,  # (N, 4) rising in the first column; the last is periodic
    names: Array,  # (N,)
    period: float,
    depth: float,  # how many times over the last column counts
    reach: float,
    pairs: Array,  # (P, 2) out: names
    gaps: Array,  # (P, 4) out
) -> int:
    """How many pairs lie within reach. Those that have room are listed."""
    count = 0
    for one in range(len(places)):
        for other in range(one + 1, len(places)):
            x = places[one, 0] - places[other, 0]
            if x < -reach:
                break
            y, z = places[one, 1] - places[other, 1], places[one, 2] - places[other, 2]
            late = places[one, 3] - places[other, 3]
            late -= period * np.rint(late * (1 / period))
            if x * x + y * y + z * z + late * late * depth * depth <= reach * reach:
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = names[one], names[other]
                    gaps[count, 0], gaps[count, 1], gaps[count, 2], gaps[count, 3] = x, y, z, late
                count += 1
    return count


@kernel
def raise_floors(
    pairs: Array, gaps: Array, energies: Array, spills: Array, power: float, floors: Array
) -> None:
    """To what the stronger of each pair spills on the weaker, falling as that power of the gap."""
    for pair in range(len(pairs)):
        strong, weak = pairs[pair, 0], pairs[pair, 1]
        if energies[strong] < energies[weak]:
            strong, weak = weak, strong
        if spills[strong] > floors[weak]:
            square = 0.0
            for axis in range(gaps.shape[1]):
                square += gaps[pair, axis] ** 2
            floors[weak] = max(floors[weak], spills[strong] / max(square, 1.0) ** (power / 2))


@kernel
def join(pairs: Array, largest: int, labels: Array, sizes: Array) -> None:
    """Union-find, from labels 0, 1, … and sizes of 1. No cluster grows beyond `largest`."""
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        while labels[one] != one:
            one = labels[one]
        while labels[other] != other:
            other = labels[other]
        if one != other and sizes[one] + sizes[other] <= largest:
            labels[other] = one
            sizes[one] += sizes[other]
    for row in range(len(labels)):
        while labels[labels[row]] != labels[row]:
            labels[row] = labels[labels[row]]


@subroutine
def _exchange(matrix: Array, start: int, size: int, pivot: int) -> None:
    """Turn y = A x into the map in which x[pivot] and y[pivot] have changed sides."""
    at = start + pivot * size
    source, scale = matrix[at : at + size], 1 / matrix[at + pivot]
    source[pivot] = -1.0
    for column in range(size):
        source[column] *= -scale
    for row in range(size):
        if row != pivot:
            target = matrix[start + row * size :]
            share, target[pivot] = target[pivot], 0.0
            for column in range(size):
                target[column] += share * source[column]


@kernel
def assemble_and_invert(
    rows: Array,
    starts: Array,
    widths: Array,
    products: Array,  # (pairs, R, R) complex: each wave with itself and those before it, in turn
    sizes: Array,  # (N,) of the amplitudes
    turns: Array,  # (N,) complex: their phases
    priors: Array,  # (N, R + 1)
    free: Array,  # (N, R + 1)
    matrices: Array,  # out
    alone: Array,  # (N, R + 1, R + 1) zeros; out: each wave's own block
    variances: Array,  # (2, N) out: of the size, if sizes and phases are free, and if all are
) -> None:
    """Each cluster's Hessian, exchanged in its free parameters (Goodnight's sweep, 1979).

    That leaves the inverse among those, and Schur's complement among the held.
    """
    start = pair = 0
    for cluster in range(len(widths)):
        members, width = rows[starts[cluster] : starts[cluster + 1]], widths[cluster]
        size = len(members) * width
        for rank in range(len(members)):
            for before in range(rank + 1):
                one, other = members[rank], members[before]
                turn = turns[one].conjugate() * turns[other]
                for row in range(width):
                    left = -1j * sizes[one] * turn if row else turn
                    for column in range(width):
                        term = left * products[pair, max(row - 1, 0), max(column - 1, 0)]
                        value = -term.imag * sizes[other] if column else term.real
                        if one == other:
                            value += priors[one, row] if row == column else 0.0
                            alone[one, row, column] = value
                        down, right = rank * width + row, before * width + column
                        matrices[start + down * size + right] = value
                        matrices[start + right * size + down] = value
                pair += 1
        for stage in range(2):
            for rank in range(len(members)):
                for which in range(2 * stage, width if stage else 2):
                    if free[members[rank], which]:
                        _exchange(matrices, start, size, rank * width + which)
            for rank in range(len(members)):
                variances[stage, members[rank]] = matrices[start + rank * width * (size + 1)]
        start += size * size


@kernel
def multiply(
    rows: Array, starts: Array, widths: Array, matrices: Array, vectors: Array, out: Array
) -> None:
    """Each cluster's matrix times its rows of (N, P) vectors."""
    at = 0
    for cluster in range(len(widths)):
        for one in range(starts[cluster], starts[cluster + 1]):
            for row in range(widths[cluster]):
                total = 0.0
                for other in range(starts[cluster], starts[cluster + 1]):
                    for column in range(widths[cluster]):
                        total += matrices[at] * vectors[rows[other], column]
                        at += 1
                out[rows[one], row] = total


@kernel
def marginalise(
    rows: Array, starts: Array, widths: Array, matrices: Array, free: Array, blocks: Array
) -> None:
    """Exchange each wave's own block back, into flat (N, P, P) zeros."""
    start, full = 0, free.shape[1]
    for cluster in range(len(widths)):
        count, width = starts[cluster + 1] - starts[cluster], widths[cluster]
        size = count * width
        for rank in range(count):
            wave, corner = rows[starts[cluster] + rank], start + rank * width * (size + 1)
            for row in range(width):
                for column in range(width):
                    value = matrices[corner + row * size + column]
                    blocks[(wave * full + row) * full + column] = value
            for which in range(width):
                if free[wave, which]:
                    _exchange(blocks, wave * full * full, full, which)
        start += size * size
