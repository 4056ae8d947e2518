"""The look of every matplotlib figure."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager

from raysim.errors import InputWarning
from raysim.render import palette

_DRAWING = threading.RLock()  # matplotlib's settings, and the warnings', are the whole process's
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


@contextmanager
def styled() -> Iterator[None]:
    """Apply the look for a while, and leave the caller's own settings as they were."""
    with _DRAWING, matplotlib.rc_context(_SETTINGS), _one_warning_of_glyphs():
        matplotlib.rcParams["font.family"] = (
            matplotlib.rcParams["font.family"] + _fallback_families()
        )
        yield


def east_asian_font() -> Path | None:
    """The file of Noto Sans CJK, which has Chinese, Japanese and Korean."""
    package = find_spec("noto_cjk_sans_jp_regular")
    return next(Path(package.origin).parent.glob("*.otf")) if package and package.origin else None


@cache
def _fallback_families() -> list[str]:
    if (file := east_asian_font()) is None:
        return []
    name = "Noto Sans CJK JP"
    font_manager.fontManager.ttflist += [
        font_manager.FontEntry(str(file), name=name, weight=weight, size="scalable")
        for weight in (400, 700)  # a bold title takes the regular face too
    ]
    return [name]


@contextmanager
def _one_warning_of_glyphs() -> Iterator[None]:
    missing: set[str] = set()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def gather(message: Warning | str, *more: Any, **named: Any) -> None:
            if glyph := re.match(r"Glyph (\d+) ", str(message)):
                missing.add(chr(int(glyph[1])))
            else:
                show(message, *more, **named)

        warnings.filterwarnings("always", r"Glyph \d+ ")
        warnings.showwarning = gather
        yield
    if missing:
        warnings.warn(
            f"the picture's fonts lack {' '.join(sorted(missing))}, which show as boxes. Add one "
            "that has them to matplotlib's font.family, or write an .html page.",
            InputWarning,
            stacklevel=2,
        )
