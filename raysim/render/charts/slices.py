"""Cuts through the volume in which a capture is imaged."""

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from compop.capture import Capture
from raysim.arrays import Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.errors import InputError
from raysim.render.drawing import plane_axes
from raysim.validation.run import Result

_OVERSAMPLING = 16
_PIXELS = 24_000  # in one cut
_MAX_ANTENNAS = 1024  # a larger array is thinned at random, which makes no grating lobes
_RANGE_DB = 15.0
_MARK = "#5ce1e6"
_AXIS_NAMES = ("range from the array (m)", "across (m)", "up (m)")


def back_project(capture: Capture, points_m: Floats, clock_offset_s: float) -> Floats:
    """(P,) the matched filter's magnitude: a lone source's amplitude, where it stands."""
    tones = len(capture.frequencies_hz)
    bins, middle = _OVERSAMPLING * tones, tones // 2
    rows = np.random.default_rng(0).permutation(len(capture.samples))[:_MAX_ANTENNAS]
    total = np.zeros(len(points_m), dtype=np.complex128)
    for antenna_m, samples in zip(capture.rx_positions_m[rows], capture.samples[rows], strict=True):
        # About the middle tone a profile turns slowly, so that it can be interpolated.
        profile = fft.ifft(np.roll(np.pad(samples, (0, bins - tones)), -middle)) * _OVERSAMPLING
        delay_s = np.linalg.norm(points_m - antenna_m, axis=1) / SPEED_OF_LIGHT_M_S - clock_offset_s
        place = delay_s * capture.step_hz % 1 * bins
        echo = np.interp(place, np.arange(bins + 1), np.append(profile, profile[0]))
        total += echo * np.exp(2j * np.pi * capture.frequencies_hz[middle] * delay_s)
    return np.abs(total) / len(rows)


def plot_slices(figure: Figure, result: Result) -> None:
    """Three cuts through the brightest point of the fullest virtual image."""
    capture = result.capture
    if len(capture.frequencies_hz) < 2:
        raise InputError("one tone gives no range, and so no image. Set radio.tones higher.")
    points_m, clock_s, kind = _fullest_image(result)
    through_m = points_m[np.argmax(back_project(capture, points_m, clock_s))]
    centre_m = capture.rx_positions_m.mean(axis=0)
    along = (through_m - centre_m) / np.linalg.norm(through_m - centre_m)
    axes = np.array([along, *plane_axes(along)])
    local_m, cut_m = (points_m - centre_m) @ axes.T, (through_m - centre_m) @ axes.T
    box_m = np.array([local_m.min(axis=0) - 0.3, local_m.max(axis=0) + 0.3])
    true_m = np.vstack(
        [np.empty((0, 3)), *(r.images_m for each in result.truth.vehicles for r in each.routes)]
    )
    true_m = (true_m - centre_m) @ axes.T
    cell_m = SPEED_OF_LIGHT_M_S / (2 * np.ptp(capture.frequencies_hz))
    size_m = np.ptp(box_m, axis=0)
    mosaic = figure.subplot_mosaic("T.;SF", width_ratios=size_m[:2], height_ratios=size_m[1:])
    panels = list(mosaic.values())
    for panel, (first, second, fixed) in zip(
        panels, [(0, 1, 2), (0, 2, 1), (1, 2, 0)], strict=True
    ):
        grid_m = _grid_m(box_m, first, second, cut_m)
        image = back_project(capture, centre_m + grid_m.reshape(-1, 3) @ axes, clock_s)
        level_db = 20 * np.log10(np.maximum(image / image.max(), 1e-6)).reshape(grid_m.shape[:2])
        shown = panel.pcolormesh(
            *(grid_m[..., axis] for axis in (first, second)),
            level_db,
            cmap="magma",
            vmin=-_RANGE_DB,
            vmax=0,
            rasterized=True,
        )
        near_m = true_m[np.abs(true_m[:, fixed] - cut_m[fixed]) < cell_m / 2]
        marks = panel.scatter(near_m[:, first], near_m[:, second], 90, "none", edgecolors=_MARK)
        panel.set(xlim=box_m[:, first], xlabel=_AXIS_NAMES[first], aspect="equal")
        panel.set(ylim=box_m[:, second], ylabel=_AXIS_NAMES[second])
    figure.colorbar(shown, ax=panels, label="level below the cut's peak (dB)", shrink=0.6)
    figure.legend([marks], ["true sources in the cut"], loc="outside lower right")
    figure.suptitle(f"{result.sketch.name}: back-projection, through one {kind} source")


def _fullest_image(result: Result) -> tuple[Floats, float, str]:
    """Its points and clock: as estimated, or else the true ones."""
    images = [
        (points_m, vehicle.clock_offset_s, "estimated")
        for vehicle in result.estimate.vehicles
        for points_m in [each.points_m for each in vehicle.virtual_images] or [vehicle.points_m]
        if vehicle.clock_offset_s is not None and len(points_m)
    ] or [
        (route.images_m, vehicle.clock_offset_s, "true")
        for vehicle in result.truth.vehicles
        for route in vehicle.routes[:1]
    ]
    if not images:
        raise InputError("there is nothing to plot: no path reaches the receiver.")
    return max(images, key=lambda image: len(image[0]))


def _grid_m(box_m: Floats, first: int, second: int, through_m: Floats) -> Floats:
    size_m = np.ptp(box_m, axis=0)
    step_m = np.sqrt(size_m[first] * size_m[second] / _PIXELS)
    rows_m, columns_m = (np.arange(box_m[0, at], box_m[1, at], step_m) for at in (second, first))
    grid_m = np.tile(through_m, (len(rows_m), len(columns_m), 1))
    grid_m[..., first], grid_m[..., second] = columns_m, rows_m[:, None]
    return grid_m
