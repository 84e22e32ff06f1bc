"""The leader's side: who is in the platoon, and the manoeuvres that it has under way."""

from collections.abc import Sequence
from dataclasses import dataclass

from roadtalk.protocols import Action
from roadtalk.protocols.platoon.inbox import Inbox
from roadtalk.protocols.platoon.messages import (
    Agreement,
    CloseUp,
    Confirmation,
    JoinRequest,
    LeaveRequest,
    MakeSpace,
    ManoeuvreStep,
    SpaceMade,
)
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.toolkit import Retry


@dataclass(slots=True)
class _Manoeuvre:
    asked: JoinRequest | LeaveRequest
    maker: str | None  # The member that makes space for it.
    agreed: bool
    retry: Retry


class Roster:
    def __init__(self, name: str, settings: PlatoonSettings, inbox: Inbox) -> None:
        self._name = name
        self._settings = settings
        self._inbox = inbox
        self.followers: list[str] = []  # From the front.
        self._joined_by: dict[str, int] = {}  # The request of each follower.
        self._open: dict[str, _Manoeuvre] = {}  # By asker.

    @property
    def busy(self) -> bool:
        return bool(self.followers or self._open)

    def disband(self) -> None:
        """The next beacon tells the followers."""
        self.followers, self._joined_by, self._open = [], {}, {}

    def update(self, steps: Sequence[tuple[str, ManoeuvreStep]], action: Action) -> None:
        for sender, step in steps:
            self._take(sender, step, action)
        for follower in [follower for follower in self.followers if self._has_gone(follower)]:
            self._strike_off(follower)
        for asker, manoeuvre in list(self._open.items()):
            if self._has_lapsed(asker, manoeuvre):
                self._close(asker, action)
            elif manoeuvre.retry.due(self._inbox.now_s):
                self._press_on(asker, manoeuvre, action)

    def _take(self, sender: str, step: ManoeuvreStep, action: Action) -> None:
        asker = step.joiner if isinstance(step, SpaceMade) else sender
        current = self._open.get(asker)
        if current and current.asked.request == step.request:
            if isinstance(step, SpaceMade) and sender == current.maker and not current.agreed:
                current.agreed = True
                current.retry.restart()
            elif isinstance(step, Confirmation) and current.agreed:
                self._complete(asker, current.asked)
                self._close(asker, action)
        elif isinstance(step, SpaceMade):  # For a manoeuvre that has ended, so the first CloseUp was lost.
            action.send(sender, CloseUp(*self._inbox.stamp(), step.request, asker))
        elif current or self._inbox.is_over(asker, step.request) or self._joined_by.get(asker) == step.request:
            return
        elif isinstance(step, LeaveRequest) and asker in self.followers:
            self._open[asker] = _Manoeuvre(step, None, agreed=True, retry=Retry(self._settings.retry))
        elif isinstance(step, JoinRequest) and self._admits(asker, step):
            self._open[asker] = _Manoeuvre(step, step.before, step.before is None, Retry(self._settings.retry))

    def _admits(self, asker: str, asked: JoinRequest) -> bool:
        members = [self._name, *(follower for follower in self.followers if follower != asker)]
        promised = sum(each.asked.size for each in self._open.values() if isinstance(each.asked, JoinRequest))
        if asked.after not in members or len(members) + promised + asked.size > self._settings.max_size:
            return False
        if asked.before is None:
            return True
        # One gap at a time, and only between neighbours.
        behind = members[members.index(asked.after) + 1 :]
        return behind[:1] == [asked.before] and not any(each.maker for each in self._open.values())

    def _press_on(self, asker: str, manoeuvre: _Manoeuvre, action: Action) -> None:
        asked, stamp = manoeuvre.asked, self._inbox.stamp
        if manoeuvre.maker and isinstance(asked, JoinRequest):  # It holds the space only while it is told to.
            action.send(manoeuvre.maker, MakeSpace(*stamp(), asked.request, asker, asked.space_m))
        if manoeuvre.agreed:
            action.send(asker, Agreement(*stamp(), asked.request))

    def _complete(self, asker: str, asked: JoinRequest | LeaveRequest) -> None:
        self._strike_off(asker)
        if isinstance(asked, JoinRequest) and asked.after in (members := [self._name, *self.followers]):
            self.followers.insert(members.index(asked.after), asker)
            self._joined_by[asker] = asked.request

    def _close(self, asker: str, action: Action) -> None:
        manoeuvre = self._open.pop(asker)
        if manoeuvre.maker:
            action.send(manoeuvre.maker, CloseUp(*self._inbox.stamp(), manoeuvre.asked.request, asker))

    def _strike_off(self, follower: str) -> None:
        if self._joined_by.pop(follower, None) is not None:
            self.followers.remove(follower)

    def _has_lapsed(self, asker: str, manoeuvre: _Manoeuvre) -> bool:
        inbox, asked = self._inbox, manoeuvre.asked
        silent = asker not in inbox.beacons and inbox.has_waited(asked.sent_s, self._settings.patience)
        return silent or inbox.is_over(asker, asked.request)

    def _has_gone(self, follower: str) -> bool:
        beacon = self._inbox.beacons.get(follower)
        if beacon is None:
            return True
        return beacon.leader != self._name and self._inbox.is_over(follower, self._joined_by[follower])
