"""Animate a moving scene, or circle a still view."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from compop.progress import Progress
from raysim.errors import InputError
from raysim.files import written_whole
from raysim.render.drawing import Drawing
from raysim.render.link import gain_scale
from raysim.render.outputs.page import compose_page
from raysim.render.style import styled
from raysim.render.views import draw_scene, scene_focus_m
from raysim.scene.model import Scene
from raysim.simulation.sketch import preview

_FRAME_MS = 100
_DPI = 70
_DURATION_S = 2.0
_FRAMES = 24
_MAX_FRAMES = 1000


def checked_length(duration_s: float | None, frames: int | None, moves: bool) -> tuple[float, int]:
    """The animation's duration and frames, each by default if it is None."""
    if duration_s is not None and not moves:
        raise InputError(
            "a duration is for a scene that moves. Set a velocity_m_s or a trajectory."
        )
    duration_s = _DURATION_S if duration_s is None else duration_s
    frames = _FRAMES if frames is None else frames
    if not 0 < duration_s < np.inf or frames not in range(1, _MAX_FRAMES + 1):
        raise InputError(f"duration_s must be a positive time, and frames from 1 to {_MAX_FRAMES}.")
    return duration_s, int(frames)


def driving_time_s(scene: Scene) -> float | None:
    """Until the devices' trajectories end, or else the objects'. None if none has one to go."""
    antennas = [each.antennas for each in scene.transmitters] + [
        r.antennas for r in scene.receivers
    ]
    ends_s = [each.trajectory.time_s[-1] for each in antennas if each.trajectory]
    ends_s = ends_s or [each.trajectory.time_s[-1] for each in scene.objects if each.trajectory]
    left_s = float(max(ends_s, default=scene.time_s)) - scene.time_s
    return left_s if left_s > 0 else None


def motion(scene: Scene, duration_s: float, frames: int, progress: Progress) -> list[Drawing]:
    """The scene at even times. The camera rides with the receiver, if it then needs less room."""
    times_s, sketches = np.linspace(0, duration_s, frames), []
    for index, time_s in enumerate(times_s):
        progress(f"Tracing frame {index + 1} of {frames}")
        sketches.append(preview(scene.after(time_s)))
    focuses_m = [scene_focus_m(each) for each in sketches]
    riding_m = np.array([each.rx_positions_m.mean(axis=0) for each in sketches])
    around_m = np.vstack([own - at_m for own, at_m in zip(focuses_m, riding_m, strict=True)])
    if np.ptp(np.vstack(focuses_m), axis=0).sum() < np.ptp(around_m, axis=0).sum():
        riding_m, around_m = 0 * riding_m, np.vstack(focuses_m)
    gains_db = np.concatenate([each.ray_gains_db for each in sketches])
    gains = gain_scale(gains_db) if len(gains_db) else None
    drawings = [
        draw_scene(each, around_m + at_m, gains)
        for each, at_m in zip(sketches, riding_m, strict=True)
    ]
    return [
        replace(
            each,
            title=f"{each.title}, {scene.time_s + time_s:.2f} s",
            azimuth_rad=drawings[0].azimuth_rad,
        )
        for each, time_s in zip(drawings, times_s, strict=True)
    ]


def orbit(drawing: Drawing, frames: int) -> list[Drawing]:
    """One turn of the camera, at a steady distance."""
    centre_m = 0.5 * (drawing.focus_m.min(axis=0) + drawing.focus_m.max(axis=0))
    offsets_m = drawing.focus_m - centre_m
    ring = np.exp(2j * np.pi * np.arange(64) / 64) * np.hypot(*offsets_m[:, :2].T).max()
    heights_m = (offsets_m[:, 2].min(), offsets_m[:, 2].max())
    drum_m = centre_m + np.array([[at.real, at.imag, z_m] for at in ring for z_m in heights_m])
    return [
        replace(drawing, focus_m=drum_m, azimuth_rad=drawing.azimuth_rad + turn_rad)
        for turn_rad in 2 * np.pi * np.arange(frames) / frames
    ]


def write_gif(drawings: Sequence[Drawing], path: Path, progress: Progress) -> None:
    """One looping file."""
    images = []
    for index, drawing in enumerate(drawings):
        progress(f"Drawing frame {index + 1} of {len(drawings)}")
        canvas = FigureCanvasAgg(compose_page(drawing, dpi=_DPI))
        with styled():
            canvas.draw()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # One palette for all frames, or flat colours would flicker.
    samples = np.vstack([np.asarray(each) for each in images[:: 1 + len(images) // 6]])
    colours = Image.fromarray(samples).quantize(method=Image.Quantize.MAXCOVERAGE)
    images = [each.quantize(palette=colours, dither=Image.Dither.NONE) for each in images]
    with written_whole(path) as partial:
        images[0].save(partial, save_all=True, append_images=images[1:], duration=_FRAME_MS, loop=0)
