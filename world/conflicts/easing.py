"""Eases the ways through a joined junction whose parts lie very close together, such as a mini-roundabout.

Between two such parts the map has a road of next to no length. Every way must pass through that one point in one
direction, and so turns sharply before and after it. Here the ways share a place in the middle of each lane instead,
where they run together anyway, and are free to cut the corners between those places.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats, Ints
from roadtalk.world.network.builder import LaneDraft, make_lane
from roadtalk.world.network.road import Lane, Link
from roadtalk.world.network.rods import Rods
from roadtalk.world.network.smoothing import SHORT_ROAD_M, needed_points

_TOLERANCE_M = 2.5  # How far a line may move.
_STEP_M = 1.0
_FREE_M = 6.0  # A lane is eased this far from each of its ends, at most.


class _Knot(NamedTuple):
    """One step of a lane, which all ways over that lane share."""

    lane: int
    on_lane_m: float


class _Piece(NamedTuple):
    """A way from one knot to the next."""

    first: _Knot
    lanes: tuple[int, ...]
    last: _Knot


def lane_for(index: int, name: str, line: Floats, parts: Sequence[Lane], width_m: float) -> Lane:
    """A lane inside a junction, with the tightest limits of the lanes that it stands for."""
    permissions = [lane.allowed for lane in parts if lane.allowed is not None]
    draft = LaneDraft(
        name,
        line,
        min(lane.speed_limit_mps for lane in parts),
        width_m,
        frozenset.intersection(*permissions) if permissions else None,
        variable_limits=tuple(limit for lane in parts for limit in lane.variable_limits),
    )
    return make_lane(index, draft)


def passes_a_short_road(lanes: Sequence[Lane], via: Sequence[int]) -> bool:
    return any(lanes[lane].length_m < SHORT_ROAD_M for lane in via[1:-1])


def eased_ways(lanes: list[Lane], links: Mapping[int, Link]) -> dict[int, tuple[int, ...]]:
    """The new inner lanes of each way that is eased, by the index of its link. They are added to `lanes`."""
    tight = {way.junction for way in links.values() if passes_a_short_road(lanes, way.via)}
    ways = {index: way for index, way in links.items() if way.junction in tight and len(way.via) > 1}
    entries, exits = defaultdict(set), defaultdict(set)
    for way in ways.values():
        for lane in way.via:
            entries[lane].add(way.source)
            exits[lane].add(way.target)
    knots_m = {lane: _knots_m(lanes[lane], len(entries[lane]) > 1 and len(exits[lane]) > 1) for lane in entries}
    rods, knots, chains = Rods(), dict[_Knot, Ints](), dict[_Piece, Ints]()
    pieces = {index: list(_pieces(lanes, way, knots_m, rods, knots, chains)) for index, way in ways.items()}
    rods.chains += chains.values()
    points, numbers = rods.relaxed(_TOLERANCE_M), {}
    for piece, chain in chains.items():
        parts, numbers[piece] = [lanes[lane] for lane in piece.lanes], len(lanes)
        line = points[chain[int(piece.first.lane not in piece.lanes) : -1]]
        name = ">".join(dict.fromkeys((parts[0].id, parts[-1].id)))
        lanes.append(lane_for(len(lanes), name, line[needed_points(line)], parts, parts[0].width_m))
    return {index: tuple(numbers[piece] for piece in own) for index, own in pieces.items()}


def _pieces(
    lanes: Sequence[Lane],
    way: Link,
    knots_m: Mapping[int, list[float]],
    rods: Rods,
    knots: dict[_Knot, Ints],
    chains: dict[_Piece, Ints],
) -> Iterator[_Piece]:
    """Adds the points of those knots and pieces that no earlier way has."""
    starts_m = list(accumulate((lanes[lane].length_m for lane in way.via), initial=0.0))
    line = geometry.without_repeats(np.vstack([lanes[lane].points for lane in way.via]))
    stations_m = geometry.stations(line)
    entry, exit_ = _Knot(way.source, math.inf), _Knot(way.target, -math.inf)
    for knot, points in ((entry, lanes[way.source].points[-2:]), (exit_, lanes[way.target].points[:2])):
        if knot not in knots:
            knots[knot] = rods.add(points, slice(0))
    places = [(entry, -_STEP_M, 0)]  # Each with where its step starts, and the index in the way of its lane.
    for at, lane in enumerate(way.via):
        for on_lane_m in knots_m[lane]:
            places.append((knot := _Knot(lane, on_lane_m), starts_m[at] + on_lane_m, at))
            if knot not in knots:
                step_m = places[-1][1] + np.array([0.0, _STEP_M])
                # A knot may turn but not move, since a ring would shrink under the tension.
                knots[knot] = rods.add(geometry.points_at(line, stations_m, step_m), slice(1, None))
    places.append((exit_, starts_m[-1], len(way.via) - 1))
    for (first, from_m, first_at), (last, until_m, last_at) in pairwise(places):
        if (piece := _Piece(first, way.via[first_at : last_at + 1], last)) not in chains:
            at_m = np.linspace(from_m + _STEP_M, until_m, math.ceil((until_m - from_m) / _STEP_M))[1:-1]
            free = slice(0) if first.lane == last.lane else slice(None)  # The middle of a long lane stays.
            inner = rods.add(geometry.points_at(line, stations_m, at_m), free)
            chains[piece] = np.concatenate([knots[first], inner, knots[last]])
        yield piece


def _knots_m(lane: Lane, is_mixed: bool) -> list[float]:
    """The traffic on a mixed lane comes from several entries and goes to several exits."""
    if lane.length_m > 2 * _FREE_M + SHORT_ROAD_M:
        return [_FREE_M, lane.length_m - _FREE_M - _STEP_M]
    return [(lane.length_m - _STEP_M) / 2] if is_mixed and lane.length_m > SHORT_ROAD_M else []
