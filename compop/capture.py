"""What a receiver records, and all that an estimator is given."""

import difflib
import warnings
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from compop.arrays import Complexes, Floats
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.errors import InputError, InputWarning
from compop.io import sigmf
from compop.io.files import FilePath, read_arrays, stored_keys, write_arrays

MIN_RX_ANTENNAS = 4  # a source's position and its clock are four unknowns
SUFFIXES = (".npz", ".mat", *sigmf.SUFFIXES)

# Letters are sizes that must agree between the keys: antennas, tones, signatures, slots.
_SHAPES: dict[str, tuple[str | int, ...]] = {
    "rx_positions_m": ("M", 3),
    "frequencies_hz": ("K",),
    "samples": ("M", "K"),
    "signature_frequencies_hz": ("S", 2),
    "signature_samples": ("M", "S", 2),
    "facing": (3,),
    "time_s": (),
    "tone_duration_s": (),
    "antenna_samples": ("M", "N", "K"),
}
_OPTIONAL = ("facing", "time_s", "tone_duration_s", "antenna_samples")
_SUM_TOLERANCE = 1e-3  # of the RMS sample; wide enough for single precision
_STEP_TOLERANCE = 1e-3  # of a step; wide enough for tones that were once printed or rounded
_POSITION_TOLERANCE = 0.05  # of a wavelength
_WIDEST_ARRAY = 10_000  # wavelengths: 50 m at 60 GHz, and 1 m given in millimetres is far more


@dataclass(frozen=True, eq=False)
class Capture:
    """One sweep at M antennas. All paths, antennas and vehicles arrive summed, with noise."""

    rx_positions_m: Floats  # (M, 3)
    frequencies_hz: Floats  # (K,) rising in equal steps
    samples: Complexes  # (M, K)
    signature_frequencies_hz: Floats  # (S, 2) two tones for each signature antenna
    signature_samples: Complexes  # (M, S, 2)
    facing: Floats | None = None  # (3,) the half-space that a flat array listens to
    time_s: float | None = None  # when the first tone was sent
    tone_duration_s: float | None = None  # from one tone to the next; None for a frozen scene
    # (M, N, K) under orthogonal access: one sweep for each transmit antenna in turn. `samples` is
    # their sum.
    antenna_samples: Complexes | None = None

    def __post_init__(self) -> None:
        sizes: dict[str, tuple[int, str]] = {}
        given_m, given_hz = self.rx_positions_m, self.frequencies_hz
        for key, shape in _SHAPES.items():
            if key not in _OPTIONAL or getattr(self, key) is not None:
                values = _finite_numbers(key, getattr(self, key))
                if len(shape) == 1 and values.ndim == 2 and 1 in values.shape:  # a row or column
                    values = values.ravel()
                if not shape:
                    object.__setattr__(self, key, _one_number(key, values))
                    continue
                _require_shape(key, values, shape, sizes)
                object.__setattr__(self, key, values)
        _require_tones(self.frequencies_hz, self.signature_frequencies_hz)
        object.__setattr__(self, "frequencies_hz", _even_comb(self.frequencies_hz, given_hz))
        if _rounding(given_m) > _POSITION_TOLERANCE * SPEED_OF_LIGHT_M_S / self.centre_hz:
            raise InputError(
                f"rx_positions_m is {np.asarray(given_m).dtype}, which rounds these coordinates to "
                f"{_rounding(given_m):.2g} m. Store them as float64, or from a nearer origin."
            )
        if self.facing is not None and not self.facing.any():
            raise InputError("facing is zero. Give a direction, or leave it out.")
        if self.tone_duration_s is not None and self.tone_duration_s <= 0:
            raise InputError("tone_duration_s must be positive. Give seconds, or leave it out.")
        if self.antenna_samples is not None:
            gap = np.linalg.norm(self.antenna_samples.sum(axis=1) - self.samples)
            if gap > _SUM_TOLERANCE * np.linalg.norm(self.antenna_samples):
                raise InputError("samples must be the sum of antenna_samples over its second axis.")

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
        arrays = {key: np.asarray(each) for key, each in named.items() if each is not None}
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
    read = sigmf.read_recording if capture_suffix(path) in sigmf.SUFFIXES else _read_keys
    arrays = read(path)
    try:
        capture = Capture(**arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    width_m = np.ptp(capture.rx_positions_m, axis=0).max() if len(capture.samples) else 0.0
    if width_m > _WIDEST_ARRAY * SPEED_OF_LIGHT_M_S / capture.centre_hz:
        doubt = f"{path}: the receive array is {width_m:.3g} m wide. Is rx_positions_m in metres?"
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return capture


def _read_keys(path: FilePath) -> dict[str, Any]:
    arrays = read_arrays(path, {key: len(shape) for key, shape in _SHAPES.items()})
    others = [key for key in stored_keys(path) if key not in (*_SHAPES, "format")]
    if missing := [key for key in _SHAPES if key not in (*arrays, *_OPTIONAL)]:
        remedy = f"It has {', '.join(others[:8])}; " if others else ""
        if len(others) == 1 and not arrays:
            remedy += "unpack that: np.savez(file, **arrays), or save(file, '-struct', 'name')."
        else:
            remedy += f"{'s' if others else 'S'}tore each array under the name given here."
        raise InputError(f"{path}: is not a capture: it lacks {', '.join(missing)}. {remedy}")
    absent = [key for key in _OPTIONAL if key not in arrays]
    for key in others:
        for meant in difflib.get_close_matches(key.lower(), absent, n=1, cutoff=0.75):
            doubt = f'{path}: the key "{key}" is not read. Did you mean "{meant}"?'
            warnings.warn(doubt, InputWarning, stacklevel=3)
    # An empty array is MATLAB's way to say "none".
    return {key: each for key, each in arrays.items() if each.size or key not in _OPTIONAL}


def _one_number(key: str, values: np.ndarray) -> float:
    if values.size != 1:
        raise InputError(f"{key} has shape {values.shape}, and must be one number.")
    return float(values.item())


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
            f"{_remedy_for_gaps(key, ~np.isfinite(values))}"
        )
    if holds_samples and values.dtype.kind != "c" and values.any():
        raise InputError(f"{key} is real, so its phase is lost. Store the complex samples, I + jQ.")
    return np.ascontiguousarray(values, dtype=np.complex128 if holds_samples else np.float64)


