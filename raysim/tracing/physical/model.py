"""model = "physical": finite panels, curved surfaces, and sheets that waves pass through."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from raysim.arrays import Complexes, Ints
from raysim.tracing import mirror_model
from raysim.tracing.candidates import find_candidates
from raysim.tracing.images import solve_images
from raysim.tracing.mirrors import Mirrors, flat_mirrors
from raysim.tracing.paths import Paths
from raysim.tracing.physical.curved import follow_leads, scout
from raysim.tracing.physical.scouts import nearest_scouts
from raysim.tracing.physical.world import World, build_world, limit_to_panels, physical_gains
from raysim.tracing.rays import Rays, is_backing, table_order
from raysim.tracing.stage import Stage
from raysim.tracing.table import tabulate_paths


def prepare(stage: Stage) -> Callable[[Stage], Paths]:
    """Search once, and return what solves the finds for a block of receive antennas."""
    if not len(stage.material_of):
        return mirror_model.prepare(stage)
    world = build_world(stage)
    panels, opaque = _panels(world, stage), world.obstacles.opaque
    tx_m, rx_m = stage.tx.positions_m, stage.rx.positions_m
    max_bounces = stage.scene.propagation.max_bounces
    candidates = find_candidates(stage.surfaces, panels, opaque, tx_m, rx_m, max_bounces)
    leads, sure = scout(world, stage)
    nearest = [
        (nearest_scouts(tx_m, each.scouts.tx, 1), nearest_scouts(rx_m, each.scouts.rx, 1))
        for each in leads
    ]

    def solve(block: Stage) -> Paths:
        rays = solve_images(block, panels, opaque, candidates)
        factors = np.ones((len(rays), len(world.fit)), dtype=np.complex128)
        rows = np.flatnonzero(
            limit_to_panels(world, block, rays, factors) & ~is_backing(rays, block)
        )
        curved = [
            part
            for each, (tx_scouts, rx_scouts) in zip(leads, nearest, strict=True)
            for part in follow_leads(world, block, each, (tx_scouts, rx_scouts[block.rx_rows]))
        ]
        rays, factors = _merged(rays, factors, rows, curved)
        gain, band_terms = physical_gains(world, block, rays, factors)
        if not (real := np.isfinite(gain)).all():
            rays, gain, band_terms = rays.take(real), gain[real], band_terms[real]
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


def _merged(
    rays: Rays, factors: Complexes, rows: Ints, others: list[tuple[Rays, Complexes]]
) -> tuple[Rays, Complexes]:
    """Some `rows` of sorted rays and all the others, in table order, with their factors."""
    if others:
        parts, flat = [rays, *(each[0] for each in others)], len(rays)
        rays = Rays(
            *(
                np.concatenate([getattr(each, column.name) for each in parts])
                for column in fields(Rays)
            )
        )
        factors = np.concatenate([factors, *(each[1] for each in others)])
        rows = np.concatenate([rows, np.arange(flat, len(rays))])
        rows = rows[table_order(rays.tx[rows], rays.rx[rows], rays.lengths_m[rows])]
    elif len(rows) == len(rays):
        return rays, factors
    return rays.take(rows), factors.take(rows, axis=0)
