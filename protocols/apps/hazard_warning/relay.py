"""Keeps the warnings that a node has heard, and passes each update on at most once.

Two rules prevent a broadcast storm (Ni et al. 1999). A vehicle waits before it relays, and the less the further it is
from the sender. If it hears enough copies in that time, it stays silent.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from roadtalk.protocols import Action, Node, Received
from roadtalk.protocols.apps.hazard_warning.messages import HazardSettings, HazardWarning

_RANDOM_SHARE = 0.3  # Of the longest wait. It parts vehicles that are equally far from the sender.


@dataclass
class _Heard:
    warning: HazardWarning  # The newest update.
    copies: int = 1
    relay_s: float = math.inf


class Relay:
    def __init__(self, node: Node, settings: HazardSettings, is_roadside: bool) -> None:
        """A roadside unit relays at once and always, since it was put where it is heard."""
        self._node, self._settings, self._is_roadside = node, settings, is_roadside
        self._draws = random.Random(f"{node.seed}/hazard-warning")
        self._heard: dict[tuple[str, int], _Heard] = {}

    @property
    def warnings(self) -> list[HazardWarning]:
        """Those that are in force."""
        return [heard.warning for heard in self._heard.values() if not heard.warning.cancelled]

    def act(self, now_s: float, place_m: tuple[float, float], inbox: Sequence[Received], action: Action) -> None:
        for _, message, _ in inbox:
            if isinstance(message, HazardWarning) and self._concerns(message, now_s, place_m):
                self._hear(message, now_s, place_m, action)
        self._heard = {key: heard for key, heard in self._heard.items() if now_s < heard.warning.expires_s}
        for heard in self._heard.values():
            if now_s >= heard.relay_s - 1e-6:
                heard.relay_s, warning = math.inf, heard.warning
                if self._is_roadside or heard.copies < self._settings.copies:
                    x_m, y_m = place_m
                    action.broadcast(replace(warning, hops=warning.hops + 1, sender_x_m=x_m, sender_y_m=y_m))
                    action.count("warnings_relayed")
                else:
                    action.count("relays_suppressed")
            action.wake_by(min(heard.relay_s, heard.warning.expires_s))
        action.wake_on = (HazardWarning,)

    def _concerns(self, warning: HazardWarning, now_s: float, place_m: tuple[float, float]) -> bool:
        road = self._node.road
        is_intact = 0 <= warning.lane < len(road.lanes) and all(name in road.roads for name in warning.roads)
        in_area = math.dist(place_m, (warning.x_m, warning.y_m)) <= warning.radius_m
        in_time = warning.reference_s - warning.validity_s < now_s < warning.expires_s
        return is_intact and in_area and in_time and warning.origin != self._node.id

    def _hear(self, warning: HazardWarning, now_s: float, place_m: tuple[float, float], action: Action) -> None:
        known = self._heard.get(key := (warning.origin, warning.sequence))
        if known and warning.reference_s <= known.warning.reference_s:
            known.copies += warning.reference_s == known.warning.reference_s
            return
        if not known and not warning.cancelled and not self._is_roadside:
            action.count("warnings_received")
            action.measure("warning_latency_s", now_s - warning.detected_s)
        heard = self._heard[key] = _Heard(warning)
        if warning.hops < self._settings.max_hops:
            # A relay that is pending keeps its time, or frequent updates would put it off for ever.
            heard.relay_s = min(now_s + self._wait_s(warning, place_m), known.relay_s if known else math.inf)

    def _wait_s(self, warning: HazardWarning, place_m: tuple[float, float]) -> float:
        if self._is_roadside:
            return 0.0
        distance_m = math.dist(place_m, (warning.sender_x_m, warning.sender_y_m))
        nearness = max(1 - distance_m / self._settings.relay_distance, 0.0)
        return self._settings.relay_wait * ((1 - _RANDOM_SHARE) * nearness + _RANDOM_SHARE * self._draws.random())
