"""Finds the unbroken stretches of a graph's lanes, and the ways from one to another."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.importers.vrut.graph import Graph, Node, Row
from roadtalk.world.importers.vrut.lines import REVERSAL_RAD, Line, rounded, turns_rad

Way: TypeAlias = tuple[Node, ...]  # From a node of a strand, over nodes of paths, to a node of a strand.

_SAME_PLACE_M = 0.01
_SEAM_M = 1.0
_MOST_WAY_NODES = 2_000_000


class Strand:
    """Nodes of one lane that follow one another, with a smooth line along them."""

    def __init__(self, nodes: list[Node]) -> None:
        self.nodes, self.row = nodes, nodes[0].row
        self.node_points = np.array([node.point for node in nodes])
        points, middles = rounded(self.node_points, max(node.limit_mps for node in nodes))
        self.line = Line(points)
        self.nodes_m = geometry.stations(points)[middles]
        self.nodes_m[-1] = self.line.length_m


class Strands:
    def __init__(self, graph: Graph) -> None:
        for row in graph.rows:
            _check_shape(row)
        self.all = [Strand(nodes) for row in graph.rows if not row.is_path for nodes in _runs(row)]
        self.places = {node: (strand, at) for strand in self.all for at, node in enumerate(strand.nodes)}
        self.ways = list(self._find_ways())
        used = {*self.places, *(node for way in self.ways for node in way)}
        if unused := sum(node not in used for node in graph.nodes):
            graph.skipped["nodes that are on no way from a lane to a lane"] += unused

    def station_m(self, node: Node) -> float:
        strand, at = self.places[node]
        return float(strand.nodes_m[at])

    def next_in_strand(self, node: Node) -> Node | None:
        strand, at = self.places.get(node, (None, 0))
        return strand.nodes[at + 1] if strand and at + 1 < len(strand.nodes) else None

    def _find_ways(self) -> Iterator[Way]:
        frontier: list[Way] = [(node,) for strand in reversed(self.all) for node in strand.nodes[:0:-1]]
        spent = 0
        while frontier:
            way = frontier.pop()
            along = self.next_in_strand(way[-1])
            if along and len(way) > 1:
                yield way
            for node in reversed(way[-1].onward):
                spent += len(way)
                if spent > _MOST_WAY_NODES:
                    raise way[-1].onward[node].error("there are too many ways from one lane to another through here")
                if node is not along and node not in way[1:]:
                    frontier.append((*way, node))


def _runs(row: Row) -> Iterator[list[Node]]:
    nodes = list(row.nodes.values())
    taken: set[Node] = set()
    for ordered in (nodes, nodes[::-1]):
        runs = [ordered[:1]]
        for node, later in pairwise(ordered):
            if later in node.onward and node not in taken and later not in taken:
                runs[-1].append(later)
            else:
                runs.append([later])
        for run in runs:
            # On a ring that repeats its first node, that place would have two positions.
            if len(run) > 3 and math.dist(run[0].point, run[-1].point) < _SEAM_M:
                run.pop()
            if len(run) > 1:
                taken.update(run)
                yield run


def _check_shape(row: Row) -> None:
    steps = [(a, b) for pair in pairwise(row.nodes.values()) for a, b in (pair, pair[::-1]) if b in a.onward]
    for node, later in steps:
        if math.dist(node.point[:2], later.point[:2]) < _SAME_PLACE_M:
            raise later.element.error(f"it has the same x and y as the node on line {node.element.line}; z is height")
    if len(steps) > 1:
        turned_rad = turns_rad(np.array([node.point for node in row.nodes.values()]))
        joined = {node for node, _ in steps} & {later for _, later in steps}
        for node, turn_rad in zip(list(row.nodes.values())[1:], turned_rad, strict=False):
            if turn_rad > REVERSAL_RAD and node in joined:
                raise node.element.error(f"the {row.element.tag} doubles back on itself here")
