"""The main job for a moving scene: simulate its frames, track them, and score each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from compop.capture import Capture
from compop.estimate import Estimate
from compop.io.files import write_json
from compop.metrics import nearest_distances_m
from compop.progress import Progress, silent
from compop.tracker import track
from compop.tracks import Tracks
from raysim.arrays import Floats
from raysim.files import FilePath, require_writable_folder
from raysim.scene.model import Scene
from raysim.simulation.simulate import recorded_by, simulate_frames
from raysim.simulation.truth import Truth
from raysim.validation.run import as_our_errors, estimator_for
from raysim.validation.score import Against, Score, require_scoring, score
from raysim.validation.trials import side_knowledge

TRACKS, SCORES, PICTURE = "track.json", "track_scores.json", "track.png"


@dataclass(frozen=True, eq=False)
class TrackResult:
    """Everything that a run of F frames made, with V true vehicles."""

    tracks: Tracks
    truths: tuple[Truth, ...]
    scores: tuple[Score, ...]
    true_velocities_m_s: Floats  # (F, V, 3) the mean of each vehicle's antennas
    velocity_errors_m_s: tuple[float | None, ...]  # of each frame's worst vehicle
    last_capture: Capture

    def save(self, folder: FilePath) -> None:
        """Write the tracks and their scores. A picture of earlier ones is removed."""
        require_writable_folder(folder)
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name in (PICTURE, SCORES):
            Path(folder, name).unlink(missing_ok=True)
        self.tracks.save(Path(folder, TRACKS))
        rows = zip(self.tracks.times_s, self.scores, self.velocity_errors_m_s, strict=True)
        frames = [{"time_s": t, **asdict(s), "velocity_error_m_s": v} for t, s, v in rows]
        write_json(Path(folder, SCORES), {"frames": frames})


def run_frames(
    scene: Scene,
    times_s: Sequence[float],
    seed: int = 0,
    *,
    against: Against = "detectable",
    cutoff_m: float = 0.1,
    progress: Progress = silent,
    receiver: str | None = None,
    known: str | Iterable[str] = (),
) -> TrackResult:
    """Simulate a capture at each time, give the tracker those alone, and score its answers.

    With `known="layout"` it is also told where the target's antennas are on the target.
    """
    scene = recorded_by(scene, receiver)
    require_scoring(against, cutoff_m)
    told = estimator_for(scene, "default", known).takes.known  # the tracker takes the same
    truths: list[Truth] = []
    last: list[Capture] = []

    def captures() -> Iterator[Capture]:
        for capture, truth in simulate_frames(scene, times_s, seed, progress=progress):
            truths.append(truth)
            last[:] = [capture]
            yield capture

    recorded = captures()
    first = next(recorded)
    (layout_m,) = side_knowledge(truths, told).get("layout", [None])
    with as_our_errors(f"{scene.name}: "):
        tracks = track(chain([first], recorded), antenna_layout_m=layout_m, progress=progress)
    estimates = [tracks.at(frame) for frame in range(len(truths))]
    velocities_m_s = np.array([_velocities_m_s(scene.after(time_s)) for time_s in times_s])
    frames = list(zip(estimates, truths, velocities_m_s, strict=True))
    scores = (score(each, truth, against=against, cutoff_m=cutoff_m) for each, truth, _ in frames)
    errors_m_s = tuple(_velocity_error_m_s(*frame) for frame in frames)
    return TrackResult(tracks, tuple(truths), tuple(scores), velocities_m_s, errors_m_s, last[0])


def _velocities_m_s(scene: Scene) -> list[Floats]:
    return [each.antennas.velocities_m_s.mean(axis=0) for each in scene.transmitters]


def _velocity_error_m_s(estimate: Estimate, truth: Truth, true_m_s: Floats) -> float | None:
    errors_m_s = []
    for vehicle in estimate.vehicles:
        if vehicle.velocity_m_s is not None:
            gaps_m = [
                nearest_distances_m(vehicle.points_m, v.points_m).sum() for v in truth.vehicles
            ]
            errors_m_s.append(
                float(np.linalg.norm(vehicle.velocity_m_s - true_m_s[np.argmin(gaps_m)]))
            )
    return max(errors_m_s, default=None)
