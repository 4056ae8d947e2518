"""An antenna's pattern from a file of any kind."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from raysim.errors import InputError, InputWarning
from raysim.scene.antennas import pattern_formats
from raysim.scene.antennas.far_fields import FarField, gridded
from raysim.scene.antennas.pattern_tables import read_pattern_table
from raysim.scene.antennas.patterns import Pattern, turned
from raysim.scene.checking import limits
from raysim.scene.checking.messages import within
from raysim.scene.reading.columns import table_text
from raysim.scene.reading.text import read_bytes
from raysim.scene.units import axis_vector, upright_rotation

_OFF_BAND = 0.2  # of the scene's frequency; few antennas keep their pattern so far
_EFFICIENCIES = (0.05, 2.0)  # real antennas lie within; patterns built from cuts run over 1


def read_pattern(
    path: str | Path,
    frequency_hz: float | None = None,
    *,
    forward: str | None = None,
    up: str | None = None,
    gain_dbi: float | None = None,
) -> Pattern:
    """Read a far field from CST or HFSS, a table of θ and φ, or an MSI/Planet file.

    Of several frequencies, the nearest to `frequency_hz` is taken. `forward` and `up` are the
    file's axes that become the boresight and the top. `gain_dbi` scales it to that peak gain.
    """
    path = Path(path)
    data = read_bytes(path, limits.MAX_PATTERN_BYTES)
    with within(str(path)):
        with np.errstate(over="ignore", invalid="ignore"):
            far = _far_field(table_text(data), path.suffix.lower(), frequency_hz)
        if not 1 / limits.MAX_MAGNITUDE < np.abs(far.fields).max() <= limits.MAX_MAGNITUDE:
            raise InputError("its gains are all zero, or beyond any antenna's. Check their unit.")
        # A table of gains alone is vertical as it is mounted, whatever its own axes.
        has_components = far.fields.shape[1] == 2
        pattern = gridded(far, path.name)
        if forward is not None or up is not None:
            along_z = forward is not None and axis_vector(forward, "forward")[2] != 0
            rotation = upright_rotation(up or ("x" if along_z else "z"), forward)
            pattern = (
                turned(pattern, rotation) if has_components else _turned_gain(pattern, rotation)
            )
    scale = 1.0 if far.efficiency is None else np.sqrt(far.efficiency / pattern.efficiency)
    if gain_dbi is not None:
        scale = np.sqrt(10 ** (gain_dbi / 10) / pattern.gains.max())
    pattern = replace(pattern, e_theta=scale * pattern.e_theta, e_phi=scale * pattern.e_phi)
    for doubt in _doubts(pattern, far, frequency_hz, forward is None, gain_dbi is None):
        warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=2)
    return pattern


def _far_field(text: str, suffix: str, frequency_hz: float | None) -> FarField:
    if "CST Farfield Source" in text[:200] or suffix == ".ffs":
        return pattern_formats.read_ffs(text, frequency_hz)
    if suffix == ".ffd":
        return pattern_formats.read_ffd(text, frequency_hz)
    if pattern_formats.MSI_CUT.search(text[:20_000]):
        return pattern_formats.read_msi(text)
    far = read_pattern_table(text, frequency_hz)
    if far is None:
        raise InputError(
            "no line names the columns theta and phi. Give such a table, with a row for each "
            "direction; CST's .ffs; HFSS's .ffd; or an MSI/Planet file."
        )
    return far


def _turned_gain(pattern: Pattern, rotation: np.ndarray) -> Pattern:
    amplitudes = np.sqrt(turned(pattern, rotation).gains)
    return Pattern(-amplitudes, 0 * amplitudes, pattern.name)


def _doubts(
    pattern: Pattern, far: FarField, frequency_hz: float | None, own_axes: bool, own_gain: bool
) -> list[str]:
    doubts = []
    if frequency_hz and far.frequency_hz and abs(far.frequency_hz / frequency_hz - 1) > _OFF_BAND:
        doubts.append(
            f"it is for {far.frequency_hz / 1e9:.4g} GHz, and is used at {frequency_hz / 1e9:.4g}."
        )
    if own_gain and not _EFFICIENCIES[0] < pattern.efficiency < _EFFICIENCIES[1]:
        doubts.append(
            f"its mean gain is {10 * np.log10(pattern.efficiency):.1f} dBi, and a lossless "
            "antenna's is 0. If its values are relative, give the peak as gain_dbi."
        )
    if own_axes and pattern.gains[0].mean() > 2 * pattern.gains[len(pattern.gains) // 2].max():
        doubts.append(
            'it radiates upward, along its z. If that is its boresight, add forward = "z".'
        )
    return doubts
