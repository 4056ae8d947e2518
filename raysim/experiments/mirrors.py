"""More mirrors, the direct path, and both together (Section V-E)."""

import numpy as np
from matplotlib.figure import Figure

from raysim.experiments import curves, trials
from raysim.experiments.ideal import MIRRORS, IdealLink
from raysim.experiments.outcome import Findings

_PATHS = (None, *MIRRORS)
_CASES = {  # rows of _PATHS
    "3 mirrors": (1, 2, 3),
    "4 mirrors": (1, 2, 3, 4),
    "5 mirrors": (1, 2, 3, 4, 5),
    "direct + 2 mirrors": (0, 1, 2),
    "direct + 3 mirrors": (0, 1, 2, 3),
    "direct": (0,),
}


def run(quick: bool, seed: int) -> Findings:
    """Hear the target at 8 m along each set of paths."""
    antennas_m, repeats = trials.target_m(quick), 1 if quick else 3
    rng, rows = np.random.default_rng(seed), []
    for trial in range(repeats):
        seen = trials.observe_separated(IdealLink(antennas_m, _PATHS), rng)
        for name, used in _CASES.items():
            link = IdealLink(antennas_m, [_PATHS[path] for path in used])
            compared = trials.compare(link, [seen[path] for path in used], rng)
            rows += [{"paths": name, "trial": trial} | row for row in compared]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        looks = {name: look | {"linestyle": ""} for name, look in curves.LOOKS.items()}
        looks[curves.BOUND] |= {"marker": "x"}
        curves.plot_medians(axes, rows, "paths", "error_m", looks)
        axes.axhline(trials.PAPER_HAUSDORFF_M, label="the paper's 0.355 m", **curves.GUIDE)
        curves.label(axes, "", "Paths from the target at 8 m", "Hausdorff distance (m)", "y")
        axes.margins(x=0.08)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9)

    caption = (
        f"{trials.IDEAL_CAPTION} Target antennas: {len(antennas_m)}. Trials: {repeats}. Mirrors 4 "
        "and 5 are y = 8 − 0.6x and y = 1.8x + 6.4."
    )
    return Findings("Error against the paths that arrive", caption, rows, draw)
