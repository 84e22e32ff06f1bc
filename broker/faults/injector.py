"""Starts and heals a run's faults. It lives in the broker, where a fault can follow a message in the same instant.

A fault that is due at a time starts with the first step at or after it, and every fault heals between two steps.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace

from roadtalk.broker.faults.network import NetworkFault
from roadtalk.broker.faults.spec import DEFAULT_OFFSET_S, Fault, Names, listed, selector
from roadtalk.broker.ipc_frames import NEVER_US, Change, Notice, Send
from roadtalk.broker.node_state import Fate, NodeState, Points
from roadtalk.broker.node_table import NodeTable
from roadtalk.broker.radio.model import Radio
from roadtalk.broker.rng import uniforms

_CURES: dict[str, Change] = {"kill": "restart", "restart": "restart", "freeze": "thaw", "breakdown": "mend"}


@dataclass(eq=False)
class _Course:
    """One fault, from before it starts until it heals."""

    number: int
    fault: Fault
    key: str  # For its draws. It is not its number, so that removing one fault leaves the others as they were.
    from_us: int
    until_us: int = NEVER_US
    cues: int = 0  # How many messages have matched its trigger.
    fired: bool = False
    victims: dict[str, NodeState] = field(default_factory=dict)
    interference: NetworkFault | None = None

    def __post_init__(self) -> None:
        if after := self.fault.after:
            self.cue = selector(after.type), selector(after.sender), selector(after.receiver)


class FaultInjector:
    def __init__(self, seed: int, step_us: int, node_table: NodeTable, radio: Radio) -> None:
        self._seed = seed
        self._step_us = step_us
        self._node_table = node_table
        self._radio = radio
        self._count = 0
        self._waiting: list[_Course] = []
        self._active: list[_Course] = []
        self._notices: list[Notice] = []
        # The core looks at these three before it calls, which keeps a run with no faults quick.
        self.listening: list[_Course] = []
        self.jamming: list[_Course] = []
        self.skewing: list[_Course] = []

    def add(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            key = f"{self._seed}/fault/{replace(fault, duration=None)}"
            self._waiting.append(_Course(self._count, fault, key, round(fault.at * 1e6)))
            self._count += 1

    @property
    def due_us(self) -> int:
        """The next step that must not be left out."""
        starts_us = [course.from_us for course in self._waiting]
        return min([NEVER_US, *starts_us, *(course.until_us - self._step_us for course in self._active)])

    def take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices

    def begin_step(self, now_us: int, joined: list[NodeState]) -> None:
        for course in self.skewing if joined else ():  # A bad clock is a condition. Other faults of nodes are events.
            self._strike(course, joined, now_us)
        for course in [course for course in self._waiting if course.from_us <= now_us]:
            self._waiting.remove(course)
            if course.fault.after:
                self.listening.append(course)
            else:
                self._start(course, now_us)

    def end_step(self, end_us: int) -> None:
        for course in [course for course in self._active if course.until_us <= end_us]:
            self._heal(course, end_us)

    def overhear(self, source: NodeState, send: Send, now_us: int, before: Callable[[], None]) -> None:
        """Start the faults that were waiting for this message. `before` is called before one starts."""
        target = self._node_table.by_name.get(send.to or "")
        for course in list(self.listening):
            fault, (is_type, is_sender, is_receiver) = course.fault, course.cue
            assert fault.after
            addressed = is_receiver(target.name, target.role) if target else fault.after.receiver is None
            course.cues += addressed and is_type(send.type, "") and is_sender(source.name, source.role)
            if course.cues == fault.after.nth:
                before()
                self.listening.remove(course)
                parties = {"sender": source.name, "receiver": send.to or ""}
                course.fault = replace(fault, node=_named(fault.node, parties), peer=_named(fault.peer, parties))
                self._start(course, now_us)

    def tamper(
        self, source: NodeState, target: NodeState, send: Send, stamp: str, fate: Fate, positions: Points, now_us: int
    ) -> Fate:
        """What the network faults make of a reception. One that they destroy is put down to the first of them."""
        destroyed = False
        for course in self.jamming:  # Each sees every message, so that one fault does not shift another's `nth`.
            assert course.interference
            if course.fault.reaches(send.wired) and course.interference.hits(
                source, target, send.type, stamp, positions
            ):
                self._fire(course, now_us)
                if not destroyed:
                    fate = course.interference.applied_to(fate)
                    destroyed = fate == course.fault.kind
        return fate

    def skew_us(self, node: str, now_us: int) -> int:
        """How far a node's clock is ahead."""
        total_us = 0.0
        for course in self.skewing:
            if node in course.victims:
                offset_s, drift = course.fault.offset, course.fault.drift
                total_us += (DEFAULT_OFFSET_S if offset_s is None and drift is None else offset_s or 0.0) * 1e6
                total_us += (drift or 0.0) * (now_us - course.from_us)
        return round(total_us)

    def forget(self, node: str) -> None:
        for course in self._active:
            course.victims.pop(node, None)

    def _start(self, course: _Course, now_us: int) -> None:
        fault, course.from_us = course.fault, now_us
        if fault.duration or fault.kind == "restart":
            course.until_us = now_us + round((fault.duration or 0.0) * 1e6)
        self._active.append(course)
        if fault.kind == "radio":
            self._retune()
        elif fault.kind == "skew":
            self.skewing.append(course)
        elif fault.kind not in _CURES:
            course.interference = NetworkFault(fault, course.key)
            self.jamming.append(course)
        if fault.kind == "skew" or fault.kind in _CURES:
            self._strike(course, self._node_table.by_name.values(), now_us)
        elif fault.kind == "radio" or (fault.kind == "blackout" and not fault.node):
            self._fire(course, now_us)  # The others have fired once they have hit a message.

    def _fire(self, course: _Course, now_us: int) -> None:
        if not course.fired:
            course.fired = True
            self._notices.append(Notice(now_us, "begin", "", course.number))

    def _strike(self, course: _Course, stations: Iterable[NodeState], now_us: int) -> None:
        fault, selects = course.fault, selector(course.fault.node)
        for station in stations:
            name = station.name
            if not selects(name, station.role) or (fault.kind == "breakdown" and station.role != "vehicle"):
                continue
            if fault.probability is not None and uniforms(f"{course.key}/{name}")[0] >= fault.probability:
                continue
            change: Change = "begin"
            if fault.kind in ("kill", "restart"):
                self._node_table.kill(station)
                change = "kill"
            elif fault.kind == "freeze":
                station.frozen, change = True, "freeze"
            elif fault.kind == "breakdown":
                change = "breakdown"
            if fault.kind == "restart":
                for other in self._holding(name, "restart"):
                    del other.victims[name]
            course.victims[name] = station
            self._notices.append(Notice(now_us, change, name, course.number))

    def _heal(self, course: _Course, now_us: int) -> None:
        for courses in (self._active, self.jamming, self.skewing):
            if course in courses:
                courses.remove(course)
        if course.fault.kind == "radio":
            self._retune()
        if course.fired:
            self._notices.append(Notice(now_us, "end", "", course.number))
        cure = _CURES.get(course.fault.kind, "end")
        for name, station in course.victims.items():
            if not self._holding(name, cure):
                station.frozen &= cure != "thaw"  # A dead node stays so until the master has it join again.
                self._notices.append(Notice(now_us, cure, name, course.number))

    def _holding(self, node: str, cure: Change) -> list[_Course]:
        """The faults that keep a node from this cure."""
        return [course for course in self._active if _CURES.get(course.fault.kind) == cure and node in course.victims]

    def _retune(self) -> None:
        overrides: dict[str, object] = {}
        for course in self._active:
            if course.fault.kind == "radio":
                overrides |= course.fault.details
        self._radio.retune(overrides)


def _named(names: Names | None, parties: dict[str, str]) -> Names | None:
    return names and [parties.get(name, name) for name in listed(names)]
