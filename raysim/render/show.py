"""Show a subject in 3D, or chart it: on screen, in a notebook, or into a file."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from matplotlib.figure import Figure

from compop.progress import Progress, silent
from raysim.channel.statistics import channel
from raysim.errors import InputError, InputWarning
from raysim.files import FilePath, require_writable_file, written_whole
from raysim.render import animation, views
from raysim.render.charts import radar
from raysim.render.charts.channel import plot_channel
from raysim.render.charts.paths import (
    path_arrivals,
    plot_angles,
    plot_delays,
    plot_errors,
    true_arrivals,
)
from raysim.render.charts.slices import plot_slices
from raysim.render.drawing import Drawing
from raysim.render.outputs import opengl
from raysim.render.outputs.page import compose_page
from raysim.render.style import styled
from raysim.render.subjects import NamedMesh, Subject, open_subject
from raysim.scene.model import Scene
from raysim.simulation.sketch import preview
from raysim.tracing.paths import Paths
from raysim.tracing.trace import trace
from raysim.validation.run import Result, run

if TYPE_CHECKING:
    from raysim.channel.maps.coverage import Coverage

PlotKind = Literal["delay", "angles", "slices", "channel", "range-doppler", "range-angle"]

PAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_VTK_SUFFIXES = (".vtm", ".vtp", ".vtk")
_VIEW_SUFFIXES = (*PAGE_SUFFIXES, ".html", ".gif", *_VTK_SUFFIXES)
_CHART_SIZES = {"slices": ((10, 6), 150), "channel": ((10, 8), 130)}


def show(
    subject: Subject,
    output: FilePath | None = None,
    *,
    plotter: Any = None,
    duration_s: float | None = None,
    frames: int | None = None,
    progress: Progress = silent,
    coverage: "Coverage | None" = None,
) -> Path | None:
    """Draw a scene, a mesh or a result, given as itself or by its path. Returns any file written.

    `output` is a picture (.png, .jpg, .pdf, .svg), an interactive page (.html), VTK files (.vtm,
    .vtp, .vtk) or an animation (.gif) of 24 `frames`: of a moving scene over `duration_s`, by
    default its trajectories' or else 2, and of anything else turning once. `coverage` is a map of
    the scene, to draw in place of its rays.

    With a PyVista `plotter`, the drawing is added to that. With neither it opens in the notebook or
    in a window; where there is no screen, it is saved as a new PNG in the working folder.
    """
    if output is not None:
        _require_output(output, _VIEW_SUFFIXES)
    is_animation = output is not None and Path(output).suffix.lower() == ".gif"
    if not is_animation and (duration_s, frames) != (None, None):
        raise InputError(
            "a duration and frames are for an animation. Name a .gif, or leave them out."
        )
    thing = open_subject(subject)
    moves = isinstance(thing, Scene) and thing.moves and coverage is None
    if isinstance(thing, Scene) and moves and duration_s is None:
        duration_s = animation.driving_time_s(thing)
    duration_s, frames = animation.checked_length(duration_s, frames, moves)
    if coverage is None:
        drawing = _drawing(thing, progress)
    else:
        from raysim.render.maps import draw_coverage

        drawing = draw_coverage(coverage, thing)  # type: ignore[arg-type]
    if plotter is not None:
        from raysim.render.outputs.plotter import add_to

        add_to(plotter, drawing)
    elif output is None and not _display(drawing, progress):
        output = fallback_file(drawing.title.split(":")[0])
    if output is None:
        return None
    path = Path(output)
    if not is_animation:
        progress("Drawing")
        _write(thing, drawing, path)
    elif isinstance(thing, Scene) and moves:
        animation.write_gif(animation.motion(thing, duration_s, frames, progress), path, progress)
    else:
        animation.write_gif(animation.orbit(drawing, frames), path, progress)
    return path


def plot(
    subject: Subject, kind: PlotKind, output: FilePath | None = None, *, progress: Progress = silent
) -> Figure:
    """Chart a scene, its paths or a result, and save the figure if `output` is given.

    `kind` is "delay" (the power-delay profile), "angles" (the angle spectrum) or "slices" (of the
    image volume, for which a scene is first run with seed 0). "channel" charts a table from
    `raysim.channel`, or a scene's links at its own time. "range-doppler" and "range-angle" chart
    a `RadarCube`, its file, or a radar's scene.
    """
    if kind not in get_args(PlotKind):
        raise InputError(f"kind is {kind!r}, and must be one of {', '.join(get_args(PlotKind))}.")
    if output is not None:
        _require_output(output, PAGE_SUFFIXES)
    draw = _chart(subject, kind, progress)
    progress("Plotting")
    inches, dpi = _CHART_SIZES.get(kind, ((9, 4.8), 150))
    with styled():
        figure = Figure(inches, dpi, layout="constrained")
        draw(figure)
    if output is not None:
        save_figure(figure, Path(output))
    return figure


def _chart(subject: Any, kind: str, progress: Progress) -> Callable[[Figure], None]:
    """Do whatever tracing the chart needs, and give the function that draws it."""
    if kind in radar.MAPS:
        return partial(radar.MAPS[kind], radar=radar.cube_of(subject, progress))
    if kind == "channel" and hasattr(subject, "groupby"):
        return partial(plot_channel, table=subject)
    thing = open_subject(subject)
    if kind == "channel":
        return partial(plot_channel, table=channel(thing))  # type: ignore[arg-type]
    if isinstance(thing, Scene):
        progress("Tracing")
        thing = run(thing, progress=progress) if kind == "slices" else trace(thing)
    if isinstance(thing, Result) and kind == "slices":
        return partial(plot_slices, result=thing)
    if isinstance(thing, NamedMesh) or kind == "slices":
        raise InputError(f'a plot of "{kind}" needs a scene, or a result of `raysim run`.')
    arrivals = path_arrivals(thing) if isinstance(thing, Paths) else true_arrivals(thing)
    return lambda figure: (plot_delays if kind == "delay" else plot_angles)(figure, arrivals)


def _require_output(path: FilePath, suffixes: tuple[str, ...]) -> None:
    """Refuse, before any work, a file that cannot be made."""
    require_writable_file(path)
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")


def fallback_file(name: str) -> Path:
    """A PNG in the working folder that does not exist yet."""
    stem = "".join(each if each.isalnum() or each == "-" else "_" for each in name[:80])
    paths = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.png") for n in range(1, sys.maxsize))
    path = next(each for each in paths if not each.exists())
    warnings.warn(f"there is no screen, so the picture goes to {path}.", InputWarning, stacklevel=3)
    return path


def save_figure(figure: Figure, path: Path) -> None:
    """Write the page whole."""
    with styled(), written_whole(path) as partial_path:
        figure.savefig(partial_path, dpi=figure.dpi)


def _drawing(thing: Scene | Result | Paths | NamedMesh, progress: Progress) -> Drawing:
    if isinstance(thing, Paths):
        raise InputError(
            "a path table holds no bodies. Show its scene, or plot its delay or angles."
        )
    if isinstance(thing, NamedMesh):
        return views.draw_mesh(thing.mesh, thing.materials, thing.name)
    if isinstance(thing, Result):
        return views.draw_result(thing)
    progress("Tracing")
    return views.draw_scene(preview(thing))


def _display(drawing: Drawing, progress: Progress) -> bool:
    """Put the drawing before the user, if there is anywhere to do so."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        from IPython.display import display

        from raysim.render.outputs.web import notebook_frame

        display({"text/html": notebook_frame(drawing)}, raw=True)
        return True
    if not opengl.has_screen():
        return False
    from raysim.render.outputs.plotter import open_window

    progress("Showing: close the window, or press q, to end")
    open_window(drawing)
    return True


def _write(thing: object, drawing: Drawing, path: Path) -> None:
    if path.suffix.lower() in _VTK_SUFFIXES:
        from raysim.render.outputs.paraview import write_vtk

        write_vtk(drawing, path)
    elif path.suffix.lower() == ".html":
        from raysim.render.outputs.web import web_page

        with written_whole(path) as partial_path:
            partial_path.write_text(web_page(drawing), encoding="utf-8")
    elif isinstance(thing, Result) and _is_settled(thing):
        close_up = views.draw_close_up(thing, drawing.azimuth_rad)
        save_figure(compose_page(drawing, close_up, partial(plot_errors, result=thing)), path)
    else:
        save_figure(compose_page(drawing), path)


def _is_settled(result: Result) -> bool:
    return len(result.estimate.points_m) > 0 and result.score.status != "ambiguous"
