"""Find out how this machine can render. VTK aborts the process where it cannot, so a child asks."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

NO_OPENGL = (
    "OpenGL is not available, so matplotlib drew this picture. For the full one, install a "
    "graphics driver, or Mesa's software renderer: `apt install libosmesa6` on Debian and Ubuntu."
)
_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_SYSTEM_WINDOW = ""
_HEADLESS_WINDOWS = ("vtkOSOpenGLRenderWindow", "vtkEGLRenderWindow")
_PROBE = """
import sys
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
if not window.SupportsOpenGL():
    sys.exit(1)
print(window.GetClassName())
"""


def has_screen() -> bool:
    """Whether a window can be opened."""
    return _has_display() and _probe(_SYSTEM_WINDOW) not in (None, *_HEADLESS_WINDOWS)


@cache
def off_screen_window() -> str | None:
    """The name of a VTK window class that works here, or None."""
    choices = [*([_SYSTEM_WINDOW] if _has_display() else []), *_HEADLESS_WINDOWS]
    if _CHOICE in os.environ:
        choices.insert(0, os.environ[_CHOICE])
    return next(filter(None, map(_probe, choices)), None)


@contextmanager
def windows_of(window_class: str) -> Iterator[None]:
    """Have VTK make this kind of window. Left to search, it warns of each kind that fails."""
    before = os.environ.get(_CHOICE)
    os.environ[_CHOICE] = window_class
    try:
        yield
    finally:
        if before is None:
            del os.environ[_CHOICE]
        else:
            os.environ[_CHOICE] = before


def _has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


@cache
def _probe(window_class: str) -> str | None:
    """The class that VTK renders with when asked for this one, or None if it fails."""
    environment = {key: value for key, value in os.environ.items() if key != _CHOICE}
    if window_class:
        environment[_CHOICE] = window_class
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            env=environment,
            capture_output=True,
            text=True,
            timeout=120,
            check=True,
        )
    except (subprocess.SubprocessError, OSError):
        return None
    return next(reversed(child.stdout.split()), None)
