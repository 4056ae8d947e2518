"""The direct path, and paths that only flat mirrors turn."""

from dataclasses import dataclass, field

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import in_chunks
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.geometry.tolerances import PADDING_M
from raysim.tracing.candidates.beams import FACES
from raysim.tracing.candidates.culling import Culler
from raysim.tracing.candidates.effort import budget_share, is_launched, launcher_of
from raysim.tracing.candidates.search import (
    Sequences,
    find_sequences,
    launch_sequences,
    search_exhaustively,
)
from raysim.tracing.candidates.stretches import sequences_along
from raysim.tracing.fields.panel_kernels import GRAZING_MARGIN
from raysim.tracing.fields.panels import NO_EDGES, limit_to_panels, outlines_of
from raysim.tracing.radiation.partition import are_radiated
from raysim.tracing.rays import Bundle, drop_backing, is_backing
from raysim.tracing.solvers.images import solve_images
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.mirrors import Mirrors, flat_mirrors
from raysim.tracing.world import World

LAST_RESORT_RAYS = 100  # times as many are launched where the exhaustive search has run out
ROWS_AT_ONCE = 2**16  # candidates, which take far more memory while they are checked


@dataclass(frozen=True, eq=False)
class MirrorRoutes:
    """The sequences of mirrors that may carry a path."""

    mirrors: Mirrors
    sequences: Sequences
    # The panels' edges whose waves are rays of their own.
    diffracted: Bools = field(default_factory=lambda: NO_EDGES)

    @property
    def complete(self) -> bool:
        return self.sequences.complete

    def solve(self, block: World) -> list[Bundle]:
        """By the image method, with each panel's outline as a factor where panels are finite."""
        rays = solve_images(block, self.mirrors, obstacles_of(block), self.sequences)
        if not (block.physics.finite and len(rays.points_m)):
            return [Bundle(drop_backing(rays, block), in_order=True)]
        factors = np.empty((len(rays), len(block.band.fit)), dtype=np.complex128)

        def weigh(start: int, stop: int) -> None:
            some, own = rays.between(start, stop), factors[start:stop]
            own.fill(1)
            left = limit_to_panels(block, some, own, diffracted=self.diffracted)
            left &= ~is_backing(some, block)
            own[np.flatnonzero(~left)] = 0

        in_chunks(weigh, len(rays))
        return [Bundle(rays, factors, in_order=True)]


def find_mirror_routes(world: World) -> MirrorRoutes:
    """Search among the flat mirrors, once for the whole arrays."""
    mirrors, ends_m = world.once(_mirrors), (world.tx.positions_m, world.rx.positions_m)
    opaque, max_bounces = obstacles_of(world).opaque, world.propagation.max_bounces
    culler = Culler(world.surfaces, mirrors, opaque, max_bounces)
    if launches := max_bounces > 1 and len(mirrors.facets) > 0 and is_launched(world):
        sequences = launch_sequences(world, culler)
    else:
        sequences = sequences_along(world, culler) or find_sequences(
            launcher_of(world, culler, LAST_RESORT_RAYS), *ends_m, budget_share(world)
        )
    if launches or (max_bounces and mirrors.margins_m.any()):
        deeper = sequences.rows
        mirrors = mirrors._replace(margins_m=_grazing_margins_m(mirrors, *ends_m))
        groups = sequences.tx, sequences.rx
        singles = np.concatenate(
            list(search_exhaustively(Culler(world.surfaces, mirrors, opaque, 1), *groups))
        )
        parts = [np.pad(singles, ((0, 0), (0, max_bounces - 1)), constant_values=-1)]
        for start in range(0, len(deeper) * (max_bounces > 1), ROWS_AT_ONCE):
            rows = deeper[start : start + ROWS_AT_ONCE]
            parts.append(rows[(rows[:, FACES + 1] >= 0) & _face_each_other(rows, mirrors)])
        rows = np.concatenate([_left_to_rays(world, mirrors, each) for each in parts])
        sequences = sequences._replace(rows=rows)
    return MirrorRoutes(mirrors, sequences)


def _left_to_rays(world: World, mirrors: Mirrors, rows: Ints) -> Ints:
    """The candidates that the radiation integral does not take."""
    facets = np.where(rows[:, FACES:] >= 0, mirrors.facets[rows[:, FACES:] >> 1], -1)
    return rows[~are_radiated(world, facets)]


def _mirrors(world: World) -> Mirrors:
    facets, mirrors = world.surfaces.facets, flat_mirrors(world.surfaces)
    if not len(mirrors.facets):
        return mirrors
    if world.physics.finite:
        outlines = outlines_of(world)
        fringes_m = outlines.fringe_ends**2 * np.pi / world.wavenumber_rad_m
        mirrors = mirrors._replace(margins_m=outlines.margins_m, fringes_m=fringes_m)
    if world.physics.curved:
        is_flat = world.skin.regions[facets.members[facets.starts[:-1]]] < 0
        mirrors = mirrors.subset(np.flatnonzero(is_flat))
    return mirrors


def _grazing_margins_m(mirrors: Mirrors, tx_m: Floats, rx_m: Floats) -> Floats:
    """(F,) wide enough for the most grazing single reflection between the two arrays."""
    normals, heights_m = mirrors.frames[:, NORMAL], np.zeros(len(mirrors.frames))
    for each_m in (tx_m, rx_m):
        middle_m, half_m = (each_m.max(axis=0) + each_m.min(axis=0)) / 2, np.ptp(each_m, axis=0) / 2
        above_m = np.einsum("fx,fx->f", middle_m - mirrors.frames[:, CENTRE], normals)
        heights_m += np.maximum(np.abs(above_m) - np.abs(normals) @ half_m, 0.0)
    apart_m = np.linalg.norm(np.ptp(np.vstack([tx_m, rx_m]), axis=0))
    grazed_m = mirrors.margins_m / (np.sin(np.arctan2(heights_m, apart_m)) + 1e-9)
    widest_m = GRAZING_MARGIN * mirrors.half_sizes_m.max(axis=1)
    return np.maximum(mirrors.margins_m, np.minimum(grazed_m, widest_m))


def _face_each_other(candidates: Ints, panels: Mirrors) -> Bools:
    """(C,) false where a panel is wholly behind the one before or after it.

    The margins around an outer corner make many such candidates, and none carries a wave.
    """
    possible = np.ones(len(candidates), dtype=np.bool_)
    for column in range(FACES, candidates.shape[1] - 1):
        rows = np.flatnonzero(candidates[:, column + 1] >= 0)
        faces = candidates[rows, column : column + 2].T
        for face, other in zip(faces, faces[::-1] >> 1, strict=True):
            own, theirs = (panels.frames.take(each, axis=0) for each in (face >> 1, other))
            theirs[:, CENTRE] -= own[:, CENTRE]
            rises = np.einsum("caj,cj->ac", theirs, own[:, NORMAL]) * (1 - 2 * (face & 1))
            half_u_m, half_v_m = panels.half_sizes_m.take(other, axis=0).T
            top_m = rises[CENTRE] + np.abs(rises[U]) * half_u_m + np.abs(rises[V]) * half_v_m
            possible[rows[top_m <= PADDING_M]] = False
    return possible
