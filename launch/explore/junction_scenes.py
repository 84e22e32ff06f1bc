"""Scenes at junctions: vehicles that cross, merge or follow. Pairs of movements that are alike are folded together."""

import cmath
import math
from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise
from typing import NamedTuple

from msgspec.structs import replace

from roadtalk.launch.explore.scenes import Kind, Scene, Setting
from roadtalk.world.demand.listed import ListedTrip, start_range_m
from roadtalk.world.demand.trips import time_alone_s
from roadtalk.world.inputs.errors import KeyedError
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.junctions import Conflict, Junction, Movement
from roadtalk.world.network.routes import Crossing, Route
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_RUN_UP_M = 170.0  # At least. It lies just beyond where a vehicle's junction agent starts.
_NOTICE_S = 4.5
_RUN_OUT_M = 80.0
_LATE_S = (1.5, -1.5, 6.0)  # So late, a vehicle contends only with one that a fault has held up.
_CONTENDING_S = 0.5  # Two that reach their conflict zone further apart than this might pass with no protocol.
_STEP_BEHIND_S = 0.3
_BEHIND_S = 2.0
_TURNS = {"straight": "going straight", "left": "turning left", "right": "turning right", "u-turn": "turning round"}


class _Approach(NamedTuple):
    """One vehicle's way up to a junction and through it, with no other junction before."""

    vehicle: ListedTrip
    crossing: Crossing
    setting: Setting

    def __str__(self) -> str:
        road = self.setting.road.lanes[self.crossing.movement.entry].road
        return f"a {self.vehicle.type} from {road} {_TURNS[self.crossing.movement.turn]}"

    def time_s(self, movement_m: float) -> float:
        """When it gets to a place on its movement, on an empty road."""
        trip = self.setting.trip(self.vehicle)
        return time_alone_s(trip, trip.route(self.setting.road), max(self.crossing.origin_m + movement_m, 0.0))

    def timed(self, movement_m: float, at_s: float = 0.0) -> ListedTrip:
        return replace(self.vehicle, depart=at_s - self.time_s(movement_m))

    def conflict(self, other: "_Approach") -> Conflict | None:
        if self.crossing.movement.entry == other.crossing.movement.entry:
            return None
        return self.crossing.junction.conflicts[self.crossing.sweep].get(other.crossing.sweep)

    def meeting_m(self, other: "_Approach") -> float:
        conflict = self.conflict(other)
        assert conflict
        length_m = self.setting.types[self.vehicle.type].length
        return min((conflict.start_m + conflict.end_m) / 2, conflict.start_m + length_m)


class _Pair(NamedTuple):
    first: _Approach
    second: _Approach
    kind: Kind

    @property
    def turns(self) -> tuple[str, ...]:
        return tuple(sorted(own.crossing.movement.turn for own in (self.first, self.second)))

    @property
    def is_side_by_side(self) -> bool:
        return self.first.vehicle.roads[-2] == self.second.vehicle.roads[-2]

    def scene(self, late_s: float = 0.0) -> Scene:
        first, second = self.first, self.second
        when = f", {abs(late_s):g} s {'later' if late_s > 0 else 'earlier'}" if late_s else ""
        trips = first.timed(first.meeting_m(second)), second.timed(second.meeting_m(first), late_s)
        return self._scene(f"{first} meets {second}{when}", *trips)

    def level(self) -> Scene:
        """Their messages cross, since they start to talk at the same moment."""
        trips = (own.timed(own.crossing.movement.hold_m) for own in (self.first, self.second))
        return self._scene(f"{self.first} and {self.second} reach their hold points together", *trips)

    def with_follower(self) -> Scene:
        first, second = self.first, self.second
        leader, other = first.timed(first.meeting_m(second)), second.timed(second.meeting_m(first), _BEHIND_S)
        follower = replace(leader, depart=leader.depart + _BEHIND_S)
        return self._scene(f"{first} is followed by another, which meets {second}", leader, follower, other)

    def with_third(self, third: _Approach) -> Scene:
        trips = (own.timed(own.crossing.movement.hold_m) for own in (self.first, self.second, third))
        return self._scene(f"{self.first}, {self.second} and {third} reach their hold points together", *trips)

    def _scene(self, words: str, *trips: ListedTrip) -> Scene:
        return Scene.of(self.kind, f"at {self.first.crossing.junction.id}, {words}", trips, at_junction=True)


