"""Finds what each fault did to a failing run, by running it again without that fault.

Runs are deterministic, so the two are the same up to the moment at which the fault first changes what a node does.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from roadtalk.broker.faults.spec import Fault
from roadtalk.launch.hunt.trials import Failure, Values, try_out
from roadtalk.launch.scenario.model import Scenario
from roadtalk.results.journal.records import Event
from roadtalk.results.journal.stream import Journal
from roadtalk.results.story import AILMENTS, Account, Cause, Line, Passing

_MOST_FAULTS = 12
_OF_NODES = ("kill", "restart", "freeze", "breakdown", "skew")
_FAILURES = {"collision": "there is no collision", "deadlock": "there is no deadlock", "stuck": "all arrive"}


class _Departure(NamedTuple):
    time_us: int
    node: str
    words: str
    peer: str = ""  # To whom the message that differs is addressed.


class _Deed(NamedTuple):
    time_us: int
    node: str
    verb: str
    what: str
    payload: bytes = b""
    peer: str = ""


def find_causes(values: Values, failure: Failure, account: Account) -> list[Cause]:
    """One for each fault, and one for the radio's random loss if the failure needs it. The earliest comes first."""
    keys, causes = Scenario.from_dict(values).keys, []
    for number, fault in enumerate(keys.faults if len(keys.faults) <= _MOST_FAULTS else ()):
        others = [table for at, table in enumerate(values["faults"]) if at != number]
        causes.append(_cause(str(fault), fault, values | {"faults": others}, failure, account))
    if any(link.loss for link in keys.radio.links) and (healed := _healed_in_time(values, failure, account.end_us)):
        causes.append(_cause("the radio's random loss", None, healed, failure, account))
    return sorted(filter(None, causes), key=lambda cause: (not cause.needed, cause.time_us))


def _healed_in_time(values: Values, failure: Failure, end_us: int) -> Values | None:
    """The run whose radio stops losing messages as late as still averts the failure. The next loss is the fatal one."""

    def healed(step: int) -> Values:
        perfect = {"kind": "radio", "loss": 0.0, "at": round(step * values["step"], 6)}
        return values | {"faults": [*values["faults"], perfect]}

    early, late = 0, round(end_us / 1e6 / values["step"]) + 1
    if try_out(healed(early)).failure == failure:
        return None
    while late - early > 1:
        middle = (early + late) // 2
        early, late = (early, middle) if try_out(healed(middle)).failure == failure else (middle, late)
    return healed(early)


def _cause(name: str, fault: Fault | None, without: Values, failure: Failure, account: Account) -> Cause | None:
    """None if the fault never fired."""
    begun = next((event for event in account.events if event.kind == "fault" and event.detail == name), None)
    if fault and not begun:
        return None
    with TemporaryDirectory(prefix="roadtalk-") as folder:
        needed = try_out(without, Path(folder)).failure != failure
        other = Account.of_run(Path(folder))
        departure = _departure(account, other)
    time_us, node = begun.time_us if begun else 0, ""
    if fault and begun and fault.kind in _OF_NODES:
        node, messages = begun.node, []
        if fault.kind != "skew":
            messages = _last_words(account, node, time_us)
        if fault.kind in ("kill", "restart", "freeze"):
            messages += _unread(account, begun)
    elif messages := _decisive(account, other, departure):
        time_us = messages[0].time_us
    averted = f"without it {_FAILURES.get(failure, 'no agent fails') if needed else 'the run fails all the same'}"
    effect = Line(account.end_us, "note", "", f"  {averted}")
    if departure:
        effect = Line(departure.time_us, "note", departure.node, f"  so {departure.words}; {averted}")
    return Cause(time_us, name, node, messages, effect, needed)


def _last_words(account: Account, node: str, time_us: int) -> list[Line]:
    """What a node last said before it was struck, which is what it may then forget or fail to follow up."""
    said = [each for each in account.passings if each.sent.sender == node and each.sent.sent_us <= time_us]
    last_us = said[-1].sent.sent_us if said else -1
    return [each.line() for each in said if each.sent.sent_us == last_us][-2:]


