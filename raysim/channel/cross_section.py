"""A body's radar cross-section, from the same paths that `trace` finds: echoes.md."""

import csv
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from compop.progress import Progress, advance, silent, watching
from raysim.arrays import Floats
from raysim.compiled import on_threads
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.errors import InputError
from raysim.files import FilePath, written_whole
from raysim.geometry.mesh import Mesh
from raysim.scene.checking.limits import LOWEST_HZ, MAX_COORDINATE_M
from raysim.scene.checking.messages import shown
from raysim.scene.checking.values import as_numbers
from raysim.scene.load import load_scene
from raysim.scene.model import Antennas, Receiver, Scene, Transmitter
from raysim.scene.objects.vehicles import PEOPLE, VEHICLES
from raysim.tracing.trace import trace

# Far away is this many times D²/λ, where the wavefront bends by 0.08 rad over the body; and at
# least so many times its size D.
FAR_FIELDS, FAR_SIZES = 20.0, 1000.0
WIDEST_BISTATIC_DEG = 150.0  # beyond this, the body's shadow outweighs what it reflects
MOST_ROWS = 10_000_000
ROWS_PER_REPORT = 36
SCATTERED_PATHS = 5000  # for each bearing
SILENT_DBSM = -300.0


@dataclass(frozen=True, eq=False)
class CrossSection:
    """One row for each frequency, elevation and azimuth; the azimuth changes fastest."""

    azimuth_deg: Floats  # of the transmitter, from +x toward +y
    elevation_deg: Floats
    rcs_dbsm: Floats  # −300 where nothing returns
    frequency_hz: Floats

    def save(self, path: FilePath) -> None:
        """Write the columns to a .csv file."""
        require_table_name(path)
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        columns["rcs_dbsm"] = self.rcs_dbsm.round(3)
        with written_whole(path) as partial_path, partial_path.open("w", newline="") as file:
            rows = np.column_stack(list(columns.values())).tolist()
            csv.writer(file, lineterminator="\n").writerows([list(columns), *rows])


def require_table_name(path: FilePath) -> None:
    """Refuse any other kind of file."""
    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"{path}: a cross-section is written to a .csv file.")


def rcs(
    mesh: Mesh | FilePath,
    frequency_hz: ArrayLike,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    polarisation: str = "vertical",
    material: str | None = None,
    *,
    rx_polarisation: str | None = None,
    bistatic_deg: float = 0.0,
    distance_m: float | None = None,
    max_bounces: int = 3,
    crease_deg: float | None = None,
    scattering_coefficient: float | None = None,
    units: str | None = None,
    up: str | None = None,
    forward: str | None = None,
    length_m: float | None = None,
    progress: Progress = silent,
) -> CrossSection:
    """The radar cross-section of a mesh, a mesh file or a built-in vehicle, with all the physics.

    It is of polished metal unless a `material` is given, or the vehicle is built in. The radar is
    far away, or at `distance_m` from the middle of the bounding box. Its receiver is `bistatic_deg`
    further round in azimuth, and has the same polarisation unless `rx_polarisation` is given.
    """
    frequencies_hz = _values("frequency_hz", frequency_hz, LOWEST_HZ, np.inf)
    elevations_deg = _values("elevation_deg", elevation_deg, -90.0, 90.0)
    azimuths_deg = _values("azimuth_deg", azimuth_deg, -np.inf, np.inf)
    _values("bistatic_deg", [bistatic_deg], -WIDEST_BISTATIC_DEG, WIDEST_BISTATIC_DEG)
    _values("max_bounces", [max_bounces], 1, np.inf)
    count = len(frequencies_hz) * len(elevations_deg) * len(azimuths_deg)
    if count > MOST_ROWS:
        raise InputError(f"that is {count:,} cross-sections. Ask for at most {MOST_ROWS:,}.")
    keys: dict[str, object] = {"units": units, "up": up, "forward": forward, "length_m": length_m}
    keys |= {"crease_deg": crease_deg} | _source(mesh, material)
    is_polished = scattering_coefficient is None and keys["material"] == "metal"
    keys["scattering_coefficient"] = 0.0 if is_polished else scattering_coefficient
    body = {key: value for key, value in keys.items() if value is not None}
    feeds = polarisation, rx_polarisation or polarisation
    bearings = list(product(elevations_deg, azimuths_deg))
    found: list[float] = []
    for each_hz in frequencies_hz.tolist():
        measure = _radar(_scene(body, each_hz, max_bounces), feeds, bistatic_deg, distance_m)
        # The first bearing builds what the others share.
        starts = [0, *range(1, len(bearings), ROWS_PER_REPORT), len(bearings)]
        for start, stop in pairwise(starts):
            progress(f"Integrating: {len(found):,} of {count:,}")
            advance(len(found) / count)
            with watching(None):  # one trace's share is no measure of the whole
                found += on_threads(measure, bearings[start:stop])
    grids = np.meshgrid(frequencies_hz, elevations_deg, azimuths_deg, indexing="ij")
    rcs_dbsm = 10 * np.log10(np.maximum(found, 10 ** (SILENT_DBSM / 10)))
    return CrossSection(grids[2].ravel(), grids[1].ravel(), rcs_dbsm, grids[0].ravel())


