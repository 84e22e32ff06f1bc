"""Vehicle types, and the limits that all vehicles share."""

from bisect import bisect_left
from typing import Annotated, Literal

from msgspec import Meta, Struct

from roadtalk.world.inputs.units import quantity

EASY_DECEL_MPS2 = 2.5  # How a vehicle brakes for what it has long seen coming: a curve, a limit, a hold point.
COMFORTABLE_DECEL_MPS2 = 4.0  # Anything harder is counted as an emergency.
HARDEST_DECEL_MPS2 = 8.0  # What a follower must expect of the vehicle ahead.
LATERAL_ACCEL_MPS2 = 3.0
STANDING_MPS = 0.1  # A vehicle that is slower than this counts as standing.
GIPPS_REACTION_S = 2 / 3  # τ in Gipps (1981).
HEADROOM_M = 3.0  # Bodies further apart than this in height pass over one another.
FASTEST_SHARE_OF_LIMIT = 1.2  # No driver wants more of a speed limit than this.
AIM4_GAP_M = 0.5  # AIM4 follows at its own stopping distance plus this.
_AIM4_TURN_MPS = 7.0
_LONGEST_M = 30


class VehicleType(Struct, frozen=True, kw_only=True):
    """The size and limits of a vehicle. Field names are scenario keys, so all are in SI units."""

    length: Annotated[float, quantity("m", 1, _LONGEST_M, "Bumper to bumper")] = 4.5
    width: Annotated[float, quantity("m", 0.4, 3, "Width of the body")] = 1.8
    max_speed: Annotated[float, quantity("m/s", 1, 80, "Top speed")] = 130 / 3.6
    max_accel: Annotated[float, quantity("m/s²", 0.3, 5, "Acceleration from rest")] = 2.6
    max_decel: Annotated[float, quantity("m/s²", 4, 45, "Emergency braking; at most 8 unless following is aim4")] = 8.0
    headway: Annotated[float, quantity("s", 0.3, 5, "Time gap kept to the vehicle ahead")] = 1.2
    min_gap: Annotated[float, quantity("m", 1, 10, "Gap kept at rest")] = 2.0
    following: Annotated[Literal["idm", "gipps", "aim4"], Meta(description="Car-following model")] = "idm"
    category: Annotated[str, Meta(description="What lane permissions call it")] = "passenger"
    human: Annotated[bool, Meta(description="Humans drive every vehicle of this type")] = False

    def __post_init__(self) -> None:
        if self.max_decel > HARDEST_DECEL_MPS2 and self.following != "aim4":
            raise ValueError(f"max_decel must be at most {HARDEST_DECEL_MPS2:g} m/s²")

    @property
    def brake_factor(self) -> float:
        """How many times harder than a real vehicle it brakes for curves and limits. Above 1 only for AIM4's."""
        return max(self.max_decel / HARDEST_DECEL_MPS2, 1.0)

    @property
    def slowest_turn_mps(self) -> float:
        """No curve slows it below this."""
        return _AIM4_TURN_MPS if self.following == "aim4" else 0.0

    @property
    def wheelbase_m(self) -> float:
        """From the front axle to the rear one."""
        return wheelbase_m(self.length)

    @property
    def lane_change_m(self) -> float:
        """The shortest stretch of road in which it can change lanes, at a crawl."""
        return max(9.0, 2 * self.length)


def wheelbase_m(length_m: float) -> float:
    """Bodies overhang both axles equally, by a fifth of their length."""
    return 0.6 * length_m


BUILT_IN_TYPES = {
    "car": VehicleType(),
    "van": VehicleType(length=5.5, width=2.0, max_speed=120 / 3.6, max_accel=2.2, max_decel=7.5),
    "bus": VehicleType(length=12.0, width=2.5, max_speed=100 / 3.6, max_accel=1.2, max_decel=6.5, category="bus"),
    "truck": VehicleType(length=10.0, width=2.5, max_speed=25.0, max_accel=1.1, max_decel=6.5, category="truck"),
    # The types in the schedules of Hewitt (2017), with real brakes in place of AIM4's 3 to 4.6 g.
    "COUPE": VehicleType(length=4.0, width=1.75, max_speed=60.0, max_accel=4.5),
    "SEDAN": VehicleType(length=5.0, width=1.85, max_speed=55.0, max_accel=3.25),
    "SUV": VehicleType(length=5.131, width=2.007, max_speed=52.0, max_accel=3.83),
    "VAN": VehicleType(length=5.385, width=2.014, max_speed=45.0, max_accel=3.08),
}

_SIZE_CLASS_LENGTHS_M = (3.0, 5.6, 8.0, 12.5, 19.0)


def size_class(length_m: float) -> int:
    """Conflicts are tabled by size class, so that cars do not pay for the swing of a bus."""
    return bisect_left(_SIZE_CLASS_LENGTHS_M, length_m)


def longest_in_class_m(size: int) -> float:
    """No vehicle of a size class is longer than this."""
    return (*_SIZE_CLASS_LENGTHS_M, _LONGEST_M)[size]
