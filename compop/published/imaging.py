"""Fourier imaging of one path (Section III-B).

By Lemma 1, the 2D transform of the field over the aperture at wavenumber k is the 3D transform of
the antennas on the sphere |(k_x, k_y, k_z)| = k. So: project the receive antennas onto the plane
that faces the arrival, regrid, transform, resample the spheres onto a grid, and transform back.

The paper leaves the grids open. Here they span just the delays and angles at which there is power:
all the space that the sampling allows would take tens of gigabytes.
"""

import warnings
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from compop.analysis.resolution import max_antenna_spacing_m, max_range_m
from compop.arrays import Floats, Ints
from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.errors import InputError, InputWarning
from compop.published.aperture import UnfitArrayError, as_grid, frame_toward, listening_side
from compop.published.profiles import Signal, delay_profile, gate, occupied_span
from compop.published.regridding import Interpolation, regridding_matrix

THRESHOLD = 0.45  # just above two first sidelobes that add, each 0.22 of a peak
_MAX_VOXELS = 2**24
_MAX_SINE = 0.6  # of the angle from the arrival, along either axis
_GATE_PER_SIGNAL = 2.5  # linear resampling needs a spectrum that turns slowly from tone to tone
_MIN_DEPTH_BINS = 20  # room for a lone antenna's sidelobes, which would otherwise wrap round
_ALIASED = 0.1  # power at the grid's Nyquist frequency, over that of the strongest angle


@dataclass(frozen=True, eq=False)
class FourierImage:
    """The spectrum Φ on a grid of voxels, in the frame that faces the arrival."""

    spectrum: Signal  # (X, Y, Z) scaled so that the greatest magnitude is 1
    coordinates_m: tuple[Floats, Floats, Floats]  # of the voxels, along each axis from origin_m
    origin_m: Floats  # (3,) the centre of the receive array
    axes: Floats  # (3, 3) rows: level, upward, and toward the arrival
    resolution_m: Floats  # (3,) along each axis
    faults: tuple[str, ...]  # why it cannot be trusted; empty if the sampling suffices

    def points_m(self, threshold: float = THRESHOLD) -> Floats:
        """(P, 3) every voxel whose magnitude is at least ν = `threshold` of the greatest."""
        if not 0 < threshold <= 1:
            raise InputError(f"threshold is {threshold}. Give a share of the peak, from 0 to 1.")
        magnitude = np.abs(self.spectrum)
        voxels = np.nonzero((magnitude >= threshold * magnitude.max()) & (magnitude > 0))
        local_m = np.column_stack([c[v] for c, v in zip(self.coordinates_m, voxels, strict=True)])
        return self.origin_m + local_m @ self.axes


@dataclass(frozen=True, eq=False)
class _Axis:
    """The part of one lateral axis that is imaged."""

    length: int  # of the zero-padded transform
    bins: Ints  # those that are kept
    width_m: float  # the transform's period
    centre_m: float

    @property
    def wavenumbers(self) -> Floats:
        return 2 * np.pi * self.bins / self.width_m


