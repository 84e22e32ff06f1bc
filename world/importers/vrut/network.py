"""Turns a VRUT road graph into the road model."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.importers.vrut.junctions import Joint, group, right_of_way
from roadtalk.world.importers.vrut.lines import REVERSAL_RAD, reaches_m, rounded, turns_rad
from roadtalk.world.importers.vrut.reader import read_graph
from roadtalk.world.importers.vrut.sections import Piece, Sections
from roadtalk.world.importers.vrut.strands import Strands
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.network.builder import LaneDraft, RoadBuilder
from roadtalk.world.network.road import RoadMap

_LEAST_TRIM_M = 1.0
_MOST_TRIM_SHARE = 0.4
_SAME_NODE_M = 0.5  # A path often starts on the last node of its lane, or as near as a hand can put it.
_GRAIN_M = 0.5
_MOST_JOINTS = 400  # In one junction.


def read_network(path: Path, lefthand: bool = False) -> tuple[RoadMap, Counter[str]]:
    """The map, and what was skipped."""
    graph = read_graph(path)
    strands = Strands(graph)
    if not strands.all:
        raise InputError(f"{path}: no lane has two nodes that follow one another")
    sections = Sections(graph, strands)
    joints = _joints(strands, sections)
    spans_m = _trimmed(sections, joints)

    builder, indices, roads = RoadBuilder(), dict[Piece, int](), dict[Piece, str]()
    builder.keeps_left = lefthand
    for name, section in _named(sections.all):
        drafts = [
            LaneDraft(f"{name}_{at}", line, _limit_mps(piece), min(node.width_m for node in piece.nodes))
            for at, (piece, line) in enumerate(zip(section, _lane_lines(section, spans_m), strict=True))
        ]
        indices.update(zip(section, builder.add_road(name, drafts), strict=True))
        roads.update(dict.fromkeys(section, name))

    lines = {joint: _joint_line(joint, spans_m[joint.source][1], spans_m[joint.target][0]) for joint in joints}
    ends = {joint: (indices[joint.source], indices[joint.target]) for joint in joints}
    for name, own in group(lines, roads).items():
        if len(own) > _MOST_JOINTS:
            raise own[0].source.strand.row.element.error(
                f"it leads into a junction with more than the limit of {_MOST_JOINTS} ways through"
            )
        for joint, superiors in right_of_way(own):
            before, after = (builder.draft(lane) for lane in ends[joint])
            via = LaneDraft(f"{before.id}>{after.id}", lines[joint], _joint_limit_mps(joint), before.width_m)
            builder.link(name, *ends[joint], [via], frozenset(ends[other] for other in superiors) or None)
    return builder.build(), graph.skipped


def _joints(strands: Strands, sections: Sections) -> list[Joint]:
    """Of several ways between the same two pieces, the one with the fewest nodes is kept."""
    joints = {pair: Joint(*pair) for pieces in sections.pieces.values() for pair in pairwise(pieces)}
    for way in sorted(strands.ways, key=len):
        pair = sections.ending_at(way[0]), sections.starting_at(way[-1])
        joints.setdefault(pair, Joint(*pair, way))
    return list(joints.values())


def _named(sections: list[list[Piece]]) -> Iterator[tuple[str, list[Piece]]]:
    """After the road of the leftmost lane, with a number if that road has several sections."""
    by_road = defaultdict(list)
    for section in sections:
        by_road[section[-1].strand.row.owner].append(section)
    for road, own in by_road.items():
        own.sort(key=lambda section: (section[-1].strand.row.element.line, section[-1].from_m))
        plain = len(own) == 1 and "#" not in road
        yield from ((road if plain else f"{road}#{number}", section) for number, section in enumerate(own))


def _limit_mps(piece: Piece) -> float:
    return min(node.limit_mps for node in piece.nodes)


def _joint_limit_mps(joint: Joint) -> float:
    return min((node.limit_mps for node in joint.way[1:-1]), default=_limit_mps(joint.source))


def _trimmed(sections: Sections, joints: list[Joint]) -> dict[Piece, tuple[float, float]]:
    """What is left of each piece, once its joints have the road to round their first and last corners."""
    heads_m, tails_m = defaultdict[Piece, float](float), defaultdict[Piece, float](float)
    for joint in joints:
        source, target, needed_m = joint.source, joint.target, [0.0, 0.0]
        if joint.way:
            first, last = _pose(source, source.to_m), _pose(target, target.from_m)
            corners = _corners(joint, first[0], last[0])
            outline = np.vstack([first[0] - first[1] * source.length_m, corners, last[0] + last[1] * target.length_m])
            if turns_rad(outline).max() > REVERSAL_RAD:
                raise _doubling_back(joint, int(turns_rad(outline).argmax()) < len(corners) / 2)
            needed_m = reaches_m(outline, _joint_limit_mps(joint))[[0, -1]].tolist()
        tails_m[source] = max(tails_m[source], needed_m[0], _LEAST_TRIM_M)
        heads_m[target] = max(heads_m[target], needed_m[1], _LEAST_TRIM_M)
    spans_m = {}
    for section in sections.all:
        most_m = _MOST_TRIM_SHARE * min(piece.length_m for piece in section)
        head_m, tail_m = (min(max(trims_m[piece] for piece in section), most_m) for trims_m in (heads_m, tails_m))
        spans_m.update({piece: (piece.from_m + head_m, piece.to_m - tail_m) for piece in section})
    return spans_m


def _doubling_back(joint: Joint, at_the_start: bool) -> InputError:
    node, later = joint.way[:2] if at_the_start else joint.way[-2:]
    return node.onward[later].error(
        f"the way from the node on line {joint.way[0].element.line} to that on line {joint.way[-1].element.line} "
        "doubles back on itself"
    )


def _pose(piece: Piece, at_m: float) -> tuple[Floats, Floats]:
    return piece.strand.line.at(np.array([at_m]))[0], piece.strand.line.directions(np.array([at_m]))[0]


def _corners(joint: Joint, first: Floats, last: Floats) -> Floats:
    """The points of a way, with `first` and `last` in place of its ends."""
    ends = joint.way[0].point, joint.way[-1].point, first, last
    inner = [n.point for n in joint.way[1:-1] if all(math.dist(n.point[:2], end[:2]) > _SAME_NODE_M for end in ends)]
    inner = [b for a, b in pairwise([ends[0], *inner]) if math.dist(a[:2], b[:2]) > _SAME_NODE_M / 100]
    if not inner and min(math.dist(ends[0][:2], ends[1][:2]), math.dist(first[:2], last[:2])) < _SAME_NODE_M:
        return np.array([(first + last) / 2])
    return np.array([first, *inner, last])


def _joint_line(joint: Joint, from_m: float, to_m: float) -> Floats:
    """From `from_m` on the source's strand to `to_m` on the target's."""
    if not joint.way:
        line = joint.source.strand.line
        return line.at(line.stations_between(from_m, to_m))
    (start, leaving), (end, arriving) = _pose(joint.source, from_m), _pose(joint.target, to_m)
    first, last = start + leaving * (joint.source.to_m - from_m), end - arriving * (to_m - joint.target.from_m)
    return rounded(np.vstack([start, _corners(joint, first, last), end]), _joint_limit_mps(joint))[0]


def _lane_lines(section: list[Piece], spans_m: dict[Piece, tuple[float, float]]) -> list[Floats]:
    """With their points level with one another, which is how the road model finds the place abreast of another."""
    lines = {piece: piece.strand.line for piece in section}
    own = [line.at(line.stations_between(*spans_m[piece])) for piece, line in lines.items()]
    if len(section) == 1:
        return own
    guide, (from_m, to_m) = lines[section[-1]], spans_m[section[-1]]
    guide_m = np.unique(np.round(guide.locate(np.vstack(own)) / _GRAIN_M)) * _GRAIN_M
    points = guide.at(guide_m[(guide_m > from_m + _GRAIN_M) & (guide_m < to_m - _GRAIN_M)])
    level_m = np.array([[spans_m[p][0], *line.locate(points), spans_m[p][1]] for p, line in lines.items()])
    passed_m = np.maximum.accumulate(level_m, axis=1)
    kept = ((level_m[:, 1:-1] > passed_m[:, :-2] + 1e-3) & (level_m[:, 1:-1] < level_m[:, -1:] - 1e-3)).all(axis=0)
    return [line.at(at_m[[True, *kept, True]]) for line, at_m in zip(lines.values(), level_m, strict=True)]
