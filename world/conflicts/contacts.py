"""Searches the whole map for contacts that no junction's survey has seen.

A survey covers the ways through one junction and the ends of their lanes. Bodies can also touch on a bend in the middle
of a road, on two roads that overlap, or while they are in two different junctions.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely

from roadtalk.world.conflicts.following import Poses, contacts_despite_following
from roadtalk.world.conflicts.footprints import LEAST_MARGIN_M, Size, Track, fronts_between
from roadtalk.world.conflicts.slices import LONG_SLICE_M, Slices, overlapping_boxes
from roadtalk.world.geometry import Bools, Ints
from roadtalk.world.inputs.progress import with_progress
from roadtalk.world.network.junctions import Junction, Movement
from roadtalk.world.network.road import Lane, RoadMap
from roadtalk.world.vehicles import HEADROOM_M, VehicleType, size_class

Users: TypeAlias = Mapping[tuple[int, ...], Set[VehicleType]]  # The vehicles on each way, by its lanes.

_LONGEST_FENCE_M = 100.0
_ADJOINING_M = 1.0
_TURNING_BACK_RAD = math.radians(120)


class LaneEnd(NamedTuple):
    """The start or the end of a lane. A junction's inside counts as one that reaches everywhere."""

    is_start: bool
    junction: str | None  # None if no way leads into or out of the lane here.
    reach_m: float  # How far along the lane the junction's survey goes, or else how far a fence may.
    unsurveyed: bool  # Some vehicles start or stop here, and the survey has none of their size.


class Place(NamedTuple):
    """Where one of two touching bodies is."""

    lane: int | None  # None on a way through a junction.
    from_m: float  # Of the front bumper.
    until_m: float
    ends: tuple[LaneEnd, ...]  # Those within whose reach it is, nearest first.


class Contact(NamedTuple):
    places: tuple[Place, Place]
    x_m: float
    y_m: float


@dataclass(frozen=True, eq=False)
class _Ground:
    """What the vehicles on one lane, or in one junction, cover."""

    slices: Slices
    lane: Lane | None
    longest_m: float
    ends: dict[LaneEnd, Bools]  # For each, which slices are within its reach.
    way_lanes: Ints  # For each slice, the first and the last lane of its way. Those of a lane have that lane twice.
    turns_back: Bools  # For each slice, whether its way does.

    def place(self, row: int) -> Place:
        from_m, until_m = self.slices.fronts_m[row].tolist()
        ends = [end for end, within in self.ends.items() if within[row]]
        if self.lane is None:
            return Place(None, from_m, until_m, tuple(ends))
        from_m, until_m = from_m + self.lane.length_m, until_m + self.lane.length_m
        nearer_start = from_m - self.longest_m < self.lane.length_m - until_m
        return Place(self.lane.index, from_m, until_m, tuple(ends if nearer_start else ends[::-1]))


def unseen_contacts(
    road: RoadMap, on_lanes: Mapping[int, Set[VehicleType]], on_ways: Mapping[int, Set[VehicleType]]
) -> list[Contact]:
    """`road` is surveyed. `on_lanes` has the vehicles on each lane of its roads, and `on_ways` those on each link."""
    users = {(road.links[i].source, *road.links[i].via, road.links[i].target): kinds for i, kinds in on_ways.items()}
    grounds = [_junction_ground(road, junction, users) for junction in road.junctions.values()]
    contacts: list[Contact] = []
    for index, kinds in on_lanes.items():
        lane, track = road.lanes[index], Track.along(road, (index,))
        if track.is_straight:
            track = replace(track, handling=None)  # Steering changes nothing here, and is slow to work out.
        size = Size.of(kinds).with_margin(lane.width_m, LEAST_MARGIN_M)
        size = size._replace(longest_m=min(size.longest_m, lane.length_m))
        grounds.append(_lane_ground(road, track, size, _lane_ends(road, lane, kinds, users)))
        contacts += _with_followers(grounds[-1], track, size)
    boxes = np.array([ground.slices.box for ground in grounds]).reshape(-1, 4)
    for a, b in with_progress(sorted(overlapping_boxes(boxes, boxes).T.tolist()), "Checking the whole map"):
        if a < b:
            contacts += _between(road, grounds[a], grounds[b])
    return contacts


def _junction_ground(road: RoadMap, junction: Junction, users: Users) -> _Ground:
    parts, turns_back = [], []
    for way in junction.movements:
        width_m = min(road.lanes[lane].width_m for lane in (way.entry, way.exit))
        size, track = Size.of(users[way.lanes]).with_margin(width_m, LEAST_MARGIN_M), Track.along(road, way.lanes)
        parts.append(Slices.along(track, size, 0.0, min(way.exit_m + size.longest_m, track.end_m)))
        turns_back.append(track.bend_rad > _TURNING_BACK_RAD)
    counts = [len(part.corners) for part in parts]
    lanes = np.repeat([(way.entry, way.exit) for way in junction.movements], counts, axis=0)
    everywhere = {LaneEnd(True, junction.id, math.inf, False): np.ones(len(lanes), dtype=np.bool_)}
    return _Ground(Slices.joined(parts), None, 0.0, everywhere, lanes, np.repeat(turns_back, counts))


