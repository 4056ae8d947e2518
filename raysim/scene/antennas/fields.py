"""Checks on the fields of `Antennas`."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from raysim.arrays import Complexes, Floats
from raysim.em.antennas import POLARISATIONS
from raysim.scene.antennas.patterns import PATTERN_NAMES, Pattern
from raysim.scene.checking.messages import shown
from raysim.scene.checking.values import as_numbers, known_name

DUAL = {"dual": ("vertical", "horizontal"), "dual_slant": ("slant_left", "slant_right")}
POLARISATION_NAMES = (*POLARISATIONS, *DUAL)


def _orientations(value: Any) -> Floats:
    frames = as_numbers(value, "a 3 × 3 rotation for each antenna")
    if frames.shape[1:] != (3, 3):
        raise ValueError(f"has shape {frames.shape}, and needs (N, 3, 3).")
    is_orthonormal = np.allclose(frames.transpose(0, 2, 1) @ frames, np.eye(3), atol=1e-5)
    if not is_orthonormal or (np.linalg.det(frames) < 0).any():
        raise ValueError("must be rotations: unit columns boresight, left and up, right-handed.")
    return frames


def as_pattern(value: Any) -> str | Pattern:
    """A built-in pattern's name, or a table: given, or sampled from a function."""
    if isinstance(value, Pattern):
        return value
    return (
        Pattern.from_function(value) if callable(value) else known_name(str(value), PATTERN_NAMES)
    )


def _patterns(value: Any) -> str | Pattern | tuple[str | Pattern, ...]:
    if not isinstance(value, list | tuple | np.ndarray):
        return as_pattern(value)
    keys = [each if isinstance(each, str) else id(each) for each in value]
    known = {key: as_pattern(each) for key, each in dict(zip(keys, value, strict=True)).items()}
    return tuple(known[key] for key in keys)


def _polarisations(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(known_name(str(name), POLARISATIONS) for name in value)
    return known_name(str(value), POLARISATION_NAMES)


def _weights(value: Any) -> Complexes:
    weights = np.asarray(value)
    if weights.ndim != 1 or weights.dtype.kind not in "iufc":
        raise ValueError(f"must be a complex number for each antenna, not {shown(value)}.")
    if not np.isfinite(weights).all() or not weights.any():
        raise ValueError("must be finite, and not all zero.")
    return weights.astype(np.complex128)


Orientations = Annotated[Floats, PlainValidator(_orientations)]
Patterns = Annotated[Any, PlainValidator(_patterns)]
Polarisations = Annotated[str | tuple[str, ...], PlainValidator(_polarisations)]
Weights = Annotated[Complexes, PlainValidator(_weights)]
