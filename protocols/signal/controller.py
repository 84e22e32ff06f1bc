"""What every signal controller does: watch the approaches, set the heads, and broadcast its greens."""

from collections.abc import Sequence, Set
from typing import Literal, NamedTuple, TypeVar

from roadtalk.protocols import (
    Action,
    Aspect,
    Junction,
    Movement,
    Overlay,
    Received,
    Seen,
    Sight,
    SignalHead,
    SupervisorAgent,
)
from roadtalk.protocols.signal.messages import Green, NextGreen, Phase, SignalSettings
from roadtalk.protocols.toolkit.junction import RightOfWay, sightings

_IDLE_S = 1.0  # Between looks at an empty junction.
_LAMP_M = 1.6
_MOVING_MPS = 1.0

SignalSettingsType = TypeVar("SignalSettingsType", bound=SignalSettings)


class Arrival(NamedTuple):
    """A vehicle that the controller senses on its way to a hold point."""

    seen: Seen
    to_hold_m: float
    movements: list[Movement]  # Those that its indicator allows, from one entry lane.

    @property
    def moving(self) -> bool:
        return self.seen.speed_mps >= _MOVING_MPS


class Controller(SupervisorAgent[SignalSettingsType]):
    shows_heads = True

    def start(self) -> None:
        self._conflicts = conflict_graph(self.junction)
        # By entry lane: where its lamp is, and its movements.
        self._lamps: dict[int, tuple[tuple[float, float], set[int]]] = {}
        for way in self.junction.movements:
            point_m = self.node.road.point_on(way.lanes, way.starts_m, way.hold_m)
            self._lamps.setdefault(way.entry, (point_m, set()))[1].add(way.index)

    def greens(self, now_s: float, arrivals: list[Arrival]) -> list[Green]:
        """Those of this moment. `arrivals` are in order of their distance from a hold point."""
        raise NotImplementedError

    def upcoming(self) -> list[NextGreen]:
        """The greens that are yet to begin, as far as the last call of `greens` has settled them."""
        return []

    def heads(self, greens: list[Green]) -> list[SignalHead]:
        return [SignalHead(green.movement, green.aspect, green.until_s) for green in greens]

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        arrivals = self.arrivals(sight)
        greens = self.greens(sight.now_s, arrivals)
        heads = self.heads(greens)
        action = Action(overlays=self.overlays(sight, heads), heads=heads, wake_s=sight.now_s + _IDLE_S)
        if arrivals:
            action.broadcast(Phase(self.node.next_version(), greens, tuple(self.upcoming())))
            action.wake_s = sight.now_s + self.settings.period
        return action

    def stages(self) -> list[frozenset[int]]:
        """The movements of each approach road, joined with those of the road that faces it."""
        road, by_road = self.node.road, dict[str | None, list[Movement]]()
        for movement in self.junction.movements:
            by_road.setdefault(road.lanes[movement.entry].road, []).append(movement)
        rules, unplaced, stages = RightOfWay.at(road, self.junction), list(by_road.values()), []
        while unplaced:
            first = unplaced.pop(0)
            facing = next((other for other in unplaced if rules.are_oncoming(first[0], other[0])), [])
            unplaced = [other for other in unplaced if other is not facing]
            stages.append(frozenset(movement.index for movement in first + facing))
        return stages

    def gives_way(self, movement: int, greens: Set[int]) -> bool:
        """Whether a movement's green must be a permissive one, beside these others."""
        rules = RightOfWay.at(self.node.road, self.junction)
        return not (rules.superiors(self.junction.movements[movement]) & self._conflicts[movement]).isdisjoint(greens)

    def arrivals(self, sight: Sight) -> list[Arrival]:
        """The vehicles on their way to a hold point, nearest first."""
        found = []
        for other in sightings(self.junction, sight.others, self.node.road):
            # With noise, one that waits at its hold point may seem to be past it.
            error_m = other.seen.error_m
            places = [(way, way.hold_m - at_m) for way, at_m in other.places if at_m - error_m <= way.hold_m]
            if places := [place for place in places if other.indicates(place[0])] or places:
                first, to_hold_m = places[0]
                found.append(Arrival(other.seen, to_hold_m, [way for way, _ in places if way.entry == first.entry]))
        return sorted(found, key=lambda arrival: arrival.to_hold_m)

    def overlays(self, sight: Sight, heads: list[SignalHead]) -> list[Overlay]:
        """A lamp at each hold point, in the most permissive colour that its lane is about to be shown."""
        aspects = [_run_out(aspect) for aspect in sight.aspects(self.junction) or ()]
        shown = dict(enumerate(aspects)) | {head.movement: head.aspect for head in heads}
        points_m: dict[Literal["go", "wait", "stop"], list[tuple[float, float]]] = {}
        for point_m, movements in self._lamps.values():
            own = {shown.get(index, Aspect.RED) for index in movements} - {Aspect.OFF}
            if own:
                green = any(aspect.is_green for aspect in own)
                points_m.setdefault("go" if green else "wait" if Aspect.AMBER in own else "stop", []).append(point_m)
        return [Overlay("signals", "points", points, tone, _LAMP_M) for tone, points in points_m.items()]


def _run_out(aspect: Aspect) -> Aspect:
    return Aspect.AMBER if aspect.is_green else aspect


def conflict_graph(junction: Junction) -> list[frozenset[int]]:
    """For each movement, those in conflict with it for the smallest vehicles that take them.

    Else one bus a day would set neighbouring lanes against each other for every car.
    """
    smallest: dict[int, int] = {}
    for index, size in sorted(sweep for sweep, conflicts in junction.conflicts.items() if conflicts):
        smallest.setdefault(index, size)
    return [
        frozenset(
            other
            for other, size in junction.conflicts.get((way.index, smallest.get(way.index, -1)), ())
            if size == smallest[other] and junction.movements[other].entry != way.entry
        )
        for way in junction.movements
    ]
