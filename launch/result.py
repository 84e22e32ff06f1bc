"""What a run returns, and what it raises."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]  # As in summary.json.
    folder: Path | None

    @property
    def verdict(self) -> str:
        """`ok`, `unfinished`, `collision` or `deadlock`."""
        return str(self.summary["verdict"])

    @property
    def digest(self) -> str:
        return str(self.summary["digest"])


class RunFailed(RuntimeError):
    """The emulator or an agent's code failed. `result` has what was recorded up to then, if anything."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class Interrupted(KeyboardInterrupt):
    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
