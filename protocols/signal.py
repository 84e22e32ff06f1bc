"""Fixed-time traffic lights (Mehani 2007, 3.2.1), on the map's own programs where it has any."""

from typing import Annotated, Literal

from msgspec import Meta

from roadtalk.protocols import Movement, Protocol, Sight, SignalProgram, quantity
from roadtalk.protocols.toolkit.junction import Controller, Green, Phase, SignalSettings, SignalVehicle, stages_of

_LONGEST_PROMISE_S = 30.0
_GREEN = "Gg"

Head = tuple[SignalProgram, int]  # A program, and a place in its states.


class FixedTimeSettings(SignalSettings, frozen=True, kw_only=True):
    program: Annotated[
        Literal["map", "fixed"], Meta(description="The map's programs if it has any, or a generated one everywhere")
    ] = "map"
    green: Annotated[float, quantity("s", 3, 100, "Of each stage of a generated program")] = 20.0
    clearance: Annotated[float, quantity("s", 0, 20, "Between the stages of a generated program")] = 3.0


class Supervisor(Controller[FixedTimeSettings]):
    """It keeps no state but the clock, so a restart changes nothing."""

    def start(self) -> None:
        movements = self.junction.movements
        self._heads: list[Head | None]
        if self.settings.program == "map" and self.node.road.signals:
            self._heads = [self._first_head(movement) for movement in movements]
        else:
            program = self._generated()
            self._heads = [(program, movement.index) for movement in movements]

    def greens(self, sight: Sight) -> list[Green]:
        greens = []
        for index, head in enumerate(self._heads):
            letter, left_s = _state(*head, sight.now_s) if head else ("g", _LONGEST_PROMISE_S)
            if letter in _GREEN:
                greens.append(Green(index, round(sight.now_s + left_s, 3), letter == "g"))
        return greens

    def _first_head(self, movement: Movement) -> Head | None:
        """Later heads on a movement stand where nobody may wait. One that never shows green is switched off."""
        road = self.node.road
        for link in (road.links[index] for index in movement.links):
            program, place = road.signals.get(link.junction), link.signal
            if (
                program
                and place is not None
                and any(s > 0 and _letter(at, place) in _GREEN for s, at in program.phases)
            ):
                return program, place
        return None

    def _generated(self) -> SignalProgram:
        stages, count = stages_of(self.node.road, self.junction), len(self.junction.movements)
        phases = []
        for stage in stages:
            phases.append((self.settings.green, "".join("G" if index in stage else "r" for index in range(count))))
            if len(stages) > 1:
                phases.append((self.settings.clearance, "r" * count))
        return SignalProgram(0.0, tuple(phases))


def _letter(states: str, place: int) -> str:
    return states[place] if place < len(states) else "r"


def _state(program: SignalProgram, place: int, now_s: float) -> tuple[str, float]:
    """A head's letter, and for how much longer it is green."""
    cycle_s = sum(duration_s for duration_s, _ in program.phases)
    end_s, letter = -((now_s - program.offset_s) % cycle_s), ""
    for duration_s, states in program.phases * 2:
        if end_s + duration_s > 0:
            letter = letter or _letter(states, place)
            if _letter(states, place) not in _GREEN:
                return letter, min(max(end_s, 0.0), _LONGEST_PROMISE_S)
        end_s += duration_s
    return letter, _LONGEST_PROMISE_S


class Signal(Protocol):
    """Traffic lights on a fixed-time program, or the map's own, broadcast by a supervisor."""

    safety_rests_on = ("sensors",)
    perception = "tracked"
    vehicle = SignalVehicle
    supervisor = Supervisor
    messages = (Phase,)
    settings = FixedTimeSettings
    safe = True
    obeys = ("stop-signs", "signals")
