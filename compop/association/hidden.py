"""Proposes a whole vehicle that is heard off curved panels and edges, where no image is congruent.

One antenna is heard along several routes, as its label shows or as is guessed. A guess of that
antenna's place and of the clock gives every route's surface. The sources beside it on the flattest
route are carried back to the vehicle, and on along the other routes, where they should meet
sources too. The four numbers are searched by sampling, ever more closely about the best.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.association.bends import matches, path_lengths_m
from compop.association.corners import between_edges
from compop.association.glints import Glints, carried_back, glints, principal
from compop.geometry.kernels import EDGE, VALUES
from compop.geometry.surfaces import bend, flat
from compop.inference.model import NONE, Model
from compop.inference.observations import Observations

_ROUTES = 4
_PROBES = 9
_SAMPLES = 6000
_ROUNDS = ((0.16, 150), (0.11, 80), (0.07, 40), (0.05, 20), (0.035, 10))  # slack (m), guesses kept
_CHILDREN = 1200
_GUESSED_PAIRS = 12
_FARTHEST_M = 20.0  # beyond the last focus, along the flattest route
_TILT_RAD = 0.05  # of a glint's normal: its rays are about as far from level
_PROPOSALS = 5
_APART_M = 0.7


class _Tried(NamedTuple):
    """H guesses, with P probes along R routes. The first probe is the antenna itself."""

    totals: Floats  # (H,)
    clocks_m: Floats  # (H,)
    points_m: Floats  # (H, P, 3)
    surfaces: list[Glints]
    links: Ints  # (H, P, R)


@dataclass(frozen=True, eq=False)
class _Search:
    seen: Observations
    rows: Ints  # the sources that may be used
    anchors: Ints  # (G, R) sources of one antenna, the flattest first
    probes: Ints  # (G, P) the first of those, and its neighbours

    def attempt(self, groups: Ints, guesses: Floats, slack_m: float) -> _Tried:
        """Each guess is the antenna's (x, y, z), and the length of its first path."""
        seen, anchors, probes = self.seen, self.anchors[groups], self.probes[groups]
        antennas_m, lengths_m = guesses[:, :3], guesses[:, 3]
        clocks_m = lengths_m - seen.sources.pseudo_ranges_m[anchors[:, 0]]
        surfaces = [glints(seen, anchors[:, 0], antennas_m, lengths_m, 3 * slack_m)]
        surfaces[0].rows[_is_flat(seen, anchors[:, 0], lengths_m), VALUES + 3 :] = 0
        probes_m = seen.lengths_m(probes, clocks_m[:, None], lengths_m[:, None])
        points_m = np.nan_to_num(carried_back(surfaces[0].rows, seen.directions[probes], probes_m))
        points_m[:, 0] = antennas_m
        reach_m = np.linalg.norm(points_m - points_m[:, :1], axis=2)
        usable = (reach_m < 6) & ((surfaces[0].kinds != EDGE)[:, None] | (reach_m == 0))
        points_m = np.where(usable[..., None], points_m, antennas_m[:, None])
        links, totals = [np.where(usable, probes, NONE)], np.zeros(len(groups))
        allowed_m = slack_m * (0.3 + 0.35 * np.minimum(reach_m, 6))
        for sources in anchors.T[1:]:
            own_m = path_lengths_m(seen, sources, clocks_m, np.linalg.norm(antennas_m, axis=1))
            surfaces.append(glints(seen, sources, antennas_m, own_m, 3 * slack_m))
            others = np.setdiff1d(self.rows, self.probes)
            scores, near = matches(
                seen,
                others if len(others) else self.rows,
                surfaces[-1],
                points_m,
                seen.labels[probes],
                clocks_m,
                allowed_m,
            )
            scores[:, 0], near[:, 0] = surfaces[-1].possible, sources
            scores *= usable * (sources >= 0)[:, None]
            # A far probe, which is allowed more, proves less.
            totals += np.sum(np.log1p(scores * (0.3 / allowed_m) ** 2), axis=1) - scores[:, 0]
            links.append(np.where(scores > 0.2, near, NONE))
        for each, sources in zip(surfaces, anchors.T, strict=True):
            closeness = np.exp(-((each.edge_gaps_m / slack_m) ** 2) / 2)
            totals += 3 * (each.kinds == EDGE) * (sources >= 0) * closeness
        return _Tried(totals * surfaces[0].possible, clocks_m, points_m, surfaces, np.dstack(links))