def _unread(account: Account, begun: Event) -> list[Line]:
    """The first message that a dead or frozen node was sent, and so missed or read late."""
    healed = (event for event in account.events if event.kind == "heal" and event.detail == begun.detail)
    until_us = next((event.time_us for event in healed), account.end_us)
    mail = (each for each in account.passings if each.receiver == begun.node)
    return [each.line() for each in mail if begun.time_us < each.sent.sent_us < until_us][:1]


def _decisive(account: Account, other: Account, departure: _Departure | None) -> list[Line]:
    """Of the messages that fared differently before the runs part: the last news for the node that departs."""

    def key(each: Passing) -> tuple[int, str]:
        return each.sent.serial, each.receiver

    unharmed = {key(each): each.fates for each in other.passings}
    until_us = departure.time_us if departure else account.end_us
    hit = [
        each
        for each in account.passings
        if each.sent.sent_us <= until_us and each.fates != unharmed.get(key(each), each.fates)
    ]
    own = [each for each in hit if departure and each.receiver == departure.node and each.sent.sent_us < until_us]
    answered = [each for each in own if departure and each.sent.sender == departure.peer]
    if not (chosen := answered or own or hit):
        return []
    first_copy = next(each for each in chosen if account.sameness(each) == account.sameness(chosen[-1]))
    return [first_copy.line()]


def _departure(account: Account, other: Account) -> _Departure | None:
    found = [*_in_deeds(account, other), *_in_motion(account.journal, other.journal)]
    return min(found, key=lambda departure: departure.time_us, default=None)


def _in_deeds(account: Account, other: Account) -> Iterator[_Departure]:
    done, undone = (set(_deeds(one)) - set(_deeds(two)) for one, two in ((account, other), (other, account)))
    if not (differing := [deed for deed in (*done, *undone) if deed.time_us <= account.end_us]):
        return
    first = min(differing)
    does, would = ([deed for deed in sorted(own) if deed[:2] == first[:2]] for own in (done, undone))
    if does and would and does[0].what == would[0].what:
        words = f"{does[0].verb}s a different {does[0].what}"
    elif does:
        words = f"{does[0].verb}s {does[0].what}" + (f", and does not {would[0].verb} {would[0].what}" if would else "")
    else:
        words = f"does not {would[0].verb} {would[0].what}"
    yield _Departure(first.time_us, first.node, f"{first.node} {words}", (does or would)[0].peer)


def _deeds(account: Account) -> Iterator[_Deed]:
    for sent in account.sent:
        what = sent.type + (f" to {sent.to}" if sent.to else "")
        yield _Deed(sent.sent_us, sent.sender, "send", what, sent.payload, sent.to or "")
    states: dict[str, str] = {}  # A restarted node reports its state again, changed or not.
    for event in account.events:
        if event.kind == "state" and event.detail not in ("", *AILMENTS, states.get(event.node)):
            states[event.node] = event.detail
            yield _Deed(event.time_us, event.node, "become", event.detail)


def _in_motion(journal: Journal, other: Journal) -> Iterator[_Departure]:
    names = {body.serial: body.vehicle for chunk in journal.chunks(heard=False) for body in chunk.bodies}
    steps = ((states for chunk in own.chunks(heard=False) for states in chunk.states) for own in (journal, other))
    for states, theirs in zip(*steps, strict=False):
        if states.rows != theirs.rows:
            for row, its in zip(states.table, theirs.table, strict=False):
                if row["serial"] == its["serial"] and row != its:
                    faster = float(row["speed_mps"] - its["speed_mps"])
                    how = (
                        "drives faster"
                        if faster > 0
                        else "drives slower"
                        if faster < 0
                        else "steers or signals otherwise"
                    )
                    yield _Departure(states.time_us, names[int(row["serial"])], f"{names[int(row['serial'])]} {how}")
                    return
