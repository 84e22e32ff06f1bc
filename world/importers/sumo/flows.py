"""When the vehicles of a SUMO flow depart."""

import math
import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from roadtalk.world.importers.sumo.config import Config
from roadtalk.world.inputs.xml_files import Element, Quota

_DAY_S = 86_400.0  # How long a flow lasts if neither it nor the config has an end.
_TICK_S = 1e-6
_RANDOM_PERIOD = re.compile(r"exp\((.*)\)")


@dataclass(frozen=True)
class Flow:
    """It has one of a fixed period, a Poisson rate and a chance per second."""

    element: Element
    begin_s: float
    end_s: float
    number: float  # Infinite if only the end bounds it.
    period_s: float | None = None
    rate_per_s: float = 0.0
    chance: float = 0.0

    @classmethod
    def read(cls, flow: Element, config: Config) -> Self:
        begin_s, number = flow.time_s("begin", config.begin_s), flow.number("number", math.inf)
        period_s, rate_per_s, chance = None, 0.0, 0.0
        usual_end_s = begin_s + _DAY_S if config.end_s is None else config.end_s
        end_s = flow.time_s("end", usual_end_s if number == math.inf else math.inf)
        if match := _RANDOM_PERIOD.fullmatch(flow.values.get("period", "")):
            rate_per_s = flow.parse("period", match[1])
        elif "period" in flow.values:
            period_s = flow.time_s("period")
        elif key := next((key for key in ("vehsPerHour", "perHour") if key in flow.values), None):
            period_s = 3600 / per_hour if (per_hour := flow.number(key)) else None
        elif "probability" in flow.values:
            chance = flow.number("probability")
        elif number == math.inf:
            raise flow.error("it needs one of number, period, vehsPerHour and probability")
        else:
            end_s = flow.time_s("end", usual_end_s)
            period_s = max(end_s - begin_s, 0.0) / max(number, 1)
        if min(period_s or 0, rate_per_s, chance, number) < 0:
            raise flow.error("its number, period, rate or probability is below 0")
        if period_s == 0 and number == math.inf:
            raise flow.error("period: 0 needs a number of vehicles")
        return cls(flow, begin_s, end_s, number, period_s, rate_per_s, chance)

    def departures(
        self, from_s: float, before_s: float, scale: float, seed: str, unused: Quota
    ) -> Iterator[tuple[float, float]]:
        """The time of each departure in this span, and how much later its timetable is than the first vehicle's."""
        if scale <= 0:
            return iter(())
        if self.period_s is not None:
            return self._regular(self.period_s, from_s, before_s, scale)
        return ((time_s, 0.0) for time_s in self._random(from_s, before_s, scale, random.Random(seed), unused))

    def last_s(self, scale: float) -> float:
        """No vehicle departs later, or for a random flow of a given number, hardly ever."""
        if "end" in self.element.values:
            return self.end_s
        if self.number == math.inf:
            return math.inf
        count, per_s = _scaled(self.number, scale), (self.rate_per_s or min(self.chance, 1.0)) * scale
        if self.period_s is not None and count:
            return self.begin_s + (count - 1) * self.period_s / scale
        return self.begin_s + (count + 5 * math.sqrt(count) + 5) / per_s if per_s else self.begin_s

    def _regular(self, period_s: float, from_s: float, before_s: float, scale: float) -> Iterator[tuple[float, float]]:
        """SUMO scales the period and the count, but neither what it skips before the begin nor the timetable."""
        count, skipped = self.number, 0.0
        if period_s:
            count = min(count, _periods(self.end_s - self.begin_s, period_s))
            skipped = _periods(from_s - self.begin_s, period_s)
        if skipped >= count or (not period_s and self.begin_s < from_s - _TICK_S):
            return
        first_s, done, left = self.begin_s + skipped * period_s, 0, _scaled(count, scale) - skipped
        until_s = min(before_s - _TICK_S, self.end_s + _TICK_S if period_s else math.inf)
        while done < left and (time_s := first_s + done * period_s / scale) < until_s:
            yield time_s, (skipped + done) * period_s
            done += 1

    def _random(
        self, from_s: float, before_s: float, scale: float, draws: random.Random, unused: Quota
    ) -> Iterator[float]:
        """SUMO scales a Poisson flow's rate. Of a flow with a chance per second, it thins or copies the vehicles."""
        # Random gaps have no memory, so a flow with no number that began long ago can start at `from_s`.
        time_s = (self.begin_s if self.number < math.inf else max(self.begin_s, from_s)) - bool(self.chance)
        left, drawn = _scaled(self.number, scale), 0
        while left > 0 and (self.rate_per_s * scale or self.chance):
            time_s += self._seconds_to_success(draws) if self.chance else draws.expovariate(self.rate_per_s * scale)
            if time_s >= min(self.end_s, before_s):
                return
            copies = int(min(scaled_count(scale, drawn) if self.chance else 1, left))
            if time_s < from_s or not copies:
                unused.spend(1, self.element)
            else:
                yield from (time_s for _ in range(copies))
            left, drawn = left - copies, drawn + 1

    def _seconds_to_success(self, draws: random.Random) -> float:
        """There is one try each second."""
        return 1.0 if self.chance >= 1 else 1 + math.log(1 - draws.random()) / math.log1p(-self.chance) // 1


def scaled_count(scale: float, number: int) -> int:
    """How many vehicles the one of this number becomes. As in SUMO, the fraction is spread evenly, in thousandths."""
    whole = int(min(scale, 1e18))
    thousandths = round(scale % 1 * 1000)
    return whole + (number * thousandths % 1000 < thousandths)


def _scaled(count: float, scale: float) -> float:
    return (count * scale + 0.5) // 1 if count * scale < math.inf else math.inf


def _periods(span_s: float, period_s: float) -> float:
    """How many departures fall in a span that includes its start and not its end."""
    periods = max(span_s - _TICK_S, 0.0) / period_s
    return float(math.ceil(periods)) if periods < math.inf else math.inf
