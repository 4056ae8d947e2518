"""Interpolate from scattered antennas onto a regular grid (Section III-B).

Each method is a sparse matrix, built once and applied to every tone. Coordinates are in grid
steps, so that neighbours lie about one unit apart along both axes.
"""

from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree, QhullError

from compop.arrays import Floats, Ints
from compop.published.aperture import UnfitArrayError

Interpolation = Literal["linear", "spline", "polynomial"]

_NEIGHBOURS = 16
_COINCIDENT = 1e-3  # of a step
_RIDGE = 1e-9  # keeps a stencil regular where its antennas line up
_BLOCK = 8192  # nodes solved at once


def regridding_matrix(points: Floats, nodes: Floats, method: Interpolation) -> csr_array:
    """(G, M) takes values at (M, 2) points to (G, 2) nodes; zero outside the points' hull.

    `linear` works within Delaunay triangles, which on a lattice is interpolation along its rows.
    `spline` is a cubic polyharmonic spline through the 16 nearest points, and `polynomial` a cubic
    fitted to them, the nearer weighing more.
    """
    tree = KDTree(points)
    gaps, nearest = tree.query(nodes)
    exact, between = np.flatnonzero(gaps < _COINCIDENT), np.flatnonzero(gaps >= _COINCIDENT)
    shape = (len(nodes), len(points))
    matrix = csr_array((np.ones(len(exact)), (exact, nearest[exact])), shape=shape)
    if len(between) == 0:
        return matrix
    try:
        triangles = Delaunay(points)
    except QhullError:
        raise UnfitArrayError("the array is seen edge-on. Turn it toward the arrival.") from None
    simplices = triangles.find_simplex(nodes[between])
    inside, simplices = between[simplices >= 0], simplices[simplices >= 0]
    if len(inside) == 0:
        return matrix
    if method == "linear":
        columns, weights = _barycentric(triangles, simplices, nodes[inside])
    else:
        columns = tree.query(nodes[inside], min(_NEIGHBOURS, len(points)))[1]
        stencils = np.array_split(points[columns] - nodes[inside, None], 1 + len(inside) // _BLOCK)
        weights = np.vstack([(_spline if method == "spline" else _cubic)(s) for s in stencils])
    rows = np.repeat(inside, columns.shape[1])
    return matrix + csr_array((weights.ravel(), (rows, columns.ravel())), shape=shape)


def _barycentric(triangles: Delaunay, simplices: Ints, nodes: Floats) -> tuple[Ints, Floats]:
    affine = triangles.transform[simplices]
    shares = np.einsum("gij,gj->gi", affine[:, :2], nodes - affine[:, 2])
    return triangles.simplices[simplices], np.column_stack([shares, 1 - shares.sum(axis=1)])


def _monomials(stencils: Floats, degree: int) -> Floats:
    """(G, n, terms) with the constant first."""
    x, y = stencils[..., 0], stencils[..., 1]
    return np.stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)], -1)


def _spline(stencils: Floats) -> Floats:
    """(G, n) weights for the value at the origin of each (n, 2) stencil."""
    nodes, count, _ = stencils.shape
    places = stencils[..., 0] + 1j * stencils[..., 1]
    trend = _monomials(stencils, 1)
    system = np.zeros((nodes, count + 3, count + 3))
    system[:, :count, :count] = np.abs(places[:, None] - places[..., None]) ** 3
    system[:, :count, count:], system[:, count:, :count] = trend, trend.transpose(0, 2, 1)
    wanted = np.hstack([np.abs(places) ** 3, np.tile([1.0, 0.0, 0.0], (nodes, 1))])
    return np.linalg.solve(system + _RIDGE * np.eye(count + 3), wanted[..., None])[:, :count, 0]


def _cubic(stencils: Floats) -> Floats:
    """(G, n) as `_spline`. The weight 1/distance⁴ makes the fit pass through a coincident point."""
    terms = _monomials(stencils, 3)
    weighted = terms / np.sum(stencils**2, axis=2, keepdims=True) ** 2
    normal = terms.transpose(0, 2, 1) @ weighted + _RIDGE * np.eye(terms.shape[2])
    return (weighted @ np.linalg.solve(normal, np.eye(terms.shape[2], 1)[None]))[..., 0]
