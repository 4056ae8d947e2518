"""model = "physical": finite panels, curved surfaces, and sheets that waves pass through."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from raysim.arrays import Bools, Complexes, Ints
from raysim.compiled import in_chunks, on_threads
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.geometry.tolerances import PADDING_M
from raysim.tracing import mirror_model
from raysim.tracing.beams import FACES
from raysim.tracing.candidates import find_candidates
from raysim.tracing.images import solve_images
from raysim.tracing.mirrors import Mirrors, flat_mirrors
from raysim.tracing.paths import Paths
from raysim.tracing.physical.curved import follow_leads, scout
from raysim.tracing.physical.scouts import nearest_scouts
from raysim.tracing.physical.world import World, build_world, limit_to_panels, physical_gains
from raysim.tracing.rays import Rays, close_up, is_backing, table_order
from raysim.tracing.stage import Stage
from raysim.tracing.table import tabulate_paths

Weighed = tuple[Rays, Complexes, Complexes]  # with gains, NaN for no path, and band terms


def prepare(stage: Stage) -> Callable[[Stage], Paths]:
    """Search once, and return what solves the finds for a block of receive antennas."""
    if not len(stage.material_of):
        return mirror_model.prepare(stage)
    world = build_world(stage)
    panels, opaque = _panels(world, stage), world.obstacles.opaque
    tx_m, rx_m = stage.tx.positions_m, stage.rx.positions_m
    max_bounces = stage.scene.propagation.max_bounces
    candidates = find_candidates(stage.surfaces, panels, opaque, tx_m, rx_m, max_bounces)
    candidates = candidates._replace(
        rows=candidates.rows[_face_each_other(candidates.rows, panels)]
    )
    leads, sure = scout(world, stage)
    nearest = [
        (nearest_scouts(tx_m, each.scouts.tx, 1), nearest_scouts(rx_m, each.scouts.rx, 1))
        for each in leads
    ]

    def solve(block: Stage) -> Paths:
        flat = _weigh_flat(world, block, solve_images(block, panels, opaque, candidates))
        curved = [
            part
            for each, (tx_scouts, rx_scouts) in zip(leads, nearest, strict=True)
            for part in follow_leads(world, block, each, (tx_scouts, rx_scouts[block.rx_rows]))
        ]
        weighed = on_threads(lambda part: _weigh_curved(world, block, *part), curved)
        rays, gain, band_terms = _merged([flat, *weighed]) if curved else _real(*flat)
        return tabulate_paths(block, rays, gain, band_terms, candidates.complete and sure)

    return solve


def _panels(world: World, stage: Stage) -> Mirrors:
    facets, outlines = stage.surfaces.facets, world.outlines
    fringes_m = outlines.fringe_ends**2 * np.pi / world.wavenumber_rad_m
    mirrors = flat_mirrors(stage.surfaces)._replace(
        margins_m=outlines.margins_m, fringes_m=fringes_m
    )
    return mirrors.subset(
        np.flatnonzero(world.skin.regions[facets.members[facets.starts[:-1]]] < 0)
    )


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


def _unweighed(world: World, rays: Rays) -> Weighed:
    band_terms = np.empty((len(rays), len(world.fit) - 1), dtype=np.complex128)
    return rays, np.empty(len(rays), dtype=np.complex128), band_terms


def _weigh_flat(world: World, stage: Stage, rays: Rays) -> Weighed:
    _, gains, band_terms = weighed = _unweighed(world, rays)

    def weigh(start: int, stop: int) -> None:
        some = rays.between(start, stop)
        factors = np.ones((len(some), len(world.fit)), dtype=np.complex128)
        left = limit_to_panels(world, stage, some, factors) & ~is_backing(some, stage)
        factors[np.flatnonzero(~left)] = 0
        physical_gains(world, stage, some, factors, gains[start:stop], band_terms[start:stop])

    in_chunks(weigh, len(rays))
    return weighed


def _weigh_curved(world: World, stage: Stage, rays: Rays, factors: Complexes) -> Weighed:
    _, gains, band_terms = weighed = _unweighed(world, rays)
    physical_gains(world, stage, rays, factors, gains, band_terms)
    return weighed


def _real(rays: Rays, gains: Complexes, band_terms: Complexes) -> Weighed:
    """The rays that are paths. Spoils its arguments."""
    real = np.isfinite(gains)
    if real.all():
        return rays, gains, band_terms
    rays, (gains, band_terms) = close_up(rays, real, gains, band_terms)
    return rays, gains, band_terms


def _merged(parts: list[Weighed]) -> Weighed:
    """The rays that are paths, in table order."""
    rays = Rays(
        *(
            np.concatenate([getattr(each[0], column.name) for each in parts])
            for column in fields(Rays)
        )
    )
    gains, band_terms = (np.concatenate([each[i] for each in parts]) for i in (1, 2))
    rows = np.flatnonzero(np.isfinite(gains))
    rows = rows[table_order(rays.tx[rows], rays.rx[rows], rays.lengths_m[rows])]
    return rays.take(rows), gains[rows], band_terms.take(rows, axis=0)
