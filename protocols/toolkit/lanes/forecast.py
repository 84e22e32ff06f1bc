"""Where everybody will be on each beat: by their plans where those are known, and else by sensors and lights."""

from collections.abc import Iterable, Iterator
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from roadtalk.protocols.toolkit.lanes.bodies import ROOM_M, Body
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S
from roadtalk.protocols.toolkit.lanes.plans import ManoeuvrePlan, durations_s
from roadtalk.protocols.toolkit.lanes.road_ahead import RoadAhead
from roadtalk.protocols.toolkit.lanes.view import RoadView
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_POSITION_TOLERANCE_M = 2.0
_TIME_TOLERANCE_S = 0.1  # Two clocks may be this far apart.
_SPEED_TOLERANCE_MPS = 1.5


class Prediction(Struct, frozen=True, gc=False):
    """Another vehicle over the manoeuvres to come. A set of lanes has a bit for each, from the right."""

    id: str  # As in `Seen`.
    length_m: float  # Bumper to bumper.
    fronts_m: list[float]  # Now, and at the end of each manoeuvre.
    speeds_mps: list[float]  # At the same times.
    lanes: list[int]  # Those that it is on now, and those that it takes up in each manoeuvre.
    planned: bool  # It comes from the vehicle's own plan, and not from the sensors.


