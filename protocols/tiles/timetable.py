"""The reserved trips, and the search for the earliest one that fits among them."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from roadtalk.protocols import Junction, Movement, Overlay, RoadMap, Seen, Sight, Trajectory
from roadtalk.protocols.tiles.grid import Grid
from roadtalk.protocols.tiles.messages import TilesSettings, Way
from roadtalk.protocols.tiles.motion import Course, Guard, Limits, guards_of
from roadtalk.protocols.toolkit import Floats, size_class
from roadtalk.protocols.toolkit.junction import Passage

_PRECISION_S = 0.06
_ATTEMPTS = 12
_SETTLED_M = 20.0  # This far past the junction, a follower's delay is what it will be.
_OFF_TRIP_M = 2.0
_NO_LIMIT_M = 1e9  # Finite, so that it can be interpolated.
_DRAWN_TOGETHER_S = 0.4
_MOST_DRAWN = 2000


class Trip:
    """A motion through the junction, and when it holds each of its tiles."""

    def __init__(self, table: "Timetable", vehicle: str, way: Way, motion: Trajectory) -> None:
        self.vehicle, self.way, self.motion = vehicle, way, motion
        self.movement = table.junction.movements[way.movement]
        self.sweep = way.movement, size_class(way.kind.length)
        self.guards = guards_of(way.kind, table.step_s)
        self.footprint = table.grid.footprint(self.movement, way.kind)
        self.times_s, self.fronts_m, self.speeds_mps = motion.arrays
        self.enter_s = np.interp(self.footprint.from_m, self.fronts_m, self.times_s) - table.buffer_s
        self.leave_s = np.interp(self.footprint.to_m, self.fronts_m, self.times_s) + table.buffer_s
        self.entry_s = motion.time_at(self.movement.hold_m)
        self.done = False  # It is through, and matters only to those that follow it.
        self._grid, self._conflicts = table.grid, table.junction.conflicts

    def is_ahead_of(self, other: "Trip", now_s: float) -> bool:
        """For two from the same lane. Judged at the later start, since one of them may have given its trip up."""
        time_s = min(max(self.motion.start_s, other.motion.start_s), now_s)
        return self.motion.at(time_s)[0] > other.motion.at(time_s)[0]

    def limit_m(self, follower: "Trip", guard: Guard, times_s: Floats) -> Floats | None:
        """The limit that it sets to a vehicle behind it, on that one's movement. None if their lanes differ."""
        own, theirs = self.movement, follower.movement
        merge = self._conflicts[follower.sweep].get(self.sweep)
        if own.entry != theirs.entry and not (merge and merge.merging):
            return None
        fronts_m, speeds_mps = self.motion.sample(times_s)
        limit_m = guard.limits_m(fronts_m - self.way.kind.length, speeds_mps)
        if merge and own.entry != theirs.entry:
            # Cruise control sees a merging vehicle only once the two are on one lane.
            first_m = float(np.interp(self.motion.time_at(merge.other_joined_m), times_s, limit_m))
            limit_m = np.maximum(np.maximum(limit_m, first_m) + merge.shift_m, theirs.hold_m)
        limit_m[fronts_m > own.followed_until_m(self.sweep[1], theirs) + 1] = _NO_LIMIT_M
        return limit_m

    def tile_wait_s(self, follower: "Trip") -> float:
        """How much later the other must be to find every tile free again; -inf if they share none."""
        own, theirs = self._grid.shared(self.footprint, follower.footprint)
        return float((self.leave_s[own] - follower.enter_s[theirs]).max()) if len(own) and not self.done else -math.inf

    def wait_s(self, follower: "Trip", fixed: bool) -> float:
        """How much later the other must be to go after this one. Unless it is `fixed`, it can also brake to follow."""
        own, theirs = self.motion, follower.motion
        span_s = max(own.end_s - own.start_s, theirs.end_s - own.start_s, Passage.HORIZON_S)
        times_s = own.start_s + 1.5 * np.arange(0.0, span_s, max(own.interval_s, theirs.interval_s))
        wait_s = self.tile_wait_s(follower)
        first, speeds_mps = 0, follower.speeds_mps
        if not fixed:
            first = follower.settled
            speeds_mps = np.minimum(speeds_mps[first:], self.speeds_mps[self.settled])
        for guard in follower.guards:
            if (limit_m := self.limit_m(follower, guard, times_s)) is not None:
                reach_m = guard.reach_m(follower.fronts_m[first:], speeds_mps)
                # Behind one that stands, the follower has to stop however late it comes.
                free_s = np.interp(reach_m, limit_m, times_s, left=-np.inf, right=np.inf if fixed else -np.inf)
                wait_s = max(wait_s, float((free_s - follower.times_s[first:]).max()))
        return wait_s

    @cached_property
    def settled(self) -> int:
        return min(int(self.fronts_m.searchsorted(self.movement.exit_m + _SETTLED_M)), len(self.fronts_m) - 1)

    @cached_property
    def overlays(self) -> list[Overlay]:
        batches = (self.enter_s - self.entry_s) // _DRAWN_TOGETHER_S
        return [
            Overlay(
                "tiles",
                "tiles",
                self._grid.centres_m(self.footprint.tiles[chosen][:_MOST_DRAWN]),
                "go",
                self._grid.tile_m,
                round(float(self.enter_s[chosen].min()), 2),
                round(float(self.leave_s[chosen].max()), 2),
            )
            for chosen in (batches == batch for batch in np.unique(batches))
        ]


