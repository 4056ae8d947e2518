"""Hausdorff distance against the target's range (Section V-D)."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from raysim.experiments import curves, trials
from raysim.experiments.ideal import MIRRORS, IdealLink
from raysim.experiments.outcome import Findings

_LINKS = {"direct path": (None,), "three mirrors": MIRRORS[:3]}


def run(quick: bool, seed: int) -> Findings:
    """Move the target along its bearing, with the mirrors fixed."""
    distances_m, repeats = ([8.0, 16.0], 1) if quick else ([6.0, 8.0, 12.0, 16.0, 20.0], 3)
    rng, rows = np.random.default_rng(seed), []
    for name, distance_m, trial in product(_LINKS, distances_m, range(repeats)):
        link = IdealLink(trials.target_m(quick, distance_m), _LINKS[name])
        case = {"paths": name, "distance_m": distance_m, "trial": trial}
        rows += [
            case | row for row in trials.compare(link, trials.observe_separated(link, rng), rng)
        ]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, letter, name in zip(panels, "ab", _LINKS, strict=True):
            curves.plot_medians(axes, curves.where(rows, paths=name), "distance_m", "error_m")
            axes.axhline(trials.PAPER_HAUSDORFF_M, label="the paper's 0.355 m", **curves.GUIDE)
            title = f"({letter}) {name.capitalize()}"
            curves.label(axes, title, "Distance to the target (m)", "Hausdorff distance (m)", "y")
            curves.tick_at(axes, distances_m)
        panels[1].legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9)

    caption = f"{trials.IDEAL_CAPTION} Target antennas: {len(link.antennas_m)}. Trials: {repeats}."
    return Findings("Error against distance", caption, rows, draw)
