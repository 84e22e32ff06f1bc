"""`learned` as it drives in training: it sometimes chooses at random, and notes each decision in the journal."""

import random
from typing import Annotated, NamedTuple

import msgspec

from roadtalk.protocols import Action, Protocol, quantity
from roadtalk.protocols.learned import vehicle
from roadtalk.protocols.learned.features import Situation
from roadtalk.protocols.learned.table import LearnedManoeuvre
from roadtalk.protocols.toolkit.lanes import RoadView

EXPLORING = f"{__file__}:Exploring"
_CHANGE_WEIGHT = 3  # Changes are tried more often than the rest, because their outcomes vary the most.


class Note(NamedTuple):
    number: int  # Of the vehicle's decisions.
    time_s: float
    odometer_m: float
    speed_mps: float
    desired_mps: float
    situation: int
    choice: LearnedManoeuvre
    behind: str | None  # The vehicle that a change would put it in front of.


class ExploringSettings(vehicle.LearnedSettings, frozen=True, kw_only=True):
    exploration: Annotated[float, quantity("share", 0, 1, "Of its decisions, that are random")] = 1.0


class Vehicle(vehicle.Vehicle):
    settings: ExploringSettings

    def start(self) -> None:
        super().start()
        self._draws = random.Random(self.node.seed)

    def choose(self, situation: Situation, view: RoadView, side: int, action: Action) -> LearnedManoeuvre:
        choice, sight = super().choose(situation, view, side, action), view.sight
        if self._draws.random() < self.settings.exploration:
            choices = vehicle.choices_in(situation)
            (choice,) = self._draws.choices(
                choices, [_CHANGE_WEIGHT if c == LearnedManoeuvre.CHANGE else 1 for c in choices]
            )
        beside = view.beside(side) if side else None
        behind = beside.follower.seen.id if beside and beside.follower else None
        motion = map(float, (sight.now_s, sight.odometer_m, sight.speed_mps, view.desired_mps))
        note = [self.node.next_version(), *motion, situation.bits, choice, behind]
        action.state = msgspec.json.encode(note).decode()
        return choice


class Exploring(Protocol):
    """`learned`, exploring."""

    vehicle = Vehicle
    settings = ExploringSettings
