"""The lights of `reservation-light`. They stay red unless a vehicle calls for a green."""

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

from roadtalk.protocols import Action, Junction, Node, Sight
from roadtalk.protocols.reservation_light.settings import ReservationLightSettings
from roadtalk.protocols.signal import AdaptiveSettings, Arrival
from roadtalk.protocols.signal_conflict import Supervisor as ConflictScheduler
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, stopping_distance_m

LOOK_S = 0.3  # Between the supervisor's looks, while anybody calls.

_CALL_M = 150.0  # From a hold point. Every connected vehicle has spoken by here.
_SILENCE_S = 1.0  # A vehicle that has been that near for this long, and has not been heard, has a human driver.
_FORSAKEN_S = 60.0  # One that is heard but stands first in its lane for this long may be deaf, and gets a green too.
_NOTICE_S = 2.0  # A green is shown this long before its driver would have to brake.
_QUEUE_M = 20.0  # And at least this far ahead.
_MOVING_OFF_MPS = 5.0


@dataclass
class _Approach:
    since_s: float
    moved_s: float


class Calls:
    """Tells which of the approaching vehicles need a green."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._approaches: dict[str, _Approach] = {}

    def among(
        self, now_s: float, arrivals: Sequence[Arrival], is_heard: Callable[[str], bool], granted: Container[str]
    ) -> list[Arrival]:
        """The human drivers, and those without a grant that hold one up or have waited long. Nearest first."""
        arrivals = [a for a in arrivals if a.to_hold_m <= _CALL_M and a.seen.id not in granted]
        known, self._approaches = self._approaches, {}
        firsts = {arrival.movements[0].entry: arrival for arrival in reversed(arrivals)}
        for arrival in arrivals:
            approach = known.get(arrival.seen.track_id) or _Approach(now_s, now_s)
            if arrival.moving or arrival is not firsts[arrival.movements[0].entry]:
                approach.moved_s = now_s
            self._approaches[arrival.seen.track_id] = approach
        silent = (arrival.seen for arrival in arrivals if not is_heard(arrival.seen.id))
        humans = {seen.track_id for seen in silent if now_s - self._approaches[seen.track_id].since_s >= _SILENCE_S}
        patience_s = min(self._patience_s, _FORSAKEN_S) if humans else _FORSAKEN_S
        calling, lanes = [], set()
        for arrival in reversed(arrivals):
            track, lane = arrival.seen.track_id, arrival.movements[0].entry
            if track in humans or lane in lanes or now_s - self._approaches[track].moved_s > patience_s:
                calling.append(arrival)
                lanes.add(lane)
        return calling[::-1]


def needs_green_in_s(arrival: Arrival) -> float:
    """How soon a vehicle must have its green, if it is not to slow down."""
    speed_mps = arrival.seen.speed_mps
    near_m = max(stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + _NOTICE_S * speed_mps, _QUEUE_M)
    return (arrival.to_hold_m - near_m) / max(speed_mps, _MOVING_OFF_MPS)


class OnDemandLights(ConflictScheduler):
    """The scheduler of `signal-conflict`, serving only those that call. Roads that face each other may go together."""

    def __init__(
        self, node: Node, settings: ReservationLightSettings, junction: Junction, is_free: Callable[[int], bool]
    ) -> None:
        """`is_free` says whether the grants allow a movement's head to turn green."""
        lease_s = LOOK_S + 3 * node.step_s
        timing = {key: getattr(settings, key) for key in ("min_green", "max_green", "clearance")}
        super().__init__(node, AdaptiveSettings(lease=lease_s, distance=math.inf, **timing), junction)
        self._is_free = is_free
        stages = {index: stage for stage in self.stages() for index in stage}
        self.graph = [others - stages[index] for index, others in enumerate(self.graph)]

    def may_turn_green(self, movement: int) -> bool:
        return self._is_free(movement)

    def decide(self, now_s: float, arrivals: list[Arrival], green_s: float) -> None:
        """A green ends as soon as its last caller has entered, since it keeps grants from being given."""
        self.stage &= {way.index for arrival in arrivals for way in arrival.movements}
        super().decide(now_s, arrivals, green_s)

    def show(self, sight: Sight, calling: list[Arrival], action: Action) -> dict[int, float]:
        """Set the heads. Returns, for each movement that has green, until when."""
        greens = self.greens(sight.now_s, [arrival for arrival in calling if needs_green_in_s(arrival) <= 0])
        action.heads = self.heads(greens)
        action.overlays = self.overlays(sight, action.heads)
        return {green.movement: green.until_s for green in greens}
