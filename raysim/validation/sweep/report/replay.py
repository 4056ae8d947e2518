"""The command that repeats one trial."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from typing import Any

from raysim.validation.sweep.fingerprint import fingerprint
from raysim.validation.sweep.planning.variations import as_argument
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.scoring import Scoring
from raysim.validation.task import Task


def replay_command(record: Mapping[str, Any], row: Row) -> str:
    """A shell command, or a line of Python if the scene or the estimator has no file.

    `record` is what sweep.json holds.
    """
    changes = record["overrides"] | {key: row[key] for key in record["vary"]}
    scoring = {
        key: record[key] for key in ("against", "cutoff_m") if record[key] != getattr(Scoring, key)
    }
    scene, seed = record["scene"], row["seed"]
    task = Task.of_record(record)
    terms = {key: value for key, value in vars(task).items() if value != getattr(Task, key)}
    terms |= {"known": row["known"].split()} if task.known else {}
    terms = {key: value for key, value in terms.items() if value}
    if "dataset" in record:  # the estimator ran elsewhere, so its input is what can be given
        if scene is None or task.given == "paths" or task.frames > 1:
            return f"# the capture {row['capture']} of {record['dataset']}"
        words = ["simulate", scene, *_settings(changes), "--seed", str(seed)]
        return _shell(["raysim", *words, "-o", row["capture"]])
    spec = record["estimators"][row["estimator"]]
    if scene is None or spec is None:
        arguments = [
            "scene" if scene is None else repr(scene),
            "estimator" if spec is None else repr(spec),
            *([f"overrides={changes!r}"] if changes else []),
            f"seeds=[{seed}]",
            *(f"{key}={value!r}" for key, value in (scoring | terms).items()),
        ]
        return f"raysim.sweep({', '.join(arguments)})"
    # `run` draws its result, and serves only a lone capture's antennas.
    command = (
        [
            "sweep",
            "--seeds",
            f"{seed}..{seed}",
            "-o",
            f"replay-{fingerprint((changes, seed, spec))[:6]}",
        ]
        if terms.keys() - {"known"}
        else ["run", "--seed", str(seed)]
    )
    words = ["raysim", command[0], scene, *_settings(changes), *command[1:], "--estimator", spec]
    for key, value in (scoring | terms).items():
        words += [f"--{key.replace('_', '-')}", ",".join(value) if key == "known" else str(value)]
    return _shell(words)


def _settings(changes: Mapping[str, Any]) -> list[str]:
    return [w for key, value in changes.items() for w in ("--set", f"{key}={as_argument(value)}")]


def _shell(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