def fourier_image(
    path: Capture,
    direction: ArrayLike,
    clock_offset_s: float,
    *,
    interpolation: Interpolation = "linear",
) -> FourierImage:
    """Image the antennas heard in the capture of one path. Warns if the array is too sparse.

    Args:
        path: a capture that holds a single path, shorter than c/step.
        direction: (3,) from the array toward the arrival.
        clock_offset_s: the transmitter's, as `synchronise` finds it.
        interpolation: how the aperture is regridded.
    """
    path.require_locatable()
    if interpolation not in get_args(Interpolation):
        names = ", ".join(get_args(Interpolation))
        raise InputError(f"interpolation is {interpolation!r}. Choose one of {names}.")
    if not np.isfinite(clock_offset_s):
        raise InputError(f"clock_offset_s is {clock_offset_s}. Give a finite time.")
    axes, origin_m = frame_toward(np.asarray(direction, float)), path.rx_positions_m.mean(axis=0)
    local_m = (path.rx_positions_m - origin_m) @ axes.T
    samples = _projected(path, local_m[:, 2], clock_offset_s)

    profile, tones = delay_profile(samples), len(path.frequencies_hz)
    bin_m = float(max_range_m(path.step_hz)) / tones
    range_m = (profile.centre_bin or tones) * bin_m
    depth_m = max(profile.width_bins + 4, _MIN_DEPTH_BINS) * bin_m
    gate_bins = int(_GATE_PER_SIGNAL * depth_m / bin_m)
    noise_share = profile.noise_power * min(gate_bins / tones, 1) / (np.var(samples) or 1.0)
    samples, tones_hz = gate(samples, path.frequencies_hz, profile.centre_bin, gate_bins)
    wavenumbers = 2 * np.pi * tones_hz / SPEED_OF_LIGHT_M_S

    corner_m, steps_m, field = _regridded(path, axes, local_m[:, :2], samples, interpolation)
    sizes_m = steps_m * field.shape[:2]
    sines, aliased = _angular_spans(field, steps_m, wavenumbers.mean(), noise_share)
    faults = _sampling_faults(steps_m, sizes_m, range_m, path.centre_hz, aliased)
    lateral, heights, cut = _grids(sines, field.shape, steps_m, wavenumbers, range_m, depth_m)
    if cut:
        faults.append("the signal fills more space than one image can hold")

    spectrum = _lateral_transform(field, lateral, corner_m)
    spectrum = _onto_grid(spectrum, lateral, wavenumbers, heights, range_m)
    wavelength_m = SPEED_OF_LIGHT_M_S / path.centre_hz
    resolution_m = np.append(wavelength_m * np.hypot(range_m, sizes_m / 2) / sizes_m, bin_m)
    periods_m = [lateral[0].width_m, lateral[1].width_m, 2 * np.pi / (heights[1] - heights[0])]
    centres_m = [lateral[0].centre_m, lateral[1].centre_m, range_m]
    spectrum, coordinates_m = _inverse_transform(spectrum, periods_m, centres_m, resolution_m)
    for fault in faults:
        warnings.warn(f"{fault}.", InputWarning, stacklevel=2)
    return FourierImage(spectrum, coordinates_m, origin_m, axes, resolution_m, tuple(faults))


def phasors(angles_rad: Floats) -> Signal:
    """exp(j angle) in single precision, which is good to milliradians out to c/step."""
    angles = angles_rad.astype(np.float32)
    turned = np.empty(angles.shape, dtype=np.complex64)
    turned.real, turned.imag = np.cos(angles), np.sin(angles)
    return turned


def _projected(path: Capture, ahead_m: Floats, clock_offset_s: float) -> Signal:
    """(M, K) without the clock offset, and as if each antenna stood on the plane Z = 0."""
    lead_m = ahead_m + SPEED_OF_LIGHT_M_S * (clock_offset_s % (1 / path.step_hz))
    samples = (path.samples / (np.abs(path.samples).max() or 1.0)).astype(np.complex64)
    return samples * phasors(
        np.outer(lead_m, -2 * np.pi * path.frequencies_hz / SPEED_OF_LIGHT_M_S)
    )


