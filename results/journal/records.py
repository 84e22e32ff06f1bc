"""What the journal holds."""

import struct
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from roadtalk.results.journal.broadcasts import Broadcasts
from roadtalk.world.demand.trips import Trip
from roadtalk.world.geometry import Floats, Ints
from roadtalk.world.network.projection import Projection
from roadtalk.world.overlays import Overlay

FORMAT = 1  # Of the run folder: the journal and the summary.

Ending: TypeAlias = Literal["drained", "time", "collision", "deadlock", "interrupted", "failed"]
EncounterKind: TypeAlias = Literal["crossing", "merging", "following", "oncoming"]
StallCause: TypeAlias = Literal["radio", "fault", "starved"]

NEAR_MISS_S = 1.0  # A shorter post-encroachment time is a near miss.
NEAR_M = 200  # Figures on the radio are for nodes this near each other. Further away, losing a broadcast is normal.

STATE_ROW = np.dtype(
    [
        ("serial", "<i4"),
        ("x_m", "<f8"),
        ("y_m", "<f8"),
        ("heading_rad", "<f4"),
        ("speed_mps", "<f4"),
        ("lane", "<i4"),
        ("lights", "u1"),
    ]
)
pack_state = struct.Struct("<iddffiB").pack  # One row of STATE_ROW.


class LaneShape(Struct, array_like=True):
    id: str
    width_m: float
    in_junction: bool
    points_m: list[tuple[float, float]]
    left: int | None = None  # The lane beside it that runs the same way.
    overtaking: bool = False  # It lies on the ground of an oncoming lane.
    hold_m: float | None = None  # Where on it vehicles wait for a junction.


class FocusArea(Struct):
    """Discs around fixed places and around vehicles."""

    centres_m: list[tuple[float, float]]
    vehicles: list[str]
    radius_m: float


class Header(Struct):
    format: int
    labels: dict[str, Any]
    step_us: int
    lanes: list[LaneShape]
    junctions: dict[str, tuple[float, float]]
    supervisors: dict[str, tuple[float, float]] = {}  # Those that run, by node id.
    projection: Projection | None = None
    focus: FocusArea | None = None
    buildings: list[list[list[tuple[float, float]]]] = []  # Of each, the outline and then any courtyards.
    rsus: dict[str, tuple[float, float] | None] = {}  # By node id. A server has no place.


class Body(Struct, array_like=True):
    """Written when a vehicle enters. States name it by its serial."""

    serial: int
    vehicle: str
    type: str
    length_m: float
    width_m: float
    human: bool = False


class FixedBody(Struct, array_like=True):
    """An obstacle. It is in the first chunk, and in no States."""

    id: str
    x_m: float
    y_m: float
    heading_rad: float
    length_m: float
    width_m: float


class States(Struct, array_like=True, gc=False):
    """Every vehicle at one step."""

    time_us: int
    rows: bytes  # Of STATE_ROW.

    @classmethod
    def of(
        cls,
        time_us: int,
        serial: Ints,
        centre: NDArray[np.complex128],
        facing: NDArray[np.complex128],
        speed_mps: Floats,
        lane: Ints,
        lights: Ints,
    ) -> Self:
        rows = np.empty(len(serial), dtype=STATE_ROW)
        # Millimetres are plenty, compress well, and keep the last bits of arithmetic out of the digest.
        place_m = np.rint(np.ascontiguousarray(centre, np.complex128).view(np.float64) * 1e3) / 1e3  # x, y, x, y...
        rows["serial"], rows["x_m"], rows["y_m"] = serial, place_m[::2], place_m[1::2]
        rows["heading_rad"], rows["speed_mps"] = np.arctan2(facing.imag, facing.real), speed_mps
        rows["lane"], rows["lights"] = lane, lights
        return cls(time_us, rows.tobytes())

    @property
    def table(self) -> NDArray[np.void]:
        return np.frombuffer(self.rows, dtype=STATE_ROW)


class Event(Struct, frozen=True, array_like=True, gc=False):
    time_us: int
    kind: str
    node: str
    detail: str = ""
    other: str = ""  # The second vehicle of a collision or a near miss.


