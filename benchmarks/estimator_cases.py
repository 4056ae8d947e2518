"""The estimator on named geometries, arrays and bands, at 10 dB."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import raysim
from benchmarks.estimator_trials import (
    WITHIN_M,
    millimetres,
    print_head,
    print_row,
    rms,
    statuses,
    trials,
)

Table = dict[str, Any]
TARGET_M = (10.0, 0.5, 0.8)
ROAD = {"name": "road", "shape": "plane", "size_m": [120, 120], "material": "asphalt"}


def wall(x_m: float, y_m: float, yaw_deg: float, length_m: float = 8.0, **more: Any) -> Table:
    """A metal wall, 4 m high."""
    pose = {"position_m": [x_m, y_m, 0.0], "yaw_deg": yaw_deg}
    return {"shape": "wall", "size_m": [length_m, 4.0], "material": "metal", **pose, **more}


def specular(x_m: float, y_m: float, length_m: float = 4.0, **more: Any) -> Table:
    """The wall through a point that reflects the target to the receiver there."""
    legs_m = np.array([TARGET_M[:2], (0, 0)]) - (x_m, y_m)
    normal = np.sum(legs_m / np.linalg.norm(legs_m, axis=1, keepdims=True), axis=0)
    return wall(
        x_m, y_m, float(np.degrees(np.arctan2(normal[1], normal[0])) + 90), length_m, **more
    )


def target(name: str = "target", count: int = 64, **more: Any) -> Table:
    """Antennas on a box that shades nothing, each with a phase of its own."""
    antennas = {"layout": "box", "count": count, "size_m": [3.6, 1.6, 1.0], "seed": len(name)}
    pose = {"position_m": list(TARGET_M), "yaw_deg": 8.0}
    clock = {"clock_offset_s": 21e-9, "random_phases": True}
    return {"name": name, "antennas": antennas, **pose, **clock, **more}


def tables(*objects: Table, bounces: int = 1, array: Table | None = None, **more: Any) -> Table:
    """A scene with these objects."""
    antennas = array or {"layout": "random", "count": 200, "size_m": [1.0, 1.0]}
    return {
        "format": 1,
        "radio": {"snr_db": 10.0},
        "propagation": {"max_bounces": bounces, "model": "mirror"},
        "object": [{"name": f"object_{row}", **each} for row, each in enumerate(objects)],
        "transmitter": [target()],
        "receiver": {"antennas": antennas, "position_m": [0.0, 0.0, 1.0]},
        **more,
    }


def random_array(count: int, *size_m: float) -> Table:
    """Flat or solid."""
    return {"layout": "random", "count": count, "size_m": list(size_m)}


def through_one_line(yaw_deg: float, reach_m: float) -> Table:
    """A short wall whose plane holds the vertical through (−4, 2)."""
    along = np.array([np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg))])
    return wall(*(np.array([-4.0, 2.0]) + reach_m * along).tolist(), yaw_deg, 1.6)


SCREEN = wall(5.0, 0.25, 90.0, 2.2)
THREE = (SCREEN, specular(3, 4), specular(7, -4), specular(13, 5))
SIDES = (SCREEN, wall(5, 4, 0, 16), wall(5, -3.5, 0, 16))
LEANING = (
    SCREEN,
    specular(3, 4, roll_deg=4),
    specular(7, -4, roll_deg=-3),
    specular(13, 5, roll_deg=2),
)
SECOND = target("second", 40, position_m=[14.0, -1.5, 0.8], clock_offset_s=-13e-9)
THIRD = target("the third", 24, position_m=[6.0, 1.5, 0.8], clock_offset_s=35e-9)
SCENES: dict[str, Table] = {
    "direct, road and one side mirror": tables(ROAD, SIDES[1], bounces=2),
    "three mirrors": tables(*THREE),
    "three mirrors, road, double bounces": tables(ROAD, *THREE, bounces=2),
    "five mirrors": tables(*THREE, specular(2, -3, 2.5), specular(15, -3)),
    "three tilted mirrors and road": tables(ROAD, *LEANING, bounces=2),
    "parallel mirrors, double bounces": tables(*SIDES, bounces=2),
    "parallel mirrors, direct path": tables(*SIDES[1:]),
    "parallel mirrors alone": tables(*SIDES),
    "two mirrors alone": tables(*THREE[:3]),
    "three mirrors through one line": tables(
        SCREEN, through_one_line(5, 8.3), through_one_line(20, 6.3), through_one_line(40, 3.6)
    ),
    "three vehicles between two walls": tables(*SIDES[1:], transmitter=[target(), SECOND, THIRD]),
    "76-81 GHz": tables(*THREE, radio={"snr_db": 10.0, "start_hz": 76e9, "step_hz": 19.6e6}),
    "paths of 2 c/Δ": tables(*THREE, radio={"snr_db": 10.0, "step_hz": 40e6, "tones": 128}),
    "16 antennas, 8 on the target": tables(
        *THREE, array=random_array(16, 1, 1), transmitter=[target(count=8)]
    ),
    "1,000 antennas": tables(*THREE, array=random_array(1000, 1, 1)),
    "array 0.3 m deep": tables(*THREE, array=random_array(200, 0.3, 1, 1)),
    "grid 14 × 14, 7 cm apart": tables(
        *THREE, array={"layout": "grid", "rows": 14, "columns": 14, "spacing_m": 0.07}
    ),
}
CASES: dict[str, Callable[[], raysim.Scene]] = {
    **{name: lambda each=each: raysim.load_scene(each) for name, each in SCENES.items()},
    **{
        name: lambda each=name: raysim.load_scene(each)
        for name in ("junction", "highway", "parking")
    },
}


def main() -> None:
    """Print one row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the cases' names")
    options = parser.parse_args()
    print_head(
        "Case",
        "Status",
        "Within 0.05 m",
        "Hausdorff: median (mm)",
        "Worst",
        "RMS error (mm)",
        "Stated",
    )
    for name, scene in CASES.items():
        if any(part in name for part in options.only):
            results = trials(scene(), options.seeds)
            scores = [each.score for each in results if each.score.status != "ambiguous"]
            lengths_m = [
                *np.percentile([each.hausdorff_m for each in scores] or [np.nan], [50, 100]),
                rms(each.rms_error_m for each in scores),
                rms(each.position_std_m for each in scores),
            ]
            within = sum(each.hausdorff_m <= WITHIN_M for each in scores)
            print_row([name, statuses(results), within, *map(millimetres, lengths_m)])


if __name__ == "__main__":
    main()
