"""One vehicle and its surroundings, and how far the sources are from what it predicts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.geometry.kernels import BACK, PLANE
from compop.geometry.routes import Optics, Route
from compop.geometry.surfaces import Surface
from compop.inference import kernels
from compop.inference.densities import Extent
from compop.inference.observations import LEAST_MISFIT, Observations

NONE = -1
_LEVEL = np.eye(3)[:, :2]  # the directions of the receiver's two speeds
PARTS = np.array([[0, 0, 1], [2, 2, 2]])  # which of a route's three misfits each residual has


class Layout(NamedTuple):
    """The antennas as the vehicle's maker gives them, row for row with the model's."""

    points_m: Floats  # (A, 3) in the vehicle's frame
    pose: int  # the surface, a copy, that takes them into the world


@dataclass(frozen=True, eq=False)
class Model:
    """A antennas, heard along R routes. Its G shared unknowns are `common`, then the optics'."""

    optics: Optics
    common: Floats  # as in `Observations.common_std`
    points_m: Floats  # (A, 3)
    links: Ints  # (A, R) the source that each antenna makes along each route, or NONE
    misfit: Floats  # (R, 3) what each route adds to the errors, as in `LEAST_MISFIT`
    layout: Layout | None = None

    @classmethod
    def empty(cls, seen: Observations, clock_m: float, points_m: Floats) -> "Model":
        """Antennas that no route carries yet."""
        common = np.append(clock_m, np.zeros(len(seen.common_std) - 1))
        return cls(Optics(), common, points_m, np.full((len(points_m), 0), NONE), np.empty((0, 3)))

    @property
    def clock_m(self) -> float:
        """c times the clock offset."""
        return float(self.common[0])

    @cached_property
    def heard(self) -> Bools:
        """(A, R)."""
        return self.links >= 0

    @cached_property
    def shared(self) -> Bools:
        """(A,) which antennas tie routes together, or tie one to the layout."""
        return self.heard.sum(axis=1) > (self.layout is None)

    @cached_property
    def ways(self) -> Bools:
        """(A, W) which sequences of walls carry each antenna, with the road or without."""
        walls = [self.optics.walls(route) for route in self.optics.routes]
        ways = list(dict.fromkeys(walls))
        return self.heard @ np.eye(len(ways), dtype=bool)[[ways.index(each) for each in walls]]

    @cached_property
    def tied(self) -> Bools:
        """(A,) like `shared`, but the road does not count, since it doubles echoes too."""
        return self.ways.sum(axis=1) > (self.layout is None)

    @cached_property
    def extent(self) -> Extent:
        """Of the antennas that are surest."""
        few = self.tied.sum() < 2 or self.layout is not None
        return Extent.of(self.points_m if few else self.points_m[self.tied])

    def behind(self, points_m: Floats) -> Bools:
        """(P, S) which points lie beyond a plane: from the receiver if it hears that alone,
        and otherwise from the vehicle.
        """
        beyond = np.zeros((len(points_m), len(self.optics.surfaces)), bool)
        for row in np.flatnonzero(self.optics.kinds == PLANE):
            surface = self.optics.surfaces[row]
            normal, offset_m = surface.plane[:3], surface.plane[3]
            side = (
                0
                if surface.is_road or row in self.optics.lone_walls
                else self.extent.centre_m @ normal
            ) - offset_m
            beyond[:, row] = (points_m @ normal - offset_m) * side < 0
        return beyond

    def cut_off(self, points_m: Floats) -> Bools:
        """(P, W) the same for the walls that are heard alone, which seldom cut a vehicle."""
        return self.behind(points_m)[:, self.optics.lone_walls]

    def labels(self, seen: Observations) -> Ints:
        """(A,) each antenna's, from its loudest source that has one."""
        labels = np.where(self.heard, seen.labels[self.links], NONE)
        loudest = np.argmax((labels >= 0) * seen.snr[self.links], axis=1)
        return labels[np.arange(len(labels)), loudest]

    def stepped(self, step: Floats, steps_m: Floats) -> "Model":
        """With (G,) added to the shared unknowns, and (A, 3) to the antennas."""
        common, rest = step[: len(self.common)], step[len(self.common) :]
        optics, points_m = self.optics.stepped(rest), self.points_m + steps_m
        return replace(self, optics=optics, common=self.common + common, points_m=points_m)

    def with_surface(self, surface: Surface) -> "Model":
        """With one more, at the end."""
        return replace(self, optics=self.optics.with_surface(len(self.optics.surfaces), surface))

    def with_route(
        self, route: Route, antennas: Ints, sources: Ints, misfit: Floats = LEAST_MISFIT
    ) -> "Model":
        """With one more route, that takes these sources from wherever they were."""
        column = np.full(len(self.links), NONE)
        column[antennas] = sources
        links = np.column_stack([np.where(np.isin(self.links, sources), NONE, self.links), column])
        optics = Optics(self.optics.surfaces, (*self.optics.routes, route))
        return replace(self, optics=optics, links=links, misfit=np.vstack([self.misfit, misfit]))

    def without(self, links: Bools) -> "Model":
        """Less these (A, R) links, or all of (A, 1) antennas or of (R,) routes."""
        return replace(self, links=np.where(links, NONE, self.links))

    def tidied(self, routes: Sequence[int] | Ints | None = None) -> "Model":
        """With these routes alone, and without antennas, routes and surfaces that are not heard."""
        chosen = np.flatnonzero(self.heard.any(axis=0))
        chosen = chosen if routes is None else chosen[np.isin(chosen, routes)]
        kept = [self.optics.routes[each] for each in chosen]
        used = {each for route in kept for each in route}
        used |= {row for row, each in enumerate(self.optics.surfaces) if each.is_road}
        order = sorted(used | ({self.layout.pose} if self.layout else set()))
        optics = Optics(
            tuple(self.optics.surfaces[each] for each in order),
            tuple(tuple(map(order.index, route)) for route in kept),
        )
        rows = self.heard[:, chosen].any(axis=1) | (self.layout is not None)
        layout = self.layout and self.layout._replace(pose=order.index(self.layout.pose))
        links = self.links[rows][:, chosen]
        return Model(optics, self.common, self.points_m[rows], links, self.misfit[chosen], layout)

    def noise(self, seen: Observations, routes: Ints, sources: Ints) -> Floats:
        """(N, 2, 3, 3) the covariance of each place and curvature, misfit included."""
        misfits = self.misfit[:, PARTS, None] ** 2 * np.eye(3)
        return seen.covariance.take(sources, axis=0) + misfits.take(routes, axis=0)