def hidden_vehicles(seen: Observations, free: Bools, left: Bools) -> Iterator[Model]:
    """The likeliest few, from the `free` sources. Those `left` are not yet explained."""
    yield from between_edges(seen, left)
    rng = np.random.default_rng(0)
    upper = _without_twins(seen, np.flatnonzero(free))
    for anchors in _anchor_sets(seen, upper, left):
        probes = np.array([_neighbours(seen, upper, each) for each in anchors])
        search = _Search(seen, np.flatnonzero(free), anchors, probes)
        groups = rng.integers(len(anchors), size=_SAMPLES)
        guesses = _first_guesses(seen, anchors[groups, 0], rng)
        for slack_m, kept in _ROUNDS:
            tried = search.attempt(groups, guesses, slack_m)
            best = _distinct(tried.totals, groups, guesses, kept, 2 * slack_m)
            chosen = np.append(best, rng.choice(best, _CHILDREN))
            steps_m = rng.normal(size=(len(chosen), 4)) * rng.uniform(
                0, 4 * slack_m, (len(chosen), 1)
            )
            steps_m[: len(best)] = 0
            fixed = _is_flat(seen, anchors[groups[chosen], 0], guesses[chosen, 3])
            steps_m *= np.where(fixed[:, None], [1, 1, 0.1, 0], [1, 1, 0.4, 1])
            last, groups, guesses = (groups, guesses), groups[chosen], guesses[chosen] + steps_m
        for row in _distinct(tried.totals, *last, _PROPOSALS, _APART_M):
            if np.sum(tried.links[row, :, 1:] >= 0):
                yield _as_model(seen, tried, row)


def _is_flat(seen: Observations, sources: Ints, lengths_m: Floats) -> Bools:
    return (seen.sources.clock[sources] >= 0) & (lengths_m == seen.sources.ranges_m[sources])


def _without_twins(seen: Observations, rows: Ints) -> Ints:
    """Less those that share a cell with a louder one, or lie below it as its image in the road."""
    gaps = seen.directions[rows, None] - seen.directions[rows]
    across = np.abs(np.einsum("ijk,ik->ij", gaps, seen.axes[rows, 0]))
    lags_m = seen.wrapped(
        seen.sources.pseudo_ranges_m[rows, None] - seen.sources.pseudo_ranges_m[rows]
    )
    below = (across < 0.004) & (gaps[..., 2] < -0.03) & (lags_m > 0) & (lags_m < 1)
    below &= (seen.labels[rows, None] == seen.labels[rows]) & (
        seen.snr[rows, None] < seen.snr[rows]
    )
    split = (np.linalg.norm(gaps, axis=2) < 0.004) & (np.abs(lags_m) < seen.image.range_cell_m / 4)
    split &= seen.snr[rows, None] < seen.snr[rows]
    # The half that has the label stands for both.
    named = seen.labels[rows] >= 0
    split &= ~(named[:, None] & (seen.labels[rows, None] != seen.labels[rows]))
    return rows[~(below.any(axis=1) & (seen.directions[rows, 2] < 0) | split.any(axis=1))]


