"""What a radar's frame really holds: its echoes, one for each resolution cell."""

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel.waveforms import cells, fmcw
from raysim.channel.waveforms.recordings import RadarCube
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.model import Scene
from raysim.simulation.truth import GHOST, Echoes
from raysim.tracing.paths import Paths


def true_echoes(
    paths: Paths,
    rows: Ints,  # those of one pair of antennas
    scene: Scene,
    radar: RadarCube,
    snr_per_power: float,  # of a path's gain, once all samples are summed
) -> Echoes:
    """As they stand in mid-frame, seen from midway between the two arrays' centres."""
    origin_m = (scene.tx_positions_m.mean(axis=0) + scene.rx_positions_m.mean(axis=0)) / 2
    offsets_m = _apparent_points_m(paths, rows) - origin_m
    rates_m_s = -SPEED_OF_LIGHT_M_S * paths.doppler_hz[rows] / (2 * paths.centre_hz)
    middle_s, objects = fmcw.sample_times_s(scene).mean(), _echoing_objects(paths)[rows]
    moved_m = rates_m_s * middle_s
    ranges_m = np.linalg.norm(offsets_m, axis=1) + moved_m
    turns = paths.centre_hz * (paths.delay_s[rows] + 2 * moved_m / SPEED_OF_LIGHT_M_S)
    amplitudes = paths.gain[rows] * np.exp(-2j * np.pi * turns)
    offsets_m += middle_s * _drifts_m_s(paths, rows, objects, scene)
    directions = cells.unit_vectors(*cells.angles_rad(offsets_m).T)

    # The phase that a unit of each spreads over the cube: waveforms.md (3).
    wavenumbers = cells.wavenumbers_rad_m(radar.frequencies_hz)
    per_m, per_m_s = 2 * wavenumbers.std(), 2 * wavenumbers.mean() * radar.chirp_times_s[0].std()
    arrays_m = map(cells.aperture_m, (scene.tx_positions_m, scene.rx_positions_m))
    across = wavenumbers.mean() * np.vstack(list(arrays_m)).T
    phases_rad = np.column_stack([per_m * ranges_m, per_m_s * rates_m_s, directions @ across])
    values = np.column_stack([ranges_m, rates_m_s, directions])

    means, powers, owners = [np.empty((0, 5))], [np.empty(0)], [np.empty(0, dtype=np.int64)]
    for each in np.unique(objects):
        own = objects == each
        merged = _merged(phases_rad[own], amplitudes[own], values[own])
        means, powers = [*means, merged[0]], [*powers, merged[1]]
        owners.append(np.full(len(merged[1]), each))
    mean, power = np.vstack(means), np.concatenate(powers)
    azimuths_rad = cells.angles_rad(mean[:, 2:])[:, 0] - cells.angles_rad(radar.facing)[0]
    per_rad = np.linalg.norm(cells.tangents(mean[:, 2:])[..., 0] @ across, axis=1)
    chirps = radar.chirp_times_s.shape[1]
    repeat_s = np.ptp(radar.chirp_times_s[0]) / max(chirps - 1, 1)
    with np.errstate(divide="ignore"):
        return Echoes(
            np.column_stack([mean[:, :2], np.angle(np.exp(1j * azimuths_rad))]),
            cells.CELL_RAD / np.column_stack(np.broadcast_arrays(per_m, per_m_s, per_rad)),
            10 * np.log10(power * snr_per_power),
            np.concatenate(owners),
            np.array(paths.object_names, dtype=np.str_),
            float(np.pi / (wavenumbers.mean() * repeat_s)),
        )


def _drifts_m_s(paths: Paths, rows: Ints, objects: Ints, scene: Scene) -> Floats:
    """(n, 3) an echo goes with its object, but that of a plane stays square to it."""
    velocities_m_s = np.array([*(each.velocity_m_s for each in scene.objects), np.zeros(3)])
    facets = np.append(paths.hit_facets, 0)[paths.hit_starts[rows]]
    rides = (objects != GHOST) & ((facets < 0) | (paths.bounces[rows] > 1))
    return rides[:, None] * (velocities_m_s[objects] - scene.receiver.antennas.velocity_m_s)


def _merged(phases_rad: Floats, amplitudes: Complexes, values: Floats) -> tuple[Floats, Floats]:
    leaders, sums = cells.merge_unresolved(phases_rad, amplitudes)
    heard = np.flatnonzero(sums)
    return cells.merged_means(values, leaders, amplitudes)[heard], np.abs(sums[heard]) ** 2


def _apparent_points_m(paths: Paths, rows: Ints) -> Floats:
    """(n, 3) where a single bounce would give each path's length and direction of arrival."""
    back = cells.unit_vectors(paths.arrival_azimuth_rad[rows], paths.arrival_elevation_rad[rows])
    rx_m, lengths_m = paths.rx_positions_m[paths.rx[rows]], SPEED_OF_LIGHT_M_S * paths.delay_s[rows]
    base_m = paths.tx_positions_m[paths.tx[rows]] - rx_m
    with np.errstate(invalid="ignore", divide="ignore"):
        reach_m = (lengths_m**2 - np.sum(base_m**2, axis=1)) / (
            2 * (lengths_m - np.sum(back * base_m, axis=1))
        )
    return rx_m + np.where(paths.bounces[rows] > 0, reach_m, lengths_m / 2)[:, None] * back


def _echoing_objects(paths: Paths) -> Ints:
    """(P,) the one object that a path turns on, or GHOST if it turns on several, or on none."""
    objects = np.full(len(paths), GHOST, dtype=np.int64)
    if (turning := np.flatnonzero(paths.bounces)).size:
        starts = paths.hit_starts[turning]
        low, high = (each.reduceat(paths.hit_objects, starts) for each in (np.minimum, np.maximum))
        objects[turning] = np.where(low == high, low, GHOST)
    return objects
