"""Plans a vehicle's motion through a junction.

Every plan has one free parameter: until when the vehicle *lingers*, braking towards a point from which it has a
run-up to the junction. Lingering longer never arrives sooner, so the earliest slot is found by bisection.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import count

import numpy as np

from roadtalk.protocols import Conflict, Crossing, Lights, Route, Sweep, Trajectory, VehicleSight
from roadtalk.protocols.toolkit.junction.lingering import FOLLOW_DECEL_MPS2, Approach
from roadtalk.protocols.toolkit.junction.motion_model import MotionModel
from roadtalk.protocols.toolkit.junction.passage import Passage, clash, windows_s
from roadtalk.protocols.toolkit.junction.perception import standing_room_m, vehicle_in_front
from roadtalk.world.car_following import FollowingGap
from roadtalk.world.cell_types import cells_of
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import STOP_SHORT_M, TRACKING_TOLERANCE_M, stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_RUN_OUT_M = 25.0  # A plan goes on this far past the junction, so that those behind know how it speeds away.
_LONGEST_RUN_UP_M = 45.0
_QUEUE_SPACE_M = 90.0  # On a road between two junctions, a run-up takes only what is left over from this.
_TURNING_OFF_M = 30.0
_OFF_PLAN_M = 2.0
_MOVING_MPS = 1.0
_PICK_UP_MPS2 = 0.7  # What is expected of a crawling vehicle whose plan is unknown or over.
_PRECISION_S = 0.04
_LEAST_CHOICE_S = 10.0  # However long a plan is held, it may enter this much later still.


class SpeedPlanner:
    """Plans a vehicle's passage from one sensor frame.

    ```python
    planner = SpeedPlanner(self.route, sight, crossing, sight.now_s + self.lead_s)
    passage = planner.earliest(self.node.next_version(), timetable)
    ```

    Every plan stays able to stop at the hold point until the time `held_until_s`, and until the position
    `held_until_m` on the movement. It keeps to limits and curves, follows those ahead, and leaves the vehicle room to
    stand beyond the junction even if all of them queue up there.
    """

    def __init__(
        self,
        route: Route,
        sight: VehicleSight,
        crossing: Crossing,
        held_until_s: float,
        held_until_m: float = -math.inf,
    ) -> None:
        self._route, self._sight, self._crossing, self._kind = route, sight, crossing, route.kind
        self._now_s, self._start_m = sight.sensed_s, sight.odometer_m - crossing.origin_m
        # On a slow radio much of the wait has passed by the time that a plan is checked against the horizon.
        self._enter_by_s = max(self._now_s + Passage.HORIZON_S - 2 * Passage.MARGIN_S, held_until_s + _LEAST_CHOICE_S)
        self._hold_m = crossing.movement.hold_m - STOP_SHORT_M
        self._entered_m = crossing.movement.hold_m + TRACKING_TOLERANCE_M
        self._clear_m = min(crossing.clear_m, sight.path.arrival_m) - crossing.origin_m
        self._end_m = self._clear_m + _RUN_OUT_M
        starts_m = [start_m - crossing.origin_m for start_m in sight.path.starts_m]
        self._model = MotionModel(
            route,
            sight.path.lanes,
            starts_m,
            self._start_m,
            self._end_m,
            sight.path.origin.leg,
            sight.planning_limit_mps,
        )
        self._crossing_s = self._model.ample_time_s(self._hold_m, self._end_m)
        self._model.fit(self._enter_by_s - self._now_s + self._crossing_s)
        self._interval_s = self._model.interval_s
        self._gap = FollowingGap(route.kind.min_gap, route.kind.headway, FOLLOW_DECEL_MPS2)
        self._exit_mps = route.desired_speed_mps(crossing.movement.exit)
        approach = self._approach = Approach()
        approach.road, approach.interval_s, approach.headway_s = self._model._road, self._interval_s, route.kind.headway
        approach.start_m, approach.start_cmps = self._start_m, round(sight.speed_mps * 100)
        approach.accel_mps2, approach.prefix_cmps = sight.own.accel_mps2, []
        approach.linger_m, approach.hold_m = self._run_up_point_m(), self._hold_m
        approach.held_samples, approach.held_until_m = (held_until_s - self._now_s) / self._interval_s, held_until_m
        approach.entry_sample = int((self._enter_by_s - self._now_s) / self._interval_s)
        approach.entered_m, approach.clear_m, approach.end_m = self._entered_m, self._clear_m + 0.3, self._end_m
        self.blocked_by_others = False
        """Whether the last call of `earliest` had to give way to another's passage."""

    def keep_to(self, motion: Trajectory) -> None:
        """Start every plan as `motion` goes, for as long as plans are held, so that the vehicle can switch to it."""
        times_s = self._now_s + self._interval_s * np.arange(1.0, math.ceil(self._approach.held_samples) + 1)
        self._approach.prefix_cmps = [round(speed * 100) for speed in motion.sample(times_s)[1].tolist()]

    def earliest(
        self,
        version: int,
        others: Sequence[Passage],
        security: float = 1.0,
        conflicts: Mapping[Sweep, Conflict] | None = None,
        reach_no_sooner: tuple[float, float] | None = None,
    ) -> Passage | None:
        """The earliest passage that has no `clash` with any of the other vehicles' passages.

        It is None if the vehicle in front has no passage among `others`, if there is no room beyond the junction, or
        if no slot is free within the horizon. `conflicts` are those on the vehicle's way, by default from its own map.
        `reach_no_sooner` is a position on the movement, and the time before which the passage must not get there.
        """
        crossing, junction, now_s = self._crossing, self._crossing.junction, self._now_s
        self.blocked_by_others = False
        in_front = vehicle_in_front(self._sight, crossing)
        if in_front and all(other.vehicle != in_front.id for other in others):
            return None
        if conflicts is None:
            conflicts = junction.conflicts[crossing.sweep]
        here = self._passage(version, Trajectory(now_s, self._start_m, self._interval_s, (0, 0)))
        others = [other for other in others if other.vehicle != here.vehicle]
        same_lane = [other for other in others if junction.movements[other.movement].entry == crossing.movement.entry]
        followed = [other for other in same_lane if other.is_ahead_of(here, now_s)]
        self._follow(followed, others)
        yielded: list[tuple[Conflict, Passage]] = []
        # The latest first: giving way to one often puts the vehicle behind the earlier ones too.
        unsettled = sorted(others, key=lambda other: (any(other is leader for leader in followed), -other.motion.end_s))
        linger_s = 0.0
        while found := self._search(version, linger_s, yielded, security, reach_no_sooner):
            passage, linger_s = found
            rival = next((other for other in unsettled if clash(junction, passage, other, now_s, security)), None)
            if rival is None:
                return passage
            conflict = conflicts.get(rival.sweep)
            if conflict is None or any(rival is other for _, other in yielded):
                return None
            self.blocked_by_others = True
            yielded.append((conflict, rival))
            if conflict.merging:
                self._follow([*followed, *(other for point, other in yielded if point.merging)], others)
        return None

    def not_before(self, entry_s: float) -> Trajectory | None:
        """The earliest motion that passes the hold point no sooner than `entry_s`. It minds only what is sensed."""
        self._follow((), ())
        found = self._bisect(0.0, lambda motion: motion.time_at(self._crossing.movement.hold_m) - entry_s)
        return found[0] if found else None

    def _passage(self, version: int, motion: Trajectory) -> Passage:
        return Passage(self._sight.own.body.id, version, self._crossing.movement.index, self._kind.length, motion)

    def _search(
        self,
        version: int,
        least_s: float,
        yielded: Sequence[tuple[Conflict, Passage]],
        security: float,
        reach_no_sooner: tuple[float, float] | None,
    ) -> tuple[Passage, float] | None:
        def slack_s(motion: Trajectory) -> float:
            passage = self._passage(version, motion)
            pairs = (windows_s(conflict, passage, other, security) for conflict, other in yielded)
            slacks_s = [own[0] - theirs[1] for own, theirs in pairs]
            if reach_no_sooner:
                slacks_s.append(motion.time_at(reach_no_sooner[0]) - reach_no_sooner[1])
            return min(slacks_s, default=0.0)

        found = self._bisect(least_s, slack_s)
        return (self._passage(version, found[0]), found[1]) if found else None

    def _bisect(self, low_s: float, slack_s: Callable[[Trajectory], float]) -> tuple[Trajectory, float] | None:
        """The shortest linger, from `low_s` on, whose motion has no negative slack."""
        best: tuple[Trajectory, float] | None = None
        high_s, linger_s = self._enter_by_s - self._now_s, low_s
        for attempt in count(1):
            motion = self._drive(linger_s)
            slack = slack_s(motion) if motion else math.inf
            if slack >= 0:
                high_s, best = linger_s, (motion, linger_s) if motion else best
            else:
                low_s = linger_s
            if 0 <= slack < _PRECISION_S or high_s - low_s < _PRECISION_S:
                break
            if motion and slack < 0 and motion.time_at(self._entered_m) - slack > self._enter_by_s:
                break  # Even if waiting cost it no speed, it would be past the horizon.
            # A second of lingering seldom costs more than a second, which makes a better guess than the middle.
            guess_s = linger_s - slack + _PRECISION_S / 2
            near = linger_s > 0 and abs(slack) > _PRECISION_S and low_s + 0.01 < guess_s < high_s - 0.01
            linger_s = guess_s if near and attempt % 3 else (low_s + high_s) / 2
        return best

    def _follow(self, leaders: Sequence[Passage], known: Sequence[Passage]) -> None:
        """Set the limits that come from those ahead: `leaders` as they intend, and the nearest other as it looks."""
        crossing, sight = self._crossing, self._sight
        own, junction = crossing.movement, crossing.junction
        last_s = max([self._enter_by_s, *(leader.motion.end_s for leader in leaders)]) + self._crossing_s
        times_s = self._now_s + self._model.sample_times_s(last_s - self._now_s)
        limits_m = times_s + np.inf
        for leader in leaders:
            way = junction.movements[leader.movement]
            front_m, speed_mps = leader.motion.sample(times_s)
            # Should it have to stop after all, the standing room worked out below allows for that.
            front_m, speed_mps = self._picking_up(front_m, speed_mps, times_s - leader.motion.end_s)
            stop_m = self._gap.limit_m(front_m - leader.length_m, speed_mps)
            if way.entry != own.entry:
                merge = junction.conflicts[crossing.sweep][leader.sweep]
                stop_m = np.maximum(stop_m + merge.shift_m, merge.start_m)
                stop_m += speed_mps * self._kind.headway / 2 * (front_m > merge.other_parted_m + 1)
            elif way is not own:
                # One that is known to be turning off needs only half the time gap, for the moment that it takes.
                stop_m += speed_mps * self._kind.headway / 2 * (front_m > way.hold_m - _TURNING_OFF_M)
            stop_m[front_m > way.followed_until_m(leader.sweep[1], own) + 1] = np.inf
            limits_m = np.minimum(limits_m, stop_m)

        intending = {other.vehicle: other for other in known if other.motion.end_s > self._now_s}
        for seen_m, seen in sight.ahead:
            if seen.id not in intending or self._is_behind_plan(intending[seen.id], seen_m + seen.error_m):
                tail_m = seen_m - crossing.origin_m - seen.length_m
                elapsed_s = times_s - self._now_s
                tails_m, speed_mps = tail_m + seen.speed_mps * elapsed_s, np.array([seen.speed_mps])
                if seen.speed_mps >= _MOVING_MPS and not seen.lights & Lights.BRAKE:
                    tails_m, speed_mps = self._picking_up(tails_m, speed_mps, elapsed_s)
                limits_m = np.minimum(limits_m, self._gap.limit_m(tails_m, speed_mps))
                break
        self._approach.limits_m = cells_of(limits_m)

        sharing = {o.vehicle: o.length_m for o in known if junction.movements[o.movement].exit == own.exit}
        room_m = standing_room_m(sight, crossing, self._route, sharing)
        self._approach.stop_m = self._hold_m if room_m is None else room_m - crossing.origin_m - STOP_SHORT_M

    def _is_behind_plan(self, passage: Passage, seen_m: float) -> bool:
        """Whether a vehicle ahead, sensed at this odometer reading, has fallen behind its passage."""
        crossing = self._crossing
        planned_m = crossing.origin_m + passage.motion.at(self._now_s)[0]
        if crossing.junction.movements[passage.movement].entry != crossing.movement.entry:
            merge = crossing.junction.conflicts[crossing.sweep].get(passage.sweep)
            if not (merge and merge.merging):
                return False
            planned_m += merge.shift_m
        return seen_m < planned_m - _OFF_PLAN_M

    def _picking_up(self, position_m: Floats, speed_mps: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
        """A steady motion, gathering speed from where `elapsed_s` is zero. Else each plan would crawl behind the last.

        One that is nearly as fast as this vehicle wants to be may just be a slower driver, so little is expected of it.
        """
        shortfall = max(1 - speed_mps.item(-1) / self._exit_mps, 0.0)
        accel_mps2, elapsed_s = _PICK_UP_MPS2 * shortfall**2, np.maximum(elapsed_s, 0.0)
        return position_m + accel_mps2 / 2 * elapsed_s**2, speed_mps + accel_mps2 * elapsed_s

    def _run_up_point_m(self) -> float:
        crossing, path = self._crossing, self._sight.path
        run_up_m = min(self._model.cap_mps(self._hold_m) ** 2 / (2 * self._kind.max_accel), _LONGEST_RUN_UP_M)
        if crossing.leg > 0:
            road_m = self._route.road.lanes[crossing.movement.entry].length_m
            run_up_m = min(run_up_m, max(road_m - _QUEUE_SPACE_M, 0.0))
        else:
            run_up_m = min(run_up_m, (crossing.origin_m - path.starts_m[0]) / 3)
        nearest_m = self._start_m + stopping_distance_m(self._sight.speed_mps, EASY_DECEL_MPS2)
        return min(max(self._hold_m - run_up_m, nearest_m), self._hold_m)

    def _drive(self, linger_s: float) -> Trajectory | None:
        """Simulate one plan. None if it does not enter within the horizon, or does not get through."""
        speeds_cmps = self._approach.speeds_cmps(linger_s) if self._approach.stop_m > self._hold_m else None
        return Trajectory(self._now_s, self._start_m, self._interval_s, tuple(speeds_cmps)) if speeds_cmps else None
