"""Antenna positions from a table."""

import re
from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.scene.meshes import UNITS_M
from raysim.scene.text import read_text


def read_antenna_table(path: str | Path, units: str | None = None) -> Floats:
    """(N, 3) positions in metres."""
    rows = [re.split(r"[,;\s]+", line.strip()) for line in read_text(Path(path)).splitlines()]
    rows = [row for row in rows if row[0] and not row[0][0].isalpha()]
    return np.array(rows, dtype=np.float64) * UNITS_M[units or "m"]
