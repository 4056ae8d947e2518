"""Captures as files, for estimators in other languages, and the scores of their answers."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from compop.capture import load_capture
from compop.files import write_json
from compop.staging import staging
from raysim.errors import InputError
from raysim.files import require_known_format, require_writable_folder
from raysim.validation.sweep.answer_files import ANSWER_SUFFIXES, read_answer
from raysim.validation.sweep.planning.plan import Plan
from raysim.validation.sweep.planning.radios import with_radios
from raysim.validation.sweep.progress import tally
from raysim.validation.sweep.records.folder import (
    RECORD,
    SweepResult,
    publish,
    require_no_results,
    versions,
)
from raysim.validation.sweep.records.journal import JOURNAL, Row, require_same
from raysim.validation.sweep.records.scoring import Bounds, Scoring, count_failed
from raysim.validation.sweep.records.table import write_table
from raysim.validation.sweep.workers.host import Outcome
from raysim.validation.truth import load_truth

DESCRIPTION = "dataset.json"
INDEX = "index.csv"
CAPTURES = "captures"  # all that an estimator may see
TRUTHS = "truth"


def export_dataset(plan: Plan, folder: Path, suffix: str) -> None:
    """Write each capture and its truth. What an interrupted export finished is kept."""
    from raysim.tracing.trace import trace_in_blocks
    from raysim.validation.simulate import simulate_blocks

    def name(number: int) -> str:
        return f"{number:0{max(4, len(str(plan.captures - 1)))}d}{suffix}"

    index = [{"capture": name(number), **each} for number, each in enumerate(plan.labels())]
    identity = {"raysim's version": versions()["version"], **plan.identity(), "the format": suffix}
    require_writable_folder(folder)
    if (folder / DESCRIPTION).exists():
        require_same(folder, "data set", _description(folder)["identity"], identity)
    elif any((folder / each).exists() for each in (CAPTURES, TRUTHS, INDEX)):
        raise InputError(f"{folder} holds other captures. Choose another folder.")
    description = {**versions(), **plan.record(), "identity": identity, "index": index}
    write_json(folder / DESCRIPTION, description)
    write_table(folder / INDEX, index)

    done = {
        number
        for number, entry in enumerate(index)
        if all(each.is_file() for each in _files(folder, entry["capture"]))
    }
    for each in (CAPTURES, TRUTHS):
        (folder / each).mkdir(exist_ok=True)
    with tally("captures", plan.captures, len(done)) as count, staging(folder) as new:
        for batch in plan.batches(done):
            blocks = list(trace_in_blocks(batch.scene))
            for draw in batch.draws:
                made = simulate_blocks(with_radios(batch.scene, draw.radios), draw.seed, blocks)
                capture_file, truth_file = _files(folder, name(draw.number))
                made.truth.save(new / "truth.npz")
                made.capture.save(new / capture_file.name)
                # The truth goes first, so that a kill leaves no capture without one.
                (new / "truth.npz").replace(truth_file)
                (new / capture_file.name).replace(capture_file)
                count.add(1)


def score_dataset(
    answers: Sequence[Path], dataset: Path, output: Path, scoring: Scoring
) -> SweepResult:
    """Score folders of answers, each file named as its capture. A missing or bad one fails."""
    description = _description(dataset)
    index = description.pop("index")
    del description["identity"]
    stems = {Path(entry["capture"]).stem for entry in index}
    found = {name: _answer_files(each, stems) for name, each in _named(answers).items()}
    _require_replaceable(output)
    rows: list[Row] = []
    known = Bounds()
    with tally("answers", len(index) * len(found)) as count:
        for entry in index:
            capture_file, truth_file = _files(dataset, entry["capture"])
            if not (capture_file.is_file() and truth_file.is_file()):
                raise InputError(
                    f"{dataset}: lacks the capture or the truth of {capture_file.name}. "
                    "Repeat its `raysim export` command, which writes what is missing."
                )
            truth = load_truth(truth_file)
            bounds = known.of(truth, load_capture(capture_file).frequencies_hz)
            for name, files in found.items():
                outcome = _outcome(files.get(capture_file.stem, []))
                rows.append(entry | scoring.row(name, outcome, truth, bounds))
            count.add(len(found), count_failed(rows[-len(found) :]))
    folders = {name: str(each.absolute()) for name, each in _named(answers).items()}
    record = {"dataset": str(dataset.absolute()), "answers": folders, **asdict(scoring)}
    return publish(rows, record | description, output)


def _files(dataset: Path, capture: str) -> tuple[Path, Path]:
    name = Path(capture).name
    return dataset / CAPTURES / name, (dataset / TRUTHS / name).with_suffix(".npz")


def _description(dataset: Path) -> dict[str, Any]:
    path = dataset / DESCRIPTION
    try:
        stored = json.loads(path.read_bytes())
        require_known_format(stored.pop("format"), path)
        for key in ("version", "name", "scene", "overrides", "seeds", "identity"):
            stored[key]
        columns = ["capture", *stored["vary"], "seed"]
        return stored | {"index": [{key: each[key] for key in columns} for each in stored["index"]]}
    except InputError:
        raise
    except OSError:
        raise InputError(
            f"{dataset}: is not a data set: it lacks {DESCRIPTION}. Give the answers first, and "
            "last the folder that `raysim export` wrote."
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is damaged ({error}). Export the data set again.") from None


def _named(folders: Sequence[Path]) -> dict[str, Path]:
    """Each folder by its last name, or as it was given if two would share one."""
    named = {each.resolve().name: each for each in folders}
    return named if len(named) == len(folders) else {str(each): each for each in folders}


def _answer_files(folder: Path, stems: Iterable[str]) -> Mapping[str, list[Path]]:
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give a folder with one answer a capture.")
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.stem in stems and path.suffix.lower() in ANSWER_SUFFIXES:
            files.setdefault(path.stem, []).append(path)
    if not files:
        raise InputError(
            f"{folder}: holds no answers. Name each as its capture, such as {min(stems)}.csv; "
            f"the kinds are {', '.join(ANSWER_SUFFIXES)}."
        )
    return files


def _outcome(files: list[Path]) -> Outcome:
    if not files:
        return Outcome(None, "there is no answer file")
    if len(files) > 1:
        return Outcome(None, f"has two answers, {files[0].name} and {files[1].name}; keep one")
    try:
        return Outcome(read_answer(files[0]))
    except InputError as error:
        return Outcome(None, str(error).removeprefix(f"{files[0]}: "))


def _require_replaceable(output: Path) -> None:
    """Earlier scores can be made again in moments. A sweep, or anyone else's results, cannot."""
    require_writable_folder(output)
    if (output / JOURNAL).exists():
        raise InputError(f"{output} holds a sweep. Choose another folder.")
    with suppress(OSError, ValueError, TypeError):
        if "dataset" in json.loads((output / RECORD).read_bytes()):
            return
    require_no_results(output)
