"""Set rendered views on a page, with a title, labels, axes, a scale and a legend."""

import textwrap
import warnings
from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from compop.terminal import length_text
from raysim.arrays import Floats
from raysim.errors import InputWarning
from raysim.render import palette
from raysim.render.camera import Camera, frame
from raysim.render.drawing import Dots, Drawing, Item, Lines
from raysim.render.outputs import opengl, painter
from raysim.render.style import styled
from raysim.render.surroundings import round_length_m

Rectangle = tuple[float, float, float, float]  # left, bottom, width and height, in shares

_PAGE_INCHES = (13.0, 8.0)
_POINTS_PER_PX = 0.75  # the sizes in a drawing are for a screen of 96 pixels an inch
_OVERSAMPLING = 2
_WHOLE: Rectangle = (0.015, 0.135, 0.97, 0.765)
_MAIN: Rectangle = (0.015, 0.135, 0.69, 0.765)
_CLOSE_UP: Rectangle = (0.715, 0.48, 0.27, 0.39)
_CHART: Rectangle = (0.76, 0.2, 0.215, 0.22)
_BARS_LEFT = 0.76
# Rows and type size. The first that clears the colour bars is taken.
_LEGEND_SHAPES = ((1, 9), (4, 9), (5, 8), (6, 6.5), (8, 5))
_HALO = [withStroke(linewidth=3, foreground="white")]


def compose_page(
    drawing: Drawing,
    close_up: Drawing | None = None,
    chart: Callable[[Axes], None] | None = None,
    dpi: float = 140,
) -> Figure:
    """The page for one drawing, with a close-up and a chart at its side if they are given."""
    if opengl.off_screen_window() is None:
        warnings.warn(opengl.NO_OPENGL, InputWarning, stacklevel=2)
    with styled():
        figure = Figure(_PAGE_INCHES, dpi)
        figure.text(0.015, 0.975, drawing.title, size=16, weight="bold", va="top")
        caption = textwrap.fill(drawing.caption, 200, max_lines=2, placeholder=" …")
        figure.text(0.015, 0.94, caption, size=9, color=palette.FAINT_INK, va="top")
        _view(figure, _MAIN if close_up else _WHOLE, drawing)
        if close_up:
            _view(figure, _CLOSE_UP, close_up).set_title(f"Close-up: {close_up.title}")
        if chart:
            chart(figure.add_axes(_CHART))
        _key(figure, [drawing, *([close_up] if close_up else [])])
    return figure


def _view(figure: Figure, place: Rectangle, drawing: Drawing) -> Axes:
    axes = figure.add_axes(place)
    camera = frame(drawing, axes.bbox.width / axes.bbox.height)
    if window_class := opengl.off_screen_window():
        from raysim.render.outputs import plotter

        height_px = round(_OVERSAMPLING * axes.bbox.height)
        magnification = _OVERSAMPLING * _POINTS_PER_PX * figure.dpi / 72
        image = plotter.pixels(drawing, camera, height_px, magnification, window_class)
        axes.imshow(image, extent=(-camera.aspect, camera.aspect, -1, 1), aspect="auto")
    else:
        painter.paint(axes, drawing, camera, _POINTS_PER_PX)
    axes.set(xlim=(-camera.aspect, camera.aspect), ylim=(-1, 1))
    axes.set_axis_off()
    _labels(axes, drawing, camera)
    seen = camera.project(drawing.focus_m)[:, :2] / [camera.aspect, 1]
    _compass(axes, camera, _freer_corner(seen, -1))
    _scale_bar(axes, camera, _freer_corner(seen, 1))
    return axes


