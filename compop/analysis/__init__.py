"""What a COMPOP link can do at best: resolution, link budgets and Cramér-Rao bounds."""

from compop.analysis.bounds import Bound, cramer_rao_bound
from compop.analysis.link_budget import (
    compop_direct_gain,
    compop_reflected_gain,
    radar_direct_gain,
    radar_reflected_gain,
    rough_surface_cross_section,
)
from compop.analysis.resolution import (
    azimuth_resolution_m,
    max_antenna_spacing_m,
    max_range_m,
    max_step_hz,
    range_resolution_m,
)

__all__ = [
    "Bound",
    "azimuth_resolution_m",
    "compop_direct_gain",
    "compop_reflected_gain",
    "cramer_rao_bound",
    "max_antenna_spacing_m",
    "max_range_m",
    "max_step_hz",
    "radar_direct_gain",
    "radar_reflected_gain",
    "range_resolution_m",
    "rough_surface_cross_section",
]
