"""A transmitter as a map's rays leave it."""

from dataclasses import replace

import numpy as np

from raysim.arrays import Floats
from raysim.channel.maps.launch_kernels import array_fields
from raysim.compiled import in_chunks
from raysim.scene.antennas.array import Antennas, ports_of
from raysim.scene.antennas.patterns import Pattern, sphere_axes
from raysim.tracing.ends import Ends, gather_ends
from raysim.tracing.world import World


def senders_of(world: World, antennas: Antennas) -> Ends:
    """The antennas; or, for each of their beams, one at their middle with the beam's pattern."""
    names = [each.name for each in world.scene.objects]
    ends = gather_ends([antennas], names, world.surfaces.origin_m, lean=1.0)
    if antennas.weights is None:
        return ends
    ports, weights = ports_of(antennas)
    centre_m = antennas.positions_m.mean(axis=0)
    offsets_rad = world.wavenumber_rad_m * (antennas.positions_m - centre_m)

    def beam(rows: np.ndarray) -> Pattern:
        own = ends.take(rows)
        looks = np.column_stack([own.axes.reshape(-1, 9), own.patterns])
        shared = (
            own,
            weights[rows],
            offsets_rad[rows],
            np.diff(looks, axis=0, prepend=np.nan).any(axis=1),
        )

        def far_field(theta_rad: Floats, phi_rad: Floats) -> np.ndarray:
            outward, *across = sphere_axes(theta_rad, phi_rad)
            directions = np.ascontiguousarray(outward).reshape(-1, 3)
            fields = np.empty(directions.shape, dtype=np.complex128)
            in_chunks(lambda a, b: array_fields(*shared, directions[a:b], fields[a:b]), len(fields))
            return (fields.reshape(outward.shape) * across).sum(axis=-1)

        return Pattern.from_function(far_field)

    beams = [beam(np.flatnonzero(ports == port)) for port in np.unique(ports[weights != 0])]
    joined = replace(
        antennas,
        positions_m=np.tile(centre_m, (len(beams), 1)),
        orientations=None,
        pattern=beams,
        polarisation="vertical",
        weights=None,
    )
    return gather_ends([joined], names, world.surfaces.origin_m, lean=1.0)