def _anchor_sets(seen: Observations, rows: Ints, left: Bools) -> Iterator[Ints]:
    """(G, R) sources that may be of one antenna. Labels say so; else each pair is tried."""
    bends, labels = principal(seen, np.arange(len(seen)))[0], seen.labels[rows]
    rows = rows[np.argsort(-seen.snr[rows])]
    sets = [rows[seen.labels[rows] == label][:_ROUTES] for label in np.unique(labels[labels >= 0])]
    sets = [own for own in sets if len(own) > 1 and left[own].any()]
    for own in sorted(sets, key=lambda own: -np.log(seen.snr[own]).sum())[:2]:
        astigmatism = (bends[own, 1] - bends[own, 0]) / np.abs(bends[own, 1])
        yield own[np.argsort(astigmatism - np.log(seen.snr[own]) / 20)][None]
    flats, others = rows[~left[rows] & (seen.sources.clock[rows] >= 0)], rows[left[rows]]
    if not sets and len(flats) and len(others):
        gaps = np.linalg.norm(seen.own_keys[flats, :5] - seen.own_keys[flats[0], :5], axis=1)
        flats = flats[gaps < 5][: 2 * _GUESSED_PAIRS]
        yield np.column_stack([flats, np.full(len(flats), others[0])])


def _neighbours(seen: Observations, rows: Ints, anchors: Ints) -> Ints:
    """(P,) the first anchor and the sources most like it, repeated if there are too few."""
    keys = np.column_stack([seen.own_keys[:, :5] * [1, 1, 1, 0.5, 0.5], 20 * seen.curvatures])
    gaps = np.linalg.norm(keys[rows, None] - keys[anchors], axis=2)
    own = gaps[:, 0] <= gaps.min(axis=1)
    merits = gaps[own, 0] * (seen.snr[anchors[0]] / seen.snr[rows[own]]) ** 0.25
    return (
        rows[own][np.argsort(merits)][:_PROBES]
        if len(anchors) > 2
        else np.resize(rows[own][np.argsort(merits)], _PROBES)
    )


def _first_guesses(seen: Observations, sources: Ints, rng: np.random.Generator) -> Floats:
    """(H, 4) a glint before the wave's first focus, a path beyond its last, and any way onward."""
    count, radii_m = len(sources), 1 / np.maximum(principal(seen, sources)[0], 1 / 200)
    is_flat = (seen.sources.clock[sources] >= 0) & (rng.random(count) < 0.6)
    lengths_m = radii_m[:, 0] + _FARTHEST_M * rng.random(count) ** 2
    lengths_m = np.where(is_flat, seen.sources.ranges_m[sources], lengths_m)
    near_m = np.minimum(rng.uniform(0.1, 1.05, count), 1) * np.minimum(
        radii_m[:, 1], lengths_m - 0.5
    )
    glints_m, far_m = near_m[:, None] * seen.directions[sources], lengths_m - near_m
    along_m = np.where(is_flat, lengths_m, rng.uniform(near_m, lengths_m))
    heights_m = along_m * seen.directions[sources, 2] + ~is_flat * far_m * rng.normal(
        0, 2 * _TILT_RAD, count
    )
    level_m = np.sqrt(np.maximum(far_m**2 - (heights_m - glints_m[:, 2]) ** 2, 0))
    onward_m = level_m * np.exp(2j * np.pi * rng.random(count))
    return np.column_stack(
        [glints_m[:, 0] + onward_m.real, glints_m[:, 1] + onward_m.imag, heights_m, lengths_m]
    )


def _distinct(totals: Floats, groups: Ints, guesses: Floats, count: int, apart_m: float) -> Ints:
    """The best guess in each cell of this size, and of those the best few."""
    order = np.argsort(-totals, kind="stable")[: 20 * count]
    cells = np.column_stack([groups[order], np.round(guesses[order] / apart_m)])
    return order[np.sort(np.unique(cells, axis=0, return_index=True)[1])][:count]


def _as_model(seen: Observations, tried: _Tried, row: int) -> Model:
    links = tried.links[row]
    rows = np.unique(links[:, 0], return_index=True)[1]
    rows = rows[np.sum(links[rows] >= 0, axis=1) > 1]
    model = Model.empty(seen, float(seen.wrapped(tried.clocks_m[row])), tried.points_m[row, rows])
    for column, each in enumerate(tried.surfaces):
        surface = bend(each.kinds[row], each.rows[row])
        if surface.kind != EDGE and not surface.values.any():
            surface = flat(surface.plane, surface.row[:3])
        heard = np.flatnonzero(links[rows, column] >= 0)
        model = model.with_surface(surface).with_route((column,), heard, links[rows[heard], column])
    return model.tidied()
