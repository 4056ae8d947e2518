"""For the bounds: what arrives by way of planes, panels and edges, and its derivatives."""

from collections.abc import Sequence

import numpy as np

from compop.arrays import Floats
from compop.errors import InputError
from compop.estimate import Edge, Mirror, Panel
from compop.geometry.isometry import axes_across, unit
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


def tilt_axes(normal: Floats) -> Floats:
    """(3, 2) the directions in which a unit normal can turn."""
    rising = axes_across(normal.round(12))[1]  # rounding must not pick a level plane's axes
    return np.column_stack([rising, np.cross(normal, rising)])


def unfold(
    points_m: Floats, planes: Sequence[Mirror], pivot_m: Floats
) -> tuple[Floats, Floats, list[Floats]]:
    """The (n, 3) images in the planes in turn, and their derivatives.

    Those are by the points (3, 3), and by each plane (n, 3, 3): its two tilts about `pivot_m`, and
    its offset.
    """
    images_m, by_point = points_m, np.eye(3)
    by_planes: list[Floats] = []
    for plane in planes:
        normal, flip = plane.normal, np.eye(3) - 2 * np.outer(plane.normal, plane.normal)
        across = tilt_axes(normal)
        heights_m = images_m @ normal - plane.offset_m
        along_m = (images_m - pivot_m) @ across
        by_tilts = -2 * (normal[:, None] * along_m[:, None] + heights_m[:, None, None] * across)
        by_offset = np.broadcast_to(2 * normal[:, None], (len(images_m), 3, 1))
        by_planes = [flip @ each for each in by_planes] + [np.dstack([by_tilts, by_offset])]
        images_m, by_point = plane.reflect(images_m), flip @ by_point
    return images_m, by_point, by_planes


class Surfaces:
    """Mirrors, panels and edges, with the array's centre as the origin."""

    def __init__(
        self,
        mirrors: Sequence[Mirror],
        panels: Sequence[Panel],
        edges: Sequence[Edge],
        centre_m: Floats,
    ) -> None:
        counts = [len(mirrors), len(panels), len(edges)]
        self.kinds = np.repeat([PLANE, CUBIC, EDGE], counts)
        self.planes = [
            Mirror(np.asarray(e.normal, float), float(e.offset_m - e.normal @ centre_m))
            for e in mirrors
        ]
        self.unknowns = int(np.take(UNKNOWNS, self.kinds).sum())
        self.table = np.zeros((sum(counts), VALUES + UNKNOWNS[CUBIC]))
        rows = iter(self.table)
        for mirror, row in zip(self.planes, rows, strict=False):
            normal = mirror.normal
            row[:VALUES] = [*normal * mirror.offset_m, *tilt_axes(normal).T.ravel(), *normal]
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
        if max(route, default=-1) < len(self.planes):  # exactly, since carrier phases need it
            planes = [self.planes[each] for each in route]
            images_m, by_antenna, by_planes = unfold(antennas_m, planes, np.zeros(3))
            rates = np.zeros((len(images_m), 6, 3 + self.unknowns))
            rates[:, :3, :3] = by_antenna
            for each, by_plane in zip(route, by_planes, strict=True):
                rates[:, :3, 3 + 3 * each : 6 + 3 * each] += by_plane
            return images_m, rates
        routes = np.tile(route, (len(antennas_m), 1))
        images_m, _, _, rates = propagate(
            antennas_m, routes, self.kinds, self.table, 3 + self.unknowns
        )
        lengths_m = np.linalg.norm(images_m, axis=1)[:, None, None]
        rates[:, [3, 5]] += images_m[:, None] @ rates[:, :3] / lengths_m**3
        for first in range(3, 3 + 3 * len(self.planes), 3):
            rates[..., first : first + 3] = rates[..., first + np.array([1, 2, 0])] * [-1, -1, 1]
        return images_m, rates