class Forecast:
    """Predicts the other vehicles over the next `depth` manoeuvres. `sensed` has those on the road, by id."""

    def __init__(self, view: RoadView, depth: int) -> None:
        self.view = view  # What it was made from.
        self.now_s = view.sight.now_s  # When it begins.
        self.durations_s = durations_s(self.now_s, depth)  # Of each manoeuvre. The first is what is left of a beat.
        self.road = RoadAhead(view, sum(self.durations_s))  # For `PlanSearch`. Its members may change.
        self._lane_views = [view.on(lane) for lane in view.lanes]
        self._own_lane = view.lanes.index(view.lane.index)
        self.own_lanes = 1 << self._own_lane  # Those that the vehicle is on, as a bit for each from the right.
        if (leaving := view.own.seen.leaving_lane) in view.lanes:
            self.own_lanes |= 1 << view.lanes.index(leaving)
        self.sensed: dict[str, tuple[Body, int]] = {}  # With the lanes that each is on.
        for number, lane_view in enumerate(self._lane_views):
            for body in lane_view.bodies:
                _, lanes = self.sensed.get(body.seen.id, (body, 0))
                self.sensed[body.seen.id] = body, lanes | 1 << number

    def by_sensors(self, name: str) -> Prediction:
        """Kubeša (2015, 6.1.1): the lights tell the first manoeuvre, and the rest are straight."""
        body, lanes = self.sensed[name]
        first_mps = body.speed_after_mps(min(self.durations_s[0], MANOEUVRE_S / 2))
        if any(merger.seen.id == name for merger in self.view.here.indicating) and self._can_let_in(body):
            lanes |= 1 << self._own_lane
        speeds_mps = [body.speed_mps, *[first_mps] * len(self.durations_s)]
        fronts_m = self._fronts_m(body.front_m, speeds_mps)
        return Prediction(name, body.length_m, fronts_m, speeds_mps, [lanes] * len(speeds_mps), planned=False)

    def by_plan(self, name: str, plan: ManoeuvrePlan, extend: bool = True) -> Prediction | None:
        """None if the plan is over or is on another road. With `extend`, it goes straight on after its end."""
        found = next(self._placings(plan), None)
        done = plan.index_at(self.now_s)
        if found is None or done >= len(plan.steps):
            return None
        number, start_m = found
        number += sum(side for side, _ in plan.steps[:done])
        distance_m, speed_mps = plan.at(self.now_s)
        lane = self._bit(number)
        speeds_mps, lanes = [speed_mps], [lane]
        for side, end_mps in plan.steps[done : done + len(self.durations_s)]:
            leaving = lane
            if side:
                lane = self._bit(number := number + side)
            speeds_mps.append(end_mps)
            lanes.append(leaving | lane)
        missing = len(self.durations_s) + 1 - len(lanes)
        speeds_mps += [speeds_mps[-1]] * missing
        lanes += [lane if extend else 0] * missing
        if name in self.sensed and self.sensed[name][1] & lanes[1]:
            lanes[0] = self.sensed[name][1]
            lanes[1] |= lanes[0]
        return Prediction(
            name, plan.length_m, self._fronts_m(start_m + distance_m, speeds_mps), speeds_mps, lanes, True
        )

    def bears_out(self, prediction: Prediction) -> bool:
        """Whether the sensors find a vehicle where its plan has it, or it is too far away to tell."""
        if prediction.id not in self.sensed:
            return abs(prediction.fronts_m[0] - self.view.own.front_m) > self.view.sensors.range - 30
        body, lanes = self.sensed[prediction.id]
        return (
            bool(lanes & prediction.lanes[1])
            and abs(body.front_m - prediction.fronts_m[0]) <= _POSITION_TOLERANCE_M + _TIME_TOLERANCE_S * body.speed_mps
            and abs(body.speed_mps - prediction.speeds_mps[0]) <= _SPEED_TOLERANCE_MPS
        )

    def slowed(self, prediction: Prediction, after: int, by_mps: float) -> Prediction:
        """How a vehicle might give way: after so many manoeuvres it goes slower than it means to."""
        speeds_mps = [v if at <= after else max(v - by_mps, 0.0) for at, v in enumerate(prediction.speeds_mps)]
        return replace(prediction, speeds_mps=speeds_mps, fronts_m=self._fronts_m(prediction.fronts_m[0], speeds_mps))

    def kept_aside(self, prediction: Prediction, after: int) -> Prediction | None:
        """Another way: after so many manoeuvres it moves towards the kerb, or gives up a change away from it."""
        lanes = prediction.lanes
        now = lanes[after] & lanes[after + 1]
        if now.bit_count() != 1:
            return None
        inward = self._bit(now.bit_length() - 1 + self.view.kerb)
        aside = now if any(later & ~(now | inward) for later in lanes[after + 1 :]) else inward
        changed = [*lanes[: after + 1], now | aside, *[aside] * (len(lanes) - after - 2)]
        return replace(prediction, lanes=changed) if aside and changed != lanes else None

    def queued(self, predictions: Iterable[Prediction], headway_s: float) -> list[Prediction]:
        """Hold each course behind the one ahead of it in its lane, as its vehicle will once it knows of that one."""
        result = [replace(c, fronts_m=c.fronts_m.copy(), speeds_mps=c.speeds_mps.copy()) for c in predictions]
        held_m = [0.0] * len(result)
        for end in range(1, len(self.durations_s) + 1):
            last: dict[int, Prediction] = {}
            for _, number in sorted(
                [(-prediction.fronts_m[end - 1], number) for number, prediction in enumerate(result)]
            ):
                prediction = result[number]
                front_m = planned_m = prediction.fronts_m[end] - held_m[number]
                for lane in _each(prediction.lanes[end]):
                    if leader := last.get(lane):
                        lead_mps = leader.speeds_mps[end]
                        limit_m = leader.fronts_m[end] - leader.length_m - ROOM_M - headway_s * lead_mps
                        if front_m > limit_m and end > 1:
                            front_m = max(limit_m, prediction.fronts_m[end - 1])
                            prediction.speeds_mps[end] = min(prediction.speeds_mps[end], lead_mps)
                    last[lane] = prediction
                held_m[number] += planned_m - front_m
                prediction.fronts_m[end] = front_m
        return result

    def _can_let_in(self, merger: Body) -> bool:
        own = self.view.own
        closing_m = stopping_distance_m(own.speed_mps, EASY_DECEL_MPS2) - stopping_distance_m(
            merger.speed_mps, EASY_DECEL_MPS2
        )
        spare_m = merger.tail_m - own.front_m + merger.speed_mps * MANOEUVRE_S / 3 - ROOM_M
        return merger.front_m > own.front_m and closing_m <= spare_m

    def _placings(self, plan: ManoeuvrePlan) -> Iterator[tuple[int, float]]:
        for number, lane_view in enumerate(self._lane_views):
            if (start_m := lane_view.position_m(plan.lane, plan.lane_m)) is not None:
                yield number, start_m

    def _bit(self, number: int) -> int:
        return 1 << number if 0 <= number < len(self._lane_views) else 0

    def _fronts_m(self, front_m: float, speeds_mps: list[float]) -> list[float]:
        fronts_m = [front_m]
        for at, duration_s in enumerate(self.durations_s):
            front_m += (speeds_mps[at] + speeds_mps[at + 1]) / 2 * duration_s
            fronts_m.append(front_m)
        return fronts_m


@cache
def _each(lanes: int) -> tuple[int, ...]:
    return tuple(lane for lane in range(lanes.bit_length()) if lanes >> lane & 1)
