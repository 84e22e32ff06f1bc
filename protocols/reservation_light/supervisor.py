"""The supervisor of `reservation-light`. It keeps greens and grants apart, by two rules.

1. A head turns green only when every vehicle with a grant across that movement has entered. Drivers then see it.
2. A passage is granted only when no green crosses it, and nobody who went on a green can still be in its way.

Neither rule assumes how fast a human drives, or for how long one stays in the junction.
"""

import math
from collections.abc import Sequence

from roadtalk.protocols import Action, Lights, Movement, Received, Sight
from roadtalk.protocols.reservation import Reason, Request
from roadtalk.protocols.reservation import Supervisor as ReservationSupervisor
from roadtalk.protocols.reservation_light.lights import LOOK_S, Calls, OnDemandLights, needs_green_in_s
from roadtalk.protocols.reservation_light.settings import ReservationLightSettings
from roadtalk.protocols.toolkit import RestartWait
from roadtalk.protocols.toolkit.junction import LineOfSight, Passage, sightings

_IDLE_S = 1.0  # Between looks while nobody calls.
_CLAIM_LIGHTS = int(Lights.FLASH | Lights.GIVE_WAY)


class Supervisor(ReservationSupervisor):
    shows_heads = True
    settings: ReservationLightSettings

    def start(self) -> None:
        super().start()
        self._lights = OnDemandLights(self.node, self.settings, self.junction, self._may_turn_green)
        self._calls = Calls(self.settings.patience)
        self._forgotten_grants = RestartWait(self.node, Passage.HORIZON_S)
        self._blind = LineOfSight(self.node, self.junction).blind
        # By movement, when its last green ends. A former self's may still be on.
        last_s = self.node.started_s + self._lights.settings.lease if self.node.restarted else -math.inf
        self._green_until_s = [last_s] * len(self.junction.movements)
        self._wanted_s: dict[int, float] = {}  # By movement that is called for, from when it should be green.
        self._look_s = -math.inf
        self._sight: Sight

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        shown = Action()
        if sight.fresh and sight.now_s >= self._look_s - 1e-6:
            self._look(sight, shown)
        action = super().act(sight, inbox)
        action.heads, action.overlays = shown.heads, shown.overlays
        # The clock may have been set back.
        self._look_s = min(self._look_s, sight.now_s + _IDLE_S)
        action.wake_by(self._look_s)
        return action

    def objection(self, request: Request, timetable: list[Passage], sight: Sight) -> Reason | None:
        if reason := super().objection(request, timetable, sight):
            return reason
        passage = request.passage
        crossed = {index for index, _ in self.junction.conflicts[passage.sweep]}
        if self._meets_a_green(passage, crossed, sight):
            return "obstructed"
        return "precedence" if self._delays_a_green(passage, crossed) else None

    def _look(self, sight: Sight, action: Action) -> None:
        self._sight, now_s = sight, sight.now_s
        holders = {grant.vehicle for grant in self.grants}
        calling = self._calls.among(now_s, self._lights.arrivals(sight), self.has_heard, holders)
        greens = self._lights.show(sight, calling, action)
        for index, until_s in greens.items():
            self._green_until_s[index] = until_s
        self._wanted_s = {}
        for arrival in calling:
            for way in arrival.movements:
                # One that waits for others' green to end loses nothing by a passage that enters before that.
                wait_s = 0.0 if way.index in self._lights.stage else self.settings.clearance
                wanted_s = now_s + max(needs_green_in_s(arrival), wait_s)
                self._wanted_s[way.index] = min(wanted_s, self._wanted_s.get(way.index, math.inf))
        self._look_s = now_s + (LOOK_S if calling or greens else _IDLE_S)

    def _may_turn_green(self, movement: int) -> bool:
        """Rule 1. Where drivers cannot see across the junction, those vehicles must also have left."""
        sight = self._sight
        if not self._forgotten_grants.is_over(sight.now_s) or self._entered_s(movement) > sight.now_s:
            return False
        if self._blind and self._green_until_s[movement] <= sight.now_s:
            inside = (other for other in sightings(self.junction, sight.others) if other.inside)
            sweeps = [(movement, size) for size in self.junction.movements[movement].clear_m]
            return not any(other.may_conflict(self.junction, sweep) for other in inside for sweep in sweeps)
        return True

    def _entered_s(self, movement: int) -> float:
        """By when each holder of a grant across a movement is inside, or has lost its leave to enter."""
        conflicts = self.junction.conflicts
        across = (grant for grant in self.grants if any(index == movement for index, _ in conflicts[grant.sweep]))
        return max((grant.entry_s(self.junction) + Passage.MARGIN_S for grant in across), default=-math.inf)

    def _meets_a_green(self, passage: Passage, crossed: set[int], sight: Sight) -> bool:
        """Rule 2. Whoever goes on a green shows its claim before that ends, and until it is inside."""
        own = self.junction.movements[passage.movement]
        if max(self._green_until_s) == -math.inf:
            return False
        ended_s = max(self._green_until_s[index] for index in (*crossed, own.index))
        aspects = sight.aspects(self.junction) or ()
        if ended_s >= sight.sensed_s or any(aspects[index].is_green for index in crossed if aspects):
            return True
        planned = {grant.vehicle for grant in self.grants} - {g.vehicle for g in self.grants if self._saw_green(g)}
        suspects = [seen for seen in sight.others if seen.id not in planned and seen.id != passage.vehicle]
        for other in sightings(self.junction, suspects, self.node.road):
            if other.seen.lights & Lights.GIVE_WAY and any(way.entry == own.entry for way, _ in other.places):
                return True  # It will stop in the junction, ahead of the passage.
            claiming = other.inside or other.seen.lights & _CLAIM_LIGHTS or not sight.sensed_after(other.seen, ended_s)
            if claiming and other.may_conflict(self.junction, passage.sweep):
                return True
        return False

    def _saw_green(self, grant: Passage) -> bool:
        """Whether its holder may have gone on a green since it planned, and the message that said so was lost."""
        road = self._road_of(self.junction.movements[grant.movement])
        beside = (way.index for way in self.junction.movements if self._road_of(way) == road)
        return max(self._green_until_s[index] for index in beside) >= grant.motion.start_s - Passage.MARGIN_S

    def _road_of(self, movement: Movement) -> str | None:
        return self.node.road.lanes[movement.entry].road

    def _delays_a_green(self, passage: Passage, crossed: set[int]) -> bool:
        """A passage may still enter before a green is wanted, or among the grants that it must wait for anyway."""
        entry, entry_s = self.junction.movements[passage.movement].entry, passage.entry_s(self.junction)
        called = (index for index in crossed & self._wanted_s.keys() if self.junction.movements[index].entry != entry)
        return any(entry_s > max(self._wanted_s[index], self._entered_s(index) - Passage.MARGIN_S) for index in called)
