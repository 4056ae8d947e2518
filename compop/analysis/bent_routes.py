"""For the bound: the wavefronts of routes that pass a panel or an edge, and their derivatives."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from compop.arrays import Floats
from compop.errors import InputError
from compop.estimate import Edge, Mirror, Panel
from compop.geometry.isometry import unit
from compop.geometry.kernels import CUBIC, EDGE, PLANE, UNKNOWNS, VALUES
from compop.geometry.routes import propagate
from compop.geometry.surfaces import rows_of

Turn = int | tuple[str, int]  # a mirror's index; or "mirror", "panel" or "edge", and an index


def numbered_route(route: Sequence[Turn], counts: dict[str, int]) -> tuple[int, ...]:
    """With the surfaces of all kinds counted on, in the order of `counts`."""
    firsts = dict(zip(counts, np.cumsum([0, *counts.values()]).tolist(), strict=False))
    turns = [each if isinstance(each, Sequence) else ("mirror", each) for each in route]
    for kind, index in turns:
        if not 0 <= index < counts.get(kind, 0):
            raise InputError(
                f"routes holds {tuple(route)}, and there are {counts.get(kind, 0)} {kind}s. "
                "Count them from 0."
            )
    if sum(kind != "mirror" for kind, _ in turns) > 1:
        raise InputError(f"routes holds {tuple(route)}. A route may pass one panel or edge.")
    return tuple(firsts[kind] + int(index) for kind, index in turns)


class BentRoutes:
    """Mirrors that are given about the array's centre, and panels and edges that are not."""

    def __init__(
        self,
        mirrors: Sequence[Mirror],
        panels: Sequence[Panel],
        edges: Sequence[Edge],
        centre_m: Floats,
    ) -> None:
        counts = [len(mirrors), len(panels), len(edges)]
        self.kinds, self.mirrors = np.repeat([PLANE, CUBIC, EDGE], counts), len(mirrors)
        self.unknowns = int(np.take(UNKNOWNS, self.kinds).sum())
        self.table = np.zeros((sum(counts), VALUES + UNKNOWNS[CUBIC]))
        rows = iter(self.table)
        for mirror, row in zip(mirrors, rows, strict=False):
            normal = np.asarray(mirror.normal, float)
            row[:VALUES] = [*normal * mirror.offset_m, *null_space(normal[None]).T.ravel(), *normal]
        for panel, row in zip(panels, rows, strict=False):
            row[:VALUES] = [*panel.point_m - centre_m, *np.ravel(panel.axes), *panel.normal]
            row[[VALUES + 3, VALUES + 5]] = np.negative(panel.curvatures_per_m)
        for edge, row in zip(edges, rows, strict=False):
            row[:] = rows_of(edge.point_m - centre_m, unit(np.asarray(edge.direction, float)))

    def unfold(self, antennas_m: Floats, route: Sequence[int]) -> tuple[Floats, Floats]:
        """The (N, 3) apparent sources, and (N, 6, 3 + U) derivatives by antenna and surfaces.

        Those are of the source, and of the wavefront's curvature less a sphere's. A mirror's
        unknowns are the turns of its normal toward two tangents, and its offset.
        """
        routes = np.tile(route, (len(antennas_m), 1))
        images_m, _, _, rates = propagate(
            antennas_m, routes, self.kinds, self.table, 3 + self.unknowns
        )
        lengths_m = np.linalg.norm(images_m, axis=1)[:, None, None]
        rates[:, [3, 5]] += images_m[:, None] @ rates[:, :3] / lengths_m**3
        for first in range(3, 3 + 3 * self.mirrors, 3):
            rates[..., first : first + 3] = rates[..., first + np.array([1, 2, 0])] * [-1, -1, 1]
        return images_m, rates
