"""A radar's detections, against the echoes that its frame holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raysim.arrays import Bools, Floats
from raysim.channel.waveforms.cells import CELL_RAD
from raysim.simulation.truth import DETECTABLE_SNR_DB, GHOST, Echoes
from raysim.validation.answers import BadAnswer, as_columns
from raysim.validation.metrics.poses import DEGREE
from raysim.validation.metrics.sets import (
    Columns,
    compare_sets,
    nees,
    rms,
    set_distances_m,
    wrapped,
)

GATE_CELLS = 1.5  # in range, in range rate and in azimuth: a windowed peak's half width
AUDIBLE_SNR_DB = 0.0  # a fainter echo explains no detection, unless it is its object's strongest
MOST_SCORES = 100  # of a frame's false alarms, the highest that are kept for the ROC
_MEASURES = {"range_{}_m": 1.0, "rate_{}_m_s": 1.0, "azimuth_{}_deg": DEGREE}
DETECTION_SHAPES = {
    **dict.fromkeys(["ranges_m", "range_rates_m_s", "azimuths_rad", "scores"], ()),
    "covariances": (3, 3),
}


@dataclass(frozen=True, eq=False)
class Detections:
    """A radar's answer for one frame, as things stand in the middle of it."""

    ranges_m: Any  # (D,) from midway between the centres of the two arrays
    range_rates_m_s: Any  # (D,) positive for what recedes
    azimuths_rad: Any  # (D,) from the cube's `facing`, toward the left
    scores: Any = None  # (D,) higher for a surer one; they give the ROC
    covariances: Any = None  # (D, 3, 3) of range, range rate and azimuth


def as_detections(answer: object) -> Detections:
    """Check `Detections` or a dict of their fields, or make them of rows of the first three."""
    keys = list(DETECTION_SHAPES)[:3]
    if not isinstance(answer, Detections | dict):
        rows = as_columns({"detections": answer}, {"detections": (3,)})["detections"]
        answer = Detections(*rows.T)
    columns = as_columns(answer if isinstance(answer, dict) else vars(answer), DETECTION_SHAPES)
    for key in (each for each in keys if each not in columns):
        raise BadAnswer(f"returned detections without {key}")
    return Detections(**columns)


def score_detections(found: Detections, echoes: Echoes, against: str, cutoff_m: float) -> Columns:
    """An object is detected if any of its echoes is. What no echo explains is a false alarm."""
    values = np.column_stack([found.ranges_m, found.range_rates_m_s, found.azimuths_rad])
    objects = [each for each in np.unique(echoes.objects) if each != GHOST]
    strongest = np.array(
        [np.where(echoes.objects == each, echoes.snr_db, -np.inf).argmax() for each in objects], int
    )
    audible = np.union1d(np.flatnonzero(echoes.snr_db >= AUDIBLE_SNR_DB), strongest)
    required = (echoes.snr_db[strongest] >= DETECTABLE_SNR_DB) | (against == "all")
    partners = _partners(values, echoes, audible)
    false = partners < 0
    owners = np.append(echoes.objects, GHOST)[partners]
    detected = np.isin(objects, owners)
    scores = np.zeros(len(values)) if found.scores is None else found.scores

    # Each object is measured by the detection nearest to the strongest of its echoes that has any.
    chosen = []
    for each in np.array(objects)[detected]:
        own = np.flatnonzero(owners == each)
        own = own[partners[own] == partners[own][echoes.snr_db[partners[own]].argmax()]]
        chosen.append(own[_cells_apart(values[own], echoes, partners[own[0]]).argmin()])
    true = echoes.values[partners[chosen]]
    # One chirp shows no rate, and one antenna pair no azimuth. Neither is then held against it.
    shows = np.asarray(np.isfinite(echoes.cells).any(axis=0))
    values[chosen] = np.where(shows, values[chosen], true)
    errors = values[chosen] - true
    errors[:, 2] = wrapped(errors[:, 2])
    errors_m = np.linalg.norm(_places_m(values[chosen]) - _places_m(true), axis=1)

    counts = int((required & ~detected).sum()), int(false.sum())
    stated_m = _places_m(np.vstack([values[chosen], values[false]]))
    targets_m = _places_m(np.vstack([true, echoes.values[strongest[required & ~detected]]]))
    measured = partners[chosen] if chosen else strongest[required]
    least = (
        echoes.cells[measured] / CELL_RAD / np.sqrt(2 * 10 ** (echoes.snr_db[measured, None] / 10))
    )
    least = np.where(shows, least, 0.0)
    best = [scores[owners == each].max() for each in np.array(objects)[detected & required]]
    return {
        "rms_error_m": rms(errors_m) if chosen else np.inf,
        **compare_sets(stated_m, targets_m, np.ones(len(targets_m), bool), cutoff_m),
        **set_distances_m(errors_m, *counts, cutoff_m),
        "missed_points": counts[0],
        "false_points": counts[1],
        "estimated_points": len(values),
        "true_points": int(required.sum()),
        "ghosts": int(np.sum(~false & (owners == GHOST))),
        "nees": nees(errors, None if found.covariances is None else found.covariances[chosen]),
        "bound_m": rms(np.hypot(least[:, 0], least[:, 2] * echoes.values[measured, 0])),
        **{
            column.format(kind): rms(each[:, axis], unit) if shows[axis] else None
            for kind, each in (("error", errors), ("bound", least))
            for axis, (column, unit) in enumerate(_MEASURES.items())
        },
        "target_scores": sorted(map(float, best), reverse=True),
        "false_scores": sorted(map(float, scores[false]), reverse=True)[:MOST_SCORES],
    }


def _partners(values: Floats, echoes: Echoes, rows: Any) -> Any:
    """(D,) the strongest echo within each detection's gate, an object's before a ghost; or −1."""
    partners = np.full(len(values), -1)
    for row in rows[np.lexsort([echoes.snr_db[rows], echoes.objects[rows] != GHOST])]:
        inside: Bools = _cells_apart(values, echoes, row) <= GATE_CELLS
        partners[inside] = row
    return partners


def _cells_apart(values: Floats, echoes: Echoes, row: int) -> Floats:
    ranges_m, rates_m_s, azimuths_rad = (values - echoes.values[row]).T
    gaps = np.column_stack(
        [ranges_m, wrapped(rates_m_s, echoes.rate_wrap_m_s), wrapped(azimuths_rad)]
    )
    return np.abs(gaps / echoes.cells[row]).max(axis=1)


def _places_m(values: Floats) -> Floats:
    """(n, 3) in the radar's own level plane."""
    ranges_m, _, azimuths_rad = values.T
    return ranges_m[:, None] * np.column_stack(
        [np.cos(azimuths_rad), np.sin(azimuths_rad), 0 * ranges_m]
    )