def _lane_ground(road: RoadMap, track: Track, size: Size, ends: tuple[LaneEnd, LaneEnd]) -> _Ground:
    lane, (start, end) = road.lanes[track.lanes[0]], ends
    slices = Slices.along(track, size, size.longest_m - lane.length_m, 0.0)
    from_m, until_m = slices.fronts_m.T
    within = {start: until_m + lane.length_m <= start.reach_m, end: -from_m <= end.reach_m}
    lanes = np.full((len(from_m), 2), lane.index)
    return _Ground(slices, lane, size.longest_m, within, lanes, np.zeros(len(lanes), dtype=np.bool_))


def _lane_ends(road: RoadMap, lane: Lane, kinds: Set[VehicleType], users: Users) -> tuple[LaneEnd, LaneEnd]:
    def end(is_start: bool, ways: Sequence[tuple[Junction, Movement]]) -> LaneEnd:
        if not ways:
            body_m = max(kind.length for kind in kinds) * is_start
            return LaneEnd(is_start, None, min(lane.length_m / 3, _LONGEST_FENCE_M) + body_m, True)
        junction, way = ways[0]
        surveyed = set().union(*(users[own.lanes] for _, own in ways))
        unsurveyed = any(not any(_stands_for(other, kind) for other in surveyed) for kind in kinds - surveyed)
        return LaneEnd(is_start, junction.id, way.swept_m[1] - way.exit_m if is_start else -way.swept_m[0], unsurveyed)

    sources = dict.fromkeys(link.source for link in road.links_into[lane.index])
    arriving = [pair for source in sources for pair in road.movements_from[source] if pair[1].exit == lane.index]
    return end(True, arriving), end(False, road.movements_from.get(lane.index, []))


def _stands_for(kind: VehicleType, other: VehicleType) -> bool:
    same_class = size_class(kind.length) == size_class(other.length)
    return same_class and kind.length >= other.length and kind.width >= other.width


def _between(road: RoadMap, a: _Ground, b: _Ground) -> Iterator[Contact]:
    i, j = a.slices.near(b.slices)
    if not len(i):
        return
    kept = ~(_surveyed_together(a, i, b, j) | _following(road, a, i, b, j))
    if kept.any():
        i, j = i[kept], j[kept]
        touching = shapely.intersects(a.slices.hulls(i), b.slices.hulls(j))
        for row, other_row in zip(i[touching].tolist(), j[touching].tolist(), strict=True):
            yield _contact(a, row, b, other_row)


def _contact(a: _Ground, row: int, b: _Ground, other_row: int) -> Contact:
    x_m, y_m = (a.slices.corners[row] + b.slices.corners[other_row]).mean(axis=0) / 2
    return Contact((a.place(row), b.place(other_row)), float(x_m), float(y_m))


def _surveyed_together(a: _Ground, i: Ints, b: _Ground, j: Ints) -> Bools:
    found = np.zeros(len(i), dtype=np.bool_)
    for end, within in a.ends.items():
        for other_end, other_within in b.ends.items():
            if end.junction == other_end.junction and not (end.unsurveyed or other_end.unsurveyed):
                found |= within[i] & other_within[j]
    return found


def _following(road: RoadMap, a: _Ground, i: Ints, b: _Ground, j: Ints) -> Bools:
    """Whether the two are one behind the other, near to where a lane meets a junction. Junctions come first."""
    (entries, exits), (other_entries, other_exits) = a.way_lanes[i].T, b.way_lanes[j].T
    if b.lane is None:
        return np.asarray((exits == other_entries) | (entries == other_exits))
    if a.lane is not None:
        return np.full(len(i), _adjoins(road, a.lane, b.lane) or _adjoins(road, b.lane, a.lane))
    from_m, until_m = b.slices.fronts_m[j].T
    near_m = 2 * (b.longest_m + LONG_SLICE_M)
    at_start, at_end = from_m + b.lane.length_m < near_m, -until_m < near_m
    found = ((exits == b.lane.index) & at_start) | ((entries == b.lane.index) & at_end)
    for end, within in b.ends.items():
        if end.unsurveyed:  # Only a survey can tell whether following is enough in a U-turn.
            found &= ~(a.turns_back[i] & within[j])
    return np.asarray(found)


def _adjoins(road: RoadMap, lane: Lane, next_lane: Lane) -> bool:
    """Whether one lane runs straight into the other, which leaves only their margins to touch."""
    ways = (link for link in road.links_from[lane.index] if link.target == next_lane.index)
    return any(sum(road.lanes[via].length_m for via in link.via) < _ADJOINING_M for link in ways)


def _with_followers(ground: _Ground, track: Track, size: Size) -> Iterator[Contact]:
    """Where a lane bends so sharply that a body reaches the one behind it, or where the lane crosses itself."""
    if track.is_gentle:
        return
    poses = Poses.along(track, size, fronts_between(ground.slices.fronts_m[0, 0], 0.0))
    fronts_m = poses.fronts_m[np.array(contacts_despite_following(poses, poses))]
    heights_m = [track.at(own_m - size.longest_m / 2)[:, 2] for own_m in fronts_m]
    rows = ground.slices.fronts_m[:, 1].searchsorted(fronts_m[:, np.abs(heights_m[0] - heights_m[1]) < HEADROOM_M])
    i, j = np.unique(rows, axis=1)
    kept = ~_surveyed_together(ground, i, ground, j)
    for row, other_row in zip(i[kept].tolist(), j[kept].tolist(), strict=True):
        yield _contact(ground, row, ground, other_row)
