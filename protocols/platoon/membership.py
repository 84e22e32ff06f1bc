"""The follower's side: asking to join or to leave, making space, and noticing that the platoon is no more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from roadtalk.protocols import Action, Node
from roadtalk.protocols.platoon.cruise import merging_gap_m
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
from roadtalk.protocols.platoon.peers import Peers
from roadtalk.protocols.platoon.places import Place, body_to_follow, is_on_offer
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.toolkit.lanes import (
    RoadView,
)

_LONGEST_MANOEUVRE_S = 40.0
_REST_S = 10.0  # After a manoeuvre that came to nothing.
_STRANGER_S = 3.0  # With no member ahead for this long, it has been cut off from its platoon.


@dataclass(slots=True)
class Request:
    id: int
    leader: str
    place: Place | None  # None asks to leave.
    since_s: float
    lane: int  # That it asked from.
    agreed: bool = False
    done: bool = False  # It has moved, and confirms that until the leader's beacon shows it.
    sent_s: float = -math.inf


class Membership:
    def __init__(self, node: Node, settings: PlatoonSettings, peers: Peers) -> None:
        self._node = node
        self._settings = settings
        self._peers = peers
        self.leader: str | None = None  # Set while it is a follower.
        self.request: Request | None = None
        self.space: MakeSpace | None = None
        self.rests_until_s = -math.inf
        self._listed_s = self._among_members_s = self._space_made_s = -math.inf

    @property
    def leader_beacon(self) -> Beacon | None:
        return self._peers.beacons.get(self.leader) if self.leader else None

    @property
    def leaving(self) -> bool:
        return self.request is not None and self.request.place is None and not self.request.done

    @property
    def place_in_line(self) -> int | None:
        """With the leader as 1."""
        beacon = self.leader_beacon
        return beacon.followers.index(self._node.id) + 2 if beacon and self._node.id in beacon.followers else None

    def is_member(self, other: str) -> bool:
        beacon, leaders = self._peers.beacons.get(other), self.leader_beacon
        if other == self.leader or (self.space and other == self.space.joiner):
            return True
        return beacon.leader == self.leader if beacon else leaders is not None and other in leaders.followers

    def ask_to_join(self, place: Place, view: RoadView) -> None:
        self.request = Request(self._node.next_version(), place.leader, place, self._peers.now_s, view.lane.index)

    def ask_to_leave(self, view: RoadView) -> None:
        if self.leader and not self.leaving:
            self.request = Request(self._node.next_version(), self.leader, None, self._peers.now_s, view.lane.index)

    def drop_out(self, action: Action) -> None:
        """A vehicle needs nobody's consent to drive by itself. Its next beacon tells the leader."""
        if self.leader:
            action.count("platoon_dropouts")
        self.leader = self.request = self.space = None

    def report_space(self, action: Action) -> None:
        if self.leader and self.space and self._peers.has_waited(self._space_made_s, self._settings.retry):
            self._space_made_s = self._peers.now_s
            action.send(self.leader, SpaceMade(*self._peers.stamp(), self.space.request, self.space.joiner))

    def update(self, view: RoadView, steps: Sequence[tuple[str, ManoeuvreStep]], size: int, action: Action) -> None:
        """`size` counts the vehicle and its own followers."""
        for sender, step in steps:
            self._take(sender, step)
        if self.space and self._peers.has_waited(self.space.sent_s, self._settings.patience):
            self.space = None
        if request := self.request:
            self._advance(request, view, size, action)
        if self.leader and not self._still_belongs(view):
            self.drop_out(action)
        if (request := self.request) and self._peers.has_waited(request.sent_s, self._settings.retry):
            self._repeat(request, view, size, action)

    def _take(self, sender: str, step: ManoeuvreStep) -> None:
        request, space = self.request, self.space
        if isinstance(step, Agreement) and request and (sender, step.request) == (request.leader, request.id):
            request.agreed, self._listed_s = True, self._peers.now_s
        elif isinstance(step, MakeSpace) and sender == self.leader:
            self.space = step  # If it has overtaken its CloseUp, the SpaceMade that answers it draws another.
        elif isinstance(step, CloseUp) and space and (step.joiner, step.request) == (space.joiner, space.request):
            self.space = None

    def _advance(self, request: Request, view: RoadView, size: int, action: Action) -> None:
        peers, place = self._peers, request.place
        answered_within_s = (
            _LONGEST_MANOEUVRE_S if request.agreed or not place or place.side else self._settings.patience
        )
        if request.done:
            beacon = peers.beacons.get(request.leader)
            if beacon is None or (self._node.id in beacon.followers) == (place is not None):
                self.request = None
        elif peers.has_waited(request.since_s, answered_within_s):
            self.drop_out(action)
            self.rests_until_s = max(self.rests_until_s, peers.now_s + _REST_S)
        elif place:
            self._advance_join(request, place, view, size, action)
        elif view.lane.index != request.lane and not view.changing:
            request.done, request.sent_s = True, -math.inf
            self.leader = self.space = None
            action.count("platoon_leaves")

    def _advance_join(self, request: Request, place: Place, view: RoadView, size: int, action: Action) -> None:
        body = body_to_follow(place, view)
        if body and body is view.here.leader and request.agreed:
            self.leader, self._among_members_s = place.leader, self._peers.now_s
            if not view.changing:
                request.done, request.sent_s = True, -math.inf
                action.count("platoon_joins_middle" if place.side else "platoon_joins_back")
        elif not body or not is_on_offer(place, view, self._peers, self._settings, size):
            self.drop_out(action)

    def _still_belongs(self, view: RoadView) -> bool:
        peers, request, beacon, ahead = self._peers, self.request, self.leader_beacon, view.here.leader
        if self.leaving and view.changing:
            return True
        if ahead and self.is_member(ahead.seen.id):
            self._among_members_s = peers.now_s
        if beacon is None or beacon.leader != self.leader or peers.has_waited(self._among_members_s, _STRANGER_S):
            return False
        # One that is only just in is not listed yet. The leader's repeats of its agreement stand in for that.
        awaited = request is not None and not peers.has_waited(self._listed_s, self._settings.patience)
        return self._node.id in beacon.followers or awaited

    def _repeat(self, request: Request, view: RoadView, size: int, action: Action) -> None:
        if request.agreed and not request.done:
            return
        request.sent_s, head = self._peers.now_s, (*self._peers.stamp(), request.id)
        if request.done:
            action.send(request.leader, Confirmation(*head))
        elif place := request.place:
            space_m = view.own.length_m + merging_gap_m(view, self._settings)
            action.send(request.leader, JoinRequest(*head, place.after, place.before, space_m, size))
        else:
            action.send(request.leader, LeaveRequest(*head))
