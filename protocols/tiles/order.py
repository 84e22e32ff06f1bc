"""The batch policy: the order of service that costs the waiting vehicles the least delay.

Each trip is taken to be its undelayed one, moved later as a whole. That makes an order cheap to price.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from roadtalk.protocols.tiles.timetable import least_delay_s

_BEAM = 8  # How many of the best part-orders are extended at each place.
_DOUBLING_S = 20.0  # A delay this long costs double, so that one long wait does not buy many short ones.


class _Order(NamedTuple):
    cost: float  # With the least that those not yet served will add.
    served: tuple[int, ...]
    delays_s: tuple[float, ...]  # For those not yet served, the least that is still possible.


def best_order(
    lanes: Sequence[Sequence[int]],
    barred_s: Sequence[Sequence[tuple[float, float]]],
    waits_s: Sequence[Sequence[float]],
    first: int | None = None,
) -> tuple[int, ...]:
    """Vehicles are numbers, and `lanes` has those of each lane from the front.

    `barred_s[v]` are the delays that reservations rule out for v. To go after u, it needs `waits_s[u][v]` more delay
    than u has. `first`, at the front of its lane, is served first whatever that costs.
    """
    beam = [_Order(0.0, (), tuple(least_delay_s(0.0, spans) for spans in barred_s))]
    for place in range(len(barred_s)):
        longer: dict[tuple[frozenset[int], int], _Order] = {}
        for order in beam:
            heads = [next((v for v in lane if v not in order.served), None) for lane in lanes]
            for head in heads if place or first is None else [first]:
                if head is not None:
                    new = _serve(order, head, barred_s, waits_s[head])
                    key = frozenset(new.served), head
                    longer[key] = min(new, longer.get(key, new))
        beam = sorted(longer.values())[:_BEAM]
    return beam[0].served


def _serve(
    order: _Order, vehicle: int, barred_s: Sequence[Sequence[tuple[float, float]]], waits_s: Sequence[float]
) -> _Order:
    served, delays_s = (*order.served, vehicle), list(order.delays_s)
    for other, wait_s in enumerate(waits_s):
        if wait_s > -math.inf and other not in served and delays_s[vehicle] + wait_s > delays_s[other]:
            delays_s[other] = least_delay_s(delays_s[vehicle] + wait_s, barred_s[other])
    return _Order(sum(delay_s * (1 + delay_s / _DOUBLING_S) for delay_s in delays_s), served, tuple(delays_s))
