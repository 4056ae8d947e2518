"""Scenes made of convex polygons, and a plain search for their paths that culls nothing."""

import numpy as np
from scipy.spatial.transform import Rotation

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

C = 299_792_458.0
HZ = 60e9
WAVELENGTH_M = C / HZ
CONDUCTOR = Material("conductor", Medium(1.0, 1e22))
STONE = Material("stone", Medium(5.0, 1.0))


def rectangle(centre, u, v):
    """(4, 3) corners; `u` and `v` are half edges."""
    return np.asarray(centre, float) + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ [u, v]


def cuboid(centre, half_sizes, axes=None):
    """(6, 4, 3)"""
    edges = np.diag(np.asarray(half_sizes, float)) @ (np.eye(3) if axes is None else axes)
    return np.array(
        [
            rectangle(centre + sign * edges[i], edges[i - 1], edges[i - 2])
            for i in range(3)
            for sign in (-1, 1)
        ]
    )


GROUND = rectangle([0, 0, 0], [50, 0, 0], [0, 50, 0])


def mesh_of(quads):
    corners = np.reshape(quads, (-1, 4, 3))[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Mesh.from_arrays(corners, np.arange(len(corners)))


def body(shape, material=STONE, name="body", **options):
    mesh = shape if isinstance(shape, Mesh) else mesh_of(shape)
    return SceneObject(name, mesh, (material,), **options)


def scene_of(objects, tx, rx, bounces=1, radio=None, **propagation):
    """`objects` is a list of bodies, or one shape; `tx` and `rx` are Antennas or positions."""
    tx, rx = (x if isinstance(x, Antennas) else Antennas(np.atleast_2d(x)) for x in (tx, rx))
    return Scene(
        transmitters=(Transmitter("sender", tx),),
        receiver=Receiver(rx),
        objects=tuple(objects) if isinstance(objects, list) else (body(objects),),
        radio=radio or Radio(HZ - 1e6, 1e6, 3),
        propagation=Propagation(bounces, "mirror", **propagation),
    )


def random_turn(rng):
    return Rotation.from_quat(rng.normal(size=4)).as_matrix()


def clutter(rng, count=14):
    """Panels and triangles of all sizes, which cut through each other, over the ground."""
    shapes = [GROUND]
    for index in range(count):
        u, v, _ = random_turn(rng) * np.exp(rng.uniform(-0.5, 2.0, (3, 1)))
        corners = rectangle(rng.uniform([-7, -7, 0], [7, 7, 5]), u, v)
        shapes.append(corners[[0, 1, 2, 2]] if index % 3 == 0 else corners)
    return np.array(shapes)


def town(rng, count=9):
    """Blocks, each at its own angle and sunk to its own depth, around a square."""
    blocks = []
    for angle in 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.5, count)) / count:
        half_sizes = rng.uniform([1, 2, 1], [3, 7, 6])
        centre = rng.uniform(9, 25) * np.array([np.cos(angle), np.sin(angle), 0])
        centre[2] = half_sizes[2] - rng.uniform(0.01, 0.5)
        axes = Rotation.from_euler("z", -angle + rng.normal(0, 0.3)).as_matrix()
        blocks.append(cuboid(centre, half_sizes, axes)[[0, 1, 2, 3, 5]])
    return np.concatenate([[GROUND], *blocks])


def _planes(quads):
    normals = np.cross(quads[:, 1] - quads[:, 0], quads[:, 2] - quads[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return normals, (normals * quads[:, 0]).sum(axis=1)


def _inside(quads, normals, points):
    edges = np.roll(quads, -1, axis=-2) - quads
    turns = (np.cross(edges, points[..., None, :] - quads) * normals[..., None, :]).sum(axis=-1)
    return (turns >= 0).all(axis=-1)


def _is_blocked(quads, starts, ends):
    normals, levels = _planes(quads)
    before, after = starts @ normals.T - levels, ends @ normals.T - levels
    crosses = (before * after < 0) & (np.minimum(abs(before), abs(after)) > 1e-9)
    shares = before / np.where(crosses, before - after, 1.0)
    points = starts[:, None] + shares[..., None] * (ends - starts)[:, None]
    return (crosses & _inside(quads, normals, points)).any(axis=1)


def _corners(quads, tx, rx, sequences):
    """(paths, bounces + 2, 3) for those of the sequences that carry a path."""
    normals, levels = _planes(quads)
    images = [np.tile(tx, (len(sequences), 1))]
    for met in sequences.T:
        heights = (images[-1] * normals[met]).sum(axis=1) - levels[met]
        images.append(images[-1] - 2 * heights[:, None] * normals[met])
    corners = np.stack([*images, np.tile(rx, (len(sequences), 1))], axis=1)
    for bounce in range(sequences.shape[1], 0, -1):
        met = sequences[:, bounce - 1]
        behind, ahead = (
            (corners[:, k] * normals[met]).sum(axis=1) - levels[met] for k in (bounce, bounce + 1)
        )
        kept = (behind * ahead < 0) & (abs(ahead) > 1e-9)
        corners, sequences, met = corners[kept], sequences[kept], met[kept]
        shares = (behind / np.where(kept, behind - ahead, 1.0))[kept, None]
        corners[:, bounce] += shares * (corners[:, bounce + 1] - corners[:, bounce])
        kept = _inside(quads[met], normals[met], corners[:, bounce])
        corners, sequences = corners[kept], sequences[kept]
    for segment in range(corners.shape[1] - 1):
        corners = corners[~_is_blocked(quads, corners[:, segment], corners[:, segment + 1])]
    return corners


def brute_force(quads, tx_m, rx_m, max_bounces):
    """Every path as (tx, rx, length, corners), in the table's order. Knows nothing of ties."""
    found = []
    for bounces in range(max_bounces + 1):
        sequences = np.indices((len(quads),) * bounces).reshape(bounces, len(quads) ** bounces).T
        for tx, rx in np.ndindex(len(tx_m), len(rx_m)):
            for corners in _corners(quads, tx_m[tx], rx_m[rx], sequences):
                length = np.linalg.norm(np.diff(corners, axis=0), axis=1).sum()
                found.append((tx, rx, length, corners))
    return sorted(found, key=lambda path: path[:3])


def assert_same_paths(paths, expected, length_m=1e-9, gain=1e-6):
    for column in ("tx", "rx", "bounces"):
        np.testing.assert_array_equal(getattr(paths, column), getattr(expected, column))
    np.testing.assert_allclose(C * paths.delay_s, C * expected.delay_s, rtol=0, atol=length_m)
    np.testing.assert_allclose(paths.gain, expected.gain, rtol=gain, atol=gain * 1e-6)
