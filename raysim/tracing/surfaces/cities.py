"""What counts as a city, whose walls are too many to be treated as a street's are."""

import numpy as np

from raysim.arrays import Bools
from raysim.geometry.surfaces import Surfaces

CITY_WALLS, WALL_M2 = 2000, 4.0


def is_city(surfaces: Surfaces, counted: Bools | bool = True) -> bool:
    """Whether the (T,) `counted` triangles make more than so many facets of that area."""
    areas_m2 = np.bincount(surfaces.facets.facet_of, surfaces.areas_m2 * counted)
    return int(np.count_nonzero(areas_m2 >= WALL_M2)) > CITY_WALLS
