"""Turns a journal into tables. Each is streamed, so memory does not grow with the run."""

import heapq
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import msgspec

from roadtalk.results.export.columns import Columns, as_columns, type_of
from roadtalk.results.export.csv_files import vehicle_column_types, vehicle_row
from roadtalk.results.export.meso_positions import thinned
from roadtalk.results.export.trajectories import Position, moments
from roadtalk.results.journal.records import Chunk, Event, Heard, Sent
from roadtalk.results.journal.stream import Journal

_EVENT_LAG_US = 60_000_000  # How long after its time an event may still be written.
_LATE_US = 30_000_000  # Longer than any node sleeps.

Row = Sequence[object]


def trajectory_rows(journal: Journal) -> Iterator[Row]:
    steps = (moment.rows for moment in moments(journal))
    return thinned(steps) if "surroundings" in journal.header.labels else chain.from_iterable(steps)


def exchanges(journal: Journal) -> Iterator[tuple[Sent, list[Heard]]]:
    return exchanges_in(_with_late_receptions_moved_up(journal))


def _with_late_receptions_moved_up(journal: Journal) -> Iterator[Chunk]:
    """A message may lie in a frozen node's inbox to the end. Waiting for its fate would hold up all after it."""
    late: defaultdict[int, list[Heard]] = defaultdict(list)
    count = 0
    for chunk, overdue in _aged(journal):
        count += 1
        for heard in chunk.heard:
            if heard.serial <= overdue:
                late[heard.serial].append(heard)
    for chunk, overdue in islice(_aged(journal), count):  # The journal may have grown meanwhile.
        chunk.heard = [heard for heard in chunk.heard if heard.serial > overdue]
        chunk.heard += [heard for sent in chunk.sent for heard in late.pop(sent.serial, ())]
        yield chunk


def _aged(journal: Journal) -> Iterator[tuple[Chunk, int]]:
    """Each chunk, with the serial of the last transmission that was long before it."""
    recent: deque[tuple[int, int]] = deque()
    overdue = -1
    for entry in journal.entries():
        while recent and recent[0][0] < entry.from_us - _LATE_US:
            _, overdue = recent.popleft()
        chunk = journal.chunk(entry)
        if chunk.sent:
            recent.append((entry.until_us, chunk.sent[-1].serial))
        yield chunk, overdue


def exchanges_in(chunks: Iterable[Chunk]) -> Iterator[tuple[Sent, list[Heard]]]:
    """Each transmission with its receptions, in the order sent. A reception is journalled once its fate is known."""
    waiting: dict[int, tuple[Sent, list[Heard]]] = {}
    for chunk in chunks:
        waiting.update((sent.serial, (sent, [])) for sent in chunk.sent)
        for heard in chunk.heard:
            if heard.serial in waiting:
                waiting[heard.serial][1].append(heard)
        for serial, (sent, receptions) in list(waiting.items()):
            if len(receptions) < sent.receivers:
                break
            yield waiting.pop(serial)
    yield from waiting.values()


def message_rows(journal: Journal) -> Iterator[Row]:
    for sent, receptions in exchanges(journal):
        body = body_of(sent)
        for heard in sorted(receptions, key=lambda heard: heard.receiver):
            arrived_s = None if heard.latency_us is None else (sent.sent_us + heard.latency_us) / 1e6
            handled_s = None if heard.handled_us is None else heard.handled_us / 1e6
            distance_m = None if heard.distance_cm is None else heard.distance_cm / 100
            route = sent.sent_us / 1e6, sent.sender, heard.receiver
            yield *route, sent.type, sent.size, heard.fate, arrived_s, handled_s, distance_m, body, sent.serial


def body_of(sent: Sent) -> str:
    """The payload as JSON, or in hexadecimal if it is not msgpack that JSON can show."""
    try:
        return msgspec.json.encode(msgspec.msgpack.decode(sent.payload)).decode()
    except (msgspec.MsgspecError, TypeError, ValueError, RecursionError):
        return sent.payload.hex()


def event_rows(journal: Journal) -> Iterator[Row]:
    """In order of time, though a near miss is journalled only once it is over."""
    pending: list[tuple[int, int, Event]] = []
    events = (event for chunk in journal.chunks(heard=False) for event in chunk.events)
    for number, event in enumerate(events):
        heapq.heappush(pending, (event.time_us, number, event))
        while pending[0][0] < event.time_us - _EVENT_LAG_US:
            yield _event_row(heapq.heappop(pending)[2])
    yield from (_event_row(event) for _, _, event in sorted(pending))


def _event_row(event: Event) -> Row:
    return event.time_us / 1e6, event.kind, event.node, event.detail


class ExportTable(NamedTuple):
    columns: str
    rows: Callable[[Journal], Iterator[Row]]


TABLES = {
    "trajectories": ExportTable(" ".join(Position._fields), trajectory_rows),
    "messages": ExportTable(
        "sent_s sender receiver type bytes fate arrived_s handled_s distance_m body id", message_rows
    ),
    "events": ExportTable("time_s kind node detail", event_rows),
}


def table_in_memory(journal: Journal, name: str) -> Columns:
    """One of `TABLES`, or `vehicles`."""
    if name == "vehicles":
        trips = sorted(
            (trip for chunk in journal.chunks(heard=False) for trip in chunk.trips), key=lambda trip: trip.depart_s
        )
        return as_columns(vehicle_column_types(), map(vehicle_row, trips))
    table = TABLES[name]
    return as_columns({column: type_of(column) for column in table.columns.split()}, table.rows(journal))
