"""Fourier imaging with each way of regridding the aperture (Section V-C)."""

from functools import partial
from typing import get_args

import numpy as np
from matplotlib.figure import Figure

from compop.metrics import hausdorff_m
from compop.published import fourier_image
from compop.published.imaging import THRESHOLD
from compop.published.regridding import Interpolation
from raysim.experiments import curves
from raysim.experiments.ideal import CLOCK_OFFSET_S, IdealLink, grid_places_m
from raysim.experiments.outcome import Findings, Row
from raysim.experiments.trials import DENSE_SIDE
from raysim.render import palette
from raysim.scene.load import load_scene

_JITTER = 0.3  # of a step, either way
_REGULAR = "regular grid, no regridding"
_LOOKS = {
    "linear": {"color": curves.ORANGE, "marker": "D"},
    "spline": {"color": curves.BLUE, "marker": "v"},
    "polynomial": {"color": palette.VIRTUAL, "marker": "o"},
    _REGULAR: {"color": palette.INK, "marker": "x", "linestyle": "--"},
}


def run(quick: bool, seed: int) -> Findings:
    """Image the target of `paper-los` from uneven arrays of several densities."""
    link = IdealLink(load_scene("paper-los").tx_positions_m)
    sides = [14, DENSE_SIDE] if quick else [14, 32, 64, 96, DENSE_SIDE, 192]
    rng, rows, shown_m = np.random.default_rng(seed), list[Row](), {}
    for side in sides:
        places_m = grid_places_m(side)
        jitter_m = rng.uniform(-_JITTER, _JITTER, places_m.shape) / (side - 1)
        regular, uneven = (link.separated(0, p, rng) for p in (places_m, places_m + jitter_m))
        imaged = partial(fourier_image, direction=[0, 1, 0], clock_offset_s=CLOCK_OFFSET_S)
        images = {each: imaged(uneven, interpolation=each) for each in get_args(Interpolation)}
        for name, image in (images | {_REGULAR: imaged(regular)}).items():
            points_m = image.points_m()
            error_m = hausdorff_m(points_m, link.antennas_m)
            case = {"antennas_a_side": side, "series": name, "hausdorff_m": error_m}
            rows.append(case | {"warned_too_sparse": bool(image.faults)})
            if side == DENSE_SIDE:
                shown_m[name] = points_m, error_m

    def draw(figure: Figure) -> None:
        panels = figure.subplot_mosaic("ad;bd;cd", width_ratios=(1, 1.1))
        for letter, name in zip("abc", get_args(Interpolation), strict=True):
            axes, (points_m, error_m) = panels[letter], shown_m[name]
            axes.plot(*points_m.T[:2], ".", color=_LOOKS[name]["color"], markersize=2, alpha=0.5)
            axes.plot(*link.antennas_m.T[:2], ".", color=palette.INK, markersize=2)
            title = f"({letter}) {name.capitalize()}, {DENSE_SIDE} × {DENSE_SIDE}: {error_m:.3f} m"
            curves.label(axes, title, "x (m)" if letter == "c" else "", "y (m)")
            axes.set(xlim=(-2, 2), ylim=(7.25, 8.75), aspect="equal")
        curves.plot_medians(panels["d"], rows, "antennas_a_side", "hausdorff_m", _LOOKS)
        density = "Antennas along each side of 1 m²"
        curves.label(panels["d"], "(d) Against density", density, "Hausdorff distance (m)", "xy")
        curves.tick_at(panels["d"], sides)
        panels["d"].legend(loc="lower left")

    caption = (
        "Fed by the paper's ideal signal model: 200 antennas in view at 8 m and 10 dB, with the "
        f"clock and the direction given, and ν = {THRESHOLD}. Each receive antenna is moved off "
        f"its grid by up to {_JITTER} of a step. Left: the image from above, with the true "
        "antennas in black, and its Hausdorff distance. 14 × 14 is about the paper's 200 "
        "antennas."
    )
    return Findings("Regridding the aperture", caption, rows, draw, height_in=7.4)
