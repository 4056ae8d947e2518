"""A map of Munich, 200 m square in 2 m cells, beside Sionna RT's. Needs `raysim[peers]`.

Each runs until 95% of the cells above −160 dB are within 1 dB of its converged map. Name a case:
`marble` is Munich as it comes, with walls that let waves through, and `opaque` is all concrete.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np

import raysim
from benchmarks import sionna_peer
from benchmarks.drive_speed import MUNICH
from raysim.tracing.store import forget_surfaces

CENTRE_M, SIDE_M, CELL_M = (8.5, 21.0, 1.5), 200.0, 2.0
REGION_M = [each + side * SIDE_M / 2 for side in (-1, 1) for each in CENTRE_M[:2]]
FAINTEST = 1e-16  # about 60 dB below free space
# The scene's changes; Sionna RT's depth, which counts passages too; our tries; and converged rays.
CASES = {
    "marble": ({}, 8, (4e6, 6e6, 9e6), 1.4e7),
    "opaque": ({"object.city.material": "concrete"}, 3, (3e5, 5e5, 8e5, 1.3e6, 2e6), 8e6),
}
PEER_RAYS = 4e6, 8e6, 1.6e7, 3.2e7, 6.4e7, 1.6e8, 2.4e8

Mapper = Callable[[float, int], np.ndarray]  # from a number of rays and a seed, to gains


def ours(scene: raysim.Scene) -> Mapper:
    def gains(rays: float, seed: int) -> np.ndarray:
        forget_surfaces()
        limits = {"tolerance_db": 1e-9, "max_rays": int(rays), "seed": seed}
        found = raysim.coverage(scene, CENTRE_M[2], CELL_M, REGION_M, **limits)
        return 10 ** (found.path_gain_db / 10)

    return gains


def sionnas(scene: raysim.Scene, depth: int) -> Mapper:
    import sionna.rt as rt

    world, solver = sionna_peer.world_of(rt, scene), rt.RadioMapSolver()
    plane = {"center": CENTRE_M, "orientation": [0, 0, 0], "size": [SIDE_M] * 2}
    settings = plane | {"cell_size": [CELL_M] * 2, "max_depth": depth, "refraction": depth > 3}

    def gains(rays: float, seed: int) -> np.ndarray:
        # Its directions are a lattice, which only another count of rays moves.
        found = solver(world, **settings, samples_per_tx=int(rays) + 1001 * seed, seed=seed)
        return found.path_gain.numpy()[0].astype(np.float64)

    gains(1e4, 0)  # compiles
    return gains


def share_within(found: np.ndarray, converged: np.ndarray) -> float:
    ratios = found[converged > FAINTEST] / converged[converged > FAINTEST]
    return float(((ratios > 10**-0.1) & (ratios < 10**0.1)).mean())


def timed(name: str, rays: float, work: Callable[[], float]) -> tuple[float, float]:
    """The share that `work` finds, and its CPU time."""
    start_s = time.process_time()
    share, took_s = work(), time.process_time() - start_s
    print(f"{name:10}{rays:12,.0f} rays{took_s:6.1f} s of CPU{share:7.1%}", flush=True)
    return share, took_s


def main(case: str) -> None:
    warnings.simplefilter("ignore", raysim.InputWarning)
    changes, depth, tries, most = CASES[case]
    scene = raysim.load_scene(MUNICH, changes)
    own, peer, means = ours(scene), sionnas(scene, depth), []
    converged = own(most, 0)  # what error it still has counts against us
    for rays in tries:
        share, own_s = timed("raysim", rays, lambda n=rays: share_within(own(n, 1), converged))
        if share >= 0.95:
            break

    def halves(rays: float) -> float:
        """Its map converges too slowly to wait for. Half the difference of two halves errs as their
        mean does, but for the cells that neither has reached, which favours it.
        """
        one, other = peer(rays / 2, 1), peer(rays / 2, 2)
        means.append((one + other) / 2)
        return share_within(one, means[-1])

    for rays in PEER_RAYS:
        peer_share, peer_s = timed("Sionna RT", rays, lambda n=rays: halves(n))
        if peer_share >= 0.95 or peer_s > 2 * own_s:
            break
    bound = "" if peer_share >= 0.95 else "less than "
    print(f"Ours over Sionna RT's: {bound}{own_s / peer_s:.2f}" + " (unconverged)" * (share < 0.95))
    loud = converged > 1e3 * FAINTEST
    apart_db = 10 * np.log10(converged[loud] / (means[-1][loud] + 1e-300))
    print(
        f"Above −130 dB, {np.mean(abs(apart_db) < 1):.0%} of the cells agree within 1 dB, and "
        f"the median difference is {np.median(apart_db):+.2f} dB"
    )


if __name__ == "__main__":
    main(*sys.argv[1:] or ["marble"])
