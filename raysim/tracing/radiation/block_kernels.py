"""Integrate every patch that a block of pairs hears: one antenna, and the probes of a group."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.facet_kernels import CENTRE
from raysim.geometry.vectors import Vector, add, along, at, dot, norm, scaled, sub
from raysim.simd import WIDTH, any_less, lane, load, splat, sqrt, total, where_less
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.columns import SUM_ROWS
from raysim.tracing.radiation.fringe_kernels import fringe_toward
from raysim.tracing.radiation.integral_kernels import integrate, look_at_nodes, row_of
from raysim.tracing.radiation.leg_kernels import (
    Pairs,
    Vectors,
    get,
    glint_gap,
    larger,
    legs_to,
    load_vectors,
    squared_width,
)
from raysim.tracing.radiation.node_kernels import View, keep
from raysim.tracing.radiation.patch_kernels import SITE, Patches
from raysim.tracing.radiation.piece_kernels import BORROWED, FRINGE, OWN, Rims
from raysim.tracing.radiation.sight_kernels import is_framed, meeting, mirrored

# A mirror's own path holds its edge waves this many times as far as LOCAL's: off it, and on it.
HELD = (1.5, 6.0)

# What is noted of each patch that is heard. Its place and length are for the middle of the block.
PLACE, LENGTH, STRENGTH, SPREAD, LIKE, UNLIKE, PATCH, MATERIAL, SURFACE, NOTE_COLUMNS = (
    0,
    *range(3, 12),
)


class Blocks(NamedTuple):
    """The antennas as they appear from a body: single ones at one end, and groups at the other."""

    singles: Floats  # (n, 3) float32
    groups: Floats  # (G, 3, WIDTH) float32: the probes. The middle one is first, and in spare lanes
    members: Floats  # (M, 3, WIDTH) float32: all the antennas, group after group
    starts: Ints  # (G + 1,) of each group among those
    weights: Floats  # (M, WIDTH, WIDTH) float32: each probe's share in each member
    radii: Floats  # (G,) of the groups
    singles_send: bool
    # The share of the wave that gets from each site to each antenna: negative behind the site.
    single_sights: Floats  # (n, sites) float32
    group_sights: Floats  # (sites, G · WIDTH) float32, to the probes; 0 in spare lanes
    scale: float  # multiplies all sums, to keep their squares within float32


class Skins(NamedTuple):
    """What the patches are part of."""

    materials: Ints  # (T,) of the scene's triangles
    surfaces: Ints  # (T,)
    reflections: Floats  # (materials,) the typical magnitude of each coefficient
    facet_of: Ints  # (T,)
    frames: Floats  # as in `Facets`
    half_sizes_m: Floats
    rims: Rims
    grains: Floats  # (T, 3) and (T,) as from `find_grains`; 0 where they do not count
    contrasts: Floats


@inlined
def middle_of(a: Vectors) -> Vector:
    """The first lane."""
    return np.float64(lane(a[0], 0)), np.float64(lane(a[1], 0)), np.float64(lane(a[2], 0))


@subroutine
def _widening(skins: Skins, view: View, triangle: int, one: Vector, other: Vector) -> float:
    """For the rim of a mirror."""
    facet, frames = skins.facet_of[triangle], skins.frames
    image = mirrored(frames, facet, along(view.origin_m, one, view.wavelength_m))
    crosses, point = meeting(frames, facet, image, along(view.origin_m, other, view.wavelength_m))
    point = point if crosses else at(frames, facet, CENTRE)
    return HELD[1 if is_framed(frames, skins.half_sizes_m, facet, point) else 0] ** 2


@subroutine
def integrate_block(
    view: View,
    patches: Patches,
    skins: Skins,
    blocks: Blocks,
    single: int,
    group: int,
    pairs: Pairs,
    work: Floats,  # scratch for `look_at_nodes`
    sums: Floats,  # (P · SUM_ROWS · WIDTH,) float32 out
    notes: Floats,  # (P, NOTE_COLUMNS) out
) -> int:
    """Returns the number of patches that are heard."""
    rows, count, width = patches.rows, 0, blocks.group_sights.shape[1]
    one, other = middle_of(pairs[0]), middle_of(pairs[1])
    for patch in range(len(rows)):
        site = patches.spans[patch, SITE]
        sight = blocks.single_sights[single, site]
        if sight == 0.0:
            continue
        seen = larger(load(blocks.group_sights, site * width + group * WIDTH) * sight, splat(0.0))
        if not any_less(0.0, seen):
            continue
        legs = legs_to(pairs, get(rows, patch, col.POINT))
        if not any_less(where_less(0.0, seen, glint_gap(rows, patch, legs, 0.0), 1.0), 0.0):
            continue
        triangle, rim = np.int64(rows[patch, col.TRIANGLE]), np.int64(rows[patch, col.RIM])
        kind, like, unlike, widening = skins.rims.kinds[rim] if rim >= 0 else OWN, 1.0, 0.0, 1.0
        if kind == FRINGE:
            like, unlike = fringe_toward(
                skins.rims.wedges, rim, middle_of(legs[0]), middle_of(legs[1])
            )
        elif kind == BORROWED:
            widening = _widening(skins, view, triangle, one, other)
        side, first = math.copysign(1.0, np.float64(sight)), count * SUM_ROWS
        unlike = -side * skins.contrasts[triangle] if rim < 0 else unlike
        seen = seen * blocks.scale
        look_at_nodes(patches, patch, pairs, side, seen, widening, 1.0 * (kind == FRINGE), work)
        integrate(patches, patch, legs[4], work, sums, first)
        weight = np.float64(total(row_of(sums, first + col.WEIGHT)))
        if not weight > 0.0:
            continue

        x, y, z = load_vectors(sums, first + col.PLACE)
        place = scaled((total(x), total(y), total(z)), 1.0 / weight)
        keep(notes, count, PLACE, place)
        notes[count, LENGTH] = norm(sub(one, place)) + norm(sub(other, place))
        # Its strength is that of the whole glint or flash, of which it may be a small part.
        half, nearness = add(legs[0], legs[1]), legs[2] + legs[3]
        size, zone = sqrt(dot(half, half)), 0.5
        first_width = lane(squared_width(rows, patch, col.FIRST_AXIS, size, nearness), 0)
        spread = 1.0 / (first_width + rows[patch, col.RIM_LOBE])
        if rows[patch, col.KIND] == col.FACE:
            across = 1.0 / lane(squared_width(rows, patch, col.SECOND_AXIS, size, nearness), 0)
            spread, zone = spread + across, zone * math.sqrt(spread * across)
        else:
            zone *= math.sqrt(spread) * (rows[patch, col.KIND] == col.SEGMENT)
        weight *= max(zone / (abs(rows[patch, col.SIZE]) + 1e-12), 1.0) * (abs(like) + abs(unlike))
        material = skins.materials[triangle]
        notes[count, STRENGTH] = weight * skins.reflections[material]
        notes[count, SPREAD], notes[count, PATCH] = math.sqrt(spread), patch
        notes[count, LIKE], notes[count, UNLIKE] = like, unlike
        notes[count, MATERIAL], notes[count, SURFACE] = material, skins.surfaces[triangle]
        count += 1
    return count
