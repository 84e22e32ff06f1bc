"""Traffic lights by radio: the message, the vehicle, and what every controller does."""

import math
from collections.abc import Container, Sequence
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple, TypeVar

from msgspec import Struct

from roadtalk.protocols import (
    Action,
    Message,
    Overlay,
    Received,
    Seen,
    Sight,
    SupervisorAgent,
    VehicleSight,
    quantity,
)
from roadtalk.protocols.toolkit.junction.give_way import GiveWayAgent, GiveWaySettings
from roadtalk.protocols.toolkit.junction.passage import CLOCK_ERROR_S
from roadtalk.protocols.toolkit.junction.right_of_way import are_oncoming, superiors
from roadtalk.protocols.toolkit.junction.rivals import approaches, as_indicated
from roadtalk.world.commands import Finite
from roadtalk.world.network.junctions import Junction, Movement
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Crossing

_IDLE_S = 1.0  # Between looks at an empty junction.
_LAMP_M = 1.6


class Green(Struct, frozen=True, array_like=True):
    movement: int
    until_s: Finite  # A promise: it is never cut short.
    gives_way: bool  # To every green that does not.


class Phase(Message, frozen=True):
    """Broadcast by the supervisor. Every movement that it leaves out is red."""

    version: int
    greens: list[Green]


class SignalSettings(GiveWaySettings, frozen=True, kw_only=True):
    max_wait: Annotated[float, quantity("s", 1, 3600, "At a green light, before a vehicle claims out of turn")] = 10.0
    period: Annotated[float, quantity("s", 0.05, 2, "Between broadcasts of the phase")] = 0.5


SignalSettingsType = TypeVar("SignalSettingsType", bound=SignalSettings)


class SignalVehicle(GiveWayAgent[SignalSettings]):
    """Green is leave to contend for the junction. Paths that are green together are kept apart as under `priority`."""

    def start(self) -> None:
        super().start()
        self._version = -1
        self._greens: dict[int, Green] = {}

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        for sender, message, _ in inbox:
            if isinstance(message, Phase) and sender == self.junction.supervisor and message.version > self._version:
                self._version, self._greens = message.version, {green.movement: green for green in message.greens}

    def leave_until_s(self, crossing: Crossing) -> float:
        green = self._greens.get(crossing.movement.index)
        return green.until_s - CLOCK_ERROR_S if green else -math.inf

    def gives_way_to(self, sight: VehicleSight, crossing: Crossing) -> Container[int]:
        own = self._greens[crossing.movement.index]
        by_rule = superiors(self.node.road, self.junction, crossing.movement)
        return {
            index
            for index, green in self._greens.items()
            if green.until_s > sight.now_s and (index in by_rule if green.gives_way == own.gives_way else own.gives_way)
        }


class Arrival(NamedTuple):
    seen: Seen
    to_hold_m: float
    movements: list[Movement]  # Those that its indicator allows, from one entry lane.


class Controller(SupervisorAgent[SignalSettingsType]):
    def greens(self, sight: Sight) -> list[Green]:
        """Those of this moment."""
        raise NotImplementedError

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        greens = self.greens(sight)
        action = Action(overlays=self._lamps(greens), wake_s=sight.now_s + _IDLE_S)
        if self.arrivals(sight, math.inf):
            action.broadcast(Phase(self.node.next_version(), greens))
            action.wake_s = sight.now_s + self.settings.period
        return action

    def arrivals(self, sight: Sight, within_m: float) -> list[Arrival]:
        """Those that have yet to pass a hold point, nearest first."""
        lanes, found = approaches(self.node.road, self.junction), []
        for seen in sight.others:
            places = [(m, m.hold_m - start_m - seen.lane_m) for m, start_m in lanes.get(seen.lane, ())]
            if places := [place for place in places if 0 <= place[1] <= within_m]:
                places = [place for place in places if as_indicated(seen, place[0])] or places
                first, to_hold_m = places[0]
                found.append(Arrival(seen, to_hold_m, [m for m, _ in places if m.entry == first.entry]))
        return sorted(found, key=lambda arrival: arrival.to_hold_m)

    def _lamps(self, greens: list[Green]) -> list[Overlay]:
        """One at each hold point: amber where only some of the lane's movements may go."""
        lit = {green.movement for green in greens}
        points_m: dict[Literal["go", "wait", "stop"], list[tuple[float, float]]] = {}
        for point_m, movements in _lamp_posts(self.node.road, self.junction):
            points_m.setdefault("go" if movements <= lit else "wait" if movements & lit else "stop", []).append(point_m)
        return [Overlay("signals", "points", points, tone, _LAMP_M) for tone, points in points_m.items()]


@lru_cache(maxsize=1024)
def _lamp_posts(road: RoadMap, junction: Junction) -> list[tuple[tuple[float, float], set[int]]]:
    posts: dict[int, tuple[tuple[float, float], set[int]]] = {}
    for m in junction.movements:
        posts.setdefault(m.entry, (road.point_on(m.lanes, m.starts_m, m.hold_m), set()))[1].add(m.index)
    return list(posts.values())


def stages_of(road: RoadMap, junction: Junction) -> list[frozenset[int]]:
    """The movements of each approach road, joined with those of the road that faces it."""
    by_road: dict[str | None, list[Movement]] = {}
    for movement in junction.movements:
        by_road.setdefault(road.lanes[movement.entry].road, []).append(movement)
    unplaced, stages = list(by_road.values()), []
    while unplaced:
        first = unplaced.pop(0)
        facing = next((other for other in unplaced if are_oncoming(road, first[0].entry, other[0].entry)), [])
        unplaced = [other for other in unplaced if other is not facing]
        stages.append(frozenset(movement.index for movement in first + facing))
    return stages