def _regridded(
    path: Capture, axes: Floats, places_m: Floats, samples: Signal, method: Interpolation
) -> tuple[Floats, Floats, Signal]:
    """The first node (2,) and steps (2,) of a grid as dense as the antennas, and its field."""
    corner_m, sizes_m = places_m.min(axis=0), np.ptp(places_m, axis=0)
    if sizes_m.min() < 1e-3 * sizes_m.max():
        raise UnfitArrayError("the array is seen edge-on. Turn it toward the arrival.")
    if (grid := as_grid(path.rx_positions_m)) is not None:
        counts = np.rint(sizes_m / np.abs(grid.steps_m @ axes[:2].T).max(axis=0)) + 1
    else:
        normal = listening_side(path.rx_positions_m, None)
        slant = 1.0 if normal is None else np.sqrt(1.000001 - (axes[:2] @ normal) ** 2)
        true_sizes_m = sizes_m / slant
        counts = np.rint(true_sizes_m * np.sqrt(len(places_m) / true_sizes_m.prod()))
    shape = np.maximum(counts, 2).astype(int)
    steps_m = sizes_m / (shape - 1)
    nodes = np.indices(shape).reshape(2, -1).T.astype(np.float64)
    matrix = regridding_matrix((places_m - corner_m) / steps_m, nodes, method)
    return corner_m, steps_m, (matrix.astype(np.float32) @ samples).reshape(*shape, -1)


