"""What is fixed to a shell: wheels, the floor with its arches, and blocks."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.scene.objects import primitives
from raysim.scene.objects.vehicles.pieces import Piece, panel, quilt, unit
from raysim.scene.objects.vehicles.shell import Shell

Span = tuple[float, float]

_WHEEL_SECTORS = 20
_ARCH_SECTORS = 12
_ARCH_GAP_M = 0.05
_KEEL_RAD = np.radians(30.0)
_DOWN = (0.0, 0.0, -1.0)


class Wheels(NamedTuple):
    """The wheels of one side."""

    axles_m: tuple[float, ...]  # x, from the rear
    radius_m: float
    width_m: float
    rim_share: float  # of the radius
    spokes: str  # repeated round the wheel: "#" is metal and "." a gap
    arch_trim_m: float = 0.02


def wheel(wheels: Wheels, x_m: float, outer_y_m: float) -> list[Piece]:
    """A left wheel, turned about its axle."""
    tyre_m, rim_m = wheels.radius_m, wheels.rim_share * wheels.radius_m
    angles = np.linspace(0, 2 * np.pi, _WHEEL_SECTORS + 1)[:, None, None]
    radial = np.sin(angles) * [1, 0, 0] + np.cos(angles) * [0, 0, 1]
    axial = np.array([0.0, 1.0, 0.0])
    centre_m = np.array([x_m, outer_y_m, tyre_m])

    def turned(part: str | list[list[str]], *rings: tuple[float, float, float]) -> Piece:
        """Each ring is a radius, a depth, and its normal's angle from the axle in degrees."""
        radius_m, depth_m, tilt_deg = np.array(rings).T[..., None]
        normals = np.sin(np.radians(tilt_deg)) * radial + np.cos(np.radians(tilt_deg)) * axial
        return quilt(centre_m + radius_m * radial - depth_m * axial, normals, part)

    pattern = wheels.spokes * (_WHEEL_SECTORS // len(wheels.spokes))
    spokes = [["rim" if key == "#" else "wheel_trim"] for key in pattern]
    tread = (tyre_m, wheels.width_m, 90)
    shoulder = (tyre_m, 0.04, 90), (tyre_m - 0.012, 0.012, 45), (tyre_m - 0.04, 0, 0)
    return [
        turned("tyre", (0, wheels.width_m, 180), (tyre_m, wheels.width_m, 180)),
        turned("tyre", tread, *shoulder, (rim_m, 0, 0)),
        turned("rim", (rim_m, 0, 0), (0.88 * rim_m, 0, 0)),
        turned(spokes, (0.88 * rim_m, 0, 0), (0.36 * rim_m, 0, 0)),
        turned("rim", (0.36 * rim_m, 0, 0), (0, 0, 0)),
    ]


def side_and_floor(shell: Shell, wheels: Wheels) -> list[Piece]:
    """The shell's flat side with an arch over each wheel under it, and its underside."""
    nose_m, tail_m = shell.hems_m
    axles_m = [x_m for x_m in wheels.axles_m if tail_m[-1, 0] < x_m < nose_m[-1, 0]]
    opening_m, sill_m = wheels.radius_m + _ARCH_GAP_M, nose_m[0, 2]
    inner_m, outer_m = (
        [_arch(x_m, wheels.radius_m, radius_m, sill_m) for x_m in axles_m]
        for radius_m in (opening_m, opening_m + wheels.arch_trim_m)
    )
    pieces = shell.side(np.vstack(outer_m))
    edge_m = [tail_m[-1:]]
    for inner, outer in zip(inner_m, outer_m, strict=True):
        trim_m = np.stack([shell.on_side(inner), shell.on_side(outer)])
        pieces.append(quilt(trim_m, np.array([0.0, 1.0, 0.0]), "rubber_trim"))
        edge_m.append(trim_m[0] if len(edge_m) > 1 else np.vstack([trim_m[1, :1], trim_m[0]]))
    pieces += _swept_to_centre(shell.along_sill(np.vstack([*edge_m, nose_m[-1:]])))
    for hem_m in (nose_m, tail_m):
        pieces.append(panel(np.vstack([hem_m, hem_m[-1] * [1, 0, 1]]), _DOWN, "underbody"))
    return pieces


def block(part: str, x_m: Span, y_m: Span, z_m: Span, radius_m: float = 0.0) -> list[Piece]:
    """A box between those bounds, with its edges rounded to `radius_m`."""
    low_m, high_m = np.array([x_m, y_m, z_m]).T
    centre_m, half_m = (low_m + high_m) / 2, (high_m - low_m) / 2
    if not radius_m:
        triangles_m = primitives.box(*2 * half_m).triangles_m + np.r_[centre_m[:2], low_m[2]]
        return [_flat(triangles_m, part)]
    # A sphere's eight octants, pulled apart to the corners.
    azimuths = np.radians([*(np.arange(4)[:, None] * 90 + [0, 45, 90]).ravel(), 0])
    elevations = np.radians([-90, -45, 0, 0, 45, 90])[:, None]
    ring = np.column_stack([np.cos(azimuths), np.sin(azimuths), np.zeros_like(azimuths)])
    normals = np.cos(elevations)[..., None] * ring + np.sin(elevations)[..., None] * [0, 0, 1]
    signs = np.empty_like(normals)
    signs[..., :2] = np.repeat([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]], 3, axis=0)[:-2]
    signs[..., 2] = np.repeat([-1, 1], 3)[:, None]
    points_m = centre_m + signs * (half_m - radius_m) + radius_m * normals.round(15)
    caps = (panel(points_m[row, :-1:3], normals[row, 0].round(), part) for row in (0, -1))
    return [quilt(points_m, normals, part), *caps]


def chassis(x_m: Span, half_width_m: float, z_m: Span) -> Piece:
    """The running gear. Real ones are clutter, so its sides lean and mirror nothing level."""
    low_m, high_m = z_m
    triangles_m = primitives.box(x_m[1] - x_m[0], 2 * half_width_m, high_m - low_m).triangles_m
    below_top_m = high_m - low_m - triangles_m[..., 2]
    triangles_m[..., 1] -= np.sign(triangles_m[..., 1]) * np.tan(_KEEL_RAD) * below_top_m
    return _flat(triangles_m + np.array([sum(x_m) / 2, 0.0, low_m]), "underbody")


def _flat(triangles_m: Floats, part: str) -> Piece:
    a, b, c = triangles_m.transpose(1, 0, 2)
    normals = unit(np.cross(b - a, c - a))[:, None].repeat(3, axis=1)
    return Piece(triangles_m, normals, np.full(len(normals), part))


def _arch(x_m: float, axle_height_m: float, radius_m: float, sill_m: float) -> Floats:
    """(N, 2) x and z, from the sill behind a wheel over it to the sill in front."""
    angles = np.linspace(np.pi, 0, _ARCH_SECTORS + 1)
    arc_m = [x_m, axle_height_m] + radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([[x_m - radius_m, sill_m], arc_m, [x_m + radius_m, sill_m]])


def _swept_to_centre(edge_m: Floats) -> list[Piece]:
    """Flat strips from each segment of the (N, 3) edge, which runs forward, to y = 0."""
    strips_m = np.stack([edge_m, edge_m * [1, 0, 1]], axis=1)
    normals = unit(np.cross([0.0, 1.0, 0.0], np.diff(edge_m, axis=0)))
    return [quilt(strips_m[i : i + 2], normal, "underbody") for i, normal in enumerate(normals)]
