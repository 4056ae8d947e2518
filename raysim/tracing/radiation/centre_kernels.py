"""Gather the patches that a block of pairs hears into scattering centres: echoes.md, Centres."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.vectors import Vector, add, along, cross, dot, norm, scaled, sub, unit
from raysim.simd import WIDTH, F32x16, any_less, load, splat, store, where_less
from raysim.tracing.radiation import block_kernels as note
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.block_kernels import Blocks, Skins, integrate_block, middle_of
from raysim.tracing.radiation.columns import (
    BASIS,
    CENTRE_ROWS,
    GROWING,
    MOMENTS,
    POWER,
    SPLIT,
    SUM_ROWS,
)
from raysim.tracing.radiation.integral_kernels import put_row, put_vectors, row_of
from raysim.tracing.radiation.leg_kernels import (
    Pairs,
    get,
    larger,
    legs_to,
    load_vectors,
    pairs_of,
    smaller,
)
from raysim.tracing.radiation.node_kernels import TIE, View, perpendicular
from raysim.tracing.radiation.patch_kernels import Patches
from raysim.tracing.radiation.wavefront_kernels import Centres, carry_wave, keep_strongest, power_of

# A centre holds what lies within this Fresnel parameter of its leader, which is the whole of a
# glint; and what else is as near in delay, within so many wavelengths.
DEEPEST_V, WIDEST = 4.5, 40.0
STRAY = 1e-6  # how much a patch of another surface or kind has to say about a centre's place
# A patch leads a centre while it has this share of the amplitude that a centre needs.
LEAST_LEADER = 0.1
SPARE_CENTRES = 3  # are gathered for each that a pair may keep, since leaders tell strength roughly


class Limits(NamedTuple):
    """Which centres are made."""

    deepest: float  # the most extra length that the band can follow
    faintest_share: float  # of a pair's power, for a centre to be kept
    most: int  # for each pair
    loudest: Floats  # (n, M · WIDTH) float32: a pair's power counts as at least this
    quietest: Floats  # (n, G) the least of that in each block


class Scratch(NamedTuple):
    """Room for one block."""

    work: Floats  # (MOST_NODES · NODE_ROWS · WIDTH,) float32
    sums: Floats  # (P · SUM_ROWS · WIDTH,) float32
    notes: Floats  # (P, NOTE_COLUMNS)
    free: Ints  # (P,)
    members: Ints  # (P,)
    centres: Floats  # (P · CENTRE_ROWS · WIDTH,) float32
    carried: Floats  # likewise
    leaders: Ints  # (P,)


@inlined
def _strongest(notes: Floats, free: Ints, count: int) -> int:
    best, most = free[0], 0.0
    for i in range(count):
        if notes[free[i], note.STRENGTH] > most:
            best, most = free[i], (1.0 + TIE) * notes[free[i], note.STRENGTH]
    return best


@subroutine
def _gather(
    scratch: Scratch, count: int, leader: int, sweep: float, deepest: float, whole: bool
) -> int:
    """Move a leader's members from the `count` free patches. Returns their number."""
    notes, free, members = scratch.notes, scratch.free, scratch.members
    spread, place = notes[leader, note.SPREAD], get(notes, leader, note.PLACE)
    farthest, near = DEEPEST_V + sweep * spread, min(0.25 * DEEPEST_V**2, deepest)
    depth, radius = near + 0.25 * (farthest**2 - DEEPEST_V**2), max(farthest * spread, WIDEST)
    if whole:
        near = depth = min(4 * near, deepest)
        radius = np.inf
    taken = 0
    for i in range(count):
        each, belongs = free[i], False
        extra = abs(notes[each, note.LENGTH] - notes[leader, note.LENGTH])
        if extra <= depth and notes[each, note.MATERIAL] == notes[leader, note.MATERIAL]:
            offset = sub(get(notes, each, note.PLACE), place)
            if notes[each, note.SURFACE] == notes[leader, note.SURFACE]:
                belongs = dot(offset, offset) <= radius**2
            else:
                belongs = extra <= near and dot(offset, offset) <= WIDEST**2
        if belongs or each == leader:
            members[taken], taken = each, taken + 1
        else:
            free[i - taken] = each
    return taken


@inlined
def _add(centres: Floats, row: int, value: F32x16) -> None:
    put_row(centres, row, row_of(centres, row) + value)


@inlined
def _shift(sums: Floats, first: int, moments: int, shift: F32x16) -> None:
    """Add to the length in some complex moments."""
    for done in range(1, moments):
        for row in range(first + 2 * moments - 1, first + 2 * done - 1, -1):
            _add(sums, row, row_of(sums, row - 2) * shift)


