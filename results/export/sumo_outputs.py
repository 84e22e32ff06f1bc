"""Writes SUMO's floating car data (FCD) and trip information, as its schemas `fcd_file` and `tripinfo_file` have it."""

import html
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from roadtalk.results.export.csv_files import whole_file
from roadtalk.results.export.trajectories import Position, TrajectoryReader
from roadtalk.results.journal.records import Body, TripRecord
from roadtalk.results.journal.stream import Journal
from roadtalk.world.commands import Lights

_STANDING_MPS = 0.1  # SUMO's own threshold for waiting.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# SUMO's bit for each.
_SIGNALS = {
    Lights.RIGHT | Lights.TURN_RIGHT: 1,
    Lights.LEFT | Lights.TURN_LEFT: 2,
    Lights.HAZARD: 4,
    Lights.BRAKE: 8,
    Lights.FLASH: 64,
}


def write_fcd(journal: Journal, path: Path) -> None:
    _write_xml(path, "fcd-export", "fcd_file", _timesteps(journal))


def write_tripinfo(journal: Journal, path: Path) -> None:
    _write_xml(path, "tripinfos", "tripinfo_file", _tripinfos(journal))


def _write_xml(path: Path, root: str, schema: str, lines: Iterable[str]) -> None:
    with whole_file(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write(
            f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
            f'xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/{schema}.xsd">\n'
        )
        file.writelines(f"    {line}\n" for line in lines)
        file.write(f"</{root}>\n")


def _timesteps(journal: Journal) -> Iterator[str]:
    """Attributes come in SUMO's order, since some of its tools read them with regular expressions."""
    reader, decimals = TrajectoryReader(journal), 3 if journal.header.step_us % 10_000 else 2
    for chunk in journal.chunks(heard=False):
        types = {body.vehicle: _type_name(body) for body in (*reader.bodies.values(), *chunk.bodies)}
        for time_s, rows in reader.moments(chunk):
            yield f'<timestep time="{time_s:.{decimals}f}">'
            yield from (f"    {_vehicle(row, types[row.vehicle])}" for row in rows if not row.estimated)
            yield "</timestep>"


def _type_name(vehicle: Body | TripRecord) -> str:
    """SUMO's tools group by type, and SUMO too names a variant of a type with an @."""
    return f"{vehicle.type}@human" if vehicle.human else vehicle.type


def _vehicle(row: Position, type_name: str) -> str:
    """SUMO places a vehicle by its front bumper, and measures its angle clockwise from north."""
    x_m = row.x_m + row.length_m / 2 * math.cos(row.heading_rad)
    y_m = row.y_m + row.length_m / 2 * math.sin(row.heading_rad)
    angle = round(90 - math.degrees(row.heading_rad), 2) % 360
    return (
        f'<vehicle id={_quoted(row.vehicle)} x="{x_m:z.2f}" y="{y_m:z.2f}" angle="{angle:.2f}" '
        f'type={_quoted(type_name)} speed="{row.speed_mps:z.2f}" pos="{row.lane_position_m:.2f}" '
        f'lane={_quoted(row.lane)} slope="0.00" signals="{_signals(row.lights)}" acceleration="{row.accel_mps2:z.2f}"/>'
    )


@dataclass(slots=True)
class _Journey:
    first: Position
    last: Position
    standing_s: float = 0.0
    halts: int = 0

    def add(self, row: Position, step_s: float) -> None:
        if row.speed_mps < _STANDING_MPS and not row.estimated and row is not self.first:
            self.standing_s += step_s
            self.halts += self.last.speed_mps >= _STANDING_MPS or self.last is self.first
        self.last = row


def _tripinfos(journal: Journal) -> Iterator[str]:
    """Like SUMO, it lists the vehicles that arrived, in the order of their arrival."""
    reader, step_s = TrajectoryReader(journal), journal.header.step_us / 1e6
    journeys: dict[str, _Journey] = {}
    reroutes, parked_s = Counter[str](), dict[str, float]()
    for chunk in journal.chunks(heard=False):
        for _, rows in reader.moments(chunk):
            for row in rows:
                journeys.setdefault(row.vehicle, _Journey(row, row)).add(row, step_s)
        for event in chunk.events:
            if event.kind == "reroute":
                reroutes[event.node] += 1
            elif event.kind in ("park", "unpark"):
                sign = 1 if event.kind == "unpark" else -1
                parked_s[event.node] = parked_s.get(event.node, 0.0) + sign * event.time_us / 1e6
        for trip in chunk.trips:
            name = trip.vehicle
            own = journeys.pop(name, None), reroutes.pop(name, 0), parked_s.pop(name, 0.0)
            if trip.status == "arrived":
                yield _tripinfo(trip, *own, step_s)


def _tripinfo(trip: TripRecord, journey: _Journey | None, reroutes: int, parked_s: float, step_s: float) -> str:
    """A short trip through mesoscopic surroundings may have no row at all. SUMO writes -1 for what is unknown."""
    entered_s = trip.end_s - trip.on_road_s
    late_s = max(entered_s - trip.depart_s, 0.0)
    depart_m = depart_mps = arrival_m = -1.0
    arrival_lane, waiting_s, halts = "", 0.0, 0
    if journey:
        first, last = journey.first, journey.last
        depart_m, depart_mps, arrival_lane = first.lane_position_m, first.speed_mps, last.lane
        arrival_m = last.lane_position_m + last.speed_mps * max(trip.end_s - last.time_s, 0.0)
        # A parked vehicle has no rows, so only the rest of its time at stops was counted as standing.
        waiting_s = journey.standing_s - max(trip.stops_s - parked_s, 0.0)
        if waiting_s < (1.5 * step_s if trip.stops_s else 0.0):  # A stop begins a step after the halt.
            waiting_s = 0.0
        halts = journey.halts if waiting_s else 0
    values: dict[str, str | int | float] = {
        "id": trip.vehicle,
        "depart": entered_s,
        "departLane": trip.entry_lane,
        "departPos": depart_m,
        "departSpeed": depart_mps,
        "departDelay": late_s,
        "arrival": trip.end_s,
        "arrivalLane": arrival_lane,
        "arrivalPos": arrival_m,
        "arrivalSpeed": trip.final_speed_mps or 0.0,
        "duration": trip.on_road_s,
        "routeLength": trip.distance_m,
        "waitingTime": waiting_s,
        "waitingCount": halts,
        "stopTime": max(trip.stops_s, 0.0),
        "timeLoss": max(trip.delay_s - late_s, 0.0),
        "rerouteNo": reroutes,
        "devices": f"tripinfo_{trip.vehicle}",
        "vType": _type_name(trip),
        "speedFactor": trip.speed_factor,
        "vaporized": "",
    }
    return f"<tripinfo {' '.join(f'{name}={_quoted(_text(value))}' for name, value in values.items())}/>"


def _text(value: str | int | float) -> str:
    if isinstance(value, float):
        return "-1" if value == -1 else f"{value:z.2f}"
    return str(value)


@lru_cache(maxsize=65536)
def _quoted(text: str) -> str:
    return '"{}"'.format(html.escape(_NOT_IN_XML.sub("\ufffd", text)))


@lru_cache(maxsize=256)
def _signals(lights: int) -> int:
    return sum(bit for own, bit in _SIGNALS.items() if lights & own)
