"""The path table."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.errors import InputError
from raysim.files import FilePath, read_arrays, write_arrays
from raysim.tracing.kinds import KIND_NAMES


def _unstated() -> Ints:
    return np.empty(0, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Paths:
    """One row a path, sorted by `tx`, then `rx`, then `delay_s`.

    At frequency f a path adds

        (centre_hz / f) · (gain + Σₙ band_terms[n] · u^(n+1)) · exp(−j2πf · delay_s),

    where u = (f − centre_hz) / half_band_hz. The `hit_` columns have one row a turn, path
    after path and from transmitter to receiver; see `hit_starts`. The `passage_` columns likewise
    have one row for each surface that a path goes through.
    """

    tx: Ints  # (P,) rows of the transmit antennas, counted across all transmitters
    rx: Ints  # (P,)
    bounces: Ints  # (P,)
    delay_s: Floats  # (P,)
    gain: Complexes  # (P,) amplitude at the band's centre, without propagation phase
    band_terms: Complexes  # (P, B); B is 0 where nothing else varies over the band
    departure_azimuth_rad: Floats  # (P,) from +x toward +y, of the first segment
    departure_elevation_rad: Floats  # (P,) above the horizontal
    arrival_azimuth_rad: Floats  # (P,) of the direction from the receiver back along the path
    arrival_elevation_rad: Floats  # (P,)
    doppler_hz: Floats  # (P,) at the band's centre; positive while the path shortens
    hit_points_m: Floats  # (H, 3)
    hit_normals: Floats  # (H, 3) unit, on the side that the wave comes from
    hit_objects: Ints  # (H,) indices into object_names
    # (H,) the same number wherever one flat facet is hit; −1 on a curved surface; and below that,
    # the same number wherever one edge or scatterer is
    hit_facets: Ints
    object_names: tuple[str, ...]
    tx_positions_m: Floats  # (N, 3)
    rx_positions_m: Floats  # (M, 3)
    centre_hz: float
    half_band_hz: float  # positive, even for a single tone
    complete: bool  # whether the search is proven to have missed no path
    # Left out, these say that every turn is a reflection, and that no path goes through anything.
    hit_kinds: Ints = field(default_factory=_unstated)  # (H,) indices into KINDS
    passages: Ints = field(default_factory=_unstated)  # (P,)
    passage_points_m: Floats = field(default_factory=lambda: np.empty((0, 3)))  # (Q, 3)
    passage_objects: Ints = field(default_factory=_unstated)  # (Q,) indices into object_names

    KINDS: ClassVar[tuple[str, ...]] = KIND_NAMES

    def __post_init__(self) -> None:
        if not len(self.hit_kinds):
            object.__setattr__(self, "hit_kinds", np.zeros(len(self.hit_objects), dtype=np.int32))
        if not len(self.passage_objects):
            object.__setattr__(self, "passages", np.zeros(len(self), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def hit_starts(self) -> Ints:
        """(P + 1,) path i's turns are rows hit_starts[i]:hit_starts[i + 1]."""
        return np.concatenate([[0], np.cumsum(self.bounces, dtype=np.int64)])

    def save(self, path: FilePath) -> None:
        """Write every column under its own name, to a .npz or a .mat file."""
        arrays = {column.name: getattr(self, column.name) for column in fields(self)}
        write_arrays(path, arrays | {"object_names": np.array(self.object_names, dtype=np.str_)})


