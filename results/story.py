"""The story of a failure: its causes, and then the changes of state and the messages that were news.

A hunt or an exploration works out the causes, and saves the story in the run folder for the report and the viewer.
"""

import json
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from textwrap import shorten
from typing import Literal, NamedTuple, Self

import msgspec
from msgspec import Struct

from roadtalk.results.export.tables import exchanges_in
from roadtalk.results.journal.gist import GistReader
from roadtalk.results.journal.records import Chunk, Event, Heard, Sent
from roadtalk.results.journal.stream import Journal
from roadtalk.results.recorder import SUMMARY

STORY = "story.json"
AILMENTS = ("killed", "frozen", "broken down")  # The states that a fault gives a node.

_MOST_LINES = 30
_MOST_ALIKE = 3  # Lines for one form of message on a link. Further versions are folded into the last.
_LATE_US = 500_000
_LONGEST_BODY = 60
_FATES = {
    "loss": "lost on the air",
    "partition": "lost in a partition",
    "blackout": "lost in a blackout",
    "drop": "dropped by a fault",
    "corrupt": "corrupted and ignored",
    "malformed": "unreadable and ignored",
    "receiver_dead": "but its receiver was dead",
    "receiver_gone": "but its receiver had left",
    "no_radio": "but its receiver has no radio",
}


class Line(Struct, omit_defaults=True):
    time_us: int
    kind: Literal["message", "state", "fault", "note", "failure"]
    node: str
    text: str
    receiver: str = ""
    type: str = ""  # Of a message; or a state or a fault in a word or two.
    fate: str = ""  # Of a message that did not simply arrive: "delayed", "duplicated", or why it was lost.
    body: str = ""
    times: int = 1
    until_us: int = 0

    @property
    def words(self) -> str:
        return self.text + (f" ({self.times} times, until {self.until_us / 1e6:.2f} s)" if self.times > 1 else "")

    @property
    def key(self) -> tuple[int, str, str, str]:
        return self.time_us, self.node, self.receiver, self.type

    def __str__(self) -> str:
        return f"{self.time_us / 1e6:7.2f} s  {self.words}{f': {self.body}' if self.body else ''}"


class Cause(Struct):
    time_us: int
    fault: str
    node: str  # That it struck. Empty for a fault of the network.
    messages: list[Line]  # The one that it hit, or a node's last before it was struck and the first that it missed.
    effect: Line  # Where the run first departs from the one without this fault.
    needed: bool  # Whether the failure goes away without it.

    def lines(self) -> list[Line]:
        text = f"{'Cause' if self.needed else 'No cause'}: {self.fault}"
        for when, own in groupby(self.messages, self._when):
            text += f"; {when}{' and '.join(line.text for line in own)}"
        node = self.node or next((line.receiver for line in self.messages), "")
        return [Line(self.time_us, "fault", node, text), self.effect]

    def _when(self, message: Line) -> str:
        return "just before, " if message.node == self.node else "meanwhile, " if self.node else ""


class Passing(NamedTuple):
    """One message on its way to one receiver."""

    sent: Sent
    receiver: str
    copies: list[Heard]  # In order of arrival.

    @property
    def fates(self) -> list[tuple[str, int | None]]:
        """What the radio and the faults made of it, whatever then became of its receiver."""
        return [(heard.fate, heard.latency_us) for heard in self.copies]

    def line(self) -> Line:
        sent, first, fate, words = self.sent, self.copies[0], "", ""
        read_us = first.handled_us if sent.to and first.handled_us else sent.sent_us + (first.latency_us or 0)
        if first.fate not in ("delivered", "run_ended"):
            fate, words = first.fate, _FATES.get(first.fate, f"lost: {first.fate.replace('_', ' ')}")
        elif first.fate == "run_ended":
            fate, words = "too late", "too late to arrive"
        elif read_us - sent.sent_us >= _LATE_US:
            fate, words = "delayed", f"which gets it {(read_us - sent.sent_us) / 1e6:.1f} s later"
        if len(self.copies) > 1:
            copies = "and a stale copy follows" if len(self.copies) == 2 else "and stale copies follow"
            fate, words = fate or "duplicated", f"{words}, {copies}" if words else copies
        text = f"{sent.sender} sends {sent.type} to {self.receiver}{f', {words}' if words else ''}"
        return Line(sent.sent_us, "message", sent.sender, text, self.receiver, sent.type, fate, _body(sent))

    def late_arrivals(self) -> Iterator[Line]:
        sent = self.sent
        for number, heard in enumerate(self.copies):
            if heard.handled_us is None or heard.latency_us is None:
                continue
            if number or (heard.handled_us - sent.sent_us if sent.to else heard.latency_us) >= _LATE_US:
                what = f"{'a stale copy of ' * bool(number)}the {sent.type} that {sent.sender} sent"
                text = f"{self.receiver} reads {what} at {sent.sent_us / 1e6:.2f} s"
                yield Line(heard.handled_us, "message", sent.sender, text, self.receiver, sent.type, "arrives late")


