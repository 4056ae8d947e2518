"""A track against its frames taken alone, on the `crossing` scene at 10 frames a second."""

import argparse

import numpy as np

import compop
import raysim
from benchmarks.estimator_trials import millimetres, print_head, print_row
from compop.metrics import nearest_distances_m


def outcome(estimate: compop.Estimate, truth: raysim.Truth) -> str:
    """Each vehicle's status, and the median and the largest error of its points."""
    cells = []
    for each in estimate.vehicles:
        errors_m = np.quantile(nearest_distances_m(each.points_m, truth.points_m), [0.5, 1])
        cells.append(", ".join([each.status, *map(millimetres, errors_m)]))
    return "; ".join(cells) or "none"


def main() -> None:
    """Print one row for each frame."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=8)
    parser.add_argument("--seed", type=int, default=5000)
    options = parser.parse_args()
    scene = raysim.load_scene("crossing")
    made = list(raysim.simulate_frames(scene, np.arange(options.frames) / 10, options.seed))
    tracks = compop.track(each.capture for each in made)
    true_m_s = np.linalg.norm(scene.transmitters[0].antennas.velocities_m_s.mean(axis=0))
    print(f"{len(tracks.tracks)} track(s)")
    print_head("Time (s)", "Alone: median, worst (mm)", "Tracked", "Error of speed (m/s)")
    for frame, (capture, truth) in enumerate(made):
        tracked = tracks.at(frame)
        measured = [each.velocity_m_s for each in tracked.vehicles if each.velocity_m_s is not None]
        speeds = ", ".join(f"{np.linalg.norm(each) - true_m_s:+.3f}" for each in measured)
        print_row(
            [truth.time_s, outcome(compop.locate(capture), truth), outcome(tracked, truth), speeds]
        )


if __name__ == "__main__":
    main()
