"""The paths from a layout's antennas along rays that end at the array, and which of them fit.

A ray is met by a surface at a depth; or has a depth of zero, and goes straight. A path has three
values: its length, and the rates of its length along the surface and up it. Those are zero at a
glint: curved-routes.md (3).
"""

import math

import numpy as np

from compop.compiled import kernel

Array = np.ndarray
X, Y, Z, HEADING, CLOCK, ROAD, DEPTH = range(7)
DELAY, ALONG, UPWARD = range(3)
_GATE = 16.0  # in variances of the wide error: beyond this a path's odds are nothing


@kernel
def follow_rays(
    frames: Array,
    surface: Array,
    points: Array,
    centre: Array,
    shares: Array,
    out: Array,
    rates: Array,
) -> None:
    """Each ray's path to each antenna, and how the mean of those changes.

    Args:
        frames: (R, 3, 3) each ray's direction, and the axes to its left and upward.
        surface: (R, 3) the depth, and the rates of its logarithm along those axes.
        points: (2 A, 3) the antennas, and then their images in the road.
        centre: (3,) about which the vehicle turns.
        shares: (R, 2 A) the weights of the mean. Each row adds up to 1.
        out: (R, 2 A, 3).
        rates: (R, 3 or more, 7), zeroed: by X to DEPTH, but for the clock. A rate along an axis
            changes with the surface's own as the length does with the depth.
    """
    for ray in range(len(frames)):
        ux, uy, uz = frames[ray, 0, 0], frames[ray, 0, 1], frames[ray, 0, 2]
        depth = surface[ray, 0]
        rates[ray, DELAY, DEPTH] = 1.0
        for a in range(len(points)):
            x, y, z = (
                points[a, 0] - depth * ux,
                points[a, 1] - depth * uy,
                points[a, 2] - depth * uz,
            )
            length = math.sqrt(x * x + y * y + z * z) + 1e-9
            x, y, z, share = x / length, y / length, z / length, shares[ray, a]
            image = 2 * a >= len(points)
            for k in range(3):
                if k == DELAY:
                    out[ray, a, k], bx, by, bz = depth + length, x, y, z
                else:
                    slope = surface[ray, k]
                    tx, ty = slope * ux + frames[ray, k, 0], slope * uy + frames[ray, k, 1]
                    tz = slope * uz + frames[ray, k, 2]
                    along = tx * x + ty * y + tz * z
                    out[ray, a, k] = slope - along
                    bx, by = (along * x - tx) / length, (along * y - ty) / length
                    bz = (along * z - tz) / length
                bx, by, bz = share * bx, share * by, share * bz
                rates[ray, k, X] += bx
                rates[ray, k, Y] += by
                rates[ray, k, Z] += -bz if image else bz
                rates[ray, k, HEADING] += by * (points[a, 0] - centre[0])
                rates[ray, k, HEADING] -= bx * (points[a, 1] - centre[1])
                rates[ray, k, ROAD] -= 2 * bz * image
                rates[ray, k, DEPTH] -= bx * ux + by * uy + bz * uz


@kernel
def weigh_paths(gaps: Array, others: Array, errors: Array, odds: Array, moments: Array) -> None:
    """Multiply each path's odds by its likelihood, and sum up what the paths ask of each value.

    Args:
        gaps: (R, 2 A, 3) measured less predicted.
        others: (2, R, 3) the shift and the variance of the prediction, without this ray.
        errors: (3, R, 3) a narrow variance, a wide one, and the share of the narrow.
        odds: (R, 2 A), changed in place.
        moments: (2, R, 3), zeroed: what each path would add to the prediction's first and second
            moments, times its odds.
    """
    for ray in range(len(gaps)):
        for a in range(gaps.shape[1]):
            apart = gaps[ray, a, DELAY] - others[0, ray, DELAY]
            if apart**2 > _GATE * (others[1, ray, DELAY] + errors[1, ray, DELAY]):
                odds[ray, a] = 0.0
                continue
            firsts = seconds = (0.0, 0.0, 0.0)
            for k in range(3):
                apart, variance = gaps[ray, a, k] - others[0, ray, k], others[1, ray, k]
                density = first = second = 0.0
                for width in range(2):
                    spread = variance + errors[width, ray, k]
                    part = (1 - errors[2, ray, k]) if width else errors[2, ray, k]
                    part *= math.exp(-(apart**2) / (2 * spread)) / math.sqrt(2 * math.pi * spread)
                    gain = variance / spread
                    density += part
                    first += part * gain * apart
                    second += part * gain * (gain * apart**2 - variance)
                odds[ray, a] *= density
                firsts = (firsts[1], firsts[2], first / (density + 1e-300))
                seconds = (seconds[1], seconds[2], second / (density + 1e-300))
            for k in range(3):
                moments[0, ray, k] += odds[ray, a] * firsts[k]
                moments[1, ray, k] += odds[ray, a] * seconds[k]
