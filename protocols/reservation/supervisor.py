"""The supervisor's side of `reservation`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from roadtalk.protocols import Action, Received, Sight, SupervisorAgent, Sweep
from roadtalk.protocols.reservation.messages import (
    AskGeometry,
    Geometry,
    Grant,
    Reason,
    Refuse,
    Release,
    Request,
    ReservationSettings,
)
from roadtalk.protocols.toolkit import RestartWait, VersionFilter
from roadtalk.protocols.toolkit.junction import Passage, clash, unaccounted_for

_OLDEST_FRAME_S = 0.5
_MEMORY_S = 50.0
_LATEST_CHANGE_S = 1.0  # A vehicle that enters sooner than this can no longer change its slot.
# After this long without a slot, a vehicle gets precedence over those that came later. Until then whoever fits first
# is served first, which lets runs from one lane through together.
_PATIENCE_S = 15.0
_PATIENCE_TRIPS = 6  # On a slow radio, it takes at least this many trips of a message.
_SILENCE_S = 2.5  # A vehicle that has not been heard for this long loses its precedence.


@dataclass
class _Client:
    heard_s: float = 0.0
    version: int = 0  # Of its newest message.
    has_points: bool = False
    sweep: Sweep | None = None
    wanting_s: float | None = None
    in_front: str | None = None  # Whose grant it is waiting for.
    grants: list[Passage] = field(default_factory=list)  # Two while it is changing to an earlier slot.


class Supervisor(SupervisorAgent[ReservationSettings]):
    def start(self) -> None:
        self._clients: dict[str, _Client] = {}
        self._versions = VersionFilter(_MEMORY_S)
        self._undecided: dict[str, Request] = {}
        self._given_back: list[Passage] = []  # In this wake.
        self._restart = RestartWait(self.node, Passage.HORIZON_S)

    @property
    def grants(self) -> list[Passage]:
        """All that have been given, and have neither run out nor been given back."""
        return [grant for client in self._clients.values() for grant in client.grants]

    def has_heard(self, vehicle: str) -> bool:
        """Whether a vehicle has spoken in the last 25 s, or holds a grant."""
        return vehicle in self._clients

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action = Action()
        if sight.fresh and self._clients:
            self._forget(sight)
        for sender, message, _ in inbox:
            if isinstance(message, AskGeometry):
                known = message.sweep in self.junction.conflicts
                if known and self._note(sender, message.version, message.keep, sight):
                    client = self._clients[sender]
                    client.sweep, client.wanting_s = message.sweep, message.wanting_s
                    client.has_points = message.has_points
                    client.in_front = message.in_front if message.keep is None else None
                    self._send_geometry(sender, message.asked_s, sight, action)
            elif isinstance(message, Request):
                if self._note(sender, message.passage.version, message.keep, sight):
                    self._undecided[sender] = message
            elif isinstance(message, Release):
                self._note(sender, message.version, message.keep, sight)

        if self._undecided and sight.now_s - sight.sensed_s <= _OLDEST_FRAME_S:
            for vehicle, request in self._undecided.items():
                action.send(vehicle, self._decide(vehicle, request, sight, action))
            self._undecided.clear()
        elif inbox and sight.now_s - sight.sensed_s > _OLDEST_FRAME_S / 2:
            action.wake_by(sight.now_s)  # A request is likely to follow, and will need a recent frame.
        if self._given_back:
            self._offer_freed_slots(sight, action)
        return action

    def _send_geometry(self, vehicle: str, asked_s: float | None, sight: Sight, action: Action) -> None:
        client = self._clients[vehicle]
        assert client.sweep
        points = [] if client.has_points else list(self.junction.conflicts[client.sweep].items())
        action.send(
            vehicle, Geometry(client.version, asked_s, sight.now_s, points, self._timetable(vehicle, client.sweep))
        )

    def _offer_freed_slots(self, sight: Sight, action: Action) -> None:
        """Send the timetable to those that may have planned around a grant that has been given back."""
        freed, self._given_back = [grant for grant in self._given_back if grant.motion.end_s > sight.now_s], []
        for vehicle, client in self._clients.items():
            if client.grants and any(self._may_gain(client.grants[-1], other, sight.now_s) for other in freed):
                self._send_geometry(vehicle, None, sight, action)

    def _may_gain(self, own: Passage, freed: Passage, now_s: float) -> bool:
        earlier = freed.vehicle != own.vehicle and freed.motion.start_s <= own.motion.start_s
        return earlier and self._bears_on(freed, own.sweep) and own.entry_s(self.junction) > now_s + _LATEST_CHANGE_S

    def _note(self, vehicle: str, version: int, keep: int | None, sight: Sight) -> bool:
        """Bring a vehicle's grants in line with its newest message. Returns False for a stale one."""
        client = self._clients.setdefault(vehicle, _Client())
        # A slow vehicle's grant can outlast the memory of the filter.
        overtaken = any(version < grant.version for grant in client.grants)
        if overtaken or not self._versions.accept(vehicle, version, sight.now_s):
            return False
        client.heard_s, client.version, client.in_front = sight.now_s, version, None
        if client.grants:
            self._given_back += [grant for grant in client.grants if grant.version not in (version, keep)]
            client.grants = [grant for grant in client.grants if grant.version in (version, keep)]
        self._undecided.pop(vehicle, None)
        return True

    def _forget(self, sight: Sight) -> None:
        """Drop grants that have run out. Should their holder still be in the junction, `objection` sees it there."""
        for vehicle, client in list(self._clients.items()):
            if client.grants:
                client.grants = [grant for grant in client.grants if grant.expires_s > sight.sensed_s]
            if not client.grants and sight.now_s - client.heard_s > Passage.HORIZON_S:
                del self._clients[vehicle]
                self._undecided.pop(vehicle, None)

    def _timetable(self, vehicle: str, sweep: Sweep) -> list[Passage]:
        """Others' grants that bear on a movement."""
        others = (client for other, client in self._clients.items() if other != vehicle)
        return [grant for client in others for grant in client.grants if self._bears_on(grant, sweep)]

    def _bears_on(self, grant: Passage, sweep: Sweep) -> bool:
        movements = self.junction.movements
        return (
            movements[grant.movement].entry == movements[sweep[0]].entry
            or grant.sweep in self.junction.conflicts[sweep]
        )

    def _decide(self, vehicle: str, request: Request, sight: Sight, action: Action) -> Grant | Refuse:
        client, passage = self._clients[vehicle], request.passage
        if not passage.is_valid(self.junction, vehicle, sight.now_s):
            return Refuse(passage.version, "invalid", [], request.asked_s)
        if passage not in client.grants:
            timetable = self._timetable(vehicle, passage.sweep)
            if request.keep is None and request.informed:
                self._revoke_followers(passage, timetable, sight, action)
            client.sweep = passage.sweep
            client.has_points |= not request.informed
            if reason := self.objection(request, timetable, sight):
                client.wanting_s = request.wanting_s if reason in ("taken", "precedence") and not request.keep else None
                return Refuse(passage.version, reason, timetable if reason == "taken" else [], request.asked_s)
            client.grants.append(passage)
            client.wanting_s = client.in_front = None
            for follower, waiting in self._clients.items():
                if waiting.in_front == vehicle:
                    self._send_geometry(follower, None, sight, action)
        return Grant(passage.version, request.asked_s)

    def _revoke_followers(self, passage: Passage, timetable: list[Passage], sight: Sight, action: Action) -> None:
        """Ask those behind a vehicle that has lost its slot to give theirs back. Until they do, theirs stand."""
        entry = self.junction.movements[passage.movement].entry
        for other in timetable:
            behind = self.junction.movements[other.movement].entry == entry and passage.is_ahead_of(other, sight.now_s)
            if behind and clash(self.junction, passage, other, sight.now_s, self.settings.security_factor):
                action.send(other.vehicle, Refuse(other.version, "in_front", []))

    def objection(self, request: Request, timetable: list[Passage], sight: Sight) -> Reason | None:
        """Why a request must be refused, if it must. A subclass may add reasons of its own."""
        passage, junction, now_s = request.passage, self.junction, sight.now_s
        if not self._restart.is_over(now_s):
            return "restarting"
        granted = {grant.vehicle for grant in timetable}
        if request.in_front and request.in_front not in granted:
            return "in_front"
        for other in unaccounted_for(junction, sight.others, granted):
            if other.seen.id != passage.vehicle and other.may_conflict(junction, passage.sweep):
                return "obstructed"
        exit_lane = junction.movements[passage.movement].exit
        if not request.informed and any(junction.movements[other.movement].exit == exit_lane for other in timetable):
            return "taken"  # Its plan cannot have left that vehicle room to stand beyond the junction.
        if any(clash(junction, passage, other, now_s, self.settings.security_factor) for other in timetable):
            return "taken"
        return "precedence" if self._delays_a_senior(request, now_s) else None

    def _delays_a_senior(self, request: Request, now_s: float) -> bool:
        """Whether it would add to the wait of a vehicle that has wanted a slot for longer, and is out of patience.

        A passage may still fill a gap among the grants that the senior has to wait for anyway.
        """
        trip_s = 0.0 if request.asked_s is None else now_s - request.asked_s
        since_s = min(request.wanting_s, now_s - max(_PATIENCE_S, _PATIENCE_TRIPS * trip_s))
        for vehicle, client in self._clients.items():
            senior = client.wanting_s is not None and client.wanting_s < since_s and now_s - client.heard_s < _SILENCE_S
            if senior and client.sweep and request.passage.sweep in self.junction.conflicts[client.sweep]:
                grants = self._timetable(vehicle, client.sweep)
                free_s = max((self._out_of_the_way_s(grant, client.sweep) for grant in grants), default=now_s)
                if self._out_of_the_way_s(request.passage, client.sweep) > free_s:
                    return True
        return False

    def _out_of_the_way_s(self, passage: Passage, sweep: Sweep) -> float:
        conflict = self.junction.conflicts[passage.sweep].get(sweep)
        return passage.motion.time_at(conflict.end_m) if conflict else passage.entry_s(self.junction)
