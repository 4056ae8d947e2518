"""The inner loops of the fit.

A link has six rows: its place (across, up, pseudo-range), and then its curvature. Their columns are
the derivatives by its antenna, those by the shared unknowns, and last the gap itself.
"""

import math

import numpy as np

from compop.compiled import kernel, subroutine

Array = np.ndarray


@subroutine
def _whiten(c: Array, root: Array) -> None:
    slope_y, slope_z = c[0, 1] / c[0, 0], c[0, 2] / c[0, 0]
    yy = max(c[1, 1] - slope_y * c[0, 1], 1e-14 * c[1, 1])
    slope = (c[1, 2] - slope_y * c[0, 2]) / yy
    zz = max(c[2, 2] - slope_z * c[0, 2] - slope * slope * yy, 1e-14 * c[2, 2])
    x, y, z = 1 / math.sqrt(c[0, 0]), 1 / math.sqrt(yy), 1 / math.sqrt(zz)
    root[0, 0], root[0, 1], root[0, 2] = x, 0.0, 0.0
    root[1, 0], root[1, 1], root[1, 2] = -slope_y * y, y, 0.0
    root[2, 0], root[2, 1], root[2, 2] = (slope * slope_y - slope_z) * z, -slope * z, z


@kernel
def whiten(covariances: Array, roots: Array) -> None:
    """Fill (N, 3, 3) with the inverse of each covariance's Cholesky factor."""
    for n in range(len(covariances)):
        _whiten(covariances[n], roots[n])


@subroutine
def _add(row: Array, factor: float, other: Array) -> None:
    for column in range(len(row)):
        row[column] += factor * other[column]


@kernel
def compare(
    arriving: Array,
    rates: Array,
    drifts: Array,
    sources: Array,
    measured: Array,
    axes: Array,
    levers: Array,
    shared_errors: Array,
    common: Array,
    wrap_m: float,
    lag_s: float,
    rows: Array,
    by_length: Array,
) -> None:
    """Linearise N predicted wavefronts about their sources: estimator.md (3).

    Args:
        arriving: (N, 6) each apparent source, and its curvature.
        rates: (N, 6, 3 + U) of those, by the antenna and by the surfaces.
        drifts: (N, 3, 2) how the receiver moves against each, for its two speeds.
        measured: (S, 5) each source's pseudo-range, curvature and time.
        axes, levers, shared_errors: (S, 2, 3), (S, 3, 3) and (S, 6, J), as in `Observations`.
        common: c times the clock offset; five speeds if `lag_s` is not zero; the J errors.
        rows: (N, 6, C), zeroed.
        by_length: (N, C) the derivatives of each path's length, and last that length.
    """
    first, errors = 3 + len(common), shared_errors.shape[2]
    for n in range(len(sources)):
        source, own, drift = sources[n], rows[n], drifts[n]
        x, y, z, time_s = arriving[n, 0], arriving[n, 1], arriving[n, 2], measured[source, 4]
        for j in range(2 * (lag_s > 0)):
            step_m = time_s * common[4 + j]
            x, y, z = x - step_m * drift[0, j], y - step_m * drift[1, j], z - step_m * drift[2, j]
        length_m = math.sqrt(x * x + y * y + z * z) + 1e-9
        direction = (x / length_m, y / length_m, z / length_m)
        for k in range(3):
            turn = 0.0
            for i in range(3 * (k < 2)):
                turn += axes[source, k, i] * direction[i]
            for i in range(3):
                part = direction[i]
                if k < 2:
                    part = (axes[source, k, i] - turn * part) / length_m
                _add(own[k, :3], part, rates[n, i])
                _add(own[k, first:-1], part, rates[n, i, 3:])
                if lag_s > 0:
                    _add(own[k, 7:9], -part * time_s, drift[i])
            _add(own[3 + k, :3], 1.0, rates[n, 3 + k])
            _add(own[3 + k, first:-1], 1.0, rates[n, 3 + k, 3:])
            own[k, -1], own[3 + k, -1] = turn, arriving[n, 3 + k] - measured[source, 1 + k]
        for k in range(6 * (lag_s > 0)):
            _add(own[k, 4:7], time_s, own[k])
        for column in range(own.shape[1]):
            by_length[n, column] = own[2, column]
        by_length[n, -1], own[2, 3] = length_m, -1.0

        lag_m = length_m - common[0] - measured[source, 0]
        for i in range(5 * (lag_s > 0)):  # a path that lengthens during the sweep seems longer
            by_speed = lag_s * own[2, i] * (i < 3)
            for j in range(3 * (i >= 3)):
                by_speed -= lag_s * direction[j] * drift[j, i - 3]
            own[2, 4 + i] += by_speed
            lag_m += by_speed * common[1 + i]
        own[2, -1] = lag_m - wrap_m * np.rint(lag_m / wrap_m)
        for k in range(6):
            for j in range(errors):
                own[k, first - errors + j] = shared_errors[source, k, j]
                own[k, -1] += shared_errors[source, k, j] * common[j - errors]
        for k in range(3):
            for i in range(3):
                _add(own[k], levers[source, k, i], own[3 + i])


@kernel
def eliminate(
    rows: Array,
    roots: Array,
    owners: Array,
    white: Array,
    products: Array,
    covariances: Array,
    follow: Array,
) -> None:
    """Whiten M blocks of three rows, and take out of them what their own antennas can absorb.

    Args:
        rows, roots, owners: (M, 3, C), (M, 3, 3) whiteners, and (M,) antennas.
        white: (M, 3, C), zeroed. Its first three columns are only whitened.
        products: (A, 3, C) holds each antenna's prior information, and gains its normal equations.
        covariances: (A, 3, 3), zeroed: of each antenna, given the shared unknowns.
        follow: (A, 3, C − 3), zeroed: those covariances times the rest of the products.
    """
    for m in range(len(rows)):
        for k in range(3):
            for i in range(k + 1):
                _add(white[m, k], roots[m, k, i], rows[m, i])
            for i in range(3):
                _add(products[owners[m], i], white[m, k, i], white[m, k])
    for a in range(len(products)):
        root = covariances[a]
        _whiten(products[a], root)
        xx, yx, yy, zx, zy, zz = (
            root[0, 0],
            root[1, 0],
            root[1, 1],
            root[2, 0],
            root[2, 1],
            root[2, 2],
        )
        root[0, 0], root[1, 1], root[2, 2] = xx * xx + yx * yx + zx * zx, yy * yy + zy * zy, zz * zz
        root[0, 1] = root[1, 0] = yx * yy + zx * zy
        root[0, 2] = root[2, 0] = zx * zz
        root[1, 2] = root[2, 1] = zy * zz
        for k in range(3):
            for i in range(3):
                _add(follow[a, k], root[k, i], products[a, i, 3:])
    for m in range(len(rows)):
        for k in range(3):
            for i in range(3):
                _add(white[m, k, 3:], -white[m, k, i], follow[owners[m], i])


@kernel
def spread(rows: Array, weights: Array, owners: Array, out: Array) -> None:
    """Add to (M, 3, 3) each block's first three columns times (A, 3, 3) weights times the same."""
    for m in range(len(rows)):
        for k in range(3):
            for j in range(3):
                part = 0.0
                for i in range(3):
                    part += rows[m, k, i] * weights[owners[m], i, j]
                for i in range(3):
                    out[m, k, i] += part * rows[m, i, j]
