"""Compose the drawing of a mesh, a scene or a result."""

from collections.abc import Sequence

import numpy as np

from compop.estimate import Estimate
from compop.metrics import nearest_distances_m, point_errors_m
from compop.terminal import counted, length_text
from raysim.arrays import Floats
from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import build_surfaces
from raysim.render import link, palette, reconstruction, surroundings
from raysim.render.camera import best_azimuth_rad
from raysim.render.drawing import Dots, Drawing, Item, Label, Scale, Surface, merged, segments_of
from raysim.simulation.sketch import Sketch
from raysim.validation.run import Result

_OVERVIEW_RAD = np.radians(38)
_CLOSE_RAD = np.radians(22)
_SMALLEST_CLOSE_UP_M = 0.02
_FARTHEST_IMAGE = 1.2  # in spans of the real action, from its middle: farther ones leave the frame


def draw_mesh(mesh: Mesh, materials: Sequence[str], name: str) -> Drawing:
    """One mesh by its parts' materials, from its front left."""
    looks, part_looks = palette.looks_of(mesh.part_names, materials)
    body = surroundings.Body(mesh.vertices_m, mesh.faces, part_looks[mesh.face_parts], looks)
    bounds_m = body.bounds_m
    size_m = np.ptp(bounds_m, axis=0)
    size = " × ".join(f"{each:.3g}" if each < 999 else f"{each:,.0f}" for each in size_m)
    parts = [*surroundings.draw_body(body, 1.0), *surroundings.draw_footing(body, bounds_m)]
    caption = f"{size} m, {counted(len(mesh.faces), 'triangle')}"
    elevation_rad = _OVERVIEW_RAD if size_m[2] < 0.1 * size_m[:2].min() else _CLOSE_RAD
    focus_m = surroundings.corners_of(bounds_m) if len(mesh.vertices_m) > 1000 else mesh.vertices_m
    return Drawing(name, caption, tuple(parts), focus_m, np.radians(50), elevation_rad)


def draw_scene(
    sketch: Sketch, focus_m: Floats | None = None, gains: Scale | None = None
) -> Drawing:
    """The bodies, radios and rays. Frames of an animation share a focus and a scale of gains."""
    focus_m = scene_focus_m(sketch) if focus_m is None else focus_m
    caption = f"{len(sketch.tx_positions_m)} × {len(sketch.rx_positions_m)} antennas"
    caption += ", a sample of the strongest paths" if len(sketch.ray_counts) else ", no path"
    parts = _scene_parts(sketch, focus_m, gains)
    return _overview(sketch, sketch.name, caption, parts, focus_m)


def draw_result(result: Result) -> Drawing:
    """The scene, with all that was reconstructed from it."""
    sketch, estimate, truth = result.sketch, result.estimate, result.truth
    focus_m = _result_focus_m(scene_focus_m(sketch), estimate)
    span_m = _span_m(focus_m)
    parts: list[Item | Label] = [
        *_scene_parts(sketch, focus_m),
        *reconstruction.draw_mirrors(estimate, truth, min(0.05 * span_m, 1.2)),
        *reconstruction.draw_vehicles(estimate, truth, dot_px=5),
        *_missed(result, truth.points_m, 5),
    ]
    for vehicle in estimate.vehicles:
        body = _nearest_transmitter(sketch, vehicle.points_m)[2]
        parts += reconstruction.draw_images(
            vehicle, body, truth.rx_positions_m.mean(axis=0), span_m
        )
    return _overview(sketch, *_verdict(result), parts, focus_m)


def draw_close_up(result: Result, azimuth_rad: float) -> Drawing:
    """The fullest estimated vehicle, on the true one nearest to it."""
    fullest = max(result.estimate.vehicles, key=lambda each: len(each.points_m))
    found_m = fullest.points_m
    name, true_m, body = _nearest_transmitter(result.sketch, found_m)
    parts: list[Item | Label] = [Dots(true_m, 3.5, name="transmit antennas", colour=palette.INK)]
    if body:
        focus_m = np.vstack([true_m, found_m, surroundings.corners_of(body.bounds_m)])
        parts += surroundings.draw_body(body, 0.45)
    else:
        focus_m = np.vstack([true_m, found_m])
        parts += reconstruction.draw_true_envelope(true_m)
    parts += reconstruction.draw_vehicles(result.estimate, result.truth, dot_px=7, only=fullest)
    parts += _missed(result, true_m, 7)
    least_m = np.outer([-0.5, 0.5], [0, 0, _SMALLEST_CLOSE_UP_M])
    focus_m = np.vstack([focus_m, focus_m.mean(axis=0) + least_m])
    length_axis = np.linalg.eigh(np.cov(focus_m.T, bias=True)[:2, :2])[1][:, 1]
    # From the overview's side of the vehicle, a little off square.
    broadside_rad = np.arctan2(length_axis[0], -length_axis[1])
    broadside_rad += np.pi * (np.cos(broadside_rad - azimuth_rad) < 0)
    return Drawing(name, "", tuple(parts), focus_m, broadside_rad + 0.55, _CLOSE_RAD)


