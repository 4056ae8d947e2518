"""Paths as a channel estimator would report them: merged, thinned, noisy, and with false ones."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel.waveforms import cells
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.model import Radio
from raysim.tracing.paths import Paths

PANEL_GAP = 2.0  # in wavelengths: antennas farther apart than this are not one phased array
# An angle is known to about a radian beforehand. One that an array does not halve that for, it
# cannot measure.
_PRIOR_STD_RAD = 1.0
_NO_EXTENT_M = 1e-7
_NOISELESS_SNR = 1e14  # of the strongest wave; the prior above then still outweighs rounding


class Link(NamedTuple):
    """One transmit panel and the receive array."""

    frequencies_hz: Floats  # (K,)
    rx_aperture_m: Floats  # (3, 3) from `cells.aperture_m`
    tx_aperture_m: Floats


class Waves(NamedTuple):
    """The W waves of a link."""

    delay_s: Floats  # (W,)
    arrivals: Floats  # (W, 3) unit
    departures: Floats  # (W, 3)
    amplitudes: Complexes  # (W,)


def panels_of(positions_m: Floats, centre_hz: float) -> list[Ints]:
    """A transmitter's rows, split into its arrays. An antenna that stands alone is one."""
    gap_m, count = PANEL_GAP * SPEED_OF_LIGHT_M_S / centre_hz, len(positions_m)
    pairs = KDTree(positions_m).query_pairs(gap_m, output_type="ndarray")
    panels, panel_of = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (count,) * 2))
    return [np.flatnonzero(panel_of == each) for each in range(panels)]


def detection_threshold(radio: Radio, antenna_pairs: int) -> float:
    """The SNR that noise passes in `false_alarms` of all the cells, one for each sample."""
    return max(float(np.log(radio.comb.tones * antenna_pairs / radio.false_alarms)), 1.0)


def resolve(paths: Paths, rows: Ints, link: Link) -> tuple[Ints, Waves]:
    """Merge those of a link's paths that share a cell. Returns each wave's strongest path too."""
    delay_s, wavenumbers = paths.delay_s[rows], cells.wavenumbers_rad_m(link.frequencies_hz)
    arrivals = cells.unit_vectors(paths.arrival_azimuth_rad, paths.arrival_elevation_rad)[rows]
    leaving = paths.departure_azimuth_rad[rows], paths.departure_elevation_rad[rows]
    departures = cells.unit_vectors(*leaving)
    amplitudes = paths.gain[rows] * np.exp(-2j * np.pi * paths.centre_hz * delay_s)
    across_m = np.hstack([arrivals @ link.rx_aperture_m.T, departures @ link.tx_aperture_m.T])
    along_rad = wavenumbers.std() * SPEED_OF_LIGHT_M_S * delay_s
    phases_rad = np.column_stack([along_rad, wavenumbers.mean() * across_m])
    leaders, sums = cells.merge_unresolved(phases_rad, amplitudes)
    own, values = np.unique(leaders), np.column_stack([delay_s, arrivals, departures])
    means = cells.merged_means(values, leaders, amplitudes)[own]
    directions = [cells.unit_vectors(*cells.angles_rad(v).T) for v in np.hsplit(means[:, 1:], 2)]
    return rows[own], Waves(means[:, 0], directions[0], directions[1], sums[own])


def deviations(arrivals: Floats, departures: Floats, snr: Floats, link: Link) -> Floats:
    """(W, 5) the Cramér-Rao bounds of a lone wave's delay and its four angles: waveforms.md (3)."""
    noise_rad = 1 / np.sqrt(2 * snr)
    with np.errstate(divide="ignore"):
        columns = [noise_rad / (2 * np.pi * link.frequencies_hz.std())]
    wavenumber = cells.wavenumbers_rad_m(link.frequencies_hz).mean()
    for directions, aperture_m in (
        (arrivals, link.rx_aperture_m),
        (departures, link.tx_aperture_m),
    ):
        # A level row cannot tell a wave's elevation, and takes it to be level.
        is_flat = np.abs(aperture_m[..., 2]).max(axis=-1) < _NO_EXTENT_M
        is_row = is_flat & (np.linalg.matrix_rank(aperture_m, _NO_EXTENT_M) < 2)
        azimuth_rad, elevation_rad = cells.angles_rad(directions).T
        seen = cells.unit_vectors(azimuth_rad, elevation_rad * ~is_row)
        root = wavenumber * aperture_m @ cells.tangents(seen) / noise_rad[:, None, None]
        covariance = np.linalg.inv(root.mT @ root + np.eye(2) / _PRIOR_STD_RAD**2)
        std_rad = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
        columns.append(np.where(std_rad < _PRIOR_STD_RAD / 2, std_rad, np.inf))
    return np.column_stack(columns)


def measure(
    waves: Waves,
    link: Link,
    noise_power: float,  # of a wave's amplitude, once all samples are summed
    threshold: float,
    false_alarms: float,  # the mean number in this link
    random: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """The values (L, 5), stated deviations (L, 5) and powers (L,) of the waves that are reported.

    The stated deviations follow from what was measured, as a real estimator's must.
    """
    count, extra = len(waves.delay_s), random.poisson(false_alarms if noise_power else 0)
    power = np.abs(waves.amplitudes) ** 2
    noise_power = noise_power or power.max(initial=0.0) / _NOISELESS_SNR or 1.0
    snr = np.maximum(power / noise_power, np.finfo(float).eps)
    noise = random.normal(0, np.sqrt(0.5), (2, count))
    measured = (np.sqrt(snr) + noise[0]) ** 2 + noise[1] ** 2
    errors = deviations(waves.arrivals, waves.departures, snr, link)
    errors = random.standard_normal((count, 5)) * np.where(np.isfinite(errors), errors, np.nan)
    angles_rad = map(cells.angles_rad, (waves.arrivals, waves.departures))
    values = np.column_stack([waves.delay_s, *angles_rad]) + errors

    wrap_s = 1 / (link.frequencies_hz[1] - link.frequencies_hz[0])
    anywhere = cells.angles_rad(random.standard_normal((extra, 2, 3))).reshape(extra, 4)
    values = np.vstack([values, np.column_stack([random.uniform(0, wrap_s, extra), anywhere])])
    measured = np.concatenate([measured, threshold + random.exponential(size=extra)])
    arrivals, departures = (
        cells.unit_vectors(*x.T) for x in np.hsplit(np.nan_to_num(values[:, 1:]), 2)
    )
    stated = deviations(arrivals, departures, measured, link)
    unmeasured = np.isnan(values) | np.isinf(stated)
    values[unmeasured], stated[unmeasured] = np.nan, np.inf
    found = measured > threshold
    return values[found], stated[found], noise_power * measured[found]
