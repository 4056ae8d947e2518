"""One HTML file that needs no network and runs no script."""

import base64
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from raysim.files import written_whole
from raysim.validation.sweep.planning.variations import as_label, is_number
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.summary import failures, grouped, setting_keys, summarise
from raysim.validation.sweep.report import axes, curves, distributions
from raysim.validation.sweep.report.assumptions import assumptions
from raysim.validation.sweep.report.replay import replay_command
from raysim.validation.task import Task

WORST_TRIALS = 5  # of each estimator's answers
MOST_FAILURES = 12  # distinct reasons
MOST_FIGURES = 8  # of error curves
MOST_DISTRIBUTIONS = 12

_TIME = "frame_time_s"
_ERRORS = ("rms_error_m", "Position error"), ("hausdorff_m", "Hausdorff distance")


def write_report(
    path: Path,
    rows: Sequence[Row],
    summary: Sequence[Row],
    record: Mapping[str, Any],
) -> None:
    """`record` is what sweep.json holds."""
    keys = setting_keys(record["vary"])
    by_estimator = {name: own for (name,), own in grouped(rows, ["estimator"]).items()}
    failed = failures(rows)
    colours = axes.COLOURS
    task = Task.of_record(record)
    error = _ERRORS[task.answer == "antennas"]

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "metres": axes.length_text,
        "figures": _figures,
        "label": as_label,
        "embedded": _embedded,
    }
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        record=record,
        record_text=json.dumps(record, indent=1, ensure_ascii=False),
        keys=keys,
        task=task,
        error=error,
        assumptions={name: assumptions(task, own) for name, own in by_estimator.items()},
        trials=len(rows),
        failed=sum(map(len, failed)),
        summary=summary,
        colours={name: colours[index % len(colours)] for index, name in enumerate(by_estimator)},
        worst={name: _worst(own, error[0]) for name, own in by_estimator.items()},
        failures=failed[:MOST_FAILURES],
        more_failures=sum(map(len, failed[MOST_FAILURES:])),
        replay=lambda row: replay_command(record, row),
        **_curves(rows, summary, keys, task),
        **_distributions(rows, keys, task, error),
    )
    with written_whole(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="backslashreplace")


def _curves(
    rows: Sequence[Row], summary: Sequence[Row], keys: list[str], task: Task
) -> dict[str, Any]:
    """Against the first key that is a number, for each setting of the others; then against time."""
    figures: list[tuple[str, list[Row], str]] = []
    if moving := [key for key in keys if len(grouped(summary, [key])) > 1]:
        across = next((key for key in moving if all(is_number(r[key]) for r in summary)), moving[0])
        others = [key for key in moving if key != across]
        figures += [(_title(others, x), own, across) for x, own in grouped(summary, others).items()]
    settings = list(grouped(rows, moving).items()) if task.frames > 1 else []
    left_out = len(figures[MOST_FIGURES:]) + len(settings[MOST_FIGURES:])
    figures = figures[:MOST_FIGURES] + [
        (
            " at ".join(filter(None, ["Frame by frame", _title(moving, x)])),
            summarise(own, [_TIME]),
            _TIME,
        )
        for x, own in settings[:MOST_FIGURES]
    ]
    drawn = {title: curves.error_curves(own, key, task.answer) for title, own, key in figures}
    return {"curves": drawn, "curves_left_out": left_out}


def _distributions(
    rows: Sequence[Row], keys: list[str], task: Task, error: tuple[str, str]
) -> dict[str, Any]:
    settings = list(grouped(rows, keys).items())
    count = min(len(settings), MOST_DISTRIBUTIONS)
    shown = [settings[i * (len(settings) - 1) // max(count - 1, 1)] for i in range(count)]
    panels = {_title(keys, labels, "\n"): own for labels, own in shown}
    return {
        "distributions": distributions.error_distributions(panels, *error),
        "roc": task.answer == "detections" and distributions.operating_characteristics(panels),
        "distributions_left_out": len(settings) - count,
    }


def _worst(rows: list[Row], key: str) -> list[Row]:
    answered = [row for row in rows if row["status"] != "failed"]
    return sorted(answered, key=lambda row: -row[key])[:WORST_TRIALS]


def _figures(value: float | None) -> str:
    return "–" if value is None else f"{value:.3g}".replace("inf", "∞")


def _title(keys: list[str], labels: tuple[str, ...], separator: str = ", ") -> str:
    return separator.join(f"{key} = {label}" for key, label in zip(keys, labels, strict=True))


def _embedded(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
