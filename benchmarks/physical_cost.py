"""What model = "physical" costs beside "mirror", on curved and on flat scenes.

python -m benchmarks.physical_cost [--repeats N] [--cpu]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.drive_by import CAR, load_car
from raysim.em.catalogue import find_material
from raysim.scene.load import load_scene
from raysim.scene.model import Propagation, Receiver, Scene, SceneObject, Transmitter
from raysim.scene.objects.primitives import plane
from raysim.tracing.trace import trace

PAINT = find_material("car_paint", 57e9, 60e9)
# Tracing this makes the tracer forget the last scene's meshes.
OTHER = Scene(
    (Transmitter("tx", [[0, 0, 1]]),),
    Receiver([[1, 0, 1]]),
    (SceneObject("road", plane(9, 9), (PAINT,)),),
)
CANYON = CAR.parents[3] / "cases/canyon"


def scenes() -> Iterator[tuple[str, Scene]]:
    """Those that need the reference data are left out where it is absent."""
    if CAR.exists():
        car = SceneObject("car", load_car(str(CAR)), (PAINT,))
        rng = np.random.default_rng(0)
        for senders, receivers in ((1, 1), (1, 200), (16, 16), (64, 64), (200, 200)):
            tx_m = [-6, 4, 0.8] + rng.uniform(-0.5, 0.5, (senders, 3)) * [3, 1, 0.6]
            rx_m = [5, 4, 0.8] + rng.uniform(-0.5, 0.5, (receivers, 3)) * [0, 1, 1]
            scene = Scene(
                (Transmitter("tx", tx_m),), Receiver(rx_m), (car,), propagation=Propagation(1)
            )
            yield f"car, {senders} × {receivers}", scene
        yield "canyon, 200 × 200", load_scene(CANYON / "scene_200.toml")
        yield "yard", load_scene(CANYON.parent / "yard/scene.toml")
    yield "paper", load_scene("paper")
    yield "junction", load_scene("junction")


def best(scene: Scene, model: str, repeats: int, clock: Callable[[], float]) -> tuple[float, int]:
    """The least time of a whole trace, from meshes that it has not met, and the number of paths."""
    scene = replace(scene, propagation=replace(scene.propagation, model=model))
    times_s = []
    for _ in range(repeats):
        trace(OTHER)
        start_s = clock()
        count = len(trace(scene))
        times_s.append(clock() - start_s)
    return min(times_s), count


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    print(f"{'scene':18} {'mirror s':>9} {'paths':>8} {'physical s':>11} {'paths':>8} {'ratio':>6}")
    for name, scene in scenes():
        (mirror_s, few), (physical_s, many) = (
            best(scene, model, options.repeats, clock) for model in ("mirror", "physical")
        )
        row = f"{name:18} {mirror_s:9.3f} {few:8} {physical_s:11.3f} {many:8}"
        print(f"{row} {physical_s / mirror_s:6.1f}")


if __name__ == "__main__":
    main()