def junction_scenes(setting: Setting, protocols: Mapping[str, str], most_pairs: int) -> tuple[list[Scene], int]:
    """The scenes at the junctions in `protocols`, and how many distinct pairs of movements were left out."""
    approaches = _approaches(setting, protocols)
    distinct: dict[object, _Pair] = {}
    for junction, ways in approaches.items():
        for first, second in combinations((own[0] for own in ways.values()), 2):
            if conflict := first.conflict(second):
                likeness = protocols[junction.id], frozenset((_likeness(first, second), _likeness(second, first)))
                distinct.setdefault(likeness, _Pair(first, second, "merge" if conflict.merging else "cross"))
    pairs = _most_varied(list(distinct.values()), protocols)[:most_pairs]
    scenes: list[Scene] = []
    for protocol in dict.fromkeys(protocols[pair.first.crossing.junction.id] for pair in pairs):
        own = [pair for pair in pairs if protocols[pair.first.crossing.junction.id] == protocol]
        scenes += _scenes_of(own, approaches)
    return scenes, len(distinct) - len(pairs)


def _scenes_of(pairs: list[_Pair], approaches: Mapping[Junction, dict[Movement, list[_Approach]]]) -> Iterator[Scene]:
    """The first two are the main ones. In one both vehicles ask at once, and in the other one asks after the other."""
    usual, turning = pairs[0], next((pair for pair in pairs[1:] if pair.kind == pairs[0].kind), pairs[0])
    level, staggered = usual.level(), turning.scene()
    if abs(_lag_s(level) - _lag_s(usual.scene())) > _CONTENDING_S:
        level = usual.scene()
    if abs(_lag_s(staggered)) < _STEP_BEHIND_S / 2 or staggered == level:
        staggered = turning.scene(_STEP_BEHIND_S)
    yield from (replace(scene, main=True) for scene in (level, staggered))
    yield from (pair.scene() for pair in pairs)
    yield from (usual.scene(late_s) for late_s in _LATE_S)
    if merging := next((pair for pair in pairs if pair.kind != usual.kind), None):
        yield merging.scene(_LATE_S[0])

    ways = approaches[usual.first.crossing.junction]
    others = [own[0] for own in ways.values()]
    yield replace(usual.with_follower(), kind="follow")
    if third := next((own for own in others if own.conflict(usual.first) and own.conflict(usual.second)), None):
        yield usual.with_third(third)
    entry = usual.first.crossing.movement.entry
    leader = next((own for own in others if own.crossing.movement.entry == entry and own != usual.first), usual.first)
    hold_m = leader.crossing.movement.hold_m
    words = f"at {leader.crossing.junction.id}, {leader} is followed by {usual.first}"
    yield Scene.of("follow", words, (leader.timed(hold_m), usual.first.timed(hold_m, _BEHIND_S)), at_junction=True)
    sizes = approaches[turning.first.crossing.junction][turning.first.crossing.movement]
    longest = max(sizes, key=lambda own: own.setting.types[own.vehicle.type].length)
    if longest.conflict(turning.second):
        yield turning._replace(first=longest).scene()


def _lag_s(scene: Scene) -> float:
    return scene.trips[1].depart - scene.trips[0].depart


def _most_varied(pairs: list[_Pair], protocols: Mapping[str, str]) -> list[_Pair]:
    """One pair of each kind and turns comes before the second of any. Crossings at speed come first."""

    def usualness(pair: _Pair) -> tuple[bool, bool, int, float]:
        run_up_m = min(_RUN_UP_M / 2, pair.first.crossing.hold_m, pair.second.crossing.hold_m)
        turning = sum(turn != "straight" for turn in pair.turns)
        return pair.is_side_by_side, pair.kind != "cross", turning, -round(run_up_m, -1)

    groups: dict[object, list[_Pair]] = {}
    for pair in sorted(pairs, key=usualness):
        groups.setdefault((protocols[pair.first.crossing.junction.id], pair.kind, pair.turns), []).append(pair)
    ranked = [(rank, pair) for group in groups.values() for rank, pair in enumerate(group)]
    return [pair for _, pair in sorted(ranked, key=lambda item: item[0])]


