"""The rough surface's cross-section, and the link budgets beside the tracer (III-D and IV-C)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from compop import analysis
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.experiments import curves
from raysim.experiments.curves import where
from raysim.experiments.outcome import Findings, Row
from raysim.render import palette
from raysim.scene.load import load_scene
from raysim.scene.model import Radio
from raysim.tracing.trace import trace

_CENTRE_HZ = Radio().centre_hz
_PLATE_M, _WALL_M = 0.03, 3.0
_TO_REFLECTOR_M = 4.0
_SLOPE_COLOURS = {0.02: curves.BLUE, 0.1: curves.GREEN, 0.3: curves.ORANGE}
_LINK_COLOURS = {
    "COMPOP, direct": curves.GREEN,
    "radar, direct": curves.BLUE,
    "COMPOP, by a 3 m wall": curves.GREEN,
    "COMPOP, by a 3 cm plate": curves.ORANGE,
    "radar, by a 3 cm plate": curves.BLUE,
}
_WALL_AS_PUBLISHED = "the wall by the paper's budget"

Point = tuple[float, float]


def run(quick: bool, _seed: int) -> Findings:
    """Evaluate the formulas, and trace the links that they describe. Nothing here is random."""
    rows: list[Row] = [
        {"panel": "a", "slope_variance": variance, "as_published": published}
        | {"incidence_deg": angle_deg, "cross_section": float(section)}
        for variance in _SLOPE_COLOURS
        for published in (True, False)
        for angle_deg in range(81)
        for section in [
            analysis.rough_surface_cross_section(
                np.radians(angle_deg), variance, as_published=published
            )
        ]
    ]
    ranges_m = [2.0, 8.0, 32.0] if quick else [2.0, 4.0, 8.0, 16.0, 32.0]
    for range_m in ranges_m:
        for name, (formula, traced) in _budgets(range_m).items():
            row = {"panel": "b" if "direct" in name else "c", "series": name, "range_m": range_m}
            row["formula_db"] = 10 * np.log10(formula)
            rows.append(row if traced is None else row | {"traced_db": 10 * np.log10(traced)})

    def draw(figure: Figure) -> None:
        sections, direct, reflected = figure.subplots(1, 3)
        for variance, colour in _SLOPE_COLOURS.items():
            for published, dashes in ((True, "-"), (False, "--")):
                own = where(rows, slope_variance=variance, as_published=published)
                levels_db = 10 * np.log10([max(row["cross_section"], 1e-9) for row in own])
                name = f"s² = {variance}" if published else None
                sections.plot(
                    [r["incidence_deg"] for r in own], levels_db, dashes, color=colour, label=name
                )
        curves.label(sections, "(a) Cross-section", "Incidence (degrees)", "Per unit area (dB)")
        sections.set(xlim=(0, 80), ylim=(-40, 18))
        for name in [*_LINK_COLOURS, _WALL_AS_PUBLISHED]:
            own, axes = where(rows, series=name), direct if "direct" in name else reflected
            colour = _LINK_COLOURS.get(name, palette.BLOCKED)
            axes.plot(ranges_m, [row["formula_db"] for row in own], color=colour, label=name)
            axes.plot(ranges_m, [row.get("traced_db", np.nan) for row in own], "o", color=colour)
        gain = "Received over sent power (dB)"
        curves.label(direct, "(b) Direct budgets", "Range (m)", gain, "x")
        curves.label(reflected, "(c) Reflected budgets", "From reflector to target (m)", gain, "x")
        for axes in (direct, reflected):
            curves.tick_at(axes, ranges_m)
        for axes in (sections, direct, reflected):
            curves.legend_below(axes)

    caption = (
        "(a) The paper's formula, solid; dashed, with the usual 2s² in the exponent. (b), (c) "
        "Lines are the budgets, and dots are fed by the ray tracer's physical model at 58.5 GHz. "
        "The radar's target is a 3 cm metal plate, and each reflector stands 4 m from the "
        "receiver at 45°; a plate's cross-section is 4π(A cos Θ / λ)². The paper's reflected "
        "budget, in 1/(R₁R₂)², holds for the plate. A wall gives 1/(R₁ + R₂)² instead, which no "
        "fixed cross-section matches: the red line takes the one that fits at 4 m."
    )
    return Findings("Cross-section and link budgets", caption, rows, draw, height_in=6.2)


def _budgets(range_m: float) -> dict[str, tuple[Any, float | None]]:
    """Each link's gain by formula and by tracing. The receiver is at the origin."""
    hz, near_m = _CENTRE_HZ, _TO_REFLECTOR_M
    plate_m2 = 4 * np.pi * (_PLATE_M**2 * hz / SPEED_OF_LIGHT_M_S) ** 2
    fitted_m2 = np.pi * near_m**2
    ahead, aside, radar = (range_m, 0.0), (near_m, range_m), (0.0, 1e-3)
    plate, wall = (_panel((near_m, 0.0), 45, size_m) for size_m in (_PLATE_M, _WALL_M))
    budgets = [
        (analysis.compop_direct_gain(hz, range_m), _traced(ahead, [], 0)),
        (
            analysis.radar_direct_gain(hz, range_m, plate_m2),
            _traced(radar, [_panel(ahead, 90, _PLATE_M)], 1),
        ),
        (analysis.compop_direct_gain(hz, near_m + range_m), _traced(aside, [wall], 1)),
        (
            analysis.compop_reflected_gain(hz, near_m, range_m, plate_m2 / 2),
            _traced(aside, [plate], 1),
        ),
        (
            analysis.radar_reflected_gain(hz, near_m, range_m, plate_m2 / 2, plate_m2),
            _traced(radar, [plate, _panel(aside, 0, _PLATE_M)], 3),
        ),
        (analysis.compop_reflected_gain(hz, near_m, range_m, fitted_m2), None),
    ]
    return dict(zip([*_LINK_COLOURS, _WALL_AS_PUBLISHED], budgets, strict=True))


def _panel(centre_m: Point, yaw_deg: float, size_m: float) -> dict[str, Any]:
    return {
        "name": f"panel at {yaw_deg}",
        "shape": "wall",
        "size_m": [size_m, size_m],
        "position_m": [*centre_m, -size_m / 2],
        "yaw_deg": yaw_deg,
        "material": "metal",
    }


def _traced(source_m: Point, panels: list[dict[str, Any]], bounces: int) -> float:
    """The power that arrives after just so many bounces."""
    scene = {
        "propagation": {"model": "physical", "max_bounces": bounces},
        "object": panels,
        "transmitter": [{"name": "source", "antennas": [[*source_m, 0.0]]}],
        "receiver": {"antennas": [[0.0, 0.0, 0.0]]},
    }
    paths = trace(load_scene(scene))
    return float(np.sum(np.abs(paths.gain[paths.bounces == bounces]) ** 2))
