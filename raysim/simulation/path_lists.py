"""A channel estimator as a front end: from a frame's paths to a `PathList`, and the truth."""

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel import hardware
from raysim.channel.reception import first_rows
from raysim.channel.response import frequency_response
from raysim.channel.waveforms import cells, path_list
from raysim.channel.waveforms.recordings import PathList
from raysim.scene.model import Scene, Transmitter
from raysim.simulation.front_ends import Heard, clock_offsets_s, transmitter_rows
from raysim.simulation.routes import RouteTally, apparent_sources_m, tallied_truth
from raysim.simulation.truth import CURVED, TrueRoute, Truth
from raysim.tracing.paths import Paths

Resolved = list[tuple[Ints, path_list.Waves]]  # for each link, as from `path_list.resolve`
# Merging clutter is most of a trial's work, and is the same for every seed and SNR.
_KEPT: WeakKeyDictionary[Paths, dict[bytes, Resolved]] = WeakKeyDictionary()


def reference_scene(scene: Scene) -> Scene:
    """The scene to trace: an antenna at each panel's centre, and the most central receive one."""

    def centres(transmitter: Transmitter) -> Transmitter:
        positions_m = transmitter.antennas.positions_m
        panels = path_list.panels_of(positions_m, scene.radio.centre_hz)
        middles = np.array([rows[cells.central_row(positions_m[rows])] for rows in panels])
        centres_m = np.array([positions_m[rows].mean(axis=0) for rows in panels])
        antennas = replace(transmitter.antennas.take(middles), positions_m=centres_m, weights=None)
        return replace(transmitter, antennas=antennas, signature_antennas=())

    middle = scene.receiver.antennas.take(np.array([cells.central_row(scene.rx_positions_m)]))
    receiver = replace(scene.receiver, antennas=replace(middle, weights=None))
    return replace(scene, transmitters=tuple(map(centres, scene.transmitters)), receiver=receiver)


def list_paths(seed: int, scene: Scene, blocks: Iterable[Paths], frame: int) -> Heard:
    """`blocks` are those of `reference_scene(scene)`."""
    radio, reference, rx_count = scene.radio, reference_scene(scene), len(scene.rx_positions_m)
    panels_m = [
        positions_m[rows]
        for positions_m in (each.antennas.positions_m for each in scene.transmitters)
        for rows in path_list.panels_of(positions_m, radio.centre_hz)
    ]
    rx_aperture_m, tones_hz = cells.aperture_m(scene.rx_positions_m), radio.frequencies_hz
    links = [path_list.Link(tones_hz, rx_aperture_m, cells.aperture_m(each)) for each in panels_m]
    (paths,) = blocks
    resolved = _resolved(paths, links)
    sent, sizes = hardware.tx_amplitude(radio), np.array([len(each) for each in panels_m])
    summed = sent * np.sqrt(len(tones_hz) * rx_count * sizes)  # what a unit gain comes to
    threshold = path_list.detection_threshold(radio, rx_count * len(scene.tx_positions_m))
    shares = radio.false_alarms * sizes / sizes.sum()

    def record(noise_power: float) -> tuple[PathList, Truth]:
        random = hardware.noise_stream(scene, seed, frame)
        gains, found = np.zeros_like(paths.gain), []
        for panel, (link, (rows, waves)) in enumerate(zip(links, resolved, strict=True)):
            floor = noise_power / summed[panel] ** 2
            gains[rows] = waves.amplitudes * (np.abs(waves.amplitudes) ** 2 > threshold * floor)
            found.append(path_list.measure(waves, link, floor, threshold, shares[panel], random))
        listed = _listed(reference, found)
        truth = _truth(reference, paths, gains, summed, noise_power, seed)
        return listed, _with_arrays(truth, scene, links, first_rows(reference))

    return hardware.noise_power(radio, sent * frequency_response(paths, tones_hz)), record


def _resolved(paths: Paths, links: list[path_list.Link]) -> Resolved:
    kept = _KEPT.setdefault(paths, {})
    key = b"".join(each.tobytes() for link in links for each in link)
    if key not in kept:
        kept[key] = [
            path_list.resolve(paths, np.flatnonzero(paths.tx == panel), link)
            for panel, link in enumerate(links)
        ]
    return kept[key]


def _listed(reference: Scene, found: list[tuple[Floats, Floats, Floats]]) -> PathList:
    values, stds, powers = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(-powers, kind="stable")
    panels = np.repeat(np.arange(len(found)), [len(each[2]) for each in found])[order]
    values, stds, senders = values[order], stds[order], transmitter_rows(reference)[panels]
    values[:, 3] -= np.array([t.antennas.heading_rad for t in reference.transmitters])[senders]
    values[:, [1, 3]] = (values[:, [1, 3]] + np.pi) % (2 * np.pi) - np.pi
    wrap_s = 1 / reference.radio.comb.step_hz
    return PathList(
        (values[:, 0] - clock_offsets_s(reference)[panels]) % wrap_s,
        *(values[:, 1:3], values[:, 3:], 10 * np.log10(powers[order])),
        *(stds[:, 0], stds[:, 1:3], stds[:, 3:]),
        *(senders, panels - first_rows(reference)[senders], reference.rx_positions_m[0]),
        frequencies_hz=reference.radio.frequencies_hz,
        time_s=reference.time_s,
    )


def _truth(
    reference: Scene,
    paths: Paths,
    gains: Complexes,  # (P,) of the waves that stand above the threshold, at their strongest paths
    summed: Floats,
    noise_power: float,
    seed: int,
) -> Truth:
    """A wave that is no mirror image is a route of its own, since each has its own bounce."""
    bends = np.concatenate([[0], np.cumsum((paths.hit_facets < 0) | (paths.hit_kinds != 0))])
    is_flat, tally = np.diff(bends[paths.hit_starts]) == 0, RouteTally(1)
    tally.add(replace(paths, gain=gains * is_flat), 0)
    truth = tallied_truth(
        reference, tally, summed.astype(np.complex128), noise_power, seed, paths.complete
    )
    routes, firsts = [list(each.routes) for each in truth.vehicles], first_rows(reference)
    for row in np.flatnonzero(gains * ~is_flat)[:, None]:
        panel = paths.tx[row]
        (sender,) = transmitter_rows(reference)[panel]
        energy = np.abs(gains[row] * summed[panel]) ** 2
        snr_db = 10 * np.log10(energy / noise_power) if noise_power else np.array([np.inf])
        turns, image_m = (CURVED,) * int(paths.bounces[row[0]]), apparent_sources_m(paths, row)
        heard = np.ones((1, 1), dtype=bool)
        routes[sender].append(TrueRoute(turns, panel - firsts[sender], image_m, snr_db, heard))
    vehicles = [
        replace(each, routes=tuple(sorted(own, key=lambda route: -route.snr_db.max())))
        for each, own in zip(truth.vehicles, routes, strict=True)
    ]
    return replace(truth, vehicles=tuple(vehicles))


def _with_arrays(truth: Truth, scene: Scene, links: list[path_list.Link], firsts: Ints) -> Truth:
    """The truth with the whole receive array, and each panel's size."""
    apertures_m = np.split(np.array([each.tx_aperture_m for each in links]), firsts[1:-1])
    count = len(scene.rx_positions_m)
    vehicles = [
        replace(
            each,
            routes=tuple(replace(r, heard=r.heard.repeat(count, axis=1)) for r in each.routes),
            apertures_m=own_m,
        )
        for each, own_m in zip(truth.vehicles, apertures_m, strict=True)
    ]
    return replace(truth, vehicles=tuple(vehicles), rx_positions_m=scene.rx_positions_m)
