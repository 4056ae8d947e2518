"""Bounds on antennas and poses, from the routes that a frame really holds."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from compop.analysis.information import (
    PRIOR_STD,
    Covariance,
    Entries,
    deviation,
    triangle_of,
)
from compop.analysis.surfaces import tilt_axes
from raysim.arrays import Bools, Floats
from raysim.simulation.truth import DETECTABLE_SNR_DB, TrueRoute, Truth
from raysim.validation.bounds.lists import list_information
from raysim.validation.bounds.samples import sample_information
from raysim.validation.bounds.unknowns import Route, Unknowns, mapped_mirrors

MAX_ROUTES = 48  # a vehicle's strongest; the cost grows as the cube of their number
_SAME_PLANE_DIGITS = 6  # a mirror that agrees this well in two frames has not moved
_STAND_IN_SNR_DB = 40.0  # for a noiseless frame, of which only observability is asked


class FrameBound(NamedTuple):
    """The least deviations of an unbiased estimator. Lengths are RMS distances."""

    point_std_m: Floats  # (N,) infinite where unobservable
    counted: Bools  # (N,) the points that are detectable on a route that counts
    position_std_m: Floats  # (V,)
    heading_std_rad: Floats  # (V,)
    # The root of the information on what may last from frame to frame: three columns for each
    # vehicle's position, and then those of each unknown clock and plane that `lasting` names.
    information: Floats
    lasting: tuple[Hashable, ...]  # one for each of those further columns
    left_out_share: float | None  # of the routes' power, that in those which do not count
    scale: float  # 1, or 0 for a noiseless frame, whose information is a stand-in

    @property
    def antennas_m(self) -> float:
        """Over the points that count."""
        return root_mean_square(self.point_std_m[self.counted])


def frame_bounds(
    truth: Truth, frequencies_hz: Floats, known: Collection[str] = (), orthogonal: bool = False
) -> tuple[FrameBound, FrameBound]:
    """With one unknown phase an antenna and one a route; and with one a source.

    The estimator is taken to know which routes there are. `orthogonal` says that each antenna is
    recorded alone.
    """
    listed = truth.vehicles[0].apertures_m is not None
    routes = _routes_that_count(truth, listed)
    unknowns = Unknowns(truth, routes)
    if listed or not routes:
        only = _solve(list_information(unknowns, routes, frequencies_hz), unknowns, routes, known)
        return only, only
    tied, free = sample_information(unknowns, routes, frequencies_hz, orthogonal)
    return _solve(tied, unknowns, routes, known), _solve(free, unknowns, routes, known)


def root_mean_square(values: Floats) -> float:
    """Infinite of none."""
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else np.inf


def _routes_that_count(truth: Truth, listed: bool) -> list[Route]:
    def counts(route: TrueRoute) -> bool:
        if listed:
            return route.is_flat or len(route.mirrors) == 1
        snr = float(np.sum(10 ** (route.snr_db / 10)))
        return route.is_flat and snr >= 10 ** (DETECTABLE_SNR_DB / 10)

    def noisy(route: TrueRoute) -> TrueRoute:
        stand_in_db = np.full(len(route.snr_db), _STAND_IN_SNR_DB)
        return route if truth.noise_power else replace(route, snr_db=stand_in_db)

    return [
        Route(index, noisy(route))
        for index, vehicle in enumerate(truth.vehicles)
        for route in list(filter(counts, vehicle.routes))[: None if listed else MAX_ROUTES]
    ]


def _solve(
    rows: csr_array, unknowns: Unknowns, routes: Sequence[Route], known: Collection[str]
) -> FrameBound:
    freedom, scale = unknowns.freedom(known), float(unknowns.truth.noise_power > 0)
    covariance, vehicles = Covariance(rows @ freedom, unknowns.local), len(unknowns.clocks)
    points = covariance.variances(freedom[unknowns.points.ravel()]).reshape(-1, 3).sum(axis=1)
    headings = covariance.variances(freedom[unknowns.headings.ravel()])
    counted = np.zeros(len(points), dtype=bool)
    for owner, route in routes:
        counted[unknowns.points_of(owner)[route.antennas]] |= route.snr_db >= DETECTABLE_SNR_DB

    functions, lasting = _lasting(unknowns, known)
    roots = covariance.root(functions @ freedom).toarray()
    positions = np.sum(roots[: 3 * vehicles].reshape(vehicles, -1) ** 2, axis=1)
    return FrameBound(
        scaled(points, scale),
        counted,
        scaled(positions, scale),
        scaled(headings, scale),
        np.asarray(np.linalg.inv(triangle_of(roots.T)).T, dtype=np.float64),
        lasting,
        _left_out_share(unknowns.truth, routes),
        scale,
    )


def _left_out_share(truth: Truth, routes: Sequence[Route]) -> float | None:
    def power(some: Iterable[TrueRoute]) -> float:
        return float(sum(np.sum(10 ** (each.snr_db / 10)) for each in some))

    total = power(route for each in truth.vehicles for route in each.routes)
    return max(0.0, 1 - power(each.true for each in routes) / total) if 0 < total < np.inf else None


def _lasting(unknowns: Unknowns, known: Collection[str]) -> tuple[csr_array, tuple[Hashable, ...]]:
    """The vehicles' positions, then what else the next frame may share, with a name for each."""
    truth, functions = unknowns.truth, Entries()
    names: list[Hashable] = []
    first = 3 * len(truth.vehicles)
    for index in range(len(truth.vehicles)):
        columns = unknowns.points[unknowns.points_of(index)]
        functions.add(3 * index + np.arange(3), columns, np.eye(3) / len(columns))
        if "clock" not in known:
            functions.add([first + len(names)], unknowns.clocks[index], 1.0)
            names.append(index)
    mapped = mapped_mirrors(truth) if "map" in known else []
    for index in sorted(unknowns.mirrors.keys() - mapped):
        mirror, by_own = truth.mirrors[index], np.eye(3)
        by_own[2, :2] = unknowns.pivot_m @ tilt_axes(mirror.normal)  # to tilts about the origin
        functions.add(first + len(names) + np.arange(3), unknowns.mirrors[index], by_own)
        plane = np.append(mirror.normal, mirror.offset_m).round(_SAME_PLANE_DIGITS)
        names += [(*plane.tolist(), each) for each in range(3)]
    return functions.matrix(first + len(names), unknowns.count), tuple(names)


def scaled(variances: Floats, scale: float) -> Floats:
    """Deviations, infinite where unobservable whatever the `scale`."""
    found = deviation(variances)
    return np.where(np.isinf(found), np.inf, np.minimum(found, PRIOR_STD) * scale)
