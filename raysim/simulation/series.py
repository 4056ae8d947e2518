"""Captures with their truths beside them, written so that two runs are never mixed."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from compop.capture import SUFFIXES, Capture, capture_suffix
from compop.io.sigmf import DATA, META
from compop.io.staging import staging
from raysim.errors import InputError
from raysim.files import require_writable_file, written_whole
from raysim.simulation.truth import Truth


class Series:
    """The file `output`, or with several frames, files that have a number added to its name."""

    def __init__(self, output: Path, frames: int) -> None:
        require_writable_file(output)
        self._output, self._kind = output, capture_suffix(output)
        numbered = (output.with_stem(f"{output.stem}_{frame:04d}") for frame in range(frames))
        self.captures = [output] if frames == 1 else list(numbered)
        self._earlier = [] if frames == 1 else self._earlier_frames()

    def truth_of(self, capture: Path) -> Path:
        """The file that holds a capture's truth."""
        return capture.with_suffix(".truth.mat" if self._kind == ".mat" else ".truth.npz")

    @contextmanager
    def writing(self) -> Iterator[Callable[[Capture, Truth], None]]:
        """Yield a function that takes each frame in turn. They appear when the block ends."""
        with staging(self._output.parent) as folder:
            staged = (folder / each.name for each in self.captures)

            def add(capture: Capture, truth: Truth) -> None:
                capture.save(path := next(staged))
                truth.save(self.truth_of(path))

            yield add
            # In this order, a kill leaves frames of one run alone, each capture with its truth.
            for capture in dict.fromkeys([*self._earlier, *self.captures]):
                self._remove(capture, is_replaced=(folder / capture.name).exists())
            for capture in self.captures:
                for path in [self.truth_of(capture), *self._parts(capture)]:
                    with written_whole(path) as partial:
                        shutil.move(folder / path.name, partial)

    def _parts(self, capture: Path) -> list[Path]:
        is_a_pair = self._kind in (META, DATA)
        return [capture.with_suffix(DATA), capture.with_suffix(META)] if is_a_pair else [capture]

    def _remove(self, capture: Path, is_replaced: bool) -> None:
        for path in reversed(self._parts(capture)):
            if not (is_replaced and path.is_symlink()):  # a link stays, and its file is replaced
                path.unlink(missing_ok=True)
        truth, other_kinds = self.truth_of(capture), map(capture.with_suffix, SUFFIXES)
        if not is_replaced and (self._kind == ".mat" or not any(map(Path.exists, other_kinds))):
            truth.unlink(missing_ok=True)

    def _earlier_frames(self) -> list[Path]:
        stem, suffix = re.escape(self._output.stem), re.escape(self._output.suffix)
        numbered = re.compile(rf"{stem}_([0-9]{{4}}|[1-9][0-9]{{4,}}){suffix}")
        found = sorted(p for p in self._output.parent.glob("*_*") if numbered.fullmatch(p.name))
        # One that carries a date or the like, and so is neither replaced nor next, is left alone.
        frames, names = [], {each.name for each in found}
        for number in range(len(self.captures) + len(found)):
            capture = self._output.with_stem(f"{self._output.stem}_{number:04d}")
            if capture.name in names:
                frames.append(capture)
        for capture in frames:
            if not self.truth_of(capture).exists():
                raise InputError(
                    f"{capture}: has no truth beside it, so it may be a measurement, and the new "
                    "frames would replace it or be mixed with it. Choose another name or folder."
                )
        return list(dict.fromkeys([*frames, *(p for p in found if self.truth_of(p).exists())]))