class Encounter(Struct, frozen=True, array_like=True, gc=False):
    """Two vehicles needed the same ground. `second` came to it later, or follows, or overtakes."""

    time_us: int
    kind: EncounterKind
    first: str
    second: str
    pet_s: float | None = None  # The post-encroachment time, where paths cross or merge.


class Drawing(Struct, array_like=True):
    """All of a node's overlays, which stand until its next Drawing or until it leaves."""

    time_us: int
    node: str
    overlays: list[Overlay]


class Sent(Struct, frozen=True, array_like=True, gc=False):
    serial: int
    sent_us: int
    sender: str
    type: str
    payload: bytes
    receivers: int
    to: str | None = None  # None for a broadcast, and in older journals.
    padding: int = 0
    wired: bool = False  # It went over the backhaul, and was never on the air.

    @property
    def size(self) -> int:
        """On the air, in bytes."""
        return len(self.payload) + self.padding

    @property
    def to_many(self) -> bool:
        """Whether it is surely a broadcast. In older journals, one that reached one node looks like a unicast."""
        return self.to is None and self.receivers != 1


class Heard(Struct, frozen=True, array_like=True, gc=False):
    serial: int
    receiver: str
    fate: str
    latency_us: int | None
    handled_us: int | None
    distance_cm: int | None

    @classmethod
    def all_of(cls, broadcasts: Broadcasts) -> list[Self]:
        table = broadcasts.table()
        receivers = map(broadcasts.nodes.__getitem__, table.receiver.tolist())
        fates = map(broadcasts.fates.__getitem__, table.fate.tolist())
        times_us = (
            [None if us < 0 else us for us in column.tolist()] for column in (table.latency_us, table.handled_us)
        )
        return list(map(cls, table.serial.tolist(), receivers, fates, *times_us, table.distance_cm.tolist()))


class TripRecord(Struct, frozen=True, kw_only=True):
    """Written when a vehicle arrives, or else when the run ends."""

    vehicle: str
    type: str
    entry: str
    entry_lane: str
    exit: str
    status: Literal["arrived", "towed", "on_road", "waiting"]
    depart_s: float  # As planned.
    entered_s: float | None
    end_s: float
    alone_s: float = 0.0  # For the distance that it covered, on an empty road with no protocol.
    distance_m: float = 0.0
    max_accel_mps2: float = 0.0
    max_decel_mps2: float = 0.0
    emergency_brakes: int = 0
    lane_changes: int = 0
    collisions: int = 0
    near_misses: int = 0
    min_speed_mps: float | None = None
    max_speed_mps: float | None = None
    final_speed_mps: float | None = None
    final_x_m: float | None = None
    final_y_m: float | None = None
    lane_protocol: str = ""  # Empty where the road has no work for one, and for a human driver.
    human: bool = False
    stops_s: float = 0.0  # Spent at scheduled stops.
    speed_factor: float = 1.0

    @classmethod
    def waiting(cls, trip: Trip, entry_lane: str, now_s: float) -> Self:
        return cls(
            vehicle=trip.id,
            type=trip.type_name,
            human=trip.human,
            entry=trip.entry,
            entry_lane=entry_lane,
            exit=trip.roads[-1],
            status="waiting",
            depart_s=trip.depart_s,
            entered_s=None,
            end_s=now_s,
        )

    @property
    def driver(self) -> str:
        return "human" if self.human else "connected"

    @property
    def trip_s(self) -> float:
        return self.end_s - self.depart_s

    @property
    def delay_s(self) -> float:
        return self.trip_s - self.alone_s

    @property
    def on_road_s(self) -> float:
        return 0.0 if self.entered_s is None else self.end_s - self.entered_s

    @property
    def mean_speed_mps(self) -> float | None:
        return self.distance_m / self.on_road_s if self.on_road_s > 0 else None


class Chunk(Struct):
    """A few seconds of a run."""

    bodies: list[Body] = []
    obstacles: list[FixedBody] = []
    states: list[States] = []
    events: list[Event] = []
    sent: list[Sent] = []
    heard: list[Heard] = []
    trips: list[TripRecord] = []
    drawings: list[Drawing] = []
    encounters: list[Encounter] = []
    glimpses: list[States] = []  # Of the vehicles in mesoscopic surroundings, once a second. These are estimates.
    broadcasts: Broadcasts = field(default_factory=Broadcasts)  # Their receptions. Older journals have them in `heard`.
