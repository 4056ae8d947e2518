"""COMPOP step by step as Zhang, Ko, Wang and Huang give it. docs/paper.md says where it holds.

The paper has y up. Every function here takes and returns our coordinates, with z up.
"""

from compop.published.chain import locate
from compop.published.combining import Reflections, find_mirrors
from compop.published.imaging import FourierImage, fourier_image
from compop.published.music import find_directions
from compop.published.recognition import recognise_vehicles
from compop.published.separation import separate_paths
from compop.published.synchronisation import Synchronisation, synchronise
from compop.published.waveforms import demodulate, waveform

__all__ = [
    "FourierImage",
    "Reflections",
    "Synchronisation",
    "demodulate",
    "find_directions",
    "find_mirrors",
    "fourier_image",
    "locate",
    "recognise_vehicles",
    "separate_paths",
    "synchronise",
    "waveform",
]
