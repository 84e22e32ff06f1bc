"""Reads buildings from SUMO's polygon files and from OpenStreetMap."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import shapely

from roadtalk.world.buildings import Building, BuildingSettings, buildings_on
from roadtalk.world.geometry import Floats
from roadtalk.world.importers.sumo.includes import read_with_includes
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.xml_files import Element, read_children, read_root
from roadtalk.world.network.projection import Projection
from roadtalk.world.network.utm import to_map_m

_STOREY_M = 3.0
_FOOT_M = 0.3048
_FARTHEST_M = 1e8
_LENGTH = re.compile(r"(\d+(?:[.,]\d+)?)\s*(m|ft|')?")
_WITHOUT_WALLS = ("no", "roof", "carport", "construction")  # Values of OpenStreetMap's key `building`.


def read_buildings(paths: Iterable[Path], settings: BuildingSettings, projection: Projection | None) -> list[Building]:
    """A building that several files hold counts once. One that cannot be read is warned of."""
    found: dict[frozenset[tuple[float, float]], Building] = {}
    for path in paths:
        reader = _Reader(settings, projection)
        for building in reader.osm(path) if read_root(path).tag == "osm" else reader.polygons(path):
            found.setdefault(frozenset(building.rings_m[0]), building)
        if reader.errors:
            warnings.warn(f"left out {len(reader.errors)} of the buildings: {reader.errors[0]}", stacklevel=1)
    return list(found.values())


class _Reader:
    def __init__(self, settings: BuildingSettings, projection: Projection | None) -> None:
        self._settings = settings
        self._projection = projection
        self.errors: list[InputError] = []

    def polygons(self, path: Path) -> Iterator[Building]:
        for poly in read_with_includes(path):
            kind = poly.values.get("type", "")
            if poly.tag == "poly" and any(fnmatchcase(kind, pattern) for pattern in self._settings.types):
                params = {param.values.get("key", ""): param.values.get("value", "") for param in poly.find("param")}
                try:
                    points = _points(poly, poly.text("shape").split())
                    outline = shapely.Polygon(self._projected(poly, points) if poly.flag("geo") else points)
                    yield from buildings_on(outline, self._height_m(params | poly.values))
                except InputError as error:
                    self.errors.append(error)

    def osm(self, path: Path) -> Iterator[Building]:
        """Closed ways and multipolygons with the key `building`."""
        nodes: dict[str, str] = {}
        ways: dict[str, list[str]] = {}
        tagged: list[tuple[Element, dict[str, str]]] = []
        for element in read_children(path):
            values = element.values
            if element.tag == "node":
                nodes[values.get("id", "")] = f"{values.get('lon')},{values.get('lat')}"
                continue
            if element.tag == "way":
                ways[values.get("id", "")] = [node.values.get("ref", "") for node in element.find("nd")]
            tags = {tag.values.get("k", ""): tag.values.get("v", "") for tag in element.find("tag")}
            if tags.get("building", "no") not in _WITHOUT_WALLS and tags.get("location") != "underground":
                tagged.append((element, tags))
        for element, tags in tagged:
            if element.tag == "way":
                members = [element.values.get("id", "")]
            elif tags.get("type") == "multipolygon":
                members = [m.values.get("ref", "") for m in element.find("member") if m.values.get("type") == "way"]
            else:
                continue
            try:
                lines = [_points(element, [nodes[node] for node in ways[way]], least=2) for way in members]
                walls = shapely.MultiLineString([self._projected(element, line) for line in lines])
                yield from buildings_on(shapely.build_area(shapely.node(walls)), self._height_m(tags))
            except KeyError:
                self.errors.append(element.error("a part of its outline is not in the file"))
            except InputError as error:
                self.errors.append(error)

    def _projected(self, element: Element, degrees: Floats) -> Floats:
        points_m = to_map_m(self._projection, degrees) if self._projection else None
        if points_m is None:
            raise element.error(
                "it is given in degrees, and the map has no UTM projection; convert it with polyconvert"
            )
        return points_m

    def _height_m(self, tags: Mapping[str, str]) -> float:
        if height := _LENGTH.match(tags.get("height", "")):
            return float(height[1].replace(",", ".")) * (_FOOT_M if height[2] in ("ft", "'") else 1)
        if levels := _LENGTH.match(tags.get("building:levels", "")):
            return float(levels[1].replace(",", ".")) * _STOREY_M
        return self._settings.height


def _points(element: Element, texts: list[str], least: int = 3) -> Floats:
    try:
        points = [(float(x), float(y)) for x, y, *_ in (text.split(",") for text in texts)]
    except ValueError:
        points = []
    if len(points) < least or not all(math.hypot(*point) < _FARTHEST_M for point in points):
        raise element.error(f"its outline needs at least {least} points such as 20.0,1.6")
    return np.array(points)
