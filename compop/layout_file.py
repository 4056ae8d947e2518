"""Read a target's known antenna layout. Strict, since a misread layout gives a wrong pose."""

from pathlib import Path

import numpy as np

from compop.arrays import Floats
from compop.errors import InputError


def read_layout(path: Path) -> Floats:
    """(N, 3) metres, from .npy or from comma-separated rows with an optional `x,y,z` header."""
    remedy = "Save three comma-separated columns in metres, headed x,y,z, or an (N, 3) .npy."
    try:
        if path.suffix.lower() == ".npy":
            layout_m = np.load(path, allow_pickle=False).astype(np.float64, casting="same_kind")
        else:
            rows = [row for row in path.read_text("utf-8-sig").splitlines() if row.strip(", \t")]
            if rows and rows[0].lower().replace(" ", "").replace('"', "") == "x,y,z":
                del rows[0]
            layout_m = np.array([[float(cell.strip(' "')) for cell in r.split(",")] for r in rows])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(f"{path}: {error}. {remedy}") from None
    if layout_m.ndim != 2 or layout_m.shape[1] != 3 or not np.isfinite(layout_m).all():
        raise InputError(f"{path}: is not a table of finite x, y, z. {remedy}")
    return layout_m
