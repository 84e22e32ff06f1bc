"""The life of a vehicle that plans a passage, has it agreed, and drives it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from enum import Enum, StrEnum, auto

from msgspec.structs import replace

from roadtalk.protocols import (
    Action,
    Command,
    Crossing,
    JunctionAgent,
    Lights,
    Opening,
    Overlay,
    Received,
    VehicleSight,
)
from roadtalk.protocols.agent import SettingsType
from roadtalk.protocols.toolkit.junction.caution import can_stop_by, give_way_at_m, hazard_in_the_way
from roadtalk.protocols.toolkit.junction.passage import Passage
from roadtalk.protocols.toolkit.junction.perception import is_next, next_from_m, outline
from roadtalk.protocols.toolkit.states import StateMachine
from roadtalk.protocols.toolkit.timers import Retry
from roadtalk.world.commands import COMMAND_LIFETIME_S
from roadtalk.world.kinematics import STOP_SHORT_M, stopping_distance_m

_PERIOD_S = 0.1
_SHORTEST_LEAD_S = 0.3
_MOST_SPARE_LEAD_S = 4.0  # On top of the measured round trip, for the copies that get lost.
_COMMIT_MPS2 = 3.7  # Just short of where the car itself would brake for a closed hold point.


class State(StrEnum):
    WAITING = auto()  # It has no plan.
    ASKING = auto()  # It drives a plan with its hold point closed.
    CLEARED = auto()  # Its hold point is open, and it could still stop there.
    CROSSING = auto()  # It is cleared, and too near to stop or inside.
    UNPLANNED = auto()  # It is too near to stop or inside, with no agreed plan: its node has restarted, say.
    THROUGH = auto()


class Event(Enum):
    PROPOSE = auto()
    ACCEPT = auto()
    DROP_PLAN = auto()
    CANNOT_STOP = auto()
    CAN_STOP = auto()
    LEAVE = auto()


TRANSITIONS = {
    State.WAITING: {Event.PROPOSE: State.ASKING, Event.CANNOT_STOP: State.UNPLANNED},
    State.ASKING: {
        Event.PROPOSE: State.ASKING,
        Event.ACCEPT: State.CLEARED,
        Event.DROP_PLAN: State.WAITING,
        Event.CANNOT_STOP: State.UNPLANNED,
    },
    State.CLEARED: {Event.ACCEPT: State.CLEARED, Event.DROP_PLAN: State.WAITING, Event.CANNOT_STOP: State.CROSSING},
    State.CROSSING: {Event.CAN_STOP: State.CLEARED, Event.LEAVE: State.THROUGH},
    State.UNPLANNED: {Event.CAN_STOP: State.WAITING, Event.LEAVE: State.THROUGH},
}
_CLEARED = State.CLEARED, State.CROSSING


class Negotiator(JunctionAgent[SettingsType]):
    """The base of a vehicle that agrees a `Passage` with others and then drives it. Override `listen` and `negotiate`.

    The vehicle follows a plan from the moment that it calls `propose`, with its hold point still closed. If consent
    comes in time, `accept` opens the hold point and nothing is lost. If not, the car stops there by itself.

    The base class drops a plan that the car has strayed from, or that leads across a vehicle with hazard lights.
    Inside the junction it gives way to such vehicles by its sensors.
    """

    acts_between_steps = False
    """It plans only on a fresh sensor frame."""

    def start(self) -> None:
        """Call this first from a subclass's own `start`."""
        self.retry = Retry(_PERIOD_S)
        """For repeating a question. Tell it of each answer, and `lead_s` follows the radio's delay."""
        self.lights = 0
        """The `Lights` to show."""
        self._machine = StateMachine(TRANSITIONS, State.WAITING)
        self._plan: Passage | None = None
        self._expected_s = _SHORTEST_LEAD_S
        self._unread: list[Received] = []
        self._crossing: Crossing | None = None
        self._detour = self.route.detour
        self._in_command = False  # If not, the car may still be driving what was commanded before a restart.
        self._drawn = False, False
        self._command_inputs: tuple[Passage | None, Crossing | None, bool, int] | None = None
        self._standing_command: Command

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        """Override this to take in messages. It is called first at every wake, always with a fresh sensor frame."""

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Override this to plan and to ask. It is called while this junction is next and the vehicle can stop."""
        raise NotImplementedError

    def stand_by(self, sight: VehicleSight, action: Action) -> None:
        """Called in place of `negotiate` while the junction is far, or another junction, stop or lane change is due."""

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Called in place of `negotiate` once it is too late to stop, and also when the junction is behind."""

    def give_way_at_m(self, sight: VehicleSight, crossing: Crossing) -> float:
        """Once it is too late to stop at the hold point: where to stop for another vehicle, or infinity."""
        return give_way_at_m(sight, self.route, crossing, self.node.step_s)

    @property
    def plan(self) -> Passage | None:
        """The passage that the vehicle is driving, agreed or not."""
        return self._plan

    @property
    def cleared(self) -> bool:
        """Whether the vehicle has leave to drive `plan` into the junction."""
        return self._machine.state in _CLEARED

    @property
    def lead_s(self) -> float:
        """How long consent is expected to take. Plan to stay able to stop for this long."""
        return max(self._expected_s, self.retry.timeout_s + self.node.step_s)

    def propose(self, passage: Passage) -> None:
        """Start to drive a passage, with the hold point closed. This makes `retry` due."""
        self._machine.fire(Event.PROPOSE)
        self._plan = passage
        self.retry.restart()

    def accept(self, passage: Passage | None = None) -> None:
        """Open the hold point for `plan`, or for a `passage` that has been the same as `plan` so far.

        It does nothing if there is no plan, or once it is too late to stop.
        """
        if self._machine.allows(Event.ACCEPT):
            self._machine.fire(Event.ACCEPT)
            self._plan = passage or self._plan

    def drop_plan(self) -> None:
        """Give up the plan and stop at the hold point. It does nothing once it is too late to stop."""
        if self._machine.allows(Event.DROP_PLAN):
            self._machine.fire(Event.DROP_PLAN)
        if self._machine.state is State.WAITING:
            self._plan = None

    def expect_consent_in(self, lead_s: float) -> None:
        """Set `lead_s`, within what the measured round trip makes reasonable."""
        self._expected_s = min(max(lead_s, _SHORTEST_LEAD_S), self.retry.round_trip_s + _MOST_SPARE_LEAD_S)

    def commit_s(self, crossing: Crossing) -> float:
        """When the plan takes the vehicle past stopping comfortably at its hold point."""
        assert self._plan
        motion, stop_m = self._plan.motion, crossing.movement.hold_m - STOP_SHORT_M
        positions_m, speeds_cmps = motion.positions_m, motion.speeds_cmps
        too_far_off = bisect_left(positions_m, stop_m - stopping_distance_m(max(speeds_cmps) / 100, _COMMIT_MPS2))
        for sample in range(too_far_off, len(speeds_cmps)):
            braking_m = stopping_distance_m(speeds_cmps[sample] / 100, _COMMIT_MPS2)
            if braking_m and positions_m[sample] + braking_m > stop_m + 0.01:
                return motion.start_s + (sample - 1) * motion.interval_s
        return motion.end_s

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """Do not override this."""
        action = Action()
        self._unread += inbox
        if not sight.fresh:
            action.wake_by(sight.now_s)
            return action
        crossing = self._locate(sight)
        unread, self._unread = self._unread, []
        self.listen(sight, unread, action)
        if crossing and self._machine.state is State.THROUGH:
            self._drive_away(sight, crossing, action)
        elif crossing and self._machine.allows(Event.LEAVE):
            self._drive_through(sight, crossing, action)
        else:
            self._drive_up(sight, crossing, action)
        return action

    def _locate(self, sight: VehicleSight) -> Crossing | None:
        """Bring the state in line with where the vehicle is."""
        machine, crossing, before = self._machine, sight.crossing(self.leg), self._crossing
        if before and sight.odometer_m >= before.clear_m and machine.allows(Event.LEAVE):
            machine.fire(Event.LEAVE)
        if machine.state is State.THROUGH:
            return before
        self._crossing = crossing
        if self.route.detour is not self._detour:
            self._detour = self.route.detour
            if self.follows_detours and not self._plan and crossing is not before:
                self.drop_plan()  # And with it, whatever it has asked or heard about its former way.
        if crossing and self._past_stopping(sight, crossing):
            if machine.allows(Event.CANNOT_STOP):
                machine.fire(Event.CANNOT_STOP)
            if sight.odometer_m >= crossing.clear_m:
                machine.fire(Event.LEAVE)
            return crossing
        if machine.allows(Event.CAN_STOP):
            machine.fire(Event.CAN_STOP)
        if self._plan:
            if not (crossing and before and _is_same_way(crossing, before)) or machine.state is State.WAITING:
                self.drop_plan()
            elif not sight.own.on_trajectory:
                if not self.cleared and sight.now_s >= self.commit_s(crossing):
                    self.expect_consent_in(self.lead_s * 1.5)
                self.drop_plan()
        return crossing

    def _past_stopping(self, sight: VehicleSight, crossing: Crossing) -> bool:
        if sight.odometer_m > crossing.hold_m or not can_stop_by(sight, self.route, crossing.hold_m):
            return True
        committed = sight.own.committed and sight.own.on_trajectory and (self.cleared or not self._in_command)
        mine = committed and sight.path.next_crossing(sight.odometer_m) is crossing
        return mine and not hazard_in_the_way(sight, crossing)

    def _drive_up(self, sight: VehicleSight, crossing: Crossing | None, action: Action) -> None:
        if crossing and self.cleared and hazard_in_the_way(sight, crossing):
            self.drop_plan()
        if crossing and (self._plan or self._may_plan(sight, crossing, action)):
            self.negotiate(sight, crossing, action)
            if self.cleared and hazard_in_the_way(sight, crossing):
                self.drop_plan()
                action.wake_by(sight.now_s)
        else:
            self.stand_by(sight, action)
        action.command, self._in_command = self._command(crossing), True
        action.state = action.state or self._machine.state.value
        if (self._plan is not None, self.cleared) != self._drawn:
            self._drawn, action.overlays = (self._plan is not None, self.cleared), self._overlays(crossing)
        if self.cleared and crossing:
            action.wake_on_hazard, action.wake_m = True, min(action.wake_m, crossing.hold_m)

    def _may_plan(self, sight: VehicleSight, crossing: Crossing, action: Action) -> bool:
        top_mps = max(map(self.route.desired_speed_mps, (sight.own.body.lane, crossing.movement.entry)))
        from_m = max(next_from_m(sight, crossing), crossing.hold_m - Passage.HORIZON_S * top_mps)
        if sight.odometer_m < from_m:
            action.wake_m = from_m
            return False
        return is_next(sight, crossing)

    def _drive_through(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        self.on_the_way(sight, crossing, action)
        action.state = State.CROSSING.value
        action.wake_on_hazard, action.wake_m = True, crossing.clear_m
        astray = bool(sight.own.body.lights & Lights.HAZARD)
        stop_m = self.give_way_at_m(sight, crossing)
        # A restarted node leaves the command of its former self standing, for as long as that goes well.
        if self._in_command or astray or stop_m < math.inf:
            action.command, self._in_command = self._command(crossing), True
            if stop_m < math.inf:
                action.command = replace(action.command, stop_at_m=stop_m)
        # With no plan, the car may yet stop at its hold point by itself, and nothing else would wake the agent there.
        if astray or stop_m < math.inf or (not self.cleared and sight.odometer_m <= crossing.hold_m):
            action.wake_by(sight.now_s)

    def _drive_away(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Those behind count on the rest of the plan, so the vehicle keeps to it for as long as it can."""
        self.on_the_way(sight, crossing, action)
        action.state, action.overlays = "", []
        if self._in_command:
            on_plan = self._plan and sight.own.on_trajectory and sight.crossing(self.leg)
            action.command = replace(self._command(crossing), lights=0) if on_plan else Command()

    def _overlays(self, crossing: Crossing | None) -> list[Overlay]:
        """Its way through, and once it is cleared the critical points that it holds."""
        if not self._plan or not crossing:
            return []
        line_m, points_m = outline(self.node.road, self.junction, crossing.sweep)
        way = Overlay("passages", "line", line_m, "go" if self.cleared else "wait", 0.5)
        return [way, Overlay("critical points", "points", points_m, "go", 1.0)] if self.cleared else [way]

    def _command(self, crossing: Crossing | None) -> Command:
        """The same object for as long as nothing changes, which spares the multiplexer a comparison."""
        if (inputs := (self._plan, crossing, self.cleared, self.lights)) != self._command_inputs:
            self._command_inputs, self._standing_command = inputs, Command(lights=self.lights)
            if self._plan and crossing:
                motion = self._plan.motion
                self._standing_command = Command(
                    trajectory=motion.shifted(crossing.origin_m),
                    openings=(Opening(crossing.hold_m, 0.0, motion.end_s),) if self.cleared else (),
                    lights=self.lights,
                    # The car must finish a long plan even if its node dies.
                    expires_s=motion.end_s + 1 if motion.end_s + 2 > motion.start_s + COMMAND_LIFETIME_S else None,
                )
        return self._standing_command


def _is_same_way(a: Crossing, b: Crossing) -> bool:
    """A new route beyond the junction makes a new `Crossing` of the same way through it."""
    return a.movement is b.movement and abs(a.origin_m - b.origin_m) < 1e-6
