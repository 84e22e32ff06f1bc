"""Groups the joints between sections into junctions, and says who gives way at each."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
import shapely

from roadtalk.world.geometry import Floats
from roadtalk.world.importers.vrut.graph import Node, Row
from roadtalk.world.importers.vrut.lines import CLEARANCE_M, close_pairs
from roadtalk.world.importers.vrut.sections import Piece
from roadtalk.world.importers.vrut.strands import Way

_TOUCHING_M = 3.0
_CHECKED_EDGES = 2  # VRUT also checks the nodes this near to a checked one (5.3).


@dataclass(eq=False)
class Joint:
    """A way from the end of one piece to the start of another."""

    source: Piece
    target: Piece
    way: Way = ()  # Empty where a strand just goes on.

    @cached_property
    def paths(self) -> list[Row]:
        return list(dict.fromkeys(node.row for node in self.way if node.row.is_path))

    @property
    def is_minor(self) -> bool:
        """Whether it comes from a ramp or into the side of a lane, with no junction to say who goes first (3.2.7)."""
        return not self.paths and (self.source.strand.row.is_ramp or (bool(self.way) and self.target.from_m > 0))


def group(lines: Mapping[Joint, Floats], roads: Mapping[Piece, str]) -> dict[str, list[Joint]]:
    """Joints are in one junction if the file says so, if they share the end of a road, or if their lines touch."""
    joints, leaders = list(lines), dict[Hashable, Hashable]()

    def leader(key: Hashable) -> Hashable:
        while (above := leaders.get(key, key)) != key:
            leaders[key] = leaders.get(above, above)
            key = above
        return key

    def unite(key: Hashable, other: Hashable) -> None:
        leaders[leader(key)] = leader(other)

    for joint in joints:
        for key in (("end", roads[joint.source]), ("start", roads[joint.target]), *(p.owner for p in joint.paths)):
            unite(key, joint)
    shapes = np.array([shapely.linestrings(line) for line in lines.values()], dtype=object)
    heights_m = [(line[:, 2].min(), line[:, 2].max()) for line in lines.values()]
    for a, b in close_pairs(shapes, _TOUCHING_M, [joint.source.strand.row.element for joint in joints]):
        if max(heights_m[a][0] - heights_m[b][1], heights_m[b][0] - heights_m[a][1]) < CLEARANCE_M:
            unite(joints[a], joints[b])
    groups = defaultdict(list)
    for joint in joints:
        groups[leader(joint)].append(joint)
    unnamed = (f"x{number}" for number in count(1))
    return {
        next((f"j{path.owner}" for joint in own for path in joint.paths), None) or next(unnamed): own
        for own in groups.values()
    }


def right_of_way(joints: list[Joint]) -> Iterator[tuple[Joint, list[Joint]]]:
    """For the joints of one junction, those that each gives way to.

    A check stands for its whole path. It also stands for the paths near it, unless these check this one.
    """
    named = {joint: {node.row for path in joint.paths for node in path.checks} for joint in joints}
    near = {joint: _paths_near([node for path in joint.paths for node in path.checks]) for joint in joints}

    def gives_way(joint: Joint, other: Joint) -> bool:
        if other.source is joint.source:
            return False
        if not named[joint].isdisjoint(other.paths) or (joint.is_minor and not other.is_minor and not other.paths):
            return True
        return not near[joint].isdisjoint(other.paths) and near[other].isdisjoint(joint.paths)

    for joint in joints:
        yield joint, [other for other in joints if gives_way(joint, other)] if named[joint] or joint.is_minor else []


def _paths_near(checks: list[Node]) -> set[Row]:
    nodes = set(checks)
    for _ in range(_CHECKED_EDGES):
        nodes |= {other for node in nodes for other in (*node.onward, *node.behind)}
    return {node.row for node in nodes if node.row.is_path}
