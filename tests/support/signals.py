"""Captures summed straight from point sources, with no ray tracer and none of imaging's kernels."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import fresnel

from compop.capture import Capture

C = 299_792_458.0


@dataclass
class Image:
    """One vehicle heard along one route. Its first two antennas send the signature tones."""

    points_m: np.ndarray
    clock_s: float = 17e-9
    gain_db: float = 0.0
    signed: bool = True
    # (rx (M, 3), points (N, 3)) -> (M, N) complex factors
    pattern: object = field(default=lambda rx, points: 1.0)
    # (rx (M, 3), points (N, 3)) -> (M, N) the paths' lengths
    route: object = cdist


def random_array(rng, count=200, size_m=1.0, depth_m=0.0):
    """Antennas about the plane y = 0."""
    return rng.uniform(-0.5, 0.5, (count, 3)) * [size_m, depth_m, size_m]


def grid_array(side, size_m=1.0):
    x, z = np.meshgrid(*[np.linspace(-size_m / 2, size_m / 2, side)] * 2)
    return np.column_stack([x.ravel(), np.zeros(side**2), z.ravel()])


def panel_array(pitch_m, places_m=(-0.7, -0.25, 0.2, 0.7)):
    """Panels of 8 × 8 across a bumper."""
    return np.vstack([grid_array(8, 7 * pitch_m) + np.array([x, 0, 0]) for x in places_m])


def box(rng, count, at_m, yaw_deg=25.0, size_m=(3.0, 1.0, 0.6), apart_m=0.15):
    """Antennas on a box's faces."""
    size_m, points = np.array(size_m), np.empty((0, 3))
    while len(points) < count:
        point = rng.uniform(-0.5, 0.5, 3)
        point[rng.choice(3, p=1 / size_m / np.sum(1 / size_m))] = rng.choice([-0.5, 0.5])
        if np.all(np.linalg.norm(points - point * size_m, axis=1) > apart_m):
            points = np.vstack([points, point * size_m])
        apart_m *= 0.99999
    cos, sin = np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg))
    return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + at_m


def beyond_edge(rx, points, normal, offset_m, share):
    """(M, N) how far each ray, `share` of the way to its source, is past normal · x = offset."""
    return ((1 - share) * rx @ normal)[:, None] + share * points @ normal - offset_m


def shadow(normal, offset_m, share=0.5):
    """A mirror that ends sharply."""
    return lambda rx, points: beyond_edge(rx, points, np.array(normal), offset_m, share) > 0


def fringes(normal, offset_m, share=0.5, wavelength_m=0.00512):
    """A mirror that ends in a straight edge, by Fresnel's integrals."""

    def pattern(rx, points):
        zone_m = np.sqrt(wavelength_m * share * (1 - share) * np.linalg.norm(points, axis=1) / 2)
        sine, cosine = fresnel(beyond_edge(rx, points, np.array(normal), offset_m, share) / zone_m)
        return (1 + 1j) / 2 * (cosine + 0.5 - 1j * (sine + 0.5))

    return pattern


def window(low_m, high_m, gain, share=0.5):
    """A pane on the way, between two (x, z) corners, that passes the wave with a complex gain."""

    def pattern(rx, points):
        crossings_m = ((1 - share) * rx[:, None] + share * points)[..., [0, 2]]
        return np.where(np.all((crossings_m > low_m) & (crossings_m < high_m), axis=2), gain, 1)

    return pattern


def cylinder(radius_m, share=0.5, wavelength_m=0.00512):
    """A mirror bent about a level axis, met square on: the wavefront is tighter in height."""

    def pattern(rx, points):
        range_m = np.linalg.norm(points, axis=1)
        tight_m = share * range_m + 1 / (1 / ((1 - share) * range_m) + 2 / radius_m)
        return np.exp(
            -1j * np.pi / wavelength_m * np.outer(rx[:, 2] ** 2, 1 / tight_m - 1 / range_m)
        )

    return pattern


def edge(at_m, along=(0, 0, 1)):
    """The route round a straight edge, on Keller's cone."""
    along = np.array(along) / np.linalg.norm(along)

    def route(rx, points):
        heights = [(each - at_m) @ along for each in (rx, points)]
        radii = [np.linalg.norm(np.cross(each - at_m, along), axis=1) for each in (rx, points)]
        return np.hypot(np.add.outer(*radii), np.subtract.outer(*heights))

    return route


