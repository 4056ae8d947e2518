"""How much of each fault of a real radio the estimator tolerates, on the `paper` scene at 10 dB."""

import argparse
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import raysim

WRONG_M = 0.05  # an RMS error over this and five stated deviations is confidently wrong


def setting(key: str) -> Callable[[float], dict[str, Any]]:
    """Overrides that set one key."""
    return lambda level: {key: level}


def moving(speed_m_s: float) -> dict[str, Any]:
    """The target drives along its length while the tones are sent."""
    velocity = {"transmitter.target.velocity_m_s": [speed_m_s, 0, 0]}
    return velocity | {"impairments.motion_within_capture": True}


FAULTS: dict[str, tuple[Callable[[float], dict[str, Any]], list[float]]] = {
    "none": (lambda _: {}, [0]),
    "frequency_offset_hz": (
        setting("transmitter.target.frequency_offset_hz"),
        [1e3, 1e5],
    ),
    "phase_noise_linewidth_hz": (setting("impairments.phase_noise_linewidth_hz"), [100, 1000]),
    "antenna_gain_std_db": (setting("impairments.antenna_gain_std_db"), [2, 4]),
    "antenna_phase_std_deg": (setting("impairments.antenna_phase_std_deg"), [10, 20, 40]),
    "rx_position_std_m": (setting("impairments.rx_position_std_m"), [1e-4, 3e-4, 1e-3]),
    "adc_bits": (setting("impairments.adc_bits"), [2, 1]),
    "velocity_m_s": (moving, [3, 10, 30]),
}


def main() -> None:
    """Print one row for each level of each fault, with the worst of the located seeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=list(FAULTS))
    options = parser.parse_args()
    print("| Fault | Level | RMS error (mm) | Stated (mm) | Confidently wrong | Status |")
    for name in options.only:
        overrides, levels = FAULTS[name]
        for level in levels:
            scene = raysim.load_scene("paper", overrides(level))
            scores = [raysim.run(scene, seed).score for seed in range(options.seeds)]
            located = [each for each in scores if each.status == "located"]
            errors = np.array([[each.rms_error_m, each.position_std_m] for each in located], float)
            wrong = sum(error > max(WRONG_M, 5 * stated) for error, stated in errors)
            worst_mm = [f"{1e3 * each:.1f}" for each in max(errors.tolist(), default=[np.nan] * 2)]
            row = (
                name,
                f"{level:g}",
                *worst_mm,
                wrong,
                dict(Counter(each.status for each in scores)),
            )
            print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
