"""Where imaging stops working: crowds, faint sources, grids, shadows, doors, edges and panels.

python -m benchmarks.imaging_limits [--seeds N] [--only WORD]
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

from compop.capture import Capture
from compop.imaging.image import form_image
from tests.support import signals
from tests.support.signals import C, Image, box, record

Case = tuple[list[Image], Capture]
Random = np.random.Generator
# All at about 10 m, so that they share their range cells.
PLACES = [((-4, 9, 0), 60), ((1, 11, 0), -20), ((6, 8, 0), 10), ((-8, 7, 0), 130)]
CAR_AT_M, CAR_SIZE_M = np.array([6.0, 11, 0]), (4.4, 1.8, 1.1)
UNLIKELY = 22.46  # χ² with six degrees of freedom passes this once in 1,000 times


def crowd(rng: Random, images: int, each: int, antennas: int = 200, snr_db: float = 10) -> Case:
    """Several images of equal strength at one range."""
    heard = [Image(box(rng, each, at, yaw_deg)) for at, yaw_deg in PLACES[:images]]
    return heard, record(rng, heard, signals.random_array(rng, antennas), snr_db=snr_db)


def on_grid(rng: Random) -> Case:
    """Three images at one range, on a 14 × 14 grid."""
    heard = crowd(rng, 3, 12)[0]
    return heard, record(rng, heard, signals.grid_array(14))


def each_at(rng: Random, heard: list[Image], source_snr_db: float) -> Case:
    """With about this energy in each source, over the whole capture."""
    count = sum(len(each.points_m) for each in heard)
    return heard, record(rng, heard, snr_db=source_snr_db - 10 * np.log10(200 * 256 / count))


def faint(rng: Random, source_snr_db: float) -> Case:
    """One image of 40 sources."""
    return each_at(rng, [Image(box(rng, 40, (1, 8, 0), 0, (3, 0.5, 1.5)))], source_snr_db)


def penumbra(rng: Random) -> Case:
    """A mirror whose Fresnel edge crosses the aperture for every source."""
    heard = [Image(box(rng, 50, (1, 10, 0), 70), pattern=signals.fringes((0, 0, 1), -0.05))]
    return heard, record(rng, heard)


def doors(rng: Random) -> Case:
    """A car heard off three doors."""
    points_m = box(rng, 12, CAR_AT_M, rng.uniform(0, 180), CAR_SIZE_M)
    routes = [
        signals.door(at_m, CAR_AT_M, (rng.uniform(10, 20), rng.uniform(2.5, 4)))
        for at_m in [(-4, 5, 0), (-2, 12, 0), (1, 17, 0)]
    ]
    heard = [Image(points_m, route=route) for route in routes]
    return heard, record(rng, heard)


def edges(rng: Random, source_snr_db: float) -> Case:
    """A car heard only round an upright edge and a slanted one."""
    points_m = box(rng, 12, CAR_AT_M, rng.uniform(0, 180), CAR_SIZE_M)
    routes = (
        signals.edge(np.array([-1.0, 5, 0])),
        signals.edge(np.array([2.0, 4, 1]), (1, 0.5, 0.2)),
    )
    return each_at(rng, [Image(points_m, route=route) for route in routes], source_snr_db)


def panels(rng: Random, start_hz: float, band_hz: float, range_m: float) -> Case:
    """Four antennas and their images in the road, at four panels across a bumper."""
    points_m = box(rng, 4, (rng.uniform(-5, 5), range_m, 0.4), rng.uniform(0, 180), CAR_SIZE_M, 1)
    heard = [Image(points_m), Image(points_m * [1, 1, -1] - [0, 0, 1.2], gain_db=-2)]
    radio = {"snr_db": 20, "start_hz": start_hz, "step_hz": band_hz / 256}
    return heard, record(rng, heard, signals.panel_array(C / start_hz / 2), **radio)


CASES: dict[str, Callable[[Random], Case]] = {
    "3 × 200 sources at one range": partial(crowd, images=3, each=200),
    "4 × 200": partial(crowd, images=4, each=200),
    "3 × 40, on 64 antennas": partial(crowd, images=3, each=40, antennas=64),
    "3 × 3, on 16 antennas": partial(crowd, images=3, each=3, antennas=16),
    "3 × 12, on a 14 × 14 grid": on_grid,
    "40 sources of 17 dB each": partial(faint, source_snr_db=17),
    "40 sources of 15 dB each": partial(faint, source_snr_db=15),
    "50 sources on a mirror's edge": penumbra,
    "3 × 12 off doors": doors,
    "2 × 12 round edges, 20 dB each": partial(edges, source_snr_db=20),
    "panels, 77 GHz with 4 GHz, 60 m": partial(panels, start_hz=77e9, band_hz=4e9, range_m=60),
    "panels, 77 GHz with 1 GHz, 40 m": partial(panels, start_hz=77e9, band_hz=1e9, range_m=40),
    "panels, 28 GHz with 400 MHz, 30 m": partial(panels, start_hz=28e9, band_hz=4e8, range_m=30),
}


def measure(images: list[Image], capture: Capture) -> list[float]:
    """The shares of paths found, of sources left over, and of errors beyond their covariance."""
    image, count = form_image(capture), sum(len(each.points_m) for each in images)
    missed, false = signals.tally(image, images)
    _, cells, errors = signals.compare(image, images)
    unlikely = np.sum((signals.chi_squares(image, errors) > UNLIKELY) & (cells < 1))
    return [1 - missed / count, false / count, unlikely / count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="the rows whose names hold this")
    options = parser.parse_args()
    print("| Capture | Found | False | Overconfident |\n|---|---|---|---|")
    for name, make in CASES.items():
        if options.only in name:
            rows = [measure(*make(np.random.default_rng(100 + n))) for n in range(options.seeds)]
            shares = " | ".join(f"{each:.1%}" for each in np.mean(rows, axis=0))
            print(f"| {name} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
