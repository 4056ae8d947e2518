"""Which pairs of antennas have no path, and what stands between them."""

from dataclasses import dataclass, field

import numpy as np

from raysim.arrays import Bools, Floats
from raysim.geometry.surfaces import Surfaces
from raysim.inspection.contacts import part_name
from raysim.scene.model import Scene

_PAIRS_AT_ONCE = 250_000


@dataclass
class Blocker:
    """An object that is the first on the straight line of pairs that have no path."""

    object: str
    pairs: int
    # One such pair, and where its line meets the object.
    tx: int  # a row of the transmitter's own antennas
    rx: int
    part: str
    point_m: list[float]


@dataclass
class LinkSurvey:
    """From one transmitter's antennas to the receiver's."""

    transmitter: str
    pairs: int
    pairs_in_sight: int = 0
    pairs_without_path: int = 0
    blockers: list[Blocker] = field(default_factory=list)  # the one that blocks most comes first


def survey_links(scene: Scene, surfaces: Surfaces, reached: Bools) -> list[LinkSurvey]:
    """Each transmitter's link. `reached` (N, M) marks the pairs known to have a path."""
    links, first, rx_m = [], 0, scene.rx_positions_m
    for transmitter in scene.transmitters:
        tx_m = transmitter.antennas.positions_m
        link = LinkSurvey(transmitter.name, len(tx_m) * len(rx_m))
        own_reached = reached[first : first + len(tx_m)]
        for start in range(0, link.pairs, _PAIRS_AT_ONCE):
            _survey_pairs(link, start, tx_m, own_reached, scene, surfaces)
        link.blockers.sort(key=lambda blocker: -blocker.pairs)
        links.append(link)
        first += len(tx_m)
    return links


def _survey_pairs(
    link: LinkSurvey, start: int, tx_m: Floats, reached: Bools, scene: Scene, surfaces: Surfaces
) -> None:
    rx_m = scene.rx_positions_m
    tx, rx = np.divmod(np.arange(start, min(start + _PAIRS_AT_ONCE, link.pairs)), len(rx_m))
    hits = surfaces.first_hits(tx_m[tx], rx_m[rx])
    link.pairs_in_sight += int(np.count_nonzero(hits.meshes < 0))
    lost = np.flatnonzero((hits.meshes >= 0) & ~reached[tx, rx])
    link.pairs_without_path += len(lost)
    known = {blocker.object: blocker for blocker in link.blockers}
    bodies, firsts, counts = np.unique(hits.meshes[lost], return_index=True, return_counts=True)
    for index, pair, count in zip(bodies, lost[firsts], counts.tolist(), strict=True):
        body = scene.objects[index]
        if body.name in known:
            known[body.name].pairs += count
            continue
        where = part_name(body, hits.faces[pair]), hits.points_m[pair].tolist()
        link.blockers.append(Blocker(body.name, count, int(tx[pair]), int(rx[pair]), *where))


def traced_pairs(scene: Scene) -> Bools:
    """(N, M) whether the tracer finds a path between each pair of antennas."""
    from raysim.tracing.trace import trace_in_blocks

    reached = np.zeros((len(scene.tx_positions_m), len(scene.rx_positions_m)), dtype=bool)
    first_rx = 0
    for paths in trace_in_blocks(scene):
        reached[paths.tx, first_rx + paths.rx] = True
        first_rx += len(paths.rx_positions_m)
    return reached
