"""Follow launched rays, and list the sequences of faces that they meet."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import NORMAL
from raysim.geometry.ray_kernels import first_crossing
from raysim.geometry.ray_tree import RayTree
from raysim.geometry.vectors import along, at, dot, put, reflect, row

PARENT, FACE, DEPTH = range(3)  # of a sequence: the one before its last face, or −1
START, DIRECTION, STATE = range(3)  # of a waiting ray; its state is a sequence, its depth, and luck


class Scenery(NamedTuple):
    """What launched rays may meet."""

    triangles_m: Floats
    tree: RayTree
    chances: Floats  # (T,) that a ray goes on through each
    mirror_of: Ints  # (T,)
    frames: Floats  # of the mirrors


@inlined
def _listed(sequences: Ints, slots: Ints, count: int, parent: int, face: int) -> int:
    """The row of a sequence, by open addressing. A new one is given row `count`."""
    slot = (parent * 7919 + face) * 2654435761 >> 8
    while True:
        slot = (slot + 1) & (len(slots) - 1)
        known = slots[slot]
        if known < 0:
            slots[slot], sequences[count, PARENT], sequences[count, FACE] = count, parent, face
            return count
        if sequences[known, PARENT] == parent and sequences[known, FACE] == face:
            return known


@kernel
def follow_rays(
    rays: Floats,  # (R, 3, 3) as in `waiting`
    reach_m: float,
    scenery: Scenery,
    waiting: Floats,  # (most faces, 3, 3) scratch
    slots: Ints,  # (a power of two above the room for sequences,) scratch, −1 on entry
    sequences: Ints,  # (room, 3) out
) -> np.int64:
    """Returns the number of distinct sequences, which is all the room if there may be more.

    A ray reflects at every mirror, and also goes through it while its luck lasts. So the sequences
    beyond lossy walls are sampled more thinly, the weaker they are.
    """
    count = np.int64(0)
    for ray in range(len(rays)):
        start, direction, state = (
            at(rays, ray, START),
            at(rays, ray, DIRECTION),
            at(rays, ray, STATE),
        )
        left = 0
        while count < len(sequences):
            parent, depth, luck = np.int64(state[0]), np.int64(state[1]), state[2]
            end = along(start, direction, reach_m)
            triangle, share = first_crossing(scenery.triangles_m, scenery.tree, start, end)
            if triangle >= 0:
                start, mirror = (
                    along(start, direction, share * reach_m),
                    scenery.mirror_of[triangle],
                )
                passes = luck < scenery.chances[triangle]
                beyond = state[0], state[1], luck / scenery.chances[triangle]
                if mirror >= 0:
                    normal = at(scenery.frames, mirror, NORMAL)
                    face = 2 * mirror + (dot(direction, normal) > 0.0)
                    sequence = _listed(sequences, slots, count, parent, face)
                    sequences[sequence, DEPTH], count = depth + 1, max(count, sequence + 1)
                    if depth + 1 < len(waiting):
                        put(waiting[left], START, start)
                        put(waiting[left], DIRECTION, direction)
                        put(waiting[left], STATE, beyond)
                        left += passes
                        direction = reflect(direction, normal)
                        state = np.float64(sequence), depth + 1.0, luck
                        continue
                if passes:
                    state = beyond
                    continue
            if left == 0:
                break
            left -= 1
            start, direction = row(waiting[left], START), row(waiting[left], DIRECTION)
            state = row(waiting[left], STATE)
    return count
