"""The paper's worked example, from its topology to the target's envelope (Section V-A)."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from scipy.spatial import ConvexHull

import compop
from compop.published.chain import assemble
from raysim.arrays import Floats
from raysim.experiments import trials
from raysim.experiments.curves import BOUND, DEFAULT, FAVOURED, LOOKS, PUBLISHED, label
from raysim.experiments.ideal import MIRRORS, IdealLink
from raysim.experiments.outcome import Findings, Row
from raysim.render import palette
from raysim.scene.load import load_scene
from raysim.scene.model import Scene
from raysim.simulation.simulate import simulate
from raysim.validation.bound import position_bound_m
from raysim.validation.score import reflection_point_m

_TRUE = "true antennas"


def run(quick: bool, seed: int) -> Findings:
    """Locate the target of the shipped scene `paper` in three ways."""
    scene = load_scene("paper", {"transmitter.target.antennas.count": 40 if quick else 200})
    capture, truth = simulate(scene, seed)
    link = IdealLink(truth.points_m, MIRRORS[:3])
    seen = trials.observe_separated(link, np.random.default_rng(seed))
    estimates = {
        PUBLISHED: compop.locate(capture, method="published"),
        FAVOURED: assemble(seen, capture.step_hz),
        DEFAULT: compop.locate(capture),
    }
    scores = {name: trials.scored(name, each, truth.points_m) for name, each in estimates.items()}
    bound_m = position_bound_m(truth, capture.frequencies_hz, shared_phase=True)
    clouds_m = {_TRUE: truth.points_m} | {name: each.points_m for name, each in estimates.items()}
    failed = scores[PUBLISHED]
    rows: list[Row] = [*scores.values(), {"series": BOUND, "error_m": bound_m}]
    for name, points_m in clouds_m.items():
        rows += [{"series": name, "x_m": x, "y_m": y, "z_m": z} for x, y, z in points_m.tolist()]

    def draw(figure: Figure) -> None:
        rows_of_panels = figure.add_gridspec(2, 1, height_ratios=(1.35, 1))
        above, below = (figure.add_subfigure(rows_of_panels[row]) for row in (0, 1))
        plans = above.subplots(1, 3)
        _draw_topology(plans[0], scene, link)
        _draw_virtual(plans[1], link, np.vstack([s.points_m for s in seen]), clouds_m[PUBLISHED])
        _draw_combined(plans[2], clouds_m)
        for axes, title in zip(
            plans, ["(a) Topology", "(b) Virtual vehicles", "(c) Combined"], strict=True
        ):
            label(axes, title, "x (m)", "y (m)")
            axes.set_aspect("equal", adjustable="datalim")
            axes.legend(loc="upper left", bbox_to_anchor=(0, -0.17), fontsize=9)
        solids = below.subplots(1, 3, subplot_kw={"projection": "3d"})
        for axes, letter, name in zip(solids, "def", (_TRUE, FAVOURED, DEFAULT), strict=True):
            error = (
                f"\nHausdorff distance {scores[name]['error_m']:.3g} m" if name in scores else "\n"
            )
            axes.set_title(f"({letter}) Envelope: {name}{error}", y=0.9)
            colour = LOOKS.get(name, {"color": palette.FAINT_INK})["color"]
            _draw_envelope(axes, clouds_m[name], truth.points_m, colour)

    caption = (
        f"Fed by the ray tracer: the shipped scene 'paper', with {len(truth.points_m)} × 200 "
        f"antennas at 10 dB. There the published method is {failed['error_m']:.3g} m off, with "
        f"status {failed['status']}, and the RMS bound is {1e3 * bound_m:.2g} mm. With its "
        f"assumptions met, it is fed by the ideal signal model: {trials.FAVOURED_SETTINGS}. The "
        "paper reports 0.355 m. Its (x, y, z) is our (x, z, y). An envelope is the convex hull."
    )
    return Findings("A hidden vehicle, heard in three mirrors", caption, rows, draw, height_in=9.0)


def _dots(axes: Axes, points_m: Floats, name: str | None, colour: str, size: float) -> None:
    axes.plot(*points_m.T[:2], ".", color=colour, markersize=size, label=name)


def _draw_topology(axes: Axes, scene: Scene, link: IdealLink) -> None:
    centre_m, receiver_m = link.antennas_m.mean(axis=0), scene.rx_positions_m.mean(axis=0)
    for index, mirror in enumerate(MIRRORS[:3]):
        ray_m = np.array([centre_m, reflection_point_m(mirror, centre_m, receiver_m), receiver_m])
        axes.plot(*ray_m.T[:2], color=palette.GRID, linewidth=1, label=None if index else "paths")
    for index, each in enumerate(scene.objects):
        is_screen = each.name == "screen"
        name = "screen" if is_screen else None if index else "mirrors"
        colour = palette.BLOCKED if is_screen else palette.VIRTUAL
        axes.plot(*each.mesh.vertices_m.T[:2], color=colour, linewidth=2.5, label=name)
    _dots(axes, scene.rx_positions_m, None, palette.RECEIVER, 4)
    _dots(axes, link.antennas_m, None, palette.INK, 2)
    text = partial(axes.annotate, textcoords="offset points", ha="center")
    text("receiver", receiver_m[:2], xytext=(0, -18))
    text("target", centre_m[:2], xytext=(0, -24))


def _draw_virtual(axes: Axes, link: IdealLink, favoured_m: Floats, failed_m: Floats) -> None:
    _dots(axes, failed_m, PUBLISHED, LOOKS[PUBLISHED]["color"], 4)
    _dots(axes, favoured_m, FAVOURED, LOOKS[FAVOURED]["color"], 4)
    _dots(axes, link.images_m.reshape(-1, 3), "true images", palette.INK, 1)
    axes.plot(0, 0, "^", color=palette.RECEIVER)


def _draw_combined(axes: Axes, clouds_m: dict[str, Floats]) -> None:
    _dots(axes, clouds_m[FAVOURED], FAVOURED, LOOKS[FAVOURED]["color"], 2)
    _dots(axes, clouds_m[DEFAULT], DEFAULT, LOOKS[DEFAULT]["color"], 8)
    _dots(axes, clouds_m[_TRUE], _TRUE, palette.INK, 2)


def _draw_envelope(axes: Axes3D, points_m: Floats, true_m: Floats, colour: str) -> None:
    if len(points_m) > 3:
        faces = ConvexHull(points_m, qhull_options="QJ").simplices
        axes.plot_trisurf(*points_m.T, triangles=faces, color=colour, alpha=0.3, linewidth=0)
        axes.plot(*points_m[:: 1 + len(points_m) // 1500].T, ".", color=colour, markersize=2)
    low_m, high_m = true_m.min(axis=0) - 0.25, true_m.max(axis=0) + 0.25
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), zlim=(low_m[2], high_m[2]))
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect(high_m - low_m, zoom=0.98)
    axes.set(xticks=[7, 8, 9], yticks=[1, 2], zticks=[-0.5, 0.5])
    axes.xaxis.labelpad = 14
    axes.view_init(elev=22, azim=-62)
