"""What the solvers of every kind of diffraction share: unfolded rays, and their results."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.facet_kernels import CENTRE, U
from raysim.geometry.small_maths import times
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.vectors import Vector, along, at, cross, dot, norm, row, sub, unit
from raysim.tracing.candidates.beams import face_normal
from raysim.tracing.fields.band import Coatings
from raysim.tracing.solvers.exact import toward_image

# A candidate: a view from the sender, one from the receiver, and one or two edges (else −1).
TX_VIEW, RX_VIEW, EDGE, SECOND_EDGE = range(4)

Jones = tuple[complex, complex, complex, complex]  # soft from soft, from hard; hard from each


class Views(NamedTuple):
    """The sequences of mirrors through which antennas see edges. The first has none."""

    faces: Ints  # (V, depth) as in `beams`, from the antenna on, and padded with −1
    depths: Ints  # (V,)
    frames: Floats  # of the mirrors
    half_sizes_m: Floats
    warps_m: Floats
    facets: Ints


class Optics(NamedTuple):
    """The tables from which a diffracted wave is worked out."""

    wavenumber_rad_m: float
    floor: float  # as `World.floor`
    ratios: Floats  # (K,) f/f_c
    edge_waves: Complexes  # `edge_wave_table`
    creeping: Complexes  # `creeping_table`
    coatings: Coatings
    material_of: Ints  # (T,)
    opaque: Bools  # (T,)
    radiating: Bools  # (T,) whose reflections, with their edge waves, come from an integral
    facet_of: Ints  # (T,)


class Turns(NamedTuple):
    """n diffracted rays, whether or not anything blocks them."""

    pairs: Ints  # (n,) rows of the pairs of antennas
    candidates: Ints  # (n,)
    lengths_m: Floats  # (n,)
    contacts_m: Floats  # (n, 2, 3) where each meets the obstacle, and where it leaves it
    axes: Floats  # (n, 2, 3) of the edges there
    outward: Floats  # (n, 3) away from a body; zero at a wedge
    # (n,) from 0 on a boundary, where it stands in for a ray that is blocked outright, to 1
    softness: Floats
    spreads_m: Floats  # (n,) other turns this near may be part of the same wave
    dyads: Complexes  # (n, 3, 3)
    factors: Complexes  # (n, K) 1 at the band's centre, but for the ends of edges

    @classmethod
    def empty(cls, count: int, nodes: int) -> "Turns":
        return cls(
            pairs=np.empty(count, dtype=np.int64),
            candidates=np.empty(count, dtype=np.int64),
            lengths_m=np.empty(count),
            contacts_m=np.empty((count, 2, 3)),
            axes=np.empty((count, 2, 3)),
            outward=np.zeros((count, 3)),
            softness=np.empty(count),
            spreads_m=np.empty(count),
            dyads=np.empty((count, 3, 3), dtype=np.complex128),
            factors=np.empty((count, nodes), dtype=np.complex128),
        )

    def take(self, rows: Ints | slice) -> "Turns":
        """Some of them."""
        return Turns._make(column[rows] for column in self)


@inlined
def image_of(views: Views, view: int, antenna: Vector, depth: int) -> Vector:
    """An antenna's image in a view's first mirrors. NaN if it is behind one of them."""
    for bounce in range(depth):
        face = np.int64(views.faces[view, bounce])
        normal = face_normal(views.frames, face)
        height_m = dot(sub(antenna, at(views.frames, face >> 1, CENTRE)), normal)
        antenna = along(antenna, normal, -2.0 * height_m if height_m > TOUCH_M else math.nan)
    return antenna


@subroutine
def reflection_before(
    views: Views, view: int, bounce: int, antenna: Vector, point: Vector, slack_m: float
) -> Vector:
    """Where the ray from an antenna to a point last reflects. NaN if that is off the mirror."""
    face = np.int64(views.faces[view, bounce])
    centre, normal = at(views.frames, face >> 1, CENTRE), face_normal(views.frames, face)
    image = image_of(views, view, antenna, bounce + 1)
    hit = toward_image(point, image, centre, normal)
    on_it = dot(sub(point, centre), normal) > TOUCH_M
    for axis in range(2):
        offset_m = abs(dot(sub(hit, centre), at(views.frames, face >> 1, U + axis)))
        on_it &= offset_m <= views.half_sizes_m[face >> 1, axis] + slack_m
    return hit if on_it else (math.nan, math.nan, math.nan)


@subroutine
def is_in_view(views: Views, view: int, antenna: Vector, point: Vector) -> bool:
    """Whether the ray from an antenna to a point meets each mirror within its rectangle.

    Not at its very rim, where a wave from that rim would meet its own face again.
    """
    for bounce in range(views.depths[view] - 1, -1, -1):
        point = reflection_before(views, view, bounce, antenna, point, -PADDING_M)
    return not math.isnan(point[0])


@inlined
def keller_point(start: Vector, axis: Vector, source: Vector, sink: Vector) -> float:
    """How far along a line a ray between two points touches it: Keller's law."""
    a, b = sub(source, start), sub(sink, start)
    off_a_m, off_b_m = norm(cross(a, axis)), norm(cross(b, axis))
    return (dot(a, axis) * off_b_m + dot(b, axis) * off_a_m) / (off_a_m + off_b_m)


