"""Plans a vehicle's motion through a junction.

Every plan has one free parameter: until when the vehicle *lingers*, braking towards a point from which it has a
run-up to the junction. Lingering longer never arrives sooner, so the earliest slot is found by bisection.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import count

import numpy as np

from roadtalk.protocols import Lights, Trajectory, VehicleSight
from roadtalk.protocols.toolkit.junction.passage import Passage, clash, horizon_s, is_ahead, windows_s
from roadtalk.protocols.toolkit.junction.perception import has_room, standing_room_m
from roadtalk.world.car_following import FREE_ACCEL
from roadtalk.world.commands import MAX_TRAJECTORY_SAMPLES
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import STOP_SHORT_M, safe_speed_mps, stopping_distance_m
from roadtalk.world.network.junctions import Conflict, Junction, Sweep
from roadtalk.world.network.routes import Crossing, Route
from roadtalk.world.vehicles import EASY_DECEL_MPS2

INTERVAL_S = 0.2
_FOLLOW_DECEL_MPS2 = 3.0
_HARDEST_PLANNED_MPS2 = 3.6
_RUN_OUT_M = 25.0  # A plan goes on this far past the junction, so that those behind know how it speeds away.
_LONGEST_RUN_UP_M = 45.0
_QUEUE_SPACE_M = 90.0  # On a road between two junctions, a run-up takes only what is left over from this.
_TURNING_OFF_M = 30.0
_MOVING_MPS = 1.0
_PICK_UP_MPS2 = 0.5  # What is expected of a moving vehicle whose plan is unknown or over.
_PRECISION_S = 0.04
_SAMPLE_TIMES_S = INTERVAL_S * np.arange(MAX_TRAJECTORY_SAMPLES, dtype=np.float64)
_SAMPLE_TIMES_S.flags.writeable = False


def sample_times_s(junction: Junction) -> Floats:
    """From the start of a plan to just within the junction's horizon."""
    return _SAMPLE_TIMES_S[: int(horizon_s(junction) / INTERVAL_S) - 1]


