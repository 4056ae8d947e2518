"""A capture's arrays as a SigMF recording.

Each receive antenna is a channel, and each tone is one sample and one capture segment: the
signature tones first, then the comb, once for each slot under orthogonal access. The array's
geometry and the timing are in the `compop` extension.
"""

import hashlib
import io
import json
import tarfile
from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from compop.errors import InputError
from compop.io.files import (
    FORMAT,
    MAX_UNPACKED_BYTES,
    FilePath,
    require_known_format,
    written_whole,
)

ARCHIVE, META, DATA = SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")
_OPTIONAL = ("facing", "time_s", "tone_duration_s")

_COMPONENT_TYPES = {
    f"c{kind}{bits}_{order}": np.dtype(f"{mark}{kind}{bits // 8}")
    for kind, bits in [("f", 64), ("f", 32), ("i", 32), ("i", 16), ("u", 32), ("u", 16)]
    for order, mark in [("le", "<"), ("be", ">")]
} | {"ci8": np.dtype("i1"), "cu8": np.dtype("u1")}


def write_recording(path: FilePath, arrays: Mapping[str, np.ndarray]) -> None:
    """Write an archive or a pair of files, as the suffix asks."""
    path = Path(path)
    signature = arrays["signature_samples"].reshape(len(arrays["samples"]), -1)
    combs = arrays.get("antenna_samples", arrays["samples"]).reshape(len(signature), -1)
    data = np.hstack([signature, combs]).T.astype("<c16").tobytes()
    parts = {DATA: data, META: json.dumps(_metadata(arrays, data), indent=1).encode()}
    if path.suffix.lower() == ARCHIVE:
        with written_whole(path) as partial, tarfile.open(partial, "w") as archive:
            for suffix, content in parts.items():
                member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    else:
        for suffix, content in parts.items():
            with written_whole(path.with_suffix(suffix)) as partial:
                partial.write_bytes(content)


def read_recording(path: FilePath) -> dict[str, np.ndarray]:
    """The capture's arrays, by their keys."""
    try:
        meta, data = _read_parts(Path(path))
        return _arrays(meta, data, path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}.") from None
    except KeyError as error:
        raise InputError(f"{path}: is not a capture: its metadata lack {error}. Add it.") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        tarfile.TarError,
    ) as error:
        raise InputError(f"{path}: is not a whole SigMF recording ({error}).") from None


def _metadata(arrays: Mapping[str, np.ndarray], data: bytes) -> dict[str, Any]:
    slots = arrays["antenna_samples"].shape[1] if "antenna_samples" in arrays else 0
    combs_hz = np.tile(arrays["frequencies_hz"], max(slots, 1))
    tones_hz = [*arrays["signature_frequencies_hz"].ravel(), *combs_hz]
    geometry = [key for key in ("rx_positions_m", *_OPTIONAL) if key in arrays]
    return {
        "global": {
            "core:version": "1.2.0",
            "core:datatype": "cf64_le",
            "core:num_channels": len(arrays["samples"]),
            "core:sha512": hashlib.sha512(data).hexdigest(),
            "core:description": "Demodulated stepped-frequency sweep, one sample a tone",
            "core:extensions": [{"name": "compop", "version": "1.0.0", "optional": True}],
            "compop:format": FORMAT,
            "compop:signature_antennas": len(arrays["signature_frequencies_hz"]),
            **{f"compop:{key}": arrays[key].tolist() for key in geometry},
            **({"compop:slots": slots} if slots else {}),
        },
        "captures": [
            {"core:sample_start": index, "core:frequency": float(tone_hz)}
            for index, tone_hz in enumerate(tones_hz)
        ],
        "annotations": [],
    }


def _read_parts(path: Path) -> tuple[dict[str, Any], bytes]:
    """The metadata, and the data's bytes."""
    if path.suffix.lower() != ARCHIVE:
        meta = json.loads(_file_bytes(path.with_suffix(META)))
        return meta, _file_bytes(path.with_name(_data_name(meta) or path.stem + DATA))
    with tarfile.open(path, "r:") as archive:
        # macOS adds a member "._NAME" for each file's attributes.
        members = [m for m in archive if m.isfile() and not Path(m.name).name.startswith("._")]

        def only(ending: str) -> bytes:
            found = [each for each in members if each.name.endswith(ending)]
            stream = archive.extractfile(found[0]) if len(found) == 1 else None
            if stream is None:
                raise ValueError(f"it holds {len(found)} {ending} files, and must hold one")
            if found[0].size > path.stat().st_size:
                raise ValueError(f"it ends within {found[0].name}")
            return stream.read()

        meta = json.loads(only(META))
        return meta, only(_data_name(meta) or DATA)


def _file_bytes(path: Path) -> bytes:
    if path.stat().st_size > MAX_UNPACKED_BYTES or not path.is_file():
        raise ValueError(f"{path.name} is not a file of at most {MAX_UNPACKED_BYTES >> 30} GiB")
    return path.read_bytes()


