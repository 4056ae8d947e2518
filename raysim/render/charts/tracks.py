"""Draw tracks against the truth: from above, and their errors and speeds in time."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from compop.estimate import Vehicle
from raysim.arrays import Floats
from raysim.files import written_whole
from raysim.render import palette
from raysim.render.reconstruction import outline_corners_m
from raysim.render.style import styled
from raysim.scene.model import Scene
from raysim.validation.tracked import TrackResult

_OUTLINES = 6  # drawn along a track
_MARGIN_M = 5.0
_LOWEST_M = 0.3  # what is no taller is ground


def save_track_chart(tracked: TrackResult, scene: Scene, path: Path) -> None:
    """One PNG."""
    with styled(), written_whole(path) as partial:
        figure = Figure(figsize=(12, 6), layout="constrained")
        axes = figure.subplot_mosaic([["plan", "error"], ["plan", "speed"]], width_ratios=[3, 2])
        _plan(axes["plan"], tracked, scene)
        _errors(axes["error"], tracked)
        _speeds(axes["speed"], tracked)
        axes["speed"].sharex(axes["error"])
        figure.savefig(partial, format="png", dpi=130)


def _plan(axes: Axes, tracked: TrackResult, scene: Scene) -> None:
    times_s = tracked.tracks.times_s
    true_m = np.array([[v.points_m.mean(axis=0) for v in each.vehicles] for each in tracked.truths])
    receiver_m = np.array([each.rx_positions_m.mean(axis=0) for each in tracked.truths])
    for body in scene.after(float(times_s[0])).objects:
        if np.ptp(body.mesh.vertices_m[:, 2]) > _LOWEST_M:
            plan_m = body.mesh.vertices_m[:, :2]
            hull_m = (
                plan_m[ConvexHull(plan_m, qhull_options="QJ").vertices]
                if len(plan_m) > 3
                else plan_m
            )
            axes.fill(*hull_m.T, facecolor="#e3e6ea", edgecolor=palette.GRID)
    axes.plot(true_m[..., 0], true_m[..., 1], color=palette.INK, linewidth=1, label="truth")
    axes.plot(*receiver_m[:, :2].T, "s", color=palette.RECEIVER, markersize=4, label="receiver")
    shown_m = [true_m.reshape(-1, 3), receiver_m]
    for track in tracked.tracks.tracks:
        for row, vehicle in enumerate(track.vehicles):
            shown_m += _vehicle(axes, vehicle, row % -(-len(track.vehicles) // _OUTLINES) == 0)
    every_m = np.vstack(shown_m)[:, :2]
    low_m, high_m = every_m.min(axis=0) - _MARGIN_M, every_m.max(axis=0) + _MARGIN_M
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), aspect="equal")
    axes.set(
        xlabel="x (m)", ylabel="y (m)", title=f"{scene.name}, with bodies as at {times_s[0]:g} s"
    )
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    axes.legend(once.values(), once, fontsize=8)


def _vehicle(axes: Axes, vehicle: Vehicle, in_full: bool) -> list[Floats]:
    """Gives the points that must be in view."""
    if not len(vehicle.points_m):
        return []
    colour = {"located": palette.ESTIMATE, "ambiguous": palette.AMBIGUOUS}.get(
        vehicle.status, palette.VIRTUAL
    )
    label = vehicle.status.replace("_", " ")
    axes.plot(*vehicle.points_m.mean(axis=0)[:2], "o", color=colour, markersize=4, label=label)
    if vehicle.outline is None:
        return [vehicle.points_m]
    glints_m = [each.glints_m for each in vehicle.panels] + [e.glints_m for e in vehicle.edges]
    for each in glints_m:
        axes.plot(*each[:, :2].T, ".", color=palette.POWER_STOPS[2], markersize=2, label="glints")
    if in_full:
        axes.fill(
            *outline_corners_m(vehicle.outline)[:4, :2].T,
            fill=False,
            edgecolor=colour,
            linewidth=0.7,
        )
    return [vehicle.points_m, *glints_m]


def _errors(axes: Axes, tracked: TrackResult) -> None:
    placed = [each.position_std_m is not None for each in tracked.scores]
    for name, label, style in (
        ("rms_error_m", "RMS error", "o-"),
        ("position_std_m", "stated", "--"),
    ):
        values_m = np.array([getattr(each, name) for each in tracked.scores], float)
        values_mm = np.where(placed, 1e3 * values_m, np.nan)
        axes.plot(
            tracked.tracks.times_s,
            values_mm,
            style,
            color=palette.ESTIMATE,
            markersize=3,
            label=label,
        )
    axes.set(ylabel="mm", title="Antennas", ylim=(0, None))
    axes.legend(fontsize=8)


def _speeds(axes: Axes, tracked: TrackResult) -> None:
    true_m_s = np.linalg.norm(tracked.true_velocities_m_s, axis=2)
    axes.plot(tracked.tracks.times_s, true_m_s, color=palette.INK, linewidth=1)
    for track in tracked.tracks.tracks:
        speeds_m_s = [
            np.nan if v.velocity_m_s is None else np.linalg.norm(v.velocity_m_s)
            for v in track.vehicles
        ]
        axes.plot(track.times_s, np.array(speeds_m_s), "o", color=palette.ESTIMATE, markersize=3)
    low_m_s, high_m_s = axes.get_ylim()
    axes.set(xlabel="time (s)", ylabel="m/s", title="Speed", ylim=(low_m_s - 0.1, high_m_s + 0.1))
