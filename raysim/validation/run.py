"""The main job: trace, simulate, locate and score one scene, and keep the result in a folder."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import compop.errors
from compop.capture import Capture, load_capture
from compop.estimate import Estimate, load_estimate
from compop.io.staging import staging
from compop.progress import Progress, silent
from raysim.errors import InputError
from raysim.files import FilePath, require_known_format, require_writable_folder
from raysim.scene.model import Scene
from raysim.simulation.simulate import recorded_by, simulate_blocks
from raysim.simulation.sketch import Ray, Sketch, load_sketch, sample_rays, sketch_scene
from raysim.simulation.truth import Truth, load_truth
from raysim.tracing.paths import Paths
from raysim.tracing.trace import trace_in_blocks
from raysim.validation.answers import BadAnswer
from raysim.validation.calling import Checked
from raysim.validation.estimators import resolve_estimator
from raysim.validation.result_folder import RESULT_FILES, move_in, require_replaceable
from raysim.validation.score import Against, Score, require_scoring, score
from raysim.validation.task import checked_task
from raysim.validation.trials import side_knowledge


@dataclass(frozen=True, eq=False)
class Result:
    """Everything that one run made."""

    capture: Capture
    truth: Truth
    estimate: Estimate
    score: Score
    sketch: Sketch  # for pictures

    def save(self, folder: FilePath) -> None:
        """Write the folder. An earlier result there stays until the new one is wholly written."""
        require_writable_folder(folder)
        with staging(Path(folder)) as new:
            for part, name in RESULT_FILES.items():
                getattr(self, part).save(new / name)
            require_replaceable(folder, new=new)
            move_in(new, Path(folder))


def run(
    scene: Scene,
    seed: int = 0,
    *,
    estimator: str | Callable[[Capture], Any] = "default",
    against: Against = "detectable",
    cutoff_m: float = 0.1,
    progress: Progress = silent,
    receiver: str | None = None,
    known: str | Iterable[str] = (),
) -> Result:
    """Simulate one capture, give the estimator that alone, and score its answer.

    `known` names what it is told besides, as in a sweep: "layout", "clock" or "map".
    """
    scene = recorded_by(scene, receiver)
    require_scoring(against, cutoff_m)
    locate = estimator_for(scene, estimator, known)
    times_s: dict[str, float] = defaultdict(float)
    rays: list[Ray] = []

    @contextmanager
    def stage(name: str, doing: str) -> Iterator[None]:
        progress(doing)
        began_s = perf_counter()
        yield
        times_s[name] += perf_counter() - began_s

    def traced() -> Iterator[Paths]:
        blocks, done, total = trace_in_blocks(scene), 0, len(scene.rx_positions_m)
        while done < total:
            with stage("trace", f"Tracing from antenna {done} of {total}" if done else "Tracing"):
                paths = next(blocks)
            done += len(paths.rx_positions_m)
            rays.extend(sample_rays(scene, paths))
            with stage("channel", "Synthesising the channel"):
                yield paths

    capture, truth = simulate_blocks(scene, seed, traced())
    with stage("locate", "Locating"), as_our_errors(f"{scene.name}: "):
        estimate = locate(capture, side_knowledge([truth], locate.takes.known))
    with stage("score", "Scoring"):
        scored = score(estimate, truth, against=against, cutoff_m=cutoff_m)
    timed = replace(scored, times_s=dict(times_s))
    return Result(capture, truth, estimate, timed, sketch_scene(scene, rays))


def estimator_for(
    scene: Scene, spec: str | Callable[..., Any], known: str | Iterable[str]
) -> Checked:
    """The estimator for one of the scene's captures. It must take all that is `known`."""
    if scene.radio.waveform != "sfcw":
        raise InputError(
            f'{scene.name}: run locates antennas with waveform = "sfcw", and this is '
            f'"{scene.radio.waveform}". Record it with simulate, or score estimators with sweep.'
        )
    task = checked_task("sfcw", known=known)
    locate = resolve_estimator(spec, task)
    for name in task.known:
        if name not in locate.takes.known:
            raise InputError(f"the estimator takes no {name}. Leave that out of known.")
    if "layout" in task.known and spec == "default" and len(scene.transmitters) > 1:
        raise InputError("the estimator takes one vehicle's layout, and the scene has several.")
    return locate


def is_result_folder(path: FilePath) -> bool:
    """Whether `raysim run` seems to have written there."""
    return any(Path(path, RESULT_FILES[part]).is_file() for part in ("sketch", "score"))


def load_result(folder: FilePath) -> Result:
    """Read a folder that `raysim run` wrote."""
    paths = {part: Path(folder, name) for part, name in RESULT_FILES.items()}
    for path in paths.values():
        if not path.is_file():
            raise InputError(f"{folder}: is not a folder of `raysim run`: it lacks {path.name}.")
    with as_our_errors():
        return Result(
            load_capture(paths["capture"]),
            load_truth(paths["truth"]),
            load_estimate(paths["estimate"]),
            _load_score(paths["score"]),
            load_sketch(paths["sketch"]),
        )


@contextmanager
def as_our_errors(where: str = "") -> Iterator[None]:
    """Whoever calls raysim need catch only raysim's InputError."""
    try:
        yield
    except BadAnswer as error:
        raise InputError(f"{where}the estimator {error}.") from None
    except compop.errors.InputError as error:
        raise InputError(f"{where}{error}") from None


def _load_score(path: Path) -> Score:
    try:
        stored = json.loads(path.read_bytes())
        require_known_format(stored.pop("format"), path)
        if stored["hausdorff_m"] is None:
            stored["hausdorff_m"] = float("inf")
        for key, value in stored.items():
            is_a_figure = key.endswith(("_m", "_deg", "_points", "error_s"))
            if is_a_figure and not isinstance(value, int | float | None):
                raise ValueError(f"{key} is not a number")
        return Score(**stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: is not a score ({error}).") from None
