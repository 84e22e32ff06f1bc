"""What a run returns, and what it raises."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Result:
    """What a run returns."""

    summary: dict[str, Any]  # As in summary.json.
    folder: Path | None  # The run folder, if one was asked for.

    @property
    def verdict(self) -> str:
        """`ok`, `unfinished`, `collision` or `deadlock`."""
        return str(self.summary["verdict"])

    @property
    def digest(self) -> str:
        """A hash of every position and message. The same scenario and seed give the same digest."""
        return str(self.summary["digest"])


class RunFailed(RuntimeError):
    """The emulator or an agent's code failed. `result` has what was recorded up to then, if anything."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result  # None if the run never started.


class Interrupted(KeyboardInterrupt):
    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
