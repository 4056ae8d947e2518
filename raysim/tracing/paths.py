"""The path table."""

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from compop.pickling import restore_with_defaults
from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.errors import InputError
from raysim.files import FilePath, write_arrays
from raysim.tables import is_table_name, write_table
from raysim.tracing.kinds import KIND_NAMES

if TYPE_CHECKING:
    from pandas import DataFrame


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
    rx: Ints  # (P,) likewise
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
    # Left out, these say that there is one device at each end.
    transmitter_names: tuple[str, ...] = ("transmitter",)
    receiver_names: tuple[str, ...] = ("receiver",)
    tx_devices: Ints = field(default_factory=_unstated)  # (N,) indices into transmitter_names
    rx_devices: Ints = field(default_factory=_unstated)  # (M,) indices into receiver_names

    KINDS: ClassVar[tuple[str, ...]] = KIND_NAMES
    __setstate__ = restore_with_defaults

    def __post_init__(self) -> None:
        if not len(self.hit_kinds):
            object.__setattr__(self, "hit_kinds", np.zeros(len(self.hit_objects), dtype=np.int32))
        if not len(self.passage_objects):
            object.__setattr__(self, "passages", np.zeros(len(self), dtype=np.int64))
        for key, antennas_m in (("tx", self.tx_positions_m), ("rx", self.rx_positions_m)):
            if len(getattr(self, f"{key}_devices")) != len(antennas_m):
                object.__setattr__(self, f"{key}_devices", np.zeros(len(antennas_m), np.int64))

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def hit_starts(self) -> Ints:
        """(P + 1,) path i's turns are rows hit_starts[i]:hit_starts[i + 1]."""
        return np.concatenate([[0], np.cumsum(self.bounces, dtype=np.int64)])

    def take(self, kept: Bools) -> "Paths":
        """The paths for which the (P,) mask is true, such as `paths.bounces < 2`."""
        kept = np.asarray(kept)
        if kept.dtype != bool or kept.shape != (len(self),):
            raise InputError(f"take needs true or false for each of the {len(self):,} paths.")
        masks = {"P": kept, "H": kept.repeat(self.bounces), "Q": kept.repeat(self.passages)}
        rows = {key: str(shape[0]) for key, (_, shape) in COLUMNS.items() if shape}
        return replace(
            self, **{k: getattr(self, k)[masks[r]] for k, r in rows.items() if r in masks}
        )

    def link(self, transmitter: str | None = None, receiver: str | None = None) -> "Paths":
        """The paths of the devices so named, whose antennas then count from 0. None keeps all."""
        paths = self
        for end, kind, name in (("tx", "transmitter", transmitter), ("rx", "receiver", receiver)):
            names = getattr(paths, f"{kind}_names")
            if name is not None and name not in names:
                raise InputError(f'no {kind} is named "{name}". Choose from {", ".join(names)}.')
            if name is not None and len(names) > 1:
                own = getattr(paths, f"{end}_devices") == names.index(name)
                paths = paths.take(own[getattr(paths, end)])
                changes = {
                    end: getattr(paths, end) - own.argmax(),
                    f"{end}_positions_m": getattr(paths, f"{end}_positions_m")[own],
                    f"{end}_devices": _unstated(),
                    f"{kind}_names": (name,),
                }
                paths = replace(paths, **changes)
        return paths

    def to_dataframe(self) -> "DataFrame":
        """A pandas frame with a row for each path, and its devices, turns and objects by name."""
        return _as_frame(self)

    def save(self, path: FilePath) -> None:
        """Write every column to .npz or .mat, for `load_paths`; or a flat .csv or .parquet."""
        if is_table_name(path):
            write_table(self.to_dataframe(), path)
            return
        arrays = {column.name: getattr(self, column.name) for column in fields(self)}
        write_arrays(path, arrays | {key: np.array(arrays[key], dtype=np.str_) for key in NAMES})


# Each key's type and shape. Letters stand for lengths that must agree throughout a file.
COLUMNS: dict[str, tuple[type, tuple[str | int, ...]]] = {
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
    "transmitter_names": (np.str_, ("T",)),
    "receiver_names": (np.str_, ("R",)),
    "tx_devices": (np.int64, ("N",)),
    "rx_devices": (np.int64, ("M",)),
}
NAMES = ("object_names", "transmitter_names", "receiver_names")
ANGLES = ("departure_azimuth", "departure_elevation", "arrival_azimuth", "arrival_elevation")


def _as_frame(paths: Paths) -> "DataFrame":
    """One row a path. Turn n, from 1, has columns `hit_n_...`, empty where a path has fewer."""
    import pandas as pd

    def named(codes: Ints, names: tuple[str, ...]) -> Any:
        return pd.Categorical.from_codes(codes, list(names))

    with np.errstate(divide="ignore"):
        gain_db = 20 * np.log10(np.abs(paths.gain))
    columns = {
        "transmitter": named(paths.tx_devices[paths.tx], paths.transmitter_names),
        "receiver": named(paths.rx_devices[paths.rx], paths.receiver_names),
        **{
            key: getattr(paths, key)
            for key in ("tx", "rx", "bounces", "passages", "delay_s", "gain")
        },
        "gain_db": gain_db,
        **{f"{key}_rad": getattr(paths, f"{key}_rad") for key in ANGLES},
        "doppler_hz": paths.doppler_hz,
        **{f"band_term_{n + 1}": terms for n, terms in enumerate(paths.band_terms.T)},
    }
    for turn in range(paths.bounces.max(initial=0)):
        has = paths.bounces > turn
        hits, name = np.where(has, paths.hit_starts[:-1] + turn, 0), f"hit_{turn + 1}"
        columns[f"{name}_kind"] = named(np.where(has, paths.hit_kinds[hits], -1), paths.KINDS)
        objects = np.where(has, paths.hit_objects[hits], -1)
        columns[f"{name}_object"] = named(objects, paths.object_names)
        for axis, values_m in zip("xyz", paths.hit_points_m[hits].T, strict=True):
            columns[f"{name}_{axis}_m"] = np.where(has, values_m, np.nan)
    return pd.DataFrame(columns)
