"""Turns fitted models into the vehicles of an estimate, in the capture's frame."""

import numpy as np
from scipy.cluster.hierarchy import fclusterdata

from compop.arrays import Floats, Ints
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.estimate import Mirror, Pose, Vehicle, VirtualImage
from compop.mirrors.antennas import antennas_of
from compop.mirrors.layout import pose_of
from compop.mirrors.models import Model
from compop.mirrors.priors import Priors
from compop.mirrors.road import is_road
from compop.mirrors.status import Doubts, judge
from compop.sources import WEAK_SNR, Sources
from compop.waveform import wrap_clock_offset

_HEIGHT_TOLERANCE_M = 0.05
_LEAST_PATH = 4  # sources
_IMAGE_GAP_M = 1.0  # sources that match nothing are listed as separate images across such a gap


def describe(
    models: list[Model], sources: Sources, priors: Priors, step_hz: float
) -> tuple[Vehicle, ...]:
    """Each model as a vehicle with a status, in the capture's frame."""
    if not models:
        return _unexplained_signal(sources)
    explained = np.concatenate([np.append(model.explained, model.ghosts) for model in models])
    strays = np.setdiff1d(np.arange(len(sources)), explained)
    clocks = [model.clock for model in models]
    ownerless = ~np.isin(sources.vehicle[strays], clocks)
    return tuple(
        _vehicle(
            model,
            sources,
            strays[ownerless | (sources.vehicle[strays] == model.clock)],
            priors,
            step_hz,
        )
        for model in models
    )


def _vehicle(
    model: Model, sources: Sources, strays: Ints, priors: Priors, step_hz: float
) -> Vehicle:
    fit, centre_m = model.selection.fit, sources.centre_m
    status, reason, free = judge(model.selection, _doubts(model, sources, strays, step_hz))

    antennas = antennas_of(model, sources)
    heard = np.any(antennas.tracks >= 0, axis=0)
    optics, tracks = antennas.optics.of_images(heard), antennas.tracks[:, heard]
    # A glimpse fixes an image, but too few bounces to vouch for the place of its new mirror.
    fitted = set(range(len(fit.optics.planes)))
    routes = [route if fitted.issuperset(route or ()) else None for route in optics.routes]
    used = sorted({mirror for route in routes for mirror in route or ()})
    positions_m = model.sightings.positions_at(fit.clock_m) + centre_m
    images = [
        VirtualImage(
            positions_m[rows[rows >= 0]], None if route is None else tuple(map(used.index, route))
        )
        for rows, route in zip(tracks.T, routes, strict=True)
    ]
    unmatched = np.setdiff1d(strays, model.sightings.rows[tracks[tracks >= 0]])
    if (
        status != "ambiguous"
        and (count := np.sum(sources.snr[unmatched] > WEAK_SNR)) >= _LEAST_PATH
    ):
        reason += f" {count} strong sources fit no route, so some antennas may be missing."
    clock_s = sources.clock_offsets_s[model.clock] + fit.clock_m / SPEED_OF_LIGHT_M_S
    pose = None
    if priors.antenna_layout_m is not None:
        isometry = pose_of(priors.antenna_layout_m, model.selection.layouts, fit)
        if not len(model.selection.layouts) and not model.selection.wrong_hand:
            reason += " The given antenna layout does not fit this vehicle."
        elif isometry is not None and status != "ambiguous":
            pose = Pose(isometry[:3, 3] + centre_m, isometry[:3, :3])
    if priors.receiver_height_m is not None:
        reason += _height_note(optics.planes[used], priors.receiver_height_m)
    return Vehicle(
        points_m=antennas.points_m + centre_m,
        status=status,
        reason=reason,
        clock_offset_s=float(wrap_clock_offset(clock_s, step_hz)),
        position_std_m=None if status == "ambiguous" else antennas.position_std_m,
        mirrors=tuple(_mirror(plane, centre_m) for plane in optics.planes[used]),
        virtual_images=(*images, *_clusters(sources.positions_m[unmatched])),
        free_directions=free,
        pose=pose,
    )


def _height_note(planes: Floats, height_m: float) -> str:
    for plane in filter(is_road, planes):
        if abs(abs(plane[3]) - height_m) > _HEIGHT_TOLERANCE_M:
            return f" The road is heard {abs(plane[3]):.2f} m down, not at the given height."
    return ""


def _doubts(model: Model, sources: Sources, strays: Ints, step_hz: float) -> Doubts:
    power = np.abs(sources.amplitudes) ** 2 * sources.coverage
    own = power[model.explained].sum()
    stray = power[strays].sum() + sources.unexplained * power.sum()
    # A source's delay tells the length of its path, up to whole wraps. Its wavefront gives the
    # least that this can be, since a convex panel only tightens it.
    ranges_m = np.linalg.norm(sources.positions_m[strays] - sources.centre_m, axis=1)
    ours = sources.vehicle[strays] == model.clock
    lags_s = sources.clock_offsets_s[model.clock] - sources.own_clock_s[strays]
    extra_m = (lags_s * SPEED_OF_LIGHT_M_S + _IMAGE_GAP_M) % (SPEED_OF_LIGHT_M_S / step_hz)
    lengths_m = np.where(ours, ranges_m, ranges_m + extra_m - _IMAGE_GAP_M)
    early = lengths_m < np.linalg.norm(model.selection.fit.antennas_m, axis=1).min() - _IMAGE_GAP_M
    return Doubts(
        unexplained=float(stray / (own + stray)),
        strays=len(strays) / (len(strays) + len(model.explained)),
        earlier_path=bool(np.sum(early & ours) >= _LEAST_PATH),
        earlier_echo=bool(early.sum() >= _LEAST_PATH),
        alias_margin=_alias_margin(model, sources),
        unknown_side=sources.assumed_facing is not None,
    )


def _alias_margin(model: Model, sources: Sources) -> float:
    """That of most sources; or of the worst few points, where no second path vouches for them."""
    fit = model.selection.fit
    rows, seen = model.sightings.rows[fit.tracks], fit.tracks >= 0
    margins = np.where(seen, sources.alias_margin[rows], -np.inf).max(1)
    loud = np.any(seen & (sources.snr[rows] > 4 * sources.detection_snr), axis=1)
    worst = np.quantile(np.where(loud & (fit.paths <= 1), margins, np.inf), 0.05, method="higher")
    return float(min(worst, np.median(sources.alias_margin[model.explained])))


def _mirror(plane: Floats, centre_m: Floats) -> Mirror:
    """In the capture's frame, with its normal toward the receiver."""
    plane = -plane if plane[3] > 0 else plane
    return Mirror(plane[:3], float(plane[3] + plane[:3] @ centre_m))


def _clusters(points_m: Floats) -> list[VirtualImage]:
    if len(points_m) < 2:
        return [VirtualImage(points_m)] * len(points_m)
    groups = fclusterdata(points_m, _IMAGE_GAP_M, criterion="distance")
    return [VirtualImage(points_m[groups == group]) for group in np.unique(groups)]


def _unexplained_signal(sources: Sources) -> tuple[Vehicle, ...]:
    """What to say when no source is a mirror image: nothing, unless something was heard."""
    points_m = sources.positions_m if len(sources) else sources.arrivals.positions_m
    if not len(points_m):
        return ()
    reason = (
        "A transmitter is heard, but no part of its signal is that of antennas seen directly or in "
        "a flat mirror. It is too weak, or comes off curved panels. The points show its bearings."
    )
    return (Vehicle(points_m, "ambiguous", reason, virtual_images=tuple(_clusters(points_m))),)
