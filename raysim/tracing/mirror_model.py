"""model = "mirror": every flat facet is an ideal mirror, and every triangle is opaque."""

from collections.abc import Callable

import numpy as np

from raysim.tracing.candidates import find_candidates
from raysim.tracing.fields import mirror_gains
from raysim.tracing.images import solve_images
from raysim.tracing.mirrors import flat_mirrors
from raysim.tracing.paths import Paths
from raysim.tracing.rays import drop_backing
from raysim.tracing.stage import Stage
from raysim.tracing.table import tabulate_paths


def prepare(stage: Stage) -> Callable[[Stage], Paths]:
    """Find the candidates once, and return what solves them for a block of receive antennas."""
    mirrors = flat_mirrors(stage.surfaces)
    opaque = np.ones(len(stage.material_of), dtype=np.bool_)
    ends_m = stage.tx.positions_m, stage.rx.positions_m
    max_bounces = stage.scene.propagation.max_bounces
    candidates = find_candidates(stage.surfaces, mirrors, opaque, *ends_m, max_bounces)

    def solve(block: Stage) -> Paths:
        rays = drop_backing(solve_images(block, mirrors, opaque, candidates), block)
        gain = mirror_gains(rays, block)
        no_band_terms = np.empty((len(rays), 0), dtype=np.complex128)
        return tabulate_paths(block, rays, gain, no_band_terms, candidates.complete)

    return solve
