"""How a tightly curved conductor tells the polarisations apart: echoes.md (6)."""

import numpy as np

from raysim.arrays import Floats
from raysim.geometry.rows import dots, units
from raysim.tracing.parts import PLAIN, VECTORS, by_part
from raysim.tracing.world import World

# A contrast below this is left out, and a greater one lessened by it: doors stay mirrors.
LEAST_CONTRAST = 0.01


@by_part((VECTORS, PLAIN))
def find_grains(world: World) -> tuple[Floats, Floats]:
    """(T, 3) the direction in which each triangle is most convex; (T,) its contrast (κ₁ − κ₂)/2k.

    The contrast is the first term of a series, and is kept below 1, where that fails.
    """
    skin, count = world.skin, len(world.material_of)
    rows = np.flatnonzero(skin.regions >= 0)
    shapes = np.einsum("tkij,tk->tij", skin.shapes[skin.fans[rows]], skin.signs[rows]) / 3
    x = units(skin.triangles_m[rows, 1] - skin.triangles_m[rows, 0])
    y = np.cross(world.topology.face_normals[rows], x)
    of_x, of_y = (np.einsum("tij,tj->ti", shapes, each) for each in (x, y))
    difference = dots(of_x, x) - dots(of_y, y) + 1j * (dots(of_x, y) + dots(of_y, x))
    angles_rad = 0.5 * np.angle(difference)[:, None]
    own = np.maximum(np.abs(difference) / (2 * world.wavenumber_rad_m) - LEAST_CONTRAST, 0.0)
    grains, contrasts = np.zeros((count, 3)), np.zeros(count)
    grains[rows] = np.cos(angles_rad) * x + np.sin(angles_rad) * y
    contrasts[rows] = own / np.hypot(1, own)
    return grains, contrasts