class Timetable:
    def __init__(self, road: RoadMap, junction: Junction, settings: TilesSettings, step_s: float) -> None:
        self.junction, self.step_s, self.buffer_s = junction, step_s, settings.time_buffer
        self.grid = Grid(road, junction, settings.tile_size, settings.space_buffer)
        self.trips: dict[str, Trip] = {}

    def over_by(self, now_s: float) -> list[Trip]:
        return [trip for trip in self.trips.values() if trip.motion.end_s + Passage.MARGIN_S <= now_s]

    def barred_delays_s(self, free: Trip, now_s: float) -> list[tuple[float, float, Trip]]:
        """For each reserved trip that bears on it: the delays between which an undelayed trip would clash with it."""
        barred = []
        for other in self.trips.values():
            same_entry = other.movement.entry == free.movement.entry
            if same_entry and free.is_ahead_of(other, now_s):
                continue
            shared_exit = other.movement.exit == free.movement.exit
            if (until_s := other.wait_s(free, fixed=False)) > -math.inf or same_entry or shared_exit:
                # Where room beyond is scarce, going first would take the room that the other counts on.
                must_follow = same_entry or (shared_exit and other.way.room_m < math.inf)
                must_follow |= other.leave_s.max() < free.enter_s.min()
                barred.append((-math.inf if must_follow else -free.wait_s(other, fixed=True), until_s, other))
        return sorted(barred, key=lambda clash: clash[0])

    def earliest(self, free: Trip, course: Course, start: Trajectory, sight: Sight) -> Trip | None:
        """The earliest trip that goes on from `start` and disturbs none that is reserved. `free` minds nobody."""
        barred = self.barred_delays_s(free, sight.now_s)
        delay_s = least_delay_s(0.0, ((from_s, until_s) for from_s, until_s, _ in barred))
        sensed = self._sensed_limits(free, course, sight)
        while True:
            before = [other for from_s, _, other in barred if from_s < delay_s]
            trip = self._after(before, free, course, start, sensed, delay_s)
            if trip is None:
                return None
            hit = next((clash for clash in barred if clash[0] >= delay_s and trip.wait_s(clash[2], True) > 0), None)
            if hit is None:
                return trip
            delay_s = least_delay_s(max(hit[1], hit[0] + _PRECISION_S), (clash[:2] for clash in barred))

    def _after(
        self, before: Sequence[Trip], free: Trip, course: Course, start: Trajectory, sensed: Limits, delay_s: float
    ) -> Trip | None:
        """The trip that is about `delay_s` late, or as much later as it takes to go after all of `before`."""
        room_m = free.way.room_m - sum(
            other.way.kind.length + free.way.kind.min_gap
            for other in before
            if other.movement.exit == free.movement.exit and other.motion.at(start.start_s)[0] < other.movement.exit_m
        )
        times_s, limits = start.start_s + course.elapsed_s, []
        for guard, limit_m in sensed:
            set_by_others = (other.limit_m(free, guard, times_s) for other in before)
            limits.append((guard, np.min([limit_m, *(m for m in set_by_others if m is not None)], axis=0)))

        best, wanted_s = None, free.entry_s + delay_s
        low_s, high_s, entry_s = -math.inf, math.inf, wanted_s if delay_s else -math.inf
        for attempt in range(_ATTEMPTS):
            motion = course.trip(start, limits, room_m, entry_s)
            if motion is None:
                break
            trip = Trip(self, free.vehicle, free.way, motion)
            wait_s = max((other.tile_wait_s(trip) for other in before), default=-math.inf)
            if wait_s <= 0:
                best, high_s = trip, entry_s
                wait_s = max(wait_s, wanted_s - trip.entry_s)
                if wait_s > -_PRECISION_S or entry_s == -math.inf or attempt > 2:
                    break
            else:
                low_s = entry_s = entry_s if entry_s > -math.inf else trip.entry_s
            # A step that falls short again and again is lengthened.
            entry_s += wait_s + _PRECISION_S / 2 * (1 + attempt**2 * (best is None))
            if not low_s < entry_s < high_s:
                entry_s = (low_s + high_s) / 2
        return best

    def _sensed_limits(self, free: Trip, course: Course, sight: Sight) -> Limits:
        """Those ahead on its movement that are on no reserved trip are taken to keep their speed."""
        own_m = free.motion.at(sight.sensed_s)[0]
        ahead = [
            (front_m, seen)
            for seen in sight.others
            if (front_m := self._place_m(seen, free.movement)) is not None
            and seen.id != free.vehicle
            and not self._keeps_to_trip(seen, sight.sensed_s)
        ]
        front_m, seen = min((pair for pair in ahead if pair[0] > own_m), key=lambda pair: pair[0], default=(0.0, None))
        return limits_behind(seen, front_m, free.guards, course.elapsed_s + (free.motion.start_s - sight.sensed_s))

    def _keeps_to_trip(self, seen: Seen, sensed_s: float) -> bool:
        trip = self.trips.get(seen.id)
        if trip is None or (front_m := self._place_m(seen, trip.movement)) is None:
            return False
        return not trip.done or front_m > trip.motion.at(sensed_s)[0] - _OFF_TRIP_M

    def _place_m(self, seen: Seen, movement: Movement) -> float | None:
        over = self.junction.movements_over.get(seen.lane, ())
        return next((start_m + seen.lane_m for other, start_m in over if other is movement), None)


def limits_behind(seen: Seen | None, front_m: float, guards: Sequence[Guard], elapsed_s: Floats) -> Limits:
    """The limits that a vehicle sets by keeping its speed, at these times after it was seen."""
    if seen is None:
        return [(guard, np.full_like(elapsed_s, np.inf)) for guard in guards]
    speeds_mps = np.full_like(elapsed_s, seen.speed_mps)
    tails_m = front_m - seen.length_m + speeds_mps * elapsed_s
    return [(guard, guard.limits_m(tails_m, speeds_mps)) for guard in guards]


def least_delay_s(delay_s: float, barred: Iterable[tuple[float, float]]) -> float:
    """The least delay from `delay_s` on that lies in none of the barred spans, which are in order of their starts."""
    for from_s, until_s in barred:
        if from_s < delay_s < until_s:
            delay_s = until_s
    return delay_s
