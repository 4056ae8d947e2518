"""Stand bodies along a street at random, clear of one another.

Bodies strewn at random seldom stand where they reflect the target to the receiver. So some are
placed as mirrors: a point is drawn, and a side is laid through it at the specular angle.
The receiver stands at x = y = 0 and faces +x, along the street.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.layouts.footprints import Footprint, heading

Range = tuple[float, float]

APERTURE_M = 1.0
_RECEIVER_M = np.zeros(2)
_KERB_M = (2.0, 7.0)  # from the receiver or the target to a side along the street
_GAP_M = 0.4  # between bodies
_SIGHT_WIDTH_M = 1.4  # kept clear along each mirror's path
_WIDEST_VEHICLE_M = 4.0
_TRIES = 60  # to place one body
_STREET_TRIES = 500


class Block(NamedTuple):
    """The sizes and materials that a box or a wall may have."""

    name: str
    length_m: Range
    width_m: Range
    height_m: Range
    materials: tuple[str, ...]

    def footprint_m(self, rng: np.random.Generator) -> tuple[float, float]:
        """Draw a length and a width."""
        return rng.uniform(*self.length_m), rng.uniform(*self.width_m)

    def table(self, spot: Footprint, rng: np.random.Generator) -> dict[str, Any]:
        """Draw the keys of an object that fills `spot`."""
        size_m = [spot.length_m, spot.width_m, rng.uniform(*self.height_m)]
        return {
            "shape": "box" if spot.width_m else "wall",
            "size_m": [round(float(each), 3) for each in size_m if each],
            "material": str(rng.choice(self.materials)),
        }


class Model(NamedTuple):
    """A body of one size, such as a vehicle. It has the methods of a `Block`."""

    name: str
    keys: dict[str, Any]
    size_m: Floats  # (3,)

    def footprint_m(self, _: np.random.Generator) -> tuple[float, float]:
        """Its length and width."""
        return self.size_m[0], self.size_m[1]

    def table(self, _spot: Footprint, _: np.random.Generator) -> dict[str, Any]:
        """Its keys."""
        return self.keys


Kind = Block | Model


class Plan(NamedTuple):
    """What a street must hold."""

    target_size_m: Floats  # (3,)
    range_m: Range  # from the receiver to a car
    blocker: Callable[[], Kind] | None  # draws what hides the target
    mirror: Callable[[], Kind]
    mirrors: int
    longest_detour_m: float = 12.0  # of a mirror's path
    parallel: bool = False  # whether every mirror lies along the street


@dataclass
class Street:
    """The bodies placed so far, and the ground and the lines of sight that they take up."""

    rng: np.random.Generator
    plan: Plan
    target: Footprint
    taken: list[Footprint]
    sights: list[Footprint] = field(default_factory=list)
    objects: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def drawn(cls, plan: Plan, rng: np.random.Generator) -> "Street":
        """A street with the plan's target, blocker and mirrors."""
        for _ in range(_STREET_TRIES):
            street = cls._around_target(plan, rng)
            if all(street._add_mirror(plan.mirror) for _ in range(plan.mirrors)):
                return street
        raise InputError(
            f"no street of this seed has room for {plan.mirrors} mirrors. Ask for fewer."
        )

    def add_frontage(self, kind: Kind, side: int) -> None:
        """A house or its front along the street, beyond everything else on that side."""
        edge_m = max((side * each.corners_m[:, 1]).max() for each in self.taken)
        x_m, y_m = self.rng.uniform(5, 15), edge_m + self.rng.uniform(0.5, 3)
        length_m, width_m = kind.footprint_m(self.rng)
        centre_m = np.array([x_m, side * (y_m + width_m / 2)])
        self._add(kind, Footprint(centre_m, 0.0, length_m, width_m))

    def add_traffic(self, kind: Kind) -> None:
        """A vehicle that points roughly along the street, and reflects only by chance."""
        for _ in range(_TRIES):
            centre_m = self.rng.uniform([2.0, -9.0], [26.0, 9.0])
            yaw_rad = 0.0 if self.plan.parallel else self.rng.normal(0, 0.1)
            spot = Footprint(centre_m, yaw_rad, *kind.footprint_m(self.rng))
            if self._is_free(spot):
                self._add(kind, spot)
                return

    @classmethod
    def _around_target(cls, plan: Plan, rng: np.random.Generator) -> "Street":
        own_car = Footprint(_RECEIVER_M - [2.0, 0.0], 0.0, 5.0, 1.8)
        length_m, width_m, _ = plan.target_size_m
        for _ in range(_STREET_TRIES):
            range_m = rng.uniform(*plan.range_m) + max(length_m - 5.0, 0.0) / 2
            centre_m = range_m * heading(rng.uniform(-0.35, 0.35))
            yaw_rad = rng.choice([0, 0, 1, 2, 2, 3]) * np.pi / 2 + rng.normal(0, 0.25)
            target = Footprint(centre_m, yaw_rad, length_m, width_m)
            street = cls(rng, plan, target, [own_car, target])
            if plan.blocker is None:
                street.sights.append(Footprint.between(_RECEIVER_M, centre_m, length_m))
                return street
            if street._add_blocker(plan.blocker):
                return street
        raise InputError(
            "there is no room to hide the target. Move it away, or set hidden = false."
        )

    def _add_blocker(self, draw: Callable[[], Kind]) -> bool:
        """Try to stand a body where it hides the whole target from the whole array."""
        array_ends_m = _RECEIVER_M + np.array([[0, -0.5], [0, 0.5]]) * APERTURE_M
        lines = [Footprint.between(a, b) for a in array_ends_m for b in self.target.corners_m]
        ahead = Footprint.between(_RECEIVER_M, self.target.centre_m)
        for _ in range(_TRIES):
            kind = draw()
            centre_m = self.rng.normal(self.rng.uniform(0.4, 0.7) * self.target.centre_m, 0.2)
            yaw_rad = 0.0 if self.plan.parallel else self.rng.normal(ahead.yaw_rad, 0.35)
            length_m, width_m = kind.footprint_m(self.rng)
            if width_m > _WIDEST_VEHICLE_M:  # a house stands to one side, and hides by its corner
                aside_m = self.rng.choice([-1, 1]) * (width_m - _WIDEST_VEHICLE_M) / 2
                centre_m = centre_m + aside_m * ahead.axes[1]
            spot = Footprint(centre_m, yaw_rad, length_m, width_m)
            if all(map(spot.meets, lines)) and self._is_free(spot):
                self._add(kind, spot, "blocker")
                return True
        return False

    def _add_mirror(self, draw: Callable[[], Kind]) -> bool:
        """Try to lay a body's side where it reflects the target to the receiver."""
        target_m = self.target.centre_m
        for _ in range(_TRIES):
            kind = draw()
            point_m, yaw_rad = (
                self._side_along_street() if self.plan.parallel else self._side_anywhere()
            )
            side = Footprint(point_m, yaw_rad, *kind.footprint_m(self.rng))
            offset_m = [self.rng.uniform(-0.2, 0.2) * side.length_m, -side.width_m / 2]
            spot = Footprint(point_m + offset_m @ side.axes, yaw_rad, side.length_m, side.width_m)
            legs = [
                Footprint.between(point_m, end, _SIGHT_WIDTH_M) for end in (_RECEIVER_M, target_m)
            ]
            in_the_way = any(leg.meets(other) for leg in legs for other in self.taken[2:])
            if self._is_free(spot) and not in_the_way and not legs[0].meets(self.target):
                self._add(kind, spot, f"mirror_{len(self.sights) // 2 + 1}")
                self.sights += legs
                return True
        return False

    def _side_anywhere(self) -> tuple[Floats, float]:
        """A specular point, and the yaw of a side through it that has the street on its left."""
        target_m = self.target.centre_m
        direct_m = float(np.linalg.norm(target_m))
        # The point lies on the ellipse of all paths of one length.
        path_m = direct_m + self.rng.uniform(1.0, self.plan.longest_detour_m)
        outward = heading(self.rng.uniform(-1.1, 1.1))
        point_m = outward * (path_m**2 - direct_m**2) / (2 * (path_m - outward @ target_m))
        inward = (target_m - point_m) / np.linalg.norm(target_m - point_m) - outward
        return point_m, np.arctan2(inward[1], inward[0]) - np.pi / 2

    def _side_along_street(self) -> tuple[Floats, float]:
        """As `_side_anywhere`, for a side that is parallel to x."""
        x_m, y_m = self.target.centre_m
        side = self.rng.choice([-1, 1])
        across_m = side * (max(side * y_m, 0.0) + self.rng.uniform(*_KERB_M))
        return np.array([x_m * across_m / (2 * across_m - y_m), across_m]), np.pi * (side > 0)

    def _is_free(self, spot: Footprint) -> bool:
        crowded = any(spot.meets(other, _GAP_M) for other in self.taken)
        return not crowded and not any(map(spot.meets, self.sights))

    def _add(self, kind: Kind, spot: Footprint, name: str | None = None) -> None:
        self.taken.append(spot)
        name = name or f"{kind.name}_{len(self.objects)}"
        self.objects.append({"name": name, **kind.table(spot, self.rng), **pose_keys(spot)})


def pose_keys(spot: Footprint, z_m: float = 0.0) -> dict[str, Any]:
    """The keys that stand a thing on `spot`."""
    position_m = [round(float(each), 3) for each in (*spot.centre_m, z_m)]
    return {"position_m": position_m, "yaw_deg": round(float(np.degrees(spot.yaw_rad)), 2)}
