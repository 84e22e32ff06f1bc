"""A lane agent that drives a plan of manoeuvres on the open road, and goes by its sensors anywhere else."""

import math
from collections.abc import Sequence
from typing import Annotated, TypeVar

from roadtalk.protocols import Action, Message, Settings, Trajectory, quantity
from roadtalk.protocols.toolkit.lanes.driver import LaneDecision, LaneDriver, change_overlay
from roadtalk.protocols.toolkit.lanes.plans import MAX_DEPTH, ManoeuvrePlan, PlanStep
from roadtalk.protocols.toolkit.lanes.view import RoadView

_LATE_S = 0.6  # A lane change that has not begun by then is off.


class PlanningSettings(Settings, frozen=True, kw_only=True):
    """The scenario keys of a `PlanningDriver`. Subclass this to add more."""

    depth: Annotated[int, quantity("", 3, MAX_DEPTH, "Manoeuvres of 3 s in a plan")] = 10
    open_limit: Annotated[int, quantity("", 20, 20_000, "Nodes that a search may open; it then takes the deepest")] = (
        1500
    )
    headway: Annotated[float, quantity("s", 0.4, 5, "Time gap between two vehicles whose plans are shared")] = 0.5
    period: Annotated[float, quantity("s", 0.1, 3, "Between broadcasts of the plan")] = 1.0


SettingsType = TypeVar("SettingsType", bound=PlanningSettings)


class PlanningDriver(LaneDriver[SettingsType]):
    """A `LaneDriver` that drives and broadcasts a `ManoeuvrePlan` on the open road. Near junctions it has none."""

    def start(self) -> None:
        super().start()
        self.plan: ManoeuvrePlan | None = None  # What is left of it, as of this wake.
        self.version = self.node.next_version()  # Rises with each change of plan.
        self._trajectory: Trajectory | None = None
        self._said = self.version, -math.inf

    def announcement(self, now_s: float) -> Message:
        """The broadcast of `plan` and `version`."""
        raise NotImplementedError

    def revise(self, view: RoadView, action: Action) -> None:
        """Keep `plan`, or `adopt` another. Called on the open road only."""
        raise NotImplementedError

    def finish(self, view: RoadView, decision: LaneDecision, action: Action) -> LaneDecision:
        """Say on what terms a lane change is made. Called with or without a plan."""
        raise NotImplementedError

    def decide(self, view: RoadView, action: Action) -> LaneDecision:
        """Drop a plan that no longer holds, `revise`, broadcast, and drive what is left."""
        now_s = view.sight.now_s
        open_road = self.on_open_road(view) and not self._yielding.waits_for_somebody
        if self.plan:
            self.plan = self.plan.remainder(now_s, view.own.seen)
            change = self.plan.next_change() if self.plan else None
            missed = change is not None and now_s > change[0] + _LATE_S
            if missed:
                action.count("changes_called_off")
            if missed or not (self.plan and open_road and view.sight.own.on_trajectory):
                self.drop_plan(action)
        # The thesis reads the plans from memory. Here a newcomer has to listen for them first.
        listening = open_road and now_s < self.node.started_s + self.settings.period - 1e-6
        if open_road and not listening:
            self.revise(view, action)
        self._announce(now_s, open_road, action)
        decision = self._drive(view, action) if self.plan else super().decide(view, action)
        return LaneDecision() if listening and not decision.indicate else self.finish(view, decision, action)

    def adopt(self, view: RoadView, steps: Sequence[PlanStep], action: Action, version: int | None = None) -> None:
        """Drive these manoeuvres from now on, under a new version unless one is given."""
        self.plan, self.version = self.plan_of(view, steps), version or self.node.next_version()
        self._trajectory = self.plan.trajectory(view.own.front_m)
        if not view.changing:
            action.overlays = []
            if (change := self.plan.next_change()) and (target := view.beside(change[1])):
                distance_m, speed_mps = self.plan.at(change[0])
                action.overlays = [change_overlay(view, target, distance_m, speed_mps, "plan", change[0])]

    def drop_plan(self, action: Action) -> None:
        """Go by the sensors until another plan is adopted."""
        self.plan, self._trajectory, self.version = None, None, self.node.next_version()
        action.overlays = []

    @staticmethod
    def plan_of(view: RoadView, steps: Sequence[PlanStep]) -> ManoeuvrePlan:
        """The plan that makes these manoeuvres from where the vehicle is now."""
        own = view.own.seen
        return ManoeuvrePlan(
            view.sight.now_s, own.lane, round(own.lane_m, 2), own.length_m, round(own.speed_mps, 2), tuple(steps)
        )

    def _announce(self, now_s: float, open_road: bool, action: Action) -> None:
        version, said_s = self._said
        if version != self.version or (open_road and now_s >= said_s + self.settings.period - 1e-6):
            action.broadcast(self.announcement(now_s))
            self._said = self.version, now_s
        if open_road:
            action.wake_by(self._said[1] + self.settings.period)

    def _drive(self, view: RoadView, action: Action) -> LaneDecision:
        assert self.plan
        action.wake_by(self.plan.end_s)
        change_s, side = self.plan.next_change() or (math.inf, 0)
        indicate_s = change_s - self.node.step_s
        if view.sight.now_s < indicate_s - 1e-6:
            action.wake_by(indicate_s)
            return LaneDecision(trajectory=self._trajectory)
        action.wake_by(view.sight.now_s)
        # An indicator that is on already must not start the change before its beat.
        return LaneDecision(side, indicate=True, trajectory=self._trajectory, ready=view.sight.now_s >= change_s - 1e-6)
