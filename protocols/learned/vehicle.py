"""The vehicle of `learned`. It is no LaneDriver: none of the rules that the other lane protocols share applies."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from roadtalk.protocols import Action, Command, LaneAgent, Received, Settings, VehicleSight
from roadtalk.protocols.learned.features import Situation, situation_of
from roadtalk.protocols.learned.table import Choice, Table
from roadtalk.protocols.toolkit import included_file
from roadtalk.protocols.toolkit.lanes import Strips, Surroundings, Tally

SHIPPED_TABLE = Path(__file__).with_name("table.toml")
_PERIOD_S = 1.0
_MOST_ACCEL_MPS2 = {Choice.STRAIGHT: 0.0, Choice.DECELERATE: -1.5}


class LearnedSettings(Settings, frozen=True, kw_only=True):
    table: Annotated[Table, included_file("A file from `roadtalk train`; by default the shipped one", SHIPPED_TABLE)]


class Vehicle(LaneAgent[LearnedSettings]):
    def start(self) -> None:
        self._strips = Strips(self.route, self.node.sensor_range_m)
        self._tally = Tally()
        self._due_s = -math.inf
        self._side = 1

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        if not sight.fresh:
            return Action(wake_s=sight.now_s)
        action, around = Action(), Surroundings(sight, self._strips)
        self._tally.update(sight.now_s, sight.speed_mps, self._side if around.changing else 0, action)
        if sight.lane_locked:  # A junction protocol has planned its way.
            action.command = Command()
        elif not around.changing and sight.now_s >= self._due_s - 1e-6:
            side = self._look_aside(around)
            choice = self.choose(situation_of(around, side), around, side, action)
            action.command = Command(
                accel_mps2=_MOST_ACCEL_MPS2.get(choice, math.inf),
                lane_change=0 if choice != Choice.CHANGE else 1 if side > 0 else -1,
            )
        if sight.now_s >= self._due_s - 1e-6 and not around.changing:
            self._due_s = sight.now_s + _PERIOD_S
        # The end of a change wakes it.
        action.wake_s = math.inf if around.changing else self._due_s
        return action

    def choose(self, situation: Situation, around: Surroundings, side: int, action: Action) -> Choice:
        choice = max(choices_in(situation), key=self.settings.table.values(situation.bits).__getitem__)
        action.state = "changing lanes" if choice == Choice.CHANGE else choice.name.lower()
        return choice

    def _look_aside(self, around: Surroundings) -> int:
        """The side of the lane to consider this time, or 0. With a lane on either side, they take turns."""
        for side in (-self._side, self._side) if around.may_steer else ():
            if (track := around.beside(side)) and track.lane.oncoming is None:
                self._side = side
                return side
        return 0


def choices_in(situation: Situation) -> list[Choice]:
    return [choice for choice in Choice if situation.side or choice != Choice.CHANGE]
