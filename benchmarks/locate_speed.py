"""Time and memory of `compop.locate`, warm, against the NumPy yardstick.

python -m benchmarks.locate_speed [CAPTURE ...] [--repeats N] [--cpu-time]
"""

import argparse
import time
from pathlib import Path

import compop
from benchmarks.child import run_python
from benchmarks.yardstick import best_time_s, yardstick_s
from compop.imaging.image import form_image

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
MOST_YARDSTICKS, MOST_BYTES = 1.0, 1e9
_LOCATE = "import sys, compop; compop.locate(compop.load_capture(sys.argv[1]))"


def measure(path: Path, repeats: int, cpu_time: bool, unit_s: float) -> bool:
    """Print one capture's row; whether it is within the targets."""
    clock = time.process_time if cpu_time else time.perf_counter
    capture = compop.load_capture(path)
    compop.locate(capture)  # compiles the kernels, or loads them
    imaging_s = best_time_s(lambda: form_image(capture), repeats, clock)
    locate_s = best_time_s(lambda: compop.locate(capture), repeats, clock)
    peak_bytes = run_python("-c", _LOCATE, path).peak_bytes
    name = path.parent.name if path.stem == "capture" else path.stem
    print(
        f"| {name} | {len(form_image(capture).sources)} | {imaging_s:.2f} s | {locate_s:.2f} s "
        f"| {locate_s / unit_s:.2f} | {peak_bytes / 1e6:.0f} MB |"
    )
    return locate_s <= MOST_YARDSTICKS * unit_s and peak_bytes <= MOST_BYTES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("captures", nargs="*", type=Path, help="by default, the reference cases")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    options = parser.parse_args()
    paths = options.captures or sorted(CASES.glob("*/capture.npz"))
    if not paths:
        parser.error(f"there are no captures in {CASES}. Make one with `raysim simulate paper`.")

    unit_s = yardstick_s(time.process_time if options.cpu_time else time.perf_counter)
    print(f"One NumPy yardstick is {unit_s:.2f} s\n")
    print("| Capture | Sources | Imaging | All of `locate` | Yardsticks | Peak memory |")
    print("|---|---|---|---|---|---|")
    met = [measure(path, options.repeats, options.cpu_time, unit_s) for path in paths]
    print(f"\n{sum(met)} of {len(met)} within {MOST_YARDSTICKS:g} yardstick and 1 GB")


if __name__ == "__main__":
    main()
