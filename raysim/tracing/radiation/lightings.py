"""A body between two groups of antennas, and the parts of it that radiate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.radiation.bodies import Body
from raysim.tracing.radiation.corners import aimed_corners
from raysim.tracing.radiation.routes import Leg
from raysim.tracing.radiation.shapes import distinct_triangles
from raysim.tracing.radiation.sight_kernels import View
from raysim.tracing.world import World

CORNER_STEPS = 10  # across a facet, in which the beam on it is resolved
# For large arrays: a glint is cut the more coarsely, the less it is of so many times its body, and
# shadows are resolved so many times more coarsely.
FINE_SHARE, COARSER = 4.0, 5


class Lighting(NamedTuple):
    """A body between two groups of antennas."""

    body: Body
    tx: Leg
    rx: Leg
    power: float = 0.0  # for large arrays, what its centres are judged against

    @property
    def pairs(self) -> int:
        return len(self.tx.group.members) * len(self.rx.group.members)


def apertures(world: World, lighting: Lighting) -> Iterator[tuple[View, Ints, Ints, float]]:
    """The body itself, then its corners: each a view, triangles, rims and a share of the field."""
    body, tx, rx, _ = lighting
    view = view_of(world, lighting, tx.mirrors, rx.mirrors)
    yield view, body.triangles, body.rims, 1.0
    bounces = world.propagation.max_bounces - len(tx.mirrors) - len(rx.mirrors)
    if bounces < 2 or not len(body.corners.facets):
        return
    facets, wavelength_m = world.surfaces.facets, 2 * np.pi / world.wavenumber_rad_m
    for sequence in aimed_corners(body.corners, view.images_m, view.radii_m, bounces, wavelength_m):
        # The last facet radiates half, and by reciprocity the first radiates the other half.
        for facet, before, after in (
            (sequence[-1], sequence[-2::-1], []),
            (sequence[0], [], sequence[1:]),
        ):
            triangles = facets.members[facets.starts[facet] : facets.starts[facet + 1]]
            triangles = triangles[world.once(distinct_triangles)[triangles]].astype(np.int64)
            step_m = float(np.sqrt(outlines_of(world).areas_m2[facet])) / CORNER_STEPS
            own = view_of(world, lighting, before + tx.mirrors, after + rx.mirrors)
            yield own._replace(resolution_m=step_m, whole=True), triangles, body.rims[:0], 0.5


def view_of(world: World, lighting: Lighting, before: list[int], after: list[int]) -> View:
    """With the given mirrors on each side of the body, from the body outward."""
    body, tx, rx, power = lighting
    mirrors = np.full((2, max(len(before), len(after), 1)), -1)
    mirrors[0, : len(before)], mirrors[1, : len(after)] = before, after
    view = View(
        images_m=np.empty((2, 3)),
        radii_m=np.array([tx.group.radius_m, rx.group.radius_m]),
        mirrors=mirrors,
        backings_m=np.array([tx.backing_m, rx.backing_m]),
        wavenumber_rad_m=world.wavenumber_rad_m,
        floor=float(world.floor),
        loud=FINE_SHARE * float(np.sqrt(power)),
        resolution_m=body.resolution_m * (COARSER if power else 1),
        whole=False,
    )
    middles = np.array([tx.group.members[:1], rx.group.members[:1]])
    view.images_m[:] = images_of(world, view, middles)[:, 0]
    return view


def images_of(world: World, view: View, pairs: Ints) -> Floats:
    """(2, P, 3) the antennas of (2, P) pairs, as they appear from the body."""
    images_m = np.array([world.tx.positions_m[pairs[0]], world.rx.positions_m[pairs[1]]])
    for own_m, mirrors in zip(images_m, view.mirrors.tolist(), strict=True):
        for facet in mirrors[::-1]:
            if facet >= 0:
                centre_m, normal = world.surfaces.facets.frames[facet, [CENTRE, NORMAL]]
                own_m -= 2 * ((own_m - centre_m) * normal).sum(axis=1, keepdims=True) * normal
    return images_m