class Account:
    """What a journal holds on one failure: the vehicles that collided, or else those that never arrived."""

    def __init__(
        self, journal: Journal, chunks: Iterable[Chunk], crash: Event | None = None, vehicles: Iterable[str] = ()
    ) -> None:
        """By default it is about the first collision. `vehicles` are those that entered before these chunks."""
        chunks, self.journal = list(chunks), journal
        self.events = [event for chunk in chunks for event in chunk.events]
        self.crash = crash = crash or next((event for event in self.events if event.kind == "collision"), None)
        left = [trip.vehicle for chunk in chunks for trip in chunk.trips if trip.status == "on_road"]
        self.involved = [crash.node, crash.other] if crash else left
        self.vehicles = {*vehicles, *(body.vehicle for chunk in chunks for body in chunk.bodies)}
        self.end_us = crash.time_us if crash else max((event.time_us for event in self.events), default=0)
        self.sent = [sent for chunk in chunks for sent in chunk.sent]
        self.passings: list[Passing] = []
        for sent, receptions in exchanges_in(chunks):
            by_receiver: dict[str, list[Heard]] = {}
            for heard in sorted(receptions, key=lambda heard: (heard.receiver, heard.latency_us or 2**62)):
                by_receiver.setdefault(heard.receiver, []).append(heard)
            self.passings += [Passing(sent, *each) for each in by_receiver.items()]
        own = (each for each in self.passings if each.sent.sender in self.involved or each.receiver in self.involved)
        self._gists = GistReader(((sent.sender, receiver), sent.type, sent.payload) for sent, receiver, _ in own)

    @classmethod
    def of_run(cls, folder: Path) -> Self:
        journal = Journal(folder)
        return cls(journal, journal.chunks())

    def sameness(self, each: Passing) -> tuple[tuple[Hashable, ...], Hashable]:
        """Equal for a message and its repeats. The first part is equal for all versions of it."""
        gist = self._gists.read(each.sent.type, each.sent.payload)
        return (each.sent.sender, each.receiver, each.sent.type, gist.form), gist.content


class Story(Struct):
    causes: list[Cause]
    lines: list[Line]
    left_out: int  # Lines that would have made it too long.
    digest: str = ""  # Of its run, once it has been saved.

    @classmethod
    def of(cls, account: Account, causes: Sequence[Cause] = (), most_lines: int = _MOST_LINES) -> Self:
        """It starts with the first cause."""
        decisive = [line for cause in causes if cause.needed for line in cause.messages]
        moments_us = [at_us for cause in causes if cause.needed for at_us in (cause.time_us, cause.effect.time_us)]
        from_us = min([*moments_us, *(line.time_us for line in decisive)], default=0)
        cast = {*account.involved, *(node for line in decisive for node in (line.node, line.receiver))}
        lines = [*_events(account, cast, from_us), *_messages(account, cast, from_us)]
        marked = {line.key for line in decisive}
        # With no causes known, what is said just before a vehicle changes its state is the likeliest to matter.
        moments_us = moments_us or [line.time_us for line in lines if line.kind == "state"] or [account.end_us]

        def unimportance(line: Line) -> tuple[int, int]:
            rank = (
                0
                if line.key in marked or line.kind in ("fault", "failure", "note")
                else 1
                if line.kind == "state"
                else 2
            )
            nearness_us = min(abs(line.time_us - at_us) for at_us in (*moments_us, account.end_us))
            return rank + (rank == 2 and not line.fate), nearness_us

        kept = {id(line) for line in sorted(lines, key=unimportance)[:most_lines]}
        shown = sorted((line for line in lines if id(line) in kept), key=lambda line: line.time_us)
        return cls(list(causes), shown, len(lines) - len(shown))

    @classmethod
    def saved_in(cls, folder: Path) -> Self | None:
        """None unless the folder has the story of the very run that it holds."""
        try:
            story = msgspec.json.decode((folder / STORY).read_bytes(), type=cls)
            return story if story.digest == _digest_in(folder) else None
        except (OSError, ValueError, KeyError, TypeError, msgspec.MsgspecError):
            return None

    def save(self, folder: Path) -> None:
        self.digest = _digest_in(folder)
        (folder / STORY).write_bytes(msgspec.json.format(msgspec.json.encode(self)) + b"\n")

    def in_words(self) -> list[str]:
        causes = [str(line) for cause in self.causes for line in cause.lines()]
        rest = [f"{'':11}({self.left_out} lesser lines are left out)"] * bool(self.left_out)
        return [*causes, *[""] * bool(causes), *map(str, self.lines), *rest]


