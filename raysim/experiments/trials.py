"""Put both methods to one link under the paper's signal model."""

from collections.abc import Sequence

import numpy as np

import compop
from compop.metrics import hausdorff_m
from compop.published.aperture import frame_toward
from compop.published.chain import VirtualVehicle, assemble, observe
from raysim.arrays import Floats
from raysim.experiments.curves import BOUND, DEFAULT, FAVOURED, PUBLISHED
from raysim.experiments.ideal import IdealLink, grid_places_m, random_places_m
from raysim.experiments.outcome import Row
from raysim.scene.load import load_scene

PAPER_HAUSDORFF_M = 0.355
SIGNATURE_SNR_DB = 120.0
DENSE_SIDE = 128
FAVOURED_SETTINGS = (
    f"each path comes alone, at unit gain, to a 1 m square of {DENSE_SIDE} × {DENSE_SIDE} antennas "
    f"that faces it, with the comb at 10 dB and the signature tones at {SIGNATURE_SNR_DB:g} dB"
)
IDEAL_CAPTION = (
    "Fed by the paper's ideal signal model, since its infinite mirrors would block one another as "
    "panels. At the paper's settings, and for the default method and the bound, all paths arrive "
    "summed and weakened by their length, at 10 dB, on 200 random antennas over 1 m². With its "
    f"assumptions met, {FAVOURED_SETTINGS}. Markers are medians, and bars span the trials."
)
_BEARING_DEG = 10.0  # of the paper's target, from +x
_FACING_DEG = 75.0  # midway between the arrivals of all five mirrors and the direct path


def target_m(quick: bool, distance_m: float = 8.0) -> Floats:
    """(N, 3) the antennas of the paper's target; a fifth of them for a quick run."""
    overrides = {
        "transmitter.target.antennas.count": 40 if quick else 200,
        "transmitter.target.position_m": (distance_m * _level(_BEARING_DEG)).tolist(),
    }
    return load_scene("paper", overrides).tx_positions_m


def observe_separated(link: IdealLink, rng: np.random.Generator) -> list[VirtualVehicle]:
    """Each path as the published method sees it when its assumptions are met."""
    places_m = grid_places_m(DENSE_SIDE)
    return [
        observe(link.separated(path, places_m, rng, signature_snr_db=SIGNATURE_SNR_DB))
        for path in range(len(link.paths))
    ]


def compare(link: IdealLink, seen: Sequence[VirtualVehicle], rng: np.random.Generator) -> list[Row]:
    """One trial of each method, and the bound. `seen` is from `observe_separated`."""
    facing = _level(_BEARING_DEG if len(link.paths) == 1 else _FACING_DEG)
    rx_m = random_places_m(200, rng) @ frame_toward(facing)[:2]
    capture = link.summed(rx_m, facing, rng)
    estimates = {
        PUBLISHED: compop.locate(capture, method="published"),
        FAVOURED: assemble(seen, link.radio.step_hz),
        DEFAULT: compop.locate(capture),
    }
    rows = [scored(name, estimate, link.antennas_m) for name, estimate in estimates.items()]
    return [*rows, {"series": BOUND, "error_m": link.bound_m(rx_m)}]


def scored(series: str, estimate: compop.Estimate, antennas_m: Floats) -> Row:
    """An estimate's Hausdorff distance, and the status of each of its vehicles."""
    return {
        "series": series,
        "error_m": hausdorff_m(estimate.points_m, antennas_m),
        "status": " ".join(each.status for each in estimate.vehicles) or "none",
    }


def _level(azimuth_deg: float) -> Floats:
    return np.array([np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg)), 0.0])
