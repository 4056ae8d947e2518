"""Small pieces of geometry that exist only to be drawn."""

import numpy as np
import trimesh
from scipy.spatial import ConvexHull, QhullError

from raysim.arrays import Floats, Ints
from raysim.render.drawing import plane_axes

Triangles = tuple[Floats, Ints]  # vertices (V, 3) and faces (F, 3)

_NOTHING: Triangles = (np.empty((0, 3)), np.empty((0, 3), dtype=np.int64))


def envelope(points_m: Floats) -> Triangles:
    """The convex hull; flat if the points are, and empty if they lie on a line."""
    if len(points_m) < 3:
        return _NOTHING
    try:
        hull = ConvexHull(points_m - points_m.mean(axis=0))
    except QhullError:
        return flat_hull(points_m)
    a, b, c = points_m[hull.simplices].transpose(1, 0, 2)
    inward = np.einsum("ij,ij->i", np.cross(b - a, c - a), hull.equations[:, :3]) < 0
    return points_m, np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)


def flat_hull(points_m: Floats) -> Triangles:
    """The convex outline of points that lie in a plane."""
    centred_m = points_m - points_m.mean(axis=0)
    try:
        ring = ConvexHull(centred_m @ np.linalg.eigh(centred_m.T @ centred_m)[1][:, 1:]).vertices
    except QhullError:
        return _NOTHING
    fan = np.arange(1, len(ring) - 1)
    return points_m[ring], np.column_stack([0 * fan, fan, fan + 1])


def sharp_edges(vertices_m: Floats, faces: Ints) -> Floats:
    """(E, 2, 3) borders and creases."""
    centre_m = vertices_m.mean(axis=0)
    mesh = trimesh.Trimesh(vertices_m - centre_m, faces, process=False)
    mesh.merge_vertices(digits_vertex=5)
    mesh.update_faces(mesh.unique_faces() & mesh.nondegenerate_faces())
    if len(mesh.faces) == 0:
        return np.empty((0, 2, 3))
    border = mesh.edges_sorted[trimesh.grouping.group_rows(mesh.edges_sorted, require_count=1)]
    # By the sine, since neighbours may be wound either way.
    creases = mesh.face_adjacency_edges[np.sin(mesh.face_adjacency_angles) > 0.5]
    return np.asarray(mesh.vertices)[np.vstack([border.reshape(-1, 2), creases])] + centre_m


def spheres(centres_m: Floats, radius_m: float) -> Triangles:
    """A ball around each point."""
    ball = trimesh.creation.icosphere(1, radius_m)
    firsts = len(ball.vertices) * np.arange(len(centres_m))
    vertices_m = centres_m[:, None] + np.asarray(ball.vertices)
    return vertices_m.reshape(-1, 3), (firsts[:, None, None] + ball.faces).reshape(-1, 3)


def square(centre_m: Floats, normal: Floats, side_m: float) -> Floats:
    """(5, 3) a closed ring of corners."""
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    return centre_m + 0.5 * side_m * signs @ np.array(list(plane_axes(normal)))


def double_arrow(centre_m: Floats, direction: Floats, reach_m: float) -> Floats:
    """(S, 2, 3) a line through the centre, with a head at each end."""
    tips_m = centre_m + reach_m * np.array([direction, -direction])
    barbs = [side * each for each in plane_axes(direction) for side in (1, -1)]
    heads_m = [
        [tip_m, 0.86 * (tip_m - centre_m) + centre_m + 0.06 * reach_m * barb]
        for tip_m in tips_m
        for barb in barbs
    ]
    return np.array([tips_m, *heads_m])


def cross_mark(centre_m: Floats, normal: Floats, size_m: float) -> Floats:
    """(2, 2, 3) an X, square to the normal."""
    return square(centre_m, normal, size_m)[[[0, 2], [1, 3]]]
