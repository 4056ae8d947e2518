"""What a receiver records, and all that an estimator is given."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from compop import sigmf
from compop.arrays import Complexes, Floats
from compop.errors import InputError
from compop.files import FilePath, read_arrays, write_arrays

MIN_RX_ANTENNAS = 4  # a source's position and its clock are four unknowns
SUFFIXES = (".npz", ".mat", *sigmf.SUFFIXES)

# Letters are sizes that must agree between the keys: antennas, tones, signature antennas.
_SHAPES: dict[str, tuple[str | int, ...]] = {
    "rx_positions_m": ("M", 3),
    "frequencies_hz": ("K",),
    "samples": ("M", "K"),
    "signature_frequencies_hz": ("S", 2),
    "signature_samples": ("M", "S", 2),
    "facing": (3,),
}
_STEP_TOLERANCE = 1e-3  # of a step; wide enough for tones that were once float32


@dataclass(frozen=True, eq=False)
class Capture:
    """One sweep at M antennas. All paths, antennas and vehicles arrive summed, with noise."""

    rx_positions_m: Floats  # (M, 3)
    frequencies_hz: Floats  # (K,) rising in equal steps
    samples: Complexes  # (M, K)
    signature_frequencies_hz: Floats  # (S, 2) two tones for each signature antenna
    signature_samples: Complexes  # (M, S, 2)
    facing: Floats | None = None  # (3,) the half-space that a flat array listens to

    def __post_init__(self) -> None:
        sizes: dict[str, tuple[int, str]] = {}
        for key, shape in _SHAPES.items():
            if key != "facing" or self.facing is not None:
                values = _finite_numbers(key, getattr(self, key))
                _require_shape(key, values, shape, sizes)
                object.__setattr__(self, key, values)
        _require_comb(self.frequencies_hz, self.signature_frequencies_hz)
        if self.facing is not None and not self.facing.any():
            raise InputError("facing is zero. Give a direction, or leave it out.")

    @property
    def step_hz(self) -> float:
        """The spacing of the SFCW tones."""
        span_hz = self.frequencies_hz[-1] - self.frequencies_hz[0]
        return float(span_hz / (len(self.frequencies_hz) - 1))

    @property
    def centre_hz(self) -> float:
        """Midway between the first and the last SFCW tone."""
        return float(self.frequencies_hz[0] + self.frequencies_hz[-1]) / 2

    def require_locatable(self) -> None:
        """Refuse a capture that is sound as a record, but too small to locate anything from."""
        antennas = len(np.unique(self.rx_positions_m, axis=0))
        if antennas < MIN_RX_ANTENNAS:
            raise InputError(
                f"rx_positions_m has {antennas} distinct receive antennas, and locating needs at "
                f"least {MIN_RX_ANTENNAS}. Use a larger array."
            )
        if len(self.frequencies_hz) < 2:
            raise InputError("frequencies_hz has one tone, and locating needs a comb of tones.")
        if len(self.signature_frequencies_hz) == 0:
            raise InputError("signature_samples is empty, and locating needs a signature antenna.")

    def save(self, path: FilePath) -> None:
        """Write .npz, .mat, a .sigmf archive, or a .sigmf-meta and .sigmf-data pair."""
        named = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays = {key: values for key, values in named.items() if values is not None}
        write = sigmf.write_recording if capture_suffix(path) in sigmf.SUFFIXES else write_arrays
        write(path, arrays)


def capture_suffix(path: FilePath) -> str:
    """Which kind of capture file the name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: a capture's name must end in one of {', '.join(SUFFIXES)}.")
    return suffix


def load_capture(path: FilePath) -> Capture:
    """Read a capture from .npz, .mat or SigMF."""
    if capture_suffix(path) in sigmf.SUFFIXES:
        arrays = sigmf.read_recording(path)
    else:
        arrays = read_arrays(path, {key: len(shape) for key, shape in _SHAPES.items()})
    missing = [key for key in _SHAPES if key not in arrays and key != "facing"]
    if missing:
        raise InputError(f"{path}: is not a capture: it lacks {', '.join(missing)}.")
    if np.size(arrays.get("facing", 0)) == 0:  # MATLAB's way to say "none"
        del arrays["facing"]
    try:
        return Capture(**arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _finite_numbers(key: str, values: Any) -> np.ndarray:
    holds_samples = key.endswith("samples")
    try:
        values = np.asarray(values)
    except ValueError:
        raise InputError(f"{key} has rows of unequal length.") from None
    if values.dtype.kind not in ("iufc" if holds_samples else "iuf"):
        kind = "complex" if holds_samples else "real"
        raise InputError(f"{key} must hold {kind} numbers, and holds {values.dtype}.")
    bad = np.argwhere(~np.isfinite(values))
    if len(bad):
        raise InputError(
            f"{key} has {len(bad)} NaN or infinite values, the first at index {bad[0].tolist()}. "
            "Drop the antennas concerned, or record again."
        )
    if holds_samples and values.dtype.kind != "c" and values.any():
        raise InputError(f"{key} is real, so its phase is lost. Store the complex samples, I + jQ.")
    return np.ascontiguousarray(values, dtype=np.complex128 if holds_samples else np.float64)


def _require_shape(
    key: str, values: np.ndarray, shape: tuple[str | int, ...], sizes: dict[str, tuple[int, str]]
) -> None:
    """Check one array against its pattern, and note the sizes that it is the first to give."""
    known = [axis for axis in shape if isinstance(axis, str) and axis in sizes]
    if values.ndim == len(shape):
        for axis, size in zip(shape, values.shape, strict=True):
            if isinstance(axis, str):
                sizes.setdefault(axis, (size, key))
        if values.shape == tuple(sizes[a][0] if isinstance(a, str) else a for a in shape):
            return
    origins = "".join(f"; {axis} = {sizes[axis][0]} from {sizes[axis][1]}" for axis in known)
    pattern = ", ".join(map(str, shape))
    raise InputError(f"{key} has shape {values.shape}, and must have shape ({pattern}){origins}.")


def _require_comb(frequencies_hz: Floats, signature_frequencies_hz: Floats) -> None:
    if len(frequencies_hz) == 0:
        raise InputError("frequencies_hz is empty.")
    for key, tones_hz in [
        ("frequencies_hz", frequencies_hz),
        ("signature_frequencies_hz", signature_frequencies_hz),
    ]:
        if tones_hz.size and tones_hz.min() < 1e6:
            raise InputError(
                f"{key} goes down to {tones_hz.min():g}. Give the tones as sent, in hertz: "
                "not in gigahertz, and not at baseband."
            )
    if (signature_frequencies_hz[:, 0] == signature_frequencies_hz[:, 1]).any():
        raise InputError("signature_frequencies_hz must give each antenna two different tones.")
    if len(frequencies_hz) > 1:
        comb_hz, step_hz = np.linspace(*frequencies_hz[[0, -1]], len(frequencies_hz), retstep=True)
        if step_hz <= 0 or np.abs(frequencies_hz - comb_hz).max() > _STEP_TOLERANCE * step_hz:
            raise InputError("frequencies_hz must rise in equal steps. Sort the tones; omit none.")
