"""Each ray's bearings, and how fast it shortens."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.vectors import Vector, dot, reflect, row, sub, unit
from raysim.tracing.ends import Ends
from raysim.tracing.kinds import REFLECTION


@inlined
def _put_bearing(bearings: Floats, first: int, ray: int, direction: Vector) -> None:
    x, y, z = direction
    bearings[first, ray], bearings[first + 1, ray], bearings[first + 2, ray] = x, y, z
    bearings[first + 3, ray] = math.sqrt(x * x + y * y)


@kernel
def follow_bearings(
    tx: Ints,
    rx: Ints,
    hit_starts: Ints,
    points_m: Floats,
    normals: Floats,
    triangles: Ints,
    kinds: Ints,
    senders: Ends,
    receivers: Ends,
    object_of: Ints,  # (T,)
    velocities_m_s: Floats,  # (H, 3) of each turn's surface; no rows if none moves
    objects: Ints,  # (H,) out
    bearings: Floats,  # (8, P) out: x, y, z and √(x² + y²) of departure, then of arrival
    closing_m_s: Floats,  # (P,) out: how fast the ray shortens
) -> None:
    """By Fermat's principle a turn may be taken to move with its surface."""
    for ray in range(len(tx)):
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        sender, receiver = row(senders.positions_m, tx[ray]), row(receivers.positions_m, rx[ray])
        departure = sub(row(points_m, first) if stop > first else receiver, sender)
        arrival = sub(row(points_m, stop - 1) if stop > first else sender, receiver)
        _put_bearing(bearings, np.int64(0), ray, departure)
        _put_bearing(bearings, np.int64(4), ray, arrival)
        direction = unit(departure)
        closing = dot(row(senders.velocities_m_s, tx[ray]), direction)
        for hit in range(first, stop):
            objects[hit] = object_of[triangles[hit]]
            onward = reflect(direction, row(normals, hit))
            if kinds[hit] != REFLECTION:
                following = row(points_m, hit + 1) if hit + 1 < stop else receiver
                leg = sub(following, row(points_m, hit))
                # An edge may touch the mirror that its wave goes on to.
                onward = unit(leg) if dot(leg, leg) > 0.0 else onward
            if len(velocities_m_s):
                closing += dot(row(velocities_m_s, hit), sub(onward, direction))
            direction = onward
        closing_m_s[ray] = closing - dot(row(receivers.velocities_m_s, rx[ray]), direction)
