"""The paper's signal model, summed term by term."""

import numpy as np

from compop import Capture, Mirror
from compop.constants import SPEED_OF_LIGHT_M_S as C

STEP_HZ = 11.72e6
CLOCK_S = 17.3e-9
AHEAD = np.array([0.0, 1.0, 0.0])
HALF_WAVE_M = 2.5e-3


def plane(normal, offset_m):
    return Mirror(np.array(normal) / np.linalg.norm(normal), offset_m)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def grid(side, spacing_m):
    x, z = (np.indices((side, side)).reshape(2, -1) - (side - 1) / 2) * spacing_m
    return np.column_stack([x, 0 * x, z])


def scattered(count, width_m=1.0, depth_m=0.0, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (count, 3)) * [width_m, depth_m, width_m]


def capture_of(
    images_m,
    rx_m,
    *,
    clocks_s=CLOCK_S,
    tones=2,
    step_hz=STEP_HZ,
    snr_db=np.inf,
    signatures=2,
    facing=AHEAD,
    seed=0,
):
    """The sum of (L, N, 3) images, whose first antennas send the signatures."""
    images_m = np.array(images_m, ndmin=3, dtype=float)
    lengths_m = np.linalg.norm(images_m[:, :, None] - rx_m, axis=-1)
    leads_s = np.reshape(clocks_s, (-1, 1, 1)) - lengths_m / C
    comb_hz = 57e9 + step_hz * np.arange(tones)
    signature_hz = 57e9 + step_hz * np.arange(-2 * signatures, 0).reshape(-1, 2)
    comb = sum(np.exp(2j * np.pi * np.outer(s, comb_hz)) for s in leads_s.reshape(-1, len(rx_m)))
    pairs = np.exp(2j * np.pi * leads_s[:, :signatures, :, None] * signature_hz[:, None])
    pairs = pairs.sum(axis=0).transpose(1, 0, 2)
    rng = np.random.default_rng(seed)

    def noisy(clean):
        scale = np.sqrt(np.mean(abs(clean) ** 2) / 2 / 10 ** (snr_db / 10))
        return clean + scale * (rng.normal(size=clean.shape) + 1j * rng.normal(size=clean.shape))

    return Capture(rx_m, comb_hz, noisy(comb), signature_hz, noisy(pairs), facing)
