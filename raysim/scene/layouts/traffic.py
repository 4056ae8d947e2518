"""A random street of flat and curved vehicles and houses, with motion and imperfect radios."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from raysim.scene.checking.messages import within
from raysim.scene.file.spec.layout import TrafficSpec
from raysim.scene.layouts.fleet import model_of, perhaps_curved
from raysim.scene.layouts.footprints import heading
from raysim.scene.layouts.placing import APERTURE_M, Block, Kind, Model, Plan, Street, pose_keys
from raysim.scene.model import Radio
from raysim.scene.objects.vehicles import PEOPLE

T = TypeVar("T")

_TARGETS = ("sedan", "sedan", "suv", "suv", "van")
_NEIGHBOURS = ("sedan", "suv", "van", "van", "truck", "bus")
_FRONTS = ("concrete", "concrete", "glass", "metal")
_HOUSE = Block("house", (8.0, 16.0), (5.0, 8.0), (4.0, 12.0), _FRONTS)
_CORNER_HOUSE = Block("house", (3.5, 7.0), (6.0, 12.0), (4.0, 12.0), _FRONTS)
_TERRACE = Block("terrace", (20.0, 40.0), (8.0, 12.0), (6.0, 15.0), _FRONTS)
_HIDDEN_SHARE, _CORNER_SHARE, _HOUSE_SHARE, _TERRACE_SHARE, _PEOPLE_SHARE = 0.8, 0.3, 0.3, 0.5, 0.3
_MIRROR_COUNT_ODDS = {2: 0.2, 3: 0.45, 4: 0.35}
_TALLEST_BEHIND_VAN_M = 1.6
_LONGEST_DETOUR_M = 18.0

_PROPAGATION = {
    "max_bounces": 2,
    "diffraction": True,
    "scattering": True,
    "scattered_paths": 200_000,  # 40 or more for each pair
}

_STANDING_SHARE = 0.3
_SPEEDS_M_S = {"pedestrian": (0.8, 1.8), "cyclist": (3.0, 7.0)}
_DRIVING_M_S = (2.0, 14.0)
# Each fault is drawn evenly from nothing up to this.
_MILD_FAULTS = {
    "phase_noise_linewidth_hz": 100.0,
    "antenna_gain_std_db": 1.0,
    "antenna_phase_std_deg": 10.0,
    "rx_position_std_m": 1e-4,
}
_CARRIER_OFFSET_HZ = 5e3


def traffic_tables(spec: TrafficSpec) -> dict[str, Any]:
    """The tables that a `[layout]` of this kind stands for."""
    # Streams of their own, so that a key about motion or radios leaves the street as it was.
    rng, motion, radios = np.random.default_rng(spec.seed).spawn(3)
    with within("body"):
        target = perhaps_curved(model_of(_one_of(_TARGETS, rng, spec.body)), 1.0, rng)
    street = _street(spec, target, rng)
    bodies = [{"name": "target", **target.keys, **pose_keys(street.target)}, *street.objects]
    side_m = max(120.0, 4 * spec.range_m[1])
    road = {"name": "road", "shape": "plane", "size_m": [side_m, side_m], "material": "asphalt"}
    transmitter, receiver, faults = _radios(spec, radios)
    if spec.moving:
        bodies = [each | _motion(each, motion) for each in bodies]
        receiver["velocity_m_s"] = _velocity_m_s("", 0.0, motion)
    return {
        "format": 1,
        "name": f"traffic-{spec.seed}",
        "radio": {"snr_db": 10.0},
        "propagation": dict(_PROPAGATION),
        "impairments": faults | {"motion_within_capture": spec.moving},
        "object": [road, *bodies],
        "transmitter": [transmitter],
        "receiver": receiver,
    }


def _street(spec: TrafficSpec, target: Model, rng: np.random.Generator) -> Street:
    with within("neighbours"):
        fleet = [model_of(each) for each in spec.neighbours or _NEIGHBOURS]
    hidden, cornered = rng.random(2) < (_HIDDEN_SHARE, _CORNER_SHARE * spec.buildings)
    hidden = (hidden or spec.hidden_by is not None) if spec.hidden is None else spec.hidden
    cornered = cornered if spec.hidden_by is None else spec.hidden_by == "building"
    mirrors = rng.choice(list(_MIRROR_COUNT_ODDS), p=list(_MIRROR_COUNT_ODDS.values()))
    others = rng.integers(4)

    def among(models: Sequence[Model]) -> Callable[[], Kind]:
        return lambda: perhaps_curved(_one_of(models, rng), spec.curved_share, rng)

    def mirror() -> Kind:
        return _HOUSE if rng.random() < _HOUSE_SHARE * spec.buildings else among(fleet)()

    # A van's windows and a bus's let the target through, so only low cars hide behind a van.
    tall = ("truck", "van") if target.size_m[2] < _TALLEST_BEHIND_VAN_M else ("truck",)
    blocker = (lambda: _CORNER_HOUSE) if cornered else among([model_of(each) for each in tall])
    plan = Plan(
        target.size_m,
        (spec.range_m[0], spec.range_m[1]),
        blocker if hidden else None,
        mirror,
        mirrors if spec.mirrors is None else spec.mirrors,
        _LONGEST_DETOUR_M,
    )
    street = Street.drawn(plan, rng)
    for side in (-1, 1):
        if rng.random() < _TERRACE_SHARE * spec.buildings:
            street.add_frontage(_TERRACE, side)
    for _ in range(others if spec.others is None else spec.others):
        person = rng.random() < _PEOPLE_SHARE and spec.neighbours is None
        street.add_traffic(model_of(_one_of(PEOPLE, rng)) if person else among(fleet)())
    return street


def _radios(
    spec: TrafficSpec, rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The tables of the transmitter, the receiver and their faults."""
    count, (tx_seed, rx_seed) = int(rng.integers(6, 25)), rng.integers(2**31, size=2).tolist()
    transmitter = {
        "name": "target",
        "on": "target",
        "antennas": {"layout": "modules", "count": spec.tx_antennas or count, "seed": tx_seed},
        "pattern": _one_of(("patch", "dipole"), rng),
        "clock_offset_s": rng.uniform(-0.5, 0.5) / Radio.step_hz,
        "random_phases": True,
    }
    array = {"layout": "random", "count": spec.rx_antennas, "size_m": [APERTURE_M] * 2}
    receiver = {
        "antennas": array | {"seed": rx_seed},
        "position_m": [0.0, 0.0, round(rng.uniform(0.8, 1.3), 3)],
        "pattern": "patch",
    }
    if not spec.impaired:
        return transmitter, receiver, {}
    transmitter["frequency_offset_hz"] = round(rng.uniform(-1, 1) * _CARRIER_OFFSET_HZ)
    faults = {key: float(f"{rng.uniform(0, most):.3g}") for key, most in _MILD_FAULTS.items()}
    return transmitter, receiver, faults


def _motion(body: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    if body["name"] != "target" and body.get("shape") == "box":  # a house
        return {}
    return {"velocity_m_s": _velocity_m_s(body.get("shape", ""), body["yaw_deg"], rng)}


def _velocity_m_s(shape: str, yaw_deg: float, rng: np.random.Generator) -> list[float]:
    speed_m_s = rng.uniform(*_SPEEDS_M_S.get(shape, _DRIVING_M_S))
    speed_m_s *= rng.random() > _STANDING_SHARE
    return [*((speed_m_s * heading(np.radians(yaw_deg))).round(3) + 0.0).tolist(), 0.0]


def _one_of(choices: Sequence[T], rng: np.random.Generator, given: T | None = None) -> T:
    """`given`, or else one of the choices. It draws in either case."""
    drawn = choices[int(rng.integers(len(choices)))]
    return drawn if given is None else given
