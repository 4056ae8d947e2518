"""What the tracker answers, and its JSON file."""

from dataclasses import asdict, dataclass

import numpy as np

from compop.arrays import Floats
from compop.estimate import Estimate, Vehicle, listed, reading, vehicle_from
from compop.io.files import FilePath, write_json


@dataclass(frozen=True, eq=False)
class Track:
    """One vehicle, in T frames."""

    frames: tuple[int, ...]  # indices into the captures, rising
    times_s: Floats  # (T,)
    vehicles: tuple[Vehicle, ...]  # as it is in each, with its velocity and outline
    # Of its clock offset, in seconds a second, modulo 1 / (step_hz · the frames' interval).
    clock_drift: float | None = None


@dataclass(frozen=True, eq=False)
class Tracks:
    """Every vehicle that F frames show."""

    times_s: Floats  # (F,)
    tracks: tuple[Track, ...] = ()
    notes: tuple[str, ...] = ()  # as an estimate's, on the first capture that needs any

    def at(self, frame: int) -> Estimate:
        """The vehicles of one frame."""
        frame = range(len(self.times_s))[frame]
        present = (each for each in self.tracks if frame in each.frames)
        return Estimate(tuple(each.vehicles[each.frames.index(frame)] for each in present), "track")

    def save(self, path: FilePath) -> None:
        """Write the tracks as JSON."""
        write_json(path, asdict(self))


def load_tracks(path: FilePath) -> Tracks:
    """Read what `Tracks.save` wrote."""
    with reading(path, "a file of tracks") as stored:
        tracks = tuple(
            Track(
                tuple(map(int, listed(each["frames"]))),
                np.array(listed(each["times_s"]), float),
                tuple(map(vehicle_from, listed(each["vehicles"]))),
                None if each.get("clock_drift") in (None, []) else float(each["clock_drift"]),
            )
            for each in listed(stored["tracks"])
        )
        if any(not len(t.frames) == len(t.times_s) == len(t.vehicles) for t in tracks):
            raise ValueError("a track's frames, times_s and vehicles differ in number")
        notes = tuple(map(str, listed(stored.get("notes"))))
        return Tracks(np.array(listed(stored["times_s"]), float), tracks, notes)
