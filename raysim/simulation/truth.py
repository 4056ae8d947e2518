"""What was really there when a capture was made. No estimator ever receives this."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from compop.estimate import Mirror
from raysim.arrays import Bools, Floats, Ints
from raysim.errors import InputError
from raysim.files import FilePath, read_arrays, write_arrays

DETECTABLE_SNR_DB = 15.0  # on some one route, summed over the whole capture
CURVED = -1  # stands in a route for a reflection that no plane describes
EDGE = -2  # and this for a diffraction
GHOST = -1  # stands for the object of an echo that has turned on several


@dataclass(frozen=True, eq=False)
class TrueRoute:
    """One sequence of turns, and the n antennas of a vehicle that are heard along it."""

    mirrors: tuple[int, ...]  # into Truth.mirrors, CURVED or EDGE, from the transmitter on
    antennas: Ints  # (n,) rows of the vehicle's points_m
    images_m: Floats  # (n, 3) where each appears to be
    snr_db: Floats  # (n,) summed over all SFCW samples; infinite with no noise
    heard: Bools  # (n, M) which receive antennas each reaches
    phase_rad: Floats | None = None  # (n,) of each source, without its delay's

    @property
    def is_flat(self) -> bool:
        """Whether its images are exact mirror images."""
        return min(self.mirrors, default=0) >= 0


@dataclass(frozen=True, eq=False)
class TrueVehicle:
    """One transmitter."""

    name: str
    points_m: Floats  # (N, 3)
    clock_offset_s: float  # within ±1/(2 step_hz)
    signature_antennas: tuple[int, ...]
    routes: tuple[TrueRoute, ...]  # strongest first
    heading_rad: float | None = None  # from +x toward +y
    velocity_m_s: Floats | None = None  # (3,)
    carrier: str = ""  # the object that it rides on
    coherent: bool = False  # whether its antennas send in phase
    apertures_m: Floats | None = None  # (N, 3, 3) behind a path list, whose points are panels

    @property
    def position_m(self) -> Floats:
        """(3,) the mean of its points."""
        return self.points_m.mean(axis=0)

    @property
    def detectable(self) -> Bools:
        """(N,) which antennas arrive strongly enough that missing them is a fault."""
        found = np.zeros(len(self.points_m), dtype=bool)
        for route in self.routes:
            found[route.antennas[route.snr_db >= DETECTABLE_SNR_DB]] = True
        return found


@dataclass(frozen=True, eq=False)
class Echoes:
    """The E echoes in a radar's frame: one for each object and resolution cell."""

    values: Floats  # (E, 3) range in m, range rate in m/s and azimuth in rad
    cells: Floats  # (E, 3) the resolution in each
    snr_db: Floats  # (E,) summed over the cube
    objects: Ints  # (E,) into object_names, or GHOST
    object_names: np.ndarray
    rate_wrap_m_s: float  # rates that differ by this look alike


@dataclass(frozen=True, eq=False)
class Truth:
    """The vehicles, and the flat surfaces through which they are heard."""

    vehicles: tuple[TrueVehicle, ...]
    mirrors: tuple[Mirror, ...]
    mirror_objects: tuple[str, ...]  # the object that each mirror is part of
    rx_positions_m: Floats  # (M, 3) without the errors that the capture may state
    step_hz: float
    noise_power: float  # of one sample
    seed: int
    time_s: float
    complete: bool  # whether the tracer is proven to have missed no path
    echoes: Echoes | None = None  # behind a radar's cube

    @property
    def points_m(self) -> Floats:
        """(N, 3) the antennas of all vehicles."""
        return np.concatenate([each.points_m for each in self.vehicles])

    @property
    def detectable(self) -> Bools:
        """(N,) for the rows of points_m."""
        return np.concatenate([each.detectable for each in self.vehicles])

    @property
    def anything_arrived(self) -> bool:
        """Whether any path reaches the receiver."""
        return any(each.routes for each in self.vehicles)

    def save(self, path: FilePath) -> None:
        """Write .npz or .mat. Ragged lists are stored end to end, with their counts."""
        routes = [route for each in self.vehicles for route in each.routes]
        write_arrays(
            path,
            {
                "points_m": self.points_m,
                "detectable": self.detectable,
                "vehicle_names": np.array([each.name for each in self.vehicles], dtype=str),
                "clock_offsets_s": [each.clock_offset_s for each in self.vehicles],
                "point_counts": [len(each.points_m) for each in self.vehicles],
                **_ragged("signature_antennas", [v.signature_antennas for v in self.vehicles]),
                "route_counts": [len(each.routes) for each in self.vehicles],
                **_ragged("route_mirrors", [route.mirrors for route in routes]),
                **_ragged("source_antennas", [route.antennas for route in routes]),
                "source_images_m": np.vstack([np.empty((0, 3)), *(r.images_m for r in routes)]),
                "source_snr_db": np.concatenate([[], *(route.snr_db for route in routes)]),
                "source_heard": np.vstack(
                    [np.empty((0, len(self.rx_positions_m)), bool), *(r.heard for r in routes)]
                ),
                "mirror_normals": np.reshape([each.normal for each in self.mirrors], (-1, 3)),
                "mirror_offsets_m": np.array([each.offset_m for each in self.mirrors]),
                "mirror_objects": np.array(self.mirror_objects, dtype=str),
                "rx_positions_m": self.rx_positions_m,
                **{key: getattr(self, key) for key in _SCALARS},
                **_columns("source", routes, _LATER_OF_ROUTE, np.concatenate),
                **_columns("vehicle", self.vehicles, _LATER_OF_VEHICLE, np.array),
                **_columns("panel", self.vehicles, _LATER_OF_POINT, np.concatenate),
                **{f"echo_{k}": v for k, v in (vars(self.echoes) if self.echoes else {}).items()},
            },
        )


