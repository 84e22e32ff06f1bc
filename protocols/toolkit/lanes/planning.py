"""A lane agent that drives a plan of manoeuvres on the open road, and goes by its sensors anywhere else."""

import math
from collections.abc import Sequence
from typing import Annotated

from roadtalk.protocols import Action, Message, Trajectory, quantity
from roadtalk.protocols.agent import SettingsType
from roadtalk.protocols.toolkit.lanes.driver import LaneDriver, Wish, change_overlay
from roadtalk.protocols.toolkit.lanes.plans import MAX_DEPTH, Plan
from roadtalk.protocols.toolkit.lanes.search import Step
from roadtalk.protocols.toolkit.lanes.surroundings import Surroundings

Depth = Annotated[int, quantity("", 3, MAX_DEPTH, "Manoeuvres of 3 s in a plan")]
OpenLimit = Annotated[int, quantity("", 20, 20_000, "Nodes that a search may open; it then takes the deepest")]
Headway = Annotated[float, quantity("s", 0.4, 5, "Time gap between two vehicles that know each other's plans")]
Period = Annotated[float, quantity("s", 0.1, 3, "Between broadcasts of the plan")]

_LATE_S = 0.6  # A lane change that has not begun by then is off.


class PlanningDriver(LaneDriver[SettingsType]):
    def start(self) -> None:
        super().start()
        self.plan: Plan | None = None  # What is left of it, as of this wake.
        self.version = self.node.next_version()
        self._trajectory: Trajectory | None = None
        self._said = self.version, -math.inf

    @property
    def period_s(self) -> float:
        raise NotImplementedError

    def announcement(self, now_s: float) -> Message:
        """The broadcast of `plan` and `version`."""
        raise NotImplementedError

    def revise(self, around: Surroundings, action: Action) -> None:
        """Keep `plan`, or `adopt` another. Called on the open road only."""
        raise NotImplementedError

    def finish(self, around: Surroundings, wish: Wish, action: Action) -> Wish:
        """Say on what terms a lane change is made. Called with or without a plan."""
        raise NotImplementedError

    def decide(self, around: Surroundings, action: Action) -> Wish:
        now_s = around.sight.now_s
        open_road = self.on_open_road(around) and not self.courtesy.waits_for_somebody
        if self.plan:
            self.plan = self.plan.remainder(now_s, around.own.seen)
            change = self.plan.next_change() if self.plan else None
            missed = change is not None and now_s > change[0] + _LATE_S
            if missed:
                action.count("changes_called_off")
            if missed or not (self.plan and open_road and around.sight.own.on_trajectory):
                self.drop_plan(action)
        # The thesis reads the plans from memory. Here a newcomer has to listen for them first.
        listening = open_road and now_s < self.node.started_s + self.period_s - 1e-6
        if open_road and not listening:
            self.revise(around, action)
        self._announce(now_s, open_road, action)
        wish = self._drive(around, action) if self.plan else super().decide(around, action)
        return Wish() if listening and not wish.insist else self.finish(around, wish, action)

    def adopt(self, around: Surroundings, steps: Sequence[Step], action: Action, version: int | None = None) -> None:
        self.plan, self.version = self.plan_of(around, steps), version or self.node.next_version()
        self._trajectory = self.plan.trajectory(around.own.front_m)
        if not around.changing:
            action.overlays = []
            if (change := self.plan.next_change()) and (target := around.beside(change[1])):
                distance_m, speed_mps = self.plan.at(change[0])
                action.overlays = [change_overlay(around, target, distance_m, speed_mps, "plan", change[0])]

    def drop_plan(self, action: Action) -> None:
        self.plan, self._trajectory, self.version = None, None, self.node.next_version()
        action.overlays = []

    @staticmethod
    def plan_of(around: Surroundings, steps: Sequence[Step]) -> Plan:
        own = around.own.seen
        return Plan(
            around.sight.now_s, own.lane, round(own.lane_m, 2), own.length_m, round(own.speed_mps, 2), tuple(steps)
        )

    def _announce(self, now_s: float, open_road: bool, action: Action) -> None:
        version, said_s = self._said
        if version != self.version or (open_road and now_s >= said_s + self.period_s - 1e-6):
            action.broadcast(self.announcement(now_s))
            self._said = self.version, now_s
        if open_road:
            action.wake_by(self._said[1] + self.period_s)

    def _drive(self, around: Surroundings, action: Action) -> Wish:
        assert self.plan
        action.wake_by(self.plan.end_s)
        change_s, side = self.plan.next_change() or (math.inf, 0)
        indicate_s = change_s - self.node.step_s
        if around.sight.now_s < indicate_s - 1e-6:
            action.wake_by(indicate_s)
            return Wish(trajectory=self._trajectory)
        action.wake_by(around.sight.now_s)
        # An indicator that is on already must not start the change before its beat.
        return Wish(side, insist=True, trajectory=self._trajectory, ready=around.sight.now_s >= change_s - 1e-6)
