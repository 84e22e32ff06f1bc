"""The supervisor of `signal`: it runs the map's own programs where there are any, and else a fixed-time one."""

from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta

from roadtalk.protocols import Action, Aspect, Movement, Received, Sight, SignalHead, SignalProgram, quantity
from roadtalk.protocols.signal.controller import Arrival, Controller
from roadtalk.protocols.signal.messages import Green, NextGreen, SignalSettings
from roadtalk.protocols.signal.timing import GO_LETTERS, LONGEST_PROMISE_S, ProgramTimer


class FixedTimeSettings(SignalSettings, frozen=True, kw_only=True):
    program: Annotated[
        Literal["map", "fixed"], Meta(description="The map's programs if it has any, or a generated one everywhere")
    ] = "map"
    green: Annotated[float, quantity("s", 3, 100, "Of each stage of a generated program")] = 20.0
    clearance: Annotated[float, quantity("s", 0, 20, "Between the stages of a generated program")] = 3.0


class Supervisor(Controller[FixedTimeSettings]):
    """After a restart it takes up each program where fixed timing would have brought it."""

    def start(self) -> None:
        super().start()
        road, movements = self.node.road, self.junction.movements
        places: dict[SignalProgram, dict[int, int]] = {}
        if self.settings.program == "map" and road.signals:
            for movement in movements:
                if head := self._first_head(movement):
                    places.setdefault(head[0], {})[movement.index] = head[1]
        else:
            places[self._generated()] = {movement.index: movement.index for movement in movements}
        self._timers = [(ProgramTimer(road, program, own, self.node.started_s), own) for program, own in places.items()]
        self._unsignalled = [way.index for way in movements if not any(way.index in own for own in places.values())]

    def greens(self, now_s: float, arrivals: list[Arrival]) -> list[Green]:
        greens = [Green(index, round(now_s + LONGEST_PROMISE_S, 3), True) for index in self._unsignalled]
        for timer, movements in self._timers:
            timer.advance(now_s, arrivals)
            for index in movements:
                if (letter := timer.letter(index)) in GO_LETTERS:
                    greens.append(Green(index, round(timer.green_until_s(index), 3), letter.islower(), letter == "s"))
        return greens

    def upcoming(self) -> list[NextGreen]:
        found = ((index, timer.next_green_s(index)) for timer, movements in self._timers for index in movements)
        return [NextGreen(index, round(span_s[0], 3), round(span_s[1], 3)) for index, span_s in found if span_s]

    def heads(self, greens: list[Green]) -> list[SignalHead]:
        """Amber lasts as long as the program says."""
        heads = {head.movement: head for head in super().heads(greens)}
        heads.update((index, SignalHead(index, Aspect.OFF)) for index in self._unsignalled)
        for timer, movements in self._timers:
            for index in movements.keys() - heads.keys():
                heads[index] = SignalHead(
                    index, Aspect.AMBER if timer.letter(index) in "yY" else Aspect.RED, timer.end_s
                )
        return [heads[index] for index in sorted(heads)]

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        if not self._timers:  # The map has no signal here, so there is nothing to watch or to say.
            return Action(heads=self.heads([]))
        action = super().act(sight, inbox)
        action.wake_by(min(timer.end_s for timer, _ in self._timers))
        return action

    def _first_head(self, movement: Movement) -> tuple[SignalProgram, int] | None:
        """Its program, and its place in the states.

        Later heads on a movement stand where nobody may wait. One that never lets anybody go is switched off.
        """
        road = self.node.road
        for link in (road.links[index] for index in movement.links):
            program, place = road.signals.get(link.junction), link.signal
            if program and place is not None:
                letters = {states[place] for duration_s, states in program.phases if duration_s and place < len(states)}
                if letters.intersection(GO_LETTERS):
                    return program, place
        return None

    def _generated(self) -> SignalProgram:
        stages, count = self.stages(), len(self.junction.movements)
        phases = []
        for stage in stages:
            letters = "".join("r" if i not in stage else "g" if self.gives_way(i, stage) else "G" for i in range(count))
            phases.append((self.settings.green, letters))
            if len(stages) > 1:
                phases.append((self.settings.clearance, letters.replace("G", "y").replace("g", "y")))
        return SignalProgram(0.0, tuple(phases))
