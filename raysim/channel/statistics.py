"""The figures of each link: path loss, spreads, K-factor and line of sight: docs/channels.md."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from compop.progress import Progress, silent
from raysim.arrays import Complexes, Floats, Ints
from raysim.channel.frames import trace_frames
from raysim.channel.response import band_amplitudes, band_shapes
from raysim.channel.tones import sum_tones
from raysim.channel.waveforms.cells import unit_vectors
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.antennas.array import Antennas, ports_of
from raysim.scene.model import Scene
from raysim.tracing.paths import ANGLES, Paths

if TYPE_CHECKING:
    from pandas import DataFrame

_VALUES_AT_ONCE = 2**22
_SPREADS = (
    "mean_delay_s",
    "delay_spread_s",
    "k_factor_db",
    "mean_doppler_hz",
    "doppler_spread_hz",
    *(f"{angle}_spread_deg" for angle in ANGLES),
)


def channel(
    scene: Scene, times_s: Sequence[float] = (0.0,), *, progress: Progress = silent
) -> "DataFrame":
    """A pandas table with a row for each time and link: path loss, spreads and more.

    The times count from the scene's own. A link with no path has an infinite loss and no spreads,
    and one whose vehicle is not on the road has no row.
    """
    frames = trace_frames(scene, times_s, progress=progress)
    return link_table([row for moved, paths in frames for row in link_rows(moved, paths)])


def link_table(rows: list[dict[str, Any]]) -> "DataFrame":
    """The rows as a table, which has its columns even with none."""
    import pandas as pd

    first = "time_s", "transmitter", "receiver", "distance_m", "line_of_sight", "paths"
    losses = "path_loss_db", "mean_path_loss_db", "free_space_loss_db"
    return pd.DataFrame(rows, columns=[*first, *losses, *_SPREADS, "complete"])


def link_rows(scene: Scene, paths: Paths) -> Iterator[dict[str, Any]]:
    """The figures of each link at one time."""
    for sender in scene.transmitters:
        for listener in scene.receivers:
            if not scene.links(sender, listener):
                continue
            ends = sender.antennas, listener.antennas
            own = paths.link(sender.name, listener.name)
            distance_m = np.linalg.norm(np.subtract(*(x.positions_m.mean(axis=0) for x in ends)))
            yield {
                "time_s": scene.time_s,
                "transmitter": sender.name,
                "receiver": listener.name,
                "distance_m": distance_m,
                "line_of_sight": bool(((own.bounces == 0) & (own.passages == 0)).any()),
                "paths": len(own),
                "path_loss_db": -_decibels(_mean_gain(own, *ends, scene.radio.frequencies_hz)),
                "free_space_loss_db": 2 * _decibels(2 * _wavenumber_rad_m(own) * distance_m),
                **_incoherent_figures(own, *ends),
                "complete": paths.complete,
            }


def _mean_gain(paths: Paths, tx: Antennas, rx: Antennas, frequencies_hz: Floats) -> float:
    """The mean of |H|² over tones and pairs of ports."""
    (tx_ports, tx_weights), (rx_ports, rx_weights) = ports_of(tx), ports_of(rx)
    counts = tx_ports.max() + 1, rx_ports.max() + 1
    pairs = np.unique(tx_ports[paths.tx] * counts[1] + rx_ports[paths.rx], return_inverse=True)[1]
    amplitudes = band_amplitudes(paths) * (tx_weights[paths.tx] * rx_weights[paths.rx])[:, None]
    shapes, step = band_shapes(paths, frequencies_hz), 1 + _VALUES_AT_ONCE // len(frequencies_hz)
    total = 0.0
    for first in range(0, pairs.max(initial=-1) + 1, step):
        rows = np.flatnonzero((first <= pairs) & (pairs < first + step))
        own = pairs[rows] - first
        sums = sum_tones(
            own, own.max() + 1, paths.delay_s[rows], amplitudes[rows], frequencies_hz, shapes
        )
        total += np.vdot(sums, sums).real
    return total / (counts[0] * counts[1] * len(frequencies_hz))


def _incoherent_figures(paths: Paths, tx: Antennas, rx: Antennas) -> dict[str, float]:
    """Spreads are taken within each pair of antennas, so that an array's own size adds none."""
    angles_rad = [getattr(paths, f"{each}_rad") for each in ANGLES]
    powers = np.abs(paths.gain) ** 2
    powers *= _beam_gains(tx, paths.tx, angles_rad[0], angles_rad[1], _wavenumber_rad_m(paths))
    powers *= _beam_gains(rx, paths.rx, angles_rad[2], angles_rad[3], _wavenumber_rad_m(paths))
    if not (total := powers.sum()):
        return {"mean_path_loss_db": np.inf}
    starts = np.flatnonzero(np.diff(paths.tx * len(rx.positions_m) + paths.rx, prepend=-1))
    pair_powers, counts = np.add.reduceat(powers, starts), np.diff(starts, append=len(paths))

    def spread(values: Floats) -> float:
        means = np.add.reduceat(powers * values, starts) / np.maximum(pair_powers, 1e-300)
        return float(np.sqrt(powers @ (values - np.repeat(means, counts)) ** 2 / total))

    def circular_spread_deg(angle_rad: Floats) -> float:
        """TR 38.901, Annex A."""
        length = np.abs(np.add.reduceat(powers * np.exp(1j * angle_rad), starts)).sum() / total
        return float(np.degrees(np.sqrt(max(0.0, -2 * np.log(max(length, 1e-300))))))

    strongest = np.maximum.reduceat(powers, starts)
    figures = (
        powers @ paths.delay_s / total,
        spread(paths.delay_s),
        _decibels(strongest.sum()) - _decibels((pair_powers - strongest).sum()),
        powers @ paths.doppler_hz / total,
        spread(paths.doppler_hz),
        *map(circular_spread_deg, angles_rad),
    )
    mean_db = -_decibels(total / (len(tx.positions_m) * len(rx.positions_m)))
    return {"mean_path_loss_db": mean_db, **dict(zip(_SPREADS, figures, strict=True))}


def _beam_gains(
    antennas: Antennas, rows: Ints, azimuth_rad: Floats, elevation_rad: Floats, k_rad_m: float
) -> Floats | float:
    """(P,) the squared array factor of the beam that each path's antenna belongs to."""
    if antennas.weights is None:
        return 1.0
    ports, weights = ports_of(antennas)
    directions = unit_vectors(azimuth_rad, elevation_rad)
    offsets_m = antennas.positions_m - antennas.positions_m.mean(axis=0)
    factors: Complexes = np.zeros(len(rows), dtype=np.complex128)
    for port, weight, offset_m in zip(ports, weights, offsets_m, strict=True):
        factors += (ports[rows] == port) * weight * np.exp(1j * k_rad_m * (directions @ offset_m))
    return np.abs(factors) ** 2


def _wavenumber_rad_m(paths: Paths) -> float:
    return 2 * np.pi * paths.centre_hz / SPEED_OF_LIGHT_M_S


def _decibels(power: float) -> float:
    return 10 * float(np.log10(power)) if power > 0 else -np.inf
