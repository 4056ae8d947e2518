"""The paper's signal model: lossless infinite mirrors, which block nothing and cannot be built."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from compop.analysis import cramer_rao_bound
from compop.capture import Capture
from compop.estimate import Mirror
from compop.published.aperture import frame_toward
from compop.published.profiles import Signal
from compop.waveform import signature_frequencies_hz
from raysim.arrays import Complexes, Floats
from raysim.channel.tones import sum_tones
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.model import Radio

SNR_DB = 10.0
CLOCK_OFFSET_S = 17.3e-9
_BLOCK = 1024  # receive antennas summed at once


def _upright(slope: float, intercept_m: float) -> Mirror:
    length = np.hypot(slope, 1)
    return Mirror(np.array([-slope, 1.0, 0.0]) / length, intercept_m / length)


# y = slope x + intercept. The paper's three, then two that its source file holds in a comment.
MIRRORS = tuple(
    _upright(*line) for line in [(1.02, 3), (0.25, 3.25), (3, 4), (-0.6, 8), (1.8, 6.4)]
)


@dataclass(frozen=True, eq=False)
class IdealLink:
    """A target, and the paths along which it is heard."""

    antennas_m: Floats  # (N, 3)
    paths: Sequence[Mirror | None] = (None,)  # None is the direct path
    radio: Radio = field(default_factory=Radio)

    @property
    def images_m(self) -> Floats:
        """(L, N, 3) the virtual vehicles."""
        points_m = self.antennas_m
        return np.array([points_m if m is None else m.reflect(points_m) for m in self.paths])

    @property
    def signature_rows(self) -> list[int]:
        """The two antennas that are farthest apart."""
        gaps_m = cdist(self.antennas_m, self.antennas_m)
        return [int(row) for row in np.unravel_index(np.argmax(gaps_m), gaps_m.shape)]

    def summed(self, rx_m: Floats, facing: Floats, rng: np.random.Generator) -> Capture:
        """What a receiver records: all paths at once, each weakened by its length."""
        return self._capture(self.images_m, rx_m, facing, (SNR_DB, SNR_DB), rng, spreading=True)

    def separated(
        self,
        path: int,
        places_m: Floats,
        rng: np.random.Generator,
        *,
        snr_db: float = SNR_DB,
        signature_snr_db: float = SNR_DB,
    ) -> Capture:
        """What the paper assumes: one path at unit gain, on (M, 2) places that face its arrival."""
        image_m = self.images_m[path]
        axes = frame_toward(image_m[self.signature_rows].mean(axis=0))
        snrs_db = (snr_db, signature_snr_db)
        return self._capture(image_m[None], places_m @ axes[:2], axes[2], snrs_db, rng)

    def bound_m(self, rx_m: Floats) -> float:
        """The RMS Cramér-Rao bound of `summed`, with each antenna's phase shared between paths."""
        powers = 1 / np.sum(self.images_m**2, axis=2)
        snr_db = SNR_DB + 10 * np.log10(len(rx_m) * self.radio.tones * powers / powers.sum())
        mirrors = [each for each in self.paths if each is not None]
        return cramer_rao_bound(
            self.antennas_m,
            rx_m,
            self.radio.frequencies_hz,
            snr_db,
            mirrors=mirrors,
            routes=[() if each is None else (mirrors.index(each),) for each in self.paths],
            shared_phase=True,
        ).position_std_m

    def _capture(
        self,
        images_m: Floats,
        rx_m: Floats,
        facing: Floats,
        snrs_db: tuple[float, float],
        rng: np.random.Generator,
        spreading: bool = False,
    ) -> Capture:
        comb_hz = self.radio.frequencies_hz
        signature_hz = signature_frequencies_hz(self.radio.start_hz, self.radio.step_hz, 2)
        comb = point_sources(images_m.reshape(-1, 3), rx_m, comb_hz, spreading)
        signatures = [
            point_sources(images_m[:, row], rx_m, tones_hz, spreading)
            for row, tones_hz in zip(self.signature_rows, signature_hz, strict=True)
        ]
        signature = np.stack(signatures, axis=1) * np.sqrt(len(self.antennas_m))
        for heard, snr_db in zip((comb, signature), snrs_db, strict=True):
            heard += noise(heard.shape, np.mean(np.abs(heard) ** 2) / 10 ** (snr_db / 10), rng)
        return Capture(rx_m, comb_hz, comb, signature_hz, signature, facing)


def point_sources(sources_m: Floats, rx_m: Floats, tones_hz: Floats, spreading: bool) -> Complexes:
    """(M, K) Σ exp(j2πf (σ − τ)) over the sources; with `spreading`, each over distance · f."""
    shapes = tones_hz.mean() / tones_hz[None] if spreading else None
    blocks = []
    for first in range(0, len(rx_m), _BLOCK):
        lengths_m = cdist(rx_m[first : first + _BLOCK], sources_m)
        rows, lengths_m = np.repeat(np.arange(len(lengths_m)), len(sources_m)), lengths_m.ravel()
        gains = (1 / lengths_m if spreading else np.ones(len(rows))).astype(np.complex128)
        delays_s = lengths_m / SPEED_OF_LIGHT_M_S
        blocks.append(sum_tones(rows, rows[-1] + 1, delays_s, gains, tones_hz, shapes))
    return np.vstack(blocks) * np.exp(2j * np.pi * tones_hz * CLOCK_OFFSET_S)


def noise(shape: tuple[int, ...], power: float, rng: np.random.Generator) -> Signal:
    """Circular Gaussian noise."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32) * np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)[..., 0]


def grid_places_m(side: int, width_m: float = 1.0) -> Floats:
    """(side², 2) a square grid about the origin."""
    return (np.indices((side, side)).reshape(2, -1).T / (side - 1) - 0.5) * width_m


def random_places_m(count: int, rng: np.random.Generator) -> Floats:
    """(count, 2) spread at random over the paper's square metre."""
    return rng.uniform(-0.5, 0.5, (count, 2))
