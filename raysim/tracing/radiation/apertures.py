"""The antennas at one end as a body sees them: in groups of SIMD width, and by a few probes."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.simd import WIDTH
from raysim.tracing.ends import Ends
from raysim.tracing.radiation.bodies import Body
from raysim.tracing.radiation.effort import Effort
from raysim.tracing.radiation.probe_kernels import TIE, choose_probes
from raysim.tracing.rays import starts_of

# Antennas share their scattering centres while their group's radius is this share of a body's
# distance. A body counts as at least so far away, so that groups stay full beside it.
WIDEST_GROUP_RAD, NEAREST_M = 0.12, 3.0
# A body's shadow on itself is blurred by about √(λ/r) at r from what casts it: this at 0.5 m.
OWN_SHADOW_RAD = 0.1


class Probes(NamedTuple):
    """Antennas whose shadows are traced. The others' are interpolated."""

    rows: Ints  # (A,) among the aperture's antennas
    weights: np.ndarray  # (A, n) float32
    gap_rad: float  # the most that any antenna is from one, as the body sees it


class Groups(NamedTuple):
    """Antennas that share their scattering centres. Rows are padded with −1."""

    probes: Ints  # (G, WIDTH) for which the integral is taken, the middle one first
    members: Ints  # (M, WIDTH) all of them, group after group
    starts: Ints  # (G + 1,) of each group among those
    weights: np.ndarray  # (M, WIDTH, WIDTH) float32: each probe's share in each member


class Aperture(NamedTuple):
    """A run of n antennas."""

    antennas: Ints  # (n,) rows of their end
    positions_m: Floats  # (n, 3)
    backings_m: Floats  # (n,) the backing radii of those that are mounted on the body
    sparse: Probes  # for the body's shadow on itself
    dense: Probes  # for those of other objects
    groups: Groups


def aperture_of(
    body: Body, ends: Ends, run: slice, wavelength_m: float, effort: Effort
) -> Aperture:
    """Call it with the whole array, so that what an antenna hears does not depend on its block."""
    positions_m = ends.positions_m[run]
    antennas = np.arange(run.start, run.start + len(positions_m))
    backings_m = ends.backing_radii_m[run] * (ends.carriers[run] == body.carrier)
    if len(antennas) == 1:
        return Aperture(antennas, positions_m, backings_m, _ALONE, _ALONE, _LONE_GROUP)
    offsets_m = positions_m[:, None] - body.probes_m
    distances_m = np.sqrt(np.einsum("npj,npj->np", offsets_m, offsets_m).min(axis=1)) + wavelength_m
    zones_m = np.sqrt(wavelength_m * distances_m)
    dense_m = effort.shadow_zones * zones_m
    sparse, dense = (
        _probes(positions_m, spacings_m, distances_m, len(antennas))
        for spacings_m in (np.maximum(OWN_SHADOW_RAD * distances_m, dense_m), dense_m)
    )
    groups = _groups(positions_m, effort.wave_zones * zones_m, distances_m)
    return Aperture(antennas, positions_m, backings_m, sparse, dense, groups)


def _from_middle_m(positions_m: Floats) -> tuple[Floats, Floats]:
    """The offsets from their mean, and their lengths with ties broken by the order."""
    offsets_m = positions_m - positions_m.mean(axis=0)
    bias = 1 + TIE * np.arange(len(offsets_m)) / len(offsets_m)
    return offsets_m, np.sqrt((offsets_m**2).sum(axis=1)) * bias


def _probes(positions_m: Floats, spacings_m: Floats, distances_m: Floats, most: int) -> Probes:
    count, middle = len(positions_m), int(_from_middle_m(positions_m)[1].argmin())
    rows, gaps_m = np.empty(most, np.int64), np.empty(count)
    weights = np.empty((most, count), np.float32)
    found = choose_probes(positions_m, spacings_m, middle, rows, gaps_m, weights)
    return Probes(rows[:found], weights[:found].copy(), float((gaps_m / distances_m).max()))


def _groups(positions_m: Floats, spacings_m: Floats, distances_m: Floats) -> Groups:
    """Cut the antennas across their length until each group looks small, and has probes enough."""
    groups: list[tuple[Ints, Probes]] = []
    pending = [np.arange(len(positions_m))]
    while pending:
        members = pending.pop()
        offsets_m, gaps_m = _from_middle_m(positions_m[members])
        if gaps_m.max() <= WIDEST_GROUP_RAD * max(distances_m[members].min(), NEAREST_M):
            # Every lane is used, and the gaps come back as shares of the spacing.
            own_m = spacings_m[members] + 1e-12
            probes = _probes(positions_m[members], 1e-3 * own_m, own_m, WIDTH)
            if probes.gap_rad <= 1:
                groups.append((members, probes))
                continue
        heights = offsets_m @ offsets_m[gaps_m.argmax()] / (gaps_m.max() ** 2 + 1e-300)
        members = members[np.argsort(heights.round(6), kind="stable")]
        half = -(-len(members) // WIDTH) // 2 * WIDTH or len(members) // 2
        pending += [members[half:], members[:half]]
    return _packed(groups)


def _packed(groups: list[tuple[Ints, Probes]]) -> Groups:
    starts = starts_of(np.array([-(-len(members) // WIDTH) for members, _ in groups]))
    probes, packed = np.full((len(groups), WIDTH), -1), np.full(starts[-1] * WIDTH, -1)
    weights = np.zeros((WIDTH, len(packed)), dtype=np.float32)
    for row, start, (members, own) in zip(probes, starts * WIDTH, groups, strict=False):
        span = slice(start, start + len(members))
        row[: len(own.rows)], packed[span] = members[own.rows], members
        weights[: len(own.rows), span] = own.weights
    weights = np.ascontiguousarray(weights.reshape(WIDTH, -1, WIDTH).transpose(1, 0, 2))
    return Groups(probes, packed.reshape(-1, WIDTH), starts, weights)


_ALONE = Probes(np.zeros(1, np.int64), np.ones((1, 1), np.float32), 0.0)
_LONE_GROUP = _packed([(_ALONE.rows, _ALONE)])
