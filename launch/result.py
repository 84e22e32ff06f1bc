"""What a run returns, and what it raises."""

import shutil
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any

from roadtalk.world.inputs.errors import InputError

if TYPE_CHECKING:
    from roadtalk.results.export.columns import Columns


@dataclass(frozen=True)
class Result:
    """What a run returns.

    Each of its tables is a dictionary of numpy arrays by column, so `pandas.DataFrame(result.trajectories)` works.
    They are read from the run folder. A run that has none is repeated once, when the first table is asked for.
    """

    summary: dict[str, Any]  # As in summary.json.
    folder: Path | None  # The run folder, if one was asked for.
    _repeat: "Callable[[Path], Result] | None" = field(default=None, repr=False, compare=False)

    @property
    def verdict(self) -> str:
        """`ok`, `unfinished`, `collision` or `deadlock`."""
        return str(self.summary["verdict"])

    @property
    def digest(self) -> str:
        """A hash of every position and message. The same scenario and seed give the same digest."""
        return str(self.summary["digest"])

    @property
    def vehicles(self) -> "Columns":
        """The table of vehicles.csv: a row for each vehicle's trip."""
        return self._table("vehicles")

    @property
    def trajectories(self) -> "Columns":
        """The table with a row for each vehicle and step."""
        return self._table("trajectories")

    @property
    def messages(self) -> "Columns":
        """The table with a row for each message and receiver."""
        return self._table("messages")

    @property
    def events(self) -> "Columns":
        """The table with a row for each event."""
        return self._table("events")

    def _table(self, name: str) -> "Columns":
        # Imported here, so that `roadtalk --help` does not wait for numpy.
        from roadtalk.results.export.tables import table_in_memory
        from roadtalk.results.journal.stream import Journal

        if name not in self._tables:
            self._tables[name] = table_in_memory(Journal(self.folder or self._repeated), name)
        return self._tables[name]

    @cached_property
    def _tables(self) -> "dict[str, Columns]":
        return {}

    @cached_property
    def _repeated(self) -> Path:
        """Keeping a journal would slow every run down, for the sake of the few whose tables are wanted."""
        scratch = Path(mkdtemp(prefix="roadtalk-"))
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        if not self._repeat or self._repeat(scratch).digest != self.digest:
            raise InputError("this run kept no journal, and cannot be repeated exactly; give `out` to get its tables")
        return scratch


class RunFailed(RuntimeError):
    """The emulator or an agent's code failed. `result` has what was recorded up to then, if anything."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result  # None if the run never started.


class Interrupted(KeyboardInterrupt):
    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
