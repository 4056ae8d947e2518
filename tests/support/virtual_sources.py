"""Lists of virtual sources as imaging would give them, drawn from closed-form error laws."""

import numpy as np
from scipy.spatial.transform import Rotation

from compop.estimate import Mirror
from compop.mirrors.models import fit_models, sharpened
from compop.mirrors.priors import Priors
from compop.mirrors.vehicles import describe
from compop.sources import Arrivals, Sources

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


def hear(rng, points, routes, *, snr_db=29.0, heard=None, phases=None, signed=None, bend=None):
    """(positions, phases, snr, signature) of a vehicle's sources. A route is a list of mirrors.

    `heard` masks each route's antennas, `signed` says which routes' signature tones arrive, and
    `bend` maps a route's index to a function that distorts its image.
    """
    own = rng.uniform(-np.pi, np.pi, len(points))
    labels = np.where(np.arange(len(points)) < 2, np.arange(len(points)), -1)
    parts = []
    for index, route in enumerate(routes):
        virtual = (bend or {}).get(index, lambda same: same)(image(points, route))
        phase = own + rng.uniform(-np.pi, np.pi) - WAVENUMBER * np.linalg.norm(virtual, axis=1)
        if phases is not None:
            phase += phases(index, virtual)
        snr = np.full(len(points), 10 ** (np.broadcast_to(snr_db, len(routes))[index] / 10))
        signature = labels if signed is None or signed[index] else np.full(len(points), -1)
        mask = slice(None) if heard is None else heard[index]
        parts.append([each[mask] for each in (virtual, phase, snr, signature)])
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def sources_of(rng, *vehicles, aperture_m=1.0, centre_m=(0.0, 0.0, 0.0)):
    """Add the errors of a square array that faces each source, over a band of 3 GHz."""
    parts, clocks = [], []
    for index, (true, phase, snr, signature) in enumerate(vehicles):
        ranges = np.linalg.norm(true, axis=1)
        ray = true / ranges[:, None]
        across = np.cross(ray, [0.0, 0.0, 1.0])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        rows = np.zeros((len(true), 5, 5))
        angle = WAVENUMBER * aperture_m / np.sqrt(12) / ranges[:, None]
        rows[:, 0, :3], rows[:, 1, :3] = angle * across, angle * np.cross(ray, across)
        rows[:, 2, :4] = 2 * np.pi * 3e9 / np.sqrt(12) / C * np.column_stack([ray, -(ranges**0)])
        rows[:, 3, :3] = WAVENUMBER * aperture_m**2 / np.sqrt(360) / ranges[:, None] ** 2 * ray
        rows[:, 4, 4] = 1
        rows *= np.sqrt(2 * snr)[:, None, None]
        information = rows.transpose(0, 2, 1) @ rows
        errors = np.linalg.solve(rows, rng.normal(size=(len(true), 5, 1)))[..., 0]
        covariance = np.linalg.inv(information)
        weights = 1 / covariance[:, 3, 3]
        clock_m = weights @ errors[:, 3] / weights.sum()
        errors += covariance[:, :, 3] * (weights * (clock_m - errors[:, 3]))[:, None]
        amplitudes = np.sqrt(snr) * np.exp(1j * (phase + errors[:, 4]))
        vehicle = np.full(len(true), index)
        parts.append((true + errors[:, :3], amplitudes, vehicle, information, snr, signature))
        clocks.append(1e-8 * (index + 1) + clock_m / C)
    order = rng.permutation(sum(len(each[0]) for each in parts))
    positions, amplitudes, vehicle, information, snr, signature = (
        np.concatenate(each)[order] for each in zip(*parts, strict=True)
    )
    count, none = len(order), np.empty(0)
    return Sources(
        positions_m=positions + centre_m,
        amplitudes=amplitudes,
        vehicle=vehicle,
        information=information,
        snr=snr,
        coverage=np.ones(count),
        misfit=np.zeros(count),
        alias_margin=np.full(count, np.inf),
        signature=signature,
        own_clock_s=np.array(clocks)[vehicle],
        aperture_weights=np.ones((count, 1), np.complex64),
        clock_offsets_s=np.array(clocks),
        clock_std_s=np.zeros(len(clocks)),
        arrivals=Arrivals(np.empty((0, 3)), np.empty(0, int), none, none, none),
        centre_m=np.array(centre_m),
        wavenumber_rad_m=WAVENUMBER,
        noise_power=1.0,
        detection_snr=25.0,
        unexplained=0.0,
    )


def vehicles_in(sources, *, shared_phase=True, **priors):
    """What `locate` does after imaging."""
    known = Priors(**priors)
    models = fit_models(sources, known)
    if shared_phase:
        models = [sharpened(model, sources) for model in models]
    return describe(models, sources, known, STEP_HZ)
