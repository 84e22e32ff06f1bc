"""The supervisor's side of a junction that one vehicle uses at a time. `turn_taker.py` is the vehicle's."""

from collections.abc import Callable
from dataclasses import dataclass

from roadtalk.protocols import Action, Message, Node, Sight
from roadtalk.protocols.polling.turn_taker import Ask, Call, TurnSettings, Zones
from roadtalk.protocols.toolkit import STANDING_MPS, RestartWait, Retry
from roadtalk.protocols.toolkit.junction import Passage, Token, clash, unaccounted_for

_OLDEST_FRAME_S = 0.5
_CALL_AHEAD_S = 12.0  # A call comes this long before the junction is free at most, well within the horizon of a plan.
_SILENCE_S = 3.0  # A vehicle that has not been heard for this long is passed over.
_FORGET_S = 30.0
_TRIPS_TO_ANSWER = 6  # On a slow radio, a turn lasts at least this many trips of a message.
_LOOK_AGAIN_S = 0.5


@dataclass
class _Place:
    ask: Ask
    heard_s: float
    unanswered: bool = True
    called_s: float | None = None

    @property
    def delay_s(self) -> float:
        return 0.0 if self.ask.sent_s is None else self.heard_s - self.ask.sent_s


class Turns:
    """Serves vehicles in the order in which they first asked. `go` makes the protocol's message of leave."""

    def __init__(
        self, node: Node, zones: Zones, settings: TurnSettings, go: Callable[[int, float, float | None], Message]
    ) -> None:
        self._zones, self._junction, self._go = zones, zones.junction, go
        self._window_s, self._period_s, self._repeat = settings.window, settings.period, Retry(settings.period)
        self._restart = RestartWait(node, Passage.HORIZON_S)
        self._places: dict[str, _Place] = {}  # In order.
        self._grants: dict[str, Passage] = {}
        self._token = Token(node, zones.junction, settings.window)  # For vehicles that do not plan.
        self._lent: _Place | None = None

    def knows(self, vehicle: str) -> bool:
        """Whether it has a place, or has been served and may still be on its way."""
        return vehicle in self._places or vehicle in self._grants or vehicle == self._token.holder

    def note(self, vehicle: str, ask: Ask, now_s: float, action: Action) -> None:
        """Take in a vehicle's newest message."""
        if grant := self._grants.get(vehicle):
            if ask.version == grant.version:
                action.send(vehicle, self._go(grant.version, grant.expires_s, ask.sent_s))
            if ask.version <= grant.version:
                return
            del self._grants[vehicle]
            self._places = {vehicle: _Place(ask, now_s), **self._places}  # Those behind it cannot go before it.
        if self._lent and vehicle == self._token.holder and ask.version == self._lent.ask.version:
            place = self._lent
        else:
            place = self._places.setdefault(vehicle, _Place(ask, now_s))
        place.ask, place.heard_s, place.unanswered = ask, now_s, True

    def leave(self, vehicle: str) -> None:
        """It wants no turn any more."""
        self._places.pop(vehicle, None)

    def serve(self, sight: Sight, action: Action) -> None:
        """Call it at every wake."""
        if not (self._places or self._lent):
            return
        if sight.now_s - sight.sensed_s > _OLDEST_FRAME_S or (self._lent and not sight.fresh):
            action.wake_by(sight.now_s)
            return
        self._forget(sight)
        if self._lent:
            self._watch_holder(self._lent, sight, action)
        if not self._lent and self._restart.is_over(sight.now_s):
            self._grant_passages(sight, action)
            self._call_next(sight, action)
        if self._places:
            action.wake_by(sight.now_s + _LOOK_AGAIN_S)

    def _forget(self, sight: Sight) -> None:
        """Should the holder of a grant that has run out still be in the junction, `_objects` sees it there."""
        self._grants = {name: grant for name, grant in self._grants.items() if grant.expires_s > sight.sensed_s}
        for name, place in list(self._places.items()):
            turn_s = max(self._window_s, _TRIPS_TO_ANSWER * place.delay_s)
            if place.ask.plans and sight.now_s - place.heard_s > _FORGET_S:
                del self._places[name]
            elif not place.ask.has_room:
                place.called_s = None
            elif place.called_s is not None and sight.now_s - place.called_s > turn_s:
                place.called_s, self._places[name] = None, self._places.pop(name)  # It goes to the back.

    def _grant_passages(self, sight: Sight, action: Action) -> None:
        for name, place in list(self._places.items()):
            passage = place.ask.passage
            if passage and place.unanswered and not self._objects(name, place.ask, passage, sight):
                self._grants[name] = passage
                del self._places[name]
                action.send(name, self._go(passage.version, passage.expires_s, place.ask.sent_s))

    def _objects(self, vehicle: str, ask: Ask, passage: Passage, sight: Sight) -> bool:
        junction, timetable = self._junction, list(self._grants.values())
        if passage.version != ask.version or not passage.is_valid(junction, vehicle, sight.now_s):
            return True
        if ask.in_front and ask.in_front not in self._grants:
            return True
        if passage.motion.time_at(self._zones.ends_m(passage.sweep)[0]) < self._zones.free_from_s(timetable):
            return True
        others = unaccounted_for(junction, sight.others, set(self._grants))
        if any(other.seen.id != vehicle and other.may_conflict(junction, passage.sweep) for other in others):
            return True
        return any(clash(junction, passage, other, sight.now_s) for other in timetable)

    def _call_next(self, sight: Sight, action: Action) -> None:
        name = next((name for name, place in self._places.items() if self._could_go(place, sight.now_s)), None)
        if name is None:
            return
        place, timetable = self._places[name], list(self._grants.values())
        if not place.ask.plans:
            self._lend(name, place, sight, action)
        elif self._zones.free_from_s(timetable) <= sight.now_s + _CALL_AHEAD_S:
            if place.unanswered or place.called_s is None:
                asked_s = place.ask.sent_s if sight.now_s - place.heard_s <= _OLDEST_FRAME_S / 2 else None
                action.send(name, Call(place.ask.version, timetable, asked_s))
            place.unanswered, place.called_s = False, sight.now_s if place.called_s is None else place.called_s

    def _could_go(self, place: _Place, now_s: float) -> bool:
        ask = place.ask
        if not ask.plans:  # The sensors show whether it is still there.
            return ask.has_room and not ask.in_front
        return (
            ask.has_room and (not ask.in_front or ask.in_front in self._grants) and now_s - place.heard_s < _SILENCE_S
        )

    def _lend(self, vehicle: str, place: _Place, sight: Sight, action: Action) -> None:
        action.wake_by(sight.now_s)
        if sight.fresh and self._token.watch(sight) and not self._grants:
            del self._places[vehicle]
            if vehicle in self._token.present:  # A message that was long on its way may come from one that has gone.
                self._token.lend(vehicle, sight.now_s, place.delay_s)
                self._lent = place
                self._repeat.postpone(sight.now_s + self._period_s)
                action.send(vehicle, self._go(place.ask.version, self._token.enter_by_s, None))

    def _watch_holder(self, place: _Place, sight: Sight, action: Action) -> None:
        token = self._token
        token.watch(sight)
        action.wake_by(sight.now_s)
        if not token.holder:
            self._lent = None
        elif not token.entered and self._repeat.due(sight.now_s):
            if (holder := token.present.get(token.holder)) and holder.seen.speed_mps > STANDING_MPS:
                token.lend(token.holder, sight.now_s, place.delay_s)
            action.send(token.holder, self._go(place.ask.version, token.enter_by_s, None))