def _remedy_for_gaps(key: str, is_bad: np.ndarray) -> str:
    """Blame the tones or the antennas, whichever would lose fewer samples."""
    if not key.endswith("samples") or is_bad.ndim < 2:
        return "Correct them."
    if is_bad.all():
        return "Every sample is lost: record again."
    antennas = is_bad.reshape(len(is_bad), -1).any(axis=1)
    width = is_bad[0].size if key.startswith("signature") else is_bad.shape[-1]
    tones = is_bad.reshape(-1, width).any(axis=0)
    noun, spoilt = ("tone", tones) if tones.mean() < antennas.mean() else ("antenna", antennas)
    rows = np.flatnonzero(spoilt)
    listed = ", ".join(map(str, rows[:8])) + ", ..." * (len(rows) > 8)
    remedy = "Drop them" if noun == "antenna" else "Set them to 0, since the comb can have no gap"
    return (
        f"They lie in {noun}{'s' * (len(rows) > 1)} {listed} (from 0). {remedy}, or record again."
    )


def _require_shape(
    key: str, values: np.ndarray, shape: tuple[str | int, ...], sizes: dict[str, tuple[int, str]]
) -> None:
    """Check one array against its pattern, and note the sizes that it is the first to give."""
    known = [axis for axis in shape if isinstance(axis, str) and axis in sizes]
    wanted = [sizes[a][0] if isinstance(a, str) and a in sizes else a for a in shape]
    if values.ndim == len(shape):
        for axis, size in zip(shape, values.shape, strict=True):
            if isinstance(axis, str):
                sizes.setdefault(axis, (size, key))
        if values.shape == tuple(sizes[a][0] if isinstance(a, str) else a for a in shape):
            return
    origins = "".join(f"; {axis} = {sizes[axis][0]} from {sizes[axis][1]}" for axis in known)
    pattern = ", ".join(map(str, shape)) + "," * (len(shape) == 1)
    is_transposed = values.ndim == len(shape) and all(
        isinstance(axis, str) or axis == size
        for axis, size in zip(wanted, values.shape[::-1], strict=True)
    )
    remedy = " Transpose it (in MATLAB with .', since ' also conjugates)." * is_transposed
    raise InputError(
        f"{key} has shape {values.shape}, and must have shape ({pattern}){origins}.{remedy}"
    )


def _rounding(given: Any) -> float:
    """The gap between neighbouring values of a type narrower than float64; else 0."""
    values = np.asarray(given)
    is_narrow = values.dtype.kind == "f" and values.dtype.itemsize < 8
    return float(np.spacing(np.abs(values).max(initial=0))) if is_narrow else 0.0


def _even_comb(frequencies_hz: Floats, given_hz: Any) -> Floats:
    """The tones, with what float32 rounded off them put back."""
    if len(frequencies_hz) == 1:
        return frequencies_hz
    first_hz, last_hz = frequencies_hz[[0, -1]]
    comb_hz, step_hz = np.linspace(first_hz, last_hz, len(frequencies_hz), retstep=True)
    allowed_hz = max(_STEP_TOLERANCE * step_hz, _rounding(given_hz))
    if step_hz <= 0 or np.abs(frequencies_hz - comb_hz).max() > allowed_hz:
        raise InputError("frequencies_hz must rise in equal steps. Sort the tones; omit none.")
    return comb_hz if _rounding(given_hz) else frequencies_hz


def _require_tones(frequencies_hz: Floats, signature_frequencies_hz: Floats) -> None:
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
    if (np.abs(np.log10(signature_frequencies_hz / frequencies_hz[0])) > 1).any():
        raise InputError(
            f"signature_frequencies_hz starts at {signature_frequencies_hz.min():g}, and "
            f"frequencies_hz at {frequencies_hz[0]:g}. Give both as sent, in hertz."
        )
