"""Draw an estimate beside the truth."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from compop.estimate import Estimate, Mirror, Outline, Panel, Vehicle
from compop.metrics import point_errors_m
from raysim.arrays import Floats
from raysim.render import palette
from raysim.render.drawing import Dots, Item, Label, Lines, Scale, Surface, dashes, segments_of
from raysim.render.link import above, dot_size_px
from raysim.render.shapes import double_arrow, envelope, sharp_edges, spheres, square
from raysim.render.surroundings import Body
from raysim.simulation.truth import DETECTABLE_SNR_DB, Truth

MAX_IMAGES = 8  # of one vehicle; more would bury the scene
_MAX_HALOS = 2000
_WIDEST_HALO_M = 0.25  # wider ones would bury the car, so one stands for all
_GHOST_STEPS = (-1.0, -0.5, 0.5, 1.0)

Route = tuple[tuple[int, ...], Floats]  # the mirrors met, and the image's points


def error_scale(errors_m: Floats) -> tuple[Scale, float]:
    """A scale from no error to the largest, and how many of its units make a metre."""
    largest_m = max(float(errors_m.max(initial=0.0)), 1e-4)
    unit, per_m = ("mm", 1e3) if largest_m < 0.1 else ("m", 1.0)
    title = f"error of an estimated antenna ({unit})"
    return Scale(title, f"error_{unit}", palette.ERROR_STOPS, 0.0, largest_m * per_m), per_m


def shown_images(vehicle: Vehicle) -> list[Route]:
    """The fullest virtual images. The direct one is the vehicle itself."""
    images = [
        (each.route or (), each.points_m)
        for each in vehicle.virtual_images
        if len(each.points_m)
        and (each.route is not None or each.turns is None)  # a panel or an edge makes no image
        and (each.route != () or vehicle.status == "ambiguous")
    ]
    return sorted(images, key=lambda image: -len(image[1]))[:MAX_IMAGES]


def ghost_reach_m(vehicle: Vehicle) -> float:
    """How far an ambiguous vehicle's other places are drawn."""
    return max(0.7 * float(np.ptp(vehicle.points_m, axis=0).max()), 1.0)


def draw_vehicles(
    estimate: Estimate, truth: Truth, dot_px: float, only: Vehicle | None = None
) -> Iterator[Item | Label]:
    """Each vehicle's points, envelope and uncertainty, on a scale of errors that all share."""
    settled = [each for each in estimate.vehicles if each.status != "ambiguous"]
    errors_m = point_errors_m(Estimate(tuple(settled)).points_m, truth.points_m)
    scale, per_m = error_scale(errors_m)
    ends = np.cumsum([len(each.points_m) for each in settled], dtype=int)
    values = dict(zip(settled, np.split(errors_m * per_m, ends), strict=False))
    for vehicle in (each for each in estimate.vehicles if len(each.points_m)):
        if only not in (None, vehicle):
            continue
        if vehicle.status == "ambiguous":
            yield from _ambiguous(vehicle, dot_px)
            continue
        size_px = dot_size_px(len(errors_m), dot_px)
        yield Dots(vehicle.points_m, size_px, name="estimate", scale=scale, values=values[vehicle])
        yield from _envelope(vehicle.points_m, "estimated envelope", palette.ESTIMATE, 0.16)
        if vehicle.outline is not None:
            yield from _outline(
                vehicle.outline, vehicle.pose is not None or vehicle.velocity_m_s is not None
            )
        if vehicle.position_std_m and len(vehicle.points_m) <= _MAX_HALOS:
            is_wide = 2 * vehicle.position_std_m > _WIDEST_HALO_M
            centres_m = vehicle.points_m.mean(axis=0)[None] if is_wide else vehicle.points_m
            halos = spheres(centres_m, 2 * vehicle.position_std_m)
            name = "twice the stated deviation"
            yield Surface(*halos, name=name, colour=palette.FAINT_INK, opacity=0.15)


