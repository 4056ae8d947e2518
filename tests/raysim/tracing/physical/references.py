"""Answers that share no code with the tracer."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn


def mie_backscatter_m2(radius, wavenumber):
    """The radar cross-section of a conducting sphere."""
    x = wavenumber * radius
    n = np.arange(1, int(x + 4 * x ** (1 / 3) + 10))
    j, dj = spherical_jn(n, x), spherical_jn(n, x, True)
    h, dh = j + 1j * spherical_yn(n, x), dj + 1j * spherical_yn(n, x, True)
    series = (-1.0) ** n * (2 * n + 1) * ((j + x * dj) / (h + x * dh) - j / h)
    return np.pi / wavenumber**2 * abs(series.sum()) ** 2


def kirchhoff(points, areas, tx, rx, wavenumber):
    """The gain, with its phase, by way of a metal surface sampled at points with area vectors.

    An endless plane gives −λ/(4πd) · exp(−jkd).
    """
    points, areas = np.reshape(points, (-1, 3)), np.reshape(areas, (-1, 3))
    back, on = tx - points, rx - points
    d1, d2 = np.linalg.norm(back, axis=1), np.linalg.norm(on, axis=1)
    slant = 0.5 * np.abs((areas * back).sum(axis=1) / d1 + (areas * on).sum(axis=1) / d2)
    return -1j / (4 * np.pi) * np.sum(slant * np.exp(-1j * wavenumber * (d1 + d2)) / (d1 * d2))


def sampled(surface, counts):
    """Points and area vectors of surface(u, v) → (x, y, z), with u and v from −½ to ½."""
    u, v = np.meshgrid(*((np.arange(n) + 0.5) / n - 0.5 for n in counts), indexing="ij")

    def at(u, v):
        return np.stack(np.broadcast_arrays(*surface(u, v)), axis=-1)

    du, dv = 0.5 / counts[0], 0.5 / counts[1]
    return at(u, v), np.cross(at(u + du, v) - at(u - du, v), at(u, v + dv) - at(u, v - dv))


def reflection_from_circle(tx, rx, radius):
    """Both legs and the cosine of incidence, in the plane of a circle about the origin."""
    tx, rx = complex(*tx[:2]), complex(*rx[:2])
    low, high = 0.0, np.angle(rx / tx)
    for _ in range(60):
        normal = tx / abs(tx) * np.exp(0.5j * (low + high))
        back, on = tx - radius * normal, rx - radius * normal
        if abs(np.angle(back / normal)) < abs(np.angle(on / normal)):
            low = 0.5 * (low + high)
        else:
            high = 0.5 * (low + high)
    return abs(back), abs(on), np.cos(np.angle(back / normal))
