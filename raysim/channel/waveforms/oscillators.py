"""Each transmitter's carrier against the receiver's, sample by sample."""

import numpy as np

from raysim.arrays import Complexes, Floats
from raysim.channel.hardware import Stream, random_stream
from raysim.channel.reception import first_rows
from raysim.scene.model import Scene


class Oscillators:
    """A frequency offset, and phase noise that walks on from one frame to the next."""

    def __init__(self, scene: Scene, seed: int) -> None:
        count = len(scene.transmitters)
        self._linewidth_hz = scene.impairments.phase_noise_linewidth_hz
        self._random = [random_stream(seed, Stream.PHASE_NOISE, each) for each in range(count)]
        self._latest = [(0.0, 0.0)] * count  # the walk's time and phase

    def factors(self, scene: Scene, times_s: Floats) -> Complexes:
        """The carrier's error at `times_s`, whose first axis is the transmit antennas."""
        firsts, phases_rad = first_rows(scene), np.empty_like(times_s)
        for index, transmitter in enumerate(scene.transmitters):
            own = slice(firsts[index], firsts[index + 1])
            turned_rad = 2 * np.pi * transmitter.frequency_offset_hz * times_s[own]
            phases_rad[own] = turned_rad + self._walk_rad(index, times_s[own])
        return np.exp(1j * phases_rad)

    def _walk_rad(self, index: int, times_s: Floats) -> Floats | float:
        if self._linewidth_hz == 0:
            return 0.0
        instants_s, instant_of = np.unique(times_s, return_inverse=True)
        time_s, phase_rad = self._latest[index]
        variances = 2 * np.pi * self._linewidth_hz * np.abs(np.diff(instants_s, prepend=time_s))
        walk_rad = phase_rad + np.cumsum(self._random[index].normal(0, np.sqrt(variances)))
        self._latest[index] = instants_s[-1], walk_rad[-1]
        return walk_rad[instant_of].reshape(times_s.shape)