_SCALARS = {"step_hz": float, "noise_power": float, "seed": int, "time_s": float, "complete": bool}
_RAGGED = ("signature_antennas", "route_mirrors", "source_antennas")
_NDIMS = {
    **dict.fromkeys(_SCALARS, 0),
    **dict.fromkeys([*_RAGGED, *(f"{key}_counts" for key in _RAGGED)], 1),
    **dict.fromkeys(["vehicle_names", "clock_offsets_s", "point_counts", "route_counts"], 1),
    **dict.fromkeys(["source_snr_db", "mirror_offsets_m", "mirror_objects"], 1),
    **dict.fromkeys(["points_m", "source_images_m", "source_heard"], 2),
    **dict.fromkeys(["mirror_normals", "rx_positions_m"], 2),
}
# Fields that a file may lack, with their ranks in it.
_LATER_OF_ROUTE = {"phase_rad": 1}
_LATER_OF_VEHICLE = {"heading_rad": 1, "velocity_m_s": 2, "carrier": 1, "coherent": 1}
_LATER_OF_POINT = {"apertures_m": 3}
_OF_ECHOES = {
    "values": 2,
    "cells": 2,
    "snr_db": 1,
    "objects": 1,
    "object_names": 1,
    "rate_wrap_m_s": 0,
}
_LATER = {
    "source": _LATER_OF_ROUTE,
    "vehicle": _LATER_OF_VEHICLE,
    "panel": _LATER_OF_POINT,
    "echo": _OF_ECHOES,
}


def load_truth(path: FilePath) -> Truth:
    """Read the truth that was written beside a capture."""
    later = {f"{of}_{key}": rank for of, ranks in _LATER.items() for key, rank in ranks.items()}
    stored = read_arrays(path, _NDIMS | later)
    missing = [key for key in _NDIMS if key not in stored]
    if missing:
        raise InputError(f"{path}: is not a truth file: it lacks {missing[0]}.")
    try:
        for key, values in stored.items():
            is_text = key.endswith(("_names", "mirror_objects", "_carrier"))
            if values.size and values.dtype.kind not in ("U" if is_text else "biuf"):
                raise ValueError(f"{key} holds {values.dtype}")
            if values.size and key in _NDIMS and values.ndim != _NDIMS[key]:
                raise ValueError(f"{key} has the shape {values.shape}")
        return _assembled(stored)
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"{path}: is not a whole truth file ({error}).") from None


def _assembled(stored: dict[str, np.ndarray]) -> Truth:
    def split(key: str, counts: str) -> list[np.ndarray]:
        if (stored[counts] < 0).any() or stored[counts].sum() != len(stored[key]):
            raise ValueError(f"{counts} does not add up to the rows of {key}")
        return [stored[key][rows] for rows in _slices(stored[counts])]

    def completed(things: list, of: str, rows: Sequence[slice | int]) -> list:
        given = {key: stored[f"{of}_{key}"] for key in _LATER[of] if f"{of}_{key}" in stored}
        return [
            replace(
                each, **{key: _plain(column[own]) for key, column in given.items() if column.size}
            )
            for each, own in zip(things, rows, strict=True)
        ]

    sources = "source_antennas_counts"
    routes = [
        TrueRoute(tuple(mirrors.tolist()), antennas, images_m, snr_db, heard.astype(bool))
        for mirrors, antennas, images_m, snr_db, heard in zip(
            split("route_mirrors", "route_mirrors_counts"),
            split("source_antennas", sources),
            split("source_images_m", sources),
            split("source_snr_db", sources),
            split("source_heard", sources),
            strict=True,
        )
    ]
    routes = completed(routes, "source", _slices(stored[sources]))
    vehicles = [
        TrueVehicle(str(name), points_m, float(clock_s), tuple(rows.tolist()), tuple(routes[own]))
        for name, points_m, clock_s, rows, own in zip(
            stored["vehicle_names"],
            split("points_m", "point_counts"),
            stored["clock_offsets_s"],
            split("signature_antennas", "signature_antennas_counts"),
            _slices(stored["route_counts"]),
            strict=True,
        )
    ]
    if "vehicle_coherent" in stored:  # MATLAB's files give it back as numbers
        stored["vehicle_coherent"] = stored["vehicle_coherent"].astype(bool)
    vehicles = completed(vehicles, "vehicle", range(len(vehicles)))
    vehicles = completed(vehicles, "panel", _slices(stored["point_counts"]))
    echoes = {key: _plain(stored[f"echo_{key}"]) for key in _OF_ECHOES if f"echo_{key}" in stored}
    return Truth(
        tuple(vehicles),
        tuple(map(Mirror, stored["mirror_normals"], stored["mirror_offsets_m"].tolist())),
        tuple(map(str, stored["mirror_objects"])),
        stored["rx_positions_m"],
        **{key: kind(stored[key]) for key, kind in _SCALARS.items()},
        echoes=Echoes(**echoes) if len(echoes) == len(_OF_ECHOES) else None,
    )


def _plain(value: Any) -> Any:
    return value if value.ndim else value.item()


def _columns(of: str, things: Sequence, keys: Iterable[str], join: Callable) -> dict[str, Any]:
    """Those fields that all the things have."""
    columns = {f"{of}_{key}": [getattr(each, key) for each in things] for key in keys}
    return {key: join(c) for key, c in columns.items() if c and all(x is not None for x in c)}


def _ragged(key: str, rows: list) -> dict[str, Ints]:
    return {
        key: np.concatenate([[], *rows]).astype(np.int64),
        f"{key}_counts": np.array([len(row) for row in rows], dtype=np.int64),
    }


def _slices(counts: Ints) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(counts).tolist()])]
