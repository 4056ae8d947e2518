"""The information in samples of the channel: captures, and OFDM estimates. bounds.md (1).

A source is one antenna heard along one route. Sources that share a resolution cell are taken
together, so that the bound pays for telling them apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from compop.analysis.information import Entries, rows_by_label, triangle_of
from compop.analysis.surfaces import unfold
from raysim.arrays import Bools, Floats, Ints
from raysim.channel.waveforms import cells
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.validation.bounds.unknowns import Route, Unknowns

# Up to this many samples × sources², all sources are taken together, and the bound is exact.
MOST_EXACT_WORK = 2e6
REACH_CELLS = 2.0  # beyond that, sources farther apart than this count as resolved
# The cost grows as the cube of these. In a denser crowd the reach shrinks until they hold.
MOST_SOURCES_TOGETHER = 16
MOST_POINTS_TOGETHER = 64
_NUMBERS_AT_ONCE = 2**21
_PER_SOURCE = 5  # its phase, its image's x, y and z, and its clock


class Sources(NamedTuple):
    """S of them."""

    points: Ints  # (S,)
    images_m: Floats  # (S, 3)
    clocks_m: Floats  # (S,)
    snr: Floats  # (S,)
    phase_rad: Floats  # (S,) NaN where the truth does not say
    heard: Bools  # (S, M)


def sample_information(
    unknowns: Unknowns, routes: Sequence[Route], frequencies_hz: Floats, orthogonal: bool
) -> tuple[csr_array, csr_array]:
    """Its root: with a phase for each antenna and each route; and with one for each source."""
    sources, chain = _sources(unknowns, routes)
    rx_m, wavenumbers = unknowns.truth.rx_positions_m, cells.wavenumbers_rad_m(frequencies_hz)
    groups = rows_by_label(_cell_groups(sources, rx_m, wavenumbers, orthogonal))
    roots = Entries()
    for size in sorted(set(map(len, groups))):
        members = np.array([each for each in groups if len(each) == size])
        batches = 1 + members.size * size * len(rx_m) * 8 * _PER_SOURCE // _NUMBERS_AT_ONCE
        for batch in np.array_split(members, min(batches, len(members))):
            places = (_PER_SOURCE * batch[:, None] + np.arange(_PER_SOURCE)[:, None]).reshape(
                len(batch), -1
            )
            own = Sources._make(each[batch] for each in sources)
            roots.add(places, places, _joint_roots(own, rx_m, wavenumbers))
    rows = roots.matrix(chain.shape[0], chain.shape[0]) @ chain
    # A phase of each source's own absorbs the rows that begin with the phases.
    return rows, rows[np.flatnonzero(np.arange(rows.shape[0]) % _PER_SOURCE)]


def _sources(unknowns: Unknowns, routes: Sequence[Route]) -> tuple[Sources, csr_array]:
    """The sources, and the derivative of their own five quantities by the unknowns."""
    truth, chain, parts, count = unknowns.truth, Entries(), [], 0
    pivot_m = unknowns.pivot_m
    for index, (owner, route) in enumerate(routes):
        vehicle, points = truth.vehicles[owner], unknowns.points_of(owner)[route.antennas]
        planes = [truth.mirrors[each] for each in route.mirrors]
        images_m, by_point, by_planes = unfold(vehicle.points_m[route.antennas], planes, pivot_m)
        rows = _PER_SOURCE * (count + np.arange(len(points)))[:, None] + np.arange(_PER_SOURCE)
        phase, image, clock = np.hsplit(rows, [1, 4])
        chain.add(phase, unknowns.point_phases[points], 1.0)
        chain.add(phase, unknowns.route_phases[index], 1.0)
        chain.add(image, unknowns.points[points], by_point)
        for mirror, by_plane in zip(route.mirrors, by_planes, strict=True):
            chain.add(image, unknowns.mirrors[mirror], by_plane)
        chain.add(clock, unknowns.clocks[owner], 1.0)
        clocks_m = np.full(len(points), SPEED_OF_LIGHT_M_S * vehicle.clock_offset_s)
        phase_rad = np.nan * clocks_m if route.phase_rad is None else route.phase_rad
        parts.append(
            (points, images_m, clocks_m, 10 ** (route.snr_db / 10), phase_rad, route.heard)
        )
        count += len(points)
    sources = Sources(*map(np.concatenate, zip(*parts, strict=True)))
    return sources, chain.matrix(_PER_SOURCE * count, unknowns.count)


def _cell_groups(sources: Sources, rx_m: Floats, wavenumbers: Floats, orthogonal: bool) -> Ints:
    """(S,) the same label for sources that share a cell, or are joined by others that do."""
    count, points = len(sources.points), sources.points
    if np.isnan(sources.phase_rad).any():
        return np.arange(count)
    if (
        np.sum(np.bincount(points * orthogonal) ** 2) * len(rx_m) * len(wavenumbers)
        <= MOST_EXACT_WORK
    ):
        return points * orthogonal
    offsets_m = sources.images_m - rx_m.mean(axis=0)
    ranges_m = np.linalg.norm(offsets_m, axis=1, keepdims=True)
    across_rad = wavenumbers.mean() * (offsets_m / ranges_m) @ cells.aperture_m(rx_m).T
    places = np.hstack([wavenumbers.std() * (ranges_m - sources.clocks_m[:, None]), across_rad])
    slots = 2 * REACH_CELLS * points * orthogonal
    places = np.column_stack([places / cells.CELL_RAD, slots])
    gaps, others = KDTree(places).query(
        places, MOST_SOURCES_TOGETHER, distance_upper_bound=REACH_CELLS
    )
    for reach in REACH_CELLS * 0.8 ** np.arange(30):
        first, rank = np.nonzero(gaps < reach)
        second = others[first, rank]
        groups, joined = (
            _components(first, second, count),
            _components(points[first], points[second], points.max() + 1),
        )
        if (
            np.bincount(groups).max() <= MOST_SOURCES_TOGETHER
            and np.bincount(joined).max() <= MOST_POINTS_TOGETHER
        ):
            return groups
    return np.arange(count)


def _components(first: Ints, second: Ints, count: int) -> Ints:
    links = coo_array((np.ones(len(first)), (first, second)), (count, count))
    return np.asarray(connected_components(links)[1])


def _joint_roots(sources: Sources, rx_m: Floats, wavenumbers: Floats) -> Floats:
    """(B, 5 c, 5 c) for B groups of c sources, a quantity at a time, their amplitudes unknown."""
    batch, size = sources.snr.shape
    offsets_m = sources.images_m[:, :, None] - rx_m  # (B, c, M, 3)
    ranges_m = np.linalg.norm(offsets_m, axis=3)
    lengths_m = ranges_m - sources.clocks_m[..., None]
    nodes, weights = _band_nodes(wavenumbers, float(np.ptp(lengths_m, axis=1).max()))
    shares = sources.heard / np.maximum(sources.heard.sum(axis=2, keepdims=True), 1)
    amplitudes = np.sqrt(2 * sources.snr[..., None] * shares)[..., None] * np.sqrt(weights)
    phase_rad = np.nan_to_num(sources.phase_rad)[..., None, None] - lengths_m[..., None] * nodes
    signals = amplitudes * np.exp(1j * phase_rad)  # (B, c, M, Q)
    by_length = -1j * nodes * signals
    by_image = [by_length * (offsets_m[..., axis] / ranges_m)[..., None] for axis in range(3)]
    columns = np.stack([signals, 1j * signals, *by_image, -by_length], axis=1)
    rows = columns.reshape(batch, (1 + _PER_SOURCE) * size, -1).view(np.float64).mT
    roots = np.zeros((batch, rows.shape[2], rows.shape[2]))
    roots[:, : rows.shape[1]] = triangle_of(rows)
    return roots[:, size:, size:]


def _band_nodes(wavenumbers: Floats, spread_m: float) -> tuple[Floats, Floats]:
    """A few wavenumbers, and weights, that sum as the comb does for paths within `spread_m`."""
    half_band = np.sqrt(3) * wavenumbers.std()
    count = 2 if spread_m == 0 else 5 + int(0.6 * half_band * spread_m)
    if count >= len(wavenumbers):
        return wavenumbers, np.full(len(wavenumbers), 1 / len(wavenumbers))
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return wavenumbers.mean() + half_band * nodes, weights / 2
