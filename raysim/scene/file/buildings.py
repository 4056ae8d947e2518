"""From an `[[object]]` that names a map to one object for each building."""

import re
import warnings
from collections import Counter
from collections.abc import Container
from functools import cache
from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.em.catalogue import MATERIAL_NAMES
from raysim.em.materials import Material
from raysim.errors import InputError, InputWarning
from raysim.scene.buildings.footprints import Footprint, Survey, heights_m, underside_m
from raysim.scene.buildings.geojson import read_geojson
from raysim.scene.buildings.osm import read_osm
from raysim.scene.buildings.prisms import outline_of, prism
from raysim.scene.checking import limits
from raysim.scene.checking.contents import require_at_most
from raysim.scene.checking.messages import within
from raysim.scene.file.bodies import object_material
from raysim.scene.file.own_materials import MaterialLibrary
from raysim.scene.file.spec.objects import ObjectSpec
from raysim.scene.geography import Geography, to_degrees
from raysim.scene.meshes.part_materials import PART_SEPARATOR, map_parts
from raysim.scene.objects.scene_object import SceneObject
from raysim.scene.pose import Pose
from raysim.scene.reading.compressed import read_packed_text
from raysim.scene.units import unit_length_m

USUAL_HEIGHT_M = 9.0  # three levels
_USUAL_MATERIAL = "concrete"
_WIDEST_M = 5e3  # no building is; a footprint in metres that is read as degrees is far wider
_UNREAD = re.compile(r"\.(pbf|shp|gpkg|kml)$", re.IGNORECASE)
# OpenStreetMap's words for building:material and roof:material, by the nearest that we have.
_LIKE = {
    word: material
    for material, words in {
        "concrete": "reinforced_concrete cement cement_block concrete_masonry_unit plaster stucco "
        "stone sandstone limestone granite slate eternit gravel",
        "brick": "bricks masonry clinker roof_tiles tiles tile clay",
        "metal": "steel aluminium aluminum copper zinc tin metal_sheet metal_plates",
        "glass": "mirror",
        "wood": "timber timber_framing timber_planks",
        "asphalt": "tar_paper asphalt_shingle bitumen",
    }.items()
    for word in words.split()
}


def place_buildings(
    spec: ObjectSpec,
    library: MaterialLibrary,
    geography: Geography,
    taken: Container[str],
    where: str,
) -> list[SceneObject]:
    """The map's buildings, under names that are not `taken`. `where` heads any warning."""
    path = Path(str(spec.mesh))
    if spec.trajectory is not None or any(spec.velocity_m_s):
        raise InputError("buildings do not move. Remove velocity_m_s and trajectory.")
    if _UNREAD.search(path.name):
        raise InputError(
            f"{path}: only GeoJSON and OpenStreetMap XML are read. Convert it, with osmium cat "
            "or ogr2ogr -f GeoJSON."
        )
    text = read_packed_text(path, limits.MAX_MAP_BYTES)
    with within(str(path)):
        survey = read_osm(text) if text.lstrip().startswith("<") else read_geojson(text)
        if not survey.footprints:
            raise InputError(
                " ".join(["it holds no buildings.", *survey.notes, "Check the export."])
            )
        require_at_most(len(survey.footprints), limits.MAX_OBJECTS, "buildings")
        shapes = _in_metres(survey, spec, geography)
        parts = [_part_names(each) for each in survey.footprints]
        materials = _materials(
            spec, sorted({name for pair in parts for name in pair}), library, survey
        )
        pose, objects = Pose.of(spec), []
        names = _names(survey.footprints, spec.name, taken)
        for footprint, polygons_m, own, name in zip(
            survey.footprints, shapes, parts, names, strict=True
        ):
            base_m, top_m = heights_m(footprint, survey)
            if top_m is None and spec.height_m is None:
                survey.note(
                    f"with no height_m, {USUAL_HEIGHT_M:g} m serves where it has no height", name
                )
            top_m = top_m or base_m + (spec.height_m or USUAL_HEIGHT_M)
            outline = outline_of(polygons_m)
            if not outline or top_m <= base_m:
                survey.note("a building with no area or no volume is left out", name)
                continue
            mesh = prism(outline, underside_m(footprint, base_m, top_m), top_m, own)
            mesh = mesh.moved(pose.rotation, pose.position_m)
            objects.append(
                SceneObject(
                    name, mesh, tuple(materials[x] for x in own), crease_deg=spec.crease_deg
                )
            )
    for note in survey.notes:
        warnings.warn(f"{where}: {note}", InputWarning, stacklevel=2)
    return objects


