"""Open a sweep's folder, whichever release wrote it."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from raysim.errors import InputError, InputWarning
from raysim.files import FilePath
from raysim.scene.load import resolve_scene, shipped_scenes
from raysim.validation.sweep.records.journal import JOURNAL, read_journal, require_same, set_aside
from raysim.validation.sweep.records.summary import summarise
from raysim.validation.sweep.results import RECORD, SweepResult
from raysim.validation.task import Task

# The parts of a journal's identity that one release cannot work out for another.
VERSION, SCENE, TASK = "raysim's version", "the scene", "what is given, known and answered"


def load_sweep(folder: FilePath) -> SweepResult:
    """The trials that a sweep has finished, with their summary. The folder stays as it is."""
    if not Path(folder, JOURNAL).is_file():
        raise InputError(f"{folder}: is not a sweep's folder: it lacks {JOURNAL}.")
    rows = read_journal(Path(folder))[1]
    columns = list(rows[0]) if rows else ["seed"]
    return SweepResult(rows, summarise(rows, columns[: columns.index("seed")]))


def earlier_result(
    folder: Path, identity: Mapping[str, str], record: Mapping[str, Any]
) -> SweepResult | None:
    """The result, if an earlier release finished this very sweep there.

    If one only began it, its trials are set aside, since those of two releases must not be mixed.
    """
    stored = read_journal(folder, rows=False)[0]
    if not stored or (TASK in stored and stored.get(VERSION) == identity[VERSION]):
        return None
    stored = {TASK: repr(Task())} | stored
    require_same(
        folder, "sweep", stored, {k: v for k, v in identity.items() if k not in (VERSION, SCENE)}
    )
    if not (folder / RECORD).exists():
        kept = set_aside(folder)
        doubt = f"another release began {folder}, so all trials run again. Its own are in {kept}."
        warnings.warn(doubt, InputWarning, stacklevel=3)
        return None
    if not _has_same_scene(folder / RECORD, record):
        require_same(folder, "sweep", {}, {SCENE: ""})
    doubt = f"another release finished {folder}, and these are its results. A new folder runs anew."
    warnings.warn(doubt, InputWarning, stacklevel=3)
    return load_sweep(folder)


def _has_same_scene(path: Path, record: Mapping[str, Any]) -> bool:
    def plain(value: object) -> object:
        return json.loads(json.dumps(value, default=lambda each: each.tolist()))

    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(path.read_bytes())
        if stored["scene"] is None or stored["scene"] in shipped_scenes():
            keys = "scene", "name", "overrides"
            return all(stored[key] == plain(record[key]) for key in keys)
        return plain(resolve_scene(stored["resolved_scene"])) == plain(record["resolved_scene"])
    return False
