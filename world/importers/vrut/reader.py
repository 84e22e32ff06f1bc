"""Reads VRUT's XML into a graph, and checks every number and every reference."""

import math
import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from roadtalk.world.importers.vrut.graph import Graph, Node, Row, Side
from roadtalk.world.inputs.xml_files import Element, read_forest

Key = TypeVar("Key")

MAX_BYTES = 16 * 2**20
MAX_NODES = 50_000
_MOST_CONNECTIONS = 500_000
_MOST_LANE_M = 2e6
_FARTHEST_M = 1e8
_MAIN_TAGS = ("road", "junction", "connections")
_JOINING_TAGS = ("sequence", "interconnection", "connectiongroup", "connection")
_DRIVING_HINTS = frozenset(("r", "r2", "vmax", "vdop", *(f"vprof{number}" for number in range(5))))
_FORWARD, _BACKWARD, _LEFT, _RIGHT = range(4)


def holds_roads(path: Path) -> bool:
    """The thesis names no root element, so a road graph is known by a road with lanes."""
    return any(element.tag == "road" and element.find("lane") for element in _main_elements(path))


def read_graph(path: Path) -> Graph:
    return _Reader(list(_main_elements(path))).graph


def _main_elements(path: Path) -> Iterator[Element]:
    """Under any root or under none, and also inside wrappers such as <roads>."""

    def unwrapped(elements: Iterable[Element]) -> Iterator[Element]:
        for element in elements:
            if element.children and element.tag not in ("road", "junction", "connectiongroup"):
                yield from unwrapped(element.children)
            elif element.tag != "connections":
                yield element

    return unwrapped(read_forest(path, _MAIN_TAGS, MAX_BYTES))


