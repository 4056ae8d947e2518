import bz2
import json

import numpy as np
import pyproj
import pytest

import raysim
from raysim import InputError, InputWarning
from tests.support.scenes import small_scene

ORIGIN = {"latitude_deg": 48.0, "longitude_deg": 11.0}


def ring(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]


def degrees(points_m):
    """By geodesics from the origin, which owe nothing to the projection under test."""
    x, y = np.array(points_m, float).T
    start = np.full(len(x), 11.0), np.full(len(x), 48.0)
    places = pyproj.Geod(ellps="WGS84").fwd(*start, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
    return np.column_stack(places[:2]).tolist()


def feature(*rings_m, place=degrees, **tags):
    geometry = {"type": "Polygon", "coordinates": [place(each) for each in rings_m]}
    return {"type": "Feature", "properties": tags, "geometry": geometry}


def geojson(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


@pytest.fixture
def load(tmp_path):
    def load(text, name="town.geojson", changes=None, **keys):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        town = {"name": "town", "mesh": tmp_path / name, **keys}
        return small_scene(town, changes={"origin": ORIGIN} | (changes or {}))

    return load


def roof_m2(body):
    return body.mesh.face_areas_m2[body.mesh.face_parts == 1].sum()


def volume_m3(body):
    """Right only if the faces are closed above the ground, and all turn outward."""
    return np.linalg.det(body.mesh.triangles_m).sum() / 6


def test_a_courtyard_is_open_and_each_building_answers_by_its_name(load):
    hall = feature(ring(-20, -15, 20, 15), ring(-10, -5, 10, 5), name="Town Hall", height="12 m")
    shop = feature(ring(30, 0, 40, 10)[::-1], **{"building:levels": "2", "material": "glass"})
    inside = {"transmitter.car.antennas": [[-5, 0, 2]], "receiver.antennas": [[5, 0, 2]]}
    scene = load(geojson(hall, shop), changes=inside, material="metal")
    hall, shop = scene.objects
    assert (roof_m2(hall), volume_m3(hall), volume_m3(shop)) == pytest.approx((1000, 12000, 600))
    assert shop.mesh.bounds_m.ravel() == pytest.approx([30, 0, 0, 40, 10, 6], abs=1e-4)
    assert [each.name for each in shop.materials] == ["glass", "metal"]
    paths = raysim.trace(scene)
    assert [paths.object_names[each] for each in paths.hit_objects] == ["Town Hall"] * 4


@pytest.mark.parametrize(
    ("tags", "span_m"),
    [
        ({"height": 7.5}, (0, 7.5)),
        ({"HEIGHT": "7,5"}, (0, 7.5)),
        ({"height": "20'6\""}, (0, 6.2484)),
        ({"height": None, "building:levels": 4, "roof:levels": "1"}, (0, 15)),
        ({"height": "9", "min_height": "4"}, (4, 9)),
        ({"height": 5, "building": "roof"}, (4.7, 5)),
        ({}, (0, 21)),
    ],
)
def test_heights(load, tags, span_m):
    (body,) = load(geojson(feature(ring(0, 0, 10, 10), **tags)), height_m=21).objects
    assert body.mesh.bounds_m[:, 2] == pytest.approx(span_m)
    assert volume_m3(body) == pytest.approx(100 * np.ptp(span_m))


def test_what_is_assumed_is_said(load):
    odd = feature(ring(0, 0, 10, 10), name="odd", height="tall", material="cheese")
    with pytest.warns(InputWarning) as caught:
        load(geojson(odd, feature(ring(20, 0, 30, 10), height=3, material="brick")))
    said = " ".join(str(each.message) for each in caught)
    assert all(words in said for words in ('"tall"', "9 m", '"cheese"', "extrapolated"))


def test_other_coordinates_are_read_when_named_and_refused_when_not(load):
    to_utm = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform
    in_utm = feature(ring(0, 0, 30, 10), place=lambda r: [to_utm(*p) for p in degrees(r)], height=5)
    in_metres = feature(ring(0, 0, 30, 10), place=list, height=5)
    stated = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}
    for scene in (
        load(geojson(in_utm, crs=stated)),
        load(geojson(in_utm), crs="EPSG:25832"),
        load(geojson(in_metres), units="m"),
    ):
        assert scene.objects[0].mesh.bounds_m.ravel() == pytest.approx(
            [0, 0, 0, 30, 10, 5], abs=1e-3
        )
    for each in (in_utm, in_metres):
        with pytest.raises(InputError, match="not the longitudes and latitudes"):
            load(geojson(each))


def test_with_no_origin_the_map_is_centred_and_twins_get_their_own_names(load):
    twins = [feature(ring(x, 100, x + 10, 120), name="Block", height=3) for x in (500, 530)]
    park = feature(ring(0, 0, 90, 90), leisure="park")
    twins[0]["properties"]["building"] = "yes"
    first, second = load(geojson(*twins, park), changes={"origin": None}).objects
    assert first.name != second.name
    assert first.mesh.bounds_m[0, :2] == pytest.approx([-20, -10], abs=0.01)


def osm():
    corners = [*ring(0, 0, 40, 30)[:4], *ring(10, 10, 20, 20)[:4], *ring(50, 0, 60, 10)[:4]]
    nodes = [f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(degrees(corners))]

    def way(name, refs, tags="", more=""):
        return (
            f'<way id="{name}" {more}>{"".join(f"<nd ref={str(n)!r}/>" for n in refs)}{tags}</way>'
        )

    house = '<tag k="building" v="yes"/><tag k="height" v="10"/>'
    members = "".join(f'<member type="way" ref="{n}" role=""/>' for n in (1, 2, 3))
    parts = [
        way(1, [0, 1, 2]),
        way(2, [0, 3, 2]),
        way(3, [4, 5, 6, 7, 4]),
        way(4, [8, 9, 10, 11, 8], house + '<tag k="name" v="Bäckerei"/>'),
        way(5, [8, 9, 99, 8], house),
        way(6, [0, 1, 2, 0], house, 'action="delete"'),
        way(7, [0, 1, 2, 0], '<tag k="landuse" v="grass"/>'),
        f'<relation id="9">{members}<tag k="type" v="multipolygon"/>{house}</relation>',
    ]
    return f'<?xml version="1.0" encoding="UTF-8"?><osm>{"".join(parts + nodes)}</osm>'


def test_openstreetmap_ways_and_relations(load):
    with pytest.warns(InputWarning, match="cuts off.*way/5"):
        scene = load(bz2.compress(osm().encode()), "town.osm.bz2")
    volumes_m3 = {each.name: volume_m3(each) for each in scene.objects}
    assert volumes_m3 == pytest.approx({"relation/9": 11000, "Bäckerei": 1000})


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.geojson", geojson(feature(ring(0, 0, 9, 9)))[:-9], "not valid JSON"),
        ("a.geojson", geojson(), "no buildings"),
        ("a.geojson", geojson({"type": "Feature"}), "feature 0 .*'geometry' is missing"),
        ("a.geojson", geojson(feature(ring(0, 0, 9, 9), height=12000)), "12,000 m tall"),
        (
            "a.geojson",
            geojson(feature(ring(0, 0, 9, 9), place=lambda r: np.fliplr(degrees(r)).tolist())),
            "100 km",
        ),
        ("a.json", '{"elements": []}', "not GeoJSON"),
        ("a.osm", osm()[:-20], "cut short"),
        ("a.osm", "<gpx/>", "<gpx>"),
        ("a.osm.pbf", "\0\0", "osmium cat"),
    ],
    ids=lambda value: value[:12],
)
def test_other_files_are_refused_by_name(load, name, text, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load(text, name)