def draw_images(
    vehicle: Vehicle, true_body: Body | None, receiver_m: Floats, span_m: float
) -> Iterator[Item]:
    """The virtual vehicles, each joined to the mirror in which it is seen."""
    for route, points_m in shown_images(vehicle):
        size_px = dot_size_px(max(len(points_m), 100), 3.3)
        yield Dots(points_m, size_px, name="virtual images", colour=palette.VIRTUAL)
        spots = dict(_reflections(vehicle.mirrors, [(route, points_m)], receiver_m))
        if true_body and spots and vehicle.status == "located":
            ghost_m = true_body.vertices_m
            for index in route:
                ghost_m = vehicle.mirrors[index].reflect(ghost_m)
            name = "true body, mirrored"
            yield Surface(ghost_m, true_body.faces, name=name, colour=palette.GHOST, opacity=0.2)
        else:
            yield from _envelope(points_m, "", palette.VIRTUAL, 0.09)
        start_m = spots.get(route[-1], receiver_m) if route else receiver_m
        sight_m = dashes(start_m, points_m.mean(axis=0), 0.012 * span_m)
        yield Lines(sight_m, 0.9, name="", colour=palette.VIRTUAL)


def draw_mirrors(estimate: Estimate, truth: Truth, side_m: float) -> Iterator[Item]:
    """A square of each plane, where it reflects."""
    receiver_m = truth.rx_positions_m.mean(axis=0)
    true_routes = [
        (route.mirrors, route.images_m)
        for vehicle in truth.vehicles
        for route in vehicle.routes[:MAX_IMAGES]
        if route.is_flat and np.count_nonzero(route.snr_db >= DETECTABLE_SNR_DB)
    ]
    for ring_m in _squares(truth.mirrors, true_routes, receiver_m, 1.2 * side_m):
        yield Lines(segments_of(ring_m), 1.2, name="true mirrors", colour=palette.INK)
    for vehicle in estimate.vehicles:
        colour = palette.AMBIGUOUS if vehicle.status == "ambiguous" else palette.ESTIMATE
        routes = [(each.route, each.points_m) for each in vehicle.virtual_images if each.route]
        for ring_m in _squares(vehicle.mirrors, routes, receiver_m, side_m):
            yield Lines(segments_of(ring_m), 2.2, name="estimated mirrors", colour=colour)
            halves = np.array([[0, 1, 2], [0, 2, 3]])
            yield Surface(ring_m, halves, lit=False, name="", colour=colour, opacity=0.25)
        for panel in vehicle.panels:
            yield from _panel(panel, side_m, colour)
        for edge in vehicle.edges:
            half_m = np.abs((edge.glints_m - edge.point_m) @ edge.direction).max() + side_m / 2
            ends_m = edge.point_m + np.outer([-half_m, half_m], edge.direction)
            ends_m += (
                0.02
                * side_m
                * (receiver_m - edge.point_m)
                / np.linalg.norm(receiver_m - edge.point_m)
            )
            yield Lines(ends_m[None], 4.0, name="estimated edges", colour=colour)


def outline_corners_m(outline: Outline) -> Floats:
    """(8, 3) round its foot from the front left, and then round its top."""
    ring = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    ring_m = (ring.real * outline.size_m[0] + 1j * ring.imag * outline.size_m[1]) / 2
    ring_m = np.tile(ring_m * np.exp(1j * np.radians(outline.heading_deg)), 2)
    heights_m = np.repeat([-0.5, 0.5], 4) * outline.size_m[2]
    return outline.centre_m + np.column_stack([ring_m.real, ring_m.imag, heights_m])


def _outline(outline: Outline, has_front: bool) -> Iterator[Lines]:
    corners_m = outline_corners_m(outline)
    pairs = [(k + level, (k + 1) % 4 + level) for k in range(4) for level in (0, 4)]
    edges_m = corners_m[np.array(pairs + [(k, k + 4) for k in range(4)])]
    yield Lines(edges_m, 1.2, name="estimated outline", colour=palette.ESTIMATE)
    if has_front:
        tip_m = corners_m[[4, 7]].mean(axis=0) + 0.15 * (corners_m[4] - corners_m[5])
        arrow_m = np.array([[corners_m[4], tip_m], [corners_m[7], tip_m]])
        yield Lines(arrow_m, 1.2, name="", colour=palette.ESTIMATE)


