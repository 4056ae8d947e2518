"""Put solutions in order, and lay out their reflections."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import kernel
from raysim.geometry.vectors import at, put, row
from raysim.tracing.candidates.beams import FACES, face_normal
from raysim.tracing.solvers.exact import mirror_antenna, toward_image
from raysim.tracing.solvers.image_kernels import CANDIDATE, RX, TRIANGLES, TX


@kernel
def sort_by_pair(
    pairs: Ints,  # (P,) numbered from 0
    lengths_m: Floats,  # (P,)
    ranks: Ints,  # (P,)
    ends: Ints,  # (pairs + 1,) scratch, zero on entry
    order: Ints,  # (P,) out: by pair, then length, then rank
) -> None:
    for pair in pairs:
        ends[pair + 1] += 1
    for pair in range(1, len(ends)):
        ends[pair] += ends[pair - 1]
    for ray in range(len(pairs)):
        order[ends[pairs[ray]]] = ray
        ends[pairs[ray]] += 1
    start = 0
    for pair in range(len(ends) - 1):
        stop = ends[pair]
        gap = stop - start
        while gap > 1:  # Shell's sort
            gap = 1 if gap < 16 else gap // 3
            for i in range(start + gap, stop):
                ray, j = order[i], i
                while j - gap >= start:
                    other = order[j - gap]
                    difference = lengths_m[other] - lengths_m[ray]
                    if difference < 0.0 or (difference == 0.0 and ranks[other] <= ranks[ray]):
                        break
                    order[j] = other
                    j -= gap
                order[j] = ray
        start = stop


@kernel
def keep_runs(words: Ints, bounds: Ints) -> None:
    """Move words[bounds[0]:bounds[1]], words[bounds[2]:bounds[3]] and so on to the front."""
    kept = 0
    for run in range(0, len(bounds), 2):
        source, target = words[bounds[run] : bounds[run + 1]], words[kept:]
        for i in range(len(source)):
            target[i] = source[i]
        kept += len(source)


@kernel
def place_reflections(
    solutions: Ints,  # (P, TRIANGLES + D)
    hit_starts: Ints,  # (P + 1,)
    candidates: Ints,
    frames: Floats,
    mirror_facets: Ints,
    tx_m: Floats,
    rx_m: Floats,
    images_m: Floats,  # (D + 1, 3) scratch
    points_m: Floats,  # (H, 3) out
    normals: Floats,  # (H, 3) out
    triangles: Ints,  # (H,) out
    facets: Ints,  # (H,) out
) -> None:
    for ray in range(len(solutions)):
        first, bounces = hit_starts[ray], hit_starts[ray + 1] - hit_starts[ray]
        faces = candidates[solutions[ray, CANDIDATE]][FACES:]
        mirror_antenna(row(tx_m, np.int64(solutions[ray, TX])), faces, bounces, frames, images_m)
        point = row(rx_m, np.int64(solutions[ray, RX]))
        for bounce in range(bounces - 1, -1, -1):
            face = np.int64(faces[bounce])
            normal = face_normal(frames, face)
            point = toward_image(point, row(images_m, bounce + 1), at(frames, face >> 1, 0), normal)
            put(points_m, first + bounce, point)
            put(normals, first + bounce, normal)
            triangles[first + bounce] = solutions[ray, TRIANGLES + bounce]
            facets[first + bounce] = mirror_facets[face >> 1]
