"""Scenes with diffraction on, at one tone."""

from dataclasses import replace

import numpy as np

import raysim
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.model import Antennas, Radio
from tests.raysim.tracing.physical.rigs import extruded, scene_of

TONE = Radio(28e9, tones=1)
WAVENUMBER = 2 * np.pi * TONE.centre_hz / SPEED_OF_LIGHT_M_S
POLARISATIONS = {"vertical": False, "horizontal": True}  # whether it is hard on an upright edge


def shaded(meshes, tx, rx, bounces=2, polarisation="vertical", radio=TONE, **options):
    ends = (Antennas(np.atleast_2d(each), polarisation=polarisation) for each in (tx, rx))
    return scene_of(meshes, *ends, bounces, radio=radio, diffraction=True, **options)


def over_free_space(scene, longest_m=np.inf):
    """The field at the band's centre, for each pair of antennas."""
    paths = raysim.trace(scene)
    found, free = (
        raysim.frequency_response(each, [scene.radio.centre_hz]).ravel()
        for each in (
            paths.take(paths.delay_s * SPEED_OF_LIGHT_M_S < longest_m),
            raysim.trace(replace(scene, objects=())),
        )
    )
    return found / free


def level(x, y):
    """(n, 3) points at z = 0."""
    return np.column_stack(np.broadcast_arrays(np.atleast_1d(x), y, 0.0))


def screen(x, top):
    """A tall, wide screen across the x axis, which ends at y = top."""
    return extruded([[x, top - 2000], [x, top]], [-2000, 2000])


def decibels(field):
    return 20 * np.log10(np.abs(field))
