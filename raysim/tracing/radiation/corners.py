"""Corner reflectors: small flat facets that pass a wave from one to the next."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.rays import runs_of
from raysim.tracing.world import World

# Rays look for a facet's neighbours at this height above it, all round.
RISE, BEARINGS_RAD = 0.6, np.pi / 4 * (0.5 + np.arange(8))
OPEN_RADII = 100.0  # a corner is open if nothing of its object is this far in front
FOLLOWED_LOBES = 4.0
MOST_SEQUENCES = 18  # of one body, for one pair: the strongest


class Corners(NamedTuple):
    """S sequences of two or three facets. A pair's last column repeats its second."""

    facets: Ints  # (S, 3)
    normals: Floats  # (S, 3, 3) on the side that reflects; zero in a pair's last column
    centres_m: Floats  # (S, 3)
    areas_m2: Floats  # (S,) of the smallest facet

    def take(self, rows: Ints) -> "Corners":
        """Some of them."""
        return Corners._make(column[rows] for column in self)


def are_neighbours(world: World, facets: Ints, others: Ints) -> np.ndarray:
    """Whether the balls round two facets meet."""
    frames, half_sizes_m = world.surfaces.facets[:2]
    gaps_m = np.linalg.norm(frames[facets, CENTRE] - frames[others, CENTRE], axis=-1)
    return gaps_m < np.hypot(*half_sizes_m[facets].T) + np.hypot(*half_sizes_m[others].T)


def find_open_corners(world: World, flat: Ints) -> Ints:
    """(n, 2) neighbours among the `flat` facets that face each other, both ways round.

    Each is given as 2 · facet, plus 1 for the side against the facet's normal.
    """
    surfaces, facets = world.surfaces, world.surfaces.facets
    if len(flat) < 2:
        return np.empty((0, 2), dtype=np.int64)
    faces = np.repeat(np.column_stack([2 * flat, 2 * flat + 1]), len(BEARINGS_RAD))
    own, bearings = faces >> 1, np.resize(BEARINGS_RAD, len(faces))[:, None]
    starts_m, normals = facets.frames[own, CENTRE], _normals(world, faces)
    steps_m = np.cos(bearings) * facets.frames[own, U] + np.sin(bearings) * facets.frames[own, V]
    radii_m = np.hypot(*facets.half_sizes_m[own].T)[:, None]
    steps_m = 2 * radii_m * (steps_m + RISE * normals)
    hits, shares = surfaces.first_triangles(starts_m, starts_m + steps_m)
    others = facets.facet_of[hits]
    rows = np.flatnonzero((hits >= 0) & (others != own) & np.isin(others, flat))
    rows = rows[are_neighbours(world, own[rows], others[rows])]
    behind = np.einsum("ij,ij->i", facets.frames[others[rows], NORMAL], steps_m[rows]) > 0
    pairs = np.column_stack([faces[rows], 2 * others[rows] + behind])

    middles_m = starts_m[rows] + 0.5 * shares[rows, None] * steps_m[rows]
    outward_m = OPEN_RADII * radii_m[rows] * _normals(world, pairs).sum(axis=1)
    blockers = surfaces.first_triangles(middles_m, middles_m + outward_m)[0]
    pairs = pairs[(blockers < 0) | (world.object_of[blockers] != world.object_of[hits[rows]])]
    return np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)


def list_corners(world: World, pairs: Ints) -> Corners:
    """The sorted (n, 2) pairs, and the triples in which all that differ are such pairs."""
    firsts = np.searchsorted(pairs[:, 0], pairs[:, 1])
    counts = np.searchsorted(pairs[:, 0], pairs[:, 1], side="right") - firsts
    triples = np.column_stack([np.repeat(pairs, counts, axis=0), pairs[runs_of(firsts, counts), 1]])
    key = np.array([pairs.max(initial=0) + 1, 1])
    closed = (triples[:, 0] == triples[:, 2]) | np.isin(triples[:, ::2] @ key, pairs @ key)
    faces = np.vstack([pairs[:, [0, 1, 1]], triples[closed]])
    normals = _normals(world, faces)
    normals[: len(pairs), 2] = 0.0
    centres_m = world.surfaces.facets.frames[faces >> 1, CENTRE]
    centres_m[: len(pairs), 2] = centres_m[: len(pairs), :2].mean(axis=1)
    areas_m2 = outlines_of(world).areas_m2[faces >> 1].min(axis=1)
    return Corners(faces >> 1, normals, centres_m.mean(axis=1), areas_m2)


def aimed_corners(
    corners: Corners,
    ends_m: list[Floats],  # (a, 3) and (b, 3) images of antennas
    margin_rad: float,  # how far other pairs may be from those
    bounces: int,
    wavelength_m: float,
    faintest: float,  # the least integral that matters
) -> list[list[int]]:
    """The sequences, of so many facets or fewer, that pass a wave between any of those pairs."""
    is_triple = corners.facets[:, 1] != corners.facets[:, 2]
    nearest_m = [
        np.linalg.norm(each[:, None] - corners.centres_m, axis=2).min(0) for each in ends_m
    ]
    bounds = corners.areas_m2 / (nearest_m[0] * nearest_m[1] + 1e-12)
    rows = np.flatnonzero((2 + is_triple <= bounces) & (bounds > faintest))
    corners, is_triple = corners.take(rows), is_triple[rows]
    legs_m = [each[:, None] - corners.centres_m for each in ends_m]
    backs, ons = (each / np.linalg.norm(each, axis=2, keepdims=True) for each in legs_m)
    headings, least = -backs, np.ones(backs.shape[:2])
    for turn, normals in enumerate(corners.normals.transpose(1, 0, 2)):
        cosines = -np.einsum("asj,sj->as", headings, normals)
        headings = headings + 2 * cosines[..., None] * normals
        least = np.where(is_triple | (turn < 2), np.minimum(least, cosines), least)
    aims = np.einsum("asj,bsj->abs", headings, ons).max(axis=1)
    misses = np.maximum(np.sqrt(np.maximum(2 - 2 * aims, 0.0)) - margin_rad, 0.0)
    sizes_m = np.sqrt(corners.areas_m2)
    misses /= wavelength_m / sizes_m + sum(sizes_m / (each[rows] + 1e-12) for each in nearest_m)
    strengths = (least * (misses < FOLLOWED_LOBES) / (1 + misses)).max(axis=0) * bounds[rows]
    kept = strengths > faintest
    if kept.sum() > MOST_SEQUENCES:  # a sequence and its reverse may tie, and go together
        kept = strengths > (1 - 1e-6) * np.sort(strengths)[-MOST_SEQUENCES]
    return [corners.facets[row, : 2 + is_triple[row]].tolist() for row in np.flatnonzero(kept)]


def _normals(world: World, faces: Ints) -> Floats:
    return world.surfaces.facets.frames[faces >> 1, NORMAL] * (1 - 2 * (faces & 1))[..., None]
