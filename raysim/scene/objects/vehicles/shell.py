"""A body shell: a side view swept across the vehicle, crowned on top and rounded into flat sides.

Only the left half is made. Its grid has rows along the side view, from the foot of the nose over
the roof to the foot of the tail, and columns from the centre line out to the side.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import ConvexHull

from raysim.arrays import Floats
from raysim.scene.objects.vehicles.curving import Bow, divided, even_triangles
from raysim.scene.objects.vehicles.pieces import Piece, Radii, panel, quilt, unit

Corners = tuple[tuple[float, float], ...]  # x and z

PARTS = {
    ".": "paint",
    "b": "bumper",
    "c": "chrome",
    "g": "grille",
    "h": "headlight",
    "k": "trim",
    "p": "number_plate",
    "r": "rear_window",
    "t": "taillight",
    "w": "windscreen",
}
_CROWN_COLUMNS = _FILLET_COLUMNS = 5
_MOST_TURN_RAD = np.radians(14.0)  # between rows
_STEP = 1e-7  # for tangents


class Station(NamedTuple):
    """A point of the side view."""

    x_m: float  # on the centre line
    z_m: float
    setback_m: float  # how far behind that point the flat side begins
    drop_m: float  # and how far below it
    # Up to the next station, a key of PARTS for each column.
    parts: str = "." * (_CROWN_COLUMNS + _FILLET_COLUMNS)


class Inlay(NamedTuple):
    """A convex part that lies flush in the flat side."""

    part: str
    corners_m: Corners


def rectangle(part: str, rear_m: float, front_m: float, low_m: float, high_m: float) -> Inlay:
    """An upright inlay."""
    return Inlay(part, ((rear_m, low_m), (front_m, low_m), (front_m, high_m), (rear_m, high_m)))


@dataclass(frozen=True)
class Shell:
    """One smooth skin with two flat sides."""

    stations: tuple[Station, ...]
    half_width_m: float  # at the first station's height
    fillet: float  # the share of the half width that rounds into the side
    crown: float  # the share of each setback and drop that is taken up before the fillet
    lean: float = 0.0  # metres inward for each metre up
    inlays: tuple[Inlay, ...] = ()
    frame_m: float = 0.02  # inlays are cut back to stay this far inside the side
    # The longest triangle along x and z, in a shell that is to be bowed. None leaves sides whole.
    steps_m: tuple[float, float] | None = None

    def bow(self, radii_m: Radii) -> Bow:
        """What curves the side with those radii."""
        outline_m = self._grid_m[:, -1, ::2]
        bounds_m = np.array([outline_m.min(axis=0), outline_m.max(axis=0)])
        return Bow(bounds_m, radii_m, float(self._half_width_m(np.zeros(()))), self.lean)

    def along_sill(self, line_m: Floats) -> Floats:
        """The (N, 3) line, with as many points along x as a bowed side needs."""
        return divided(line_m, (self.steps_m[0], np.inf, np.inf)) if self.steps_m else line_m

    def skin(self) -> Piece:
        """The curved part, between the centre line and the side."""
        rows, across = self._rows, self._columns
        along = self._points(rows + _STEP, across) - self._points(rows - _STEP, across)
        outward = self._points(rows, across + _STEP) - self._points(rows, across - _STEP)
        normals = unit(np.cross(outward, along))
        normals[:, -1] = self._side_normal
        spans = np.searchsorted(self._profile.x, rows[:-1], side="right") - 1
        parts = [[PARTS[key] for key in self.stations[span].parts] for span in spans]
        return quilt(self._grid_m, normals, parts)

    def side(self, lower_edge_m: Floats | None = None) -> list[Piece]:
        """The flat side and its inlays. The (N, 2) `lower_edge_m` runs from tail to nose."""
        outline_m = self._grid_m[:, -1]
        hull = ConvexHull(outline_m[:, ::2]).equations + np.array([0.0, 0.0, self.frame_m])
        holes_m = [self.on_side(_clipped(np.array(each.corners_m), hull)) for each in self.inlays]
        if lower_edge_m is not None:
            sill_m = np.vstack([outline_m[-1:], self.on_side(lower_edge_m), outline_m[:1]])
            outline_m = np.vstack([outline_m, self.along_sill(sill_m)[1:-1]])
        if self.steps_m:
            return [self._divided_side(outline_m, holes_m, self.steps_m)]
        inlays = zip(holes_m, self.inlays, strict=True)
        return [
            panel(outline_m, self._side_normal, PARTS["."], holes_m),
            *(panel(hole_m, self._side_normal, inlay.part) for hole_m, inlay in inlays),
        ]

    def on_side(self, points_m: Floats) -> Floats:
        """(N, 3) on the flat side, from (N, 2) x and z."""
        return np.insert(points_m, 1, self._half_width_m(points_m[:, 1]), axis=1)

    @property
    def hems_m(self) -> Floats:
        """(2, C, 3) the skin's lower edges at the nose and the tail."""
        return self._grid_m[[0, -1]]

    def _divided_side(
        self, outline_m: Floats, holes_m: list[Floats], steps_m: tuple[float, float]
    ) -> Piece:
        # The outline's points are shared with the skin, but for its last side under a cabin.
        hem_m = divided(outline_m[[-1, 0], ::2], (steps_m[0], np.inf))[1:-1]
        rings_m = [np.vstack([outline_m[:, ::2], hem_m])]
        rings_m += [divided(np.vstack([each, each[:1]])[:, ::2], steps_m)[:-1] for each in holes_m]
        flat_m, holders = even_triangles(rings_m, steps_m)
        triangles_m = self.on_side(flat_m.reshape(-1, 2)).reshape(-1, 3, 3)
        parts = np.array([PARTS["."], *(inlay.part for inlay in self.inlays)])[holders]
        return Piece(triangles_m, np.broadcast_to(self._side_normal, triangles_m.shape), parts)

    @cached_property
    def _grid_m(self) -> Floats:
        return self._points(self._rows, self._columns)

    @cached_property
    def _profile(self) -> PchipInterpolator:
        """The stations' four lengths, against the distance along the centre line."""
        values_m = np.array([station[:4] for station in self.stations])
        chords_m = np.linalg.norm(np.diff(values_m[:, :2], axis=0), axis=1)
        return PchipInterpolator(np.cumsum([0.0, *chords_m]), values_m)

    @cached_property
    def _rows(self) -> Floats:
        """Distances along the centre line: each station, and more where the line turns."""
        knots = self._profile.x
        fine = np.linspace(knots[:-1], knots[1:], 9, axis=1)
        tangents = self._profile(fine, 1)
        angles = np.unwrap(np.arctan2(tangents[..., 1], tangents[..., 0]))
        turns = np.abs(np.diff(angles)).sum(axis=1)
        # A long span shows its chords at a smaller turn than a short one.
        counts = np.ceil(turns * np.maximum(1, 5 * np.diff(knots)) / _MOST_TURN_RAD).clip(1, 6)
        if self.steps_m:
            moves_m = np.abs(np.diff(self._profile(knots)[:, :2], axis=0))
            counts = np.maximum(counts, np.ceil(moves_m / self.steps_m).max(axis=1))
        spans = zip(knots, knots[1:], counts.astype(int), strict=False)
        return np.concatenate([*(np.linspace(*span, endpoint=False) for span in spans), knots[-1:]])

    @property
    def _columns(self) -> Floats:
        """0 to 1 over the crown, and on to 2 round the fillet."""
        crown = np.linspace(0, 1, _CROWN_COLUMNS, endpoint=False)
        return np.concatenate([crown, np.linspace(1, 2, _FILLET_COLUMNS + 1)])

    @property
    def _side_normal(self) -> Floats:
        return unit(np.array([0.0, 1.0, self.lean]))

    def _half_width_m(self, z_m: Floats) -> Floats:
        return self.half_width_m - self.lean * (z_m - self.stations[0].z_m)

    def _points(self, rows: Floats, columns: Floats) -> Floats:
        """(R, C, 3). Across, a parabola runs into a Bézier arc that ends along the side."""
        inner, t = 1 - self.fillet, np.maximum(columns - 1, 0)
        control = self.crown * (1 + 2 * self.fillet / inner)
        arc = (1 - t) ** 2 * self.crown + 2 * t * (1 - t) * control + t**2
        fall = np.where(columns < 1, self.crown * columns**2, arc)
        out = np.where(columns < 1, inner * columns, 1 - self.fillet * (1 - t) ** 2)
        x_m, z_m, setback_m, drop_m = self._profile(rows).T[..., None]
        z_m = z_m - drop_m * fall
        return np.stack([x_m - setback_m * fall, out * self._half_width_m(z_m), z_m], axis=-1)


def _clipped(polygon: Floats, half_planes: Floats) -> Floats:
    """The part of a convex (N, 2) polygon where a·x + b·z + c ≤ 0 for each row a, b, c."""
    for *normal, offset in half_planes:
        heights = polygon @ normal + offset
        kept = []
        for here in range(len(polygon)):
            before = here - 1
            if heights[before] * heights[here] < 0:
                share = heights[before] / (heights[before] - heights[here])
                kept.append(polygon[before] + share * (polygon[here] - polygon[before]))
            if heights[here] <= 0:
                kept.append(polygon[here])
        polygon = np.array(kept)
    return polygon
