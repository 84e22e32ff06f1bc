"""The life of a vehicle that plans a passage, has it agreed, and drives it.

The vehicle follows a plan from the moment that it proposes it, with its hold point still closed. If consent comes
in time the hold point opens and nothing is lost; if not, the car stops there by itself.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence

from msgspec.structs import replace

from roadtalk.protocols import Action, Command, JunctionAgent, Lights, Opening, Overlay, Received, VehicleSight
from roadtalk.protocols.agent import SettingsType
from roadtalk.protocols.toolkit.junction.caution import can_stop_by, give_way_at_m, hazard_in_the_way
from roadtalk.protocols.toolkit.junction.passage import Passage
from roadtalk.protocols.toolkit.junction.perception import outline
from roadtalk.world.kinematics import STOP_SHORT_M, stopping_distance_m
from roadtalk.world.network.routes import Crossing

_SHORTEST_LEAD_S = 0.3
_LONGEST_LEAD_S = 4.0
_COMMIT_MPS2 = 3.7  # Just short of where the car itself would brake for a closed hold point.


class Negotiator(JunctionAgent[SettingsType]):
    def start(self) -> None:
        self.plan: Passage | None = None
        self.cleared = False  # It has leave to drive `plan` into the junction.
        self.lead_s = _SHORTEST_LEAD_S  # How long it expects to wait for consent.
        self.lights = 0
        self.strangers: set[str] = set()  # Those in the junction with it whose plans may clash with its own.
        self._crossing: Crossing | None = None
        self._in_command = False
        self._drawn = False, False
        self._grounds: tuple[Passage | None, Crossing | None, bool, int] | None = None  # Of the standing command.
        self._standing: Command

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        """Take in messages. The sensor frame may be old."""

    def negotiate(self, sight: VehicleSight, crossing: Crossing | None, action: Action) -> None:
        """Set `plan` and `cleared`. Called with a fresh frame, and only while the vehicle can still stop."""
        raise NotImplementedError

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Called in place of `negotiate` from when it is too late to stop, also after the junction is behind."""

    def drop_plan(self) -> None:
        self.plan, self.cleared = None, False

    def expect_consent_in(self, lead_s: float) -> None:
        self.lead_s = min(max(lead_s, _SHORTEST_LEAD_S), _LONGEST_LEAD_S)

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        action = Action()
        self.listen(sight, inbox, action)
        if not sight.fresh:
            action.wake_by(sight.now_s)
            return action
        crossing = sight.crossing(self.leg)
        if crossing is not self._crossing:
            self._crossing = crossing
            self.drop_plan()
        if crossing and self._past_stopping(sight, crossing):
            self._drive_through(sight, crossing, action)
            return action

        if self.plan and crossing:
            hazard = self.cleared and hazard_in_the_way(sight, crossing)
            if hazard or not sight.own.on_trajectory:
                if not self.cleared and self._missed_commitment(sight, crossing):
                    self.expect_consent_in(self.lead_s * 1.5)
                self.drop_plan()
        self.negotiate(sight, crossing, action)
        action.command, self._in_command = self._command(crossing), True
        action.state = action.state or ("cleared" if self.cleared else "asking" if self.plan else "waiting")
        if (self.plan is not None, self.cleared) != self._drawn:
            self._drawn, action.overlays = (self.plan is not None, self.cleared), self._overlays(crossing)
        if self.cleared and crossing:
            action.wake_on_hazard, action.wake_m = True, min(action.wake_m, crossing.hold_m)
        return action

    def commit_s(self, crossing: Crossing) -> float:
        """When the plan takes the vehicle past stopping comfortably at its hold point."""
        assert self.plan
        motion, stop_m = self.plan.motion, crossing.movement.hold_m - STOP_SHORT_M
        positions_m, speeds_cmps = motion.positions_m, motion.speeds_cmps
        too_far_off = bisect_left(positions_m, stop_m - stopping_distance_m(max(speeds_cmps) / 100, _COMMIT_MPS2))
        for sample in range(too_far_off, len(speeds_cmps)):
            braking_m = stopping_distance_m(speeds_cmps[sample] / 100, _COMMIT_MPS2)
            if braking_m and positions_m[sample] + braking_m > stop_m + 0.01:
                return motion.start_s + (sample - 1) * motion.interval_s
        return motion.end_s

    def _missed_commitment(self, sight: VehicleSight, crossing: Crossing) -> bool:
        return sight.now_s >= self.commit_s(crossing)

    def _past_stopping(self, sight: VehicleSight, crossing: Crossing) -> bool:
        if sight.odometer_m > crossing.hold_m or not can_stop_by(sight, self.route, crossing.hold_m):
            return True
        committed = sight.own.committed and sight.own.on_trajectory and (self.cleared or not self._in_command)
        mine = committed and sight.path.next_crossing(sight.odometer_m) is crossing
        return mine and not hazard_in_the_way(sight, crossing)

    def _drive_through(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        self.on_the_way(sight, crossing, action)
        if sight.odometer_m >= crossing.clear_m:
            action.state, action.overlays = "", []
            on_plan = self.plan and sight.own.on_trajectory
            if self._in_command:
                action.command = replace(self._command(crossing), openings=(), lights=0) if on_plan else Command()
            return
        action.state = "crossing"
        action.wake_on_hazard, action.wake_m = True, crossing.clear_m
        astray = bool(sight.own.body.lights & Lights.HAZARD)
        if astray:
            action.wake_by(sight.now_s)
        stop_m = give_way_at_m(sight, self.route, crossing, self.node.step_s, self.strangers)
        # A restarted node leaves the command of its former self standing, for as long as that goes well.
        if self._in_command or astray or stop_m < math.inf:
            action.command, self._in_command = self._command(crossing), True
            if stop_m < math.inf:
                action.command = replace(action.command, stop_at_m=stop_m)
                action.wake_by(sight.now_s)

    def _overlays(self, crossing: Crossing | None) -> list[Overlay]:
        """Its way through, and once it is cleared the critical points that it holds."""
        if not self.plan or not crossing:
            return []
        line_m, points_m = outline(self.node.road, self.junction, crossing.sweep)
        way = Overlay("passages", "line", line_m, "go" if self.cleared else "wait", 0.5)
        return [way, Overlay("critical points", "points", points_m, "go", 1.0)] if self.cleared else [way]

    def _command(self, crossing: Crossing | None) -> Command:
        """The same object for as long as nothing changes, which spares the driver a comparison."""
        if (grounds := (self.plan, crossing, self.cleared, self.lights)) != self._grounds:
            self._grounds, self._standing = grounds, Command(lights=self.lights)
            if self.plan and crossing:
                openings = (Opening(crossing.hold_m, 0.0, self.plan.motion.end_s),) if self.cleared else ()
                trajectory = self.plan.motion.shifted(crossing.origin_m)
                self._standing = Command(trajectory=trajectory, openings=openings, lights=self.lights)
        return self._standing
