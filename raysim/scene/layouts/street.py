"""A random street: a road, a target, flat-sided neighbours and walls.

Bodies strewn at random seldom stand where they reflect the target to the receiver. So some are
placed as mirrors: a point is drawn, and a side is laid through it at the specular angle.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.layouts.footprints import Footprint, heading
from raysim.scene.model import Radio
from raysim.scene.spec.layout import MOST_PARALLEL_MIRRORS, StreetSpec
from raysim.scene.vehicles import VEHICLES, vehicle

Range = tuple[float, float]


class Kind(NamedTuple):
    """The sizes and materials that one sort of body may have."""

    name: str
    length_m: Range
    width_m: Range
    height_m: Range
    materials: tuple[str, ...]


_CAR = Kind("car", (4.1, 4.9), (1.7, 1.9), (1.4, 1.7), ("car_paint",))
_VAN = Kind("van", (5.0, 6.5), (1.9, 2.1), (2.1, 2.6), ("car_paint", "metal"))
_TRUCK = Kind("truck", (6.5, 9.0), (2.3, 2.55), (3.0, 3.8), ("car_paint", "metal", "chipboard"))
_BUS = Kind("bus", (10.0, 12.0), (2.5, 2.55), (3.0, 3.3), ("car_paint", "glass"))
_WALL = Kind("wall", (6.0, 14.0), (0.0, 0.0), (3.0, 7.0), ("concrete", "glass", "metal", "wood"))
_FACADE = Kind("facade", (20.0, 40.0), (0.0, 0.0), (6.0, 15.0), ("concrete", "glass"))
_MIRROR_KINDS = (_CAR, _VAN, _VAN, _VAN, _TRUCK, _TRUCK, _BUS, _WALL, _WALL, _WALL)
_HIDDEN_SHARE, _PARALLEL_SHARE = 0.5, 0.2
_MIRROR_COUNT_ODDS = {2: 0.05, 3: 0.35, 4: 0.35, 5: 0.25}

_RECEIVER_M = np.zeros(2)
_APERTURE_M = 1.0
_TARGET_RANGE_M = (9.0, 16.0)
_LONGEST_DETOUR_M = 12.0
_KERB_M = (2.0, 7.0)  # from the receiver or the target to a side along the street
_GROUND_CLEARANCE_M = 0.2
_GAP_M = 0.4  # between bodies
_SIGHT_WIDTH_M = 1.4  # kept clear along each mirror's path
_TRIES = 60  # to place one body
_STREET_TRIES = 500


def street_tables(spec: StreetSpec) -> dict[str, Any]:
    """The tables that a `[layout]` stands for.

    The receiver stands at x = y = 0 and faces +x, along the street. The target is 9 to 16 m away.
    """
    rng = np.random.default_rng(spec.seed)
    hidden, parallel = rng.random(2) < (_HIDDEN_SHARE, _PARALLEL_SHARE)
    hidden = hidden if spec.hidden is None else spec.hidden
    parallel = parallel and spec.mirrors is None if spec.parallel is None else spec.parallel
    mirrors = rng.choice(list(_MIRROR_COUNT_ODDS), p=list(_MIRROR_COUNT_ODDS.values()))
    clock_offset_s = rng.uniform(-0.5, 0.5) / Radio.step_hz
    receiver_height_m = round(rng.uniform(0.8, 1.3), 3)
    tx_seed, rx_seed = rng.integers(2**31, size=2).tolist()

    size_m = _size_of_target(spec.body, rng)
    if spec.mirrors is not None:
        mirrors = spec.mirrors
    elif parallel:
        mirrors = MOST_PARALLEL_MIRRORS
    street = _street_with_mirrors(mirrors, size_m, hidden, parallel, rng)
    for side in (-1, 1):
        if rng.random() < 0.4:
            street.add_facade(side)
    for _ in range(rng.integers(4)):
        street.add_traffic()

    road = {"name": "road", "shape": "plane", "size_m": [120.0, 120.0], "material": "asphalt"}
    bodies, transmitter = _target_tables(spec, street.target, size_m, tx_seed)
    array = {"layout": "random", "count": spec.rx_antennas, "size_m": [_APERTURE_M] * 2}
    return {
        "format": 1,
        "name": f"street-{spec.seed}",
        "radio": {"snr_db": 10.0},
        "propagation": {"max_bounces": 2},
        "object": [road, *bodies, *street.objects],
        "transmitter": [transmitter | {"clock_offset_s": clock_offset_s, "random_phases": True}],
        "receiver": {
            "antennas": array | {"seed": rx_seed},
            "position_m": [0.0, 0.0, receiver_height_m],
            "pattern": "patch",
        },
    }


@dataclass
class _Street:
    """The bodies placed so far, and the ground and the lines of sight that they take up."""

    rng: np.random.Generator
    parallel: bool  # whether every mirror lies along the street
    target: Footprint
    taken: list[Footprint]
    sights: list[Footprint] = field(default_factory=list)
    objects: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def around_target(
        cls, size_m: Floats, hidden: bool, parallel: bool, rng: np.random.Generator
    ) -> "_Street":
        own_car = Footprint(_RECEIVER_M - [2.0, 0.0], 0.0, 5.0, 1.8)
        while True:
            range_m = rng.uniform(*_TARGET_RANGE_M) + max(size_m[0] - 5.0, 0.0) / 2
            centre_m = range_m * heading(rng.uniform(-0.35, 0.35))
            yaw_rad = rng.choice([0, 0, 1, 2, 2, 3]) * np.pi / 2 + rng.normal(0, 0.25)
            target = Footprint(centre_m, yaw_rad, size_m[0], size_m[1])
            street = cls(rng, parallel, target, [own_car, target])
            if not hidden:
                street.sights.append(Footprint.between(_RECEIVER_M, centre_m, size_m[0]))
                return street
            if street.add_blocker(size_m[2]):
                return street

    def add_blocker(self, target_height_m: float) -> bool:
        """Try to stand a van or a truck where it hides the whole target from the whole array."""
        array_ends_m = _RECEIVER_M + np.array([[0, -0.5], [0, 0.5]]) * _APERTURE_M
        lines = [Footprint.between(a, b) for a in array_ends_m for b in self.target.corners_m]
        ahead = Footprint.between(_RECEIVER_M, self.target.centre_m)
        for _ in range(_TRIES):
            kind = _TRUCK if target_height_m > 1.6 or self.rng.random() < 0.3 else _VAN
            centre_m = self.rng.normal(self.rng.uniform(0.4, 0.7) * self.target.centre_m, 0.2)
            yaw_rad = 0.0 if self.parallel else self.rng.normal(ahead.yaw_rad, 0.35)
            spot = self._footprint(kind, centre_m, yaw_rad)
            if all(map(spot.meets, lines)) and self._is_free(spot):
                self._add(kind, spot, "blocker")
                return True
        return False

    def add_mirror(self) -> bool:
        """Try to lay a body's side where it reflects the target to the receiver."""
        target_m = self.target.centre_m
        for _ in range(_TRIES):
            kind = _MIRROR_KINDS[self.rng.integers(len(_MIRROR_KINDS))]
            point_m, yaw_rad = self._side_along_street() if self.parallel else self._side_anywhere()
            side = self._footprint(kind, point_m, yaw_rad)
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

    def add_facade(self, side: int) -> None:
        """A house front along the street, beyond everything else on that side."""
        edge_m = max((side * each.corners_m[:, 1]).max() for each in self.taken)
        centre_m = np.array([self.rng.uniform(5, 15), side * (edge_m + self.rng.uniform(0.5, 3))])
        self._add(_FACADE, self._footprint(_FACADE, centre_m, 0.0))

    def add_traffic(self) -> None:
        """A vehicle that points roughly along the street, and reflects only by chance."""
        kind = _CAR if self.rng.random() < 0.7 else _VAN
        for _ in range(_TRIES):
            centre_m = self.rng.uniform([2.0, -9.0], [26.0, 9.0])
            spot = self._footprint(
                kind, centre_m, 0.0 if self.parallel else self.rng.normal(0, 0.1)
            )
            if self._is_free(spot):
                self._add(kind, spot)
                return

    def _side_anywhere(self) -> tuple[Floats, float]:
        """A specular point, and the yaw of a side through it that has the street on its left."""
        target_m = self.target.centre_m
        direct_m = float(np.linalg.norm(target_m))
        # The point lies on the ellipse of all paths of one length.
        path_m = direct_m + self.rng.uniform(1.0, _LONGEST_DETOUR_M)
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

    def _footprint(self, kind: Kind, centre_m: Floats, yaw_rad: float) -> Footprint:
        length_m, width_m = self.rng.uniform(*kind.length_m), self.rng.uniform(*kind.width_m)
        return Footprint(centre_m, yaw_rad, length_m, width_m)

    def _is_free(self, spot: Footprint) -> bool:
        crowded = any(spot.meets(other, _GAP_M) for other in self.taken)
        return not crowded and not any(map(spot.meets, self.sights))

    def _add(self, kind: Kind, spot: Footprint, name: str | None = None) -> None:
        size_m = [spot.length_m, spot.width_m, self.rng.uniform(*kind.height_m)]
        self.taken.append(spot)
        self.objects.append(
            {
                "name": name or f"{kind.name}_{len(self.objects)}",
                "shape": "box" if spot.width_m else "wall",
                "size_m": [round(float(each), 3) for each in size_m if each],
                **_pose(spot, 0.0),
                "material": str(self.rng.choice(kind.materials)),
            }
        )


