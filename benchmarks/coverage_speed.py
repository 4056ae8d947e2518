"""A map of Munich, 200 m square in 2 m cells, beside Sionna RT's. Needs `raysim[peers]`.

Each is timed until 95% of the cells that its own converged map reaches are within 1 dB of that map.
Walls are opaque concrete in both, with three reflections. Add `diffraction` to have that too.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterable

import numpy as np

import raysim
from benchmarks import sionna_peer
from benchmarks.drive_speed import MUNICH
from raysim.tracing.store import forget_surfaces

CENTRE_M, SIDE_M, CELL_M = (8.5, 21.0, 1.5), 200.0, 2.0
REGION_M = [each + side * SIDE_M / 2 for side in (-1, 1) for each in CENTRE_M[:2]]
FAINTEST_DB = -160.0  # about 60 dB below free space

Mapper = Callable[[float, int], np.ndarray]  # from a number of rays and a seed, to gains in dB


def ours(scene: raysim.Scene) -> Mapper:
    def gains_db(rays: float, seed: int) -> np.ndarray:
        forget_surfaces()
        limits = {"tolerance_db": 1e-9, "max_rays": int(rays), "seed": seed}
        return raysim.coverage(scene, CENTRE_M[2], CELL_M, REGION_M, **limits).path_gain_db

    return gains_db


def sionnas(scene: raysim.Scene) -> Mapper:
    import sionna.rt as rt

    world, solver = sionna_peer.world_of(rt, scene), rt.RadioMapSolver()
    plane = {
        "center": CENTRE_M,
        "orientation": [0, 0, 0],
        "size": [SIDE_M] * 2,
        "cell_size": [CELL_M] * 2,
    }
    physics = {"max_depth": 3, "refraction": False, "diffraction": scene.propagation.diffraction}

    def gains_db(rays: float, seed: int) -> np.ndarray:
        found = solver(world, **plane, **physics, samples_per_tx=int(rays), seed=seed)
        return 10 * np.log10(found.path_gain.numpy()[0].astype(np.float64) + 1e-300)

    return gains_db


def share_within(found_db: np.ndarray, converged_db: np.ndarray) -> float:
    reached = converged_db > FAINTEST_DB
    return float((np.abs(found_db[reached] - converged_db[reached]) < 1).mean())


def time_needed_s(
    name: str, mapper: Mapper, converged_db: np.ndarray, tries: Iterable[float]
) -> np.ndarray:
    """Of CPU, and by the clock. If no try is enough, those of the last."""
    for rays in tries:
        start_s = np.array([time.process_time(), time.perf_counter()])
        share = share_within(mapper(rays, 1), converged_db)
        took_s = [time.process_time(), time.perf_counter()] - start_s
        print(f"{name:10}{rays:12,.0f} rays, {took_s.round(2)} s of CPU and time: {share:.1%}")
        if share >= 0.95:
            break
    return took_s


def main(diffraction: bool) -> None:
    warnings.simplefilter("ignore", raysim.InputWarning)
    changes = {"object.city.material": "concrete", "propagation.diffraction": diffraction}
    scene = raysim.load_scene(MUNICH, changes)
    own, peer = ours(scene), sionnas(scene)
    own_db, peer_db = own(1e7, 0), peer(1e8, 0)
    own_s = time_needed_s("raysim", own, own_db, 3e5 * 1.6 ** np.arange(6))
    peer_s = time_needed_s("Sionna RT", peer, peer_db, 4e6 * 1.4 ** np.arange(7))
    print(
        "Ours over Sionna RT's: {:.2f} of the CPU, and {:.2f} of the time".format(*own_s / peer_s)
    )
    both = (own_db > FAINTEST_DB) & (peer_db > FAINTEST_DB)
    bias_db = np.median(own_db[both] - peer_db[both])
    print(f"Converged: {share_within(own_db, peer_db):.1%} agree; median {bias_db:+.2f} dB")
    usual = raysim.coverage(scene, CENTRE_M[2], CELL_M, REGION_M, seed=2)
    truly = share_within(usual.path_gain_db, own_db)
    print(
        f"By default: {usual.rays:,} rays, {usual.share_within:.1%} stated, and {truly:.1%} found"
    )


if __name__ == "__main__":
    main("diffraction" in sys.argv)
