"""A coverage map, drawn among the bodies of its scene."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.colors import to_hex

from raysim.arrays import Floats
from raysim.channel.maps.coverage import Coverage
from raysim.errors import InputError, require_type
from raysim.render import link, palette, surroundings
from raysim.render.animation import driving_time_s
from raysim.render.drawing import (
    Dots,
    Drawing,
    Item,
    Label,
    Lines,
    Scale,
    Surface,
    merged,
    segments_of,
)
from raysim.scene.model import Scene, require_scene
from raysim.scene.motion.steps import with_fields
from raysim.simulation.sketch import sketch_scene

_STOPS = ("#2a1a5e", "#31688e", "#21a585", "#90d743", "#fde725")
_RANGE_DB = 100.0
_MOST_CELLS_ACROSS = 300
_DRIVE_STEPS = 200
_VIEW_RAD = np.radians([-100.0, 62.0])  # from the south, and steeply, to see into the streets


def draw_coverage(found: Coverage, scene: Scene) -> Drawing:
    """The best transmitter's gain. Cells that hear nothing show the ground."""
    require_scene(scene)
    require_type("coverage", found, Coverage, "Get one from raysim.coverage.")
    heard_db = found.path_gain_db[np.isfinite(found.path_gain_db)]
    if not len(heard_db):
        raise InputError("there is nothing to draw: no ray reaches the map.")
    high_db = 5 * np.ceil(heard_db.max() / 5)
    low_db = np.clip(
        5 * np.floor(np.quantile(heard_db, 0.05) / 5), high_db - _RANGE_DB, high_db - 10
    )
    scale = Scale("path gain (dB)", "gain_db", _STOPS, float(low_db), float(high_db))
    sketch, half_m = sketch_scene(scene, []), found.cell_m / 2
    low_m = [found.x_m[0] - half_m, found.y_m[0] - half_m, found.height_m]
    box_m = np.array([low_m, [found.x_m[-1] + half_m, found.y_m[-1] + half_m, found.height_m]])
    around_m = surroundings.box_around(box_m, 0.03) + np.outer([-1, 1], [0, 0, 1e4])
    parts: list[Item | Label] = [
        *merged(_bodies(surroundings.bodies_of(sketch), around_m)),
        _cells(found, scale),
        *_drives(scene, found.height_m + half_m / 2, around_m),
    ]
    senders = [
        (str(name), antennas_m)
        for name, antennas_m in zip(sketch.tx_names, link.transmitters_of(sketch), strict=True)
        if surroundings.overlaps(surroundings.box_around(antennas_m, 0), around_m)
    ]
    for name, antennas_m in senders:
        parts += [
            Dots(antennas_m, 8, name="transmit antennas", colour=palette.BLOCKED),
            Label(name, link.above(antennas_m)),
        ]
    focus_m = np.vstack([surroundings.corners_of(box_m), *(each for _, each in senders)])
    best = (
        "the best transmitter" if len(found.transmitter_names) > 1 else found.transmitter_names[0]
    )
    caption = (
        f"At z = {found.height_m:g} m, in cells of {found.cell_m:g} m; "
        f"{found.share_within:.0%} of them within {found.tolerance_db:g} dB"
    )
    return Drawing(
        f"{scene.name}: path gain from {best}", caption, tuple(parts), focus_m, *_VIEW_RAD
    )


def _bodies(bodies: list[surroundings.Body], box_m: Floats) -> Iterator[Item]:
    for body in (each for each in bodies if surroundings.overlaps(each.bounds_m, box_m)):
        own = surroundings.clipped(body, box_m)
        a, b, c = own.vertices_m[own.faces].transpose(1, 0, 2)
        roofs_m2 = np.abs(np.cross(b - a, c - a)[:, 2]) @ (a[:, 2] > box_m[:, 2].mean()) / 2
        is_a_room = roofs_m2 > 0.9 * np.ptp(box_m, axis=0)[:2].prod()
        on_floor = body.is_floor and not is_a_room
        for each in surroundings.draw_body(own, 0.15 if is_a_room else 1.0, on_floor):
            # Seen from above, a pale roof in full light would be white.
            yield each if on_floor else replace(each, colour=to_hex(0.8 * each.colours(1)[0]))


def _drives(scene: Scene, z_m: float, box_m: Floats) -> Iterator[Lines]:
    """The way that each receiver goes, as far as it lies over the map."""
    if (duration_s := driving_time_s(scene)) is None:
        return
    times_s = np.linspace(0, duration_s, _DRIVE_STEPS)
    radios = with_fields(scene, objects=(), absent_objects=())  # no mesh need move
    places_m = np.array([radios.after(each).rx_positions_m for each in times_s])
    counts = [len(each.antennas.positions_m) for each in scene.receivers]
    for own_m in np.split(places_m, np.cumsum(counts)[:-1], axis=1):
        steps_m = segments_of(own_m.mean(axis=1) * [1, 1, 0] + [0, 0, z_m])
        shown = ((box_m[0] <= steps_m) & (steps_m <= box_m[1])).all(axis=(1, 2))
        if shown.any() and np.ptp(steps_m[shown], axis=0).any():
            yield Lines(steps_m[shown], 2.5, name="receiver's drive", colour=palette.BLOCKED)


def _cells(found: Coverage, scale: Scale) -> Surface:
    """Two triangles for each cell that is reached; of a large map, for every few."""
    step = 1 + max(found.path_gain_db.shape) // _MOST_CELLS_ACROSS
    gains_db = found.path_gain_db[::step, ::step]
    x_m, y_m = (
        np.append(each[::step] - found.cell_m / 2, each[-1] + found.cell_m / 2)
        for each in (found.x_m, found.y_m)
    )
    vertices_m = np.stack(np.meshgrid(x_m, y_m, found.height_m), axis=-1).reshape(-1, 3)
    rows, columns = np.nonzero(np.isfinite(gains_db))
    corners = [0, 1, len(x_m) + 1, 0, len(x_m) + 1, len(x_m)]
    faces = ((rows * len(x_m) + columns)[:, None] + corners).reshape(-1, 3)
    values = gains_db[rows, columns].repeat(2)
    return Surface(vertices_m, faces, lit=False, name="path gain", scale=scale, values=values)
