"""Stand in for OpenGL: project a drawing, and have matplotlib paint it from back to front."""

from dataclasses import replace

import numpy as np
import trimesh
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from raysim.arrays import Floats
from raysim.render.camera import Camera
from raysim.render.drawing import Dots, Drawing, Lines, Surface

_MAX_TRIANGLES = 200_000  # beyond this, the smallest are left out


def paint(axes: Axes, drawing: Drawing, camera: Camera, points_per_px: float) -> None:
    """The floor, then the surfaces, then lines and dots, which nothing hides."""
    surfaces = [each for each in drawing.items if isinstance(each, Surface) and len(each.faces)]
    surfaces = [_evened(each, camera.frame_height_m / 30) for each in surfaces]
    for layer, on_floor in ((0, True), (2, False)):
        if chosen := [each for each in surfaces if each.on_floor == on_floor]:
            axes.add_collection(_triangles(chosen, camera, layer))
    for item in drawing.items:
        if isinstance(item, Lines):
            lines = LineCollection(
                list(camera.project(item.segments_m)[..., :2]),
                colors=item.colours(len(item.segments_m)),
                linewidths=item.width_px * points_per_px,
                zorder=1 if item.on_floor else 3,
            )
            axes.add_collection(lines)
        elif isinstance(item, Dots):
            x, y, _ = camera.project(item.points_m).T
            area = (item.size_px * points_per_px) ** 2
            axes.scatter(x, y, area, item.colours(len(x)), linewidths=0, zorder=4)


def _evened(surface: Surface, longest_m: float) -> Surface:
    """A long triangle has no one depth to sort it by, so split it."""
    if surface.values is not None:
        return surface
    if surface.on_floor or surface.opacity < 1 or len(surface.faces) > _MAX_TRIANGLES // 20:
        return surface
    pieces = trimesh.remesh.subdivide_to_size(surface.vertices_m, surface.faces, longest_m, 20)
    return replace(surface, vertices_m=pieces[0], faces=pieces[1])


def _triangles(surfaces: list[Surface], camera: Camera, layer: int) -> PolyCollection:
    seen = np.concatenate([camera.project(each.vertices_m)[each.faces] for each in surfaces])
    colours = np.concatenate([_shaded(each, camera) for each in surfaces])
    kept = np.argsort(-np.ptp(seen[..., :2], axis=1).prod(axis=1))[:_MAX_TRIANGLES]
    order = np.sort(kept) if layer == 0 else kept[np.argsort(-seen[kept, :, 2].mean(axis=1))]
    # Smoothed edges would show as seams between the triangles.
    return PolyCollection(
        list(seen[order, :, :2]),
        facecolors=colours[order],
        linewidths=0,
        antialiased=False,
        zorder=layer,
    )


def _shaded(surface: Surface, camera: Camera) -> Floats:
    """(F, 4) each face's colour under a lamp above the camera."""
    colours = surface.colours(len(surface.faces))
    if surface.lit:
        a, b, c = surface.vertices_m[surface.faces].transpose(1, 0, 2)
        normals = np.cross(b - a, c - a)
        lamp = np.array([0.3, 0.5, 0.81]) @ camera.axes
        facing = np.abs(normals @ lamp) / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)
        colours = colours * (0.55 + 0.45 * np.minimum(facing, 1.0))[:, None]
    return np.column_stack([colours, np.full(len(colours), surface.opacity)])