def scene_focus_m(sketch: Sketch) -> Floats:
    """(N, 3) the antennas, the rays, and the vehicles and panels among them."""
    action_m = np.vstack([sketch.tx_positions_m, sketch.rx_positions_m, sketch.ray_corners_m])
    near_m = surroundings.box_around(action_m, 0.04)
    corners_m = [
        surroundings.corners_of(body.bounds_m)
        for body in surroundings.bodies_of(sketch)
        if body.is_compact and surroundings.overlaps(body.bounds_m, near_m)
    ]
    return np.vstack([action_m, *corners_m])


def _missed(result: Result, among_m: Floats, dot_px: float) -> list[Dots]:
    """Those of some antennas that had to be found and were not. They often set the distance."""
    truth, score = result.truth, result.score
    required_m = truth.points_m[truth.detectable | (score.against == "all")]
    missed_m = required_m[
        (nearest_distances_m(required_m, result.estimate.points_m) >= score.cutoff_m)
        & (nearest_distances_m(required_m, among_m) == 0)
    ]
    if score.status in ("ambiguous", "none") or len(missed_m) == 0:
        return []
    size_px = link.dot_size_px(len(required_m), dot_px)
    return [Dots(missed_m, size_px, name="missed antennas", colour=palette.MISSED)]


def _nearest_transmitter(
    sketch: Sketch, points_m: Floats
) -> tuple[str, Floats, surroundings.Body | None]:
    """Its name, its antennas, and the body that carries them."""
    transmitters = link.transmitters_of(sketch)
    index = int(np.argmin([nearest_distances_m(points_m, each).sum() for each in transmitters]))
    carrier = sketch.tx_carriers[index]
    body = surroundings.bodies_of(sketch)[carrier] if carrier >= 0 else None
    return str(sketch.tx_names[index]), transmitters[index], body


def _result_focus_m(real_m: Floats, estimate: Estimate) -> Floats:
    wanted_m = []
    for vehicle in (each for each in estimate.vehicles if len(each.points_m)):
        wanted_m.append(vehicle.points_m)
        for direction in vehicle.free_directions:
            reach_m = 1.2 * reconstruction.ghost_reach_m(vehicle) * direction
            wanted_m.append(vehicle.points_m.mean(axis=0) + np.array([reach_m, -reach_m]))
        wanted_m += [points_m for _, points_m in reconstruction.shown_images(vehicle)]
    middle_m = surroundings.box_around(real_m, 0).mean(axis=0)
    limit_m = _FARTHEST_IMAGE * _span_m(real_m) + 3.0
    near_m = [each[np.linalg.norm(each - middle_m, axis=1) < limit_m] for each in wanted_m]
    return np.vstack([real_m, *near_m])


def _span_m(points_m: Floats) -> float:
    return max(float(np.linalg.norm(np.ptp(points_m, axis=0))), 1e-3)


def _scene_parts(sketch: Sketch, focus_m: Floats, gains: Scale | None = None) -> list[Item | Label]:
    bodies = surroundings.bodies_of(sketch)
    devices_m = [*link.transmitters_of(sketch), sketch.rx_positions_m]
    floor_z_m = surroundings.floor_height_m(bodies, np.vstack(devices_m))
    return [
        *merged(surroundings.draw_surroundings(bodies, focus_m, floor_z_m, devices_m)),
        *link.draw_radios(sketch),
        *link.draw_rays(sketch, _span_m(focus_m), gains),
    ]


def _overview(
    sketch: Sketch, title: str, caption: str, parts: list[Item | Label], focus_m: Floats
) -> Drawing:
    toward_target = sketch.tx_positions_m.mean(axis=0) - sketch.rx_positions_m.mean(axis=0)
    solid = [each for each in parts if isinstance(each, Surface) and each.opacity == 1]
    walls = build_surfaces([Mesh.from_arrays(each.vertices_m, each.faces) for each in solid])
    sights_m = [*link.transmitters_of(sketch), sketch.rx_positions_m]
    sights_m = [each[:: 1 + len(each) // 50] for each in sights_m]
    if len(sketch.blocked_links_m):
        from_m, stops_m = sketch.blocked_links_m[:, 0], sketch.blocked_links_m[:, 1]
        sights_m.append(stops_m + 0.01 * (from_m - stops_m))
    if len(sketch.ray_counts):
        sights_m.append(np.vstack([segments_of(each).mean(axis=1) for each in sketch.rays_m]))

    def hidden_share(eye_m: Floats) -> float:
        return float(np.mean([np.mean(walls.first_hits(at, eye_m).meshes >= 0) for at in sights_m]))

    azimuth_rad = best_azimuth_rad(focus_m, _OVERVIEW_RAD, toward_target, hidden_share)
    return Drawing(title, caption, tuple(parts), focus_m, azimuth_rad, _OVERVIEW_RAD)


def _verdict(result: Result) -> tuple[str, str]:
    score, name = result.score, result.sketch.name
    if not result.estimate.vehicles:
        cause = "The estimator found nothing in the capture."
        return f"{name}: no vehicle", cause if result.truth.anything_arrived else "Nothing arrived."
    title = f"{name}: {score.status.replace('_', ' ')}"
    if score.status != "ambiguous":
        errors_m = point_errors_m(result.estimate.points_m, result.truth.points_m)
        title += f", median error {length_text(np.median(errors_m))}" if len(errors_m) else ""
        title += f", Hausdorff distance {length_text(score.hausdorff_m)}"
    reason = next(each.reason for each in result.estimate.vehicles if each.status == score.status)
    return title, reason[:1].upper() + reason[1:]
