"""From latitude and longitude to the scene's metres: x east and y north of an origin."""

from typing import Any

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError

# Here the projection's scale is off by 0.01%, and flat ground 800 m above the earth.
MAX_REACH_M = 100e3


class Geography:
    """A scene's transverse Mercator projection of WGS 84, true to scale at its origin.

    Unless the origin is given, the first file that is projected sets it at its middle.
    """

    def __init__(self, origin_deg: tuple[float, float] | None = None) -> None:
        self.origin_deg = origin_deg  # latitude and longitude

    def to_metres(self, longitudes_deg: Floats, latitudes_deg: Floats) -> Floats:
        """(N, 2)"""
        from pyproj import Proj

        if not ((np.abs(latitudes_deg) <= 90) & (np.abs(longitudes_deg) <= 360)).all():
            raise InputError("its coordinates are no longitudes and latitudes, in that order.")
        if self.origin_deg is None:
            east_deg = longitudes_deg[0] + (longitudes_deg - longitudes_deg[0] + 180) % 360 - 180
            self.origin_deg = _middle(latitudes_deg), (_middle(east_deg) + 180) % 360 - 180
        latitude, longitude = self.origin_deg
        projection = Proj(proj="tmerc", lat_0=latitude, lon_0=longitude, ellps="WGS84")
        points_m = np.column_stack(projection(longitudes_deg, latitudes_deg))
        if not (np.abs(points_m) <= MAX_REACH_M).all():
            raise InputError(
                f"it reaches more than {MAX_REACH_M / 1e3:g} km from the origin, at latitude "
                f"{latitude:.5f} and longitude {longitude:.5f}, which is the limit. Check "
                "[origin], and that its coordinates are longitudes and latitudes."
            )
        return points_m


def to_degrees(points: Floats, crs: Any) -> tuple[Floats, Floats]:
    """Longitudes and latitudes of (N, 2) eastings and northings in a named coordinate system."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(CRS.from_user_input(crs), "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(
            f'the coordinate system "{str(crs)[:80]}" is not known. Name one as "EPSG:25832".'
        ) from None
    longitudes_deg, latitudes_deg = transformer.transform(*points.T)
    return longitudes_deg, latitudes_deg


def _middle(values: Floats) -> float:
    return float(values.min() + values.max()) / 2
