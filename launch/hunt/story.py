"""Tells in plain words what led up to a failure."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from textwrap import shorten

import msgspec

from roadtalk.results.export.tables import exchanges
from roadtalk.results.journal.records import Heard, Sent
from roadtalk.results.journal.stream import Journal

_LAST_MESSAGES = 16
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
    "run_ended": "still on its way at the end",
}


@dataclass
class _Line:
    time_us: int
    text: str
    body: str = ""
    times: int = 1
    until_us: int = 0

    def __str__(self) -> str:
        repeats = f" ({self.times} times, until {self.until_us / 1e6:.2f} s)" if self.times > 1 else ""
        return f"{self.time_us / 1e6:7.2f} s  {self.text}{repeats}{self.body}"


def tell(folder: Path) -> list[str]:
    """The faults of a run, and the last messages and states of the vehicles that collided first or never arrived."""
    journal = Journal(folder)
    events = [event for chunk in journal.chunks() for event in chunk.events]
    crash = next((event for event in events if event.kind == "collision"), None)
    left = [trip.vehicle for chunk in journal.chunks() for trip in chunk.trips if trip.status == "on_road"]
    involved = [crash.node, crash.other] if crash else left
    end_us = crash.time_us if crash else float("inf")
    cast = {*involved, *journal.header.supervisors}
    messages = list(_messages(journal, cast, end_us))
    lines = sorted(messages, key=lambda line: line.until_us)[-_LAST_MESSAGES:]
    states: dict[str, _Line] = {}
    for event in (event for event in events if event.time_us <= end_us):
        if event.kind in ("fault", "heal"):
            verb = "begins" if event.kind == "fault" else "ends"
            lines.append(_Line(event.time_us, f"{event.detail} {verb}{f' for {event.node}' if event.node else ''}"))
        elif event.kind == "enter" and event.node in involved:
            lines.append(_Line(event.time_us, f"{event.node} enters: {event.detail}"))
        elif event.kind == "no_radio":
            lines.append(_Line(event.time_us, f"{event.node} has no radio"))
        elif event.kind == "state" and event.node in involved and event.detail:
            states[event.node] = _Line(event.time_us, f"{event.node} is {event.detail} from here on")
    if crash:
        lines.append(_Line(crash.time_us, f"{crash.node} collides {crash.detail}"))
    return [str(line) for line in sorted([*states.values(), *lines], key=lambda line: line.time_us)]


def _messages(journal: Journal, cast: set[str], end_us: float) -> Iterator[_Line]:
    """A line for each run of like messages between two nodes. Later repeats are added to a line already given."""
    latest: dict[tuple[str, str, str], _Line] = {}
    for sent, receptions in exchanges(journal):
        if sent.sender not in cast or sent.sent_us > end_us:
            continue
        for heard in (heard for heard in receptions if heard.receiver in cast):
            text = f"{sent.sender} sends {sent.type} to {heard.receiver}{_fate(sent, heard)}"
            line = latest.get((sent.sender, heard.receiver, sent.type))
            if line and line.text == text:
                line.times, line.until_us, line.body = line.times + 1, sent.sent_us, _body(sent)
            else:
                line = _Line(sent.sent_us, text, _body(sent), until_us=sent.sent_us)
                latest[sent.sender, heard.receiver, sent.type] = line
                yield line


def _fate(sent: Sent, heard: Heard) -> str:
    if heard.latency_us is None:
        return f", {_FATES.get(heard.fate, 'lost: ' + heard.fate.replace('_', ' '))}"
    if heard.fate != "delivered":
        return f", {_FATES[heard.fate]}"
    if heard.handled_us is None:
        return ", which never reads it"
    waited_us = heard.handled_us - sent.sent_us
    return f", which reads it about {max(round(waited_us / 1e6), 1)} s later" if waited_us > _LATE_US else ""


def _body(sent: Sent) -> str:
    """Its simple fields. Trajectories and timetables would bury the story."""
    try:
        fields = msgspec.msgpack.decode(sent.payload, type=dict[str, object])
    except (msgspec.MsgspecError, TypeError, ValueError):
        return ""
    shown = {name: round(value, 2) if isinstance(value, float) else value for name, value in fields.items()}
    text = ", ".join(f"{name} {value}" for name, value in shown.items() if isinstance(value, str | int | float))
    return f": {shorten(text, _LONGEST_BODY, placeholder=' ...')}" if text else ""
