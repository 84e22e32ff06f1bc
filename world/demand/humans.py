"""Which vehicles are driven by humans, and how each of those drivers differs from the next."""

import math
import random
from collections.abc import Collection, Container
from statistics import NormalDist
from typing import Annotated

from msgspec import Struct
from msgspec.structs import replace

from roadtalk.world.demand.generate import Traffic
from roadtalk.world.demand.trips import HumanDriver, Trip
from roadtalk.world.inputs.units import quantity
from roadtalk.world.vehicles import FASTEST_SHARE_OF_LIMIT

_CUT_OFF_SIGMAS = 2.0
_NORMAL = NormalDist()


class HumanSettings(Struct, frozen=True, kw_only=True):
    """The keys of a scenario's `[humans]`. docs/how-to/mixed-traffic.md gives the source of each default."""

    reaction_time: Annotated[float, quantity("s", 0, 3, "Of the median driver, to a green light or a gap")] = 0.75
    reaction_spread: Annotated[float, quantity("", 0, 0.5, "Standard deviation of its logarithm among drivers")] = 0.3
    speed_spread: Annotated[float, quantity("share", 0, 0.3, "Standard deviation of desired speeds, over the mean")] = (
        0.1
    )
    gap: Annotated[float, quantity("s", 0, 20, "From leaving a conflict zone until one with priority arrives")] = 1.0
    max_wait: Annotated[float, quantity("s", 1, 3600, "At the stop line, before a driver forces a way in")] = 30.0


def with_humans(
    trips: list[Trip],
    traffic: Traffic,
    settings: HumanSettings,
    marked: Collection[str],
    seed: int,
    programmed: Container[str] = (),
) -> list[Trip]:
    """The same trips, with a human driver in those of the `marked` types and in a share of the rest.

    The share leaves out the `programmed` vehicles, which outside programs drive.

    Each vehicle has draws of its own. A higher share therefore keeps every human of a lower one, just as it was.
    """
    if not (traffic.human or marked):
        return trips

    def converted(trip: Trip) -> Trip:
        draws = random.Random(f"{seed}/human/{trip.id}")
        drawn = draws.random() < traffic.human and trip.id not in programmed
        if not (drawn or trip.type_name in marked):
            return trip
        reaction_s = settings.reaction_time * math.exp(settings.reaction_spread * _cut_off_normal(draws))
        factor = trip.speed_factor
        if factor == traffic.limit_share:  # Else the scenario or the map has given this driver a speed already.
            factor = min(factor * (1 + settings.speed_spread * _cut_off_normal(draws)), FASTEST_SHARE_OF_LIMIT)
        return replace(trip, driver=HumanDriver(reaction_s, settings.gap, settings.max_wait), speed_factor=factor)

    return list(map(converted, trips))


def _cut_off_normal(draws: random.Random) -> float:
    tail = _NORMAL.cdf(-_CUT_OFF_SIGMAS)
    return _NORMAL.inv_cdf(draws.uniform(tail, 1 - tail))
