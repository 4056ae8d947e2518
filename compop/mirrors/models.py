"""From the sources of each clock to one vehicle and its mirrors, leaving out what does not fit."""

from dataclasses import dataclass, replace

import numpy as np

from compop.arrays import Ints
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.metrics import nearest_distances_m
from compop.mirrors.carrier import with_shared_phase
from compop.mirrors.completion import completed
from compop.mirrors.distortion import bent_image, measure_distortion
from compop.mirrors.ghosts import without_ghosts
from compop.mirrors.images import Images, find_images
from compop.mirrors.priors import Priors
from compop.mirrors.selection import Selection, select
from compop.mirrors.sightings import Sightings
from compop.mirrors.status import free_directions, unrouted_images, walls_heard
from compop.sources import NO_VEHICLE, Sources

_WIDE_SLACK_M = 0.012  # for images that are gently curved, or blurred by the vehicle's own panels
_WORTH_WIDENING = 1.2  # times as many sources must then match
_MOST_LEFT_OUT = 4  # images
_SAME_CLOCK_M = 0.6


@dataclass(frozen=True, eq=False)
class Model:
    """One vehicle and its mirrors, fitted to the sources of one clock."""

    clock: int  # index into the sources' clocks
    sightings: Sightings
    selection: Selection
    ghosts: Ints  # rows of the sources that only echo others

    @property
    def explained(self) -> Ints:
        """The rows of the sources that have a route."""
        fit = self.selection.fit
        tracks = fit.tracks[:, [route is not None for route in fit.optics.routes]]
        return self.sightings.rows[tracks[tracks >= 0]]


def fit_models(sources: Sources, priors: Priors) -> list[Model]:
    """The simplest vehicle and mirrors that make each clock's sources."""
    clocks = np.unique(sources.vehicle[sources.vehicle != NO_VEHICLE])
    models = [_fit_model(sources, int(clock), priors.about(sources.centre_m)) for clock in clocks]
    return [model for model in models if not _is_phantom(model, models, sources)]


def _is_phantom(model: Model, models: list[Model], sources: Sources) -> bool:
    """Whether it is a better heard vehicle's image in a curved panel, which shifts the clock."""
    fit = model.selection.fit
    better = [each.clock for each in models if _standing(each) > _standing(model)]
    if not better or fit.paths.max() > 1:
        return False
    gap_s = np.abs(sources.clock_offsets_s[better] - sources.clock_offsets_s[model.clock]).min()
    own_m = sources.positions_m[sources.vehicle == model.clock]
    curved_m = sources.positions_m[sources.vehicle == NO_VEHICLE]
    among_curved = np.sum(nearest_distances_m(curved_m, own_m) < 1.0) > len(own_m) / 3
    return bool(fit.is_distorted or among_curved or gap_s * SPEED_OF_LIGHT_M_S < _SAME_CLOCK_M)


def _standing(model: Model) -> tuple[bool, int, int]:
    fit = model.selection.fit
    return not fit.is_distorted, int(fit.paths.max()), len(model.sightings)


def sharpened(model: Model, sources: Sources) -> Model:
    """The model, with each antenna's carrier phase shared between its paths if the data agree."""
    if model.selection.fit.is_distorted or len(free_directions(model.selection.fit)):
        return model
    fit = with_shared_phase(model.sightings, model.selection.fit, sources.wavenumber_rad_m)
    return model if fit is None else replace(model, selection=replace(model.selection, fit=fit))


def _fit_model(sources: Sources, clock: int, priors: Priors) -> Model:
    """Leave out each image that no flat mirror makes, and a distorted one if the rest do better."""
    rows = np.flatnonzero(sources.vehicle == clock)
    models = []
    for left_out in range(_MOST_LEFT_OUT + 1):
        sightings, images = _images(Sightings.of(sources, rows), priors)
        fit, worst = images.fit, bent_image(images.fit)
        if worst is None or left_out == _MOST_LEFT_OUT:
            selection = _selected(sightings, images, priors)
            fit = selection.fit
            if not len(free_directions(fit)):
                fit = completed(sightings, fit, selection.anchor)
            credible = without_ghosts(sightings, fit)
            ghosts = rows[np.setdiff1d(fit.tracks[fit.tracks >= 0], credible.tracks)]
            models.append(Model(clock, sightings, replace(selection, fit=credible), ghosts))
            if not fit.is_distorted or len(fit.optics.routes) < 3:
                break
            worst = int(measure_distortion(sightings, fit).by_image.argmax())
        rows = np.delete(rows, fit.tracks[fit.tracks[:, worst] >= 0, worst])
    first_walls = walls_heard(models[0].selection.fit)
    fair = [each for each in models if walls_heard(each.selection.fit) >= min(first_walls, 2)]
    return min(fair, key=lambda model: model.selection.fit.position_std_m)


def _selected(sightings: Sightings, images: Images, priors: Priors) -> Selection:
    """Large images that no route makes suggest that two adjoining ones passed for the body."""
    selection = select(sightings, images, priors)
    if unrouted_images(selection.fit) and not selection.fit.is_distorted:
        second = select(sightings, find_images(sightings, priors.road, thorough=True), priors)
        if _routed_sources(second) > _routed_sources(selection):
            return second
    return selection


def _routed_sources(selection: Selection) -> int:
    """Less the antennas that they need."""
    tracks, routes = selection.fit.tracks, selection.fit.optics.routes
    return int(np.sum(tracks[:, [route is not None for route in routes]] >= 0)) - len(tracks)


def _images(sightings: Sightings, priors: Priors) -> tuple[Sightings, Images]:
    """Matched tightly, or loosely if that matches many more sources."""
    images = find_images(sightings, priors.road)
    if np.sum(images.fit.tracks >= 0) < 0.8 * len(sightings) or bent_image(images.fit) is not None:
        loose = replace(sightings, slack_m=_WIDE_SLACK_M)
        others = find_images(loose, priors.road)
        if others.repeats > _WORTH_WIDENING * images.repeats + 2:
            sightings, images = loose, others
    distortion = measure_distortion(sightings, images.fit).factor
    return sightings, replace(images, fit=replace(images.fit, distortion=distortion))
