"""What sensors tell a node."""

import math
from typing import Annotated

from msgspec import Meta, Raw, Struct

from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.routes import PathOrigin

TRACK_NUMBER_PREFIX = "#"
MOST_DROPOUT = 0.63  # Above this, `frames_to_detect` rises no further than 30.

_NEGLIGIBLE_CHANCE = 1e-6


class SensorSettings(Struct, frozen=True, kw_only=True):
    """The stated quality of a node's sensors: the keys of a scenario's `[sensors]`."""

    range: Annotated[float, quantity("m", 20, 2000, "How far a vehicle sees, and a supervisor past its junction")] = (
        150.0
    )
    noise: Annotated[float, quantity("m", 0, 10, "Standard deviation of the error in sensed positions")] = 0.0
    speed_noise: Annotated[float, quantity("m/s", 0, 10, "Standard deviation of the error in sensed speeds")] = 0.0
    dropout: Annotated[float, quantity("share", 0, 1, "Chance that a body is missing from a frame")] = 0.0
    setback: (
        Annotated[float, quantity("m", 0, 500, "Buildings this far from the road make its corners blind")] | None
    ) = None
    identities: Annotated[
        bool, Meta(description="Sensed bodies carry their radio ids; if false, each observer gives them track numbers")
    ] = True
    buildings: Annotated[bool, Meta(description="The buildings that come with the map hide what is behind them")] = (
        False
    )

    @property
    def occluded(self) -> bool:
        """Whether buildings may hide a body that is in range."""
        return self.buildings or self.setback is not None

    @property
    def exact(self) -> bool:
        """Whether every frame shows every body in range as it is, under its radio id."""
        return not (self.noise or self.speed_noise or self.dropout or self.occluded) and self.identities

    @property
    def frames_to_detect(self) -> int:
        """How many frames in a row show a body in view at least once, but for one time in a million. At most 30."""
        if not self.dropout:
            return 1
        return math.ceil(math.log(_NEGLIGIBLE_CHANCE, min(self.dropout, MOST_DROPOUT)) - 1e-9)

    def __str__(self) -> str:
        flaws = [
            f"noise {self.noise:g} m" if self.noise else "",
            f"speed noise {self.speed_noise:g} m/s" if self.speed_noise else "",
            f"dropout {self.dropout * 100:g}%" if self.dropout else "",
            "" if self.setback is None else f"buildings {self.setback:g} m from the road",
            "blocked by buildings" if self.buildings and self.setback is None else "",
            "" if self.identities else "no identities",
        ]
        return f"{', '.join(filter(None, flaws)) or 'assumed exact'}, to {self.range:g} m"


class Seen(Struct, frozen=True, array_like=True, gc=False, omit_defaults=True):
    """Another body within sensor range. Nothing here tells its route or its plan."""

    id: str  # Its radio id if that is known, and else a track number such as "#4711" that only this node uses.
    x_m: float  # Of its centre, eastwards.
    y_m: float  # Of its centre, northwards.
    heading_rad: float  # Anticlockwise from east.
    speed_mps: float  # Along its lane.
    length_m: float  # From bumper to bumper.
    width_m: float  # Of the body.
    lane: int  # An index into the map's lanes. During a lane change, the lane that it moves into.
    lane_m: float  # How far along that lane its front bumper is.
    leaving_lane: int  # The other lane that it occupies while it changes lanes; else -1.
    lights: int  # The sum of the `Lights` that it shows.
    age_s: float = 0.0  # Of a track: how long ago it was last sensed. Its lane and lights are that old.
    error_m: float = 0.0  # Of a track: how far off its position may be, as three standard deviations.
    error_mps: float = 0.0  # Of a track: the same for its speed.
    track_number: str | None = None  # Of a track that has been matched with a radio id: what `id` was before.

    @property
    def identified(self) -> bool:
        """Whether `id` is a radio id, to which a message can be sent."""
        return not self.id.startswith(TRACK_NUMBER_PREFIX)

    @property
    def track_id(self) -> str:
        """The key under which to remember the body. Unlike `id`, it stays the same when the body is identified."""
        return self.track_number or self.id


class Own(Struct, frozen=True, array_like=True):
    """The state of a node's own vehicle. It is always exact."""

    body: Seen  # As exact sensors would show it to others.
    odometer_m: float  # Of its front bumper. Positions on its path are given as readings of this.
    accel_mps2: float  # Over the last step.
    path_origin: PathOrigin  # Where its present path starts. A lane change gives it a new one.
    on_trajectory: bool  # It is following the commanded trajectory.
    committed: bool  # It was let past its next hold point, and can no longer stop there comfortably.
    alerted: bool  # It left its trajectory, its command expired, a lane change ended, or hazard lights are in sight.


class SensorFrame(Struct, frozen=True, array_like=True):
    time_us: int
    own: Own | None  # None for a supervisor.
    others: Raw  # A list of Seen, decoded only if the agent looks.
    hazards: bool = True  # False if none of them shows hazard lights, which spares most agents the look.
    aspects: dict[str, str] | None = None  # By junction whose signal heads are in view, a letter for each movement.
