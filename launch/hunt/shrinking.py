"""Cuts a failing scenario down to the fewest vehicles and faults with which it still fails in the same way.

Vehicles keep their ids, and random draws are keyed by who they concern, so taking one thing out leaves the rest as it
was. The result is minimal in that no single vehicle or fault can go.
"""

from collections.abc import Iterator
from typing import Any

from roadtalk.launch.hunt.trials import Outcome, Values, try_out

_MOST_TRIALS = 150
_PLAINEST: dict[str, dict[str, float | None]] = {
    "radio": {"loss": 0.0, "burst": 1.0, "jitter": 0.0, "latency": 0.02, "unequipped": 0.0},
    "sensors": {"noise": 0.0, "speed_noise": 0.0, "dropout": 0.0, "setback": None, "range": 150.0, "identities": True},
}


class _Shrinker:
    def __init__(self, values: Values, outcome: Outcome) -> None:
        self.values, self.outcome = values, outcome
        self._refuted: list[Values] = []
        self._trials = 0

    def shrink(self) -> None:
        before = None
        while before != self.values:
            before = self.values
            if self.outcome.involved:
                self._try({"only": self.outcome.involved})
            self._thin("faults", keep_at_least=0)
            self._thin("only", keep_at_least=1)
            for table, plainest in _PLAINEST.items():
                for change in (plainest, *({key: value} for key, value in plainest.items())):
                    changed = {key: value for key, value in (self.values[table] | change).items() if value is not None}
                    self._try({table: changed})

    def _thin(self, key: str, keep_at_least: int) -> None:
        """Take out ever smaller runs of a list's items, the last first: later ones cannot have caused earlier ones."""
        for size in _halvings(len(self.values[key])):
            end = len(self.values[key])
            while end > 0:
                items, start = self.values[key], max(end - size, 0)
                rest = items[:start] + items[end:]
                if len(rest) >= keep_at_least and (key != "only" or set(self.outcome.involved) <= set(rest)):
                    self._try({key: rest})
                end = start

    def _try(self, change: dict[str, Any]) -> None:
        candidate = self.values | change
        if candidate == self.values or candidate in self._refuted or self._trials == _MOST_TRIALS:
            return
        self._trials += 1
        outcome = try_out(candidate)
        if outcome.failure == self.outcome.failure:
            self.values, self.outcome = candidate, outcome
        else:
            self._refuted.append(candidate)


def _halvings(size: int) -> Iterator[int]:
    while size:
        yield size
        size //= 2


def shrink(values: Values, outcome: Outcome) -> Values:
    shrinker = _Shrinker(values, outcome)
    shrinker.shrink()
    return shrinker.values
