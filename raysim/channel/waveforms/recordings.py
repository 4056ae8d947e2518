"""What an estimator may be given in place of a `Capture`, and the files that hold it."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.errors import InputError
from raysim.files import FilePath, read_arrays, stored_keys, write_arrays

# Letters are sizes that must agree between the keys. The first key tells a file's kind.
Shapes = dict[str, tuple[str | int, ...]]


class Recording:
    """Named arrays, which are checked when it is made."""

    SHAPES: ClassVar[Shapes]
    facing: Floats | None

    def __post_init__(self) -> None:
        sizes: dict[str | int, int] = {2: 2, 3: 3}
        for key, shape in self.SHAPES.items():
            if key == "facing" and self.facing is None:
                continue
            values = np.asarray(getattr(self, key))
            if values.dtype.kind not in "iufc":
                raise InputError(f"{key} holds {values.dtype}, and must hold numbers.")
            if values.shape == (0, 0):  # MATLAB forgets the shape of an empty matrix
                values = values.reshape(0, *(sizes.get(axis, 0) for axis in shape[1:]))
            # It also drops last axes of length one.
            values = values.reshape(values.shape + (1,) * (len(shape) - values.ndim))
            given: Any = zip(shape, values.shape, strict=False)
            if values.ndim != len(shape) or any(sizes.setdefault(a, n) != n for a, n in given):
                wanted = tuple(sizes.get(axis, axis) for axis in shape)
                raise InputError(f"{key} has the shape {values.shape}, and needs {wanted}.")
            object.__setattr__(self, key, values if shape else values.item())

    def save(self, path: FilePath) -> None:
        """Write every field under its own name, to a .npz or a .mat file."""
        write_arrays(path, {key: each for key, each in vars(self).items() if each is not None})


@dataclass(frozen=True, eq=False)
class ChannelEstimates(Recording):
    """Least-squares estimates of each antenna pair's channel, at the OFDM pilots."""

    estimates: Complexes  # (N, M, K) as `frequency_response`, with clock offsets and faults
    frequencies_hz: Floats  # (K,)
    rx_positions_m: Floats  # (M, 3)
    transmitters: Ints  # (N,) which transmitter each antenna belongs to
    symbol_times_s: Floats  # (N,) when each antenna's symbol begins, after `time_s`
    noise_power: float  # the variance of an estimate's error
    time_s: float = 0.0
    facing: Floats | None = None  # (3,) the half-space that a flat array listens to

    SHAPES: ClassVar[Shapes] = {
        "estimates": ("N", "M", "K"),
        "frequencies_hz": ("K",),
        "rx_positions_m": ("M", 3),
        "transmitters": ("N",),
        "symbol_times_s": ("N",),
        "noise_power": (),
        "time_s": (),
        "facing": (3,),
    }


@dataclass(frozen=True, eq=False)
class RadarCube(Recording):
    """The raw samples of a MIMO radar's frame. An echo's phase grows with its delay."""

    cube: Complexes  # (N, M, C, S) transmit antenna, receive antenna, chirp, sample
    tx_positions_m: Floats  # (N, 3)
    rx_positions_m: Floats  # (M, 3)
    chirp_times_s: Floats  # (N, C) each chirp's first sample, after `time_s`
    facing: Floats  # (3,) azimuths count from here, toward the left
    start_hz: float
    slope_hz_s: float
    sample_rate_hz: float
    noise_power: float  # of a sample
    time_s: float = 0.0

    SHAPES: ClassVar[Shapes] = {
        "cube": ("N", "M", "C", "S"),
        "tx_positions_m": ("N", 3),
        "rx_positions_m": ("M", 3),
        "chirp_times_s": ("N", "C"),
        "facing": (3,),
        **dict.fromkeys(["start_hz", "slope_hz_s", "sample_rate_hz", "noise_power", "time_s"], ()),
    }

    @property
    def frequencies_hz(self) -> Floats:
        """(S,) the chirp's frequency at each sample."""
        return self.start_hz + self.slope_hz_s / self.sample_rate_hz * np.arange(self.cube.shape[3])


@dataclass(frozen=True, eq=False)
class PathList(Recording):
    """The L paths that a channel estimator reports, strongest first, false ones among them.

    Angles are azimuth and elevation. One that an array cannot measure is NaN, and its deviation
    infinite.
    """

    delay_s: Floats  # (L,) less the transmitter's clock offset, and modulo `wrap_s`
    arrival_rad: Floats  # (L, 2) in world axes, from the receiver back along the path
    departure_rad: Floats  # (L, 2) with azimuth counted from the transmitter's heading
    power_db: Floats  # (L,) the path's gain between two antennas
    delay_std_s: Floats  # (L,)
    arrival_std_rad: Floats  # (L, 2)
    departure_std_rad: Floats  # (L, 2)
    transmitters: Ints  # (L,) which transmitter sent it
    panels: Ints  # (L,) and which of that one's panels
    rx_position_m: Floats  # (3,) where delays and angles are measured
    frequencies_hz: Floats  # (K,) at which the channel was sampled
    time_s: float = 0.0

    SHAPES: ClassVar[Shapes] = {
        **dict.fromkeys(["power_db", "delay_s", "delay_std_s", "transmitters", "panels"], ("L",)),
        **dict.fromkeys(["arrival_rad", "arrival_std_rad"], ("L", 2)),
        **dict.fromkeys(["departure_rad", "departure_std_rad"], ("L", 2)),
        "rx_position_m": (3,),
        "frequencies_hz": ("K",),
        "time_s": (),
    }

    @property
    def wrap_s(self) -> float:
        """Delays that differ by this look alike."""
        return float(1 / (self.frequencies_hz[1] - self.frequencies_hz[0]))

    def __len__(self) -> int:
        return len(self.delay_s)


def recording_kind(path: FilePath) -> type[Recording] | None:
    """Which of these a .npz or .mat file holds."""
    kinds = {next(iter(kind.SHAPES)): kind for kind in (RadarCube, ChannelEstimates, PathList)}
    return next((kinds[key] for key in stored_keys(path) if key in kinds), None)


def load_recording(path: FilePath) -> Any:
    """Read a `RadarCube`, `ChannelEstimates` or a `PathList` from a .npz or a .mat file."""
    read_arrays(path, {})  # which refuses what is no file of arrays
    kind: Any = recording_kind(path)
    if kind is None:
        raise InputError(
            f"{path}: holds no cube, estimates or list of paths. Read a stepped-frequency capture "
            "with compop.load_capture."
        )
    stored = read_arrays(path, {key: len(shape) for key, shape in kind.SHAPES.items()})
    for each in fields(kind):
        if each.name not in stored and each.default not in (None, 0.0):
            raise InputError(f"{path}: lacks {each.name}, which a {kind.__name__} needs.")
    try:
        return kind(**stored)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
