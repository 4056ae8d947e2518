"""Diffuse scattering against its integral and Sionna RT, and what it costs.

python -m benchmarks.scattering
"""

import time
from functools import partial
from importlib.util import find_spec

import numpy as np

import raysim
from benchmarks.child import run_python
from benchmarks.sionna_peer import scattered_powers
from benchmarks.timing import best_time_s
from tests.support.rough import COEFFICIENT, mean_powers, wall_integral, wall_scene

SIONNA_SAMPLES = 200_000
LINKS = {
    "across": ([-2.0, 4.0, 1.5], [3.0, 6.0, 2.5]),
    "echo": ([0.0, 1.0, 2.0], [0.1, 1.0, 2.0]),
    "grazing": ([-8.0, 1.5, 1.0], [7.0, 1.0, 4.0]),
}
FLOOR = {"name": "floor", "shape": "plane", "size_m": [60, 60], "material": "own"}
WALLS = {
    "metal, Lambertian": {},
    "ε = 5, Lambertian": {"permittivity": 5.0},
    "ε = 5, directive": {"permittivity": 5.0, "scattering_pattern": "directive"},
    "ε = 5, 30% crossed": {"permittivity": 5.0, "cross_polarisation": 0.3},
    "ε = 5, on a floor": {"permittivity": 5.0, "others": [FLOOR], "max_bounces": 2},
}


def accuracy() -> None:
    """A wall of 10 m by 6 m with S = 0.5, at 60 GHz."""
    print(f"{'Mean power, dB over':<32}{'integral':>10}{'Sionna RT':>11}")
    for wall, keys in WALLS.items():
        finish = {
            key: keys[key] for key in keys.keys() & {"scattering_pattern", "cross_polarisation"}
        }
        others = {key: value for key, value in keys.items() if key not in finish}
        for link, (tx, rx) in LINKS.items():
            scene = wall_scene(
                [tx], [rx], finish=finish | {"scattering_coefficient": COEFFICIENT}, **others
            )
            (ours,) = mean_powers(raysim.trace(scene))
            exact = peer = np.nan
            if "Lambertian" in wall:
                exact = wall_integral(tx, rx, permittivity=keys.get("permittivity"))
            if find_spec("sionna"):
                (peer,) = scattered_powers(scene, SIONNA_SAMPLES)
            over_db = 10 * np.log10(ours / np.array([exact, peer]))
            print(f"{wall:<22}{link:<10}{over_db[0]:>10.2f}{over_db[1]:>11.2f}", flush=True)


def steadiness() -> None:
    """How far a large array's thinned clutter differs from seed to seed."""
    levels_db = []
    for seed in range(8):
        keys = {"scattering": True, "diffraction": False, "scattering_seed": seed}
        scene = raysim.load_scene("junction", {f"propagation.{k}": v for k, v in keys.items()})
        levels_db.append(10 * np.log10(mean_powers(raysim.trace(scene)).sum()))
    print(f"junction's scattered power has a deviation of {np.std(levels_db, ddof=1):.2f} dB")


def cost() -> None:
    """`junction`, with scattering alone switched."""
    cases = [
        {"propagation.scattering": on, "propagation.diffraction": False} for on in (False, True)
    ]
    # A child's peak starts from its parent's, so these run while this process is small.
    code = "import raysim; raysim.trace(raysim.load_scene('junction', {}))"
    peaks_mb = [run_python("-c", code.format(keys)).peak_bytes / 1e6 for keys in cases]
    for name, keys, peak_mb in zip(("without", "with"), cases, peaks_mb, strict=True):
        trace = partial(raysim.trace, raysim.load_scene("junction", keys))
        count, wall_s = len(trace()), best_time_s(trace)
        print(
            f"junction {name} scattering: {count:,} paths in {wall_s:.2f} s, "
            f"{best_time_s(trace, clock=time.process_time):.2f} s of CPU and {peak_mb:,.0f} MB"
        )


if __name__ == "__main__":
    cost()
    steadiness()
    accuracy()
