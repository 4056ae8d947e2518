"""Lists of virtual sources as imaging would give them, drawn from closed-form error laws."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import root
from scipy.spatial.transform import Rotation

from compop.estimate import Mirror
from compop.inference.priors import Priors
from compop.search.vehicles import find_vehicles
from compop.sources import Image, Wavefronts

C = 299_792_458.0
WAVENUMBER = 2 * np.pi * 58.5e9 / C
STEP_HZ = 11.72e6
ROAD = Mirror(np.array([0.0, 0.0, 1.0]), -1.0)


def wall(angle_deg, through, tilt_deg=0.0):
    """A mirror through a point (x, y), whose normal has this azimuth and elevation."""
    azimuth, tilt = np.radians([angle_deg, tilt_deg])
    normal = np.array(
        [np.cos(azimuth) * np.cos(tilt), np.sin(azimuth) * np.cos(tilt), np.sin(tilt)]
    )
    return Mirror(normal, float(normal @ [*through, 0.0]))


def specular(point, target=(9.0, 0.5), tilt_deg=0.0):
    """The wall through a point (x, y) that reflects the target to the receiver there."""
    point, target = np.array(point, float), np.array(target, float)
    normal = (target - point) / np.linalg.norm(target - point) - point / np.linalg.norm(point)
    return wall(np.degrees(np.arctan2(normal[1], normal[0])), point, tilt_deg)


def car(rng, count=60, at=(9.0, 0.5, -0.1), yaw_deg=10.0):
    """Antennas on the faces of a box; the first two, the signature antennas, are on its top."""
    points = rng.uniform(-1, 1, (count, 3))
    points[np.arange(count), rng.integers(0, 3, count)] = rng.choice([-1, 1], count)
    points[:2] = [[0.8, 0.3, 1.1], [-0.9, -0.4, 1.2]]
    turn = Rotation.from_euler("z", yaw_deg, degrees=True)
    return turn.apply(points * [1.8, 0.8, 0.5]) + at


def image(points, route):
    for mirror in route:
        points = mirror.reflect(points)
    return points


@dataclass
class Door:
    """A convex panel, whose depth is a² / 2 along + b² / 2 up + cubic · a³ / 6."""

    point: np.ndarray
    axes: np.ndarray  # along, up, and the normal
    radii: tuple
    cubic: float = 0.0

    def at(self, a, b):
        """A point, and its derivatives."""
        depth = a**2 / self.radii[0] / 2 + b**2 / self.radii[1] / 2 + self.cubic * a**3 / 6
        slopes = [[1, 0, -a / self.radii[0] - self.cubic * a**2 / 2], [0, 1, -b / self.radii[1]]]
        return self.point + [a, b, -depth] @ self.axes, slopes @ self.axes


@dataclass
class Corner:
    """A straight edge."""

    point: np.ndarray
    direction: tuple = (0.0, 0.0, 1.0)

    def at(self, a):
        return self.point + a * np.array(self.direction), np.array([self.direction])


def door(point, radii=(15.0, 3.0), target=(9.0, 0.5), cubic=0.0):
    """The door through a point (x, y) that reflects the target to the receiver there."""
    normal = specular(point, target).normal
    axes = np.array([np.cross([0, 0, 1], normal), [0, 0, 1], normal])
    return Door(np.array([*point, 0.0]), axes, radii, cubic)


def corner(point, direction=(0.0, 0.0, 1.0)):
    return Corner(np.array([*point, 0.0][:3], float), direction)


def path_length(antenna, route, receiver):
    """By Fermat's principle. A route is a list of mirrors, and at most one door or corner."""
    turn = next((k for k, each in enumerate(route) if not isinstance(each, Mirror)), None)
    if turn is None:
        return np.linalg.norm(image(antenna, route) - receiver)
    ends = np.array([image(antenna, route[:turn]), image(receiver, route[:turn:-1])])

    def slope(place):
        point, tangents = route[turn].at(*place)
        legs = point - ends
        return tangents @ np.sum(legs / np.linalg.norm(legs, axis=1, keepdims=True), axis=0)

    place = root(slope, np.zeros(1 + isinstance(route[turn], Door)), tol=1e-13).x
    return np.linalg.norm(route[turn].at(*place)[0] - ends, axis=1).sum()


def across(rays):
    """(N, 2, 3) axes that are neither level nor upright, as imaging's need not be."""
    first = np.cross(rays, [0.2, 0.3, 1.0])
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    return np.stack([first, np.cross(rays, first)], axis=-2)


def wavefront(antenna, route, step=0.01):
    """The apparent source and the (3, 3) Hessian of the length, by differences across the array."""
    if all(isinstance(each, Mirror) for each in route):
        virtual = image(antenna, route)
        length = np.linalg.norm(virtual)
        return virtual, (np.eye(3) - np.outer(virtual, virtual) / length**2) / length

    def length(offset):
        return path_length(antenna, route, offset)

    ray = np.array([length(-1e-4 * each) - length(1e-4 * each) for each in np.eye(3)]) / 2e-4
    middle, (x, y) = length(np.zeros(3)), across(ray)
    xx, yy, both = (
        (length(step * e) + length(-step * e) - 2 * middle) / step**2 for e in (x, y, x + y)
    )
    mixed = (both - xx - yy) / 2 * np.outer(x, y)
    return middle * ray, xx * np.outer(x, x) + yy * np.outer(y, y) + mixed + mixed.T


