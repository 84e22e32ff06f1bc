"""The commands that steer a run while it goes on, and the queue that carries them from any thread."""

import math
from queue import Empty, SimpleQueue
from typing import TypeAlias

from msgspec import Struct

from roadtalk.broker.faults.spec import Fault


class Stop(Struct, frozen=True):
    error: str | None = None


class Pace(Struct, frozen=True):
    speed: float | None


class Steps(Struct, frozen=True):
    """Take so many steps, and then pause."""

    count: float = math.inf


ControlCommand: TypeAlias = Stop | Pace | Steps | Fault


class CommandQueue:
    def __init__(self) -> None:
        self._queue: SimpleQueue[ControlCommand] = SimpleQueue()  # Safe to fill from a signal handler, too.

    def put(self, command: ControlCommand) -> None:
        self._queue.put(command)

    def next(self, wait_s: float) -> ControlCommand | None:
        if wait_s <= 0 and self._queue.empty():  # Asked at every step, and an exception is slow.
            return None
        try:
            return self._queue.get(timeout=wait_s) if wait_s > 0 else self._queue.get_nowait()
        except Empty:
            return None
