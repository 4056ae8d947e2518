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
from raysim.validation.sweep.records.summary import failures, grouped, setting_keys
from raysim.validation.sweep.report import charts
from raysim.validation.sweep.report.replay import replay_command

WORST_TRIALS = 5  # of each estimator's answers
MOST_FAILURES = 12  # distinct reasons
MOST_FIGURES = 8  # of error curves
MOST_DISTRIBUTIONS = 12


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
    colours = charts.COLOURS

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"metres": charts.length_text, "label": as_label, "embedded": _embedded}
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        record=record,
        record_text=json.dumps(record, indent=1, ensure_ascii=False),
        keys=keys,
        trials=len(rows),
        failed=sum(map(len, failed)),
        summary=summary,
        colours={name: colours[index % len(colours)] for index, name in enumerate(by_estimator)},
        worst={name: _worst(own) for name, own in by_estimator.items()},
        failures=failed[:MOST_FAILURES],
        more_failures=sum(map(len, failed[MOST_FAILURES:])),
        replay=lambda row: replay_command(record, row),
        **_curves(summary, keys),
        **_distributions(rows, keys),
    )
    with written_whole(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="backslashreplace")


def _curves(summary: Sequence[Row], keys: list[str]) -> dict[str, Any]:
    """Against the first key that is a number; one figure for each setting of the others."""
    moving = [key for key in keys if len(grouped(summary, [key])) > 1]
    if not moving:
        return {"curves": {}, "curves_left_out": 0}
    across = next((key for key in moving if all(is_number(r[key]) for r in summary)), moving[0])
    others = [key for key in moving if key != across]
    figures = list(grouped(summary, others).items())
    return {
        "curves": {
            _title(others, labels): charts.error_curves(rows, across)
            for labels, rows in figures[:MOST_FIGURES]
        },
        "curves_left_out": len(figures[MOST_FIGURES:]),
    }


def _distributions(rows: Sequence[Row], keys: list[str]) -> dict[str, Any]:
    settings = list(grouped(rows, keys).items())
    count = min(len(settings), MOST_DISTRIBUTIONS)
    shown = [settings[i * (len(settings) - 1) // max(count - 1, 1)] for i in range(count)]
    panels = {_title(keys, labels, "\n"): own for labels, own in shown}
    return {
        "distributions": charts.error_distributions(panels),
        "distributions_left_out": len(settings) - count,
    }


def _worst(rows: list[Row]) -> list[Row]:
    answered = [row for row in rows if row["status"] != "failed"]
    return sorted(answered, key=lambda row: -row["hausdorff_m"])[:WORST_TRIALS]


def _title(keys: list[str], labels: tuple[str, ...], separator: str = ", ") -> str:
    return separator.join(f"{key} = {label}" for key, label in zip(keys, labels, strict=True))


def _embedded(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
