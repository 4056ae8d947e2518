"""Three-vectors as the rows of arrays. Kernels use `vectors` instead."""

import numpy as np

from raysim.arrays import Floats


def dots(a: Floats, b: Floats) -> Floats:
    """(n,) of the rows of two (n, 3) arrays."""
    return np.einsum("ij,ij->i", a, b)


def units(vectors: Floats) -> Floats:
    """(n, 3) each scaled to a length of 1. Zero stays zero."""
    return vectors / np.sqrt(dots(vectors, vectors) + 1e-300)[:, None]
