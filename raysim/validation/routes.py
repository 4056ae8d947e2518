"""Sort traced paths into routes: the mirrors and virtual sources that a capture really holds."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from compop.estimate import Mirror
from raysim.arrays import Floats, Ints
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.tracing.paths import Paths
from raysim.validation.truth import CURVED, TrueRoute

# Facets are one mirror if they agree this well: a window flush with its door, say.
SAME_PLANE_RAD = 1e-5
SAME_PLANE_M = 1e-4


@dataclass
class _Sources:
    """One route's share of the paths, for every transmit antenna."""

    energy: Floats  # (N,) Σ |gain|² over the receive antennas
    images_m: Floats  # (N, 3)
    pairs: list[tuple[Ints, Ints]] = field(default_factory=list)  # tx and rx of each path


class RouteTally:
    """Gathers routes from the blocks of receive antennas in which a scene is traced."""

    def __init__(self, tx_count: int, rx_count: int) -> None:
        self.mirrors: list[Mirror] = []
        self.mirror_objects: list[str] = []
        self._rx_count = rx_count
        self._mirror_of_facet: dict[int, int] = {}
        self._planes = np.empty((0, 4))
        # A route's key lists its mirrors, with −1 − the object's index for a curved reflection.
        self._routes: dict[tuple[int, ...], _Sources] = defaultdict(
            lambda: _Sources(np.zeros(tx_count), np.zeros((tx_count, 3)))
        )

    def add(self, paths: Paths, first_rx: int) -> None:
        """Count a block whose receive antennas begin at row `first_rx` of the whole array."""
        surfaces, starts = self._surfaces_hit(paths), paths.hit_starts
        power = paths.gain.real**2 + paths.gain.imag**2
        for rows in rows_by_route(paths.bounces, starts, surfaces):
            sources = self._routes[tuple(surfaces[starts[rows[0]] : starts[rows[0] + 1]].tolist())]
            tx = paths.tx[rows]
            antennas, firsts = np.unique(tx, return_index=True)
            new = sources.energy[antennas] == 0
            sources.images_m[antennas[new]] = apparent_sources_m(paths, rows[firsts[new]])
            sources.energy += np.bincount(tx, power[rows], len(sources.energy))
            sources.pairs.append((tx, paths.rx[rows] + first_rx))

    def routes(self, antennas: slice, snr_per_energy: Floats) -> tuple[TrueRoute, ...]:
        """The routes of one vehicle's rows, strongest first. `snr_per_energy` (N,) may be inf."""
        found = []
        for key, sources in sorted(
            self._routes.items(), key=lambda r: -r[1].energy[antennas].sum()
        ):
            own = np.flatnonzero(sources.energy[antennas])
            if len(own) == 0:
                break
            rows = own + antennas.start
            tx, rx = map(np.concatenate, zip(*sources.pairs, strict=True))
            mine = np.isin(tx, rows)
            heard = np.zeros((len(rows), self._rx_count), dtype=bool)
            heard[np.searchsorted(rows, tx[mine]), rx[mine]] = True
            snr_db = 10 * np.log10(sources.energy[rows] * snr_per_energy[rows])
            mirrors = tuple(max(surface, CURVED) for surface in key)
            found.append(TrueRoute(mirrors, own, sources.images_m[rows], snr_db, heard))
        return tuple(found)

    def _surfaces_hit(self, paths: Paths) -> Ints:
        facets, firsts, facet_of_hit = np.unique(
            paths.hit_facets, return_index=True, return_inverse=True
        )
        for facet, hit in zip(facets.tolist(), firsts, strict=True):
            if facet >= 0 and facet not in self._mirror_of_facet:
                self._mirror_of_facet[facet] = self._mirror_at(paths, hit)
        mirrors = np.array([self._mirror_of_facet.get(f, CURVED) for f in facets.tolist()], int)
        return np.where(paths.hit_facets >= 0, mirrors[facet_of_hit], -1 - paths.hit_objects)

    def _mirror_at(self, paths: Paths, hit: int) -> int:
        normal, point_m = paths.hit_normals[hit], paths.hit_points_m[hit]
        normals, offsets_m = self._planes[:, :3], self._planes[:, 3]
        parallel = np.abs(normals @ normal) > np.cos(SAME_PLANE_RAD)
        same = np.flatnonzero(parallel & (np.abs(normals @ point_m - offsets_m) < SAME_PLANE_M))
        if len(same):
            return int(same[0])
        self.mirrors.append(Mirror(normal.copy(), float(normal @ point_m)))
        self.mirror_objects.append(paths.object_names[paths.hit_objects[hit]])
        self._planes = np.vstack([self._planes, [*normal, normal @ point_m]])
        return len(self.mirrors) - 1


def apparent_sources_m(paths: Paths, rows: Ints) -> Floats:
    """(n, 3) where the paths would begin if they had come straight."""
    azimuth, elevation = paths.arrival_azimuth_rad[rows], paths.arrival_elevation_rad[rows]
    level = np.cos(elevation)
    back = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    lengths_m = SPEED_OF_LIGHT_M_S * paths.delay_s[rows, None]
    return paths.rx_positions_m[paths.rx[rows]] + lengths_m * back


def rows_by_route(bounces: Ints, starts: Ints, surfaces: Ints) -> list[Ints]:
    """Split the rows into groups that meet the same surfaces in the same order."""
    if len(bounces) == 0:
        return []
    keys = np.full((1 + bounces.max(), len(bounces)), bounces, dtype=np.int32)
    for depth in range(bounces.max()):
        deep = np.flatnonzero(bounces > depth)
        keys[1 + depth, deep] = surfaces[starts[deep] + depth]
    order = np.lexsort(keys)
    return np.split(order, 1 + np.flatnonzero(np.diff(keys[:, order]).any(axis=0)))