def _panel(panel: Panel, side_m: float, colour: str) -> Iterator[Item]:
    """A net over its glints, just in front of the surface."""
    spans_m = np.abs((panel.glints_m - panel.point_m) @ panel.axes.T).max(axis=0) + side_m / 4
    spans_m = np.minimum(spans_m, 0.7 / np.maximum(np.abs(panel.curvatures_per_m), 1e-3))
    steps = np.linspace(-1, 1, 7)
    places_m = np.dstack(np.meshgrid(steps, steps)) * spans_m
    heights_m = 0.02 * side_m - places_m**2 @ panel.curvatures_per_m / 2
    net_m = panel.point_m + places_m @ panel.axes + heights_m[..., None] * panel.normal
    lines_m = [segments_of(line) for line in (*net_m[::2], *net_m.swapaxes(0, 1)[::2])]
    yield Lines(np.vstack(lines_m), 1.8, name="estimated panels", colour=colour)


def draw_true_envelope(points_m: Floats) -> Iterator[Item]:
    """Stands for the body of a transmitter that has none."""
    vertices_m, faces = envelope(points_m)
    if len(faces):
        yield Lines(sharp_edges(vertices_m, faces), 0.9, name="true envelope", colour=palette.INK)


def _envelope(points_m: Floats, name: str, colour: str, opacity: float) -> Iterator[Surface]:
    vertices_m, faces = envelope(points_m)
    if len(faces):
        yield Surface(vertices_m, faces, name=name, colour=colour, opacity=opacity)


def _ambiguous(vehicle: Vehicle, dot_px: float) -> Iterator[Item | Label]:
    """No error colours, which would suggest an answer: ghosts, and the way that they may slide."""
    points_m, colour, reach_m = vehicle.points_m, palette.AMBIGUOUS, ghost_reach_m(vehicle)
    size_px = 0.7 * dot_size_px(len(points_m), dot_px)
    yield Dots(points_m, size_px, name="one of the answers that fit", colour=colour)
    if vehicle.clock_offset_s is not None:  # or else the points are bearings, and outline nothing
        yield from _envelope(points_m, "", colour, 0.2)
    for direction in vehicle.free_directions:
        arrow_m = double_arrow(points_m.mean(axis=0), direction, 1.2 * reach_m)
        yield Lines(arrow_m, 3.0, name="free direction", colour=colour)
        for step in _GHOST_STEPS:
            yield from _envelope(points_m + step * reach_m * direction, "", colour, 0.06)
    yield Label("ambiguous", above(points_m), colour)


def _squares(
    mirrors: Sequence[Mirror], routes: Iterable[Route], receiver_m: Floats, side_m: float
) -> Iterator[Floats]:
    for index, spot_m in _reflections(mirrors, routes, receiver_m):
        normal = mirrors[index].normal / np.linalg.norm(mirrors[index].normal)
        # Just in front of the surface, which would otherwise hide it.
        front = normal * np.sign(normal @ (receiver_m - spot_m))
        yield square(spot_m + 0.01 * side_m * front, normal, side_m)


def _reflections(
    mirrors: Sequence[Mirror], routes: Iterable[Route], receiver_m: Floats
) -> Iterable[tuple[int, Floats]]:
    """Where each mirror reflects on the shortest route that meets it, by unfolding the image."""
    spots_m: dict[int, Floats] = {}
    for route, points_m in sorted(routes, key=lambda each: len(each[0])):
        if len(points_m) == 0 or not all(0 <= index < len(mirrors) for index in route):
            continue
        eye_m, image_m = receiver_m, points_m.mean(axis=0)
        for index in reversed(route):
            mirror = mirrors[index]
            heights_m = np.abs(np.array([eye_m, image_m]) @ mirror.normal - mirror.offset_m)
            between_m = eye_m + (image_m - eye_m) * heights_m[0] / max(heights_m.sum(), 1e-12)
            eye_m, image_m = 0.5 * (between_m + mirror.reflect(between_m)), mirror.reflect(image_m)
            spots_m.setdefault(index, eye_m)
    return spots_m.items()
