"""How often white noise gives a source. A vehicle needs one, so it can be no more frequent.

python -m benchmarks.false_alarms [--captures N]
"""

import argparse
from dataclasses import replace

import numpy as np

from compop.imaging.detection import FALSE_ALARMS
from compop.imaging.image import form_image
from tests.support import signals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--captures", type=int, default=1000)
    captures, rng = parser.parse_args().captures, np.random.default_rng(0)
    silent, alarms = signals.record(rng, [], snr_db=None), 0
    for _ in range(captures):
        noise = rng.normal(size=(*silent.samples.shape, 2)) @ [1, 1j]
        image = form_image(replace(silent, samples=noise))
        alarms += bool(len(image.sources) or image.fault)
    print(f"{alarms} of {captures} captures gave a source; the threshold allows {FALSE_ALARMS:g}")


if __name__ == "__main__":
    main()