class Linear(NamedTuple):
    """N predictions less their sources: of the place, and then of the curvature."""

    rows: Floats  # (N, 6, 3 + G + 1) the Jacobian, and the gaps
    lengths_m: Floats  # (N,) of the paths
    by_length: Floats  # (N, 3 + G)

    @property
    def gaps(self) -> Floats:
        """(N, 6)."""
        return self.rows[..., -1]

    @property
    def jacobian(self) -> Floats:
        """(N, 6, 3 + G) by the antenna, and then by the shared unknowns."""
        return self.rows[..., :-1]

    def spread(
        self, own_covariance: Floats, sensitivity: Floats, antennas: Ints, covariance: Floats
    ) -> Floats:
        """(N, 2, 3, 3) the covariance of the predictions, given the errors that a `Fit` holds."""
        shared = self.rows[..., 3:-1] + self.rows[..., :3] @ sensitivity[antennas]
        shared = shared.reshape(-1, 3, len(covariance))
        levers = (shared.reshape(-1, len(covariance)) @ covariance).reshape(shared.shape)
        spread = levers @ shared.swapaxes(1, 2)
        blocks = self.rows.reshape(-1, 3, self.rows.shape[2])
        kernels.spread(blocks, own_covariance, np.repeat(antennas, 2), spread)
        return spread.reshape(-1, 2, 3, 3)


def linearise(
    seen: Observations, model: Model, points_m: Floats, routes: Ints, sources: Ints
) -> Linear:
    """Compare what N antennas send along their routes with N sources: estimator.md (3)."""
    drifts = _LEVEL[None].repeat(len(model.optics.routes), axis=0)
    if seen.moving:
        points_m = points_m + seen.sources.times_s[sources, None] * model.common[1:4]
        # What comes from behind a flat array is mirrored, and so is the array's motion.
        for back in np.flatnonzero(model.optics.kinds == BACK):
            behind = np.any(model.optics.turns == back, axis=1)
            drifts[behind] = model.optics.surfaces[back].isometry[:3, :2]
    columns = 3 + model.optics.starts[-1]
    arriving = model.optics.arriving(points_m, routes, columns)
    rows = np.zeros((len(sources), 6, columns + len(model.common) + 1))
    by_length = np.empty((len(sources), rows.shape[2]))
    kernels.compare(
        np.concatenate([arriving.apparent_m, arriving.curvatures], axis=1),
        arriving.jacobian,
        drifts[routes],
        np.ascontiguousarray(sources),
        seen.measured,
        seen.axes,
        seen.lever,
        seen.shared_errors,
        model.common,
        float(seen.image.wrap_m),
        float(seen.image.doppler_lag_s),
        rows,
        by_length,
    )
    return Linear(rows, by_length[:, -1], by_length[:, :-1])