# Each key's type and shape. Letters stand for lengths that must agree throughout a file.
_COLUMNS: dict[str, tuple[type, tuple[str | int, ...]]] = {
    "tx": (np.int64, ("P",)),
    "rx": (np.int64, ("P",)),
    "bounces": (np.int64, ("P",)),
    "delay_s": (np.float64, ("P",)),
    "gain": (np.complex128, ("P",)),
    "band_terms": (np.complex128, ("P", "B")),
    "departure_azimuth_rad": (np.float64, ("P",)),
    "departure_elevation_rad": (np.float64, ("P",)),
    "arrival_azimuth_rad": (np.float64, ("P",)),
    "arrival_elevation_rad": (np.float64, ("P",)),
    "doppler_hz": (np.float64, ("P",)),
    "hit_points_m": (np.float64, ("H", 3)),
    "hit_normals": (np.float64, ("H", 3)),
    "hit_objects": (np.int32, ("H",)),
    "hit_facets": (np.int32, ("H",)),
    "object_names": (np.str_, ("O",)),
    "tx_positions_m": (np.float64, ("N", 3)),
    "rx_positions_m": (np.float64, ("M", 3)),
    "centre_hz": (np.float64, ()),
    "half_band_hz": (np.float64, ()),
    "complete": (np.bool_, ()),
    "hit_kinds": (np.int32, ("H",)),
    "passages": (np.int64, ("P",)),
    "passage_points_m": (np.float64, ("Q", 3)),
    "passage_objects": (np.int32, ("Q",)),
}
_ADDED = (
    "hit_kinds",
    "passages",
    "passage_points_m",
    "passage_objects",
)  # not in older files


def load_paths(path: FilePath) -> Paths:
    """Read a table that `Paths.save` wrote."""
    stored = read_arrays(path, {key: len(shape) for key, (_, shape) in _COLUMNS.items()})
    keys = [key for key in _COLUMNS if key not in _ADDED or not stored.keys().isdisjoint(_ADDED)]
    if missing := [key for key in keys if key not in stored]:
        raise InputError(f"{path}: has no {missing[0]}. Give a path table from `raysim trace`.")
    lengths: dict[str | int, int] = {3: 3, "kinds": len(KIND_NAMES)}
    columns = {
        key: _checked(f"{path}: {key}", stored[key], *_COLUMNS[key], lengths) for key in keys
    }
    indices = {"tx": "N", "rx": "M", "hit_objects": "O", "passage_objects": "O"}
    indices |= {"hit_kinds": "kinds", "bounces": "H", "passages": "Q"}
    for key in filter(indices.__contains__, keys):
        limit = lengths[indices[key]] + (key in ("bounces", "passages"))
        if ((columns[key] < 0) | (columns[key] >= limit)).any():
            raise InputError(
                f"{path}: {key} must lie from 0 to {limit - 1}. Trace the scene again."
            )
    if columns["bounces"].sum() != lengths["H"]:
        raise InputError(f"{path}: the hit_ columns need one row a bounce. Trace the scene again.")
    if "Q" in lengths and columns["passages"].sum() != lengths["Q"]:
        raise InputError(f"{path}: the passage_ columns need one row each. Trace the scene again.")
    if (np.diff(columns["tx"] * lengths["M"] + columns["rx"]) < 0).any():
        raise InputError(f"{path}: the rows are out of order. Sort them by tx, then rx.")
    columns["object_names"] = tuple(columns["object_names"].tolist())
    return Paths(**columns)


def _checked(
    label: str,
    stored: np.ndarray,
    dtype: type,
    shape: tuple[str | int, ...],
    lengths: dict[str | int, int],
) -> Any:
    """A column in its own type, or a Python scalar. Notes the lengths that it is first to show."""
    if stored.shape == (0, 0):  # MATLAB forgets the shape of an empty matrix
        stored = stored.reshape([lengths.get(axis, 0) for axis in shape] or 0)
    if stored.ndim != len(shape) or any(
        lengths.setdefault(axis, size) != size
        for axis, size in zip(shape, stored.shape, strict=True)
    ):
        wanted = tuple(lengths.get(axis, axis) for axis in shape)
        raise InputError(f"{label} has the shape {stored.shape}, and needs {wanted}.")
    if dtype is np.str_:
        return stored.astype(np.str_)
    if stored.dtype.kind not in ("biufc" if dtype is np.complex128 else "biuf"):
        raise InputError(f"{label} holds {stored.dtype}, and needs {np.dtype(dtype)}.")
    if not np.isfinite(stored).all() or (stored.astype(dtype) != stored).any():
        raise InputError(f"{label} holds values that are not finite {np.dtype(dtype)}.")
    return np.ascontiguousarray(stored, dtype) if shape else stored.astype(dtype).item()
