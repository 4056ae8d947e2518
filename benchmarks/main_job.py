"""Start-up, first compilation, and `raysim run paper` as a user meets them.

The packages are copied to a folder in which no cache can be written, as in a read-only install.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.child import Cost, run_python
from benchmarks.yardstick import yardstick_s

CHECKOUT = Path(__file__).resolve().parents[1]


def install_read_only(folder: Path) -> None:
    """A file named __pycache__ stops even root from caching beside the code."""
    for name in ("raysim", "compop", "scenes"):
        shutil.copytree(
            CHECKOUT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for package in list(folder.rglob("__init__.py")):
        package.with_name("__pycache__").touch()


def main() -> None:
    """Print the figures."""
    for command in ("raysim", "compop"):
        time_s = min(run_python("-m", command, "--help").time_s for _ in range(5))
        print(f"`{command} --help`: {time_s:.2f} s; target 0.5")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        install_read_only(folder)

        def run(scene: str, seed: int = 0) -> Cost:
            job = "run", scene, "--seed", str(seed), "-o", f"{scene}-{seed}"
            return run_python("-m", "raysim", *job, folder=folder, XDG_CACHE_HOME=temporary)

        first = [run("paper"), run("junction")]
        warm, junction = [run("paper", seed) for seed in range(10)], run("junction")
        scores = [json.loads(each.read_bytes()) for each in folder.glob("paper-*/score.json")]
    time_s, unit_s = float(np.median([each.time_s for each in warm])), yardstick_s()
    compiling_s = first[0].time_s - time_s, first[1].time_s - junction.time_s
    print("First compilation: {:.0f} s for paper, {:.0f} s more for junction".format(*compiling_s))
    print(f"  {sum(compiling_s):.0f} s in all; target 60")
    print(f"  later runs that compiled again: {sum('Compiling' in each.output for each in warm)}")
    print(f"`raysim run paper`, picture included: {time_s:.1f} s")
    print(f"  {time_s / unit_s:.1f} yardsticks ({unit_s:.2f} s); target 10")
    print(f"  {max(each.peak_bytes for each in warm) / 1e9:.2f} GB; target 2")
    errors_m = np.array([each["hausdorff_m"] for each in scores], dtype=float)
    print(f"  {np.sum(errors_m <= 0.1)} of 10 seeds within 0.10 m; target 9")
    print(f"  worst Hausdorff distance {1e3 * errors_m.max():.1f} mm")
    print(f"`raysim run junction`, picture included: {junction.time_s:.1f} s")


if __name__ == "__main__":
    main()
