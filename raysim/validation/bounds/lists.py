"""The information in a list of paths: a delay and four angles each, with independent errors."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from compop.analysis.information import Entries
from compop.analysis.surfaces import unfold
from compop.estimate import Mirror
from raysim.arrays import Floats
from raysim.channel.waveforms import cells, path_list
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.validation.bounds.unknowns import Route, Unknowns

_PER_PATH = 5


def list_information(
    unknowns: Unknowns, routes: Sequence[Route], frequencies_hz: Floats
) -> csr_array:
    """Its root. A single turn off anything but a plane has a bounce point of its own."""
    truth, entries, count = unknowns.truth, Entries(), 0
    rx_m = truth.rx_positions_m[cells.central_row(truth.rx_positions_m)]
    rx_aperture_m = cells.aperture_m(truth.rx_positions_m)
    for index, (owner, route) in enumerate(routes):
        vehicle = truth.vehicles[owner]
        points_m = vehicle.points_m[route.antennas]
        if route.is_flat:
            planes = [truth.mirrors[each] for each in route.mirrors]
            columns = [unknowns.mirrors[each] for each in route.mirrors]
        else:  # an unknown point of bounce is as free as an unknown plane through it
            planes, columns = [_bisector(points_m[0], route.images_m[0])], [unknowns.bounces[index]]
        images_m, by_point, by_planes = unfold(points_m, planes, unknowns.pivot_m)
        rx_image_m, _, rx_by_planes = unfold(rx_m[None], planes[::-1], unknowns.pivot_m)
        arrivals, by_arrival = _bearings(images_m - rx_m)
        departures, by_departure = _bearings(rx_image_m - points_m)

        assert vehicle.apertures_m is not None
        link = path_list.Link(frequencies_hz, rx_aperture_m, vehicle.apertures_m[route.antennas])
        weights = 1 / path_list.deviations(arrivals, departures, 10 ** (route.snr_db / 10), link)
        weights[:, 0] /= SPEED_OF_LIGHT_M_S
        by_image = weights[:, :3, None] * np.hstack([arrivals[:, None], by_arrival])
        by_rx_image = weights[:, 3:, None] * by_departure

        rows = _PER_PATH * (count + np.arange(len(points_m)))[:, None] + np.arange(_PER_PATH)
        own = unknowns.points[unknowns.points_of(owner)[route.antennas]]
        entries.add(rows, own, np.hstack([by_image @ by_point, -by_rx_image]))
        for column, there, back in zip(columns, by_planes, rx_by_planes[::-1], strict=True):
            entries.add(rows, column, np.hstack([by_image @ there, by_rx_image @ back]))
        entries.add(rows[:, :1], unknowns.clocks[owner], -weights[:, :1, None])
        entries.add(rows[:, 3:4], unknowns.headings[owner], -weights[:, 3:4, None])
        count += len(points_m)
    return entries.matrix(_PER_PATH * count, unknowns.count)


def _bisector(point_m: Floats, image_m: Floats) -> Mirror:
    normal = cells.unit_vectors(*cells.angles_rad(point_m - image_m))
    return Mirror(normal, float(normal @ (point_m + image_m) / 2))


def _bearings(vectors_m: Floats) -> tuple[Floats, Floats]:
    """Directions (n, 3), and the derivatives (n, 2, 3) of azimuth and elevation."""
    lengths_m = np.linalg.norm(vectors_m, axis=1)
    directions = vectors_m / lengths_m[:, None]
    across = cells.tangents(directions).mT
    squares = np.maximum(np.sum(across**2, axis=2, keepdims=True), np.finfo(float).eps)
    return directions, across / (squares * lengths_m[:, None, None])
