"""From rays and their gains to the path table."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import in_chunks
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.model import Antennas
from raysim.tracing.fields.absorption import through_air
from raysim.tracing.fields.transport import Waves
from raysim.tracing.paths import Paths
from raysim.tracing.rays import Rays
from raysim.tracing.table_kernels import follow_bearings
from raysim.tracing.world import World


def tabulate_paths(waves: Waves, world: World, complete: bool) -> Paths:
    """Add angles, Doppler shifts and the air, and return to the world's coordinates."""
    rays, gain, band_terms, passages = waves
    scene, origin_m = world.scene, world.surfaces.origin_m
    centre_hz = scene.radio.centre_hz
    half_band_hz = max(centre_hz - scene.radio.start_hz, 0.5 * scene.radio.comb.step_hz)
    if scene.propagation.atmosphere:
        gain, band_terms = through_air(gain, band_terms, rays.lengths_m, centre_hz, half_band_hz)
    velocities_m_s = _surface_velocities_m_s(rays, world)
    angles_rad, (doppler_hz, delay_s) = np.empty((4, len(rays))), np.empty((2, len(rays)))
    hit_objects = np.empty(len(rays.points_m), dtype=np.int32)
    hit_starts, object_of = rays.hit_starts, world.object_of

    def describe(start: int, stop: int) -> None:
        span, bearings = slice(start, stop), np.empty((8, stop - start))
        follow_bearings(
            *(rays.tx[span], rays.rx[span], hit_starts[start : stop + 1]),
            *(rays.points_m, rays.normals, rays.triangles, rays.kinds, world.tx, world.rx),
            *(object_of, velocities_m_s, hit_objects, bearings, doppler_hz[span]),
        )
        np.divide(rays.lengths_m[span], SPEED_OF_LIGHT_M_S, out=delay_s[span])
        doppler_hz[span] *= centre_hz / SPEED_OF_LIGHT_M_S
        for end, (x, y, z, level) in enumerate((bearings[:4], bearings[4:])):
            np.arctan2(y, x, out=angles_rad[2 * end, span])
            np.arctan2(z, level, out=angles_rad[2 * end + 1, span])

    in_chunks(describe, len(rays))
    paths = Paths(
        tx=rays.tx,
        rx=rays.rx,
        bounces=rays.bounces,
        delay_s=delay_s,
        gain=gain,
        band_terms=band_terms,
        departure_azimuth_rad=angles_rad[0],
        departure_elevation_rad=angles_rad[1],
        arrival_azimuth_rad=angles_rad[2],
        arrival_elevation_rad=angles_rad[3],
        doppler_hz=doppler_hz,
        hit_points_m=rays.points_m + origin_m if origin_m.any() else rays.points_m,
        hit_normals=rays.normals,
        hit_objects=hit_objects,
        hit_facets=rays.facets,
        object_names=tuple(each.name for each in scene.objects),
        tx_positions_m=np.array(scene.tx_positions_m, dtype=np.float64),
        rx_positions_m=np.array(scene.rx_positions_m[world.rx_rows], dtype=np.float64),
        centre_hz=centre_hz,
        half_band_hz=half_band_hz,
        complete=complete,
        hit_kinds=rays.kinds,
        passages=passages.counts,
        passage_points_m=passages.points_m + origin_m,
        passage_objects=object_of[passages.triangles],
        transmitter_names=tuple(each.name for each in scene.transmitters),
        receiver_names=tuple(each.name for each in scene.receivers),
        tx_devices=_devices_of([each.antennas for each in scene.transmitters]),
        rx_devices=_devices_of([each.antennas for each in scene.receivers])[world.rx_rows],
    )
    links = np.array([[scene.links(t, r) for r in scene.receivers] for t in scene.transmitters])
    if links.all():
        return paths
    return paths.take(links[paths.tx_devices[paths.tx], paths.rx_devices[paths.rx]])


def _devices_of(devices: list[Antennas]) -> Ints:
    return np.repeat(np.arange(len(devices)), [len(each.positions_m) for each in devices])


def _surface_velocities_m_s(rays: Rays, world: World) -> Floats:
    """(H, 3) of the surface at each turn; no rows if no object moves."""
    bodies, surfaces = world.scene.objects, world.surfaces
    if not any(each.moves for each in bodies):
        return np.empty((0, 3))
    objects = world.object_of[rays.triangles]
    velocities_m_s = np.array([each.velocity_m_s for each in bodies]).take(objects, axis=0)
    turns = np.array([each.moves and bool(each.trajectory or each.joints) for each in bodies])
    hits = np.flatnonzero(turns[objects])
    hits = hits[np.argsort(objects[hits], kind="stable")]
    indices, starts = np.unique(objects[hits], return_index=True)
    for index, own in zip(indices, np.split(hits, starts[1:]), strict=False):
        faces = surfaces.source_faces[rays.triangles[own]] - surfaces.face_starts[index]
        points_m = rays.points_m[own] + surfaces.origin_m
        velocities_m_s[own] = bodies[index].velocities_m_s(points_m, faces)
    return velocities_m_s
