"""The inner loops of the searches: the greedy clique, and the greedy assignment."""

import math

import numpy as np

from compop.compiled import kernel, subroutine

Array = np.ndarray


@subroutine
def _greedy_clique(agree: Array, errors: Array, count: int, rest: Array, near: Array) -> int:
    """Move a large clique to the front of `rest`, and give its size.

    Each step takes the vertex with the most weight in its edges and its triangles.
    """
    for vertex in range(count):
        rest[vertex] = vertex
    size = 0
    while size < count:
        best, most = size, -np.inf
        for place in range(size, count):
            row, degree, support = agree[rest[place]], 0, -errors[rest[place]] / 2
            for other in rest[size:count]:
                if row[other] > 0:
                    support += row[other]
                    for third in near[:degree]:
                        support += 2 * row[other] * row[third] * agree[other, third]
                    near[degree], degree = other, degree + 1
            if support > most:
                best, most = place, support
        chosen, kept = rest[best], size + 1
        rest[best], rest[size] = rest[size], chosen
        for place in range(size + 1, count):
            if agree[chosen, rest[place]] > 0:
                rest[kept], kept = rest[place], kept + 1
        size, count = size + 1, kept
    return size


@kernel
def largest_congruence(
    body_m: Array,
    patch_m: Array,
    body_heights_m: Array,
    patch_heights_m: Array,
    variances_m2: Array,
    possible: Array,
    anchors: Array,
    strain: float,
    lean: float,
    agree: Array,
    scratch: Array,
    best: Array,
) -> int:
    """Pair points of a body and of a patch that lie equally far from one another.

    Args:
        body_m, patch_m: (B, B) and (P, P) the distances within each.
        variances_m2, possible: (B, P) of each pair.
        anchors: the body's points that may be the patch's first.
        agree, scratch: (K + 1, K) floats and (4, K) integers, to try up to K pairs an anchor.
        best: (P, 2) gains the pairs, whose number is returned.
    """
    js, ks, rest, errors = scratch[0], scratch[1], scratch[2], agree[-1]
    most, least = 0, np.inf
    for anchor in anchors:
        count = 0
        for k in range(1, len(patch_m)):
            rise_m = abs(patch_heights_m[k] - patch_heights_m[0])
            for j in range(len(body_m)):
                allowed_m = 2 * math.sqrt(variances_m2[j, k] + variances_m2[anchor, 0])
                allowed_m += strain * patch_m[0, k]
                gap_m = abs(body_m[anchor, j] - patch_m[0, k])
                if gap_m < allowed_m and possible[j, k] and j != anchor and count < len(js):
                    tilt_m = abs(abs(body_heights_m[j] - body_heights_m[anchor]) - rise_m)
                    if tilt_m < allowed_m + lean * patch_m[0, k]:
                        js[count], ks[count], errors[count] = j, k, gap_m / allowed_m
                        count += 1
        if count + 1 < most:
            continue
        for p in range(count):
            own_m2 = variances_m2[js[p], ks[p]]
            for q in range(p + 1):
                span_m = patch_m[ks[p], ks[q]]
                allowed_m = 2 * math.sqrt(own_m2 + variances_m2[js[q], ks[q]]) + strain * span_m
                gap = (body_m[js[p], js[q]] - span_m) / allowed_m
                distinct = js[p] != js[q] and ks[p] != ks[q]
                agree[p, q] = agree[q, p] = max(1 - gap * gap, 0.0) * distinct
        size, error = _greedy_clique(agree, errors, count, rest, scratch[3]), 0.0
        for p in rest[:size]:
            error += errors[p] * errors[p]
        if size + 1 > most or (size + 1 == most and error < least):
            most, least, best[0, 0], best[0, 1] = size + 1, error, anchor, 0
            for row in range(size):
                best[row + 1, 0], best[row + 1, 1] = js[rest[row]], ks[rest[row]]
    return most


@subroutine
def _choose(offers: Array, odds: Array, own: Array, taken: Array, chosen: Array) -> tuple:
    """Fill one point's routes from its offers, best first. Gives their number and their odds."""
    count, total = 0, 0.0
    for route in range(len(own)):
        chosen[route] = own[route]
        if own[route] >= 0:
            if taken[own[route]]:
                return 0, 0.0
            count += 1
    for row in range(len(offers)):
        route, source = offers[row, 0], offers[row, 1]
        free = chosen[route] < 0 and not taken[source]
        for other in chosen:
            free &= other != source
        if free:
            chosen[route], count, total = source, count + 1, total + odds[row]
    return count, total


@kernel
def assign(
    offers: Array,
    odds: Array,
    starts: Array,
    merits: Array,
    least: int,
    bounds: Array,
    chosen: Array,
    links: Array,
    taken: Array,
    accepted: Array,
) -> None:
    """Let the point with the best claims take its sources, and so on.

    Args:
        offers, odds: (C, 2) routes and sources, and (C,), by point and then best first.
        starts: (P + 1,) where each point's begin.
        merits: (P,) added to a point's odds. It needs `least` links, its own in `links` included.
        bounds: (P,) infinite for the points that have offers, and else minus infinity.
        chosen: (R,) scratch.
    """
    while True:
        point, second = 0, -np.inf
        for other in range(1, len(bounds)):
            second = max(second, min(bounds[other], bounds[point]))
            point = other if bounds[other] > bounds[point] else point
        if bounds[point] == -np.inf:
            return
        own = slice(starts[point], starts[point + 1])
        count, total = _choose(offers[own], odds[own], links[point], taken, chosen)
        # A point's total only falls as sources are taken, so its last one bounds it.
        bounds[point] = total + merits[point] if count >= least else -np.inf
        if count >= least and bounds[point] >= second:
            bounds[point], accepted[point] = -np.inf, True
            for route in range(len(chosen)):
                links[point, route] = chosen[route]
                if chosen[route] >= 0:
                    taken[chosen[route]] = True