def _angular_spans(
    field: Signal, steps_m: Floats, wavenumber: float, noise_share: float
) -> tuple[Floats, bool]:
    """(2, 2) the sines between which power arrives along each axis, and whether it aliases."""
    spans, aliased = [], False
    for axis, step_m in enumerate(steps_m):
        count = field.shape[axis]
        window = np.expand_dims(np.hanning(count + 2)[1:-1].astype(np.float32), (1 - axis, 2))
        angular = fft.fft(field * window, axis=axis)
        power = fft.fftshift(np.mean(np.abs(angular) ** 2, axis=(1 - axis, 2)))
        noise = noise_share * power.mean()
        aliased |= bool(power[0] - noise > _ALIASED * power.max())
        first, last = occupied_span(power, noise, field.size // count) or (0, count - 1)
        rim = 0.5 + 0.1 * (last - first)  # the window dims the angles heard only at the edges
        edges = np.clip([first - rim, last + rim], 0, count) - count // 2
        spans.append(2 * np.pi * edges / (count * step_m * wavenumber))
    return np.clip(spans, -_MAX_SINE, _MAX_SINE), aliased


def _sampling_faults(
    steps_m: Floats, sizes_m: Floats, range_m: float, centre_hz: float, aliased: bool
) -> list[str]:
    if not aliased and (steps_m <= max_antenna_spacing_m(centre_hz, range_m, sizes_m)).all():
        return []
    spacing_mm, safe_mm = 1e3 * steps_m.max(), 1e3 * max_antenna_spacing_m(centre_hz)
    return [
        f"the receive antennas, about {spacing_mm:.1f} mm apart, are too sparse for "
        f"Fourier imaging of this target ({safe_mm:.2g} mm suits any)"
    ]


def _grids(
    sines: Floats,
    shape: tuple[int, ...],
    steps_m: Floats,
    wavenumbers: Floats,
    range_m: float,
    depth_m: float,
) -> tuple[list[_Axis], Floats, bool]:
    """The grids of k_x and k_y, that of k_z, and whether the angles were cut to save memory."""
    share = 1.0
    while True:
        lateral = [
            _axis(*each, wavenumbers.mean(), range_m, depth_m)
            for each in zip(share * sines, shape[:2], steps_m, strict=True)
        ]
        heights = _heights(lateral, wavenumbers, range_m, depth_m)
        voxels = len(lateral[0].bins) * len(lateral[1].bins) * max(len(heights), len(wavenumbers))
        if voxels <= _MAX_VOXELS or share < 1e-3:
            return lateral, heights, share < 1
        share *= 0.85


def _axis(
    sines: Floats, count: int, step_m: float, wavenumber: float, range_m: float, depth_m: float
) -> _Axis:
    tangents = sines / np.sqrt(1 - sines**2)
    reach_m = np.outer([max(range_m - depth_m / 2, 0), range_m + depth_m / 2], tangents)
    length = fft.next_fast_len(max(count, int(np.ptp(reach_m) / step_m)))
    first, last = np.rint(wavenumber * sines * length * step_m / (2 * np.pi)).astype(int)
    bins = np.arange(first, first + np.clip(last - first, 2, length))
    return _Axis(length, bins, length * step_m, (reach_m.min() + reach_m.max()) / 2)


def _heights(lateral: list[_Axis], wavenumbers: Floats, range_m: float, depth_m: float) -> Floats:
    """The even grid of k_z that the spheres cross."""
    sideways = sum(np.max(axis.wavenumbers**2) for axis in lateral)
    lowest = np.sqrt(max(wavenumbers[0] ** 2 - sideways, 0))
    # An antenna off the axis is nearer in Z than in range.
    step = 2 * np.pi / (depth_m + range_m * (1 - lowest / wavenumbers[0]))
    return lowest + step * np.arange(int((wavenumbers[-1] - lowest) / step) + 2)


def _lateral_transform(field: Signal, lateral: list[_Axis], corner_m: Floats) -> Signal:
    """(X, Y, K) the zero-padded 2D transform, referred to the centre of the imaged space."""
    for index in np.argsort([len(axis.bins) for axis in lateral]):
        axis = lateral[index]
        blocks = np.array_split(
            field, 1 + axis.length * field.size // field.shape[index] // 2**22, 2
        )
        kept = [fft.fft(b, axis.length, index).take(axis.bins, index, mode="wrap") for b in blocks]
        shift = phasors(axis.wavenumbers * (axis.centre_m - corner_m[index]))
        field = np.concatenate(kept, axis=2) * np.expand_dims(shift, (1 - index, 2))
    return field


def _onto_grid(
    spectrum: Signal, lateral: list[_Axis], wavenumbers: Floats, heights: Floats, range_m: float
) -> Signal:
    """(X, Y, Z) resampled linearly from even steps of k to even steps of k_z (Stolt)."""
    resampled = np.zeros((*spectrum.shape[:2], len(heights)), dtype=np.complex64)
    tones, rows = len(wavenumbers), np.arange(spectrum.shape[1])[:, None]
    for plane, values, across in zip(resampled, spectrum, lateral[0].wavenumbers, strict=True):
        radii = np.sqrt((across**2 + lateral[1].wavenumbers ** 2)[:, None] + heights**2)
        places = (radii - wavenumbers[0]) / (wavenumbers[1] - wavenumbers[0])
        below = np.clip(places.astype(int), 0, tones - 2)
        sideways = across**2 + lateral[1].wavenumbers[:, None] ** 2
        # The gate took the delay k R out. Referring to Z = R takes k_z R, which turns far slower.
        values = values * phasors(
            range_m * (np.sqrt(np.abs(wavenumbers**2 - sideways)) - wavenumbers)
        )
        blend = np.clip(places - below, 0, 1).astype(np.float32)
        mixed = values[rows, below] * (1 - blend) + values[rows, below + 1] * blend
        plane[:] = np.where(np.abs(places - (tones - 1) / 2) <= tones / 2, mixed, 0)
    return resampled


def _inverse_transform(
    spectrum: Signal, periods_m: list[float], centres_m: list[float], resolution_m: Floats
) -> tuple[Signal, tuple[Floats, Floats, Floats]]:
    """Φ and its coordinates, with two voxels to a resolution cell if there is room."""
    shape = np.maximum(spectrum.shape, np.ceil(2 * np.array(periods_m) / resolution_m))
    counts = [
        fft.next_fast_len(int(n))
        for n in (shape if shape.prod() <= _MAX_VOXELS else spectrum.shape)
    ]
    image = fft.fftshift(fft.ifftn(spectrum, counts))
    image /= np.abs(image).max() or 1.0
    x, y, z = (
        centre_m + period_m * fft.fftshift(fft.fftfreq(count))
        for centre_m, period_m, count in zip(centres_m, periods_m, counts, strict=True)
    )
    return image, (x, y, z)
