"""How a `claim-ack` vehicle crosses when the radio will not do, and how it tells that this is so."""

import math
from collections.abc import Collection

from roadtalk.protocols import Crossing, Junction, Node, Route, Seen, VehicleSight
from roadtalk.protocols.gsd import GsdSettings, VirtualLaneDriver

# It allows for the hardest stop that a leader can make, and so needs less reserve than `gsd` keeps.
_HARDEST_DECEL_MPS2 = 8.0
_RESERVE_M, _RESERVE_SIGMAS = 2.0, 8


class Fallback(VirtualLaneDriver):
    """Drives as under `gsd` with no radio, but claims nothing while it is `barred`."""

    def __init__(self, node: Node, route: Route, junction: Junction, leg: int) -> None:
        reserve_m = _RESERVE_M + _RESERVE_SIGMAS * max(node.sensors.noise, node.sensors.speed_noise)
        super().__init__(node, GsdSettings(reserve=reserve_m, lead_braking=_HARDEST_DECEL_MPS2), route, junction, leg)
        self.barred = False

    def leave_until_s(self, crossing: Crossing, now_s: float) -> float:
        return -math.inf if self.barred else super().leave_until_s(crossing, now_s)


class Silence:
    """Follows for how long each sensed vehicle has not been heard, and for how long it has owed an answer."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._sensed_s: dict[str, float] = {}  # When each was first sensed.
        self._heard_s: dict[str, float] = {}  # When each was last heard.
        self._owing_since_s: dict[str, float] = {}

    def hear(self, sender: str, arrived_s: float) -> None:
        self._heard_s[sender] = arrived_s

    def unheard(self, sight: VehicleSight, for_s: float) -> list[Seen]:
        """Those that have been silent for this long. One that was never heard gets less time."""
        now_s, heard_s = sight.now_s, self._heard_s
        stranger_s = min(for_s, self._patience_s * (2 if heard_s else 1))

        def is_silent(vehicle: str) -> bool:
            if vehicle in heard_s:
                return now_s - heard_s[vehicle] > for_s
            return now_s - self._sensed_s.setdefault(vehicle, now_s) > stranger_s

        return [seen for seen in sight.others if is_silent(seen.id)]

    def answered(self, sender: str) -> None:
        self._owing_since_s.pop(sender, None)

    def longest_owed_s(self, owing: Collection[str], now_s: float) -> float:
        """Take note of those that owe an answer now. Returns for how long the slowest of them has."""
        self._owing_since_s = {vehicle: self._owing_since_s.get(vehicle, now_s) for vehicle in owing}
        return now_s - min(self._owing_since_s.values(), default=now_s)
