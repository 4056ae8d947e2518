"""Footprints from GeoJSON (RFC 7946), and from its older form that names a coordinate system."""

import json
from typing import Any

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.buildings.footprints import Footprint, Survey, stands_above_ground

# Exports of a whole map hold parks and lakes too. Then only what is tagged `building` is one.
_LAND = ("landuse", "leisure", "natural", "waterway", "highway", "boundary")


def read_geojson(text: str) -> Survey:
    """The polygons of a FeatureCollection, a Feature or a bare geometry."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}). It may be cut short.") from None
    if not isinstance(document, dict) or "type" not in document or document["type"] == "Topology":
        raise InputError("this JSON is not GeoJSON. Export GeoJSON, or OpenStreetMap XML.")
    survey, index = Survey(), 0
    try:
        survey.crs = document["crs"]["properties"]["name"] if document.get("crs") else None
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        tagged = [(each, _tags(each)) for each in features]
        has_buildings = any(tags.get("building") for _, tags in tagged)
        for index, (feature, tags) in enumerate(tagged):
            name = str(feature.get("id", tags.get("@id", tags.get("id", f"building {index}"))))
            polygons = _polygons(feature["geometry"] if feature["type"] == "Feature" else feature)
            is_land = has_buildings and not tags.get("building") and any(map(tags.get, _LAND))
            if polygons and stands_above_ground(tags) and not is_land:
                survey.footprints.append(Footprint(name, tags, polygons))
            elif tags.get("building") and not polygons:
                survey.note("a building with no polygon is left out", name)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"feature {index} (from 0) is not valid GeoJSON: {reason}.") from None
    return survey


def _tags(feature: dict[str, Any]) -> dict[str, Any]:
    own = feature.get("properties") or {}
    nested = own["tags"] if isinstance(own.get("tags"), dict) else {}
    return {key.lower(): value for key, value in (own | nested).items()}


def _polygons(geometry: dict[str, Any] | None) -> list[list[Floats]]:
    match geometry and geometry["type"]:
        case None | "Point" | "MultiPoint" | "LineString" | "MultiLineString":
            return []
        case "GeometryCollection":
            return [each for part in geometry["geometries"] for each in _polygons(part)]  # type: ignore[index]
        case "Polygon" | "MultiPolygon" as kind:
            stated = geometry["coordinates"]  # type: ignore[index]
            polygons = [stated] if kind == "Polygon" else stated
            return [[_ring(ring) for ring in rings] for rings in polygons if rings]
        case other:
            raise ValueError(f'"{other}" is no kind of geometry')


def _ring(positions: list[list[float]]) -> Floats:
    ring = np.array([each[:2] for each in positions])
    if ring.ndim != 2 or ring.shape[1] != 2 or ring.dtype.kind not in "iuf":
        raise ValueError("a ring must be a list of [longitude, latitude]")
    if not np.isfinite(ring).all():
        raise ValueError("a coordinate is not finite")
    return ring.astype(np.float64)