def _in_metres(survey: Survey, spec: ObjectSpec, geography: Geography) -> list[list[list[Floats]]]:
    """Each footprint's polygons."""
    rings = [ring for each in survey.footprints for rings in each.polygons for ring in rings]
    points, crs = np.concatenate(rings), spec.crs or survey.crs
    if spec.units is not None and spec.crs is not None:
        raise InputError("units is for plain coordinates, and crs for a map's. Keep one.")
    if spec.units is not None:
        points_m = points * unit_length_m(spec.units)
        if np.ptp(points_m, axis=0).max() < 1:
            raise InputError("its coordinates seem to be degrees. Remove units.")
    else:
        degrees = points.T if crs is None else np.array(to_degrees(points, crs))
        spans_deg = (np.ptp(ring[:, 1]) for ring in np.split(degrees.T, _ends(rings)))
        if not (np.abs(degrees[1]) <= 90).all() or max(spans_deg) > _WIDEST_M / 111e3:
            raise InputError(
                "its coordinates are not the longitudes and latitudes of buildings. Add units = "
                '"m" if they are the scene\'s own, or name their system, as crs = "EPSG:25832".'
            )
        points_m = geography.to_metres(*degrees)
    moved = iter(np.split(points_m, _ends(rings)))
    return [[[next(moved) for _ in rings] for rings in each.polygons] for each in survey.footprints]


def _ends(rings: list[Floats]) -> np.ndarray:
    return np.cumsum([len(each) for each in rings])[:-1]


def _names(footprints: list[Footprint], prefix: str, taken: Container[str]) -> list[str]:
    """A building's own name, if it has one that no other shares; else with its id."""
    given = [
        re.sub(r"[\s\x00-\x1f]+", " ", str(x.tag("name") or "")).strip() or x.id for x in footprints
    ]
    counts, names = Counter(given), dict[str, None]()
    for name, each in zip(given, footprints, strict=True):
        name = f"{name} ({each.id})" if counts[name] > 1 and name != each.id else name
        while name in taken or name in names:
            name = f"{prefix}: {name}" if name in taken else f"{name} #{len(names)}"
        names[name] = None
    return list(names)


def _part_names(footprint: Footprint) -> tuple[str, str]:
    """Such as "wall / brick" and "roof", which `materials` can pick by either word."""
    wall = footprint.tag(
        "building:material", "building:facade:material", "facade_material", "material"
    )
    roof = footprint.tag("roof:material", "roof_material")
    first, second = (
        part if word is None else f"{part}{PART_SEPARATOR}{str(word).split(';')[0].strip()}"
        for part, word in (("wall", wall), ("roof", roof))
    )
    return first, second


def _materials(
    spec: ObjectSpec, parts: list[str], library: MaterialLibrary, survey: Survey
) -> dict[str, Material]:
    """For each part: what `materials` names; else what the map says; else `material`."""

    @cache
    def stated(word: str) -> Material | None:
        name = word if word in library.own else _LIKE.get(word.lower(), word.lower())
        if name not in library.own and name not in MATERIAL_NAMES:
            survey.note("`material` serves for one that is not known", f'"{word}"')
            return None
        try:
            return object_material(spec, name, library)
        except InputError:
            survey.note("a material is extrapolated beyond its tabulated band", f'"{name}"')
            return object_material(spec.model_copy(update={"extrapolate": True}), name, library)

    usual, materials = object_material(spec, spec.material or _USUAL_MATERIAL, library), {}
    for part, name in zip(parts, map_parts(parts, "", spec.materials), strict=True):
        word = part.partition(PART_SEPARATOR)[2]
        chosen = object_material(spec, name, library) if name else stated(word) if word else None
        materials[part] = chosen or usual
    return materials
