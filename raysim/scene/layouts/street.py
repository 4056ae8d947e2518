"""A random street: a road, a target, flat-sided neighbours and walls."""

from typing import Any

import numpy as np

from raysim.arrays import Floats
from raysim.scene.file.spec.layout import MOST_PARALLEL_MIRRORS, StreetSpec
from raysim.scene.layouts.footprints import Footprint
from raysim.scene.layouts.placing import APERTURE_M, Block, Plan, Street, pose_keys
from raysim.scene.model import Radio
from raysim.scene.objects.vehicles import VEHICLES, vehicle

_CAR = Block("car", (4.1, 4.9), (1.7, 1.9), (1.4, 1.7), ("car_paint",))
_VAN = Block("van", (5.0, 6.5), (1.9, 2.1), (2.1, 2.6), ("car_paint", "metal"))
_TRUCK = Block("truck", (6.5, 9.0), (2.3, 2.55), (3.0, 3.8), ("car_paint", "metal", "chipboard"))
_BUS = Block("bus", (10.0, 12.0), (2.5, 2.55), (3.0, 3.3), ("car_paint", "glass"))
_WALL = Block("wall", (6.0, 14.0), (0.0, 0.0), (3.0, 7.0), ("concrete", "glass", "metal", "wood"))
_FACADE = Block("facade", (20.0, 40.0), (0.0, 0.0), (6.0, 15.0), ("concrete", "glass"))
_MIRROR_KINDS = (_CAR, _VAN, _VAN, _VAN, _TRUCK, _TRUCK, _BUS, _WALL, _WALL, _WALL)
_HIDDEN_SHARE, _PARALLEL_SHARE = 0.5, 0.2
_MIRROR_COUNT_ODDS = {2: 0.05, 3: 0.35, 4: 0.35, 5: 0.25}

_TARGET_RANGE_M = (9.0, 16.0)
_GROUND_CLEARANCE_M = 0.2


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

    def blocker() -> Block:
        return _TRUCK if size_m[2] > 1.6 or rng.random() < 0.3 else _VAN

    def mirror() -> Block:
        return _MIRROR_KINDS[rng.integers(len(_MIRROR_KINDS))]

    plan = Plan(
        size_m, _TARGET_RANGE_M, blocker if hidden else None, mirror, mirrors, parallel=parallel
    )
    street = Street.drawn(plan, rng)
    for side in (-1, 1):
        if rng.random() < 0.4:
            street.add_frontage(_FACADE, side)
    for _ in range(rng.integers(4)):
        street.add_traffic(_CAR if rng.random() < 0.7 else _VAN)

    road = {"name": "road", "shape": "plane", "size_m": [120.0, 120.0], "material": "asphalt"}
    bodies, transmitter = _target_tables(spec, street.target, size_m, tx_seed)
    array = {"layout": "random", "count": spec.rx_antennas, "size_m": [APERTURE_M] * 2}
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
        pose = pose_keys(spot, _GROUND_CLEARANCE_M + size_m[2] / 2)
        return [], {"name": "target", "antennas": antennas_on_box, **pose}
    body = {"name": "target", "shape": spec.body, **pose_keys(spot, 0.0)}
    if spec.body == "box":
        body |= {"size_m": size_m.tolist(), "material": "car_paint"}
        body |= pose_keys(spot, _GROUND_CLEARANCE_M)
    return [body], {"name": "target", "on": "target", "antennas": {"layout": "surface", **antennas}}
