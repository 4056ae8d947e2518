"""Draw a car and a pedestrian in a radar's range-Doppler map, and detect them.

python examples/range_doppler.py [PICTURE]
"""

import sys

import numpy as np

import raysim

cube, truth = raysim.simulate(raysim.load_scene("radar"))
figure = raysim.plot(cube, "range-doppler")
found = raysim.baselines.cfar.detect(cube)

echoes = truth.echoes
for index, name in enumerate(echoes.object_names):
    power = 10 ** (echoes.snr_db / 10) * (echoes.objects == index)
    range_m, rate_m_s, _ = np.average(echoes.values, axis=0, weights=power)
    near = np.hypot(found.ranges_m - range_m, found.range_rates_m_s - rate_m_s) < 1
    figure.axes[0].text(range_m - 1, rate_m_s + 2, name, color="white", ha="right")
    print(f"{name} at {range_m:.1f} m, {rate_m_s:+.1f} m/s:", "found" if near.any() else "missed")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "range-doppler.png")
