"""The plans that a vehicle can choose from, alone and together with one peer."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from roadtalk.protocols import Action
from roadtalk.protocols.p2p.messages import Candidate, P2pSettings
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2
from roadtalk.protocols.toolkit.lanes import CostedPlan, Forecast, PlanSearch, PlanStep, Prediction

WORTH_S = 0.3  # The least gain for which a plan is changed.
_WORTH_ASKING_S = 1.0
_LATE_MERGE_S = 1.0
_LOSSY = 0.15
_SLOWER_MPS = (1.5, 4.5)
_MOST_SAFE_MANOEUVRES = 3


class Pair(NamedTuple):
    cost_s: float
    candidate: int
    own: CostedPlan


class PlanOptions:
    """As of one wake."""

    def __init__(
        self, forecast: Forecast, predictions: dict[str, Prediction], settings: P2pSettings, action: Action, loss: float
    ) -> None:
        """`loss` is the share of its neighbours' broadcasts that it misses."""
        self.predictions = predictions
        self._forecast = forecast
        self._settings = settings
        self._action = action
        # A change that is left until the end has no second chance if its acknowledgement is lost.
        self._late_merge_s = _LATE_MERGE_S * min(loss / _LOSSY, 1.0)
        self._queued = forecast.queued(predictions.values(), settings.headway)
        self._as_it_is = self._among(self._queued)

    def has_conflict(self, steps: Sequence[PlanStep], within: int) -> bool:
        """Whether a gap is too short in one of the first so many manoeuvres."""
        return self._as_it_is.first_conflict(steps[:within]) is not None

    def alone(self, prefix: Sequence[PlanStep] = ()) -> CostedPlan | None:
        """The best plan that asks nothing of anybody."""
        return self._best(self._as_it_is, prefix)

    def improvement(self) -> CostedPlan | None:
        """The same, for one whose plan still holds. It must not take back the room that another means to move into."""
        own_lanes = self._forecast.own_lanes
        counting_on_it = {
            prediction.id
            for prediction in self._queued
            if prediction.planned
            and not prediction.lanes[0] & own_lanes
            and any(lanes & own_lanes for lanes in prediction.lanes)
        }
        return self._best(self._among(self._queued, counting_on_it) if counting_on_it else self._as_it_is)

    def safe_manoeuvre(self) -> CostedPlan | None:
        """4.4.5: decelerate whatever the conflicts, once and then again, until a plan can go on from there."""
        self._action.count("safe_manoeuvres")
        steps: list[PlanStep] = []
        speed_mps = self._forecast.view.own.speed_mps
        for duration_s in self._forecast.durations_s[:_MOST_SAFE_MANOEUVRES]:
            speed_mps = max(speed_mps - EASY_DECEL_MPS2 * duration_s, 0.0)
            steps.append((0, round(speed_mps, 2)))
            if found := self._best(self._as_it_is, steps, forced=True):
                return found
        return None

    def soonest_conflict(self, own: CostedPlan, but: Collection[str]) -> str | None:
        """The first peer in the way of the plan that it would drive if all peers made way (4.4.3)."""
        if own.cost_s < _WORTH_ASKING_S:
            return None
        fixed = [
            prediction for prediction in self.predictions.values() if not prediction.planned or prediction.id in but
        ]
        ideal = self._best(self._among(fixed))
        if not ideal or ideal.cost_s > own.cost_s - _WORTH_ASKING_S:
            return None
        conflict = self._as_it_is.first_conflict(ideal.steps)
        peer = conflict.vehicle if conflict else None
        return peer if peer and peer not in but and self.predictions[peer].planned else None

    def candidates(self, own: CostedPlan, peer: str, fixed: int) -> list[CostedPlan]:
        """Its plan, and the best if the peer slowed down or got out of the way. None conflicts with a third vehicle."""
        forecast, prediction, thirds, found = self._forecast, self.predictions[peer], self._without(peer), [own]
        headway_s = self._settings.headway
        guesses = [
            forecast.kept_aside(prediction, fixed),
            *(forecast.slowed(prediction, fixed, by) for by in _SLOWER_MPS),
        ]
        for guess in filter(None, guesses):
            better = self._best(self._among(forecast.queued([*thirds, guess], headway_s)), own.steps[:fixed])
            if better and better.total_s < own.total_s - _WORTH_ASKING_S and better not in found:
                found.append(better)
        return found

    def best_pair(self, own: CostedPlan, peer: str, offered: Sequence[Candidate], fixed: int) -> Pair | None:
        """4.4.4: its best answer to each candidate, and of those pairs the one that loses the two the least time.

        None if no pair beats the plans that they are driving.
        """
        thirds, pairs = self._without(peer), []
        for index, candidate in enumerate(offered[1:], start=1):
            if prediction := self._forecast.by_plan(peer, candidate.plan):
                answer = self._best(self._among([*thirds, prediction], binding=[peer]), own.steps[:fixed])
                if answer:
                    pairs.append(Pair(candidate.cost_s + answer.total_s, index, answer))
        best = min(pairs, default=None)
        return best if best and best.cost_s < offered[0].cost_s + own.total_s - WORTH_S else None

    def _without(self, peer: str) -> list[Prediction]:
        return [prediction for prediction in self.predictions.values() if prediction.id != peer]

    def _among(self, predictions: Iterable[Prediction], binding: Collection[str] = ()) -> PlanSearch:
        return PlanSearch(self._forecast, predictions, self._settings.headway, binding, self._late_merge_s)

    def _best(self, search: PlanSearch, prefix: Sequence[PlanStep] = (), forced: bool = False) -> CostedPlan | None:
        self._action.count("astar_runs")
        return search.best(self._settings.depth, self._settings.open_limit, prefix, forced)
