"""The vehicle of `learned`. It is no LaneDriver: none of the rules that the other lane protocols share applies."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from roadtalk.protocols import Action, Command, LaneAgent, Received, Settings, VehicleSight
from roadtalk.protocols.learned.features import Situation, situation_of
from roadtalk.protocols.learned.table import LearnedManoeuvre, ValueTable
from roadtalk.protocols.toolkit import included_file
from roadtalk.protocols.toolkit.lanes import RoadObserver, RoadView

SHIPPED_TABLE = Path(__file__).with_name("table.toml")
_PERIOD_S = 1.0
_MOST_ACCEL_MPS2 = {LearnedManoeuvre.STRAIGHT: 0.0, LearnedManoeuvre.DECELERATE: -1.5}


class LearnedSettings(Settings, frozen=True, kw_only=True):
    table: Annotated[
        ValueTable, included_file("A file from `roadtalk train`; by default the shipped one", SHIPPED_TABLE)
    ]


class Vehicle(LaneAgent[LearnedSettings]):
    def start(self) -> None:
        self._observer = RoadObserver(self.node, self.route)
        self._due_s = -math.inf
        self._side = 1

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        if not sight.fresh:
            return Action(wake_s=sight.now_s)
        action = Action()
        view = self._observer.look(sight, action)
        if sight.lane_locked:  # A junction protocol has planned its way.
            action.command = Command()
        elif not view.changing and sight.now_s >= self._due_s - 1e-6:
            side = self._look_aside(view)
            choice = self.choose(situation_of(view, side), view, side, action)
            action.command = Command(
                accel_mps2=_MOST_ACCEL_MPS2.get(choice, math.inf),
                lane_change=0 if choice != LearnedManoeuvre.CHANGE else 1 if side > 0 else -1,
            )
        if sight.now_s >= self._due_s - 1e-6 and not view.changing:
            self._due_s = sight.now_s + _PERIOD_S
        # The end of a change wakes it.
        action.wake_s = math.inf if view.changing else self._due_s
        return action

    def choose(self, situation: Situation, view: RoadView, side: int, action: Action) -> LearnedManoeuvre:
        choice = max(choices_in(situation), key=self.settings.table.values(situation.bits).__getitem__)
        action.state = "changing lanes" if choice == LearnedManoeuvre.CHANGE else choice.name.lower()
        return choice

    def _look_aside(self, view: RoadView) -> int:
        """The side of the lane to consider this time, or 0. With a lane on either side, they take turns."""
        for side in (-self._side, self._side) if view.may_steer else ():
            if (lane_view := view.beside(side)) and lane_view.lane.oncoming is None:
                self._side = side
                return side
        return 0


def choices_in(situation: Situation) -> list[LearnedManoeuvre]:
    return [choice for choice in LearnedManoeuvre if situation.side or choice != LearnedManoeuvre.CHANGE]