def _data_name(meta: dict[str, Any]) -> str | None:
    """The file beside the metadata that holds the samples, if it has a name of its own."""
    if meta["global"].get("core:metadata_only"):
        raise ValueError("core:metadata_only says that it has no samples")
    name = meta["global"].get("core:dataset")
    if name is not None and Path(name).name != name:
        raise ValueError("core:dataset must name a file beside the metadata")
    return name


def _require_readable(header: dict[str, Any], segments: list[dict[str, Any]]) -> None:
    for extension in header.get("core:extensions", []):
        is_needed = isinstance(extension, dict) and extension.get("optional") is False
        if is_needed and extension["name"] != "compop":
            raise ValueError(f"it requires the extension {extension['name']}, which is not read")
    if header["core:datatype"] not in _COMPONENT_TYPES:
        raise ValueError(f"core:datatype must be one of {', '.join(_COMPONENT_TYPES)}")
    # Indices are absolute, and so start at core:offset. Some writers count from 0 all the same.
    starts = [each["core:sample_start"] for each in segments]
    steps = [start - index for index, start in enumerate(starts)]
    if set(steps) not in ({0}, {header.get("core:offset", 0)}):
        raise ValueError("each capture segment, from core:offset on, must be one sample: one tone")


def _samples(header: dict[str, Any], segments: list[dict[str, Any]], data: bytes) -> np.ndarray:
    """(channels, segments), without the bytes that another program put around them."""
    kind, channels = _COMPONENT_TYPES[header["core:datatype"]], header.get("core:num_channels", 1)
    skips = [each.get("core:header_bytes", 0) for each in segments]
    sizes = [channels, header.get("core:trailing_bytes", 0), *skips]
    if not all(isinstance(size, int | float) and size >= 0 and size % 1 == 0 for size in sizes):
        raise ValueError("core:num_channels and the counts of bytes must be whole numbers")
    width = 2 * kind.itemsize * int(channels)
    if len(data) != (wanted := width * len(segments) + sum(sizes[1:])):
        raise ValueError(
            f"it has {len(data):,} bytes of data, and {len(segments)} tones of "
            f"{header['core:datatype']} with core:num_channels = {channels} take {wanted:,}"
        )
    ends = accumulate(int(skip) + width for skip in skips)
    stored = np.frombuffer(b"".join(data[end - width : end] for end in ends), kind)
    zero = 2.0 ** (8 * kind.itemsize - 1) if kind.kind == "u" else 0.0  # offset binary
    components = stored.astype(np.float64) - zero
    return components.view(np.complex128).reshape(len(segments), int(channels)).T


def _arrays(meta: dict[str, Any], data: bytes, path: FilePath) -> dict[str, np.ndarray]:
    header, segments = meta["global"], meta["captures"]
    require_known_format(header.get("compop:format", FORMAT), path)
    positions_m = np.array(header["compop:rx_positions_m"])
    if (
        "core:sha512" in header
        and header["core:sha512"].lower() != hashlib.sha512(data).hexdigest()
    ):
        raise ValueError("its data do not match core:sha512")
    _require_readable(header, segments)
    tones_hz = np.array([float(each["core:frequency"]) for each in segments])
    samples = _samples(header, segments, data)
    signatures = header["compop:signature_antennas"]
    if signatures not in range(len(tones_hz) // 2 + 1):
        raise ValueError(f"compop:signature_antennas is {signatures}, and must be their count")
    signatures = int(signatures)
    arrays = {
        "rx_positions_m": positions_m,
        "frequencies_hz": tones_hz[2 * signatures :],
        "samples": samples[:, 2 * signatures :],
        "signature_frequencies_hz": tones_hz[: 2 * signatures].reshape(signatures, 2),
        "signature_samples": samples[:, : 2 * signatures].reshape(len(samples), signatures, 2),
    }
    arrays |= {key: np.array(header[at]) for key in _OPTIONAL if (at := f"compop:{key}") in header}
    return arrays | _slots(arrays, header["compop:slots"]) if "compop:slots" in header else arrays


def _slots(arrays: Mapping[str, np.ndarray], count: Any) -> dict[str, np.ndarray]:
    """The comb's samples, cut into one sweep for each transmit antenna."""
    tones_hz = arrays["frequencies_hz"]
    if count not in range(1, len(tones_hz) + 1) or len(tones_hz) % count:
        raise ValueError(f"compop:slots is {count}, and must be the number of equal sweeps")
    combs_hz = tones_hz.reshape(int(count), -1)
    if (combs_hz != combs_hz[0]).any():
        raise ValueError("each of compop:slots must sweep the same tones")
    slots = np.ascontiguousarray(arrays["samples"]).reshape(-1, *combs_hz.shape)
    return {"frequencies_hz": combs_hz[0], "samples": slots.sum(axis=1), "antenna_samples": slots}
