"""When SUMO's vehicles, trips and flows depart."""

import math
import random
import re
from collections.abc import Iterator

from roadtalk.world.inputs.xml_files import Element

_DAY_S = 86_400.0  # How long a flow with no end lasts.
_RANDOM_PERIOD = re.compile(r"exp\((.*)\)")


def departures(flow: Element, begin_s: float, end_s: float, draws: random.Random) -> Iterator[tuple[int, float]]:
    """The number and the time of each vehicle of a flow that departs from `begin_s` and before `end_s`."""
    first_s = flow.time_s("begin", begin_s)
    most = flow.number("number", math.inf)
    period_s, rate_per_s, chance = _spacing(flow)
    spaced = period_s is not None or rate_per_s is not None or chance is not None
    last_s = flow.time_s("end", math.inf if spaced and most < math.inf else first_s + _DAY_S)
    if not spaced:
        if most == math.inf:
            raise flow.error("it needs one of number, period, vehsPerHour and probability")
        period_s = max(last_s - first_s, 0.0) / max(most, 1)
    if period_s == 0 and most == math.inf:
        raise flow.error("period: 0 needs a number of vehicles")
    until_s = min(end_s, last_s if period_s != 0 else math.inf)

    if period_s is not None:
        number = max(math.ceil((begin_s - first_s) / period_s - 1e-9), 0) if period_s else 0
        while number < most and begin_s - 1e-6 <= (time_s := first_s + number * period_s) < until_s - 1e-6:
            yield number, time_s
            number += 1
        return
    # Random gaps have no memory, so an unnumbered flow that began long ago can start at `begin_s`.
    number, time_s = 0, first_s if most < math.inf else max(first_s, begin_s)
    if chance is not None:
        time_s -= 1
    while number < most and (rate_per_s or chance):
        if chance is None:
            time_s += draws.expovariate(rate_per_s or 1)
        else:  # One try each second.
            time_s += 1 if chance >= 1 else 1 + math.floor(math.log(1 - draws.random()) / math.log1p(-chance))
        if time_s >= until_s:
            return
        if time_s >= begin_s:
            yield number, time_s
        number += 1


def _spacing(flow: Element) -> tuple[float | None, float | None, float | None]:
    """Whichever it has of a fixed period, a Poisson rate and a chance per second."""
    period_s = rate_per_s = chance = None
    if match := _RANDOM_PERIOD.fullmatch(flow.values.get("period", "")):
        rate_per_s = flow.parse("period", match[1])
    elif "period" in flow.values:
        period_s = flow.time_s("period")
    elif key := next((key for key in ("vehsPerHour", "perHour") if key in flow.values), None):
        period_s, rate_per_s = (3600 / per_hour, None) if (per_hour := flow.number(key)) else (None, 0.0)
    elif "probability" in flow.values:
        chance = flow.number("probability")
    if min(period_s or 0, rate_per_s or 0, chance or 0) < 0:
        raise flow.error("its period, rate or probability is below 0")
    return period_s, rate_per_s, chance
