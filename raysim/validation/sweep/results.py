"""What a sweep found, and the files that keep it."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from compop.io.files import write_json
from compop.version import __version__
from raysim.errors import InputError
from raysim.files import require_writable_folder
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.summary import summarise
from raysim.validation.sweep.records.table import write_table

RECORD = "sweep.json"
RESULTS = "results.csv"
SUMMARY = "summary.csv"
REPORT = "report.html"


@dataclass(frozen=True, repr=False)
class SweepResult:
    """Lists of dicts, ready for `pandas.DataFrame`."""

    rows: list[Row]  # one for each trial, as in results.csv
    summary: list[Row]  # one for each setting and estimator, as in summary.csv

    def __repr__(self) -> str:
        failed = sum(each["failed"] for each in self.summary)
        return f"<SweepResult: {len(self.rows)} trials, {failed} failed>"


def versions() -> dict[str, Any]:
    """The releases that the numbers depend on."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"version": __version__, "libraries": {"python": platform.python_version(), **libraries}}


def require_no_results(folder: Path) -> None:
    """Refuse a folder in which `publish` would replace something."""
    require_writable_folder(folder)
    for name in (RECORD, RESULTS, SUMMARY, REPORT):
        if (folder / name).exists():
            raise InputError(f"{folder} holds a {name} of other work. Choose another folder.")


def publish(rows: list[Row], record: Mapping[str, Any], folder: Path | None) -> SweepResult:
    """Summarise the rows, and write them with their report if there is a folder."""
    result = SweepResult(rows, summarise(rows, record["vary"]))
    if folder is not None:
        write_json(folder / RECORD, record)
        write_table(folder / RESULTS, result.rows)
        write_table(folder / SUMMARY, result.summary)
        from raysim.validation.sweep.report.page import write_report

        write_report(folder / REPORT, result.rows, result.summary, record)
    return result
