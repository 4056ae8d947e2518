"""The gains of rays among ideal mirrors."""

import numpy as np

from raysim.arrays import Complexes
from raysim.compiled import in_chunks
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.materials import tabulate
from raysim.tracing.field_kernels import chain_fields
from raysim.tracing.rays import Rays
from raysim.tracing.stage import Stage


def mirror_gains(rays: Rays, stage: Stage) -> Complexes:
    """(P,) amplitudes at the band's centre, without propagation phase or absorption by air."""
    centre_hz = stage.scene.radio.centre_hz
    table = tabulate(stage.materials, np.array([centre_hz]))
    materials = (
        np.ascontiguousarray(table.permittivities[:, 0]),
        table.thicknesses_m,
        table.thicknesses_m.any(axis=1),
        table.roughness_m,
    )
    wavenumber_rad_m = 2 * np.pi * centre_hz / SPEED_OF_LIGHT_M_S
    gains, hit_starts = np.empty(len(rays), dtype=np.complex128), rays.hit_starts

    def chain(start: int, stop: int) -> None:
        span = slice(start, stop)
        chain_fields(
            *(rays.tx[span], rays.rx[span], rays.lengths_m[span], hit_starts[start : stop + 1]),
            *(rays.points_m, rays.normals, rays.triangles, stage.tx, stage.rx),
            *(stage.material_of, *materials, wavenumber_rad_m, gains[span]),
        )

    in_chunks(chain, len(rays))
    return gains
