"""The elements of a SUMO network file, indexed, and the shapes and the right of way that they hold."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.xml_files import Element, read_children, read_root
from roadtalk.world.network.projection import Projection

LanePair: TypeAlias = tuple[str, str]  # The ids of the lanes that a connection joins.

LONGEST_LANE_M = 200_000.0
_FARTHEST_M = 1e8


class NetFile:
    def __init__(self, path: Path, inspect: Callable[[Element], None]) -> None:
        """`inspect` is shown the root and each of its children."""
        root = read_root(path)
        if root.tag != "net":
            raise InputError(f"{path}: this is not a SUMO network: its root is <{root.tag}>")
        inspect(root)
        self.path, self.keeps_left = path, root.flag("lefthand")
        self.projection: Projection | None = None
        self.edges: dict[str, Element] = {}
        self.junctions: dict[str, Element] = {}
        self.connections: list[Element] = []
        self.others: list[Element] = []  # Edge types, signal programs and zones.
        for element in read_children(path):
            inspect(element)
            self._add(element)
        self.lanes = {lane.text("id"): lane for edge in self.edges.values() for lane in edge.find("lane")}
        self.edge_lanes = {name: [lane.text("id") for lane in edge.find("lane")] for name, edge in self.edges.items()}
        self.leaving: dict[str, list[Element]] = defaultdict(list)  # Connections, by lane id.
        for connection in self.connections:
            self.leaving[self._lane_id(connection, "from", "fromLane")].append(connection)

    def target_of(self, connection: Element) -> str:
        return self._lane_id(connection, "to", "toLane")

    def junction_centres(self, edge: Element) -> list[Floats]:
        """Of those of an edge's two junctions that the file has."""
        nodes = [self.junctions.get(edge.values.get(key, "")) for key in ("from", "to")]
        return [np.array([node.number("x"), node.number("y")]) for node in nodes if node]

    def line(self, lane: Element, edge: Element) -> Floats:
        """A lane's centre line. One that has shrunk to a point gets a little length, along its edge."""
        line = np.array(points_of(lane))
        if not len(line):
            raise lane.error("the attribute shape is missing")
        if geometry.stations(line)[-1] > 0.01:
            return geometry.without_repeats(line)
        centres = self.junction_centres(edge)
        heading_rad = geometry.heading_of(*centres) if len(centres) == 2 else 0.0
        return np.array([line[0], line[0] + (*geometry.direction(heading_rad) * 0.02, 0.0)])

    def internal_lanes(self, connection: Element) -> list[Element]:
        lanes: dict[str, Element] = {}
        via = connection.values.get("via")
        while via:
            if via not in self.lanes or via in lanes:
                raise connection.error(f"via: the lane {via!r} does not exist, or leads back to itself")
            lanes[via] = self.lanes[via]
            via = next((onward.values.get("via") for onward in self.leaving[via]), None)
        return list(lanes.values())

    def right_of_way(self) -> Iterator[tuple[LanePair, list[LanePair]]]:
        """Each connection that has a request, with those that it gives way to."""
        for junction in self.junctions.values():
            responses = {int(request.number("index")): request.text("response") for request in junction.find("request")}
            # A junction numbers its links by incoming lane, and each response has a bit for each link, last first.
            pairs = [
                (source, self.target_of(connection))
                for source in junction.values.get("incLanes", "").split()
                for connection in self.leaving[source]
                if not source.startswith(":") and not connection.text("to").startswith(":")
            ]
            for index, pair in enumerate(pairs):
                if index in responses:
                    bits = zip(reversed(responses[index]), pairs, strict=False)
                    yield pair, [other for bit, other in bits if bit == "1"]

    def _add(self, element: Element) -> None:
        if element.tag == "edge":
            if element.text("id") in self.edges:
                raise element.error("id: it is used twice")
            self.edges[element.text("id")] = element
        elif element.tag == "junction":
            self.junctions[element.text("id")] = element
        elif element.tag == "connection":
            self.connections.append(element)
        elif element.tag in ("type", "tlLogic", "taz"):
            self.others.append(element)
        elif element.tag == "location":
            self.projection = _projection_of(element)
        elif element.tag == "succ":
            raise element.error("this network is older than SUMO 0.13; convert it with netconvert -s")

    def _lane_id(self, connection: Element, edge_key: str, lane_key: str) -> str:
        lanes, number = self.edge_lanes.get(connection.text(edge_key), []), int(connection.number(lane_key))
        if not 0 <= number < len(lanes):
            raise connection.error(f"there is no lane {number} on an edge {connection.text(edge_key)!r}")
        return lanes[number]


def _projection_of(location: Element) -> Projection | None:
    """SUMO writes `!` for none, and `-` or `.` for rough ones that are not PROJ's."""
    proj = location.values.get("projParameter", "!").strip()
    if proj in ("!", "-", ".", ""):
        return None
    try:
        x_m, y_m, *_ = map(float, location.values.get("netOffset", "0,0").split(","))
    except ValueError:
        raise location.error("netOffset: expected two numbers, such as -683542.41,-4928877.56") from None
    return Projection(proj, x_m, y_m)


def points_of(lane: Element) -> list[list[float]]:
    """Points with and without a height may share a shape, and an internal lane may have none."""
    try:
        numbers = ([*map(float, point.split(",")), 0.0] for point in lane.values.get("shape", "").split())
        points = [[x_m, y_m, z_m] for x_m, y_m, z_m, *_ in numbers]
    except ValueError:
        raise lane.error("shape: expected points such as 0.0,1.6 20.0,1.6") from None
    for point in points:
        if not (math.hypot(*point) < _FARTHEST_M and math.dist(point, points[0]) <= LONGEST_LANE_M):
            raise lane.error(f"shape: it is not finite, or spans more than the limit of {LONGEST_LANE_M / 1000:g} km")
    return points
