"""Where imaging stops working: crowded ranges, faint sources, grids, edges, and noise alone.

python -m benchmarks.imaging_limits [--seeds N]
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

from compop.capture import Capture
from compop.imaging.image import form_image
from tests.support import signals
from tests.support.signals import Image, box, record

Case = tuple[list[Image], Capture]
# All at about 10 m, so that they share their range cells.
PLACES = [((-4, 9, 0), 60), ((1, 11, 0), -20), ((6, 8, 0), 10), ((-8, 7, 0), 130), ((3, 9, 0), 40)]


def crowd(
    rng: np.random.Generator, images: int, each: int, antennas: int = 200, snr_db: float = 10
) -> Case:
    """Several images of equal strength at one range."""
    heard = [Image(box(rng, each, at, yaw_deg)) for at, yaw_deg in PLACES[:images]]
    return heard, record(rng, heard, signals.random_array(rng, antennas), snr_db=snr_db)


def on_grid(rng: np.random.Generator, each: int) -> Case:
    """Three images at one range, on a 14 × 14 grid."""
    heard = crowd(rng, 3, each)[0]
    return heard, record(rng, heard, signals.grid_array(14))


def faint(rng: np.random.Generator, source_snr_db: float) -> Case:
    """One image of 40 sources, each with about this energy over the whole capture."""
    heard = [Image(box(rng, 40, (1, 8, 0), 0, (3, 0.5, 1.5)))]
    return heard, record(rng, heard, snr_db=source_snr_db - 10 * np.log10(200 * 256 / 40))


def edge(rng: np.random.Generator, snr_db: float) -> Case:
    """A mirror whose Fresnel edge crosses the aperture for every source."""
    heard = [Image(box(rng, 50, (1, 10, 0), 70), pattern=signals.fringes((0, 0, 1), -0.05))]
    return heard, record(rng, heard, snr_db=snr_db)


CASES: dict[str, Callable[[np.random.Generator], Case]] = {
    "3 × 200 sources at one range": partial(crowd, images=3, each=200),
    "the same at 0 dB": partial(crowd, images=3, each=200, snr_db=0),
    "4 × 200": partial(crowd, images=4, each=200),
    "5 × 200": partial(crowd, images=5, each=200),
    "3 × 40, on 64 antennas": partial(crowd, images=3, each=40, antennas=64),
    "3 × 3, on 16 antennas": partial(crowd, images=3, each=3, antennas=16),
    "3 × 12, on a 14 × 14 grid": partial(on_grid, each=12),
    "3 × 64, on that grid": partial(on_grid, each=64),
    "40 sources of 17 dB each": partial(faint, source_snr_db=17),
    "40 sources of 15 dB each": partial(faint, source_snr_db=15),
    "50 sources on a mirror's edge": partial(edge, snr_db=10),
    "the same at 30 dB": partial(edge, snr_db=30),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(100, 100 + parser.parse_args().seeds)
    print("| Capture | Found | False | Unexplained |\n|---|---|---|---|")
    for name, make in CASES.items():
        rows = []
        for seed in seeds:
            images, capture = make(np.random.default_rng(seed))
            sources, count = form_image(capture), sum(len(each.points_m) for each in images)
            missed, false = signals.tally(sources, images)
            rows.append([1 - missed / count, false / count, sources.unexplained])
        found, false_share, unexplained = np.mean(rows, axis=0)
        print(f"| {name} | {found:.1%} | {false_share:.1%} | {unexplained:.0%} |", flush=True)
    quiet = [record(np.random.default_rng(seed), []) for seed in range(20 * len(seeds))]
    print(
        f"\n{sum(len(form_image(each).sources) for each in quiet)} sources in {len(quiet)} of noise"
    )


if __name__ == "__main__":
    main()
