"""Judges whether the radio has let a waiting vehicle down, by what got through during its wait."""

from collections import Counter, defaultdict, deque
from collections.abc import Container, Iterable

from msgspec.structs import replace

from roadtalk.broker.ipc_frames import LinkTally

POLL_S = 10.0
_WORKING_SHARE = 0.2  # The radio works while at least this share of the messages gets through.
_SILENT_TRIES = 50  # A link that loses this many and delivers none is down, even if chance is the cause.
_LATELY_POLLS = 6
_GIVEN_UP_POLLS = 12  # What has not been tried for this long is not what the vehicle waits for.


class LinkHistory:
    """What became of the messages between one vehicle and those it may be waiting for, by link and message type."""

    def __init__(self) -> None:
        self.whole: dict[tuple[str, str, str], LinkTally] = {}
        self.polls: deque[list[LinkTally]] = deque(maxlen=_GIVEN_UP_POLLS)

    def add(self, tallies: list[LinkTally]) -> None:
        self.polls.append(tallies)
        _add_up(self.whole, tallies)


def radio_failed(histories: Iterable[LinkHistory], roadside: Container[str]) -> bool:
    """Whether these vehicles, which wait together, were cut off over their whole wait or have been lately."""
    whole: list[LinkTally] = []
    lately: list[LinkTally] = []
    for history in histories:
        polls = list(history.polls)
        whole += [history.whole[key] for key in _add_up({}, (tally for poll in polls for tally in poll))]
        lately += _add_up({}, (tally for poll in polls[-_LATELY_POLLS:] for tally in poll)).values()
    return (
        any(tally.blocked > (1 - _WORKING_SHARE) * tally.tried for tally in whole)
        or any(tally.lost + tally.blocked == tally.tried >= _SILENT_TRIES for tally in whole)
        or any(tally.blocked == tally.tried for tally in lately)
        or _mostly_failed(whole, roadside)
        or _mostly_failed(lately, roadside)
    )


def _mostly_failed(tallies: Iterable[LinkTally], roadside: Container[str]) -> bool:
    """Random loss strikes all V2I links alike, and all V2V links. Pooled, one link's bad luck does not decide."""
    totals: dict[bool, Counter[str]] = defaultdict(Counter)
    for tally in tallies:
        is_v2i = tally.sender in roadside or tally.receiver in roadside
        totals[is_v2i].update(tried=tally.tried, through=tally.tried - tally.lost - tally.blocked)
    return any(total["through"] < _WORKING_SHARE * total["tried"] for total in totals.values())


def _add_up(
    totals: dict[tuple[str, str, str], LinkTally], tallies: Iterable[LinkTally]
) -> dict[tuple[str, str, str], LinkTally]:
    for tally in tallies:
        if total := totals.get(key := (tally.sender, tally.receiver, tally.type)):
            total.tried += tally.tried
            total.lost += tally.lost
            total.blocked += tally.blocked
        else:
            totals[key] = replace(tally)
    return totals
