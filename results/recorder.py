"""Takes everything that happens in a run, and feeds the journal, the metrics and the digest from it."""

import cmath
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from hashlib import blake2b, sha256
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgspec

from roadtalk.protocols import Rsu, registry
from roadtalk.results.export.csv_files import VehicleTable
from roadtalk.results.journal.broadcasts import BroadcastLog
from roadtalk.results.journal.records import (
    FORMAT,
    Body,
    Chunk,
    Drawing,
    Encounter,
    Ending,
    Event,
    FixedBody,
    FocusArea,
    Header,
    LaneShape,
    StallCause,
    States,
    TripRecord,
)
from roadtalk.results.journal.stream import JournalWriter
from roadtalk.results.metrics.summary import Metrics
from roadtalk.world.demand.trips import Trip
from roadtalk.world.focus import Focus
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.stretches import Stretch

SUMMARY = "summary.json"
_CHUNK_US = 5_000_000
_CHUNK_RECEPTIONS = 200_000  # A busy radio makes shorter chunks, so that a reader's memory stays bounded.
_ANNOUNCED = ("collision", "deadlock")
_MASTER_AND_BROKER = 2

_encode = msgspec.msgpack.Encoder().encode
_digested = attrgetter("serial", "sent_us", "sender", "type")


class Recorder:
    def __init__(
        self,
        folder: Path | None,
        labels: dict[str, Any],
        road: RoadMap,
        step_us: int,
        warmup_s: float,
        announce: Callable[[Event], None],
        supervised: Iterable[Junction | Stretch] = (),
        lane_protocol_of: Callable[[str], str | None] = lambda _: None,
        focus: Focus | None = None,
        rsus: Iterable[Rsu] = (),
    ) -> None:
        """With no folder, nothing is written."""
        self._folder = folder
        self._labels = labels
        self._announce = announce
        self._lane_protocol_of = lane_protocol_of
        self._journal = (
            JournalWriter(folder, header_of(labels, road, step_us, supervised, focus, rsus)) if folder else None
        )
        self._vehicles = VehicleTable(folder) if folder else None
        self._metrics = Metrics(warmup_s)
        # Covers states and the fate of each message. Wall time, process ids and paths stay out of it.
        self._digest = blake2b(digest_size=16)
        self._chunk = Chunk()
        self._broadcasts = BroadcastLog()
        self._chunk_from_us = self._now_us = 0
        self._faults: dict[str, Any] = {}
        self.network: dict[str, Any] | None = None  # The broker's figures on the radio.
        self._tracking: dict[str, Any] = {}
        self._focus: dict[str, Any] = {}
        self._processes = {"started": _MASTER_AND_BROKER, "peak": _MASTER_AND_BROKER}
        self._with_process: set[str] = set()
        self.arrived = 0
        self.left_out = 0  # Vehicles that were demanded and have no trip.

    def vehicle_entered(self, time_us: int, serial: int, trip: Trip) -> None:
        self._chunk.bodies.append(Body(serial, trip.id, trip.type_name, trip.kind.length, trip.kind.width, trip.human))
        self.event(Event(time_us, "enter", trip.id, f"{trip.type_name} from {trip.entry} to {trip.roads[-1]}"))

    def obstacle(self, body: Trip, centre: complex, facing: complex) -> None:
        pose = centre.real, centre.imag, cmath.phase(facing)
        self._chunk.obstacles.append(FixedBody(body.id, *pose, body.kind.length, body.kind.width))

    def process_started(self, time_us: int, node: str, process_id: int) -> None:
        self._with_process.add(node)
        self._processes["started"] += 1
        self._processes["peak"] = max(self._processes["peak"], len(self._with_process) + _MASTER_AND_BROKER)
        self.event(Event(time_us, "process", node, str(process_id)))

    def states(self, states: States) -> None:
        self._note(states)
        self._chunk.states.append(states)

    def glimpse(self, states: States) -> None:
        self._note(states)
        self._chunk.glimpses.append(states)

    def _note(self, states: States) -> None:
        if states.time_us - self._chunk_from_us >= _CHUNK_US or self._broadcasts.count >= _CHUNK_RECEPTIONS:
            self.flush()
        self._now_us = states.time_us
        self._digest.update(states.rows)

    def radio(self, sent: Sequence[Any], heard: Sequence[Any], wakeups: int) -> None:
        """Takes the broker's records, which have the fields of Sent and Heard."""
        self._metrics.wakeups += wakeups
        if sent or heard:
            self._digest.update(_encode([list(map(_digested, sent)), heard]))
            self._chunk.sent += sent
            self._chunk.heard += heard

    def broadcasts(self, rows: bytes, new_nodes: Sequence[str], fates: Sequence[str]) -> None:
        """Takes the broker's rows of receptions."""
        self._digest.update(_encode(new_nodes))
        self._digest.update(sha256(rows).digest())  # Most processors have instructions for this one.
        self._broadcasts.add(rows, new_nodes, fates)

    def event(self, event: Event) -> None:
        self._metrics.event(event)
        self._chunk.events.append(event)
        if event.kind in _ANNOUNCED:
            self._announce(event)

    def encounter(self, encounter: Encounter) -> None:
        self._metrics.safety.encounter(encounter)
        self._chunk.encounters.append(encounter)

    def time_to_collision(self, ttc_s: float) -> None:
        self._metrics.safety.time_to_collision(ttc_s)

    def stall(self, time_us: int, vehicle: str, stood_s: float, cause: StallCause) -> None:
        self._metrics.safety.stall(vehicle, stood_s, cause)
        self.event(Event(time_us, "stall", vehicle, f"has stood for {stood_s:.0f} s; cause: {cause}"))

    def drawing(self, drawing: Drawing) -> None:
        self._chunk.drawings.append(drawing)

    def trip(self, record: TripRecord) -> None:
        if not record.human and (protocol := self._lane_protocol_of(record.vehicle)):
            record = msgspec.structs.replace(record, lane_protocol=registry.short_name(protocol))
        self._metrics.trip(record)
        if self._vehicles:
            self._vehicles.add(record)
        self._chunk.trips.append(record)
        self.process_ended(record.vehicle)
        if record.status == "arrived":
            self.arrived += 1
            self.event(Event(round(record.end_s * 1e6), "arrive", record.vehicle, f"delay {record.delay_s:.2f} s"))
        elif record.status == "towed":
            self.event(Event(round(record.end_s * 1e6), "tow", record.vehicle))

    def add_counts(self, counts: Mapping[str, int]) -> None:
        self._metrics.counts.update(counts)

    def add_measures(self, samples: Iterable[tuple[str, float]]) -> None:
        for name, value in samples:
            self._metrics.measure(name, value)

    def process_ended(self, node: str) -> None:
        self._with_process.discard(node)

    def fault_outcomes(self, fired: int, unfired: list[str], lost_nodes: list[str]) -> None:
        self._faults = {"faults_fired": fired, "faults_unfired": unfired, "nodes_lost": lost_nodes}

    def tracking(self, errors: dict[str, Any]) -> None:
        self._tracking = {"tracking": errors}

    def focus_outcome(self, visits: int, vehicle_s: float, delay_s: float) -> None:
        """The times are summed over the visits."""
        mean_s = round(delay_s / visits, 3) + 0.0 if visits else None
        self._focus = {"focus": {"visits": visits, "vehicle_s": round(vehicle_s, 3), "mean_delay_s": mean_s}}

    def finish(
        self, time_us: int, ending: Ending, error: str | None, wall_s: float, own_processes: bool
    ) -> dict[str, Any]:
        self._count_messages()
        summary = {
            "format": FORMAT,
            **self._labels,
            "verdict": self._metrics.verdict(ending),
            "ended": ending,
            "error": error,
            "digest": self._digest.hexdigest(),
            "sim_s": time_us / 1e6,
            "wall_s": round(wall_s, 3),
            "processes": self._processes if own_processes else {"started": 0, "peak": 0},
            **self._metrics.summary(time_us / 1e6),
            "network": self.network,
            "left_out": self.left_out,
            **self._faults,
            **self._tracking,
            **self._focus,
        }
        self.event(Event(time_us, "end", "", f"{ending}; verdict {summary['verdict']}"))
        self._write_chunk()
        if self._journal and self._vehicles and self._folder:
            self._journal.close()
            self._vehicles.write()
            (self._folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        return summary

    def flush(self) -> None:
        self._count_messages()
        self._write_chunk()

    def _count_messages(self) -> None:
        self._chunk.broadcasts = self._broadcasts.take()
        self._metrics.radio(self._chunk.sent, self._chunk.heard)
        if self._chunk.broadcasts.columns:
            self._metrics.broadcasts(self._chunk.broadcasts)

    def _write_chunk(self) -> None:
        if self._journal:
            self._journal.write(self._chunk_from_us, self._now_us, self._chunk)
        self._chunk, self._chunk_from_us = Chunk(), self._now_us


def header_of(
    labels: dict[str, Any],
    road: RoadMap,
    step_us: int,
    supervised: Iterable[Junction | Stretch],
    focus: Focus | None = None,
    rsus: Iterable[Rsu] = (),
) -> Header:
    lanes = [
        LaneShape(
            id=lane.id,
            width_m=float(lane.width_m),
            in_junction=lane.road is None,
            points_m=lane.points[:, :2].round(3).tolist(),
            left=lane.left,
            overtaking=lane.oncoming is not None,
            hold_m=float(hold[1]) if (hold := road.hold_on(lane.index)) else None,
        )
        for lane in road.lanes
    ]
    junctions = {name: (junction.x_m, junction.y_m) for name, junction in road.junctions.items() if junction.contested}
    supervisors = {post.supervisor: (post.x_m, post.y_m) for post in supervised}
    area = None
    if focus:
        area = FocusArea([(at.real, at.imag) for at in focus.centres.tolist()], [*focus.vehicles], focus.radius_m)
    buildings = [building.rings_m for building in road.buildings]
    sites = {name: None if x_m is None or y_m is None else (x_m, y_m) for name, x_m, y_m in rsus}
    return Header(FORMAT, labels, step_us, lanes, junctions, supervisors, road.projection, area, buildings, sites)
