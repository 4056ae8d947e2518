"""The receive array in its own frame, and the tiles of directions that cover what it can hear."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compop.arrays import Floats
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.errors import InputError
from compop.imaging.backprojection_kernels import PIXELS
from compop.imaging.grating_lobes import grating_lobes
from compop.imaging.waves import Waves

PIXEL_IN_CELLS = 0.6  # of the resolution λ/D; a source between pixels loses at most 1.3 dB an axis
WIDEST_IN_WAVELENGTHS = 2500
FLAT_DEPTH_IN_WAVELENGTHS = 0.02  # RMS; shallower than this, front and back sound the same
# RMS; an array that faces one way and is shallower than this is flat but for errors of position
SHALLOW_IN_WAVELENGTHS = 0.3


@dataclass(frozen=True, eq=False)
class Aperture:
    """Antennas about their mean, along their principal axes. The thinnest axis is the last."""

    centre_m: Floats  # (3,)
    axes: Floats  # (3, 3) rows, in the capture's frame
    positions_m: Floats  # (M, 3)
    flat: bool  # if so, sources are sought only on the positive side of the last axis
    both_sides: bool  # not flat, and either too deep for `facing` to matter, or without it
    wavelength_m: float
    range_cell_m: float

    @classmethod
    def of(cls, positions_m: Floats, facing: Floats | None, frequencies_hz: Floats) -> "Aperture":
        wavelength_m = float(SPEED_OF_LIGHT_M_S / frequencies_hz.mean())
        band_hz = np.ptp(frequencies_hz) * len(frequencies_hz) / (len(frequencies_hz) - 1)
        centre_m = positions_m.mean(axis=0)
        offsets_m = positions_m - centre_m
        span_m = 2 * np.linalg.norm(offsets_m, axis=1).max()
        if span_m > WIDEST_IN_WAVELENGTHS * wavelength_m:
            raise InputError(
                f"rx_positions_m spans {span_m:.4g} m, and imaging can search an array of up to "
                f"{WIDEST_IN_WAVELENGTHS * wavelength_m:.3g} m in this band. Give the positions in "
                "metres, or use a part of the array."
            )
        variances, vectors = np.linalg.eigh(offsets_m.T @ offsets_m / len(offsets_m))
        first, second, normal = vectors.T[::-1]
        if facing is not None and variances[1] < (FLAT_DEPTH_IN_WAVELENGTHS * wavelength_m) ** 2:
            # A line of antennas lies in many planes: take the one that faces the right way.
            square_on = facing - first * (facing @ first)
            if np.linalg.norm(square_on) > 1e-6:
                normal = square_on / np.linalg.norm(square_on)
        side = normal[np.argmax(np.abs(normal))] if facing is None else normal @ facing
        normal = normal if side >= 0 else -normal
        second = np.cross(normal, first)

        # A square has no principal axes, and the tightest box needs the fewest pixels.
        angles = np.radians(np.arange(90))[:, None]
        firsts = np.cos(angles) * first + np.sin(angles) * second
        seconds = np.cross(normal, firsts)
        areas = np.ptp(offsets_m @ firsts.T, axis=0) * np.ptp(offsets_m @ seconds.T, axis=0)
        best = np.argmin(areas)
        axes = np.array([firsts[best], seconds[best], normal])
        depth = FLAT_DEPTH_IN_WAVELENGTHS if facing is None else SHALLOW_IN_WAVELENGTHS
        flat = bool(variances[0] < (depth * wavelength_m) ** 2)
        both_sides = not flat and (facing is None or variances[0] > wavelength_m**2)
        scales = wavelength_m, float(SPEED_OF_LIGHT_M_S / band_hz)
        return cls(centre_m, axes, offsets_m @ axes.T, flat, bool(both_sides), *scales)

    def __len__(self) -> int:
        return len(self.positions_m)

    @cached_property
    def radius_m(self) -> float:
        return float(np.linalg.norm(self.positions_m, axis=1).max())

    @cached_property
    def nearest_m(self) -> float:
        """The least range at which a source is sought."""
        return max(2 * self.radius_m, 0.3)

    @cached_property
    def spread_m(self) -> Floats:
        """(3,) RMS extent along each axis."""
        return np.sqrt(np.mean(self.positions_m**2, axis=0))

    @cached_property
    def focus_rad_m(self) -> float:
        """RMS change of phase over the aperture for a unit change of focus, face on."""
        bulge_m2 = np.std(np.sum(self.positions_m**2, axis=1)) / 2 + 0.05 * self.radius_m**2 / 8
        return float(2 * np.pi * bulge_m2 / self.wavelength_m)

    @property
    def reach_m(self) -> float:
        """No wave's path to an antenna differs from that to the centre by more, if `limited`."""
        return 1.5 * self.radius_m + 3 * self.wavelength_m

    def limited(self, waves: Waves) -> tuple[Floats, Floats]:
        """The focus and the aberrations, no tighter than those of the nearest source."""
        focus = np.minimum(np.maximum(waves.focus, -self.limits[0]), self.limits[0])
        return focus, np.minimum(np.maximum(waves.aberrations, -self.limits[1:]), self.limits[1:])

    @cached_property
    def limits(self) -> Floats:
        """(7,) the greatest focus, and the greatest of each aberration."""
        return self.nearest_m ** -np.array([1.0, 1, 1, 2, 2, 2, 2]) / [1, 2, 2, 2, 2, 2, 2]

    def polynomials(self, degree: int) -> Floats:
        """(M, B) an orthonormal basis of the polynomials in position, up to this degree."""
        scaled = self.positions_m[:, : 2 if self.flat else 3] / max(self.spread_m.max(), 1e-9)
        scaled = scaled / np.maximum(scaled.std(axis=0), 1e-3)
        powers = [
            each for each in np.ndindex((degree + 1,) * scaled.shape[1]) if sum(each) <= degree
        ]
        vectors, sizes, _ = np.linalg.svd(np.prod(scaled[:, None] ** powers, axis=2), False)
        return vectors[:, sizes > 0.01 * sizes[0]]

    @cached_property
    def tiles(self) -> "Tiles":
        return _tiles(self)

    @cached_property
    def lobes(self) -> Floats:
        """(L, 3) shifts of two direction cosines and of focus at which its pattern peaks again."""
        return grating_lobes(self.positions_m, self.wavelength_m, 1 / self.nearest_m)

    def in_front(self, vectors: Floats) -> Floats:
        """(N, 3) unit directions, folded to the listening side of a flat array."""
        directions = vectors / np.sqrt(np.vecdot(vectors, vectors))[:, None]
        if self.flat:
            directions[:, 2] = np.abs(directions[:, 2])
        return directions

    def shifted(self, directions: Floats, shifts: Floats) -> Floats:
        """(N, 3) directions moved by `shifts`: in its plane's direction cosines, if it is flat."""
        moved = directions + shifts
        if self.flat:
            moved[:, 2] = np.sqrt(np.maximum(1 - np.sum(moved[:, :2] ** 2, axis=1), 1e-4))
        return self.in_front(moved)


