"""Makes run folders. One that holds a run is never overwritten unasked."""

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.saving import saved_toml
from roadtalk.results.export.csv_files import VEHICLES
from roadtalk.results.export.formats import FORMATS
from roadtalk.results.journal.stream import JOURNAL
from roadtalk.results.recorder import SUMMARY
from roadtalk.world.inputs.errors import InputError

SCENARIO = "scenario.toml"
_RESULTS = (JOURNAL, SUMMARY, VEHICLES, *(name for files in FORMATS.values() for name in files))


def fresh_folder(scenario_name: str) -> Path:
    """A name under runs/ that is not taken."""
    stem = re.sub(r"[^\w.-]+", "-", scenario_name)[:60].strip(".-") or "run"
    stem += time.strftime("-%Y%m%d-%H%M%S")
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(folder for name in names if not (folder := Path("runs") / name).exists())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other writers out. The system frees the lock if this process is killed."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot write the folder: {error.strerror}") from None
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # Some network file systems have no locks.
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"{folder}: another run or experiment is running in it") from None
        yield


def claim_folder(folder: Path, scenario: Scenario, overwrite: bool) -> None:
    """Clear a folder that is `locked`, and write the resolved scenario into it with a copy of each schedule."""
    try:
        if (folder / "sweep.json").exists():
            raise InputError(f"{folder}: it holds a sweep; choose another folder")
        taken = [name for name in (SCENARIO, *_RESULTS) if (folder / name).exists()]
        if taken and not overwrite:
            raise InputError(f"{folder}: it already holds a run ({taken[0]}); choose another folder, or --overwrite")
        schedules = scenario.keys.traffic.schedule
        copies = {source: f"schedule-{entry}{Path(source).suffix}" for entry, source in schedules.items()}
        text, contents = saved_toml(scenario, folder, copies), [Path(source).read_bytes() for source in copies]
        for name, data in zip(copies.values(), contents, strict=True):
            (folder / name).write_bytes(data)
        if taken:
            from roadtalk.results.report import discard  # Slow to import.

            discard(folder)
        for name in _RESULTS:
            (folder / name).unlink(missing_ok=True)
        (folder / SCENARIO).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot write the run folder: {error.strerror}") from None
