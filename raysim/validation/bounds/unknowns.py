"""The unknowns of a scene, and which of them side knowledge fixes."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from compop.analysis.information import Entries
from raysim.arrays import Ints
from raysim.simulation.truth import TrueRoute, Truth


class Route(NamedTuple):
    """A route that counts, and the vehicle whose it is."""

    vehicle: int
    true: TrueRoute


class Unknowns:
    """The column of each. Lengths and clock offsets are in metres, and the rest in radians."""

    def __init__(self, truth: Truth, routes: Sequence[Route]) -> None:
        self.truth, self.count = truth, 0
        self.pivot_m = truth.rx_positions_m.mean(axis=0)  # about which planes tilt
        sizes = [len(each.points_m) for each in truth.vehicles]
        self.first_points = np.cumsum([0, *sizes])
        self.points = self._columns(sum(sizes), 3)
        self.point_phases = self._columns(sum(sizes), 1)
        bent = [index for index, route in enumerate(routes) if not route.true.is_flat]
        self.bounces = dict(zip(bent, self._columns(len(bent), 3), strict=True))
        self.local = self.count  # those so far belong to one point each
        self.positions = self._columns(len(sizes), 3)
        self.headings = self._columns(len(sizes), 1)
        self.clocks = self._columns(len(sizes), 1)
        self.route_phases = self._columns(len(routes), 1)
        used = sorted(
            {each for route in routes if route.true.is_flat for each in route.true.mirrors}
        )
        self.mirrors = dict(zip(used, self._columns(len(used), 3), strict=True))

    def _columns(self, things: int, each: int) -> Ints:
        self.count += things * each
        return np.arange(self.count - things * each, self.count).reshape(things, each)

    def points_of(self, vehicle: int) -> Ints:
        """Its rows among all points."""
        return np.arange(*self.first_points[vehicle : vehicle + 2])

    def freedom(self, known: Collection[str]) -> csr_array:
        """The derivative of all the unknowns by those that stay free."""
        free, tied = np.ones(self.count), Entries()
        if "clock" in known:
            free[self.clocks] = 0
        if "map" in known:
            for mirror in self.mirrors.keys() & set(mapped_mirrors(self.truth)):
                free[self.mirrors[mirror]] = 0
        for index, vehicle in enumerate(self.truth.vehicles if "layout" in known else ()):
            own = self.points_of(index)
            free[self.points[own]], free[self.point_phases[own]] = 0, not vehicle.coherent
            turning_m = np.cross([0.0, 0.0, 1.0], vehicle.points_m - vehicle.position_m)
            tied.add(self.points[own], self.positions[index], np.eye(3))
            tied.add(self.points[own], self.headings[index], turning_m[..., None])
        every = np.arange(self.count)[:, None]
        tied.add(every, every, free[:, None, None])
        return tied.matrix(self.count, self.count)


def mapped_mirrors(truth: Truth) -> list[int]:
    """The mirrors that a map shows: all but those on the vehicles that are to be found."""
    carriers = {each.carrier for each in truth.vehicles}
    return [index for index, name in enumerate(truth.mirror_objects) if name not in carriers]