def _digest_in(folder: Path) -> str:
    return str(json.loads((folder / SUMMARY).read_bytes())["digest"])


def _events(account: Account, cast: set[str], from_us: int) -> Iterator[Line]:
    states: dict[str, str] = {}
    for event in (event for event in account.events if event.time_us <= account.end_us):
        time_us, node, detail = event.time_us, event.node, event.detail
        if event.kind in ("fault", "heal") and _has_a_part(account, cast, node):
            text = f"{detail} {'begins' if event.kind == 'fault' else 'ends'}{f' for {node}' if node else ''}"
            yield Line(time_us, "fault", node, text, type=detail.split()[0] + " ends" * (event.kind == "heal"))
        elif event.kind == "enter" and node in cast:
            yield Line(time_us, "note", node, f"{node} enters: {detail}")
        elif event.kind == "no_radio" and node in cast:
            yield Line(time_us, "note", node, f"{node} has no radio")
        elif event.kind == "state" and detail and detail not in AILMENTS and _has_a_part(account, cast, node):
            if states.get(node) != detail and time_us >= from_us:
                yield Line(time_us, "state", node, f"{node} is {detail}", type=detail)
            states[node] = detail
        elif event.kind == "deadlock":
            yield Line(time_us, "failure", node, f"{node} {detail}")
    if crash := account.crash:
        yield Line(crash.time_us, "failure", crash.node, f"{crash.node} collides {crash.detail}")


def _has_a_part(account: Account, cast: set[str], node: str) -> bool:
    return node in cast or node not in account.vehicles


def _messages(account: Account, cast: set[str], from_us: int) -> Iterator[Line]:
    """A line for each message that is news or fares in a new way. Its repeats are added to that line."""
    lines: dict[Hashable, Line] = {}
    versions: Counter[Hashable] = Counter()
    latest: dict[Hashable, Line] = {}
    for each in account.passings:
        ends = each.sent.sender, each.receiver
        if cast.isdisjoint(ends) or not all(_has_a_part(account, cast, node) for node in ends):
            continue
        form, content = account.sameness(each)
        for line in (each.line(), *each.late_arrivals()):
            if not from_us <= line.time_us < account.end_us:
                continue
            kind = form, line.fate
            earlier = lines.get((kind, content)) or (latest[kind] if versions[kind] >= _MOST_ALIKE else None)
            if earlier:
                earlier.times, earlier.until_us = earlier.times + 1, max(earlier.until_us, line.time_us)
            else:
                versions[kind] += 1
                lines[kind, content] = latest[kind] = line
                yield line


def _body(sent: Sent) -> str:
    """Its simple fields. Trajectories and timetables would bury the story."""
    try:
        fields = msgspec.msgpack.decode(sent.payload, type=dict[str, object])
    except (msgspec.MsgspecError, TypeError, ValueError):
        return ""
    shown = {name: round(value, 2) if isinstance(value, float) else value for name, value in fields.items()}
    text = ", ".join(f"{name} {value}" for name, value in shown.items() if isinstance(value, str | int | float))
    return shorten(text, _LONGEST_BODY, placeholder=" ...")