@subroutine
def _merge(
    rows: Floats,  # of the patches
    grains: Floats,  # as in `Skins`
    scratch: Scratch,
    taken: int,
    leader: int,
    pairs: Pairs,
    source: Vector,
    sink: Vector,
    deepest: float,
    first: int,  # out: the rows of `scratch.centres` from here, but for the power
) -> None:
    notes, sums, centres = scratch.notes, scratch.sums, scratch.centres
    middle, weight = (
        get(notes, leader, note.PLACE),
        splat(1e-6 * STRAY * notes[leader, note.STRENGTH] + 1e-30),
    )
    place, kind = scaled(middle, weight), rows[np.int64(notes[leader, note.PATCH]), col.KIND]
    for each in scratch.members[:taken]:
        same = notes[each, note.SURFACE] == notes[leader, note.SURFACE]
        share = 1.0 if same and rows[np.int64(notes[each, note.PATCH]), col.KIND] == kind else STRAY
        place = along(place, load_vectors(sums, each * SUM_ROWS + col.PLACE), share)
        weight = weight + row_of(sums, each * SUM_ROWS + col.WEIGHT) * share
    place, back = scaled(place, 1.0 / weight), unit(sub(source, middle))
    reference, half = legs_to(pairs, place)[4], unit(add(back, unit(sub(sink, middle))))
    basis = perpendicular(back)
    for row in range(col.PLACE):
        put_row(centres, first + row, splat(0.0))
    put_vectors(centres, first + col.PLACE, place)
    put_row(centres, first + col.WEIGHT, weight)
    put_vectors(centres, first + BASIS, scaled(basis, splat(1.0)))
    # Where a wide group is near, a patch may be deeper for some pair than the band's series holds.
    reach = 2.0 * deepest + 0.5 * DEEPEST_V**2
    for each in scratch.members[:taken]:
        own, unlike = each * SUM_ROWS, notes[each, note.UNLIKE]
        shift = smaller(
            larger(row_of(sums, own + col.LENGTH) - reference, splat(-reach)), splat(reach)
        )
        _shift(sums, own, MOMENTS, shift)
        _shift(sums, own + GROWING, 2, shift)
        for row in range(SPLIT):
            _add(centres, first + row, row_of(sums, own + row) * notes[each, note.LIKE])
        if unlike != 0.0:
            # Off Keller's cone, the edge is leant onto it, which treats both antennas alike.
            patch = np.int64(notes[each, note.PATCH])
            tangent, value = (
                scaled(get(rows, patch, col.FIRST_AXIS), 1.0),
                (row_of(sums, own), row_of(sums, own + 1)),
            )
            if rows[patch, col.KIND] == col.FACE:  # its split is in quadrature: echoes.md (6)
                tangent = get(grains, np.int64(rows[patch, col.TRIANGLE]), 0)
                value = 0.0 - value[1], value[0]
            tangent = along(tangent, half, -dot(tangent, half))
            x, y = dot(tangent, basis), dot(tangent, cross(back, basis))
            for row in range(4):
                share = (
                    -unlike * (x * x - y * y if row < 2 else 2.0 * x * y) / (x * x + y * y + 1e-12)
                )
                _add(centres, first + SPLIT + row, value[row % 2] * share)


@inlined
def _reflectance(patches: Patches, skins: Skins, patch: int) -> float:
    return skins.reflections[skins.materials[np.int64(patches.rows[patch, col.TRIANGLE])]] ** 2


@kernel
def find_centres(
    view: View,
    patches: Patches,  # in float32
    skins: Skins,
    blocks: Blocks,
    chosen: Ints,  # (B, 2) the single antenna and the group of each block
    limits: Limits,
    scratch: Scratch,
    powers: Floats,  # (n, M · WIDTH) float32 out, for those blocks: of all the centres
    out: Centres,  # with room for limits.most rows for each of their pairs
) -> int:
    """The strongest patch that is still free leads the next centre. Returns the number of rows."""
    notes, centres, made = scratch.notes, scratch.centres, 0
    for block in range(len(chosen)):
        single, group = chosen[block, 0], chosen[block, 1]
        one = scaled(get(blocks.singles, single, 0), splat(1.0))
        pairs = pairs_of(one, load_vectors(blocks.groups, 3 * group))
        count = integrate_block(
            view, patches, skins, blocks, single, group, pairs, scratch.work, scratch.sums, notes
        )
        heard = power = splat(0.0)
        for i in range(count):
            scratch.free[i], heard = i, heard + row_of(scratch.sums, i * SUM_ROWS + col.WEIGHT)
        one_, other = middle_of(pairs[0]), middle_of(pairs[1])
        source, sink = (one_, other) if blocks.singles_send else (other, one_)
        found, loudest = 0, where_less(0.0, heard, limits.quietest[single, group], np.inf)
        while count and found < SPARE_CENTRES * limits.most:
            leader, first = _strongest(notes, scratch.free, count), found * CENTRE_ROWS
            loud = (notes[leader, note.STRENGTH] / LEAST_LEADER) ** 2
            if not any_less(larger(power, loudest) * limits.faintest_share, loud):
                break
            sweep = min(blocks.radii[group] / norm(sub(other, get(notes, leader, note.PLACE))), 0.2)
            taken = _gather(scratch, count, leader, sweep, limits.deepest, view.whole)
            _merge(
                patches.rows,
                skins.grains,
                scratch,
                taken,
                leader,
                pairs,
                source,
                sink,
                limits.deepest,
                first,
            )
            scratch.leaders[found] = np.int64(notes[leader, note.PATCH])
            power = power + power_of(centres, first) * _reflectance(
                patches, skins, scratch.leaders[found]
            )
            count, found = count - taken, found + 1
        for member in range(blocks.starts[group], blocks.starts[group + 1]):
            power, antennas, weights = splat(0.0), blocks.members[member], blocks.weights[member]
            for centre in range(found):
                first = centre * CENTRE_ROWS
                carry_wave(blocks.groups[group], antennas, weights, centres, scratch.carried, first)
                own = power_of(scratch.carried, first) * _reflectance(
                    patches, skins, scratch.leaders[centre]
                )
                put_row(scratch.carried, first + POWER, own)
                power = power + own
            first_pair = single * powers.shape[1] + member * WIDTH
            store(powers, first_pair, power)
            least = larger(power, load(limits.loudest, first_pair)) * limits.faintest_share
            made = keep_strongest(
                scratch.carried,
                scratch.leaders[:found],
                least,
                limits.most,
                single,
                member * WIDTH,
                scratch.work,
                out,
                made,
            )
    return made
