"""A cross-section as a chart."""

import numpy as np
from matplotlib.figure import Figure

from raysim.channel.cross_section import CrossSection
from raysim.render import palette
from raysim.render.style import styled

RANGE_DB = 100.0  # a flat side flashes 50 dB or more above the rest
MOST_LABELS = 8


def cross_section_figure(found: CrossSection, title: str) -> Figure:
    """Round the azimuth, with a curve for each elevation and frequency.

    With only one azimuth it runs round the elevation, and with only one of those along frequency.
    """
    columns = {
        "azimuth": (found.azimuth_deg, "°"),
        "elevation": (found.elevation_deg, "°"),
        "frequency": (found.frequency_hz / 1e9, " GHz"),
    }
    swept = next((name for name, (each, _) in columns.items() if np.ptp(each)), "azimuth")
    along = columns.pop(swept)[0]
    curves, of_row = np.unique([each for each, _ in columns.values()], axis=1, return_inverse=True)
    top_db = 10 * np.ceil(found.rcs_dbsm.max() / 10 + 0.01)
    bottom_db = max(top_db - RANGE_DB, 10 * np.floor(np.quantile(found.rcs_dbsm, 0.02) / 10) - 10)
    with styled():
        figure = Figure(figsize=(7, 7), dpi=130, layout="constrained")
        axes = figure.add_subplot(polar=swept != "frequency")
        for curve, values in enumerate(curves.T):
            rows = np.flatnonzero(of_row.ravel() == curve)
            rows = rows[np.argsort(along[rows])]
            labels = zip(columns.items(), values, strict=True)
            axes.plot(
                along[rows] if swept == "frequency" else np.radians(along[rows]),
                np.maximum(found.rcs_dbsm[rows], bottom_db),
                "-" if len(rows) > 1 else "o",
                linewidth=0.9,
                label=", ".join(f"{name} {value:g}{unit}" for (name, (_, unit)), value in labels),
            )
        axes.set_ylim(bottom_db, top_db)
        axes.set_xlabel("frequency (GHz)" if swept == "frequency" else swept)
        axes.set_title(f"{title}: radar cross-section (dBsm)")
        axes.grid(color=palette.GRID, linewidth=0.5)
        if curves.shape[1] <= MOST_LABELS:
            figure.legend(loc="outside lower center", ncols=2)
    return figure
