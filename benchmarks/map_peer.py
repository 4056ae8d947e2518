"""Roof areas of an OpenStreetMap extract, beside libosmium's polygons measured on the ellipsoid.

Needs `pip install osmium`, and the extract's name: `python -m benchmarks.map_peer town.osm.pbf`.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import osmium
import pyproj

import raysim
from raysim.scene.buildings.footprints import stands_above_ground


def areas_by_osmium_m2(path: str) -> dict[str, float]:
    earth, areas_m2 = pyproj.Geod(ellps="WGS84"), {}

    def area_m2(ring: osmium.osm.OuterRing) -> float:
        return abs(earth.polygon_area_perimeter([n.lon for n in ring], [n.lat for n in ring])[0])

    for each in osmium.FileProcessor(path).with_areas():
        if each.is_area() and "building" in each.tags and stands_above_ground(dict(each.tags)):
            name = f"{'way' if each.from_way() else 'relation'}/{each.orig_id()}"
            outers = list(each.outer_rings())
            yards_m2 = sum(area_m2(ring) for outer in outers for ring in each.inner_rings(outer))
            areas_m2[name] = sum(map(area_m2, outers)) - yards_m2
    return {name: area for name, area in areas_m2.items() if area}


def main(path: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "map.osm")
        with osmium.SimpleWriter(str(plain)) as writer:
            for each in osmium.FileProcessor(path):
                writer.add(
                    each.replace(tags={k: v for k, v in each.tags if k != "name"})
                )  # so ids name them
        start_s = time.process_time()
        scene = raysim.load_scene("paper-los", {"object": [{"name": "town", "mesh": plain}]})
        took_s = time.process_time() - start_s
    own = {x.name: x.mesh.face_areas_m2[x.mesh.face_parts == 1].sum() for x in scene.objects}
    peer = areas_by_osmium_m2(path)
    both = own.keys() & peer.keys()
    errors = np.array([abs(own[name] / peer[name] - 1) for name in both])
    total = sum(map(own.get, both)) / sum(map(peer.get, both)) - 1
    print(f"{len(both):,} buildings in {took_s:.1f} s. Areas differ by {np.median(errors):.4%}")
    print(f"in the median, {errors.max():.2%} at most, and {total:.4%} in all.")
    print(f"Only ours: {sorted(own.keys() - both)}\nOnly osmium's: {sorted(peer.keys() - both)}")


if __name__ == "__main__":
    main(sys.argv[1])
