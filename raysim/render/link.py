"""Draw the radios and the rays between them."""

from collections.abc import Iterator

import numpy as np

from raysim.arrays import Floats
from raysim.render import palette
from raysim.render.drawing import Dots, Item, Label, Lines, Scale, dashes, segments_of
from raysim.render.shapes import cross_mark
from raysim.simulation.sketch import Sketch
from raysim.tracing.kinds import DIFFRACTION, KIND_NAMES, RADIATION, SCATTERING


def transmitters_of(sketch: Sketch) -> list[Floats]:
    """Each transmitter's antennas."""
    return np.split(sketch.tx_positions_m, np.cumsum(sketch.tx_counts)[:-1])


def above(points_m: Floats) -> Floats:
    """(3,) the place for a label: over the middle of the points."""
    return np.array([*points_m[:, :2].mean(axis=0), points_m[:, 2].max()])


def dot_size_px(count: int, usual_px: float) -> float:
    """Larger for a few points and smaller for thousands."""
    return float(usual_px * np.clip((200 / max(count, 1)) ** 0.2, 0.5, 2.0))


def draw_radios(sketch: Sketch) -> Iterator[Item | Label]:
    """The antennas, with each device's name."""
    rx_m, tx_m = sketch.rx_positions_m, sketch.tx_positions_m
    yield Dots(rx_m, dot_size_px(len(rx_m), 4), name="receive antennas", colour=palette.RECEIVER)
    yield Dots(tx_m, dot_size_px(len(tx_m), 3.5), name="transmit antennas", colour=palette.INK)
    for name, antennas_m in zip(sketch.rx_names, np.split(rx_m, sketch.rx_firsts[1:]), strict=True):
        if name not in sketch.tx_names:
            yield Label(str(name), above(antennas_m), palette.RECEIVER)
    for name, antennas_m in zip(sketch.tx_names, transmitters_of(sketch), strict=True):
        yield Label(str(name), above(antennas_m))


def gain_scale(gains_db: Floats) -> Scale:
    """Whole decibels around the gains."""
    high_db = np.ceil(gains_db.max())
    low_db = min(np.floor(gains_db.min()), high_db - 6)
    return Scale("path gain (dB)", "gain_db", palette.POWER_STOPS, float(low_db), float(high_db))


def draw_rays(sketch: Sketch, span_m: float, scale: Scale | None = None) -> Iterator[Item | Label]:
    """The rays by power, their turns by kind, and each blocked direct path up to what stops it."""
    if len(sketch.ray_counts):
        yield Lines(
            np.concatenate([segments_of(each) for each in sketch.rays_m]),
            1.3 if len(sketch.ray_counts) > 15 else 2.0,
            name="rays",
            scale=scale or gain_scale(sketch.ray_gains_db),
            values=np.repeat(sketch.ray_gains_db, sketch.ray_counts - 1),
        )
    for kind, colour in zip((DIFFRACTION, SCATTERING, RADIATION), palette.TURNS, strict=True):
        if (own := sketch.turn_kinds == kind).any():
            yield Dots(sketch.turns_m[own], 5, name=KIND_NAMES[kind], colour=colour)
    for receiver_m, stop_m, transmitter_m in sketch.blocked_links_m:
        along = (transmitter_m - receiver_m) / np.linalg.norm(transmitter_m - receiver_m)
        mark_m = cross_mark(stop_m - 0.002 * span_m * along, along, 0.018 * span_m)
        line_m = dashes(receiver_m, transmitter_m, 0.015 * span_m)
        yield Lines(line_m, 2.2, name="direct path, blocked", colour=palette.INK)
        yield Lines(mark_m, 3.0, name="direct path, blocked", colour=palette.BLOCKED)
        yield Label("blocked", stop_m + np.array([0, 0, 0.01 * span_m]), palette.BLOCKED)