def _values(name: str, given: ArrayLike, least: float, most: float) -> Floats:
    try:
        values = np.atleast_1d(as_numbers(given, "a number or a list of numbers"))
    except ValueError as error:
        raise InputError(f"{name} {error}") from None
    if values.ndim != 1 or not len(values):
        raise InputError(f"{name} must be a number or a list of numbers, not {shown(given)}.")
    for value in values[(values < least) | (values > most)][:1]:
        limits = f"from {least:g} to {most:g}" if np.isfinite(most) else f"at least {least:g}"
        hint = " It is in hertz: 77 GHz is 77e9." if name == "frequency_hz" else ""
        raise InputError(f"{name} is {value:g}, and must be {limits}.{hint}")
    return values


def _source(mesh: Mesh | FilePath, material: str | None) -> dict:
    """The keys of an `[[object]]` that say what it is."""
    if isinstance(mesh, str) and mesh in VEHICLES + PEOPLE:
        return {"name": mesh, "shape": mesh, "material": material}
    if isinstance(mesh, Mesh):
        return {"name": "mesh", "mesh": mesh, "material": material or "metal"}
    if not isinstance(mesh, str | Path):
        raise InputError(f"mesh must be a Mesh, a file or a built-in vehicle, not {shown(mesh)}.")
    return {"name": Path(mesh).name, "mesh": str(mesh), "material": material or "metal"}


def _scene(body: dict, frequency_hz: float, max_bounces: int) -> Scene:
    physics = {"diffraction": True, "scattering": True, "floor_db": 1000}
    nowhere = {"antennas": [[0.0, 0.0, 0.0]]}
    return load_scene(
        {
            "format": 1,
            "radio": {"start_hz": frequency_hz, "tones": 1},
            "propagation": {"max_bounces": max_bounces, "scattered_paths": SCATTERED_PATHS}
            | physics,
            "object": [body],
            "transmitter": [{"name": "radar"} | nowhere],
            "receiver": nowhere,
        }
    )


def _radar(
    scene: Scene, feeds: tuple[str, str], bistatic_deg: float, distance_m: float | None
) -> Callable[[tuple[float, float]], float]:
    """What gives the cross-section in m², at an elevation and an azimuth in degrees."""
    wavelength_m, bounds_m = (
        SPEED_OF_LIGHT_M_S / scene.radio.centre_hz,
        scene.objects[0].mesh.bounds_m,
    )
    size_m = float(np.linalg.norm(bounds_m[1] - bounds_m[0]))
    if distance_m is None:
        distance_m = max(FAR_FIELDS * size_m / wavelength_m, FAR_SIZES) * size_m
        distance_m = min(distance_m, 0.1 * MAX_COORDINATE_M)
    else:
        _values("distance_m", [distance_m], 0.5 * size_m, 0.1 * MAX_COORDINATE_M)

    def antenna(elevation_deg: float, azimuth_deg: float, polarisation: str) -> Antennas:
        elevation, azimuth = np.radians([elevation_deg, azimuth_deg])
        level = np.array([np.cos(azimuth), np.sin(azimuth), 0.0])
        outward = np.cos(elevation) * level + [0.0, 0.0, np.sin(elevation)]
        left = np.array([level[1], -level[0], 0.0])
        axes = np.column_stack([-outward, left, np.cross(-outward, left)])
        position_m = bounds_m.mean(axis=0) + distance_m * outward
        return Antennas(position_m[None], axes[None], polarisation=polarisation)

    def measure(bearing: tuple[float, float]) -> float:
        sender = Transmitter("radar", antenna(*bearing, feeds[0]))
        receiver = Receiver(antenna(bearing[0], bearing[1] + bistatic_deg, feeds[1]))
        paths = trace(replace(scene, transmitters=(sender,), receiver=receiver))
        extra_m = paths.delay_s * SPEED_OF_LIGHT_M_S - 2 * distance_m
        fields = paths.gain * np.exp(-2j * np.pi * extra_m / wavelength_m)
        echo = abs(fields[paths.bounces > 0].sum())
        return float((4 * np.pi) ** 3 * (echo * distance_m**2 / wavelength_m) ** 2)

    return measure
