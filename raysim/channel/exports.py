"""Channels in the forms that other tools take: xarray, HDF5 and Sionna PHY."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compop.progress import Progress, silent
from raysim.channel.frames import trace_frames
from raysim.channel.response import MAX_RESPONSE_BYTES, frequency_response
from raysim.errors import InputError, require_type
from raysim.files import FilePath, written_whole
from raysim.scene.model import Scene, require_scene
from raysim.tracing.paths import Paths

if TYPE_CHECKING:
    from xarray import DataArray

HDF5_SUFFIXES = (".h5", ".hdf5")
_DIMENSIONS = ("time_s", "tx", "rx", "frequency_hz")


def channel_responses(
    scene: Scene, times_s: Sequence[float] = (0.0,), *, progress: Progress = silent
) -> "DataArray":
    """H at the scene's tones, as an xarray with dimensions time_s, tx, rx and frequency_hz.

    The antennas are labelled with their devices' names, so `.sel(receiver="roof")` picks one.
    """
    require_scene(scene)
    require_small_responses(scene, np.size(times_s))
    return labelled_responses(trace_frames(scene, times_s, progress=progress))


def require_small_responses(scene: Scene, frames: int) -> None:
    """Refuse, before tracing, responses that would not fit in memory."""
    shape = frames, len(scene.tx_positions_m), len(scene.rx_positions_m), scene.radio.comb.tones
    _require_small(shape, 16, "Ask for fewer frames, antennas or tones.")


def _require_small(shape: tuple[int, ...], item_bytes: int, remedy: str) -> None:
    if item_bytes * np.prod(shape, dtype=np.float64) > MAX_RESPONSE_BYTES:
        limit = f"{MAX_RESPONSE_BYTES >> 30} GiB"
        raise InputError(f"an array of shape {shape} is over the limit of {limit}. {remedy}")


def labelled_responses(frames: Iterable[tuple[Scene, Paths]]) -> "DataArray":
    """The responses of traced frames."""
    from xarray import DataArray

    rows = []
    for scene, paths in frames:
        response = frequency_response(paths, scene.radio.frequencies_hz)
        rows.append((scene.time_s, response, paths.tx_positions_m, paths.rx_positions_m))
    times_s, responses, tx_m, rx_m = map(np.array, zip(*rows, strict=True))
    labels: dict[str, Any] = {"time_s": times_s, "frequency_hz": scene.radio.frequencies_hz}
    ends: Any = [
        ("tx", "transmitter", scene.transmitters, tx_m),
        ("rx", "receiver", scene.receivers, rx_m),
    ]
    for end, kind, devices, positions_m in ends:
        labels[end] = np.arange(positions_m.shape[1])
        labels[kind] = end, [each.name for each in devices for _ in each.antennas.positions_m]
        labels[f"{end}_polarisation"] = end, [p for x in devices for p in x.antennas.polarisations]
        for axis, name in enumerate("xyz"):
            labels[f"{end}_{name}_m"] = ("time_s", end), positions_m[..., axis]
    labelled = DataArray(responses, labels, _DIMENSIONS, "response", {"scene": scene.name})
    return labelled.set_xindex("transmitter").set_xindex("receiver")


def write_responses(responses: "DataArray", path: FilePath) -> None:
    """HDF5 with dimension scales: a data set `response`, and one for each label."""
    import h5py

    with written_whole(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update({"format": 1, **responses.attrs})
        arrays = {"response": responses} | {str(k): v for k, v in responses.coords.items()}
        for name, array in arrays.items():
            is_text = array.dtype.kind in "UO"
            file[name] = array.values.astype(h5py.string_dtype()) if is_text else array.values
        for name in _DIMENSIONS:
            file[name].make_scale(name)
        for name in arrays.keys() - set(_DIMENSIONS):
            for axis, dimension in zip(file[name].dims, arrays[name].dims, strict=True):
                axis.attach_scale(file[dimension])
        file["response"].attrs["coordinates"] = " ".join(map(str, responses.coords))


def sionna_cir(
    paths: Paths, times_s: ArrayLike = (0.0,)
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """`a` and `tau`, as Sionna PHY's `cir_to_ofdm_channel` and `cir_to_time_channel` take them.

    `tau` is (1, receivers, their antennas, transmitters, their antennas, paths), and `a` has the
    times as one more axis. `a` is at baseband, with the carrier's phase and the Doppler shift in
    it. Zeros fill up the pairs that have fewer paths, and the devices that have fewer antennas.
    """
    require_type("paths", paths, Paths, "Get them from raysim.trace or raysim.load_paths.")
    steps_s = np.atleast_1d(np.asarray(times_s, dtype=np.float64))
    if steps_s.ndim != 1 or not np.isfinite(steps_s).all():
        raise InputError("times_s must be a list of finite times.")
    pairs = paths.tx * len(paths.rx_positions_m) + paths.rx
    places, shape = [], [1]
    for devices, rows in ((paths.rx_devices, paths.rx), (paths.tx_devices, paths.tx)):
        places += [devices[rows], rows - np.searchsorted(devices, devices[rows])]
        shape += [int(devices.max()) + 1, int(np.bincount(devices).max())]
    ranks = np.arange(len(paths)) - np.searchsorted(pairs, pairs)
    shape.append(int(ranks.max(initial=0)) + 1)
    _require_small((*shape, len(steps_s)), 8, "Take one link, with paths.link.")
    a, tau = np.zeros((*shape, len(steps_s)), np.complex64), np.zeros(shape, np.float32)
    cycles = np.outer(paths.doppler_hz, steps_s) - (paths.centre_hz * paths.delay_s)[:, None]
    a[0][*places, ranks] = paths.gain[:, None] * np.exp(2j * np.pi * cycles)
    tau[0][*places, ranks] = paths.delay_s
    return a, tau
