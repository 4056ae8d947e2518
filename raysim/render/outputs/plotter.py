"""Render a drawing with PyVista: on any plotter, in a window, or into pixels."""

from typing import Any
from unicodedata import east_asian_width

import numpy as np
import pyvista as pv
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from raysim.render import palette
from raysim.render.camera import VIEW_ANGLE_DEG, Camera, frame
from raysim.render.drawing import Dots, Drawing, Item, Lines, Surface
from raysim.render.outputs.opengl import windows_of
from raysim.render.style import east_asian_font

WINDOW_SIZE_PX = (1400, 900)


def poly_data(item: Item) -> pv.PolyData:
    """The item's geometry, with its values under their scale's key."""
    if isinstance(item, Surface):
        data = pv.PolyData.from_regular_faces(item.vertices_m, item.faces)
    elif isinstance(item, Lines):
        ends = np.arange(2 * len(item.segments_m)).reshape(-1, 2)
        data = pv.PolyData(item.segments_m.reshape(-1, 3), lines=np.insert(ends, 0, 2, axis=1))
    else:
        assert isinstance(item, Dots)
        data = pv.PolyData(item.points_m)
    if item.scale:
        data.cell_data[item.scale.key] = item.values
    return data


def add_to(plotter: pv.Plotter, drawing: Drawing) -> None:
    """Put the drawing on a plotter, with its labels, legend and axes, and aim the camera."""
    _add_items(plotter, drawing, magnification=1.3, scale_bars=True)
    for label in drawing.labels:
        plotter.add_point_labels(
            [label.position_m],
            [_plain(label.text)],
            text_color=label.colour,
            font_size=14,
            font_file=_font_for(label.text),
            shape_color="white",
            shape_opacity=0.7,
            show_points=False,
            always_visible=True,
        )
    if legend := [(_plain(each.name), each.colour) for each in drawing.legend]:
        size = (0.17, 0.026 * len(legend))
        box = plotter.add_legend(legend, face="rectangle", size=size, bcolor="white")
        if font := _font_for("".join(name for name, _ in legend)):
            box.GetEntryTextProperty().SetFontFamilyAsString("File")
            box.GetEntryTextProperty().SetFontFile(font)
    plotter.add_text(
        _plain(drawing.title), font_size=12, color=palette.INK, font_file=_font_for(drawing.title)
    )
    plotter.add_axes(color=palette.INK)
    _aim(plotter, frame(drawing, plotter.window_size[0] / plotter.window_size[1]))


def open_window(drawing: Drawing) -> None:
    """Show the drawing until its window is closed."""
    plotter = pv.Plotter(window_size=list(WINDOW_SIZE_PX), title=f"raysim: {drawing.title}")
    plotter.set_background("white")
    plotter.enable_terrain_style(mouse_wheel_zooms=True)
    add_to(plotter, drawing)
    plotter.show()


def open_figure(figure: Figure, title: str) -> None:
    """Show a chart in a window. matplotlib's own would need a GUI toolkit that may be absent."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    height_px, width_px, _ = image.shape
    sheet = pv.ImageData(dimensions=(width_px, height_px, 1))
    sheet.point_data["colour"] = image.reshape(-1, 3)
    plotter = pv.Plotter(window_size=[width_px, height_px], title=f"raysim: {title}")
    plotter.add_mesh(sheet, scalars="colour", rgb=True, lighting=False)
    plotter.enable_image_style()
    plotter.camera.tight()
    plotter.show()


def pixels(
    drawing: Drawing, camera: Camera, height_px: int, magnification: float, window_class: str
) -> np.ndarray:
    """(height, width, 3) the items alone, off screen."""
    with windows_of(window_class):
        size_px = [round(camera.aspect * height_px), height_px]
        plotter = pv.Plotter(off_screen=True, window_size=size_px, notebook=False)
        try:
            plotter.set_background("white")
            plotter.disable_anti_aliasing()
            _add_items(plotter, drawing, magnification, scale_bars=False)
            _aim(plotter, camera)
            return np.array(plotter.screenshot(return_img=True))
        finally:
            plotter.close()


def _add_items(
    plotter: pv.Plotter, drawing: Drawing, magnification: float, scale_bars: bool
) -> None:
    for item in drawing.items:
        data, style = poly_data(item), _colouring(item, drawing, scale_bars)
        if data.n_cells == 0:
            continue
        if isinstance(item, Surface) and item.lit:
            data = data.clean()
            style |= {"smooth_shading": True, "split_sharp_edges": True, "feature_angle": 30}
            style |= {"ambient": 0.42, "diffuse": 0.72, "specular": 0.25, "specular_power": 30}
        elif isinstance(item, Dots):
            style |= {"point_size": magnification * item.size_px, "render_points_as_spheres": True}
            style |= {"ambient": 0.55, "diffuse": 0.55}
        else:
            width_px = item.width_px if isinstance(item, Lines) else 1.0
            style |= {"line_width": magnification * width_px, "lighting": False}
        plotter.add_mesh(data, opacity=item.opacity, render=False, reset_camera=False, **style)


def _colouring(item: Item, drawing: Drawing, scale_bars: bool) -> dict[str, Any]:
    if item.scale is None:
        return {"color": item.colour}
    place = {"position_x": 0.2 + 0.38 * drawing.scales.index(item.scale), "position_y": 0.03}
    text = {"title_font_size": 14, "label_font_size": 12, "color": palette.INK, "fmt": "%.3g"}
    return {
        "scalars": item.scale.key,
        "cmap": item.scale.colour_map,
        "clim": (item.scale.low, item.scale.high),
        "show_scalar_bar": scale_bars,
        "scalar_bar_args": {"title": item.scale.title, "width": 0.3, "height": 0.06} | place | text,
    }


def _aim(plotter: pv.Plotter, camera: Camera) -> None:
    plotter.camera_position = [camera.position_m, camera.target_m, (0, 0, 1)]
    plotter.camera.view_angle = VIEW_ANGLE_DEG
    plotter.reset_camera_clipping_range()


def _font_for(text: str) -> str | None:
    """VTK has no fallback from one font to another, and its own lacks East Asia's scripts."""
    file = east_asian_font() if any(east_asian_width(each) in "WF" for each in text) else None
    return None if file is None else str(file)


def _plain(text: str) -> str:
    """VTK reads dollars as mathematics and bars as a table."""
    return text.replace("$", "\\$").replace("|", "/")
