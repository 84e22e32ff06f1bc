"""A VRUT road graph as its file gives it: nodes in lanes and paths, and the connections between them."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from roadtalk.world.inputs.xml_files import Element


@dataclass(eq=False)
class Row:
    """A lane of a road, or a path through a junction."""

    element: Element
    owner: str  # The id of that road or junction.
    is_ramp: bool = False
    nodes: dict[int, "Node"] = field(default_factory=dict)  # By id, rising.
    checks: list["Node"] = field(default_factory=list)  # Of a path: the nodes whose traffic has priority.

    @property
    def is_path(self) -> bool:
        return self.element.tag == "path"


@dataclass(eq=False, slots=True)
class Node:
    element: Element
    row: Row
    point: tuple[float, float, float]
    limit_mps: float
    width_m: float
    may_go_left: bool
    may_go_right: bool
    onward: dict["Node", Element] = field(default_factory=dict)  # Each with the element that made the connection.
    behind: list["Node"] = field(default_factory=list)


class Side(NamedTuple):
    """A connection between nodes of neighbouring lanes."""

    right: Node
    left: Node

    @property
    def may_be_crossed(self) -> bool:
        """Joining and leaving by a ramp need no permission (3.2.7)."""
        return self.right.may_go_left or self.left.may_go_right or self.right.row.is_ramp or self.left.row.is_ramp


@dataclass
class Graph:
    rows: list[Row] = field(default_factory=list)
    sides: list[Side] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    @property
    def nodes(self) -> list[Node]:
        return [node for row in self.rows for node in row.nodes.values()]
