"""Flat charts: power against delay and against angle, and the errors of an estimate."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compop.metrics import point_errors_m
from compop.terminal import counted
from raysim.arrays import Floats, Ints
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.errors import InputError
from raysim.render import palette
from raysim.render.reconstruction import error_scale
from raysim.tracing.paths import Paths
from raysim.validation.run import Result

_RANGE_DB = 40.0
_FEW_ARRIVALS = 150
_OUTLYING = 10  # times the median error: a linear axis would then show nothing of the rest
_BOUNCE_COLOURS = ("#0b5fd6", "#f0602b", "#00997a", "#8a4fd3", "#6b7480")


class Arrivals(NamedTuple):
    """Waves at the receiver, each with its share of the mean power."""

    delay_s: Floats
    azimuth_rad: Floats
    elevation_rad: Floats
    power: Floats
    bounces: Ints
    unit: str
    resolution_s: float


def path_arrivals(paths: Paths) -> Arrivals:
    """Every path, with power as the mean over all pairs of antennas."""
    pairs = len(paths.tx_positions_m) * len(paths.rx_positions_m)
    angles_rad = paths.arrival_azimuth_rad, paths.arrival_elevation_rad
    power, resolution_s = np.abs(paths.gain) ** 2 / pairs, 1 / (2 * paths.half_band_hz)
    unit = "mean gain of a pair (dB)"
    return _checked(Arrivals(paths.delay_s, *angles_rad, power, paths.bounces, unit, resolution_s))


def true_arrivals(result: Result) -> Arrivals:
    """Every true virtual source, seen from the middle of the array."""
    routes = [route for vehicle in result.truth.vehicles for route in vehicle.routes]
    offsets_m = np.vstack([np.empty((0, 3)), *(each.images_m for each in routes)])
    x, y, z = (offsets_m - result.truth.rx_positions_m.mean(axis=0)).T
    power, unit = 10 ** (np.concatenate([[], *(each.snr_db for each in routes)]) / 10), "SNR (dB)"
    if not np.isfinite(power).all():
        raise InputError("a result with no noise has no SNR to plot. Plot the scene itself.")
    bounces = np.repeat([len(each.mirrors) for each in routes], [len(r.snr_db) for r in routes])
    delay_s = np.sqrt(x**2 + y**2 + z**2) / SPEED_OF_LIGHT_M_S
    angles_rad = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    resolution_s = 1 / (result.truth.step_hz * len(result.capture.frequencies_hz))
    return _checked(Arrivals(delay_s, *angles_rad, power, bounces, unit, resolution_s))


def plot_delays(figure: Figure, arrivals: Arrivals) -> None:
    """The power-delay profile, in bins as wide as the band resolves."""
    delay_ns, axes = 1e9 * arrivals.delay_s, figure.subplots()
    # Clutter's faint tail runs on far beyond what the chart's range can show.
    powers, bounds_ns = np.histogram(delay_ns, 600, weights=arrivals.power)
    last = np.flatnonzero(powers >= powers.max() * 10 ** (-_RANGE_DB / 10))[-1]
    first_ns, last_ns = delay_ns.min(), min(bounds_ns[last + 1], delay_ns.max())
    span_ns = max(last_ns - first_ns, 0.2 * last_ns)
    step_ns = np.clip(1e9 * arrivals.resolution_s, span_ns / 600, span_ns / 40)
    edges_ns = np.arange(first_ns - 0.2 * span_ns, last_ns + 0.3 * span_ns, step_ns)
    top_db = _decibels(np.histogram(delay_ns, edges_ns, weights=arrivals.power)[0]).max() + 3
    for bounces in np.unique(arrivals.bounces):
        own, colour = arrivals.bounces == bounces, _BOUNCE_COLOURS[min(bounces, 4)]
        level_db = _decibels(np.histogram(delay_ns[own], edges_ns, weights=arrivals.power[own])[0])
        axes.stairs(
            np.maximum(level_db, top_db - _RANGE_DB),
            edges_ns,
            baseline=top_db - _RANGE_DB,
            fill=True,
            facecolor=(colour, 0.18),
            edgecolor=colour,
            linewidth=1.2,
            label=counted(int(bounces), "bounce") if bounces else "direct",
        )
    mean_ns = np.average(delay_ns, weights=arrivals.power)
    spread_ns = np.sqrt(np.average((delay_ns - mean_ns) ** 2, weights=arrivals.power))
    axes.set_title(f"Power-delay profile: mean {mean_ns:.3g} ns, RMS spread {spread_ns:.3g} ns")
    axes.set(xlabel=f"delay (ns), in bins of {step_ns:.2g} ns", xlim=edges_ns[[0, -1]])
    axes.set(ylabel=arrivals.unit, ylim=(top_db - _RANGE_DB, top_db))
    axes.grid(alpha=0.3)
    axes.legend()


def plot_angles(figure: Figure, arrivals: Arrivals) -> None:
    """Power by direction of arrival, as the receiver would see it."""
    mean_rad = np.angle(np.sum(arrivals.power * np.exp(1j * arrivals.azimuth_rad)))
    azimuth_deg = np.degrees(mean_rad + np.angle(np.exp(1j * (arrivals.azimuth_rad - mean_rad))))
    elevation_deg = np.degrees(arrivals.elevation_rad)
    span_deg = max(np.ptp(azimuth_deg), 2 * np.ptp(elevation_deg), 20.0)
    half_bins = 82 if len(arrivals.power) > _FEW_ARRIVALS else 36  # a few need larger marks
    step_deg = span_deg / (1.8 * half_bins)
    edges_deg = [
        (each.min() + each.max()) / 2 + step_deg * (np.arange(-count, count) + 0.5)
        for each, count in ((azimuth_deg, half_bins), (elevation_deg, half_bins // 2 + 1))
    ]
    power = np.histogram2d(azimuth_deg, elevation_deg, edges_deg, weights=arrivals.power)[0]
    axes, level_db = figure.subplots(), _decibels(power)
    floor_db = level_db.max() - _RANGE_DB
    heard_db = np.ma.masked_less(level_db.T, floor_db)
    shown = axes.pcolormesh(*edges_deg, heard_db, cmap="magma_r", vmin=floor_db, rasterized=True)
    axes.grid(alpha=0.3)
    axes.set(xlabel="azimuth of arrival (°)", ylabel="elevation (°)", aspect="equal")
    axes.set_title(f"Angle spectrum, in bins of {step_deg:.2g}°")
    axes.invert_xaxis()  # azimuth grows to the left
    figure.colorbar(shown, label=arrivals.unit, shrink=0.8)


def plot_errors(axes: Axes, result: Result) -> None:
    """The spread of the points' errors, beside the deviation that the estimate states."""
    errors_m = point_errors_m(result.estimate.points_m, result.truth.points_m)
    scale, per_m = error_scale(errors_m)
    axes.ecdf(per_m * errors_m, color=palette.ESTIMATE, linewidth=2)
    if (stated_m := result.score.position_std_m) is not None:
        line = {"color": palette.INK, "linestyle": "--", "linewidth": 1}
        axes.axvline(per_m * stated_m, label="stated deviation", **line)  # type: ignore[arg-type]
        axes.legend(fontsize=8, loc="best", handlelength=1.6)
    counts = f"{result.score.missed_points} missed, {result.score.false_points} false"
    counts += f"; cut-off {result.score.cutoff_m:g} m"
    axes.set_title(f"{counted(len(errors_m), 'point')}: {counts}", size=9.5)
    axes.set_xlabel(scale.title, size=9)
    axes.set_ylabel("share within", size=9)
    if errors_m.max() > _OUTLYING * np.median(errors_m) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    else:
        axes.set_xlim(left=0)
    axes.tick_params(labelsize=8)


def _checked(arrivals: Arrivals) -> Arrivals:
    if not arrivals.power.any():
        raise InputError("there is nothing to plot: no path reaches the receiver.")
    return arrivals


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-300))
