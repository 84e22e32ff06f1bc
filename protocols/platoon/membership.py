"""The follower's side: asking to join or to leave, making space, and noticing that the platoon is no more."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from roadtalk.protocols import Action, Node
from roadtalk.protocols.platoon.cruise import merging_gap_m
from roadtalk.protocols.platoon.inbox import Inbox
from roadtalk.protocols.platoon.messages import (
    Agreement,
    Beacon,
    CloseUp,
    Confirmation,
    JoinRequest,
    LeaveRequest,
    MakeSpace,
    ManoeuvreStep,
    SpaceMade,
)
from roadtalk.protocols.platoon.places import Place, body_to_follow, is_on_offer
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.platoon.states import IN_PLATOON, LEAVING, TRANSITIONS, Event, State
from roadtalk.protocols.toolkit import Retry, StateMachine
from roadtalk.protocols.toolkit.lanes import RoadView

_LONGEST_MANOEUVRE_S = 40.0
_REST_S = 10.0  # After a manoeuvre that came to nothing.
_STRANGER_S = 3.0  # With no member ahead for this long, it has been cut off from its platoon.


class Request(NamedTuple):
    id: int
    place: Place | None  # None asks to leave.
    since_s: float
    lane: int  # That it asked from.


class Membership:
    def __init__(self, node: Node, settings: PlatoonSettings, inbox: Inbox) -> None:
        self._node = node
        self._settings = settings
        self._inbox = inbox
        self._machine = StateMachine(TRANSITIONS, State.INDEPENDENT)
        self._platoon = ""  # The leader that it follows, or last asked.
        self._request_retry, self._space_retry = Retry(settings.retry), Retry(settings.retry)
        self._agreed_s = self._among_members_s = -math.inf
        self.request: Request | None = None  # Set in every state but INDEPENDENT and FOLLOWING.
        self.space: MakeSpace | None = None
        self.rests_until_s = -math.inf

    @property
    def state(self) -> State:
        return self._machine.state

    @property
    def leader(self) -> str | None:
        """Set while it is a follower."""
        return self._platoon if self._machine.state in IN_PLATOON else None

    @property
    def leader_beacon(self) -> Beacon | None:
        return self._inbox.beacons.get(self._platoon) if self.leader else None

    @property
    def place_in_line(self) -> int | None:
        """With the leader as 1."""
        beacon = self.leader_beacon
        return beacon.followers.index(self._node.id) + 2 if beacon and self._node.id in beacon.followers else None

    def is_member(self, other: str) -> bool:
        beacon, leaders = self._inbox.beacons.get(other), self.leader_beacon
        if other == self.leader or (self.space and other == self.space.joiner):
            return True
        return beacon.leader == self.leader if beacon else leaders is not None and other in leaders.followers

    def ask_to_join(self, place: Place, view: RoadView) -> None:
        self._fire(Event.ASK_TO_JOIN)
        self._platoon = place.leader
        self.request = Request(self._node.next_version(), place, self._inbox.now_s, view.lane.index)

    def ask_to_leave(self, view: RoadView) -> None:
        if self._machine.allows(Event.ASK_TO_LEAVE):
            self._fire(Event.ASK_TO_LEAVE)
            self.request = Request(self._node.next_version(), None, self._inbox.now_s, view.lane.index)

    def drop_out(self, action: Action) -> None:
        """Its next beacon tells the leader."""
        if self.leader:
            action.count("platoon_dropouts")
        if self._machine.allows(Event.DROP_OUT):
            self._fire(Event.DROP_OUT)

    def report_space(self, action: Action) -> None:
        if self.space and self._space_retry.due(self._inbox.now_s):
            action.send(self._platoon, SpaceMade(*self._inbox.stamp(), self.space.request, self.space.joiner))

    def update(self, view: RoadView, steps: Sequence[tuple[str, ManoeuvreStep]], size: int, action: Action) -> None:
        """`size` counts the vehicle and its own followers."""
        for sender, step in steps:
            self._take(sender, step)
        if self.space and self._inbox.has_waited(self.space.sent_s, self._settings.patience):
            self.space = None
        if self.request:
            self._advance(self.request, view, size, action)
        if self.leader and not self._still_belongs(view):
            self.drop_out(action)
        if self.request and self._request_retry.due(self._inbox.now_s):
            self._repeat(self.request, view, size, action)

    def _fire(self, event: Event) -> None:
        self._machine.fire(event)
        self._request_retry.restart()
        if self.state in (State.INDEPENDENT, State.FOLLOWING):
            self.request = None
        if not self.leader:
            self.space = None

    def _take(self, sender: str, step: ManoeuvreStep) -> None:
        request, space = self.request, self.space
        if isinstance(step, Agreement) and request and (sender, step.request) == (self._platoon, request.id):
            self._agreed_s = self._inbox.now_s
            if self._machine.allows(Event.AGREEMENT):
                self._fire(Event.AGREEMENT)
        elif isinstance(step, MakeSpace) and sender == self.leader:
            self.space = step  # If it has overtaken its CloseUp, the SpaceMade that answers it draws another.
        elif isinstance(step, CloseUp) and space and (step.joiner, step.request) == (space.joiner, space.request):
            self.space = None

    def _advance(self, request: Request, view: RoadView, size: int, action: Action) -> None:
        inbox, place = self._inbox, request.place
        from_behind = self.state is State.JOIN_REQUESTED and place is not None and not place.side
        if self._machine.allows(Event.BEACON_CONFIRMS):
            beacon = inbox.beacons.get(self._platoon)
            if beacon is None or (self._node.id in beacon.followers) == (self.state is State.CONFIRMING_JOIN):
                self._fire(Event.BEACON_CONFIRMS)
        elif inbox.has_waited(request.since_s, self._settings.patience if from_behind else _LONGEST_MANOEUVRE_S):
            self.drop_out(action)
            self.rests_until_s = max(self.rests_until_s, inbox.now_s + _REST_S)
        elif place:
            self._advance_join(place, view, size, action)
        elif view.lane.index != request.lane and not view.changing:
            self._fire(Event.LANE_REACHED)
            action.count("platoon_leaves")

    def _advance_join(self, place: Place, view: RoadView, size: int, action: Action) -> None:
        body = body_to_follow(place, view)
        if body and body is view.here.leader and self.state is not State.JOIN_REQUESTED:
            self._among_members_s = self._inbox.now_s
            if self.state is State.JOIN_AGREED:
                self._fire(Event.BEHIND_MEMBER)
            if not view.changing:
                self._fire(Event.LANE_REACHED)
                action.count("platoon_joins_middle" if place.side else "platoon_joins_back")
        elif not body or not is_on_offer(place, view, self._inbox, self._settings, size):
            self.drop_out(action)

    def _still_belongs(self, view: RoadView) -> bool:
        inbox, beacon, ahead = self._inbox, self.leader_beacon, view.here.leader
        if self.state in LEAVING and view.changing:
            return True
        if ahead and self.is_member(ahead.seen.id):
            self._among_members_s = inbox.now_s
        if beacon is None or beacon.leader != self.leader or inbox.has_waited(self._among_members_s, _STRANGER_S):
            return False
        # One that is only just in is not listed yet. The leader's repeats of its agreement stand in for that.
        awaited = self.state is not State.FOLLOWING and not inbox.has_waited(self._agreed_s, self._settings.patience)
        return self._node.id in beacon.followers or awaited

    def _repeat(self, request: Request, view: RoadView, size: int, action: Action) -> None:
        stamp = self._inbox.stamp
        match self.state, request.place:
            case State.JOIN_REQUESTED, Place(after=after, before=before):
                space_m = view.own.length_m + merging_gap_m(view, self._settings)
                action.send(self._platoon, JoinRequest(*stamp(), request.id, after, before, space_m, size))
            case State.LEAVE_REQUESTED, _:
                action.send(self._platoon, LeaveRequest(*stamp(), request.id))
            case State.CONFIRMING_JOIN | State.CONFIRMING_LEAVE, _:
                action.send(self._platoon, Confirmation(*stamp(), request.id))
