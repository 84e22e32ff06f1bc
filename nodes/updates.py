"""What a run tells its launcher while it goes on."""

from collections.abc import Callable
from typing import TypeAlias

from msgspec import Struct

from roadtalk.broker.faults.spec import Fault
from roadtalk.results.journal.records import Event


class Progress(Struct, frozen=True):
    time_s: float
    arrived: int
    on_road: int
    demanded: int
    paused: bool = False


class Injected(Struct, frozen=True):
    """A fault from the remote control, with the time that it was given. Callers of `run` never see this."""

    fault: Fault


Update: TypeAlias = Progress | Event
Report: TypeAlias = Callable[[Update | Injected], None]