def _labels(axes: Axes, drawing: Drawing, camera: Camera) -> None:
    """Each label stands over its point, on a stalk long enough to clear those before it."""
    taken: list[tuple[float, float]] = []
    line = 2 * 17 / 72 * axes.figure.dpi / axes.bbox.height
    for label in drawing.labels:
        x, y, _ = camera.project(label.position_m)
        if abs(x) > camera.aspect or abs(y) > 1:
            continue
        top = min(y + 2 * line, 1 - line)
        while any(abs(x - at[0]) < 4 * line and abs(top - at[1]) < 0.99 * line for at in taken):
            top += line
        taken.append((x, top))
        stalk = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.7, "shrinkB": 3}
        text = axes.annotate(label.text, (x, y), (x, top), arrowprops=stalk, ha="center", zorder=9)
        text.set(color=label.colour, weight="bold", path_effects=_HALO)


def _freer_corner(seen: Floats, side: int) -> int:
    """−1 for the bottom of that side, or 1 for the top if only the bottom holds some action."""
    heights = seen[side * seen[:, 0] > 0.6, 1]
    return 1 if (heights < -0.6).any() and not (heights > 0.5).any() else -1


def _compass(axes: Axes, camera: Camera, corner: int) -> None:
    length = 2 * 0.33 * axes.figure.dpi / axes.bbox.height
    foot = np.array([1.35 * length - camera.aspect, corner * (1 - 1.35 * length)])
    for name, colour, direction in zip("xyz", palette.AXES, camera.axes[:2].T, strict=True):
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tuple(foot + length * direction), tuple(foot), arrowprops=arrow, zorder=9)
        x, y = foot + length * (direction + 0.2 * direction / np.linalg.norm(direction))
        axes.text(x, y, name, color=colour, ha="center", va="center", zorder=9)


def _scale_bar(axes: Axes, camera: Camera, corner: int) -> None:
    """True at the depth of the picture's middle."""
    length_m = round_length_m(0.2 * camera.aspect * camera.frame_height_m)
    right, length = camera.aspect - 0.07, 2 * length_m / camera.frame_height_m
    y = 0.88 * corner - 0.05
    axes.plot([right - length, right], [y, y], color=palette.INK, marker="|", zorder=9)
    axes.text(
        right - length / 2, y + 0.02, length_text(length_m), ha="center", va="bottom", zorder=9
    )


def _key(figure: Figure, drawings: list[Drawing]) -> None:
    scales = drawings[0].scales
    for index, scale in enumerate(scales):
        colours = ScalarMappable(Normalize(scale.low, scale.high), scale.colour_map)
        place = (_BARS_LEFT, 0.088 - 0.06 * index, 0.215, 0.012)
        bar = figure.colorbar(colours, figure.add_axes(place), orientation="horizontal")
        bar.ax.locator_params(nbins=5)
        bar.ax.set_title(scale.title, size=9, pad=2)
        bar.ax.tick_params(labelsize=8, length=2, pad=1)
        bar.outline.set_visible(False)
    named = {item.name: item for each in reversed(drawings) for item in each.legend}
    entries = sorted(named.values(), key=lambda item: type(item).__name__, reverse=True)
    right = figure.bbox.width * (_BARS_LEFT - 0.01 if scales else 1)
    renderer = FigureCanvasAgg(figure).get_renderer()
    for rows, size in _LEGEND_SHAPES:
        figure.legends.clear()
        legend = figure.legend(
            [_swatch(item) for item in entries],
            [textwrap.shorten(item.name, 30, placeholder="…") for item in entries],
            loc="upper left",
            bbox_to_anchor=(0.01, 0.135),
            ncols=max(1, -(-len(entries) // rows)),
            fontsize=size,
            columnspacing=1.4,
            labelspacing=0.4,
        )
        if legend.get_window_extent(renderer).x1 <= right:
            return


def _swatch(item: Item) -> Artist:
    if isinstance(item, Lines):
        return Line2D([], [], color=item.colour, linewidth=item.width_px)
    if isinstance(item, Dots):
        return Line2D([], [], color=item.colour, linestyle="", marker="o", markersize=4)
    return Patch(facecolor=item.colour, alpha=max(item.opacity, 0.35), linewidth=0)
