"""Sort traced paths into routes: the mirrors and virtual sources that a capture really holds."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from compop.estimate import Mirror
from compop.waveform import wrap_clock_offset
from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.channel.reception import first_rows, signature_rows
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.model import Scene
from raysim.simulation import route_kernels
from raysim.simulation.truth import CURVED, EDGE, TrueRoute, TrueVehicle, Truth
from raysim.tracing.kinds import DIFFRACTION, SCATTERING
from raysim.tracing.paths import Paths
from raysim.tracing.rays import runs_of, starts_of

# Facets are one mirror if they agree this well: a window flush with its door, say.
SAME_PLANE_RAD = 1e-5
SAME_PLANE_M = 1e-4


class _Sources(NamedTuple):
    """S virtual sources, as one block of receive antennas hears them."""

    tx: Ints  # (S,) sorted
    energy: Floats  # (S,) Σ |gain|² over the block
    images_m: Floats  # (S, 3)
    heard: Bools  # (S, antennas in the block)
    first_rx: int
    phase_rad: Floats  # (S,) of the gain, at the first receive antenna that it reaches


class RouteTally:
    """Gathers routes from the blocks of receive antennas in which a scene is traced."""

    def __init__(self, rx_count: int) -> None:
        self.mirrors: list[Mirror] = []
        self.mirror_objects: list[str] = []
        self._rx_count = rx_count
        self._mirror_of_facet: dict[int, int] = {}
        self._planes = np.empty((0, 4))
        # A route's key lists its mirrors, with the negative numbers of `_surfaces` for other turns.
        self._routes: dict[tuple[int, ...], list[_Sources]] = defaultdict(list)

    def add(self, paths: Paths, first_rx: int) -> None:
        """Count a block whose receive antennas begin at row `first_rx` of the whole array."""
        starts = paths.hit_starts
        facets = _surfaces(paths)
        rows, energy, heard = _gather(paths, starts, facets)
        scatterings = np.concatenate([[0], np.cumsum(paths.hit_kinds == SCATTERING)])
        is_clutter = scatterings[starts[rows + 1]] > scatterings[starts[rows]]
        rows, energy, heard = rows[~is_clutter], energy[~is_clutter], heard[~is_clutter]
        images_m, bounces = apparent_sources_m(paths, rows), paths.bounces[rows]
        own_starts, hits = starts_of(bounces), runs_of(starts[rows], bounces)
        surfaces = self._surfaces_hit(paths, hits, facets[hits])
        for own in rows_by_route(bounces, own_starts, surfaces):
            key = tuple(surfaces[own_starts[own[0]] : own_starts[own[0] + 1]].tolist())
            found = paths.tx[rows[own]], energy[own], images_m[own], heard[own]
            self._routes[key].append(_Sources(*found, first_rx, np.angle(paths.gain[rows[own]])))

    def routes(
        self, antennas: slice, snr_per_energy: Floats, phases_rad: Floats
    ) -> tuple[TrueRoute, ...]:
        """The routes of one vehicle's rows, strongest first. `snr_per_energy` (N,) may be inf."""
        found = []
        for key, blocks in self._routes.items():
            tx = np.concatenate([each.tx for each in blocks])
            rows, firsts, row_of_source = np.unique(tx, return_index=True, return_inverse=True)
            energy = np.bincount(row_of_source, np.concatenate([each.energy for each in blocks]))
            own = (antennas.start <= rows) & (rows < antennas.stop) & (energy > 0)
            if not own.any():
                continue
            heard = np.zeros((len(rows), self._rx_count), dtype=bool)
            for each in blocks:
                # An antenna has several sources on a route whose mirror is several facets.
                own_rows, starts = np.unique(np.searchsorted(rows, each.tx), return_index=True)
                columns = slice(each.first_rx, each.first_rx + each.heard.shape[1])
                heard[own_rows, columns] = each.heard[starts]
                for extra in np.setdiff1d(np.arange(len(each.tx)), starts, assume_unique=True):
                    heard[np.searchsorted(rows, each.tx[extra]), columns] |= each.heard[extra]
            route = TrueRoute(
                tuple(each if each >= 0 else CURVED if each % 2 else EDGE for each in key),
                rows[own] - antennas.start,
                np.concatenate([each.images_m for each in blocks])[firsts[own]],
                10 * np.log10(energy[own] * snr_per_energy[rows[own]]),
                heard[own],
                np.concatenate([each.phase_rad for each in blocks])[firsts[own]]
                + phases_rad[rows[own]],
            )
            found.append((energy[own].sum(), route))
        return tuple(route for _, route in sorted(found, key=lambda each: -each[0]))

    def _surfaces_hit(self, paths: Paths, hits: Ints, facets: Ints) -> Ints:
        """Put each flat facet's mirror in its place."""
        distinct, firsts, facet_of_hit = np.unique(facets, return_index=True, return_inverse=True)
        for facet, hit in zip(distinct.tolist(), hits[firsts], strict=True):
            if facet >= 0 and facet not in self._mirror_of_facet:
                self._mirror_of_facet[facet] = self._mirror_at(paths, hit)
        return np.array([self._mirror_of_facet.get(f, f) for f in distinct.tolist()], int)[
            facet_of_hit
        ]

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


