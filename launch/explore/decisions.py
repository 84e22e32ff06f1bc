"""The decision points of a run, and the faults that can be tried at each.

A decision point is a message that is news to its receiver, or a change in an agent's state. A message's repeats are no
decision points: the fault that hits a message hits them too.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from roadtalk.broker.faults.spec import Fault, Kind, Trigger
from roadtalk.results.journal.gist import Gist, GistReader
from roadtalk.results.journal.records import Event
from roadtalk.results.story import AILMENTS

Schedule: TypeAlias = tuple[Fault, ...]  # In the order in which they start.

CLOCK_ERROR_S = 0.05
_BURST_S = 0.5  # Decision points that are no further apart belong to one exchange.
_OF_NODES = ("skew", "restart", "kill", "freeze")
_KINDS = (*_OF_NODES, "duplicate", "delay", "drop", "partition", "blackout")  # Losses last: they hide decision points.
_NO_STATES = (*AILMENTS, "cruising", "")


@dataclass(frozen=True)
class Menu:
    """How long each kind of fault lasts, in seconds."""

    lose_s: tuple[float, ...]  # A message and its repeats.
    cut_s: tuple[float, ...]  # A link, one way.
    delay_s: tuple[float, ...]  # A message, and its repeats for as long.
    stale: tuple[tuple[float, int], ...]  # The time between stale copies of a message, and their number.
    freeze_s: tuple[float, ...]
    down_s: tuple[float, ...]  # Before a node restarts.
    isolate_s: tuple[float, ...] = ()  # Nothing reaches a node or leaves it.
    most_alike: int = 2  # Decision points for one form of message on a link, or one state. Else a loop has no end.
    sparing: bool = True  # An exchange has one cut of each link and one freeze of each node. Only vehicles are skewed.

    def describe(self) -> Iterator[str]:
        def either(values_s: Sequence[float]) -> str:
            words = [f"{value_s:g}" for value_s in values_s]
            return f"{', '.join(words[:-1])}{' or ' * (len(words) > 1)}{words[-1]} s"

        yield f"lose a message and its repeats for {either(self.lose_s)}"
        yield f"delay them by {either(self.delay_s)}"
        if single_s := [delay_s for delay_s, copies in self.stale if copies == 1]:
            yield f"deliver a stale copy after {either(single_s)}"
        yield from (f"deliver {n} stale copies {delay_s:g} s apart" for delay_s, n in self.stale if n > 1)
        yield f"cut a link one way for {either(self.cut_s)}"
        if self.isolate_s:
            yield f"cut a node off for {either(self.isolate_s)}"
        yield f"restart a node after {either(self.down_s)}" if any(self.down_s) else "restart a node"
        yield f"freeze a node for {either(self.freeze_s)}"
        yield f"set a clock {CLOCK_ERROR_S * 1e3:g} ms ahead or behind"


USUAL = Menu(lose_s=(1, 12), cut_s=(12,), delay_s=(6,), stale=((0.7, 20),), freeze_s=(7,), down_s=(0,))
WIDE = Menu(
    lose_s=(1, 4, 12, 30),
    cut_s=(4, 12, 30),
    delay_s=(0.5, 2, 6, 12),
    stale=((0.7, 20), (2, 1), (6, 1)),
    freeze_s=(2, 7, 20),
    down_s=(0, 5),
    isolate_s=(12, 30),
    most_alike=4,
    sparing=False,
)


class Reception(NamedTuple):
    """One message on its way to one receiver."""

    sent_us: int
    sender: str
    receiver: str
    type: str
    nth: int  # Among the sender's messages of this type in this step.
    payload: bytes
    arrives: bool
    wired: bool


class Trace(NamedTuple):
    """What happened in a run, up to the end of its scene."""

    receptions: list[Reception]
    states: list[Event]
    vehicles: list[str]


def faults_after(schedule: Schedule, trace: Trace, menu: Menu, step_us: int) -> list[Fault]:
    """Every fault that can be added to a schedule, given its trace. They are in the order in which they start."""
    faults = list(_skews(schedule, trace, menu))
    moments: dict[tuple[str, int], list[Trigger]] = {}  # By node and step: the news that it sent, if any.
    spoken_us: dict[tuple[str, str], int] = {}
    for news in _news(schedule, trace, menu.most_alike, step_us):
        step, link = news.sent_us // step_us, (news.sender, news.receiver)
        faults += _of_message(news, step * step_us / 1e6, menu, step_us)
        if not menu.sparing or news.sent_us - spoken_us.get(link, -math.inf) > _BURST_S * 1e6:
            faults += _of_link(*link, step * step_us / 1e6, menu)
        spoken_us[link] = news.sent_us
        moments.setdefault((news.sender, step), []).append(Trigger(type=news.type, sender=news.sender, nth=news.nth))
    seen: Counter[tuple[str, str]] = Counter()
    for change in trace.states:
        seen[change.node, change.detail] += 1
        if change.detail not in _NO_STATES and seen[change.node, change.detail] <= menu.most_alike:
            moments.setdefault((change.node, change.time_us // step_us), [])
    for (node, step), triggers in moments.items():
        at_s, after = (step if triggers else step + 1) * step_us / 1e6, triggers[-1] if triggers else None
        for trigger in (after,) if menu.sparing else (*triggers, after):  # It may die half-way through its outbox.
            for down_s in menu.down_s:
                kind: Kind = "kill" if down_s else "restart"
                faults.append(Fault(kind=kind, at=at_s, after=trigger, node=node, duration=down_s or None))
        goes_on = any((node, step + later) in moments for later in range(1, round(_BURST_S * 1e6) // step_us + 1))
        if not (menu.sparing and goes_on):
            faults += (Fault(kind="freeze", at=at_s, after=after, node=node, duration=s) for s in menu.freeze_s)
    first_us: dict[tuple[str, int], int] = {}
    for each in trace.receptions:
        first_us.setdefault((each.sender, each.sent_us // step_us), each.sent_us)

    def order(fault: Fault) -> tuple[float, int, int, str]:
        """The faults of one step have an order too, so that each combination is tried once."""
        speaker = fault.sender or fault.node if fault.after or fault.kind not in _OF_NODES else None
        spoke_us = first_us.get((str(speaker), round(fault.at * 1e6) // step_us), -1)
        return fault.at, spoke_us, _KINDS.index(fault.kind), str(fault)

    ordered = sorted((order(fault), fault) for fault in dict.fromkeys(faults))
    return [fault for place, fault in ordered if not schedule or place > order(schedule[-1])]


def _skews(schedule: Schedule, trace: Trace, menu: Menu) -> Iterator[Fault]:
    others = [] if menu.sparing else sorted({each.sender for each in trace.receptions} - set(trace.vehicles))
    for node in (*trace.vehicles, *others):
        if not any(fault.kind == "skew" and fault.node == node for fault in schedule):  # The errors would add up.
            yield from (Fault(kind="skew", node=node, offset=sign * CLOCK_ERROR_S) for sign in (1, -1))


def _of_link(sender: str, receiver: str, at_s: float, menu: Menu) -> Iterator[Fault]:
    for cut_s in menu.cut_s:
        yield Fault(kind="partition", at=at_s, duration=cut_s, node=sender, peer=receiver, one_way=True)
    for isolate_s in menu.isolate_s:
        yield Fault(kind="blackout", at=at_s, duration=isolate_s, node=sender)


def _of_message(news: Reception, at_s: float, menu: Menu, step_us: int) -> Iterator[Fault]:
    sender, receiver, kind = news.sender, news.receiver, news.type
    for lose_s in menu.lose_s:
        yield Fault(kind="drop", at=at_s, duration=lose_s, sender=sender, receiver=receiver, type=kind)
    for delay_s in menu.delay_s:
        yield Fault(kind="delay", at=at_s, duration=delay_s, sender=sender, receiver=receiver, type=kind, delay=delay_s)
    for delay_s, copies in menu.stale:
        yield Fault(
            kind="duplicate",
            at=at_s,
            duration=step_us / 1e6,
            sender=sender,
            receiver=receiver,
            type=kind,
            delay=delay_s,
            copies=copies if copies > 1 else None,
        )


def _news(schedule: Schedule, trace: Trace, most_alike: int, step_us: int) -> Iterator[Reception]:
    """Each message that arrives, and whose gist differs from that of the last of its type on its link.

    After a change of its sender's state, any difference is enough. The first is always news, and so is the first
    after a fault of the link or of one of its ends has healed.
    """
    reader = GistReader(((each.sender, each.receiver), each.type, each.payload) for each in trace.receptions)
    healings = sorted(((_window_us(fault, step_us)[1], fault) for fault in schedule), key=lambda item: -item[0])
    changes, changed_us = trace.states[::-1], dict[str, int]()
    links: dict[tuple[str, str, str], tuple[Reception, Gist, Counter[object]]] = {}
    for each in (each for each in trace.receptions if each.arrives):
        while healings and healings[-1][0] <= each.sent_us:
            healed = healings.pop()[1]
            links = {link: known for link, known in links.items() if not _concerns(healed, *link)}
        while changes and changes[-1].time_us <= each.sent_us:
            change = changes.pop()
            changed_us[change.node] = change.time_us
        link, gist = (each.sender, each.receiver, each.type), reader.read(each.type, each.payload)
        last, last_gist, alike = links.get(link) or (each, None, Counter[object]())
        moved_on = changed_us.get(each.sender, -1) > last.sent_us and each.payload != last.payload
        if (gist != last_gist or moved_on) and alike[gist.form] < most_alike:
            alike[gist.form] += 1
            yield each
        links[link] = each, gist, alike


def _concerns(fault: Fault, sender: str, receiver: str, message_type: str) -> bool:
    if fault.kind in ("drop", "delay"):
        return (fault.sender, fault.receiver, fault.type) == (sender, receiver, message_type)
    if fault.kind == "partition":
        return (fault.node, fault.peer) == (sender, receiver)
    return fault.kind not in ("skew", "duplicate") and fault.node in (sender, receiver)


def _window_us(fault: Fault, step_us: int) -> tuple[int, int]:
    from_us = round(fault.at * 1e6)
    return from_us, from_us + max(-(-round((fault.duration or 0.0) * 1e6) // step_us), 1) * step_us


def is_loss(fault: Fault) -> bool:
    return fault.kind in ("drop", "partition", "blackout")


def lost_by(schedule: Schedule, receptions: Sequence[Reception], step_us: int) -> set[int]:
    """The places of those among `receptions` that the schedule's faults would lose."""
    lost = set[int]()
    for fault in filter(is_loss, schedule):
        from_us, until_us = _window_us(fault, step_us)
        lost.update(
            place
            for place, each in enumerate(receptions)
            if from_us <= each.sent_us < until_us
            and _concerns(fault, each.sender, each.receiver, each.type)
            and fault.reaches(each.wired)
        )
    return lost
