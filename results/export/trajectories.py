"""Every vehicle at every step, from a journal. Acceleration and lane position are worked out here, not journalled."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from roadtalk.results.journal.records import Body, Chunk, States
from roadtalk.results.journal.stream import Journal
from roadtalk.world.geometry import Floats
from roadtalk.world.inputs.errors import InputError


class Position(NamedTuple):
    """A row of the table of trajectories."""

    time_s: float
    vehicle: str
    x_m: float
    y_m: float
    heading_rad: float
    speed_mps: float
    length_m: float
    width_m: float
    lane: str
    lights: int
    estimated: int
    accel_mps2: float | None = None  # Over the step that led here. An estimate has none.
    lane_position_m: float = 0.0  # Of the front bumper.


class Moment(NamedTuple):
    time_s: float
    rows: list[Position]


class TrajectoryReader:
    """Takes a journal's chunks in order."""

    def __init__(self, journal: Journal) -> None:
        self._path, lanes = journal.path, journal.header.lanes
        self._step_s = journal.header.step_us / 1e6
        self._lanes = [lane.id for lane in lanes]
        # A line needs two points, and a lane may have shrunk to one.
        self._lines = np.array([shapely.LineString([*lane.points_m, lane.points_m[-1]]) for lane in lanes])
        self._speeds_mps: dict[int, float] = {}  # At the step before.
        self.bodies: dict[int, Body] = {}  # By serial, of those that have entered and not yet finished.

    def moments(self, chunk: Chunk) -> Iterator[Moment]:
        self.bodies.update((body.serial, body) for body in chunk.bodies)
        tables: dict[int, dict[int, States]] = defaultdict(dict)
        for estimated, own in enumerate((chunk.states, chunk.glimpses)):
            for states in own:
                tables[states.time_us][estimated] = states
        for time_us, own_tables in sorted(tables.items()):
            rows = [row for estimated, states in own_tables.items() for row in self._rows(states, estimated)]
            yield Moment(time_us / 1e6, rows)
        if chunk.trips:
            gone = {trip.vehicle for trip in chunk.trips}
            self.bodies = {serial: body for serial, body in self.bodies.items() if body.vehicle not in gone}

    def _rows(self, states: States, estimated: int) -> Iterator[Position]:
        table, time_s = np.sort(states.table, order="serial"), states.time_us / 1e6
        serials, lanes = table["serial"].tolist(), table["lane"]
        if not self.bodies.keys() >= set(serials) or ((lanes < 0) | (lanes >= len(self._lanes))).any():
            raise InputError(f"{self._path}: the journal is damaged: unknown vehicle or lane at {time_s} s")
        bodies, before_mps = [self.bodies[serial] for serial in serials], self._speeds_mps
        if not estimated:
            self._speeds_mps = dict(zip(serials, table["speed_mps"].tolist(), strict=True))
        along_m = self._lane_positions_m(table, np.array([body.length_m for body in bodies])).round(3).tolist()
        for row, body, lane_m in zip(table.tolist(), bodies, along_m, strict=True):
            serial, x_m, y_m, heading_rad, speed_mps, lane, lights = row
            gain_mps = speed_mps - before_mps.get(serial, speed_mps)
            accel_mps2 = None if estimated else round(gain_mps / self._step_s, 3) + 0.0
            pose, size = (x_m, y_m, round(heading_rad, 4), round(speed_mps, 3)), (body.length_m, body.width_m)
            yield Position(time_s, body.vehicle, *pose, *size, self._lanes[lane], lights, estimated, accel_mps2, lane_m)

    def _lane_positions_m(self, table: NDArray[np.void], lengths_m: Floats) -> Floats:
        fronts = table["x_m"] + 1j * table["y_m"] + lengths_m / 2 * np.exp(1j * table["heading_rad"])
        points = shapely.points(fronts.real, fronts.imag)
        return np.asarray(shapely.line_locate_point(self._lines[table["lane"]], points))


def moments(journal: Journal) -> Iterator[Moment]:
    reader = TrajectoryReader(journal)
    for chunk in journal.chunks(heard=False):
        yield from reader.moments(chunk)
