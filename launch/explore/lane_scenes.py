"""Scenes between junctions: vehicles that must change lanes, want to overtake, or follow. Like roads are folded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from roadtalk.launch.explore.scenes import Kind, Scene, Setting
from roadtalk.world.demand.listed import ListedTrip, start_range_m
from roadtalk.world.inputs.errors import KeyedError
from roadtalk.world.network.routes import PathOrigin, Route

_RUN_UP_S = 12.0  # Before a lane ends.
_LATE_RUN_UP_S = 8.0
_SLOW_RUN_UP_S, _FAST_RUN_UP_S = 20.5, 19.0  # The fast one gets there first, unless it is held up.
_LASTING_S = 16.0  # Of a scene on the open road.
_RUN_OUT_M = 60.0
_SLOW_SHARE = 0.5
_BLOCKING_SHARE = 0.6
_CATCH_UP_S = 4.0  # The slow vehicle starts this far ahead, at the speed of the other.
_SHORTEST_S = 8.0  # A road that takes less has no scene of its own.


@dataclass(frozen=True)
class _Stretch:
    """One road, for one type of vehicle on one route."""

    setting: Setting
    type_name: str
    route: Route  # The road, and the next one if there is any.

    @property
    def lanes(self) -> list[int]:
        return [lane for lane in self.route.entry_lanes if self.setting.road.lanes[lane].oncoming is None]

    @property
    def speed_mps(self) -> float:
        return self.route.desired_speed_mps(self.lanes[0])

    @property
    def usable_m(self) -> float:
        return min(map(self.setting.road.usable_m, self.lanes))

    def blocked_at_m(self, lane: int) -> float:
        """Where a vehicle must have left this lane."""
        path = self.route.path_from(PathOrigin(lane, 0, 0.0))
        obstacles_m = (obstacle.tail_m for obstacle in self.setting.obstacles if obstacle.lane == lane)
        return min([path.dead_end_m if len(path.lanes) == 1 else math.inf, *obstacles_m])

    def vehicle(self, lane: int, position_m: float, until_m: float | None = None) -> ListedTrip:
        """It ends on this road at `until_m`, or else just after the start of the next."""
        roads = self.route.roads if until_m is None else self.route.roads[:1]
        vehicle = self.setting.vehicle(self.type_name, roads, lane, position_m)
        return replace(vehicle, arrive=round(_RUN_OUT_M if until_m is None else min(until_m, self.usable_m), 2))

    def cruising(self, lane: int, ahead_s: float, share: float = 1.0) -> ListedTrip:
        from_m = max(start_range_m(self.route, own)[0] for own in self.lanes) + ahead_s * self.speed_mps
        vehicle = self.vehicle(lane, from_m, from_m + _LASTING_S * share * self.speed_mps)
        return replace(vehicle, limit_share=share * vehicle.limit_share)

    def longest(self) -> "_Stretch":
        """The same for the longest type that drives here, which is the hardest to get past."""
        setting, roads = self.setting, self.route.roads
        here = {name for own, names in setting.routes().items() if roads[0] in own for name in names}
        name = max(sorted(here), key=lambda name: setting.types[name].length)
        return _Stretch(setting, name, Route(setting.road, roads, setting.types[name], setting.limit_share))

    def scene(self, kind: Kind, words: str, *trips: ListedTrip) -> Scene:
        return Scene.of(kind, f"on {self.route.roads[0]}, {words}", trips)


def lane_scenes(setting: Setting, most_roads: int) -> tuple[list[Scene], int]:
    """The scenes, and how many distinct roads were left out. The first two are the main ones."""
    road, distinct = setting.road, dict[object, _Stretch]()
    pairs = {roads[leg : leg + 2]: names[0] for roads, names in setting.routes().items() for leg in range(len(roads))}
    for roads, name in pairs.items():
        stretch = _Stretch(setting, name, Route(road, roads, setting.types[name], setting.limit_share))
        if stretch.lanes and stretch.usable_m >= _SHORTEST_S * stretch.speed_mps:
            blocked = tuple(stretch.blocked_at_m(lane) < math.inf for lane in stretch.lanes)
            distinct.setdefault((blocked, len(road.roads[roads[0]]), round(stretch.speed_mps)), stretch)

    def interest(stretch: _Stretch) -> tuple[bool, int]:
        return min(map(stretch.blocked_at_m, stretch.lanes)) == math.inf, -len(road.roads[stretch.route.roads[0]])

    chosen = sorted(distinct.values(), key=interest)[:most_roads]
    made = (scene for stretch in chosen for scene in (*_forced_changes(stretch), *_overtaking(stretch)))
    scenes = [scene for scene in made if _can_be_driven(setting, scene)]
    return [replace(scene, main=number < 2) for number, scene in enumerate(scenes)], len(distinct) - len(chosen)


def _forced_changes(stretch: _Stretch) -> Iterator[Scene]:
    lanes, speed_mps = stretch.lanes, stretch.speed_mps
    beside = ((lane, other) for lane in lanes for other in lanes if abs(lane - other) == 1)
    forced = ((a, b) for a, b in beside if stretch.blocked_at_m(a) < stretch.blocked_at_m(b))
    if not (found := next(forced, None)):
        return
    ending, target = found
    end_m = stretch.blocked_at_m(ending)
    at_obstacle = any(obstacle.lane == ending for obstacle in stretch.setting.obstacles)
    until_m = end_m + 2 * _RUN_OUT_M if at_obstacle else None
    gap_m = stretch.route.kind.length + stretch.route.kind.min_gap + speed_mps * stretch.route.kind.headway
    from_m = max(end_m - _RUN_UP_S * speed_mps, *(start_range_m(stretch.route, lane)[0] + gap_m for lane in found))

    def at(lane: int, gaps: float) -> ListedTrip:
        return stretch.vehicle(lane, from_m + gaps * gap_m, until_m)

    words = f"a {stretch.type_name} must leave its lane"
    if (long := stretch.longest()).lanes:
        share = long.speed_mps / speed_mps
        late_m = max(end_m - _LATE_RUN_UP_S * long.speed_mps, start_range_m(long.route, target)[0])
        level_m = late_m + (long.route.kind.length - stretch.route.kind.length) / 2
        own = stretch.vehicle(ending, level_m, until_m)
        pair = replace(own, limit_share=round(own.limit_share * share, 3)), long.vehicle(target, late_m, until_m)
        yield stretch.scene("change lanes", f"{words} at once, with a {long.type_name} abreast", *pair)
    fast_m = max(end_m - _FAST_RUN_UP_S * speed_mps, start_range_m(stretch.route, target)[0])
    slow_m = end_m - (end_m - fast_m) * _SLOW_SHARE * _SLOW_RUN_UP_S / _FAST_RUN_UP_S
    slow = (stretch.vehicle(lane, slow_m, until_m) for lane in found)
    trio = (
        *(replace(own, limit_share=_SLOW_SHARE * own.limit_share) for own in slow),
        stretch.vehicle(target, fast_m, until_m),
    )
    yield stretch.scene("change lanes", f"{words} slowly, with a slow one abreast and a fast one coming up", *trio)
    yield stretch.scene("change lanes", f"{words}, with another abreast", at(ending, 0), at(target, 0))
    between = at(ending, 0), at(target, 1.1), at(target, -0.1)
    yield stretch.scene("change lanes", f"{words}, with one ahead and one abreast in the next", *between)
    yield stretch.scene(
        "change lanes", f"{words}, with another just behind in the next", at(ending, 0), at(target, -0.5)
    )
    yield stretch.scene("change lanes", f"{words}, with another just ahead in the next", at(ending, 0), at(target, 0.5))
    if len(lanes) > 2:
        abreast = (at(lane, 0) for lane in (ending, target, 2 * target - ending) if lane in lanes)
        yield stretch.scene("change lanes", f"{words}, with others abreast in the next two", *abreast)
    both = at(ending, 0.6), at(ending, -0.6), at(target, 0)
    yield stretch.scene("change lanes", "two must leave their lane, with a third between them in the next", *both)


def _overtaking(stretch: _Stretch) -> Iterator[Scene]:
    road = stretch.setting.road
    lanes = stretch.lanes[::-1] if road.keeps_left else stretch.lanes
    slow, fast = stretch.cruising(lanes[0], _CATCH_UP_S + 0.5, _SLOW_SHARE), stretch.cruising(lanes[0], 0.5)
    words = f"a {stretch.type_name} catches up with a slow one"
    if len(lanes) > 1:
        ahead = (stretch.cruising(lane, _CATCH_UP_S + 0.5, _BLOCKING_SHARE) for lane in lanes[:2])
        yield stretch.scene(
            "change lanes", f"a {stretch.type_name} catches up with two that drive abreast", *ahead, fast
        )
        for ahead_s, where in ((0.5, "abreast"), (0.0, "just behind")):
            third = stretch.cruising(lanes[1], ahead_s)
            yield stretch.scene("change lanes", f"{words}, with a third {where} in the next lane", slow, fast, third)
    if len(lanes) > 2:
        third = stretch.cruising(lanes[2], 0.5)
        yield stretch.scene("change lanes", f"{words}, with a third abreast two lanes away", slow, fast, third)
    for lane in road.roads[stretch.route.roads[0]]:
        if (opposite := road.lanes[lane].oncoming) is not None and (name := road.lanes[opposite].road):
            other = _Stretch(stretch.setting, stretch.type_name, Route(road, (name,), stretch.route.kind))
            for meeting_s in (_LASTING_S / 2, _LASTING_S * 3 / 4):
                from_m = max(road.lanes[opposite].length_m - 2 * meeting_s * stretch.speed_mps, 0.0)
                third = other.vehicle(opposite, from_m, from_m + _LASTING_S * stretch.speed_mps)
                when = f"{words}, {meeting_s:g} s before it meets an oncoming one"
                yield stretch.scene("change lanes", when, slow, fast, third)
    yield stretch.scene("follow", words, slow, fast)
    leaders = (stretch.cruising(lanes[0], ahead_s) for ahead_s in (4.0, 2.0, 0.0))
    yield stretch.scene("follow", "three follow each other 2 s apart", *leaders)


def _can_be_driven(setting: Setting, scene: Scene) -> bool:
    try:
        for vehicle in scene.trips:
            setting.trip(vehicle)
    except KeyedError:  # The road is too short for it.
        return False
    return True
