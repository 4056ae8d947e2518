"""The look of every matplotlib figure."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib

from raysim.render import palette

_SETTINGS: Any = {
    "axes.edgecolor": palette.FAINT_INK,
    "axes.labelcolor": palette.INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.facecolor": "white",
    "font.size": 10,
    "legend.frameon": False,
    "text.color": palette.INK,
    "text.parse_math": False,  # names come from users' files
    "text.usetex": False,
    "xtick.color": palette.INK,
    "ytick.color": palette.INK,
}


def styled() -> AbstractContextManager[None]:
    """Apply the look for a while, and leave the caller's own settings as they were."""
    return matplotlib.rc_context(_SETTINGS)
