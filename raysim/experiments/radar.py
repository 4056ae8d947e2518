"""COMPOP against a MIMO radar, under one noise floor (Sections III-D and V-F)."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

import compop
from compop.analysis import compop_direct_gain
from compop.metrics import hausdorff_m
from compop.published import fourier_image
from raysim.arrays import Floats
from raysim.experiments import curves, ideal, trials
from raysim.experiments.curves import BOUND, DEFAULT, FAVOURED, PUBLISHED, where
from raysim.experiments.mimo_radar import MimoRadar
from raysim.experiments.outcome import Findings, Row
from raysim.scene.load import load_scene
from raysim.scene.model import Radio
from raysim.simulation.simulate import simulate
from raysim.validation.bound import position_bound_m

_RADIO = Radio()
_NOISE_POWER = float(compop_direct_gain(_RADIO.centre_hz, 8.0)) / 10  # over the power sent
_PATCH_M = 0.15
_SLOPE_VARIANCE = 0.1
_RADAR, _COMPOP = "MIMO radar", "COMPOP"
_LOOKS = curves.LOOKS | {
    _RADAR: {"color": curves.BLUE, "marker": "v"},
    _COMPOP: curves.LOOKS[DEFAULT],
}


def run(quick: bool, seed: int) -> Findings:
    """Image the rear of a car, which the radar can see whole, out to the radar's greatest range."""
    ranges_m, repeats = ([6.0, 12.0], 1) if quick else ([4.0, 5.0, 6.5, 8.0, 10.0, 12.0], 3)
    rng, rows = np.random.default_rng(seed), list[Row]()
    for range_m, trial in product(ranges_m, range(repeats)):
        points_m = _rear_m(range_m, rng)
        measured = [_radar(points_m, rng), *_compop(points_m, range_m, seed + trial, rng)]
        rows += [{"range_m": range_m, "trial": trial} | row for row in measured]

    def draw(figure: Figure) -> None:
        power, error = figure.subplots(1, 2)
        heard = where(rows, series=_RADAR) + [
            r | {"series": _COMPOP} for r in where(rows, series=DEFAULT)
        ]
        curves.plot_medians(power, heard, "range_m", "snr_db", _LOOKS)
        for name, exponent in ((_COMPOP, 2), (_RADAR, 4)):
            first_db = np.median(
                [r["snr_db"] for r in where(heard, series=name, range_m=ranges_m[0])]
            )
            law_db = first_db - 10 * exponent * np.log10(np.divide(ranges_m, ranges_m[0]))
            power.plot(ranges_m, law_db, label="1/R² and 1/R⁴" * (exponent == 4), **curves.GUIDE)
        curves.label(power, "(a) Received power", "Range (m)", "SNR at one antenna (dB)", "x")
        curves.plot_medians(error, rows, "range_m", "error_m", _LOOKS)
        curves.label(error, "(b) Error", "Range (m)", "Hausdorff distance (m)", "xy")
        for axes in (power, error):
            curves.tick_at(axes, ranges_m)
            curves.legend_below(axes, columns=2)

    caption = (
        "The same band, 1 m aperture, total transmit power and noise floor, at which COMPOP has "
        "10 dB at 8 m. The target is a 1.8 m × 0.6 m face of 48 patches, each with an antenna. "
        "The radar, 128 + 128 elements in a cross, is fed by the paper's cross-section (s² = "
        f"{_SLOPE_VARIANCE}) times a patch's area, and back-projects; its SNR sums its "
        "transmitters. COMPOP on 200 random antennas is fed by the ray tracer. With its "
        "assumptions met, the published method is fed by the ideal signal model on 128 × 128 "
        "antennas, and given the clock. Markers are medians, and bars span the trials. Trials: "
        f"{repeats}."
    )
    return Findings("COMPOP against MIMO radar", caption, rows, draw, height_in=6.4)


def _rear_m(range_m: float, rng: np.random.Generator) -> Floats:
    """(48, 3) a point in each patch of an upright face that looks at the origin."""
    x, z = np.indices((12, 4)).reshape(2, -1) - np.array([[5.5], [1.5]])
    cells = np.column_stack([x, np.zeros(len(x)), z]) + rng.uniform(-0.25, 0.25, (len(x), 3))
    return _PATCH_M * cells + np.array([0, range_m, 0])


def _radar(points_m: Floats, rng: np.random.Generator) -> Row:
    radar = MimoRadar(_RADIO.frequencies_hz)
    echoes = radar.echoes(points_m, np.array([[0.0, -1.0, 0.0]]), _PATCH_M**2, _SLOPE_VARIANCE)
    snr = radar.elements * float(np.mean(np.abs(echoes) ** 2)) / _NOISE_POWER
    found_m = radar.locate(echoes + ideal.noise(echoes.shape, _NOISE_POWER, rng))
    return {
        "series": _RADAR,
        "snr_db": 10 * np.log10(snr),
        "error_m": hausdorff_m(found_m, points_m),
    }


def _compop(points_m: Floats, range_m: float, seed: int, rng: np.random.Generator) -> list[Row]:
    snr_db = float(10 * np.log10(compop_direct_gain(_RADIO.centre_hz, range_m) / _NOISE_POWER))
    target = {"transmitter.target.antennas": points_m, "transmitter.target.position_m": [0, 0, 0]}
    capture, truth = simulate(load_scene("paper-los", target | {"radio.snr_db": snr_db}), seed)
    places_m = ideal.grid_places_m(trials.DENSE_SIDE)
    dense = ideal.IdealLink(points_m).separated(0, places_m, rng, snr_db=snr_db)
    imaged_m = fourier_image(dense, [0, 1, 0], ideal.CLOCK_OFFSET_S).points_m()
    rows = [
        trials.scored(PUBLISHED, compop.locate(capture, method="published"), points_m),
        {"series": FAVOURED, "error_m": hausdorff_m(imaged_m, points_m)},
        trials.scored(DEFAULT, compop.locate(capture), points_m),
        {"series": BOUND, "error_m": position_bound_m(truth, capture.frequencies_hz)},
    ]
    return [row | {"snr_db": snr_db} for row in rows]