def door(at_m, toward_m, radii_m):
    """The route off an upright convex panel, turned to reflect `toward_m` to the origin."""
    at_m = np.array(at_m, float)
    normal = sum(each / np.linalg.norm(each) for each in (-at_m, toward_m - at_m))
    normal /= np.linalg.norm(normal)
    level = np.cross([0, 0, 1], normal) / np.hypot(*normal[:2])
    axes, bends = np.array([level, np.cross(normal, level)]), 1 / np.array(radii_m)

    def route(rx, points):
        place = np.zeros((len(rx), len(points), 2))
        for _ in range(12):  # Fermat's principle, by Newton's method
            glint = at_m + place @ axes - (place**2 @ bends / 2)[..., None] * normal
            tangents = axes - (place * bends)[..., None] * normal
            legs = np.array([glint - rx[:, None], glint - points])
            lengths = np.linalg.norm(legs, axis=-1, keepdims=True)
            pulls = np.einsum("mnai,lmni->lmna", tangents, legs / lengths)
            stiffness = (np.eye(2) - pulls[..., None] * pulls[..., None, :]) / lengths[..., None]
            stiffness -= (legs / lengths @ normal)[..., None, None] * np.diag(bends)
            place -= np.linalg.solve(stiffness.sum(axis=0), pulls.sum(axis=0)[..., None])[..., 0]
        return lengths.sum(axis=0)[..., 0]

    return route


def wavefronts(images, centre_m, step_m=0.01):
    """Each path's direction (N, 3), pseudo-range (N,) and curvature (N, 3, 3), by differences."""
    offsets_m = step_m * (np.indices((3, 3, 3)).reshape(3, -1).T - 1)
    lengths_m = np.hstack(
        [each.route(centre_m + offsets_m, each.points_m) - C * each.clock_s for each in images]
    ).reshape(3, 3, 3, -1)
    slopes = np.array(np.gradient(lengths_m, step_m, axis=(0, 1, 2), edge_order=2))
    bends = np.array(np.gradient(slopes, step_m, axis=(1, 2, 3)))
    return -slopes[:, 1, 1, 1].T, lengths_m[1, 1, 1], bends[:, :, 1, 1, 1].T


def compare(image, images):
    """Each source's true path, its gap from it in cells, and its (N, 6) error, without phase."""
    sources = image.sources
    directions, pseudo_ranges_m, curvatures = wavefronts(images, image.centre_m)
    late_m = pseudo_ranges_m - sources.pseudo_ranges_m[:, None]
    late_m -= image.wrap_m * np.round(late_m / image.wrap_m)
    turns = (directions - sources.directions[:, None]) * image.wavenumber_rad_m
    across = np.einsum("nti,ij,ntj->nt", turns, image.aperture_m2, turns) * 3 / np.pi**2
    cells = np.sqrt(across + (late_m / image.range_cell_m) ** 2)
    rows, paths = np.arange(len(sources)), cells.argmin(axis=1)
    bends = sources.axes @ curvatures[paths] @ sources.axes.swapaxes(1, 2) - sources.curvatures
    angles = np.einsum("nai,ni->na", sources.axes, directions[paths])
    errors = np.column_stack([angles, late_m[rows, paths], bends[:, *np.triu_indices(2)]])
    return paths, cells[rows, paths], errors


def chi_squares(image, errors):
    """(N,) of those errors, which should have six degrees of freedom."""
    shared = image.sources.shared_errors
    covariance = np.linalg.inv(image.sources.information) + shared @ shared.swapaxes(1, 2)
    return np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariance[:, :6, :6]), errors)


def record(
    rng,
    images,
    rx=None,
    *,
    snr_db=10.0,
    start_hz=57e9,
    step_hz=11.72e6,
    tones=256,
    facing=(0, 1, 0),
):
    """The capture. Every source has a phase of its own; `snr_db` None adds no noise."""
    rx = random_array(rng) if rx is None else rx
    comb_hz = start_hz + step_hz * np.arange(tones)
    signature_hz = start_hz + step_hz * np.arange(-4.0, 0).reshape(2, 2)
    samples, signature = np.zeros((len(rx), tones), complex), np.zeros((len(rx), 2, 2), complex)
    for image in images:
        lengths_m = image.route(rx, image.points_m)
        gains = np.exp(2j * np.pi * rng.random(len(image.points_m))) / lengths_m
        gains = gains * image.pattern(rx, image.points_m) * 10 ** (image.gain_db / 20)
        delays_s = lengths_m / C - image.clock_s
        terms, turn = (np.exp(-2j * np.pi * hz * delays_s) for hz in (start_hz, step_hz))
        terms *= gains
        for tone in range(tones):
            samples[:, tone] += terms.sum(axis=1) * comb_hz.mean() / comb_hz[tone]
            terms *= turn
        for row in range(min(2, len(image.points_m)) if image.signed else 0):
            heard = np.exp(-2j * np.pi * np.outer(delays_s[:, row], signature_hz[row]))
            signature[:, row] += np.sqrt(len(image.points_m)) * gains[:, [row]] * heard
    if snr_db is not None:
        power = np.mean(np.abs(samples) ** 2) if images else 1.0
        for values in (samples, signature):
            noise = rng.normal(size=(*values.shape, 2)) @ [1, 1j]
            values += noise * np.sqrt(power / 2 * 10 ** (-snr_db / 10))
    facing = None if facing is None else np.array(facing, float)
    return Capture(rx, comb_hz, samples, signature_hz, signature, facing)


def tally(image, images, within_cells=1.0):
    """How many paths have no source near, and how many sources are left over."""
    paths, cells, _ = compare(image, images)
    found = len(set(paths[cells < within_cells]))
    return sum(len(each.points_m) for each in images) - found, len(cells) - found