def _street_with_mirrors(
    count: int, target_size_m: Floats, hidden: bool, parallel: bool, rng: np.random.Generator
) -> _Street:
    for _ in range(_STREET_TRIES):
        street = _Street.around_target(target_size_m, hidden, parallel, rng)
        if all(street.add_mirror() for _ in range(count)):
            return street
    raise InputError(f"no street of this seed has room for {count} mirrors. Ask for fewer.")


def _size_of_target(body: str, rng: np.random.Generator) -> Floats:
    size_m = np.array([rng.uniform(*each) for each in (_CAR.length_m, _CAR.width_m, (1.1, 1.4))])
    return np.ptp(vehicle(body).bounds_m, axis=0) if body in VEHICLES else size_m.round(3)


def _target_tables(
    spec: StreetSpec, spot: Footprint, size_m: Floats, seed: int
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The target's body, if it has one, and its transmitter."""
    antennas = {"count": spec.tx_antennas, "seed": seed}
    if spec.body == "none":
        antennas_on_box = {"layout": "box", "size_m": size_m.tolist(), **antennas}
        pose = _pose(spot, _GROUND_CLEARANCE_M + size_m[2] / 2)
        return [], {"name": "target", "antennas": antennas_on_box, **pose}
    body = {"name": "target", "shape": spec.body, **_pose(spot, 0.0)}
    if spec.body == "box":
        body |= {"size_m": size_m.tolist(), "material": "car_paint"}
        body |= _pose(spot, _GROUND_CLEARANCE_M)
    return [body], {"name": "target", "on": "target", "antennas": {"layout": "surface", **antennas}}


def _pose(spot: Footprint, z_m: float) -> dict[str, Any]:
    position_m = [round(float(each), 3) for each in (*spot.centre_m, z_m)]
    return {"position_m": position_m, "yaw_deg": round(float(np.degrees(spot.yaw_rad)), 2)}
