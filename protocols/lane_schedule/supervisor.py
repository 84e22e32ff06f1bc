"""The supervisor's side of `lane-schedule`. Each round it gives every subject vehicle a gap, front first."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from roadtalk.protocols import Action, LaneSupervisorAgent, Overlay, Received, Seen, Sight
from roadtalk.protocols.lane_schedule.messages import Blocked, Intent, LaneScheduleSettings, OpenGap, Order
from roadtalk.protocols.toolkit import (
    COMFORTABLE_DECEL_MPS2,
    EASY_DECEL_MPS2,
    Retry,
    VersionFilter,
    stopping_distance_m,
)
from roadtalk.protocols.toolkit.lanes import Body, upstream_lanes

_LOOK_ROUND_S = 1.0  # Between looks for obstructions, while nobody asks.
_ROOM_M = 2.0
_STICKINESS = 1.5  # A lag vehicle that has begun to open a gap may be asked for this much more braking than another.
_LONGEST_OPENING_S = 6.0


class _Subject(NamedTuple):
    body: Body  # As if it were on the target lane.
    critical_m: float  # On the target lane too.


class Supervisor(LaneSupervisorAgent[LaneScheduleSettings]):
    def start(self) -> None:
        road, reach_m = self.node.road, self.node.sensor_range_m + self.stretch.radius_m
        lanes = [lane for lane in road.roads[self.stretch.road] if road.lanes[lane].oncoming is None]
        self._starts_m = {lane: upstream_lanes(road, lane, reach_m) for lane in lanes}
        self._intents: dict[str, Intent] = {}
        self._lags: dict[str, str] = {}  # By subject.
        self._versions = VersionFilter(memory_s=self.settings.lease)
        self._rounds, self._warnings = Retry(self.settings.period), Retry(_LOOK_ROUND_S)
        self._drawn = False

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action, now_s = Action(), sight.now_s
        for sender, message, arrived_s in inbox:
            if not (isinstance(message, Intent) and self._is_valid(message)):
                continue
            if self._versions.accept(sender, message.sent_s, arrived_s):
                self._intents[sender] = message
        self._intents = {name: i for name, i in self._intents.items() if now_s < i.sent_s + self.settings.lease}
        if sight.fresh and self._warnings.due(now_s):
            self._warn_of_obstructions(sight, action)
        if sight.fresh and self._intents and self._rounds.due(now_s):
            self._schedule(sight, action)
        action.wake_by(max(now_s, min(self._warnings.next_s, self._rounds.next_s if self._intents else math.inf)))
        return action

    def _is_valid(self, intent: Intent) -> bool:
        if intent.lane not in self._starts_m or intent.target_lane not in self._starts_m:
            return False
        lane = self.node.road.lanes[intent.lane]
        return intent.target_lane in (lane.left, lane.right)

    def _bodies_on(self, lane: int, others: Sequence[Seen]) -> list[Body]:
        """From the front backwards, with those that are coming to the lane or are moving off it."""
        road, starts_m, bodies = self.node.road, self._starts_m[lane], []
        for seen in others:
            if seen.lane in starts_m:
                bodies.append(Body.at(starts_m[seen.lane] + seen.lane_m, seen))
            elif seen.leaving_lane == lane:
                bodies.append(Body.at(road.abreast_m(seen.lane, seen.lane_m, lane), seen))
        return sorted(bodies, key=lambda body: -body.front_m)

    def _warn_of_obstructions(self, sight: Sight, action: Action) -> None:
        on_road = [Body.at(seen.lane_m, seen) for seen in sight.others if seen.lane in self._starts_m]
        obstructions = [body for body in on_road if body.obstructs]
        for body in (body for body in on_road if obstructions and body.seen.identified):
            ahead = [other for other in obstructions if other.tail_m > body.front_m]
            if tails_m := [other.tail_m for other in ahead if other.seen.lane == body.seen.lane]:
                free = tuple(lane for lane in self._starts_m if all(other.seen.lane != lane for other in ahead))
                action.send(body.seen.id, Blocked(sight.now_s, body.seen.lane, min(tails_m), free))

    def _schedule(self, sight: Sight, action: Action) -> None:
        road, subjects = self.node.road, {lane: list[_Subject]() for lane in self._starts_m}
        for seen in sight.others:
            intent = self._intents.get(seen.id)
            if intent and seen.lane == intent.lane and seen.leaving_lane < 0:
                front_m, critical_m = (
                    road.abreast_m(seen.lane, at_m, intent.target_lane) for at_m in (seen.lane_m, intent.critical_m)
                )
                subjects[intent.target_lane].append(_Subject(Body.at(front_m, seen), critical_m))
        before, self._lags, pairs = self._lags, {}, []
        for lane, own in subjects.items():
            bodies = self._bodies_on(lane, sight.others) if own else []
            for subject in sorted(own, key=lambda subject: -subject.body.front_m):
                if lag := self._place(subject, bodies, lane, before.get(subject.body.seen.id), sight.now_s, action):
                    pairs.append((lag.seen, subject.body.seen))
        if pairs or self._drawn:
            action.overlays, self._drawn = [self._link(*pair, sight.now_s) for pair in pairs], bool(pairs)

    def _place(
        self, subject: _Subject, bodies: list[Body], lane: int, last_lag: str | None, now_s: float, action: Action
    ) -> Body | None:
        """Order one vehicle, and the one that is to let it in. Returns the latter."""
        own = subject.body
        ahead = next((body for body in reversed(bodies) if body.front_m >= own.front_m), None)
        behind = [body for body in bodies if body.front_m < own.front_m]
        # The subject vehicle judges the gap again, by its own sensors and with its own limits.
        change = all(
            follower.can_follow(leader, COMFORTABLE_DECEL_MPS2)
            for follower, leader in ((own, ahead), *((body, own) for body in behind[:1]))
            if leader
        )
        # Each lets in one at a time, which makes a zip of two queues.
        free = (body for body in behind if body.seen.identified and body.seen.id not in self._lags.values())
        lag = next((body for body in free if self._can_let_in(body, subject, body.seen.id == last_lag)), None)
        action.send(own.seen.id, Order(now_s, lane, ahead.seen.id if ahead and ahead.seen.identified else None, change))
        if lag:
            self._lags[own.seen.id] = lag.seen.id
            action.send(lag.seen.id, OpenGap(now_s, own.seen.id))
        return lag

    def _can_let_in(self, lag: Body, subject: _Subject, has_begun: bool) -> bool:
        """Whether gentle braking gets it far enough behind the subject before the critical position."""
        own, gap_m = subject.body, subject.body.tail_m - lag.front_m
        extra = _STICKINESS if has_begun else 1.0
        if own.crawling:
            return stopping_distance_m(lag.speed_mps, EASY_DECEL_MPS2 * extra) <= gap_m - _ROOM_M / 2 - lag.doubt_m
        decel_mps2, closing_mps = self.settings.gap_braking * extra, lag.speed_mps - own.speed_mps
        if closing_mps > 0 and stopping_distance_m(closing_mps, decel_mps2) > gap_m + own.length_m:
            return False  # It would pass the subject before it had slowed to its speed.
        time_s = min(max(subject.critical_m - own.front_m, 0.0) / own.speed_mps, _LONGEST_OPENING_S)
        time_s = min(time_s, lag.speed_mps / decel_mps2)
        opened_m = gap_m - closing_mps * time_s + decel_mps2 * time_s**2 / 2
        last_mps = lag.speed_mps - decel_mps2 * time_s
        return opened_m >= lag.least_gap.gap_m(last_mps, own.speed_mps)

    def _link(self, lag: Seen, subject: Seen, now_s: float) -> Overlay:
        ends_m = [(round(seen.x_m, 1), round(seen.y_m, 1)) for seen in (lag, subject)]
        return Overlay("reservations", "line", ends_m, "wait", 0.4, until_s=now_s + self.settings.period)
