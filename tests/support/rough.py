"""A rough wall in the plane y = 0, and what it should scatter."""

import numpy as np

import raysim
from raysim.tracing.kinds import SCATTERING

WAVELENGTH_M = 299792458 / 60e9
COEFFICIENT = 0.5


def wall_scene(
    tx, rx, size_m=(10, 6), permittivity=None, *, mesh=None, finish=None, others=(), **keys
):
    """Of metal, or of a dielectric of little loss. Other keys go to the table that has them."""
    wall = {"mesh": mesh} if mesh else {"shape": "wall", "size_m": list(size_m)}
    wall |= {"name": "wall", "material": "own" if permittivity else "metal"}
    wall |= {key: keys.pop(key) for key in ("yaw_deg", "velocity_m_s") if key in keys}
    wall |= finish or {"scattering_coefficient": COEFFICIENT}
    receiver = {"antennas": np.array(rx), "polarisation": keys.pop("polarisation", "vertical")}
    return raysim.load_scene(
        {
            "radio": keys.pop("radio", {"start_hz": 60e9, "tones": 1}),
            "propagation": {"scattering": True, "max_bounces": 1, **keys},
            "material": {"own": {"permittivity": permittivity or 1.0, "loss_tangent": 0.005}},
            "object": [wall, *others],
            "transmitter": [{"name": "tx", "antennas": np.array(tx)}],
            "receiver": receiver,
        }
    )


def wall_mesh(kind):
    """The wall of 10 m by 6 m, cut up in one of three ways."""
    columns, rows = {"fine": (200, 120), "slivers": (500, 1), "double-sided": (3, 2)}[kind]
    x, z = np.meshgrid(np.linspace(-5, 5, columns + 1), np.linspace(0, 6, rows + 1))
    at = np.arange(x.size).reshape(x.shape)
    quads = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=-1).reshape(-1, 4)
    corners = [0, 1, 2, 0, 2, 3] + [3, 2, 1, 3, 1, 0] * (kind == "double-sided")
    vertices_m = np.c_[x.ravel(), 0 * x.ravel(), z.ravel()]
    return raysim.Mesh.from_arrays(vertices_m, quads[:, corners].reshape(-1, 3))


def wall_integral(tx, rx, size_m=(10, 6), permittivity=None, cells=400):
    """The mean power between vertical isotropic antennas, by the midpoint rule."""

    def cuts(low_m, high_m, near_m):  # finer near the antennas
        ends = np.arcsinh(np.subtract([low_m, high_m], near_m) / 5)
        edges_m = near_m + 5 * np.sinh(np.linspace(*ends, cells + 1))
        return (edges_m[1:] + edges_m[:-1]) / 2, np.diff(edges_m)

    (x, dx), (z, dz) = cuts(-size_m[0] / 2, size_m[0] / 2, 0.0), cuts(0, size_m[1], 2.0)
    points_m = np.stack(np.broadcast_arrays(x[:, None], 0.0, z), axis=-1)
    (first, a), (second, b) = (
        (np.linalg.norm(offsets_m, axis=-1), offsets_m)
        for offsets_m in (tx - points_m, rx - points_m)
    )
    cosine, reflectance = a[..., 1] / first, 1.0
    if permittivity:
        inside = np.sqrt(permittivity - 1 + cosine**2)
        te, tm = ((c - inside) / (c + inside) for c in (cosine, permittivity * cosine))
        # The vertical field's share along the TE axis, which is a × y.
        along_te = (
            (a[..., 0] * first) ** 2 / (first**2 - a[..., 2] ** 2) / (first**2 - a[..., 1] ** 2)
        )
        reflectance = along_te * te**2 + (1 - along_te) * tm**2
    each = reflectance * cosine * b[..., 1] / second / np.pi / (first * second) ** 2
    return (WAVELENGTH_M * COEFFICIENT / (4 * np.pi)) ** 2 * dx @ each @ dz


def scattered(paths):
    """(P,) which paths are."""
    owners = np.repeat(np.arange(len(paths)), paths.bounces)
    return np.isin(np.arange(len(paths)), owners[paths.hit_kinds == SCATTERING])


def mean_powers(paths):
    """(M,) the scattered power at each receive antenna, over all draws of the phases."""
    own = scattered(paths)
    return np.bincount(paths.rx[own], np.abs(paths.gain[own]) ** 2, len(paths.rx_positions_m))
