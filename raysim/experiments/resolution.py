"""The point spread of Fourier imaging, against the formulas of Section III-C."""

import numpy as np
from matplotlib.figure import Figure

from compop.analysis import azimuth_resolution_m, range_resolution_m
from compop.published import FourierImage, fourier_image
from raysim.arrays import Floats
from raysim.experiments import curves
from raysim.experiments.curves import where
from raysim.experiments.outcome import Findings, Row
from raysim.scene.load import load_scene
from raysim.scene.model import Radio
from raysim.simulation.simulate import simulate

_ACROSS, _ALONG = 0, 2  # axes of an image
_UPSAMPLING = 64
_LOOKS = {
    "measured": curves.LOOKS[curves.FAVOURED] | {"linestyle": ""},
    "formula": curves.LOOKS[curves.BOUND],
}


def run(quick: bool, seed: int) -> Findings:
    """Image one antenna, and find the first null on each side of its peak."""
    side = 64 if quick else 128
    ranges_m = [8.0, 16.0] if quick else [4.0, 8.0, 12.0, 16.0, 20.0]
    tone_counts = [64, 256] if quick else [64, 96, 128, 192, 256, 512]
    rows: list[Row] = []
    for axis, range_m, tones in [
        *((_ACROSS, each, 256) for each in ranges_m),
        *((_ALONG, 8.0, each) for each in tone_counts),
    ]:
        radio = Radio(tones=tones)
        band_hz = radio.stop_hz - radio.start_hz
        across_m = azimuth_resolution_m(radio.centre_hz, range_m, 1.0)
        widths_m = {
            "formula": float(across_m if axis == _ACROSS else range_resolution_m(band_hz)),
            "measured": first_null_m(*point_spread(_image(range_m, tones, side, seed), axis)),
        }
        case = {"axis": "azimuth" if axis == _ACROSS else "range", "range_m": range_m}
        case |= {"bandwidth_ghz": band_hz / 1e9}
        rows += [case | {"series": name, "resolution_m": w} for name, w in widths_m.items()]
    typical = _image(8.0, 256, side, seed)

    def draw(figure: Figure) -> None:
        cuts, trends = figure.subplots(2, 2)
        for column, (axis, name) in enumerate([(_ACROSS, "azimuth"), (_ALONG, "range")]):
            own = where(rows, axis=name, series="formula", range_m=8.0)
            formula_m = min(own, key=lambda row: abs(row["bandwidth_ghz"] - 3))["resolution_m"]
            offsets_m, magnitude = point_spread(typical, axis)
            axes = cuts[column]
            axes.plot(100 * offsets_m, 20 * np.log10(magnitude), color=curves.ORANGE)
            for sign in (-1, 1):
                axes.axvline(100 * sign * formula_m, **_LOOKS["formula"])
            axes.set(xlim=(-300 * formula_m, 300 * formula_m), ylim=(-40, 2))
            title = f"({'ab'[column]}) Point spread in {name}, at 8 m and 3 GHz"
            curves.label(axes, title, "Distance from the peak (cm)", "Magnitude (dB)")
            x = "range_m" if axis == _ACROSS else "bandwidth_ghz"
            curves.plot_medians(
                trends[column], where(rows, axis=name), x, "resolution_m", _LOOKS, 100
            )
            trends[column].legend()
        curves.label(trends[0], "(c) Azimuth resolution", "Range (m)", "First null (cm)")
        curves.label(trends[1], "(d) Range resolution", "Bandwidth (GHz)", "First null (cm)")

    caption = (
        f"Fed by the ray tracer: one antenna in view of a {side} × {side} array over 1 m², at 10 "
        "dB, imaged by the published method with its clock given. The dashed lines are the "
        "paper's formulas: c√(4R² + D²) / (2 f D) in azimuth, and c / B in range."
    )
    return Findings("Resolution", caption, rows, draw, height_in=7.4)


def _image(range_m: float, tones: int, side: int, seed: int) -> FourierImage:
    array = {"layout": "grid", "rows": side, "columns": side, "size_m": [1.0, 1.0]}
    scene = {
        "radio": {"tones": tones, "snr_db": 10},
        "propagation": {"model": "mirror"},
        "transmitter": [{"name": "point", "antennas": [[range_m, 0.0, 0.0]]}],
        "receiver": {"antennas": array},
    }
    return fourier_image(simulate(load_scene(scene), seed).capture, [1, 0, 0], 0.0)


def point_spread(image: FourierImage, axis: int) -> tuple[Floats, Floats]:
    """The offsets from the peak along one axis, and the magnitude there, finely interpolated."""
    peak = np.unravel_index(np.argmax(np.abs(image.spectrum)), image.spectrum.shape)
    line = image.spectrum[tuple(slice(None) if a == axis else at for a, at in enumerate(peak))]
    magnitude = np.abs(np.fft.ifft(np.fft.fft(line), _UPSAMPLING * len(line)))
    step_m = np.diff(image.coordinates_m[axis]).mean() / _UPSAMPLING
    middle = len(magnitude) // 2
    centred = np.roll(magnitude, middle - np.argmax(magnitude))
    return step_m * (np.arange(len(centred)) - middle), centred / centred.max()


def first_null_m(offsets_m: Floats, magnitude: Floats) -> float:
    """Half the distance between the first minima on each side of the peak."""
    peak = np.argmax(magnitude)
    right = peak + np.argmax(np.diff(magnitude[peak:]) > 0)
    left = peak - np.argmax(np.diff(magnitude[peak::-1]) > 0)
    return float(offsets_m[right] - offsets_m[left]) / 2
