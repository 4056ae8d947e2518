"""Compare an estimator of your own with ours, over SNR.

    python examples/own_estimator.py [FOLDER]

The same function works on the command line, as `--estimator examples/own_estimator.py:locate`.
"""

import sys

import numpy as np
from scipy.constants import speed_of_light
from scipy.optimize import least_squares
from scipy.signal import find_peaks
from scipy.spatial.distance import cdist

import compop
import raysim


def locate(capture: compop.Capture) -> np.ndarray:
    """Multilateration from times of arrival, for a few antennas in plain view at distinct ranges.

    It ignores the carrier phase, which is why it ends at centimetres.
    """
    rx_m, tones = capture.rx_positions_m, len(capture.frequencies_hz)
    bins = 64 * tones
    bin_m = speed_of_light / (capture.step_hz * bins)
    profiles = np.abs(np.fft.ifft(capture.samples * np.hanning(tones), bins))

    # One peak of the mean range profile for each antenna; then its place at each receiver.
    mean, reach = profiles.mean(axis=0), round(0.25 / bin_m)
    peaks, _ = find_peaks(mean, prominence=0.3 * np.ptp(mean), distance=2 * reach)
    windows = peaks[:, None] + np.arange(-reach, reach)
    offsets = profiles.take(windows, axis=1, mode="wrap").argmax(axis=2)
    pseudoranges_m = bin_m * (windows[:, 0] + offsets)  # (M, N)

    # The unknown clock adds the same length to them all.
    def misfits_m(unknowns: np.ndarray) -> np.ndarray:
        clock_m, points_m = unknowns[0], unknowns[1:].reshape(-1, 3)
        return (cdist(rx_m, points_m) + clock_m - pseudoranges_m).ravel()

    ahead_m = rx_m.mean(axis=0) + 10 * capture.facing
    start = np.concatenate([[pseudoranges_m.mean() - 10], np.tile(ahead_m, len(peaks))])
    return least_squares(misfits_m, start).x[1:].reshape(-1, 3)


if __name__ == "__main__":
    folder = sys.argv[1] if len(sys.argv) > 1 else "results/own-estimator"
    antennas_m = [[-0.5, -1.5, 0.0], [0.4, -0.5, 0.3], [-0.3, 0.5, 0.2], [0.5, 1.5, -0.2]]
    result = raysim.sweep(
        "paper-los",
        {"mine": locate, "ours": "default"},
        overrides={"transmitter.target.antennas": antennas_m},
        vary={"radio.snr_db": [0, 10, 20]},
        seeds=6,  # enough to see it work; a curve to publish wants 50 or more
        output=folder,
    )
    for row in result.summary:
        print(
            f"{row['radio.snr_db']:3} dB  {row['estimator']}: "
            f"{1e3 * row['rmse_m']:6.2f} mm RMS, {row['failed']} failed "
            f"(bound {1e3 * row['rms_bound_m']:.2f} mm)"
        )
    print(f"The report is {folder}/report.html")
