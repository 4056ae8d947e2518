"""Charts of a table from `raysim.channel`."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from raysim.errors import InputError
from raysim.render import palette

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_LINKS = 10  # that colours can tell apart
_PANELS = (
    ("delay_spread_s", 1e9, "RMS delay spread (ns)"),
    ("k_factor_db", 1, "K-factor (dB)"),
    ("arrival_azimuth_spread_deg", 1, "azimuth spread of arrival (°)"),
    ("doppler_spread_hz", 1, "Doppler spread (Hz)"),
)


def plot_channel(figure: Figure, table: "DataFrame") -> None:
    """Path loss above four spreads: against time, or against distance if there is one time."""
    if "path_loss_db" not in table:
        raise InputError("this table has no path_loss_db. Give one from raysim.channel.")
    if not np.isfinite(table["path_loss_db"]).any():
        raise InputError("there is nothing to plot: no path reaches a receiver.")
    over_time = table["time_s"].nunique() > 1
    along, line = ("time_s", "-") if over_time else ("distance_m", "")
    grid = figure.add_gridspec(3, 2, height_ratios=[1.7, 1, 1])
    top = figure.add_subplot(grid[0, :])
    lower = [figure.add_subplot(grid[1 + n // 2, n % 2], sharex=top) for n in range(len(_PANELS))]
    links = table.groupby(["transmitter", "receiver"], sort=False, observed=True)
    for index, ((sender, listener), rows) in enumerate(links):
        look = {"color": f"C{index}", "linestyle": line, "linewidth": 1.2}
        label = f"{sender} → {listener}" if links.ngroups <= _MOST_LINKS else None
        top.plot(rows[along], rows["path_loss_db"], label=label, **look)  # type: ignore[arg-type]
        _mark_sight(top, rows, along, f"C{index}")
        top.plot(rows[along], rows["free_space_loss_db"], ":" if over_time else "_", c=f"C{index}")
        for axes, (key, scale, _) in zip(lower, _PANELS, strict=True):
            axes.plot(rows[along], scale * rows[key], marker=".", markersize=4, **look)  # type: ignore[arg-type]
    ink = palette.FAINT_INK
    keys = [
        Line2D([], [], c=ink, ls="", marker="o", markersize=4, label="line of sight"),
        Line2D([], [], c=ink, ls="", marker="o", markersize=4, mfc="white", label="in shadow"),
        Line2D([], [], c=ink, ls=":", label="free space, isotropic antennas"),
    ]
    if np.isinf(table["path_loss_db"]).any():
        keys.append(Line2D([], [], c=ink, ls="", marker="x", markersize=4, label="no path"))
    figure.legend(
        handles=top.get_legend_handles_labels()[0] + keys, loc="outside upper center", ncols=5
    )
    top.invert_yaxis()
    for axes, title in zip(
        [top, *lower], ["path loss (dB)", *(x[2] for x in _PANELS)], strict=True
    ):
        axes.set_title(title)
        axes.grid(alpha=0.3)
    for axes in lower[2:]:
        axes.set_xlabel("time (s)" if over_time else "distance (m)")


def _mark_sight(axes: Axes, rows: "DataFrame", along: str, colour: str) -> None:
    for sight, face in ((True, colour), (False, "white")):
        own = rows[rows["line_of_sight"] == sight]
        axes.plot(own[along], own["path_loss_db"], "o", markersize=3.5, c=colour, mfc=face)
    lost = rows[along][np.isinf(rows["path_loss_db"])]
    axes.plot(
        lost, np.full(len(lost), 0.02), "x", ms=4, c=colour, transform=axes.get_xaxis_transform()
    )
