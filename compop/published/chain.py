"""The published steps in order, with a check of each assumption that they rest on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from compop.analysis.resolution import max_range_m
from compop.arrays import Floats
from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.errors import InputError
from compop.estimate import Estimate, Mirror, Vehicle, VirtualImage
from compop.progress import Progress, silent
from compop.published.aperture import UnfitArrayError, as_grid, listening_side
from compop.published.combining import find_mirrors
from compop.published.imaging import THRESHOLD, fourier_image
from compop.published.music import find_directions
from compop.published.profiles import delay_profile
from compop.published.recognition import recognise_vehicles
from compop.published.regridding import Interpolation
from compop.published.separation import separate_paths
from compop.published.synchronisation import Synchronisation, synchronise
from compop.waveform import wrap_clock_offset

_TOLERANCE_M = 0.5  # of a deviation or a misfit; beyond it, a position counts as not found
_CURVATURE_SEEN = (
    0.1  # a range's deviation over the range; beyond it the deviation is itself unsure
)
_FADING = 0.02  # variance of the power over the array, if a second path is 20 dB below the first
_MAX_POINTS = 5000  # of one image; a failed one can have millions
_TRIALS = 24  # of the mirror search, to carry the images' errors through it
_LEAST_ERROR_M = 1e-5  # in those trials, so that a free geometry shows on clean data too


@dataclass(frozen=True, eq=False)
class VirtualVehicle:
    """What one path shows."""

    signatures: tuple[Synchronisation, ...]
    clock_offset_s: float
    clock_std_s: float
    range_m: float
    points_m: Floats  # (P, 3)
    blur_m: float  # RMS distance of a point from its antenna, by the resolution alone
    faults: tuple[str, ...]


def locate(
    capture: Capture | Sequence[Capture],
    *,
    interpolation: Interpolation = "linear",
    threshold: float = THRESHOLD,
    progress: Progress = silent,
) -> Estimate:
    """Separate the paths, synchronise and image each, find the mirrors, and combine.

    Where an assumption of the paper fails, the vehicle is `ambiguous` and its reason names it.

    Args:
        capture: one capture; or one for each path, already separated, as the paper assumes.
        interpolation: how each aperture is regridded.
        threshold: ν, the share of an image's peak that makes a voxel a point.
        progress: is told of each stage.
    """
    given = [capture] if isinstance(capture, Capture) else list(capture)
    for each in given:
        each.require_locatable()
    if len({(each.step_hz, len(each.signature_frequencies_hz)) for each in given}) > 1:
        raise InputError("the paths differ in their tones. Give captures of one waveform.")
    paths = [each for each in given if _holds_a_signal(each)]
    try:
        faults = [fault for each in paths for fault in _array_faults(each)]
        if isinstance(capture, Capture) and paths and _fades(capture):
            progress("Separating paths")
            paths, faults = _separated(capture, faults)
        seen = []
        for number, path in enumerate(paths, start=1):
            progress(f"Imaging path {number} of {len(paths)}")
            seen.append(observe(path, interpolation, threshold))
    except UnfitArrayError as error:
        return Estimate((Vehicle(np.empty((0, 3)), "ambiguous", str(error)),), "published")
    return assemble(seen, given[0].step_hz, faults) if seen else Estimate((), "published")


def observe(
    path: Capture, interpolation: Interpolation = "linear", threshold: float = THRESHOLD
) -> VirtualVehicle:
    """Synchronise one path on each signature antenna, and image it."""
    signatures = tuple(synchronise(path, s) for s in range(len(path.signature_frequencies_hz)))
    turns = np.exp(2j * np.pi * path.step_hz * np.array([s.clock_offset_s for s in signatures]))
    clock_s = float(np.angle(turns.sum())) / (2 * np.pi * path.step_hz)
    clock_std_s = float(np.linalg.norm([s.clock_std_s for s in signatures])) / len(signatures)
    toward_m = np.array([s.position_m for s in signatures]) - path.rx_positions_m.mean(axis=0)
    ranges_m, direction = np.linalg.norm(toward_m, axis=1), toward_m.mean(axis=0)
    std_m = np.sqrt([np.trace(each.covariance_m2) for each in signatures])

    faults = []
    if not (std_m < np.minimum(_TOLERANCE_M, _CURVATURE_SEEN * ranges_m)).all():
        faults.append(
            "the two tones' phase difference is too noisy to show a signature antenna's range, "
            "so the clock is unknown: on the paper's array that takes one path alone, at 70 dB"
        )
        direction = _likeliest_direction(path, direction)
    elif ranges_m.max() > max_range_m(path.step_hz):
        faults.append(f"a path is longer than c/Δ = {max_range_m(path.step_hz):.3g} m, and wraps")
    image = fourier_image(path, direction, clock_s, interpolation=interpolation)
    points_m = image.points_m(threshold)
    return VirtualVehicle(
        signatures,
        clock_s,
        clock_std_s,
        float(ranges_m.mean()),
        points_m[:: 1 + len(points_m) // _MAX_POINTS],
        float(np.linalg.norm(image.resolution_m)) / 3,
        (*faults, *image.faults),
    )


def assemble(
    seen: Sequence[VirtualVehicle], step_hz: float, faults: Sequence[str] = ()
) -> Estimate:
    """Group the paths by vehicle, and combine each group."""
    clocks_s, std_s = [each.clock_offset_s for each in seen], [each.clock_std_s for each in seen]
    vehicles = []
    for group in recognise_vehicles(clocks_s, std_s, step_hz):
        own = sorted((seen[index] for index in group), key=lambda each: each.range_m)
        vehicle = _lone(own[0]) if len(own) == 1 else _combined(own)
        broken = [*faults, *(fault for each in own for fault in each.faults)]
        if broken:
            reasons = [*broken, vehicle.reason] if vehicle.status == "ambiguous" else broken
            reason = "; ".join(dict.fromkeys(reasons))
            vehicle = replace(vehicle, status="ambiguous", reason=reason, position_std_m=None)
        first_s = own[0].clock_offset_s
        lag_s = np.mean([wrap_clock_offset(e.clock_offset_s - first_s, step_hz) for e in own])
        vehicles.append(
            replace(vehicle, clock_offset_s=wrap_clock_offset(first_s + lag_s, step_hz))
        )
    return Estimate(tuple(vehicles), "published")


def _lone(path: VirtualVehicle) -> Vehicle:
    return Vehicle(
        path.points_m,
        "assumed_direct",
        "one path arrives, and is taken as the line of sight",
        position_std_m=float(np.hypot(path.blur_m, SPEED_OF_LIGHT_M_S * path.clock_std_s)),
        virtual_images=(VirtualImage(path.points_m, ()),),
    )


def _combined(paths: Sequence[VirtualVehicle]) -> Vehicle:
    """The vehicle behind several paths, nearest first."""
    images_m = np.array([[each.position_m for each in path.signatures] for path in paths])
    try:
        found = find_mirrors(images_m)
    except InputError as error:
        unrouted = tuple(VirtualImage(each.points_m) for each in paths)
        return Vehicle(paths[0].points_m, "ambiguous", str(error), virtual_images=unrouted)
    mirrors: list[Mirror] = []
    images = []
    for path, mirror in zip(paths, found.mirrors, strict=True):
        images.append(VirtualImage(path.points_m, () if mirror is None else (len(mirrors),)))
        mirrors += [] if mirror is None else [mirror]
    std_m = _mirror_search_std_m(paths, images_m, found.signature_m)
    vehicle = Vehicle(
        found.combine([each.points_m for each in paths]),
        "ambiguous",
        "",
        mirrors=tuple(mirrors),
        virtual_images=tuple(images),
    )
    if std_m > _TOLERANCE_M:
        reason = (
            "the images are too uncertain for these mirrors, or the mirrors nearly share a line"
        )
        return replace(vehicle, reason=reason)
    if found.misfit_m > _TOLERANCE_M:
        reason = (
            f"the images disagree by {found.misfit_m:.2g} m: a path bounces twice, or a mirror is "
            "tilted, which takes a third signature antenna"
        )
        return replace(vehicle, reason=reason)
    return replace(
        vehicle,
        status="located",
        reason=f"{len(paths)} paths, {len(mirrors)} of them by way of a mirror, agree",
        position_std_m=float(np.hypot(std_m, max(each.blur_m for each in paths))),
    )


def _mirror_search_std_m(
    paths: Sequence[VirtualVehicle], images_m: Floats, real_m: Floats
) -> float:
    """How far the real signature antennas move as their images are drawn from their errors."""
    covariances_m2 = np.array([[each.covariance_m2 for each in path.signatures] for path in paths])
    if not np.isfinite(covariances_m2).all():
        return np.inf
    variances_m2, axes = np.linalg.eigh(covariances_m2)
    roots_m = axes * np.sqrt(np.maximum(variances_m2, _LEAST_ERROR_M**2))[..., None, :]
    draws = np.random.default_rng(0).standard_normal((_TRIALS, *images_m.shape, 1))
    moved_m = [find_mirrors(images_m + (roots_m @ each)[..., 0]).signature_m for each in draws]
    return float(np.sqrt(np.mean(np.sum((moved_m - real_m) ** 2, axis=-1))))


def _holds_a_signal(capture: Capture) -> bool:
    beats = capture.signature_samples[..., 0] * capture.signature_samples[..., 1].conj()
    coherent = np.abs(beats.sum(axis=0)) ** 2 > 20 * np.sum(np.abs(beats) ** 2, axis=0)
    return bool(coherent.any()) or delay_profile(capture.samples).width_bins > 0


def _array_faults(capture: Capture) -> list[str]:
    faults = []
    if (
        listening_side(capture.rx_positions_m, capture.facing) is not None
        and capture.facing is None
    ):
        faults.append("the array is flat and has no `facing`, so the vehicle may be on either side")
    gaps_hz = np.abs(np.diff(capture.signature_frequencies_hz))
    if (gaps_hz > 1.001 * capture.step_hz).any():
        faults.append("the signature tones are farther apart than the comb's, so the clock wraps")
    return faults


def _fades(capture: Capture) -> bool:
    """Whether a signature tone's power varies over the array, as only several paths make it."""
    powers = np.abs(capture.signature_samples.reshape(len(capture.samples), -1)) ** 2
    noise, mean = delay_profile(capture.samples).noise_power, powers.mean(axis=0)
    by_noise = noise * np.maximum(2 * mean - noise, noise)
    margin = 1 + 8 / np.sqrt(len(powers))
    return bool((powers.var(axis=0) > margin * by_noise + _FADING * mean**2).any())


def _separated(capture: Capture, faults: list[str]) -> tuple[list[Capture], list[str]]:
    directions = find_directions(capture)
    if len(directions) < 2:
        fault = (
            "several paths arrive and MUSIC cannot separate them: that takes a grid of antennas "
            "half a wavelength apart, and paths well apart in angle"
        )
        return [capture], [*faults, fault]
    grid = as_grid(capture.rx_positions_m)
    half_wave_m = SPEED_OF_LIGHT_M_S / capture.frequencies_hz[0] / 2
    if grid is not None and np.linalg.norm(grid.steps_m, axis=1).max() > 1.05 * half_wave_m:
        faults = [*faults, "the grid is coarser than half a wavelength, so MUSIC's angles alias"]
    return separate_paths(capture, directions), faults


def _likeliest_direction(path: Capture, by_phase_difference: Floats) -> Floats:
    """Where to look when synchronisation has failed."""
    directions = find_directions(path)
    side = listening_side(path.rx_positions_m, path.facing)
    return directions[0] if len(directions) else by_phase_difference if side is None else side
