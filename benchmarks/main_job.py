"""`raysim run` as a user first meets it, and again, beside the first release.

python -m benchmarks.main_job [SCENE ...] [--only-now]

Each is copied to a fresh folder, and has an empty cache of kernels.
"""

import argparse
import compileall
import shutil
import tempfile
from pathlib import Path

from benchmarks.child import Cost, run_python
from benchmarks.release import CHECKOUT, PACKAGES, export_release


def export_checkout(folder: Path) -> None:
    """Without what it has compiled."""
    for name in PACKAGES:
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(CHECKOUT / name, folder / name, ignore=ignored)


def runs(folder: Path, scene: str) -> list[Cost]:
    """The first run of a scene, and the second."""
    job = "-m", "raysim", "run", scene, "-o", folder / "result"
    caches = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    return [run_python(*job, folder=folder, **caches) for _ in range(2)]


def main() -> None:
    """Print a row for each scene. A later scene finds the earlier ones' kernels compiled."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["paper"])
    parser.add_argument("--only-now", action="store_true", help="leave the release out")
    options = parser.parse_args()
    exports = {"now": export_checkout} | ({} if options.only_now else {"release": export_release})
    print("| Version | Scene | First run | Again | Memory |\n|---|---|---|---|---|")
    for version, export in exports.items():
        with tempfile.TemporaryDirectory() as temporary:
            export(folder := Path(temporary))
            compileall.compile_dir(folder, quiet=1)  # as pip does
            for scene in options.scenes:
                first, again = runs(folder, scene)
                times = " | ".join(
                    f"{e.time_s:.1f} s ({e.cpu_s:.0f} s of CPU)" for e in (first, again)
                )
                print(
                    f"| {version} | {scene} | {times} | {again.peak_bytes / 1e9:.2f} GB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
