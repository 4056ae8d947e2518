"""How error and status change as the mirrors become curved, rough or lossy.

A hidden target is heard in three metal panels, 4 m × 3 m, with the default physics. The noise is
that of 10 dB with perfect panels, and stays so as the signal fades.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

import raysim
from benchmarks.estimator_cases import SCREEN, THREE, Table, specular, tables
from benchmarks.estimator_trials import millimetres, print_head, print_row, statuses, trials

SNR_DB = 10.0
SIZE_M = (4.0, 3.0)
FLAT = [panel | {"size_m": list(SIZE_M)} for panel in (*THREE[1:], specular(2, -3))]


def curved(panel: Table, along_m: float, up_m: float) -> Table:
    """The panel, convex toward the street, with these radii along it and up it."""
    x_m, z_m = np.meshgrid(np.linspace(-0.5, 0.5, 17) * SIZE_M[0], np.linspace(0, SIZE_M[1], 13))
    x_m, z_m = x_m.ravel(), z_m.ravel()
    # `specular` turns a panel's −y side to the street. Its crest is at the antennas' height.
    rise_m = z_m - 0.9
    vertices_m = np.column_stack([x_m, x_m**2 / along_m / 2 + rise_m**2 / up_m / 2, z_m])
    normals = np.column_stack([x_m / along_m, -np.ones(len(x_m)), rise_m / up_m])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    corners = (17 * np.arange(12)[:, None] + np.arange(16)).reshape(-1, 1, 1)
    faces = (corners + np.array([[0, 1, 18], [0, 18, 17]])).reshape(-1, 3)
    mesh = replace(raysim.Mesh.from_arrays(vertices_m, faces), corner_normals=normals[faces])
    return {key: panel[key] for key in panel.keys() - {"shape", "size_m"}} | {"mesh": mesh}


RADII_M = [1e4, 3e3, 1e3, 300, 100, 30, 10, 3]
Change = Callable[[Table, float], Table]
CHANGES: dict[str, tuple[Change, list[float]]] = {
    "radius both ways (m)": (lambda panel, radius_m: curved(panel, radius_m, radius_m), RADII_M),
    "radius up the panel (m)": (lambda panel, radius_m: curved(panel, np.inf, radius_m), RADII_M),
    "roughness (mm)": (
        lambda panel, mm: panel | {"roughness_m": mm / 1e3},
        [0.2, 0.5, 0.8, 1, 1.5],
    ),
    "loss (dB)": (lambda panel, _: panel, [0, 5, 10, 15, 20, 25]),
}
# Which panels are changed, and which stay perfect.
GROUPS = {
    "all three": (FLAT[:3], []),
    "one of three": (FLAT[:1], FLAT[1:3]),
    "one of four": (FLAT[:1], FLAT[1:]),
}


def traced(
    changed: list[Table], perfect: list[Table], loss_db: float
) -> tuple[Table, raysim.Paths]:
    """The changed panels come first among the objects."""
    scene = tables(*changed, *perfect, SCREEN, propagation={"max_bounces": 1})
    paths = raysim.trace(raysim.load_scene(scene))
    lossy = np.zeros(len(paths), bool)
    lossy[paths.bounces == 1] = paths.hit_objects < len(changed)
    factors = np.where(lossy, 10 ** (-loss_db / 20), 1.0)
    return scene, replace(
        paths, gain=paths.gain * factors, band_terms=paths.band_terms * factors[:, None]
    )


@cache
def perfect_energy(group: str) -> float:
    """Of all paths, with no panel changed."""
    return float(np.sum(np.abs(traced(*GROUPS[group], 0.0)[1].gain) ** 2))


def outcome(name: str, level: float, group: str, seeds: int) -> str:
    """The statuses, and the median Hausdorff distance and stated deviation of those located."""
    changed, perfect = GROUPS[group]
    panels = [CHANGES[name][0](panel, level) for panel in changed]
    scene, paths = traced(panels, perfect, level if name.startswith("loss") else 0.0)
    fading = np.sum(np.abs(paths.gain) ** 2) / perfect_energy(group)
    snr_db = SNR_DB + 10 * float(np.log10(fading))
    results = trials(raysim.load_scene(scene, {"radio.snr_db": snr_db}), seeds, paths)
    cell = statuses(results)
    if scores := [each.score for each in results if each.score.status == "located"]:
        hausdorff_m = np.median([each.hausdorff_m for each in scores])
        stated_m = np.median([each.position_std_m for each in scores])
        cell += f": {millimetres(hausdorff_m)} ({millimetres(stated_m)})"
    wrong = sum(each.has_wrong_point for each in results)
    return cell + (f", **{wrong} wrong**" if wrong else "")


def main() -> None:
    """Print one table for each kind of change."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the tables' names")
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    options = parser.parse_args()
    for name, (_, levels) in CHANGES.items():
        if any(part in name for part in options.only):
            print_head(name[0].upper() + name[1:], *options.groups)
            for level in levels:
                cells = [outcome(name, level, group, options.seeds) for group in options.groups]
                print_row([f"{level:g}", *cells])


if __name__ == "__main__":
    main()
