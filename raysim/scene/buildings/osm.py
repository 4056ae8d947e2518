"""Footprints from OpenStreetMap XML: closed ways, and multipolygons whose rings are many ways."""

from xml.etree.ElementTree import Element

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.buildings.footprints import Footprint, Survey, stands_above_ground
from raysim.scene.reading.compressed import xml_children

Point = tuple[float, float]  # longitude and latitude
Way = list[Point | str]  # a node's id stands for it until all are read
_INCOMPLETE = "a building that the extract cuts off, or that is not closed, is left out"


def read_osm(text: str) -> Survey:
    """Everything that is tagged `building`."""
    elements = xml_children(text)
    if (root := next(elements, Element("")).tag) != "osm":
        raise InputError(f"this is <{root}>, not OpenStreetMap's <osm>. Export the area as XML.")
    nodes: dict[str, Point] = {}
    ways: dict[str, Way] = {}
    tagged: dict[str, dict[str, str]] = {}
    relations: dict[str, tuple[dict[str, str], list[tuple[str, Way]]]] = {}
    survey = Survey()
    for each in elements:
        name = each.get("id", "")
        if each.get("action") == "delete" or each.get("visible") == "false":
            continue
        if each.tag == "node" and "lat" in each.attrib:
            nodes[name] = _point(each)
        elif each.tag in ("way", "relation"):
            tags = {tag.get("k", "").lower(): tag.get("v", "") for tag in each.iterfind("tag")}
            if each.tag == "way":
                ways[name] = _way(each) or ways.get(name, [])
                tagged |= {name: tags} if "building" in tags else {}
            elif tags.get("type") == "multipolygon" and "building" in tags:
                members = each.iterfind("member[@type='way']")
                relations[name] = tags, [(m.get("ref", ""), _way(m)) for m in members]
            if "building:part" in tags and "building" not in tags:
                survey.note(
                    "a building:part is left out, for its whole outline", f"{each.tag}/{name}"
                )

    def add(name: str, tags: dict[str, str], lines: list[Way]) -> None:
        if not stands_above_ground(tags):
            return
        points = [[nodes.get(p) if isinstance(p, str) else p for p in line] for line in lines]
        polygons = _polygons(points) if points and all(x and None not in x for x in points) else []
        if polygons:
            survey.footprints.append(Footprint(name, tags, polygons))
        else:
            survey.note(_INCOMPLETE, name)

    for name, (tags, outlines) in relations.items():
        add(f"relation/{name}", tags, [own or ways.get(ref, []) for ref, own in outlines])
    for name, tags in tagged.items():
        add(f"way/{name}", tags, [ways[name]])
    return _without_twins(survey)


def _point(element: Element) -> Point:
    try:
        longitude, latitude = float(element.attrib["lon"]), float(element.attrib["lat"])
        if not (abs(longitude) <= 360 and abs(latitude) <= 90):
            raise ValueError
        return longitude, latitude
    except (KeyError, ValueError):
        name = element.get("id") or element.get("ref")
        raise InputError(f"node {name} needs a lat and a lon, in degrees with a point.") from None


def _way(element: Element) -> Way:
    """Overpass's `out geom` writes each node's place beside its id."""
    return [
        _point(nd) if "lat" in nd.attrib else nd.get("ref", "") for nd in element.iterfind("nd")
    ]


def _polygons(lines: list) -> list[list[Floats]]:
    """Join the lines into rings, of which those inside an odd number of others are courtyards."""
    import shapely

    if len(lines) == 1:
        return [[np.array(lines[0])]] if len(lines[0]) > 3 and lines[0][0] == lines[0][-1] else []
    if min(map(len, lines)) < 2:
        return []
    closed = [line for line in lines if line[0] == line[-1]]
    joined = shapely.line_merge(shapely.MultiLineString([x for x in lines if x[0] != x[-1]]))
    open_ends = [each for each in shapely.get_parts(joined) if not each.is_closed]
    # Rings that touch leave a junction, at which line_merge stops.
    if open_ends and not shapely.MultiLineString(open_ends).boundary.is_empty:
        return []
    areas = [shapely.Polygon(each) for each in closed if len(each) > 3]
    areas += [
        shapely.Polygon(x.coords)
        for x in shapely.get_parts(joined)
        if x.is_closed and len(x.coords) > 3
    ]
    areas += [shapely.build_area(shapely.MultiLineString(open_ends))] if open_ends else []
    area = shapely.Polygon()
    for each in areas:
        area = area.symmetric_difference(shapely.make_valid(each))
    parts = [each for each in shapely.get_parts(area) if each.geom_type == "Polygon" and each.area]
    return [[np.array(ring.coords) for ring in (x.exterior, *x.interiors)] for x in parts]


def _without_twins(survey: Survey) -> Survey:
    """A relation's outer way is sometimes tagged as the building too, and would roof its yard."""

    def outline(ring: Floats) -> frozenset[Point]:
        return frozenset(map(tuple, ring.tolist()))

    related = [each for each in survey.footprints if each.id.startswith("relation")]
    taken = {outline(rings[0]) for each in related for rings in each.polygons}
    survey.footprints = related + [
        each
        for each in survey.footprints[len(related) :]
        if outline(each.polygons[0][0]) not in taken
    ]
    return survey
