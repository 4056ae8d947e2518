"""A radar's frame, as power against range and range rate, or range and azimuth."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compop.progress import Progress
from raysim.arrays import Floats
from raysim.channel.waveforms.radar_maps import range_angle_map, range_doppler_map
from raysim.channel.waveforms.recordings import RadarCube, load_recording
from raysim.errors import InputError
from raysim.render.subjects import open_subject
from raysim.scene.model import Scene
from raysim.simulation.simulate import simulate

_SPAN_DB = 70.0
_PADDING = 2


def plot_range_doppler(figure: Figure, radar: RadarCube) -> None:
    """What approaches lies below zero."""
    if radar.cube.shape[2] < 2:
        raise InputError("one chirp shows no Doppler shift. Set radio.chirps higher.")
    ranges_m, rates_m_s, power = range_doppler_map(radar, _PADDING)
    axes = figure.subplots()
    _draw(figure, axes, ranges_m, rates_m_s, power)
    axes.set(title="Range-Doppler map", ylabel="range rate (m/s)")


def plot_range_angle(figure: Figure, radar: RadarCube) -> None:
    """Each beam at the range rate at which it is strongest."""
    ranges_m, azimuths_rad, power = range_angle_map(radar, _PADDING)
    axes = figure.subplots()
    _draw(figure, axes, ranges_m, np.degrees(azimuths_rad), power)
    axes.set(title="Range-angle map", ylabel="azimuth (°), to the left", yticks=range(-90, 91, 30))


MAPS: dict[str, Callable[..., None]] = {
    "range-doppler": plot_range_doppler,
    "range-angle": plot_range_angle,
}


def cube_of(subject: object, progress: Progress) -> RadarCube:
    """The cube itself, that in a file, or that of a radar's scene with seed 0."""
    if isinstance(subject, str | os.PathLike):
        is_a_file = Path(subject).suffix.lower() in (".npz", ".mat")
        subject = load_recording(subject) if is_a_file else open_subject(subject)
    if isinstance(subject, Scene) and subject.radio.waveform == "fmcw":
        progress("Simulating")
        subject = simulate(subject).capture
    if not isinstance(subject, RadarCube):
        raise InputError('a radar\'s map needs a cube, or a scene with waveform = "fmcw".')
    return subject


def _draw(figure: Figure, axes: Axes, ranges_m: Floats, other: Floats, power: Floats) -> None:
    if not power.any():
        raise InputError("there is nothing to plot: no echo lies within the radar's range.")
    level_db = 10 * np.log10(np.maximum(power, np.finfo(float).tiny))
    floor_db = max(level_db.max() - _SPAN_DB, np.median(level_db))
    shown = axes.pcolormesh(ranges_m, other, level_db, cmap="magma", vmin=floor_db, rasterized=True)
    axes.set_xlabel("range (m)")
    figure.colorbar(shown, label="power (dB)", shrink=0.8)