def hear(rng, points, routes, *, snr_db=29.0, heard=None, phases=None, signed=None):
    """(positions, Hessians, phases, snr, signature, antenna) of a vehicle's sources.

    `heard` masks each route's antennas, and `signed` says which routes' signature tones arrive.
    """
    own, rows = rng.uniform(-np.pi, np.pi, len(points)), np.arange(len(points))
    parts = []
    for index, route in enumerate(routes):
        virtual, bends = map(
            np.array, zip(*(wavefront(each, route) for each in points), strict=True)
        )
        phase = own + rng.uniform(-np.pi, np.pi) - WAVENUMBER * np.linalg.norm(virtual, axis=1)
        if phases is not None:
            phase += phases(index, virtual)
        snr = np.full(len(points), 10 ** (np.broadcast_to(snr_db, len(routes))[index] / 10))
        signature = np.where((rows < 2) & bool(signed is None or signed[index]), rows, -1)
        mask = slice(None) if heard is None else heard[index]
        parts.append([each[mask] for each in (virtual, bends, phase, snr, signature, rows)])
    return together(*parts)


def together(*parts):
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def strays(rng, places, snr_db):
    """Spherical waves on the vehicle's clock that are no antenna's."""
    return hear(rng, np.asarray(places, float), [[]], snr_db=snr_db, signed=[0])


def sources_of(rng, *vehicles, centre_m=(0.0, 0.0, 0.0), orthogonal=False, facing=None, lag_s=0.0):
    """Add the errors of an array of 1 m × 1 m that faces each source, over a band of 3 GHz."""
    owner = np.repeat(np.arange(len(vehicles)), [len(each[0]) for each in vehicles])
    order = rng.permutation(len(owner))
    true, hessians, phase, snr, signature, antenna = (each[order] for each in together(*vehicles))
    owner, count, lengths = owner[order], len(order), np.linalg.norm(true, axis=1)
    scales = [*WAVENUMBER / np.sqrt([12, 12]), 2 * np.pi * 3e9 / np.sqrt(12) / C]
    scales = np.sqrt(2 * snr)[:, None] * [*scales, *WAVENUMBER / np.sqrt([720, 144, 720]), 1]
    errors = rng.normal(size=(count, 7)) / scales
    axes = across(true / lengths[:, None])
    rays = true / lengths[:, None] + np.einsum("na,nai->ni", errors[:, :2], axes)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    bends = axes @ hessians @ axes.swapaxes(1, 2) + errors[:, [[3, 4], [4, 5]]]
    clocks_m = C * 1e-8 * (1 + np.arange(len(vehicles)))
    pseudo = lengths - clocks_m[owner] + errors[:, 2]

    # A clock for each vehicle, from the wavefronts that are about spherical.
    radii = 2 / np.trace(bends, axis1=1, axis2=2)
    gaps = (bends - np.eye(2) / lengths[:, None, None])[:, [0, 0, 1], [0, 1, 1]] * scales[:, 3:6]
    clock = np.where(np.sum(gaps**2, axis=1) < 30, owner, -1)
    for index in np.unique(clock[clock >= 0]):
        own = clock == index
        clocks_m[index] = np.average((radii - pseudo)[own], weights=(snr / lengths**4)[own])
    sources = Wavefronts(
        directions=rays,
        axes=across(rays),
        pseudo_ranges_m=pseudo % (C / STEP_HZ),
        curvatures=bends,
        amplitudes=np.sqrt(snr) * np.exp(1j * (phase + errors[:, 6])),
        information=scales[:, :, None] ** 2 * np.eye(7),
        shared_errors=np.zeros((count, 7, 0)),
        snr=snr,
        log_evidence=snr - 20.0,
        coverage=np.ones(count),
        misfit=np.zeros(count),
        alias_directions=rays,
        alias_margin=np.full(count, np.inf),
        clock=clock,
        ranges_m=np.where(clock >= 0, pseudo + clocks_m[owner], radii),
        signature=signature,
        antenna=antenna + 100 * owner if orthogonal else np.full(count, -1),
        times_s=np.zeros(count),
    )
    return Image(
        sources,
        clock_offsets_s=clocks_m / C,
        clock_std_s=np.zeros(len(vehicles)),
        centre_m=np.array(centre_m),
        aperture_m2=np.eye(3) / 12,
        wavenumber_rad_m=WAVENUMBER,
        wrap_m=C / STEP_HZ,
        wrap_phase_rad=0.0,
        range_cell_m=0.1,
        doppler_lag_s=lag_s,
        plane_normal=None if facing is None else np.array(facing, float),
        facing_known=facing is not None,
        noise_power=1.0,
        detection_snr=25.0,
        unexplained=0.0,
    )


def vehicles_in(image, **priors):
    """What `locate` does after imaging."""
    return find_vehicles(image, Priors(**priors))