def tallied_truth(
    scene: Scene,
    tally: RouteTally,
    weights: Complexes,  # (N,) what a unit gain comes to at one receive antenna, its samples summed
    noise_power: float,
    seed: int,
    complete: bool,
) -> Truth:
    """The truth of a frame whose paths have all been tallied."""
    snr_per_energy = np.abs(weights) ** 2 * (1 / noise_power if noise_power else np.inf)
    firsts, step_hz = first_rows(scene), scene.radio.comb.step_hz
    vehicles = tuple(
        TrueVehicle(
            each.name,
            each.antennas.positions_m,
            wrap_clock_offset(each.clock_offset_s, step_hz),
            signature_rows(each),
            tally.routes(slice(*firsts[index : index + 2]), snr_per_energy, np.angle(weights)),
            each.antennas.heading_rad,
            each.antennas.velocities_m_s.mean(axis=0),
            each.antennas.mounted_on or "",
            not each.random_phases,
        )
        for index, each in enumerate(scene.transmitters)
    )
    mirrors = tuple(tally.mirrors), tuple(tally.mirror_objects)
    return Truth(
        vehicles,
        *mirrors,
        scene.rx_positions_m,
        step_hz,
        noise_power,
        int(seed),
        scene.time_s,
        complete,
    )


def _surfaces(paths: Paths) -> Ints:
    """(H,) a flat facet; an odd negative number for a curved body; an even one for an edge."""
    objects, facets = paths.hit_objects, paths.hit_facets
    # A body's silhouette counts as one edge, and the wedges are numbered after the bodies.
    edges = np.where(facets == -1, objects, len(paths.object_names) - 2 - facets)
    others = np.where(paths.hit_kinds == DIFFRACTION, -2 - 2 * edges, -1 - 2 * objects)
    return np.where(facets >= 0, facets, others).astype(np.int32)


def _gather(paths: Paths, starts: Ints, facets: Ints) -> tuple[Ints, Floats, Bools]:
    """For each source: its first path, its energy, and the receive antennas that it reaches."""
    slots = np.zeros(2 ** (3 * len(paths) // 2).bit_length(), dtype=np.int32)
    sources, leading = np.empty((2, len(paths)), dtype=np.int32)
    count = route_kernels.number_sources(paths.tx, starts, facets, slots, sources, leading)
    energy, heard = np.zeros(count), np.zeros((count, len(paths.rx_positions_m)), dtype=bool)
    route_kernels.add_to_sources(sources, paths.rx, paths.gain, energy, heard)
    return leading[:count], energy, heard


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
