"""The cooperative basic method (Janovský 2011, 4.3), as published: a plan is trusted until it runs out.

It is not safe. A plan that was not heard, or was made at the same time, is not allowed for. `p2p` is the repair.
"""

from collections.abc import Sequence

from roadtalk.protocols import Action, Message, Protocol, Received, Settings
from roadtalk.protocols.toolkit.lanes import (
    Course,
    Depth,
    Forecast,
    Found,
    Headway,
    OpenLimit,
    Period,
    Plan,
    PlanningDriver,
    Search,
    Space,
    Surroundings,
    Terrain,
    Wish,
)


class SharePlan(Message, frozen=True):
    """Broadcast."""

    version: int
    plan: Plan | None


class DropPlan(Message, frozen=True):
    """To the nearest vehicle in the way, from one that can make no plan at all."""

    version: int


class CoopBasicSettings(Settings, frozen=True, kw_only=True):
    depth: Depth = 10
    open_limit: OpenLimit = 2000
    headway: Headway = 0.5
    period: Period = 1.0


class Vehicle(PlanningDriver[CoopBasicSettings]):
    def start(self) -> None:
        super().start()
        self._heard: dict[str, SharePlan] = {}
        self._asked_to_drop = 0

    @property
    def period_s(self) -> float:
        return self.settings.period

    def listen(self, inbox: Sequence[Received]) -> None:
        for sender, message, _ in inbox:
            if isinstance(message, DropPlan):
                self._asked_to_drop = max(message.version, self._asked_to_drop)
            elif isinstance(message, SharePlan) and message.version >= self._heard.get(sender, message).version:
                self._heard[sender] = message

    def revise(self, around: Surroundings, action: Action) -> None:
        if self.plan and self._asked_to_drop == self.version:
            # The other plans first, and this one in a later step.
            self.drop_plan(action)
            action.wake_by(around.sight.now_s + 2 * self.node.step_s)
            return
        if self.plan:
            return
        forecast = Forecast(around, self.settings.depth)
        terrain, courses = Terrain(forecast), self._courses(forecast)
        found, in_the_way = self._search(terrain, courses, action)
        if not found and in_the_way:
            nearest = min(in_the_way, key=lambda course: abs(course.fronts_m[0] - around.own.front_m))
            action.send(nearest.id, DropPlan(self._heard[nearest.id].version))
            action.count("plans_erased")
            found, _ = self._search(terrain, [course for course in courses if course is not nearest], action)
        if found:
            self.adopt(around, found.steps, action)

    def announcement(self, now_s: float) -> Message:
        return SharePlan(self.version, self.plan)

    def finish(self, around: Surroundings, wish: Wish, action: Action) -> Wish:
        if not self.plan:
            return wish
        return wish._replace(checked=False, planned=frozenset(name for name, said in self._heard.items() if said.plan))

    def _courses(self, forecast: Forecast) -> list[Course]:
        now_s = forecast.now_s
        self._heard = {name: said for name, said in self._heard.items() if said.plan and said.plan.end_s > now_s}
        courses = {name: forecast.by_sensors(name) for name in forecast.sensed}
        for name, said in self._heard.items():
            if said.plan and (course := forecast.by_plan(name, said.plan, extend=False)):
                courses[name] = course
        return list(courses.values())

    def _search(self, terrain: Terrain, courses: list[Course], action: Action) -> tuple[Found | None, list[Course]]:
        """Halve the depth after each failure (4.3.3). Also returns the plans that were in the way of the last try."""
        planned = {course.id: course for course in courses if course.planned}
        space, depth = Space(terrain, courses, self.settings.headway, binding=planned), self.settings.depth
        while True:
            search = Search(space)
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
