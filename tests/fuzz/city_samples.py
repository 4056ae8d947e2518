"""Small, sound files of patterns, trajectories, maps and traffic."""

import json

import numpy as np

_DIRECTIONS = [(theta, phi) for theta in range(0, 181, 45) for phi in range(0, 361, 45)]
_FIELDS = [f"{1.2 * np.sin(np.radians(theta)):.3f} 0.1 0 0" for theta, _ in _DIRECTIONS]
_PAIRS = list(zip(_DIRECTIONS, _FIELDS, strict=True))

PATTERN = "theta_deg phi_deg e_theta_re e_theta_im e_phi_re e_phi_im\n" + "".join(
    f"{theta} {phi} {field}\n" for (theta, phi), field in _PAIRS
)
GAINS = "Freq [GHz],Theta [deg],Phi [deg],dB(GainTotal) []\n" + "".join(
    f"60,{theta},{phi},{-abs(theta - 90) / 20}\n" for theta, phi in _DIRECTIONS
)
FFD = "0 180 5\n0 360 9\nFrequencies 1\nFrequency 6e10\n" + "\n".join(_FIELDS)
FFS = """// CST Farfield Source File
// Version:\n3.0\n// Data Type\nFarfield\n// #Frequencies\n1
// Position\n0 0 0\n// zAxis\n0 0 1\n// xAxis\n1 0 0
// Radiated/Accepted/Stimulated Power , Frequency\n0.4\n0.45\n0.5\n6e10
// >> Total #phi samples, total #theta samples\n9 5
""" + "".join(f"{phi} {theta} {field}\n" for (theta, phi), field in _PAIRS)
MSI = "NAME a\nFREQUENCY 60000\nGAIN 3 dBi\n" + "".join(
    f"{cut} 4\n0 0\n90 3.5\n180 9\n270 3\n" for cut in ("HORIZONTAL", "VERTICAL")
)
ORIENTED = "x,y,z,yaw_deg,pitch_deg\n0.5,1,2,90,0\n1.5,1,2,-45,10\n"
TRAJECTORY = "time_s,x,y,z,yaw_deg\n0,0,0,0.5,0\n1,5.5,0,0.5,10\n2,10,2,0.5,30\n3,14,6,0.5,50\n"
TRACK = "time (ms);lat;lon\n0;48,1;11,5\n1000;48,1001;11,5\n2000;48,1002;11,5001\n"

_CORNERS = [(0, 0), (4, 0), (4, 4), (0, 4), (1, 1), (2, 1), (2, 2), (5, 0), (7, 0), (7, 3)]
_PLACES = [[round(11.5 + x / 1e4, 4), round(48.1 + y / 1e4, 4)] for x, y in _CORNERS]


def geojson():
    rings = [[_PLACES[at] for at in ring] for ring in ([0, 1, 2, 3, 0], [4, 5, 6, 4], [7, 8, 9, 7])]
    shapes = [("Polygon", rings[:2]), ("MultiPolygon", [rings[2:]])]
    tags = [{"name": "hall", "height": 12, "min_height": 2}, {"levels": 3, "material": "glass"}]
    features = [
        {"type": "Feature", "id": 1, "properties": own, "geometry": {"type": k, "coordinates": c}}
        for own, (k, c) in zip(tags, shapes, strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})


def osm():
    lines = [f'<node id="{at}" lon="{lon}" lat="{lat}"/>' for at, (lon, lat) in enumerate(_PLACES)]
    tags = '<tag k="building" v="yes"/><tag k="building:levels" v="3"/>'
    for at, way in enumerate([[7, 8, 9, 7], [0, 1, 2], [2, 3, 0], [4, 5, 6, 4]]):
        nodes = "".join(f'<nd ref="{each}"/>' for each in way)
        lines.append(f'<way id="{at}">{nodes}{tags * (at == 0)}</way>')
    members = "".join(f'<member type="way" ref="{at}"/>' for at in (1, 2, 3))
    lines.append(f'<relation id="9">{members}{tags}<tag k="type" v="multipolygon"/></relation>')
    return "\n".join(["<osm>", *lines, "</osm>"])


def trace():
    steps = [
        f'<timestep time="{at}.00">\n<vehicle id="v" x="{5 * at}" y="2" angle="90" type="tram" '
        f'speed="5" slope="0"/>\n<person id="p" x="9" y="{at}" angle="0" speed="1"/>\n</timestep>'
        for at in range(3)
    ]
    return "\n".join(["<fcd-export>", *steps, "</fcd-export>"])


ROUTES = """<routes>\n<vType id="tram" vClass="tram" length="20" width="2.5"/>
<vType id="DEFAULT_PEDTYPE" height="1.7"/>\n</routes>"""
NETWORK = """<net>\n<location netOffset="-690000.00,-5330000.00"
projParameter="+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"/>\n</net>"""
