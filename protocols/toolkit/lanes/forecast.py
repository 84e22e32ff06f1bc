"""Where everybody will be on each beat: by their plans where those are known, and else by sensors and lights."""

from collections.abc import Iterable, Iterator
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from roadtalk.protocols import Lights
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S, decelerated_mps
from roadtalk.protocols.toolkit.lanes.plans import Plan, durations_s
from roadtalk.protocols.toolkit.lanes.surroundings import Body, Surroundings
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_POSITION_TOLERANCE_M = 2.0
_TIME_TOLERANCE_S = 0.1  # Two clocks may be this far apart.
_SPEED_TOLERANCE_MPS = 1.5
_ROOM_M = 2.0


class Course(Struct, frozen=True, gc=False):
    """Another vehicle over the manoeuvres to come. A set of lanes has a bit for each, from the right."""

    id: str
    length_m: float
    fronts_m: list[float]  # Now, and at the end of each manoeuvre.
    speeds_mps: list[float]
    lanes: list[int]  # Those that it is on now, and those that it takes up in each manoeuvre.
    planned: bool


class Forecast:
    def __init__(self, around: Surroundings, depth: int) -> None:
        self.around = around
        self.now_s = around.sight.now_s
        self.durations_s = durations_s(self.now_s, depth)
        self.tracks = [around.track(lane) for lane in around.lanes]
        self.own_track = around.lanes.index(around.lane.index)
        self.own_lanes = 1 << self.own_track
        if (leaving := around.own.seen.leaving_lane) in around.lanes:
            self.own_lanes |= 1 << around.lanes.index(leaving)
        self.sensed: dict[str, tuple[Body, int]] = {}  # With the lanes that each is on.
        for number, track in enumerate(self.tracks):
            for body in track.bodies:
                _, lanes = self.sensed.get(body.seen.id, (body, 0))
                self.sensed[body.seen.id] = body, lanes | 1 << number

    def by_sensors(self, name: str) -> Course:
        """Kubeša (2015, 6.1.1): the lights tell the first manoeuvre, and the rest are straight."""
        body, lanes = self.sensed[name]
        first_mps = body.speed_mps
        if body.seen.lights & Lights.BRAKE:
            first_mps = decelerated_mps(first_mps, min(self.durations_s[0], MANOEUVRE_S / 2))
        if any(asker.seen.id == name for asker in self.around.here.askers) and self._can_let_in(body):
            lanes |= 1 << self.own_track
        speeds_mps = [body.speed_mps, *[first_mps] * len(self.durations_s)]
        fronts_m = self._fronts_m(body.front_m, speeds_mps)
        return Course(name, body.length_m, fronts_m, speeds_mps, [lanes] * len(speeds_mps), planned=False)

    def by_plan(self, name: str, plan: Plan, extend: bool = True) -> Course | None:
        """None if the plan is over or is on another road. With `extend`, it goes straight on after its end."""
        found = next(self._placings(plan), None)
        done = plan.index_at(self.now_s)
        if found is None or done >= len(plan.steps):
            return None
        track, start_m = found
        track += sum(side for side, _ in plan.steps[:done])
        distance_m, speed_mps = plan.at(self.now_s)
        lane = self._bit(track)
        speeds_mps, lanes = [speed_mps], [lane]
        for side, end_mps in plan.steps[done : done + len(self.durations_s)]:
            leaving = lane
            if side:
                lane = self._bit(track := track + side)
            speeds_mps.append(end_mps)
            lanes.append(leaving | lane)
        missing = len(self.durations_s) + 1 - len(lanes)
        speeds_mps += [speeds_mps[-1]] * missing
        lanes += [lane if extend else 0] * missing
        if name in self.sensed and self.sensed[name][1] & lanes[1]:
            lanes[0] = self.sensed[name][1]
            lanes[1] |= lanes[0]
        return Course(name, plan.length_m, self._fronts_m(start_m + distance_m, speeds_mps), speeds_mps, lanes, True)

    def bears_out(self, course: Course) -> bool:
        """Whether the sensors find a vehicle where its plan has it, or it is too far away to tell."""
        if course.id not in self.sensed:
            return abs(course.fronts_m[0] - self.around.own.front_m) > self.around.strips.range_m - 30
        body, lanes = self.sensed[course.id]
        return (
            bool(lanes & course.lanes[1])
            and abs(body.front_m - course.fronts_m[0]) <= _POSITION_TOLERANCE_M + _TIME_TOLERANCE_S * body.speed_mps
            and abs(body.speed_mps - course.speeds_mps[0]) <= _SPEED_TOLERANCE_MPS
        )

    def slowed(self, course: Course, after: int, by_mps: float) -> Course:
        """How a vehicle might give way: after so many manoeuvres it goes slower than it means to."""
        speeds_mps = [v if at <= after else max(v - by_mps, 0.0) for at, v in enumerate(course.speeds_mps)]
        return replace(course, speeds_mps=speeds_mps, fronts_m=self._fronts_m(course.fronts_m[0], speeds_mps))

    def kept_aside(self, course: Course, after: int) -> Course | None:
        """Another way: after so many manoeuvres it moves towards the kerb, or gives up a change away from it."""
        lanes = course.lanes
        now = lanes[after] & lanes[after + 1]
        if now.bit_count() != 1:
            return None
        inward = self._bit(now.bit_length() - 1 + self.around.kerb)
        aside = now if any(later & ~(now | inward) for later in lanes[after + 1 :]) else inward
        changed = [*lanes[: after + 1], now | aside, *[aside] * (len(lanes) - after - 2)]
        return replace(course, lanes=changed) if aside and changed != lanes else None

    def queued(self, courses: Iterable[Course], headway_s: float) -> list[Course]:
        """Hold each course behind the one ahead of it in its lane, as its vehicle will once it knows of that one."""
        result = [replace(c, fronts_m=c.fronts_m.copy(), speeds_mps=c.speeds_mps.copy()) for c in courses]
        held_m = [0.0] * len(result)
        for end in range(1, len(self.durations_s) + 1):
            last: dict[int, Course] = {}
            for _, number in sorted([(-course.fronts_m[end - 1], number) for number, course in enumerate(result)]):
                course = result[number]
                front_m = planned_m = course.fronts_m[end] - held_m[number]
                for lane in _each(course.lanes[end]):
                    if leader := last.get(lane):
                        lead_mps = leader.speeds_mps[end]
                        limit_m = leader.fronts_m[end] - leader.length_m - _ROOM_M - headway_s * lead_mps
                        if front_m > limit_m and end > 1:
                            front_m = max(limit_m, course.fronts_m[end - 1])
                            course.speeds_mps[end] = min(course.speeds_mps[end], lead_mps)
                    last[lane] = course
                held_m[number] += planned_m - front_m
                course.fronts_m[end] = front_m
        return result

    def _can_let_in(self, asker: Body) -> bool:
        own = self.around.own
        closing_m = stopping_distance_m(own.speed_mps, EASY_DECEL_MPS2) - stopping_distance_m(
            asker.speed_mps, EASY_DECEL_MPS2
        )
        spare_m = asker.tail_m - own.front_m + asker.speed_mps * MANOEUVRE_S / 3 - _ROOM_M
        return asker.front_m > own.front_m and closing_m <= spare_m

    def _placings(self, plan: Plan) -> Iterator[tuple[int, float]]:
        for number, track in enumerate(self.tracks):
            if (start_m := track.position_m(plan.lane, plan.lane_m)) is not None:
                yield number, start_m

    def _bit(self, track: int) -> int:
        return 1 << track if 0 <= track < len(self.tracks) else 0

    def _fronts_m(self, front_m: float, speeds_mps: list[float]) -> list[float]:
        fronts_m = [front_m]
        for at, duration_s in enumerate(self.durations_s):
            front_m += (speeds_mps[at] + speeds_mps[at + 1]) / 2 * duration_s
            fronts_m.append(front_m)
        return fronts_m


@cache
def _each(lanes: int) -> tuple[int, ...]:
    return tuple(lane for lane in range(lanes.bit_length()) if lanes >> lane & 1)
