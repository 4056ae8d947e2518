"""Captures as files, for estimators in other languages, and the scores of their answers."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from compop.capture import load_capture
from compop.io.files import write_json
from compop.io.staging import staging
from raysim.channel.waveforms.recordings import load_recording
from raysim.errors import InputError
from raysim.files import require_known_format, require_writable_folder, write_arrays
from raysim.simulation.truth import load_truth
from raysim.validation.calling import Takes
from raysim.validation.sweep.answer_files import ANSWER_SUFFIXES, read_answer
from raysim.validation.sweep.planning.plan import Plan
from raysim.validation.sweep.planning.radios import with_radios
from raysim.validation.sweep.progress import tally
from raysim.validation.sweep.records.journal import JOURNAL, Row, require_same
from raysim.validation.sweep.records.outcome import Outcome
from raysim.validation.sweep.records.scoring import Bounds, Frame, Scoring, count_failed
from raysim.validation.sweep.records.table import write_table
from raysim.validation.sweep.results import (
    RECORD,
    SweepResult,
    publish,
    require_no_results,
    versions,
)
from raysim.validation.task import Task, checked_task
from raysim.validation.trials import side_knowledge, simulate_trial, trace_trial

DESCRIPTION = "dataset.json"
INDEX = "index.csv"
CAPTURES = "captures"  # all that an estimator may see
KNOWLEDGE = "known"  # and this, where there is side knowledge
TRUTHS = "truth"


def export_dataset(plan: Plan, folder: Path, suffix: str) -> None:
    """Write each frame and its truth. What an interrupted export finished is kept."""
    task = plan.task
    if task.given != "capture" and suffix not in (".npz", ".mat"):
        raise InputError(f'given = "{task.given}" has no SigMF form. Export it as npz or mat.')

    def stem(number: int) -> str:
        return f"{number:0{max(4, len(str(plan.captures - 1)))}d}"

    def names(number: int) -> list[str]:
        frames = [f"_{each:05d}" for each in range(task.frames)] if task.frames > 1 else [""]
        return [f"{stem(number)}{each}{suffix}" for each in frames]

    index = [
        {"capture": name, **each} | ({"frame": frame} if task.frames > 1 else {})
        for number, each in enumerate(plan.labels())
        for frame, name in enumerate(names(number))
    ]
    identity = {"raysim's version": versions()["version"], **plan.identity(), "the format": suffix}
    require_writable_folder(folder)
    if (folder / DESCRIPTION).exists():
        stored = _description(folder)
        if "given" not in stored or stored["version"] != identity["raysim's version"]:
            raise InputError(
                f"{folder} holds a data set of another release. It can be scored as it is; "
                "export into a new folder."
            )
        require_same(folder, "data set", stored["identity"], identity)
    elif any((folder / each).exists() for each in (CAPTURES, KNOWLEDGE, TRUTHS, INDEX)):
        raise InputError(f"{folder} holds other captures. Choose another folder.")
    description = {**versions(), **plan.record(), "identity": identity, "index": index}
    write_json(folder / DESCRIPTION, description)
    write_table(folder / INDEX, index)

    done = {
        number
        for number in range(plan.captures)
        if all(each.is_file() for name in names(number) for each in _files(folder, name))
    }
    for each in (CAPTURES, TRUTHS):
        (folder / each).mkdir(exist_ok=True)
    with tally("captures", len(index), len(done) * task.frames) as count, staging(folder) as new:
        for batch in plan.batches(done):
            traced = trace_trial(batch.scene, task)
            for draw in batch.draws:
                scene, own, truths = with_radios(batch.scene, draw.radios), names(draw.number), []
                for name, made in zip(
                    own, simulate_trial(scene, task, draw.seed, traced), strict=True
                ):
                    made.truth.save(_files(folder, name)[1])
                    made.capture.save(new / name)
                    truths.append(made.truth)
                    count.add(1)
                if task.known:
                    file = f"{stem(draw.number)}{'.mat' if suffix == '.mat' else '.npz'}"
                    write_arrays(
                        folder / KNOWLEDGE / file, _as_arrays(side_knowledge(truths, task.known))
                    )
                # The captures go last, so that a kill leaves none without its truth.
                for name in own:
                    (new / name).replace(_files(folder, name)[0])


def _as_arrays(knowledge: dict[str, Any]) -> dict[str, Any]:
    arrays = {"clock_offsets_s": knowledge["clock"]} if "clock" in knowledge else {}
    if "map" in knowledge:
        arrays["mirror_normals"] = np.reshape([each.normal for each in knowledge["map"]], (-1, 3))
        arrays["mirror_offsets_m"] = np.array([each.offset_m for each in knowledge["map"]])
    if "layout" in knowledge:
        arrays["layout_m"] = np.vstack(knowledge["layout"])
        arrays["layout_counts"] = [len(each) for each in knowledge["layout"]]
    return arrays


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
    task, bounds = Task.of_record(description), Bounds()
    # Nothing says what an answer's program made use of, so it is held to the lowest bound.
    takes = Takes(task.known, task.frames > 1)
    with tally("answers", len(index) * len(found)) as count:
        for first in range(0, len(index), task.frames):
            entries = index[first : first + task.frames]
            frames = [_frame(dataset, entry["capture"], task) for entry in entries]
            for name, files in found.items():
                outcomes = [_outcome(files.get(Path(x["capture"]).stem, []), task) for x in entries]
                scored = scoring.rows(name, takes, outcomes, frames, task, bounds)
                rows += [entry | row for entry, row in zip(entries, scored, strict=True)]
                count.add(len(scored), count_failed(scored))
    folders = {name: str(each.absolute()) for name, each in _named(answers).items()}
    record = {"dataset": str(dataset.absolute()), "answers": folders, **asdict(scoring)}
    return publish(rows, record | description, output)


def _frame(dataset: Path, capture: str, task: Task) -> Frame:
    capture_file, truth_file = _files(dataset, capture)
    if not (capture_file.is_file() and truth_file.is_file()):
        raise InputError(
            f"{dataset}: lacks the capture or the truth of {capture_file.name}. "
            "Repeat its `raysim export` command, which writes what is missing."
        )
    load = load_capture if task.given == "capture" else load_recording
    return Frame.of(load(capture_file), load_truth(truth_file))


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
        task = Task.of_record(stored)
        terms = task.given, task.answer, task.known, task.frames, task.frame_interval_s
        checked_task({"estimates": "ofdm", "cube": "fmcw"}.get(task.given, "sfcw"), *terms)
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


def _outcome(files: list[Path], task: Task) -> Outcome:
    if not files:
        return Outcome(None, "there is no answer file")
    if len(files) > 1:
        return Outcome(None, f"has two answers, {files[0].name} and {files[1].name}; keep one")
    try:
        return Outcome(read_answer(files[0], task.answer))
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