def _likeness(own: _Approach, other: _Approach) -> tuple[object, ...]:
    """What stays the same when a junction is turned round or moved: to a metre, 1 m/s and 30 degrees."""
    road, movement, conflict = own.setting.road, own.crossing.movement, own.conflict(other)
    assert conflict

    def heading(approach: _Approach) -> complex:
        return complex(*(road.lanes[approach.crossing.movement.entry].points[-2:, :2].T @ (-1, 1)))

    side = round(math.degrees(cmath.phase(heading(other) / heading(own))) / 30) % 12
    rival, links = road.links[other.crossing.movement.links[0]], [road.links[link] for link in movement.links]
    gives_way = any((rival.source, rival.target) in (link.gives_way_to or ()) for link in links)
    rules = gives_way, tuple((link.control, link.signal is not None) for link in links)
    sizes = conflict.start_m, conflict.end_m, movement.hold_m, road.lanes[movement.entry].speed_limit_mps
    return own.vehicle.type, movement.turn, side, rules, round(own.crossing.hold_m, -1), *map(round, sizes)


def _approaches(setting: Setting, protocols: Mapping[str, str]) -> dict[Junction, dict[Movement, list[_Approach]]]:
    """For each movement that the traffic takes, an approach for each type of vehicle that takes it."""
    road, found = setting.road, dict[tuple[Junction, Movement, str], _Approach | None]()
    for roads, type_names in setting.routes().items():
        for leg, (source, target) in enumerate(pairwise(roads)):
            for junction, movement in (way for lane in road.roads[source] for way in road.movements_from.get(lane, ())):
                if junction.id in protocols and road.lanes[movement.exit].road == target:
                    for name in (name for name in type_names if (junction, movement, name) not in found):
                        found[junction, movement, name] = _approach(setting, name, roads[: leg + 2], movement)
    commonest = list(
        dict.fromkeys(name for names in sorted(setting.routes().values(), key=len)[::-1] for name in names)
    )
    ways: dict[Junction, dict[Movement, list[_Approach]]] = {}
    for junction, movement, name in sorted(found, key=lambda key: (key[0].id, key[1].index, commonest.index(key[2]))):
        if approach := found[junction, movement, name]:
            ways.setdefault(junction, {}).setdefault(movement, []).append(approach)
    return ways


def _approach(setting: Setting, type_name: str, roads: tuple[str, ...], movement: Movement) -> _Approach | None:
    """It starts as far back along `roads` as it needs, but after the last junction and in the right lane."""
    kind, best = setting.types[type_name], None
    speed_mps = min(setting.road.lanes[movement.entry].speed_limit_mps * setting.limit_share, kind.max_speed)
    run_up_m = max(_RUN_UP_M, stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + _NOTICE_S * speed_mps)
    for first in reversed(range(len(roads) - 1)):
        route = Route(setting.road, roads[first:], kind)
        found = (_from_lane(setting, type_name, route, lane, movement, run_up_m) for lane in route.entry_lanes)
        if not (approach := next(filter(None, found), None)):
            break
        best = approach
        if approach.crossing.hold_m >= run_up_m - 1:
            break
    return best


def _from_lane(
    setting: Setting, type_name: str, route: Route, lane: int, movement: Movement, run_up_m: float
) -> _Approach | None:
    def starting_at(position_m: float) -> _Approach | None:
        vehicle = replace(setting.vehicle(type_name, route.roads, lane, position_m), arrive=_RUN_OUT_M)
        try:
            crossings = setting.trip(vehicle).first_path(route).crossings
        except KeyedError:
            return None
        return _Approach(vehicle, crossings[0], setting) if crossings and crossings[0].movement is movement else None

    first_m, last_m = start_range_m(route, lane)
    furthest = starting_at(first_m)
    return furthest and starting_at(max(min(first_m + furthest.crossing.hold_m - run_up_m, last_m), first_m))
