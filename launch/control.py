"""A remote control for a run."""

import math
from collections.abc import Callable, Mapping

from roadtalk.broker.faults.spec import Fault
from roadtalk.launch.scenario import conversion
from roadtalk.nodes.run_control import CommandQueue, Pace, Steps, Stop
from roadtalk.world.inputs.errors import InputError

_SLOWEST, _FASTEST = 0.001, 1e6


class Remote:
    """Steers the one run that it is passed to, from any thread. Each method returns at once.

    The run acts on what it is told between two steps, and its `Progress` updates say when it has paused.
    """

    def __init__(self, *, paused: bool = False) -> None:
        """With `paused`, the run waits before its first step."""
        self._commands = CommandQueue()
        self._starts_paused = paused
        self._check: Callable[[Fault], None] = lambda fault: None

    def pause(self) -> None:
        """Hold the run before its next step."""
        self._commands.put(Steps(0))

    def resume(self) -> None:
        """Let a paused run go on."""
        self._commands.put(Steps(math.inf))

    def step(self, count: int = 1) -> None:
        """Take so many steps, and then pause."""
        if not isinstance(count, int) or count < 1:
            raise InputError(f"count: expected a whole number of steps, 1 or more, not {count!r}")
        self._commands.put(Steps(count))

    def set_speed(self, speed: float | None) -> None:
        """Simulated seconds per wall second; None is flat out."""
        check_speed(speed)
        self._commands.put(Pace(speed))

    def stop(self) -> None:
        """End the run as `interrupted`. Its results are saved and returned."""
        self._commands.put(Stop())

    def inject(self, fault: Mapping[str, object] | None = None, /, **keys: object) -> None:
        """Start a fault with the next step: `inject(kind="kill", node="v3")`. It takes the keys of `[[faults]]`.

        The fault is added to the run folder's scenario.toml, which therefore replays to the same digest.
        """
        checked = conversion.convert({**(fault or {}), **keys}, Fault, "fault", lambda _, path: path)
        self._check(checked)
        self._commands.put(checked)

    def attach(self, check: Callable[[Fault], None]) -> tuple[CommandQueue, bool]:
        """For the runner alone. Returns what the run is to listen to, and whether it starts paused."""
        self._check = check
        return self._commands, self._starts_paused


def check_speed(speed: float | None) -> None:
    if speed is not None and not _SLOWEST <= speed <= _FASTEST:
        raise InputError(f"speed: {speed} is outside the limits of {_SLOWEST} to {_FASTEST:,.0f}")