@dataclass(frozen=True, eq=False)
class Tiles:
    """T patches of 32 × 32 directions."""

    centres: Floats  # (T, 3) at the rim of a flat array's view, they may be longer than 1
    steps: Floats  # (T, 2, 3) from one pixel to the next

    def __len__(self) -> int:
        return len(self.centres)


def _tiles(aperture: Aperture) -> Tiles:
    """Cover a flat array's half-space, or the whole sphere by the six faces of a cube."""
    positions_m, wavelength_m = aperture.positions_m, aperture.wavelength_m
    # The delay across a tile must stay within the range resolution.
    pixel_m = min(PIXEL_IN_CELLS * wavelength_m, 1.2 * aperture.range_cell_m / PIXELS)
    if aperture.flat:
        widths_m = 2 * np.abs(positions_m[:, :2]).max(axis=0)
        sizes = np.minimum(pixel_m / np.maximum(widths_m, 1e-9), 2 / PIXELS)
        cosines = _lattice(sizes * PIXELS, 1.0)
        audible = np.linalg.norm(np.maximum(np.abs(cosines) - sizes * PIXELS / 2, 0), axis=1) < 1
        heights = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=1), 0))
        centres = np.column_stack([cosines, heights])[audible]
        return Tiles(centres, np.tile(np.eye(2, 3) * sizes[:, None], (len(centres), 1, 1)))

    faces = []
    for axis in (2, 0, 1):
        across = [each for each in range(3) if each != axis]
        depths_m = np.abs(positions_m[:, [axis]])
        widths_m = 2 * (np.abs(positions_m[:, across]) + depths_m).max(axis=0)
        # Depth bends the phase across a tile; keep that under a radian.
        straight = np.sqrt(wavelength_m / (2 * np.pi * aperture.spread_m[axis] + 1e-9)) / PIXELS
        sizes = np.minimum(pixel_m / widths_m, min(1.5 * straight, 0.25 / PIXELS))
        cosines = _lattice(sizes * PIXELS, np.sqrt(0.5))
        inner = np.maximum(np.abs(cosines) - sizes * PIXELS / 2, 0)
        cosines = cosines[np.sum(inner**2, axis=1) + inner.max(axis=1) ** 2 < 1]
        heights = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=1), 0.01))
        for side in (1, -1):
            centres, steps = np.empty((len(cosines), 3)), np.empty((len(cosines), 2, 3))
            centres[:, across], centres[:, axis] = cosines, side * heights
            steps[:, :, across] = np.diag(sizes)
            steps[:, :, axis] = -side * cosines / heights[:, None] * sizes
            faces.append((centres, steps))
    centres, steps = (np.concatenate(parts) for parts in zip(*faces, strict=True))
    audible = aperture.both_sides | (centres[:, 2] > -0.05)
    return Tiles(centres[audible], steps[audible])


def _lattice(spacings: Floats, reach: float) -> Floats:
    """(T, 2) centres of the rectangles that cover ±reach."""
    counts = np.ceil(2 * reach / spacings).astype(int)
    lines = [(np.arange(n) - (n - 1) / 2) * step for n, step in zip(counts, spacings, strict=True)]
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2)
