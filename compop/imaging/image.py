"""From a capture to its sources, as wavefronts."""

import numpy as np

from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.imaging.aperture import Aperture
from compop.imaging.find import find_sources
from compop.imaging.waves import tangents
from compop.progress import Progress, silent
from compop.sources import UNLABELLED, Image, Wavefronts


def form_image(capture: Capture, progress: Progress = silent) -> Image:
    """Find every source that stands out of the noise, taking each to be spherical."""
    found = find_sources(capture, progress)
    count, offsets_m = len(found), found.positions_m - found.centre_m
    ranges_m = np.linalg.norm(offsets_m, axis=1)
    directions = offsets_m / ranges_m[:, None]
    axes = tangents(directions)
    clocks_s = np.append(found.clock_offsets_s, 0)[found.vehicle]
    clocks_m = np.where(found.vehicle >= 0, clocks_s, found.own_clock_s) * SPEED_OF_LIGHT_M_S
    rates = np.zeros((count, 5, 7))
    rates[:, :3, :2] = axes.swapaxes(1, 2) * ranges_m[:, None, None]
    rates[:, :3, 3] = rates[:, :3, 5] = -directions * ranges_m[:, None] ** 2 / 2
    rates[:, 3, 3] = rates[:, 3, 5] = -(ranges_m**2) / 2
    rates[:, 3, 2], rates[:, 4, 6] = -1, 1
    information = rates.swapaxes(1, 2) @ found.information @ rates
    astigmatism = np.array([[0, 0, 0, 1, 0, -1, 0], [0, 0, 0, 0, 2, 0, 0]])
    information += information[:, 3:4, 3:4] * (astigmatism.T @ astigmatism)
    own_m = found.own_clock_s * SPEED_OF_LIGHT_M_S - clocks_m
    wrap_m = SPEED_OF_LIGHT_M_S / capture.step_hz
    shifts = 1 / (ranges_m + own_m - wrap_m * np.round(own_m / wrap_m)) - 1 / ranges_m
    others = [0, 1, 2, 6]
    pulls = information[:, others][:, :, [3, 5]].sum(axis=2, keepdims=True)
    steps = -np.linalg.solve(information[:, others][:, :, others], pulls)[..., 0] * shifts[:, None]
    directions = directions + np.einsum("na,nai->ni", steps[:, :2], axes)
    sources = Wavefronts(
        directions / np.linalg.norm(directions, axis=1, keepdims=True),
        axes,
        ranges_m - clocks_m + steps[:, 2],
        (1 / ranges_m + shifts)[:, None, None] * np.eye(2),
        found.amplitudes * np.exp(1j * steps[:, 3]),
        information,
        np.zeros((count, 7, 0)),
        found.snr,
        found.snr - found.detection_snr,
        found.coverage,
        found.misfit,
        directions,
        found.alias_margin,
        found.vehicle,
        ranges_m,
        found.signature,
        np.full(count, UNLABELLED),
        np.zeros(count),
    )
    tones = len(capture.frequencies_hz)
    wavelength_m = 2 * np.pi / found.wavenumber_rad_m
    aperture = Aperture.of(capture.rx_positions_m, capture.facing, wavelength_m)
    return Image(
        sources,
        found.clock_offsets_s,
        found.clock_std_s,
        found.centre_m,
        np.cov(capture.rx_positions_m.T, bias=True),
        found.wavenumber_rad_m,
        wrap_m,
        np.pi * ((tones - 1) % 2),
        wrap_m / tones,
        0.0,
        aperture.axes[2] if aperture.flat else None,
        capture.facing is not None,
        found.noise_power,
        found.detection_snr,
        found.unexplained,
    )
