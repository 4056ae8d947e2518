"""Diffracted waves as rays: their reflections, and one or two diffractions between them."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.facet_kernels import NORMAL
from raysim.tracing.diffraction.merge_kernels import merge_turns
from raysim.tracing.diffraction.transitions import END_FADE
from raysim.tracing.diffraction.turns import EDGE, RX_VIEW, SECOND_EDGE, TX_VIEW, Views
from raysim.tracing.diffraction.waves import Heard
from raysim.tracing.kinds import DIFFRACTION, REFLECTION
from raysim.tracing.rays import Bundle, Rays, is_backing
from raysim.tracing.world import World

# A wave that leaves a body this far from where it met it has two turns, if the path may.
TWO_TURNS_M = 0.2


def lay_out(world: World, views: Views, heard: Heard, tx: Ints, rx: Ints) -> Bundle:
    """The rays between pairs of the world's antennas. Spoils `heard`."""
    rows = _merged(world, heard)
    turns = heard.turns.take(rows)
    candidates, depth = heard.candidates[turns.candidates], views.faces.shape[1]
    tx, rx, count = tx[turns.pairs], rx[turns.pairs], len(rows)

    # Every ray gets the same slots: reflections, two diffractions, reflections.
    order = np.r_[:depth, 0, 0, 2 * depth - 1 : depth - 1 : -1]
    faces = np.hstack([views.faces[candidates[:, each]] for each in (TX_VIEW, RX_VIEW)])[:, order]
    points_m, triangles = (
        heard.passed.mirrored_m[rows][:, order],
        heard.passed.mirror_triangles[rows][:, order],
    )
    first, second, middle = depth, depth + 1, slice(depth, depth + 2)
    faces[:, middle] = -1
    used, normals = faces >= 0, np.zeros(points_m.shape)
    features, kinds = (
        np.zeros(used.shape, dtype=np.int32),
        np.full(used.shape, REFLECTION, dtype=np.int32),
    )
    normals[used] = views.frames[faces[used] >> 1, NORMAL] * (1 - 2 * (faces[used, None] & 1))
    features[used] = views.facets[faces[used] >> 1]

    apart_m = np.linalg.norm(turns.contacts_m[:, 1] - turns.contacts_m[:, 0], axis=1)
    may_turn_twice = used.sum(axis=1) + 2 <= world.propagation.max_bounces
    twice = (candidates[:, SECOND_EDGE] >= 0) | ((apart_m > TWO_TURNS_M) & may_turn_twice)
    used[:, first], used[:, second], kinds[:, middle] = True, twice, DIFFRACTION
    edges = candidates[:, [EDGE, SECOND_EDGE]]
    edges = np.where(edges >= 0, edges, edges[:, :1])
    points_m[:, middle], triangles[:, middle] = turns.contacts_m, heard.edges.triangles[edges, 0]
    features[:, middle] = -2 - heard.first_feature - edges
    if turns.outward.any():
        features[:, middle], normals[:, middle] = -1, turns.outward[:, None]
    else:
        normals[:, middle] = -heard.edges.faces[edges].sum(axis=2)
        normals[:, middle] /= np.linalg.norm(normals[:, middle], axis=2, keepdims=True)
    before_m = _neighbour_m(points_m[:, :first], used[:, :first], world.tx.positions_m[tx])
    after_m = _neighbour_m(points_m[:, :second:-1], used[:, :second:-1], world.rx.positions_m[rx])
    bent = np.flatnonzero(~twice & (apart_m > 0))
    points_m[bent, first] = _apex_m(before_m[bent], turns.contacts_m[bent], after_m[bent])

    # The first diffraction's dyad holds the whole of it.
    dyads = np.zeros((count, 2, 3, 3), dtype=np.complex128)
    dyads[:, 0], dyads[:, 1] = turns.dyads, np.eye(3)
    rays = Rays(
        *(tx, rx, used.sum(axis=1), turns.lengths_m, points_m[used], normals[used]),
        *(triangles[used].astype(np.int32), features[used], kinds[used]),
    )
    turns.factors[is_backing(rays, world)] = 0
    return Bundle(rays, turns.factors, dyads[used[:, middle]][:, None])


def _merged(world: World, heard: Heard) -> Ints:
    """The turns that lead a wave, after they have taken in the rest of it."""
    turns, rows = heard.turns, np.flatnonzero(heard.passed.shares)
    turns.dyads[rows] *= heard.passed.shares[rows, None, None]
    candidates = heard.candidates[turns.candidates[rows]]
    owners = world.object_of[heard.edges.triangles[candidates[:, EDGE], 0]]
    keys = np.array([owners, candidates[:, TX_VIEW], candidates[:, RX_VIEW], turns.pairs[rows]])
    order = np.lexsort([turns.lengths_m[rows], *keys])
    rows, routes = rows[order], np.cumsum(np.diff(keys[:, order], prepend=-1).any(axis=0))
    wavenumbers_rad_m, leaders = world.band.coatings.wavenumbers_rad_m, np.empty_like(rows)
    longest_m = 0.5 * np.pi * END_FADE[1] ** 2 / world.wavenumber_rad_m
    sums = np.empty((len(wavenumbers_rad_m), 9), dtype=np.complex128)
    merge_turns(turns, rows, routes, wavenumbers_rad_m, longest_m, leaders, sums)
    return rows[leaders == np.arange(len(rows))]


def _neighbour_m(points_m: Floats, used: np.ndarray, antennas_m: Floats) -> Floats:
    """(n, 3) the last of the used slots, or else the antenna."""
    for slot in range(used.shape[1]):
        antennas_m = np.where(used[:, slot, None], points_m[:, slot], antennas_m)
    return antennas_m


def _apex_m(before_m: Floats, contacts_m: Floats, after_m: Floats) -> Floats:
    """(n, 3) where the two legs would meet, so that one turn has the directions of both."""
    one, other = contacts_m[:, 0] - before_m, contacts_m[:, 1] - after_m
    one, other = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (one, other))
    gap_m, cosines = contacts_m[:, 1] - contacts_m[:, 0], (one * other).sum(axis=1)
    a_m, b_m = (gap_m * one).sum(axis=1), -(gap_m * other).sum(axis=1)
    longest_m, squares = np.linalg.norm(gap_m, axis=1), 1 - cosines**2 + 1e-12
    a_m, b_m = (
        np.clip((mine + cosines * theirs) / squares, 0, 2 * longest_m)[:, None]
        for mine, theirs in ((a_m, b_m), (b_m, a_m))
    )
    return 0.5 * (contacts_m.sum(axis=1) + a_m * one + b_m * other)
