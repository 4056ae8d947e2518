"""Buildings from GeoJSON and OpenStreetMap XML: docs/cities.md."""

import re
from os import PathLike

_NAME = re.compile(r"\.(geojson|json|osm|osm\.xml|pbf|shp|gpkg|kml)(\.gz|\.bz2)?$", re.IGNORECASE)


def is_building_file(source: str | PathLike[str]) -> bool:
    """Whether the name is a map's, by its form alone. Some such kinds are only refused."""
    return bool(_NAME.search(str(source)))
