"""The path table as one flat pandas frame."""

from typing import TYPE_CHECKING, Any

import numpy as np

from raysim.arrays import Ints

if TYPE_CHECKING:
    from pandas import DataFrame

    from raysim.tracing.paths import Paths

_ANGLES = ("departure_azimuth", "departure_elevation", "arrival_azimuth", "arrival_elevation")


def path_frame(paths: "Paths") -> "DataFrame":
    """One row a path. Turn n, from 1, has columns `hit_n_...`, empty where a path has fewer."""
    import pandas as pd

    def named(codes: Ints, names: tuple[str, ...]) -> Any:
        return pd.Categorical.from_codes(codes, list(names))

    with np.errstate(divide="ignore"):
        gain_db = 20 * np.log10(np.abs(paths.gain))
    columns = {
        "transmitter": named(paths.tx_devices[paths.tx], paths.transmitter_names),
        "receiver": named(paths.rx_devices[paths.rx], paths.receiver_names),
        **{
            key: getattr(paths, key)
            for key in ("tx", "rx", "bounces", "passages", "delay_s", "gain")
        },
        "gain_db": gain_db,
        **{f"{key}_rad": getattr(paths, f"{key}_rad") for key in _ANGLES},
        "doppler_hz": paths.doppler_hz,
        **{f"band_term_{n + 1}": terms for n, terms in enumerate(paths.band_terms.T)},
    }
    for turn in range(paths.bounces.max(initial=0)):
        has = paths.bounces > turn
        hits, name = np.where(has, paths.hit_starts[:-1] + turn, 0), f"hit_{turn + 1}"
        columns[f"{name}_kind"] = named(np.where(has, paths.hit_kinds[hits], -1), paths.KINDS)
        objects = np.where(has, paths.hit_objects[hits], -1)
        columns[f"{name}_object"] = named(objects, paths.object_names)
        for axis, values_m in zip("xyz", paths.hit_points_m[hits].T, strict=True):
            columns[f"{name}_{axis}_m"] = np.where(has, values_m, np.nan)
    return pd.DataFrame(columns)
