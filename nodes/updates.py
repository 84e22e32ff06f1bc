"""What a run tells its launcher while it goes on."""

from typing import TypeAlias

from msgspec import Struct

from roadtalk.results.records import Event


class Progress(Struct, frozen=True):
    time_s: float
    arrived: int
    on_road: int
    demanded: int


Update: TypeAlias = Progress | Event
