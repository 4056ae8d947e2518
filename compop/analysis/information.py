"""From the square root of a sparse Fisher information to deviations.

The root is reduced by QR and never squared: a carrier phase and a barely observable mirror can
differ by more digits than the Fisher matrix would hold.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from compop.arrays import Floats, Ints

# A vague prior on every unknown keeps the factors regular. What the data leave free comes out
# near the prior, far above anything that they determine, and is reported as infinite.
PRIOR_STD = 1e7
_UNOBSERVABLE_STD = 1e3


class Entries:
    """Gathers a sparse matrix. Entries at one place add up."""

    def __init__(self) -> None:
        self._parts = [(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Put blocks (..., r, c) at the rows (..., r) and the columns (..., c)."""
        places = np.asarray(rows)[..., :, None], np.asarray(columns)[..., None, :]
        row, column, value = (each.ravel() for each in np.broadcast_arrays(*places, values))
        self._parts.append((row, column, value))

    def matrix(self, rows: int, columns: int) -> csr_array:
        """All that was added."""
        row, column, values = map(np.concatenate, zip(*self._parts, strict=True))
        return csr_array((values, (row, column)), (rows, columns))


class Covariance:
    """The inverse of rowsᵀ rows.

    The first `local` unknowns fall into small groups that no row joins, and are eliminated a group
    at a time.
    """

    def __init__(self, rows: csr_array, local: int) -> None:
        own, common = rows[:, :local], rows[:, local:]
        own.eliminate_zeros()
        count, shared = rows.shape[0], common.shape[1]
        groups = connected_components(sparse.block_array([[None, own], [own.T, None]]))[1]
        inverse, coupling = Entries(), np.zeros((local, shared))
        alone = np.flatnonzero(np.diff(own.indptr) == 0)
        left_over = [np.eye(shared) / PRIOR_STD, common[alone].toarray()]
        for members in rows_by_label(groups):
            used, columns = members[members < count], members[members >= count] - count
            if (size := len(columns)) == 0:
                continue
            block = np.zeros((len(used) + size, size + shared))
            block[len(used) :, :size] = np.eye(size) / PRIOR_STD
            if len(used):
                block[: len(used), :size] = own[used].toarray()[:, columns]
                block[: len(used), size:] = common[used].toarray()
            triangle = triangle_of(block)
            inverse.add(columns, columns, root := np.linalg.inv(triangle[:size, :size]))
            coupling[columns] = root @ triangle[:size, size:]
            left_over.append(triangle[size:, size:])
        self._local = inverse.matrix(local, local)
        common_root = np.linalg.inv(triangle_of(np.vstack(left_over)))
        self._common = np.vstack([-coupling @ common_root, common_root])

    def root(self, functions: csr_array) -> csr_array:
        """L, such that L Lᵀ is the covariance of these linear functions of the unknowns."""
        local = functions[:, : self._local.shape[0]] @ self._local
        return sparse.hstack([local, csr_array(functions @ self._common)], format="csr")

    def variances(self, functions: csr_array) -> Floats:
        """Of each linear function of the unknowns."""
        return np.asarray(self.root(functions).power(2).sum(axis=1))


def triangle_of(rows: Floats) -> Floats:
    """R of the QR decomposition, along the last two axes."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def deviation(variance: Floats) -> Floats:
    """Infinite where only the prior bounds it."""
    return np.where(variance < _UNOBSERVABLE_STD**2, np.sqrt(variance), np.inf)


def rows_by_label(labels: Ints) -> list[Ints]:
    """The rows that share each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order]))) if len(order) else []
