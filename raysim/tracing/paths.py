"""The path table."""

from dataclasses import dataclass

import numpy as np

from raysim.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Paths:
    """One row a path, sorted by `tx`, then `rx`, then `delay_s`.

    At frequency f a path adds

        (centre_hz / f) · (gain + Σₙ band_terms[n] · u^(n+1)) · exp(−j2πf · delay_s),

    where u = (f − centre_hz) / half_band_hz. The `hit_` columns have one row a reflection, path
    after path and from transmitter to receiver; see `hit_starts`.
    """

    tx: Ints  # (P,) rows of the transmit antennas, counted across all transmitters
    rx: Ints  # (P,)
    bounces: Ints  # (P,)
    delay_s: Floats  # (P,)
    gain: Complexes  # (P,) amplitude at the band's centre, without propagation phase
    band_terms: Complexes  # (P, B); B is 0 where nothing else varies over the band
    departure_azimuth_rad: Floats  # (P,) from +x toward +y, of the first segment
    departure_elevation_rad: Floats  # (P,) above the horizontal
    arrival_azimuth_rad: Floats  # (P,) of the direction from the receiver back along the path
    arrival_elevation_rad: Floats  # (P,)
    doppler_hz: Floats  # (P,) at the band's centre; positive while the path shortens
    hit_points_m: Floats  # (H, 3)
    hit_normals: Floats  # (H, 3) unit, on the side that the wave comes from
    hit_objects: Ints  # (H,) indices into object_names
    object_names: tuple[str, ...]
    tx_positions_m: Floats  # (N, 3)
    rx_positions_m: Floats  # (M, 3)
    centre_hz: float
    half_band_hz: float  # positive, even for a single tone
    complete: bool  # whether the search is proven to have missed no path

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def hit_starts(self) -> Ints:
        """(P + 1,) path i's reflections are rows hit_starts[i]:hit_starts[i + 1]."""
        return np.concatenate([[0], np.cumsum(self.bounces, dtype=np.int64)])
