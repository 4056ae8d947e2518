"""For large arrays: find where the power is, so that the effort goes there."""

from itertools import groupby

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import on_threads
from raysim.tracing.radiation.bodies import Bodies
from raysim.tracing.radiation.centres import find_centres
from raysim.tracing.radiation.lightings import COARSER, Lighting, view_of
from raysim.tracing.radiation.routes import Leg
from raysim.tracing.radiation.shapes import scenery_of, shapes_of
from raysim.tracing.radiation.sight_kernels import probe_triangles
from raysim.tracing.world import World

FAINTEST_SHARE = 10 ** (-25 / 10)  # of a body's power, for a centre or a lighting to be kept
OTHERS_SHARE = 0.03  # by way of a mirror, a body is judged against this much of all bodies' power


def weigh_lightings(world: World, bodies: Bodies, lightings: list[Lighting]) -> list[Lighting]:
    """Those that matter, by a rough integral for the middle antennas. Bodies come in runs."""

    def pilot(lighting: Lighting) -> float:
        body, tx, rx, _ = lighting
        view = view_of(world, lighting._replace(power=np.inf), tx.mirrors, rx.mirrors)
        view = view._replace(radii_m=np.zeros(2))
        centres = find_centres(world, bodies, view, body.triangles, body.rims)
        if centres is None:
            return 0.0
        return float(centres.powers(centres.integrate(view.images_m[:, None].copy())).sum())

    runs = [list(own) for _, own in groupby(lightings, key=lambda each: id(each.body))]
    runs = on_threads(lambda own: _narrowed(world, own), runs)
    lightings = [each for own in runs for each in own]
    powers = np.array(on_threads(pilot, lightings))
    everything, kept, start = _pairs_powers(world, lightings, powers), [], 0
    for own in runs:
        of_body = _pairs_powers(world, own, powers[start : start + len(own)])
        for row, (lighting, power) in enumerate(zip(own, of_body, strict=True), start):
            is_direct = not (lighting.tx.mirrors or lighting.rx.mirrors)
            power = max(power, powers[row], 1e-300 if is_direct else OTHERS_SHARE * everything[row])
            if is_direct or powers[row] > FAINTEST_SHARE * power:
                kept.append(lighting._replace(power=power))
        start += len(own)
    return kept


def _narrowed(world: World, lightings: list[Lighting]) -> list[Lighting]:
    """One body's lightings, each with only the triangles that both of its groups see."""
    body = lightings[0].body
    ends = [
        {id(each.tx): each.tx for each in lightings},
        {id(each.rx): each.rx for each in lightings},
    ]
    seen: dict[int, Bools] = {}
    rows, places = np.arange(len(body.members)), np.zeros(len(world.material_of), dtype=np.int64)
    places[body.members] = rows
    for legs in sorted(ends, key=len):
        for key, leg in legs.items():
            seen[key] = _seen(world, leg, body.members[rows], body.resolution_m)[body.members]
        rows = np.flatnonzero(np.any([seen[key] for key in legs], axis=0))
    narrowed = []
    for each in lightings:
        both = seen[id(each.tx)] & seen[id(each.rx)]
        if both.any():
            rims = body.rims[both[places[body.beside]]]
            narrowed.append(
                each._replace(
                    body=body._replace(
                        members=body.members[both], radiates=body.radiates[both], rims=rims
                    )
                )
            )
    return narrowed


def _seen(world: World, leg: Leg, triangles: Ints, resolution_m: float) -> Bools:
    seen = np.zeros(len(world.material_of), dtype=np.bool_)
    probe_triangles(
        *(scenery_of(world), shapes_of(world).triangles_m, triangles),
        *(np.array([leg.mirrors or [-1]]), leg.image_m[None], COARSER * resolution_m, seen),
    )
    return seen


def _pairs_powers(world: World, lightings: list[Lighting], powers: Floats) -> list[float]:
    """About what all the lightings bring to a pair of each: its row's sum times its column's."""
    by_tx, by_rx = (np.zeros(len(each.positions_m)) for each in (world.tx, world.rx))
    groups = [(each.tx.group.members, each.rx.group.members) for each in lightings]
    for (tx, rx), power in zip(groups, powers, strict=True):
        by_tx[tx] += power * len(rx)
        by_rx[rx] += power * len(tx)
    total = by_tx.sum() + 1e-300
    return [float(by_tx[tx].mean() * by_rx[rx].mean() / total) for tx, rx in groups]
