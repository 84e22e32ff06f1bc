"""What sensors tell a node."""

from typing import Annotated

from msgspec import Raw, Struct

from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.routes import PathOrigin


class SensorSettings(Struct, frozen=True, kw_only=True):
    range: Annotated[float, quantity("m", 20, 2000, "How far a vehicle sees, and a supervisor past its junction")] = (
        150.0
    )
    noise: Annotated[float, quantity("m", 0, 10, "Standard deviation of the error in others' positions")] = 0.0
    speed_noise: Annotated[float, quantity("m/s", 0, 10, "Standard deviation of the error in others' speeds")] = 0.0
    dropout: Annotated[float, quantity("share", 0, 1, "Chance that a body is missing from a frame")] = 0.0
    setback: (
        Annotated[float, quantity("m", 0, 500, "Buildings this far from the road make its corners blind")] | None
    ) = None

    @property
    def exact(self) -> bool:
        return not (self.noise or self.speed_noise or self.dropout) and self.setback is None

    def __str__(self) -> str:
        flaws = [
            f"noise {self.noise:g} m" if self.noise else "",
            f"speed noise {self.speed_noise:g} m/s" if self.speed_noise else "",
            f"dropout {self.dropout * 100:g}%" if self.dropout else "",
            "" if self.setback is None else f"buildings {self.setback:g} m from the road",
        ]
        return f"{', '.join(filter(None, flaws)) or 'assumed exact'}, to {self.range:g} m"


class Seen(Struct, frozen=True, array_like=True, gc=False):
    """Another body within sensor range. Nothing here tells its route or its plan."""

    id: str
    x_m: float
    y_m: float
    heading_rad: float
    speed_mps: float
    length_m: float
    width_m: float
    lane: int
    lane_m: float  # Of its front bumper.
    leaving_lane: int  # The other lane that it occupies while it changes lanes; else -1.
    lights: int


class Own(Struct, frozen=True, array_like=True):
    """The state of a node's own vehicle."""

    body: Seen
    odometer_m: float
    accel_mps2: float
    path_origin: PathOrigin
    on_trajectory: bool  # It is following the commanded trajectory.
    committed: bool  # It was let past its next hold point, and can no longer stop there comfortably.
    alerted: bool  # It left its trajectory, its command expired, a lane change ended, or hazard lights are in sight.


class SensorFrame(Struct, frozen=True, array_like=True):
    time_us: int
    own: Own | None  # None for a supervisor.
    others: Raw  # A list of Seen, decoded only if the agent looks.
    hazards: bool = True  # False if none of them shows hazard lights, which spares most agents the look.