class Planner:
    """Plans from one sensor frame. Positions are on the vehicle's movement."""

    def __init__(
        self,
        route: Route,
        sight: VehicleSight,
        crossing: Crossing,
        held_until_s: float,
        held_until_m: float = -math.inf,
    ) -> None:
        """Plans stay able to stop at the hold point until both `held_until_s` and `held_until_m` are reached."""
        self._route, self._sight, self._crossing, self._kind = route, sight, crossing, route.kind
        self._now_s, self._start_m = sight.sensed_s, sight.odometer_m - crossing.origin_m
        self._held_samples, self._held_until_m = (held_until_s - self._now_s) / INTERVAL_S, held_until_m
        self._times_s = self._now_s + sample_times_s(crossing.junction)
        self._hold_m = crossing.movement.hold_m - STOP_SHORT_M
        self._clear_m = min(crossing.clear_m, sight.path.arrival_m) - crossing.origin_m
        self._end_m = self._clear_m + _RUN_OUT_M
        self._stop_m = math.inf
        self._limits_m: list[float] = []  # At each sample, where those ahead could stop.
        self._prefix: list[int] = []
        self._lingered: list[tuple[float, int]] = []  # Position and speed at each sample of the longest linger so far.
        self.blocked_by_others = False  # The last search failed only for want of a free slot.

        at_m = sight.odometer_m + np.arange(0.0, self._end_m - self._start_m + 120)
        desired_mps, caps_mps2 = route.speed_caps(sight.path.lanes, sight.path.starts_m, at_m)
        # The lowest of each sample and its neighbours, since a limit may change anywhere between them.
        before_mps2 = np.minimum(caps_mps2[:-1], np.concatenate([caps_mps2[:1], caps_mps2[:-2]]))
        self._desired_mps: list[float] = desired_mps.tolist()
        self._caps_mps2: list[float] = np.minimum(before_mps2, caps_mps2[1:]).tolist()
        self._linger_m = self._run_up_point_m()

    def keep_to(self, motion: Trajectory) -> None:
        """Start every plan as `motion` goes, for as long as plans are held, so that the vehicle can switch to it."""
        speeds_mps = motion.sample(self._times_s[1 : math.ceil(self._held_samples) + 1])[1]
        self._prefix = [round(speed * 100) for speed in speeds_mps.tolist()]

    def earliest(
        self, version: int, others: Sequence[Passage], points: Mapping[Sweep, Conflict], security: float
    ) -> Passage | None:
        """The earliest passage that clashes with none of `others`, given the critical points on its own way."""
        junction, now_s = self._crossing.junction, self._now_s
        same_lane = [o for o in others if junction.movements[o.movement].entry == self._crossing.movement.entry]
        here = self._passage(version, Trajectory(now_s, self._start_m, INTERVAL_S, (0, 0)))
        followed = [other for other in same_lane if is_ahead(other, here, now_s)]
        self._follow(followed, others)
        self.blocked_by_others = False
        yielded: list[tuple[Conflict, Passage]] = []
        # The latest first: giving way to one often puts the vehicle behind the earlier ones too.
        unsettled = sorted(others, key=lambda other: (any(other is leader for leader in followed), -other.motion.end_s))
        linger_s = 0.0
        while found := self._search(version, linger_s, yielded, security):
            passage, linger_s = found
            rival = next((other for other in unsettled if clash(junction, passage, other, now_s, security)), None)
            if rival is None:
                return passage
            conflict = points.get(rival.sweep)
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
        self, version: int, least_s: float, yielded: Sequence[tuple[Conflict, Passage]], security: float
    ) -> tuple[Passage, float] | None:
        def slack_s(motion: Trajectory) -> float:
            passage = self._passage(version, motion)
            pairs = (windows_s(conflict, passage, other, security) for conflict, other in yielded)
            return min((own[0] - theirs[1] for own, theirs in pairs), default=0.0)

        found = self._bisect(least_s, slack_s)
        return (self._passage(version, found[0]), found[1]) if found else None

    def _bisect(self, low_s: float, slack_s: Callable[[Trajectory], float]) -> tuple[Trajectory, float] | None:
        """The shortest linger, from `low_s` on, whose motion has no negative slack."""
        best: tuple[Trajectory, float] | None = None
        high_s, linger_s = horizon_s(self._crossing.junction), low_s
        for attempt in count(1):
            motion = self._drive(linger_s)
            slack = slack_s(motion) if motion else math.inf
            if slack >= 0:
                high_s, best = linger_s, (motion, linger_s) if motion else best
            else:
                low_s = linger_s
            if 0 <= slack < _PRECISION_S or high_s - low_s < _PRECISION_S:
                break
            if motion and slack < 0 and motion.time_at(self._clear_m) - slack > self._times_s[-1]:
                break  # Even if waiting cost it no speed, it would be past the horizon.
            # A second of lingering seldom costs more than a second, which makes a better guess than the middle.
            guess_s = linger_s - slack + _PRECISION_S / 2
            near = linger_s > 0 and abs(slack) > _PRECISION_S and low_s + 0.01 < guess_s < high_s - 0.01
            linger_s = guess_s if near and attempt % 3 else (low_s + high_s) / 2
        return best

    def _follow(self, leaders: Sequence[Passage], known: Sequence[Passage]) -> None:
        """Set the limits that come from those ahead: `leaders` as they intend, and the nearest other as it looks."""
        crossing, sight, times_s = self._crossing, self._sight, self._times_s
        own, junction = crossing.movement, crossing.junction
        limits_m = times_s + np.inf
        for leader in leaders:
            way = junction.movements[leader.movement]
            front_m, speed_mps = leader.motion.sample(times_s)
            # Should it have to stop after all, the standing room worked out below allows for that.
            front_m, speed_mps = _picking_up(front_m, speed_mps, times_s - leader.motion.end_s)
            stop_m = front_m - leader.length_m - self._kind.min_gap + speed_mps**2 / (2 * _FOLLOW_DECEL_MPS2)
            if way.entry != own.entry:
                merge = junction.conflicts[crossing.sweep][leader.sweep]
                stop_m = np.maximum(stop_m + merge.shift_m, merge.start_m)
                stop_m[front_m > merge.other_parted_m + 1] = np.inf
            elif way is not own:
                # One that is known to be turning off needs only half the time gap, for the moment that it takes.
                stop_m += speed_mps * self._kind.headway / 2 * (front_m > way.hold_m - _TURNING_OFF_M)
                stop_m[front_m > way.fork_m[leader.sweep[1]] + 1] = np.inf
            limits_m = np.minimum(limits_m, stop_m)

        intending = {other.vehicle for other in known if other.motion.end_s > self._now_s}
        for seen_m, seen in sight.ahead:
            if seen.id not in intending:
                tail_m = seen_m - crossing.origin_m - seen.length_m - self._kind.min_gap
                elapsed_s = times_s - self._now_s
                tails_m, speed_mps = tail_m + seen.speed_mps * elapsed_s, np.array([seen.speed_mps])
                if seen.speed_mps >= _MOVING_MPS and not seen.lights & Lights.BRAKE:
                    tails_m, speed_mps = _picking_up(tails_m, speed_mps, elapsed_s)
                limits_m = np.minimum(limits_m, tails_m + speed_mps**2 / (2 * _FOLLOW_DECEL_MPS2))
                break
        self._limits_m, self._lingered = limits_m.tolist(), [(self._start_m, round(sight.speed_mps * 100))]

        sharing = {o.vehicle: o.length_m for o in known if junction.movements[o.movement].exit == own.exit}
        room_m = standing_room_m(sight, crossing, self._route.road, self._kind.min_gap, sharing)
        self._stop_m = room_m - crossing.origin_m - STOP_SHORT_M if has_room(sight, crossing, room_m) else self._hold_m

    def _run_up_point_m(self) -> float:
        crossing, path = self._crossing, self._sight.path
        entry_mps2 = self._caps_mps2[max(int(self._hold_m - self._start_m), 0)]
        run_up_m = min(entry_mps2 / (2 * self._kind.max_accel), _LONGEST_RUN_UP_M)
        if crossing.leg > 0:
            road_m = self._route.road.lanes[crossing.movement.entry].length_m
            run_up_m = min(run_up_m, max(road_m - _QUEUE_SPACE_M, 0.0))
        else:
            run_up_m = min(run_up_m, (crossing.origin_m - path.starts_m[0]) / 3)
        nearest_m = self._start_m + stopping_distance_m(self._sight.speed_mps, EASY_DECEL_MPS2)
        return min(max(self._hold_m - run_up_m, nearest_m), self._hold_m)

    def _drive(self, linger_s: float) -> Trajectory | None:
        """Simulate one plan. None if it does not get through the junction within the horizon.

        Most of a run's time can go into this loop, so the usual case of each limit is a comparison.
        """
        if self._stop_m <= self._hold_m:
            return None
        kind, caps_mps2, desired_mps, start_m = self._kind, self._caps_mps2, self._desired_mps, self._start_m
        free_accel, max_accel, headway_s = FREE_ACCEL[kind.following], kind.max_accel, kind.headway
        limits_m, stop_m, prefix, clear_m = self._limits_m, self._stop_m, self._prefix, self._clear_m + 0.3
        hardest_mps, linger_samples = _HARDEST_PLANNED_MPS2 * kind.brake_factor * INTERVAL_S, linger_s / INTERVAL_S
        half_s, twice_follow_mps2, twice_easy_mps2 = INTERVAL_S / 2, 2 * _FOLLOW_DECEL_MPS2, 2 * EASY_DECEL_MPS2
        # All plans are the same for as long as they linger, so that part is kept.
        lingered, handling = self._lingered, self._route.road.handling
        first = min(int(linger_samples), len(lingered) - 1)
        speeds_cmps = [speed_cmps for _, speed_cmps in lingered[: first + 1]]
        at_m, speed = lingered[first][0], speeds_cmps[-1] / 100
        for sample in range(first, len(limits_m) - 1):
            ahead_m = at_m - start_m + speed * INTERVAL_S
            cell = int(ahead_m)
            desired = desired_mps[cell]
            new = speed + free_accel(speed, desired, max_accel) * INTERVAL_S if speed < desired else speed
            if handling:
                before = speeds_cmps[-2] / 100 if sample else speed - self._sight.own.accel_mps2 * INTERVAL_S
                new = min(new, handling.next_speed_mps(before, speed, max_accel, INTERVAL_S))
            cap_mps2 = caps_mps2[cell]
            cap_mps2 += (caps_mps2[cell + 1] - cap_mps2) * (ahead_m - cell)
            if new * new > cap_mps2:
                new = math.sqrt(cap_mps2)
            next_m = at_m + (speed + new) * half_s
            if next_m + new * (headway_s + new / twice_follow_mps2) > limits_m[sample + 1]:
                new = safe_speed_mps(limits_m[sample + 1] - at_m, speed, _FOLLOW_DECEL_MPS2, INTERVAL_S, headway_s)
            if next_m + new * new / twice_easy_mps2 > stop_m:
                new = min(new, safe_speed_mps(stop_m - at_m, speed, EASY_DECEL_MPS2, INTERVAL_S))
            if sample < linger_samples and (lingering := _braking_for(self._linger_m - at_m, speed)) < new:
                new -= (new - lingering) * min(linger_samples - sample, 1.0)
            if sample < self._held_samples or at_m < self._held_until_m:
                new = min(new, _braking_for(self._hold_m - at_m, speed))
            new_cmps = int(new * 100 + 1e-6)
            if new < speed - hardest_mps + 0.02:
                new_cmps = max(new_cmps, int((speed - hardest_mps) * 100) + 1)
            if prefix and sample < len(prefix):
                new_cmps = prefix[sample]
            speeds_cmps.append(new_cmps)
            new = new_cmps / 100
            at_m, speed = at_m + (speed + new) * half_s, new
            if at_m > clear_m and (at_m > self._end_m or speed < 1):
                break
            if linger_samples >= sample + 1 == len(lingered):
                lingered.append((at_m, new_cmps))
        return Trajectory(self._now_s, start_m, INTERVAL_S, tuple(speeds_cmps)) if at_m > clear_m else None


def _picking_up(position_m: Floats, speed_mps: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """A steady motion, gathering speed from where `elapsed_s` is zero. Else each plan would crawl behind the last."""
    elapsed_s = np.maximum(elapsed_s, 0.0)
    return position_m + _PICK_UP_MPS2 / 2 * elapsed_s**2, speed_mps + _PICK_UP_MPS2 * elapsed_s


def _braking_for(room_m: float, speed_mps: float) -> float:
    """The next speed of a vehicle that means to stop within `room_m`, with ease if it is not too late for that."""
    needed_mps2 = speed_mps * speed_mps / (2 * room_m) if room_m > 0 else 0.0
    return safe_speed_mps(room_m, speed_mps, max(needed_mps2, EASY_DECEL_MPS2), INTERVAL_S)
