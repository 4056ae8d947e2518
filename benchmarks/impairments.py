"""How much of each fault of a real radio the estimator bears, on the `paper` scene at 10 dB."""

import argparse
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import raysim

BORNE_M = 0.05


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
        [1e2, 1e3, 1e4, 1e5],
    ),
    "phase_noise_linewidth_hz": (setting("impairments.phase_noise_linewidth_hz"), [10, 100, 1000]),
    "antenna_gain_std_db": (setting("impairments.antenna_gain_std_db"), [0.5, 1, 2, 4]),
    "antenna_phase_std_deg": (setting("impairments.antenna_phase_std_deg"), [3, 10, 20, 40]),
    "rx_position_std_m": (setting("impairments.rx_position_std_m"), [3e-5, 1e-4, 3e-4, 1e-3]),
    "adc_bits": (setting("impairments.adc_bits"), [6, 4, 2, 1]),
    "velocity_m_s": (moving, [0.3, 1, 3, 10, 30]),
}


def main() -> None:
    """Print one row for each level of each fault."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=list(FAULTS))
    options = parser.parse_args()
    print("| Fault | Level | Borne | Confidently wrong | Median Hausdorff (mm) | Status |")
    for name in options.only:
        overrides, levels = FAULTS[name]
        for level in levels:
            scene = raysim.load_scene("paper", overrides(level))
            scores = [raysim.run(scene, seed).score for seed in range(options.seeds)]
            located = [each for each in scores if each.status == "located"]
            borne = sum(each.hausdorff_m <= BORNE_M for each in located)
            wrong = sum(
                (each.rms_error_m or 0) > max(BORNE_M, 5 * (each.position_std_m or 0))
                for each in located
            )
            median_mm = 1e3 * np.median([each.hausdorff_m for each in scores])
            statuses = dict(Counter(each.status for each in scores))
            row = name, f"{level:g}", f"{borne}/{len(scores)}", wrong, f"{median_mm:.1f}", statuses
            print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
