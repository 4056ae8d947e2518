"""Bounds on antennas, poses and tracks, from the routes that each frame really holds."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats
from raysim.validation.bounds.information import (
    PRIOR_STD,
    Covariance,
    Entries,
    Sparse,
    deviation,
    triangle_of,
)
from raysim.validation.bounds.lists import list_information
from raysim.validation.bounds.samples import sample_information
from raysim.validation.bounds.unknowns import Route, Unknowns
from raysim.validation.truth import DETECTABLE_SNR_DB, TrueRoute, Truth

MAX_ROUTES = 48  # a vehicle's strongest; the cost grows as the cube of their number
_STAND_IN_SNR_DB = 40.0  # for a noiseless frame, of which only observability is asked


class FrameBound(NamedTuple):
    """The least deviations of an unbiased estimator. Lengths are RMS distances."""

    point_std_m: Floats  # (N,) infinite where unobservable
    counted: Bools  # (N,) the points that are detectable on a route that counts
    position_std_m: Floats  # (V,)
    heading_std_rad: Floats  # (V,)
    information: Floats  # (V, 4, 4) the root of that on each vehicle's position and clock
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


def track_bounds(frames: Sequence[FrameBound], times_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Each (F, V): position from all frames; position from the frames so far; and velocity.

    Each vehicle keeps its velocity and its clock: bounds.md (2).
    """

    def deviations(root: Floats, time_s: float) -> tuple[Floats, Floats]:
        inverse = np.linalg.inv(root)
        position, velocity = inverse[:, :3] + time_s * inverse[:, 4:], inverse[:, 4:]
        return _least(position, frames[0].scale), _least(velocity, frames[0].scale)

    times_s = times_s - times_s[0]
    root, so_far_m = np.tile(np.eye(7) / PRIOR_STD, (len(frames[0].information), 1, 1)), []
    for frame, time_s in zip(frames, times_s, strict=True):
        rows = np.dstack([frame.information, time_s * frame.information[..., :3]])
        root = triangle_of(np.hstack([rows, root]))
        so_far_m.append(deviations(root, time_s)[0])
    position_m, velocity_m_s = zip(*(deviations(root, each) for each in times_s), strict=True)
    return np.array(position_m), np.array(so_far_m), np.array(velocity_m_s)


def root_mean_square(values: Floats) -> float:
    """Infinite of none."""
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else np.inf


def _routes_that_count(truth: Truth, listed: bool) -> list[Route]:
    def counts(route: TrueRoute) -> bool:
        if listed:
            return route.is_flat or len(route.mirrors) == 1
        return route.is_flat and np.sum(10 ** (route.snr_db / 10)) >= 10 ** (DETECTABLE_SNR_DB / 10)

    def noisy(route: TrueRoute) -> TrueRoute:
        stand_in_db = np.full(len(route.snr_db), _STAND_IN_SNR_DB)
        return route if truth.noise_power else replace(route, snr_db=stand_in_db)

    return [
        Route(index, noisy(route))
        for index, vehicle in enumerate(truth.vehicles)
        for route in list(filter(counts, vehicle.routes))[: None if listed else MAX_ROUTES]
    ]


def _solve(
    rows: Sparse, unknowns: Unknowns, routes: Sequence[Route], known: Collection[str]
) -> FrameBound:
    freedom, scale = unknowns.freedom(known), float(unknowns.truth.noise_power > 0)
    covariance, vehicles = Covariance(rows @ freedom, unknowns.local), len(unknowns.clocks)
    points = covariance.variances(freedom[unknowns.points.ravel()]).reshape(-1, 3).sum(axis=1)
    headings = covariance.variances(freedom[unknowns.headings.ravel()])
    counted = np.zeros(len(points), dtype=bool)
    for owner, route in routes:
        counted[unknowns.points_of(owner)[route.antennas]] |= route.snr_db >= DETECTABLE_SNR_DB

    states = Entries()  # each vehicle's position and clock
    for index, own in enumerate(np.arange(4 * vehicles).reshape(-1, 4)):
        columns = unknowns.points[unknowns.points_of(index)]
        states.add(own[:3], columns, np.eye(3) / len(columns))
        states.add(own[3:], unknowns.clocks[index], 1.0)
    roots = covariance.root(states.matrix(4 * vehicles, unknowns.count) @ freedom).toarray()
    roots = roots.reshape(vehicles, 4, -1)
    if "clock" in known:  # it then ties no frame to another
        roots = np.dstack([roots, np.tile([[0.0], [0.0], [0.0], [PRIOR_STD]], (vehicles, 1, 1))])
    return FrameBound(
        _scaled(points, scale),
        counted,
        _least(roots[:, :3], scale),
        _scaled(headings, scale),
        np.linalg.inv(triangle_of(roots.mT)).mT,
        scale,
    )


def _least(roots: Floats, scale: float) -> Floats:
    return _scaled(np.sum(roots**2, axis=(1, 2)), scale)


def _scaled(variances: Floats, scale: float) -> Floats:
    found = deviation(variances)
    return np.where(np.isinf(found), np.inf, np.minimum(found, PRIOR_STD) * scale)