@inlined
def length_via(source: Vector, point: Vector, sink: Vector) -> float:
    return norm(sub(point, source)) + norm(sub(sink, point))


@inlined
def fresnel_parameter(detour_m: float, wavenumber_rad_m: float) -> float:
    return math.sqrt(2.0 * wavenumber_rad_m / math.pi * max(detour_m, 0.0))


@inlined
def ends_of(pairs_m: Floats, pair: int) -> tuple[Vector, Vector]:
    return at(pairs_m, pair, 0), at(pairs_m, pair, 1)


@inlined
def product(a: Jones, b: Jones) -> Jones:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inlined
def plus(a: Jones, b: Jones, factor: complex) -> Jones:
    """a + factor · b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inlined
def inner(a: Jones, b: Jones) -> complex:
    total = a[0].conjugate() * b[0] + a[1].conjugate() * b[1]
    return total + a[2].conjugate() * b[2] + a[3].conjugate() * b[3]


@inlined
def is_heard(optics: Optics, power: float, weakest: float, length_m: float) -> bool:
    """Whether a wave with this power over that of free space is worth following."""
    return power > max(optics.floor, weakest * length_m) ** 2


@inlined
def edge_basis(direction: Vector, axis: Vector) -> tuple[Vector, Vector]:
    """The soft field lies in the plane of the ray and the edge, and the hard one square to it."""
    hard = unit(cross(direction, axis))
    return cross(hard, direction), hard


@subroutine
def store_wave(
    turns: Turns,
    turn: int,
    optics: Optics,
    jones: Jones,  # at the band's centre
    top: Jones,  # at its last frequency
    arriving: Vector,
    leaving: Vector,
) -> None:
    """Fill in a turn's dyad and factors, once its axes are there."""
    soft_in, hard_in = edge_basis(arriving, row(turns.axes[turn], 0))
    soft_out, hard_out = edge_basis(leaving, row(turns.axes[turn], 1))
    for j in range(3):
        soft = times(jones[0], soft_in[j]) + times(jones[1], hard_in[j])
        hard = times(jones[2], soft_in[j]) + times(jones[3], hard_in[j])
        for i in range(3):
            turns.dyads[turn, i, j] = times(soft, soft_out[i]) + times(hard, hard_out[i])
    # The wave goes as a power of the frequency, from 0 on a boundary to −½ or less far from it.
    ratios = optics.ratios
    change = times(inner(jones, top), 1.0 / (inner(jones, jones).real + 1e-300)) - 1.0
    slope = times(change, 1.0 / (1.0 - 1.0 / math.sqrt(ratios[-1]) + 1e-300))
    for node in range(len(ratios)):
        turns.factors[turn, node] = 1.0 + times(slope, 1.0 - 1.0 / math.sqrt(ratios[node]))