class _Reader:
    def __init__(self, elements: list[Element]) -> None:
        self.graph = Graph()
        self._owners: dict[str, dict[str, Element]] = {"road": {}, "junction": {}}
        self._rows: dict[tuple[str, str], dict[int, list[Row]]] = {}  # By the tag and id of their owner, and number.
        self._nodes = self._connections = 0
        self._length_m = 0.0
        for element in elements:
            if element.tag in self._owners:
                self._read_owner(element)
            elif element.tag not in _JOINING_TAGS:
                self._skip([element])
        for element in elements:
            if element.tag in _JOINING_TAGS:
                self._read_joining(element)
        for junction in self._owners["junction"].values():
            for element in (child for child in junction.children if child.tag in _JOINING_TAGS):
                self._read_joining(element)
        for row in self.graph.rows:
            if not any(later.row is row for node in row.nodes.values() for later in node.onward):
                for node, later in pairwise(row.nodes.values()):
                    self._connect(row.element, node, later, _FORWARD)
        for junction in self._owners["junction"].values():
            self._read_lane_links(junction)
            self._read_priorities(junction)

    def _skip(self, elements: Iterable[Element], known: tuple[str, ...] = ()) -> None:
        self.graph.skipped.update(f"<{element.tag}> elements" for element in elements if element.tag not in known)

    def _read_owner(self, owner: Element) -> None:
        name = owner.text("id")
        _add_once(self._owners[owner.tag], name, owner)
        tag, others = ("lane", ()) if owner.tag == "road" else ("path", ("lanelink", "priorities", *_JOINING_TAGS))
        self._skip(owner.children, (tag, *others))
        rows = self._rows[owner.tag, name] = {}
        numbered: dict[int, Element] = {}
        for element in owner.find(tag):
            # A lane's id is only its place from the kerb, which two ramps may share. The revised XML adds lid.
            key = "lid" if "lid" in element.values else "id"
            if key == "lid" or tag == "path":
                _add_once(numbered, element.integer(key), element, key)
            is_ramp = tag == "lane" and (element.integer("type", 0, 2, 0) > 0 or element.integer("id") < 0)
            row = Row(element, name, is_ramp)
            self._read_nodes(row)
            rows.setdefault(element.integer(key), []).append(row)
            self.graph.rows.append(row)

    def _read_nodes(self, row: Row) -> None:
        elements: dict[int, Element] = {}
        self._skip(row.element.children, ("node",))
        for element in row.element.find("node"):
            self._nodes += 1
            if self._nodes > MAX_NODES:
                raise element.error(f"with it there are more than the limit of {MAX_NODES:,} nodes")
            _add_once(elements, element.integer("id"), element)
        if not elements:
            raise row.element.error("it has no node")
        if (stated := row.element.integer("nodes", default=len(elements))) != len(elements):
            warnings.warn(str(row.element.error(f"nodes says {stated}, but it has {len(elements)}")), stacklevel=1)
        usual_changes = row.element.integer("o", 0, 3, 0)
        for number, element in sorted(elements.items()):
            x_m, y_m, z_m = (_within(element, key, -_FARTHEST_M, _FARTHEST_M, "m") for key in "xyz")
            limit_mps, width_m = _within(element, "sl", 1, 1000, "km/h") / 3.6, _within(element, "w", 1, 20, "m")
            changes = element.integer("o", 0, 3, usual_changes)
            row.nodes[number] = Node(element, row, (x_m, y_m, z_m), limit_mps, width_m, changes % 2 == 1, changes > 1)
            if not _DRIVING_HINTS.isdisjoint(element.values):
                self.graph.skipped["radii and speed profiles of nodes"] += 1

    def _read_joining(self, element: Element) -> None:
        if element.tag == "sequence":
            first, last = element.integer("from"), element.integer("to")
            if last < first:
                raise element.error(f'to: {last} is before from; dir="3" is what reverses a sequence')
            nodes = self._nodes_from(element, "from", last - first + 1)
            kind = _BACKWARD if element.integer("dir", 0, 3, 2) % 2 else _FORWARD
            for pair in pairwise([*nodes, *nodes[: element.integer("closed", 0, 1, 0)]]):
                self._connect(element, *pair, kind)
        elif element.tag == "interconnection":
            count = element.integer("count", 0, MAX_NODES)
            kind = _RIGHT if element.integer("dir", 0, 3, 2) % 2 else _LEFT
            for pair in zip(*(self._nodes_from(element, end, count) for end in ("from", "to")), strict=True):
                self._connect(element, pair[0], pair[1], kind)
        else:
            usual = element.integer("type", 0, 3, _FORWARD)
            self._skip(element.children, ("connection",))
            for one in element.find("connection") if element.tag == "connectiongroup" else [element]:
                source, target = (self._nodes_from(one, end, 1)[0] for end in ("from", "to"))
                self._connect(one, source, target, one.integer("type", 0, 3, usual))

    def _read_lane_links(self, junction: Element) -> None:
        for link in junction.find("lanelink"):
            nodes = list(self._row(link, "junction", junction.text("id"), "path").nodes.values())
            if len(nodes) > 1 and nodes[0] in nodes[1].onward:  # Its sequence runs against its ids.
                nodes.reverse()
            self._skip(link.children, ("predecessor", "successor"))
            for tag, end, kind in (("predecessor", nodes[0], _BACKWARD), ("successor", nodes[-1], _FORWARD)):
                if not link.find(tag):
                    raise link.error(f"it has no {tag}")
                for element in link.find(tag):
                    self._connect(element, end, self._nodes_from(element, "node", 1)[0], kind)

    def _read_priorities(self, junction: Element) -> None:
        def node_of(element: Element) -> Node:
            return self._nodes_from(element, "node", 1, self._row(element, "junction", junction.text("id"), "path"))[0]

        for priorities in junction.find("priorities"):
            self._skip(priorities.children, ("priority",))
            for priority in priorities.find("priority"):
                self._skip(priority.children, ("check",))
                node_of(priority).row.checks += map(node_of, priority.find("check"))

    def _connect(self, element: Element, source: Node, target: Node, kind: int) -> None:
        self._connections += 1
        if self._connections > _MOST_CONNECTIONS:
            raise element.error(f"with it there are more than the limit of {_MOST_CONNECTIONS:,} connections")
        if source is target:
            raise element.error(f"it joins the node on line {source.element.line} to itself")
        if kind in (_BACKWARD, _RIGHT):
            source, target = target, source
        if kind in (_LEFT, _RIGHT):
            self.graph.sides.append(Side(source, target))
        elif source in target.onward:
            raise element.error(
                f"it leads from the node on line {source.element.line} to that on line {target.element.line}, "
                f"and the {target.onward[source].tag} on line {target.onward[source].line} leads the other way"
            )
        elif target not in source.onward:
            source.onward[target] = element
            target.behind.append(source)
            self._length_m += math.dist(source.point, target.point)
            if self._length_m > _MOST_LANE_M:
                raise element.error(f"with it the lanes are longer than the limit of {_MOST_LANE_M / 1000:,.0f} km")

    def _nodes_from(self, element: Element, key: str, count: int, row: Row | None = None) -> list[Node]:
        """So many nodes with rising ids, from the one that the attribute `key` names."""
        row, first = row or self._named_row(element, key), element.integer(key)
        if row is None and (twins := self._by_global_id[1]):
            raise twins[1].error(
                f"line {twins[0].line} has the same id, and the {element.tag} on line {element.line} names no road, "
                "so ids must be unique in the file"
            )
        nodes = row.nodes if row else self._by_global_id[0]
        for number in range(first, first + count):
            if number not in nodes:
                place = f" in the {row.element.tag} on line {row.element.line}" if row else ""
                raise element.error(f"there is no node {number}{place}")
        return [nodes[number] for number in range(first, first + count)]

    def _named_row(self, element: Element, end: str) -> Row | None:
        """The lane or path that an element names for one of its ends. None in the original XML."""
        for owner, tag in (("road", "lane"), ("junction", "path")):
            owner_key, row_key = (end + key if end + key in element.values else key for key in (owner, tag))
            if owner_key in element.values or row_key in element.values:
                return self._row(element, owner, element.text(owner_key), row_key)
        return None

    def _row(self, element: Element, owner: str, name: str, key: str) -> Row:
        if (owner, name) not in self._rows:
            raise element.error(f"there is no {owner} {name}")
        tag, number = "lane" if owner == "road" else "path", element.integer(key)
        rows = self._rows[owner, name].get(number)
        if not rows:
            raise element.error(f"there is no {tag} {number} in {owner} {name}")
        if len(rows) > 1:
            lines = " and ".join(str(row.element.line) for row in rows[:2])
            raise element.error(f"{key}: the lanes on lines {lines} are both {number}; give each its own lid")
        return rows[0]

    @cached_property
    def _by_global_id(self) -> tuple[dict[int, Node], tuple[Element, Element] | None]:
        """The nodes of all lanes, and the first two that share an id."""
        nodes: dict[int, Node] = {}
        for row in (row for row in self.graph.rows if not row.is_path):
            for number, node in row.nodes.items():
                if nodes.setdefault(number, node) is not node:
                    return nodes, (nodes[number].element, node.element)
        return nodes, None


def _add_once(table: dict[Key, Element], name: Key, element: Element, key: str = "id") -> None:
    if table.setdefault(name, element) is not element:
        raise element.error(f"the {element.tag} on line {table[name].line} has the same {key}")


def _within(element: Element, key: str, least: float, most: float, unit: str) -> float:
    if not least <= (value := element.number(key)) <= most:
        raise element.error(f"{key}: {value:g} is outside the limits of {least:g} to {most:g} {unit}")
    return value
