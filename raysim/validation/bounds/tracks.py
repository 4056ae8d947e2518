"""Bounds on a track: the information of all frames, carried to each. bounds.md (2)."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.linalg import block_diag

from compop.analysis.information import PRIOR_STD, triangle_of
from raysim.arrays import Floats
from raysim.validation.bounds.vehicles import FrameBound, scaled


def track_bounds(frames: Sequence[FrameBound], times_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Each (F, V): position from all frames; position from the frames so far; and velocity.

    Each vehicle keeps its velocity and its clock offset, and a mirror that stays is one mirror.
    """
    size, times_s = 3 * len(frames[0].position_std_m), times_s - times_s[0]
    last_seen = {name: index for index, frame in enumerate(frames) for name in frame.lasting}

    def deviations(root: Floats, time_s: float) -> tuple[Floats, Floats]:
        start, velocity = np.split(np.linalg.inv(root[-2 * size :, -2 * size :]), 2)
        both = np.stack([start + time_s * velocity, velocity]).reshape(2, size // 3, -1)
        position_m, velocity_m_s = scaled(np.sum(both**2, axis=2), frames[0].scale)
        return position_m, velocity_m_s

    # Columns: the clocks and planes in `names`, then the first positions, then the velocities.
    names: list[Hashable] = []
    root, so_far_m = np.eye(2 * size) / PRIOR_STD, []
    for index, (frame, time_s) in enumerate(zip(frames, times_s, strict=True)):
        new = [name for name in dict.fromkeys(frame.lasting) if name not in names]
        names, root = new + names, block_diag(np.eye(len(new)) / PRIOR_STD, root)
        by_position, by_lasting = np.hsplit(frame.information, [size])
        places = np.eye(len(names))[[names.index(each) for each in frame.lasting]]
        rows = np.hstack([by_lasting @ places, by_position, time_s * by_position])
        # What no later frame sees goes first, and its rows and columns then fall away.
        ended = np.array([last_seen[each] == index for each in names] + [False] * 2 * size)
        root = triangle_of(np.vstack([rows, root])[:, np.argsort(~ended, kind="stable")])
        names, root = [x for x in names if last_seen[x] > index], root[ended.sum() :, ended.sum() :]
        so_far_m.append(deviations(root, time_s)[0])
    position_m, velocity_m_s = zip(*(deviations(root, each) for each in times_s), strict=True)
    return np.array(position_m), np.array(so_far_m), np.array(velocity_m_s)
