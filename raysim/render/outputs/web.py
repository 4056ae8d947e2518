"""Render a drawing with Plotly, for a notebook or one HTML file that needs no network."""

from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go

from raysim.arrays import Floats
from raysim.render import palette
from raysim.render.camera import frame
from raysim.render.drawing import Dots, Drawing, Item, Lines, Surface

_FAR_M = 1000.0  # a browser draws in float32, so beyond this the axes count from a nearby origin
_CONFIG = {"displaylogo": False, "responsive": True}
_PLOTLY_TANGENT = np.tan(np.pi / 8)  # of half its fixed angle of view


def web_figure(drawing: Drawing) -> go.Figure:
    """An interactive figure. A click on the legend hides that layer."""
    middle_m = drawing.focus_m.mean(axis=0)
    origin_m = np.where(np.abs(middle_m) > _FAR_M, middle_m.round(-1), 0.0)
    legend = drawing.legend
    legend += {each.name: each for each in drawing.items if each.scale}.values()
    traces = [_trace(item, origin_m, drawing, item in legend) for item in drawing.items]
    box_m = _bounds_m(drawing) - origin_m
    axes = {
        f"{name}axis": {
            "title": f"{name} {-start_m:+.0f} (m)" if start_m else f"{name} (m)",
            "range": span_m,
            "showbackground": False,
            "showspikes": False,
            "showgrid": False,
            "zeroline": False,
        }
        for name, start_m, span_m in zip("xyz", origin_m, box_m.T, strict=True)
    }
    notes = [
        dict(zip("xyz", each.position_m - origin_m, strict=True))
        | {"text": escape(each.text), "font": {"color": each.colour}, "ax": 0, "arrowwidth": 1}
        | {"bgcolor": "rgba(255, 255, 255, 0.85)"}
        for each in drawing.labels
    ]
    layout = {
        "title": {"text": escape(drawing.title), "subtitle": {"text": escape(drawing.caption)}},
        "scene": axes | _viewpoint(drawing, box_m, origin_m) | {"annotations": notes},
        "font": {"color": palette.INK},
        "margin": {"l": 0, "r": 0, "b": 0, "t": 70},
        "template": "none",
        "legend": {"itemsizing": "constant"},
    }
    return go.Figure(traces, layout)


def web_page(drawing: Drawing) -> str:
    """The figure and Plotly itself, as one document."""
    body = web_figure(drawing).to_html(
        config=_CONFIG, full_html=False, default_height="100vh", div_id="view"
    )
    head = f'<meta charset="utf-8"><title>{escape(drawing.title)}</title>'
    # The empty icon stops a browser from asking a server for one.
    head += '<link rel="icon" href="data:,">'
    return f'<!doctype html><html><head>{head}</head><body style="margin:0">{body}</body></html>'


def notebook_frame(drawing: Drawing) -> str:
    """The page in a frame of its own, which needs no notebook extension."""
    page = escape(web_page(drawing))
    return f'<iframe srcdoc="{page}" style="width:100%;height:620px;border:0"></iframe>'


def _bounds_m(drawing: Drawing) -> Floats:
    points_m = np.vstack([drawing.focus_m, *(_points_m(each) for each in drawing.items)])
    bounds_m = np.array([np.nanmin(points_m, axis=0), np.nanmax(points_m, axis=0)])
    return bounds_m + np.array([[-1], [1]]) * 0.01 * max(np.ptp(bounds_m, axis=0).max(), 1e-3)


def _viewpoint(drawing: Drawing, box_m: Floats, origin_m: Floats) -> dict[str, Any]:
    """Plotly counts from the middle of the box, in lengths of its longest side."""
    camera, size_m = frame(drawing, aspect=1.5), np.ptp(box_m, axis=0)
    centre = (camera.target_m - origin_m - box_m.mean(axis=0)) / size_m.max()
    distance = 1.25 * camera.frame_height_m / (2 * _PLOTLY_TANGENT) / size_m.max()

    def xyz(vector: Floats) -> dict[str, float]:
        return dict(zip("xyz", vector.tolist(), strict=True))

    return {
        "aspectmode": "manual",
        "aspectratio": xyz(size_m / size_m.max()),
        "camera": {"center": xyz(centre), "eye": xyz(centre + distance * camera.axes[2])},
        "dragmode": "turntable",
    }


def _points_m(item: Item) -> Floats:
    if isinstance(item, Lines):  # a NaN lifts the pen
        return np.insert(item.segments_m, 2, np.nan, axis=1).reshape(-1, 3)
    assert isinstance(item, Surface | Dots)
    return item.vertices_m if isinstance(item, Surface) else item.points_m


def _trace(item: Item, origin_m: Floats, drawing: Drawing, in_legend: bool) -> Any:
    common: dict[str, Any] = {
        **dict(zip("xyz", (_points_m(item) - origin_m).T.astype(np.float32), strict=True)),
        "name": escape(item.name),
        "legendgroup": escape(item.name),
        "showlegend": in_legend,
        "opacity": item.opacity,
    }
    if isinstance(item, Surface):
        light = {"ambient": 0.6, "diffuse": 0.55} if item.lit else {"ambient": 1, "diffuse": 0}
        # Plotly's own epsilon takes the small triangles of a car for degenerate, and blackens them.
        light |= {"specular": 0, "fresnel": 0, "facenormalsepsilon": 0}
        corners = dict(zip("ijk", item.faces.T.astype(np.uint32), strict=True))
        colours = _colouring(item, drawing, repeats=1)
        if item.values is not None:
            colours |= {"intensity": colours.pop("color"), "intensitymode": "cell"}
        return go.Mesh3d(
            **common,
            **corners,
            **colours,
            flatshading=True,
            lighting=light,
            hoverinfo="skip",
        )
    if isinstance(item, Lines):
        line = {"width": 2 * item.width_px} | _colouring(item, drawing, repeats=3)
        return go.Scatter3d(**common, mode="lines", line=line, hoverinfo="skip")
    assert isinstance(item, Dots)
    marker = {"size": 0.6 * item.size_px} | _colouring(item, drawing, repeats=1)
    return go.Scatter3d(**common, mode="markers", marker=marker)


def _colouring(item: Item, drawing: Drawing, repeats: int) -> dict[str, Any]:
    if item.scale is None or item.values is None:
        return {"color": item.colour}
    place = {"x": 0.3 + 0.4 * drawing.scales.index(item.scale), "y": 0, "len": 0.3, "thickness": 10}
    return {
        "color": np.repeat(item.values, repeats),
        "colorscale": list(item.scale.stops),
        "cmin": item.scale.low,
        "cmax": item.scale.high,
        "showscale": True,
        "colorbar": place
        | {"orientation": "h", "title": {"text": item.scale.title, "side": "top"}},
    }
