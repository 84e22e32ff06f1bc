"""Irani and Leung's scheduling with conflicts (Mehani 2007, 3.2.1).

Vehicles are jobs at the nodes of the conflict graph, which are the movements. Green goes to an independent set.
"""

import math

from roadtalk.protocols import Protocol
from roadtalk.protocols.signal import AdaptiveController, AdaptiveSettings, Arrival, Phase, SignalVehicle

__all__ = ["SignalConflict", "Supervisor"]


class Supervisor(AdaptiveController[AdaptiveSettings]):
    def start(self) -> None:
        super().start()
        self._since_s: dict[str, float] = {}  # When each job came, or last let a green go by.

    def decide(self, now_s: float, arrivals: list[Arrival], green_s: float) -> None:
        self._since_s = {arrival.seen.track_id: self._since_s.get(arrival.seen.track_id, now_s) for arrival in arrivals}
        heads = {arrival.movements[0].entry: arrival for arrival in reversed(arrivals)}.values()
        served = [head for head in heads if head.movements[0].index in self.stage]
        in_use = any(head.moving for head in served)
        over = green_s >= self.settings.max_green or (green_s >= self.settings.min_green and not in_use)
        if over or not served:
            self._since_s.update((head.seen.track_id, now_s) for head in served)
            self.switch_to(frozenset())
        self.stage = self._filled(self.stage, arrivals)

    def _filled(self, stage: frozenset[int], arrivals: list[Arrival]) -> frozenset[int]:
        """Add the jobs that fit, oldest first. None counts as older than one ahead of it, or gets past one left out."""
        graph, jobs = self.graph, []
        latest_s: dict[int, float] = {}
        for arrival in arrivals:
            entry = arrival.movements[0].entry
            latest_s[entry] = max(latest_s.get(entry, -math.inf), self._since_s[arrival.seen.track_id])
            jobs.append((latest_s[entry], entry, {movement.index for movement in arrival.movements}))
        blocked = set()
        for _, entry, movements in sorted(jobs, key=lambda job: job[0]):
            if entry in blocked or any(graph[index] & stage for index in movements):
                blocked.add(entry)
            else:
                stage |= movements
        return stage


class SignalConflict(Protocol):
    """Traffic lights that give green to the longest waiting and all that fit with it (Irani and Leung)."""

    safety_rests_on = ("sensors",)
    perception = "tracked"
    vehicle = SignalVehicle
    supervisor = Supervisor
    messages = (Phase,)
    settings = AdaptiveSettings
    safe = True
    serves_humans = True
