"""A hidden car, traced off curved panels and round edges, beside its Cramér-Rao bound.

The bound takes each panel as unknown to the third order, and each edge as any straight line. It
counts the single turns at the surfaces that are listed here, with the traced strength of each.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import compop
import raysim
from benchmarks.estimator_cases import SCREEN, TARGET_M, Table, specular, tables, target
from benchmarks.estimator_surfaces import FLAT, RADII_M, curved
from benchmarks.estimator_trials import millimetres, print_head, print_row, trial
from compop.analysis import cramer_rao_bound
from compop.geometry.isometry import UP, turn_about_z

EDGE_PHYSICS = {
    "propagation": {"max_bounces": 1, "diffraction": True},
}


class Case(NamedTuple):
    """A scene's tables, and the surfaces by which its car is heard."""

    scene: Table
    mirrors: list[compop.Mirror]
    panels: list[compop.Panel]
    edges: list[compop.Edge]
    layout_known: bool = False


def _axes(wall: Table) -> np.ndarray:
    """Along it, up it, and toward the street."""
    along, back, _ = turn_about_z(np.radians(wall["yaw_deg"])).T
    return np.array([along, UP, -back])


def _edge(x_m: float, y_m: float) -> compop.Edge:
    return compop.Edge(np.array([x_m, y_m, 1.0]), UP, np.empty((0, 3)))


def three_panels(radius_m: float) -> Case:
    """Those of `estimator_surfaces`, curved both ways."""
    meshes = [curved(each, radius_m, radius_m) for each in FLAT[:3]]
    bends, none = np.full(2, 1 / radius_m), np.empty((0, 3))
    panels = [
        compop.Panel(each["position_m"] + 0.9 * UP, _axes(each)[2], _axes(each)[:2], bends, none)
        for each in FLAT[:3]
    ]
    return Case(tables(*meshes, SCREEN, propagation={"max_bounces": 1}), [], panels, [])


def facade() -> Case:
    """Behind a building's corner, with one facade opposite."""
    wall, building = specular(6, 6, 12.0), {"shape": "box", "material": "concrete", "yaw_deg": 45}
    # Its corner at (5, 1.3) points into the street.
    building |= {"size_m": [4.0, 4.0, 12.0], "position_m": [5.0, 1.3 - 8**0.5, 0.0]}
    mirror = compop.Mirror(_axes(wall)[2], float(_axes(wall)[2] @ wall["position_m"]))
    scene = tables(wall, building, transmitter=[target(count=12)], **EDGE_PHYSICS)
    return Case(scene | {"radio": {"snr_db": 25.0}}, [mirror], [], [_edge(5, 1.3)])


def truck(snr_db: float, access: str = "shared", layout_known: bool = False) -> Case:
    """Behind a truck's box, which stands askew, with nothing to mirror it.

    Four antennas share each of two heights. The bound takes their waves round the two edges as
    paired, which only labels or the layout can do.
    """
    size_m, centre_m, yaw_deg = np.array([3.0, 2.5, 3.4]), np.array([5.0, 0.25, 0.0]), 45.0
    box = {"shape": "box", "size_m": [*size_m], "position_m": [*centre_m], "yaw_deg": yaw_deg}
    corner_m = turn_about_z(np.radians(yaw_deg)) @ (size_m * [0.5, 0.5, 0])
    scene = tables(box | {"material": "metal"}, transmitter=[target(count=12)], **EDGE_PHYSICS)
    scene["radio"] = {"snr_db": snr_db, "access": access}
    edges = [_edge(*(centre_m + each)[:2]) for each in (corner_m, -corner_m)]
    return Case(scene, [], [], edges, layout_known)


CASES: dict[str, Callable[[], Case]] = {
    **{f"three panels of {each:g} m": partial(three_panels, each) for each in RADII_M},
    "one facade and a corner": facade,
    **{f"a truck's edges at {each} dB": partial(truck, each) for each in (-10, 5, 25)},
    **{
        f"the same at {each} dB, with the layout": partial(truck, each, layout_known=True)
        for each in (-10, 5)
    },
    **{
        f"the same at {each} dB, orthogonal": partial(truck, each, "orthogonal")
        for each in (-10, 5)
    },
}


def bound_m(case: Case, truth: raysim.Truth, frequencies_hz: np.ndarray) -> tuple[float, float]:
    """The RMS bound, and the median strength in dB of the faintest surface's waves."""
    (true,), centre_m = truth.vehicles, truth.rx_positions_m.mean(axis=0)
    points_m = [e.reflect(np.array(TARGET_M)) for e in case.mirrors]
    points_m += [each.point_m for each in (*case.panels, *case.edges)]
    ways = np.array(points_m) - centre_m
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    snr_db = np.full((len(ways), len(true.points_m)), -np.inf)
    for route in true.routes:  # each is the surface's that lies nearest to its direction
        row = np.argmax(ways @ (route.images_m.mean(axis=0) - centre_m))
        snr_db[row, route.antennas] = np.maximum(snr_db[row, route.antennas], route.snr_db)
    given = true.points_m, truth.rx_positions_m, frequencies_hz, snr_db
    bound = cramer_rao_bound(*given, mirrors=case.mirrors, panels=case.panels, edges=case.edges)
    return bound.position_std_m, float(np.median(snr_db, axis=1).min())


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the cases' names")
    options = parser.parse_args()
    print_head("Case", "Status", "RMS error (mm)", "Hausdorff", "Stated", "Bound", "Faintest (dB)")
    for name, make in CASES.items():
        if any(part in name for part in options.only):
            case = make()
            scene = raysim.load_scene(case.scene)
            layout_m = scene.transmitters[0].antennas.positions_m - TARGET_M
            known = {"antenna_layout_m": layout_m} if case.layout_known else {}
            _, truth, score, frequencies_hz = trial(scene, options.seed, **known)
            least_m, faintest_db = bound_m(case, truth, frequencies_hz)
            lengths_m = score.rms_error_m, score.hausdorff_m, score.position_std_m, least_m
            cells = [millimetres(np.nan if each is None else each) for each in lengths_m]
            print_row([name, score.status, *cells, f"{faintest_db:.0f}"])


if __name__ == "__main__":
    main()
