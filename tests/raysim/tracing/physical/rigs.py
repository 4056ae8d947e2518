"""Scenes and meshes for the physical model's tests. Antennas are vertical and isotropic."""

from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.materials import Material, Medium
from raysim.geometry.mesh import Mesh
from raysim.scene.model import (
    Antennas,
    Propagation,
    Radio,
    Receiver,
    Scene,
    SceneObject,
    Transmitter,
)
from raysim.tracing.trace import trace

RADIO = Radio()
WAVELENGTH = SPEED_OF_LIGHT_M_S / RADIO.centre_hz
WAVENUMBER = 2 * np.pi / WAVELENGTH
CONDUCTOR = Material("conductor", Medium(1.0, 1e16))


def scene_of(meshes, tx, rx, bounces=1, model="physical", radio=RADIO, crease_deg=30.0, **options):
    """`meshes` are of metal, or pairs of a mesh and its material."""
    pairs = [each if isinstance(each, tuple) else (each, CONDUCTOR) for each in meshes]
    tx, rx = (each if isinstance(each, Antennas) else np.atleast_2d(each) for each in (tx, rx))
    return Scene(
        (Transmitter("tx", tx),),
        Receiver(rx),
        tuple(
            SceneObject(f"object {i}", mesh, (material,), crease_deg=crease_deg)
            for i, (mesh, material) in enumerate(pairs)
        ),
        radio,
        Propagation(bounces, model, **options),
    )


def echoes(meshes, tx, rx, bounces=1, **options):
    """The paths of exactly so many bounces, and the table that they are rows of."""
    paths = trace(scene_of(meshes, tx, rx, bounces, **options))
    return np.flatnonzero(paths.bounces == bounces), paths


def fields(rows, paths):
    """(M,) the sum of some paths at the band's centre, for each receiver."""
    total = np.zeros(len(paths.rx_positions_m), dtype=complex)
    phases = np.exp(-2j * np.pi * paths.centre_hz * paths.delay_s[rows])
    np.add.at(total, paths.rx[rows], paths.gain[rows] * phases)
    return total


def decibels(ratio):
    return 20 * np.log10(np.abs(ratio))


def directions(count, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def grid_mesh(points, closed=False):
    """Two triangles for each cell of (I, J, 3) points; `closed` joins the last row to the first."""
    index = np.arange(points.size // 3).reshape(points.shape[:2])
    index = np.vstack([index, index[:1]]) if closed else index
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return Mesh.from_arrays(points, np.stack([a, b, c, a, c, d], axis=-1))


def plate(width, height, cells=1):
    """In the plane x = 0, centred on the origin."""
    y, z = np.meshgrid(*(np.linspace(-0.5, 0.5, cells + 1) * s for s in (width, height)))
    return grid_mesh(np.stack([0 * y, y, z], axis=-1))


def extruded(outline, heights, closed=False):
    """An upright surface over (I, 2) points."""
    points = np.empty((len(outline), len(heights), 3))
    points[..., :2], points[..., 2] = np.asarray(outline)[:, None], heights
    return grid_mesh(points, closed)


def tube(radius, height, sides=48, rings=2, jitter=0.0):
    angles = np.arange(sides) + jitter * np.random.default_rng(1).uniform(-1, 1, sides)
    circle = radius * np.exp(2j * np.pi * angles / sides)
    return extruded(np.c_[circle.real, circle.imag], np.linspace(-0.5, 0.5, rings) * height, True)


def ball(kind, triangles, radius):
    """A sphere with no normals. A hull's faces are wound either way."""
    if kind == "icosphere":
        from trimesh.creation import icosphere

        unit = icosphere(round(np.log(triangles / 20) / np.log(4)))
        return Mesh.from_arrays(radius * unit.vertices, unit.faces)
    if kind == "random":
        points = directions(triangles // 2 + 2, seed=7)
        return Mesh.from_arrays(radius * points, ConvexHull(points).simplices)
    rings = round(np.sqrt(triangles / 4))
    longitude, polar = np.meshgrid(
        np.linspace(0, 2 * np.pi, 2 * rings + 1), np.linspace(0, np.pi, rings + 1)
    )
    level = np.sin(polar) * np.exp(1j * longitude)
    return grid_mesh(radius * np.stack([level.real, level.imag, np.cos(polar)], axis=-1))


def placed(mesh, position=(0, 0, 0), turn=(0, 0, 0)):
    return mesh.moved(Rotation.from_rotvec(turn).as_matrix(), np.array(position, dtype=float))


def together(*meshes):
    """As one unwelded mesh."""
    corners = np.concatenate([each.triangles_m for each in meshes])
    return Mesh.from_arrays(corners, np.arange(corners.size // 3))


def messy(mesh, double_sided=False):
    """Unwelded, shuffled, wound either way and rounded to float32."""
    rng = np.random.default_rng(3)
    corners = rng.permutation(mesh.triangles_m.astype(np.float32))
    flipped = rng.random(len(corners)) < 0.5
    corners[flipped] = corners[flipped, ::-1]
    if double_sided:
        corners = np.concatenate([corners, corners[:, ::-1]])
    return Mesh.from_arrays(corners, np.arange(corners.size // 3))


def with_face_normals(mesh):
    a, b, c = mesh.triangles_m.transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return replace(mesh, corner_normals=np.repeat(normals[:, None], 3, axis=1))
