"""The keys of `[settings.platoon]`."""

from typing import Annotated, Literal

from msgspec import Meta

from roadtalk.protocols import quantity
from roadtalk.protocols.mobil import MobilSettings


class PlatoonSettings(MobilSettings, frozen=True, kw_only=True):
    """Outside a platoon a vehicle drives as under `mobil`, and so has its keys too."""

    controller: Annotated[
        Literal["ploeg", "path"], Meta(description="Keep a constant time gap (ploeg) or a constant distance (path)")
    ] = "ploeg"
    headway: Annotated[float, quantity("s", 0.2, 3, "The time gap under ploeg")] = 0.5
    gap: Annotated[float, quantity("m", 2, 50, "The distance under path")] = 5.0
    max_size: Annotated[int, quantity("", 2, 30, "The most vehicles in a platoon, with its leader")] = 8
    pace: Annotated[float, quantity("share", 0.5, 0.95, "Of the speed that it wants, at which a leader drives")] = 0.9
    period: Annotated[float, quantity("s", 0.01, 2, "Between beacons in a platoon")] = 0.1
    timeout: Annotated[float, quantity("s", 0.05, 10, "The age of a beacon at which a follower turns to radar")] = 1.0
    retry: Annotated[float, quantity("s", 0.05, 5, "Between repeats of a message that has had no answer")] = 0.2
    patience: Annotated[float, quantity("s", 2, 60, "The silence after which a vehicle is given up")] = 8.0

    wave_at: Annotated[float, quantity("s", 0, 10**6, "When leaders begin a speed wave")] | None = None
    wave_amplitude: Annotated[float, quantity("m/s", 0.1, 5, "Of the wave, either side of the pace")] = 1.0
    wave_period: Annotated[float, quantity("s", 1, 60, "Of the wave")] = 6.0
    wave_cycles: Annotated[int, quantity("", 1, 1000, "How many periods the wave lasts")] = 3
    leave_at: Annotated[float, quantity("s", 0, 10**6, "When one member of each platoon leaves for good")] | None = None
    leave_place: Annotated[int, quantity("", 2, 30, "Which one, with the leader as 1")] = 3
    brake_at: Annotated[float, quantity("s", 0, 10**6, "When leaders make an emergency stop")] | None = None
