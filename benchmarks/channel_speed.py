"""How fast and how exactly a capture is made from its paths, and in how much memory."""

import tempfile
from pathlib import Path

import numpy as np

import raysim
from benchmarks.child import run_python
from benchmarks.timing import best_time_s


def plain_samples(scene: raysim.Scene, paths: raysim.Paths) -> np.ndarray:
    """(M, K) one exponential for each path and tone."""
    tones_hz, clock_s = scene.radio.frequencies_hz, scene.transmitters[0].clock_offset_s
    rows = [paths.rx == rx for rx in range(len(scene.rx_positions_m))]
    sums = [
        paths.gain[own] @ np.exp(-2j * np.pi * np.outer(paths.delay_s[own] - clock_s, tones_hz))
        for own in rows
    ]
    return np.array(sums) * scene.radio.centre_hz / tones_hz


def main() -> None:
    """Print the figures."""
    scene = raysim.load_scene("paper", {"propagation.model": "mirror"})
    quiet = raysim.load_scene("paper", {"propagation.model": "mirror", "radio.snr_db": None})
    paths = raysim.trace(scene)
    exact, made = plain_samples(quiet, paths), raysim.simulate(quiet, paths=paths).capture.samples
    error_db = 20 * np.log10(np.linalg.norm(made - exact) / np.linalg.norm(exact))
    time_s = best_time_s(lambda: raysim.simulate(scene, paths=paths), 20)
    print(f"A capture and its truth from {len(paths):,} paths: {1e3 * time_s:.1f} ms")
    print(f"  error {error_db:.0f} dB; target -100")

    grid = 'receiver.antennas={layout="grid", rows=128, columns=128, size_m=[1, 1]}'
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "capture.npz")
        cost = run_python("-m", "raysim", "simulate", "paper", "--set", grid, "-o", output)
    print(f"`raysim simulate paper` with 128 × 128 receive antennas: {cost.time_s:.1f} s")
    print(f"  {cost.peak_bytes / 1e9:.2f} GB; target 2")


if __name__ == "__main__":
    main()
