"""The cooperative basic method (Janovský 2011, 4.3), as published: a plan is trusted until it runs out.

It is not safe. A plan that was not heard, or was made at the same time, is not allowed for. `p2p` is the repair.
"""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta

from roadtalk.protocols import Action, Message, Protocol, Received, quantity
from roadtalk.protocols.toolkit import FollowingGap
from roadtalk.protocols.toolkit.lanes import (
    CostedPlan,
    Forecast,
    LaneDecision,
    ManoeuvrePlan,
    PlanningDriver,
    PlanningSettings,
    PlanSearch,
    Prediction,
    RoadView,
)

_ONE_METRE = FollowingGap(1.0, 0.0, 1e3, 1e3)  # The thesis tests plans for overlap "with one meter accuracy".


class SharePlan(Message, frozen=True):
    """Broadcast."""

    version: int
    plan: ManoeuvrePlan | None


class DropPlan(Message, frozen=True):
    """To the nearest vehicle in the way, from one that can make no plan at all."""

    version: int


class CoopBasicSettings(PlanningSettings, frozen=True, kw_only=True):
    open_limit: Annotated[int, quantity("", 20, 20_000, "Nodes that a search may open; it then takes the deepest")] = (
        2000
    )
    margins: Annotated[
        bool, Meta(description="Plans leave room to brake, and a vehicle with no plan goes by its sensors")
    ] = True


class Vehicle(PlanningDriver[CoopBasicSettings]):
    def start(self) -> None:
        super().start()
        self._heard: dict[str, SharePlan] = {}
        self._asked_to_drop = 0

    def listen(self, inbox: Sequence[Received]) -> None:
        for sender, message, _ in inbox:
            if isinstance(message, DropPlan):
                self._asked_to_drop = max(message.version, self._asked_to_drop)
            elif isinstance(message, SharePlan) and message.version >= self._heard.get(sender, message).version:
                self._heard[sender] = message

    def revise(self, view: RoadView, action: Action) -> None:
        if self.plan and self._asked_to_drop == self.version:
            # The other plans first, and this one in a later step.
            self.drop_plan(action)
            action.wake_by(view.sight.now_s + 2 * self.node.step_s)
            return
        if self.plan:
            return
        forecast = Forecast(view, self.settings.depth)
        predictions = self._predictions(forecast)
        found, in_the_way = self._search(forecast, predictions, action)
        if not found and in_the_way:
            nearest = min(in_the_way, key=lambda prediction: abs(prediction.fronts_m[0] - view.own.front_m))
            action.send(nearest.id, DropPlan(self._heard[nearest.id].version))
            action.count("plans_erased")
            found, _ = self._search(
                forecast, [prediction for prediction in predictions if prediction is not nearest], action
            )
        if found:
            self.adopt(view, found.steps, action)
        elif not self.settings.margins:
            self.adopt(view, [(0, view.own.speed_mps)] * 2, action)

    def announcement(self, now_s: float) -> Message:
        return SharePlan(self.version, self.plan)

    def finish(self, view: RoadView, decision: LaneDecision, action: Action) -> LaneDecision:
        if not self.plan:
            return decision
        return decision._replace(
            checked=False, planned=frozenset(name for name, said in self._heard.items() if said.plan)
        )

    def _predictions(self, forecast: Forecast) -> list[Prediction]:
        now_s = forecast.now_s
        self._heard = {name: said for name, said in self._heard.items() if said.plan and said.plan.end_s > now_s}
        predictions = {name: forecast.by_sensors(name) for name in forecast.sensed}
        for name, said in self._heard.items():
            if said.plan and (prediction := forecast.by_plan(name, said.plan, extend=False)):
                predictions[name] = prediction
        return list(predictions.values())

    def _search(
        self, forecast: Forecast, predictions: list[Prediction], action: Action
    ) -> tuple[CostedPlan | None, list[Prediction]]:
        """Halve the depth after each failure (4.3.3). Also returns the plans that were in the way of the last try."""
        planned = {prediction.id: prediction for prediction in predictions if prediction.planned}
        depth = self.settings.depth
        while True:
            gap = None if self.settings.margins else _ONE_METRE
            search = PlanSearch(forecast, predictions, self.settings.headway, binding=planned, gap=gap)
            action.count("astar_runs")
            # The first manoeuvre is only what is left of a beat, and does not count.
            found = search.best(min(depth + 1, self.settings.depth), self.settings.open_limit)
            if found or depth == 1:
                return found, [planned[name] for name in search.in_the_way if name in planned]
            depth //= 2


class CoopBasic(Protocol):
    """Plan round the others' plans, and in need ask the nearest to drop its own. As published, so not safe."""

    safety_rests_on = ("messages", "sensors", "guard")
    perception = "identified"
    vehicle = Vehicle
    messages = (SharePlan, DropPlan)
    settings = CoopBasicSettings
