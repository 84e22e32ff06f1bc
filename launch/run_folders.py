"""Makes run folders. One that holds a run is never overwritten unasked."""

import re
import time
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from roadtalk.launch.scenario.model import Scenario
from roadtalk.results.export.csv_files import VEHICLES
from roadtalk.results.export.tables import TABLES
from roadtalk.results.journal.stream import JOURNAL
from roadtalk.results.recorder import SUMMARY
from roadtalk.world.inputs.errors import InputError

SCENARIO = "scenario.toml"
_RESULTS = (JOURNAL, SUMMARY, VEHICLES, *(f"{name}.{suffix}" for name in TABLES for suffix in ("csv", "parquet")))


def fresh_folder(scenario_name: str) -> Path:
    """A name under runs/ that is not taken."""
    stem = re.sub(r"[^\w.-]+", "-", scenario_name)[:60].strip(".-") or "run"
    stem += time.strftime("-%Y%m%d-%H%M%S")
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(folder for name in names if not (folder := Path("runs") / name).exists())


def claim_folder(folder: Path, scenario: Scenario, overwrite: bool) -> None:
    """Make the folder ready, and write the resolved scenario into it with a copy of each schedule."""
    try:
        if (folder / "sweep.json").exists():
            raise InputError(f"{folder}: it holds a sweep; choose another folder")
        taken = [name for name in (SCENARIO, *_RESULTS) if (folder / name).exists()]
        if taken and not overwrite:
            raise InputError(f"{folder}: it already holds a run ({taken[0]}); choose another folder, or --overwrite")
        folder.mkdir(parents=True, exist_ok=True)
        values = scenario.to_dict()
        _copy_schedules(values["traffic"]["schedule"], folder)
        if taken:
            from roadtalk.results.report import discard  # Slow to import.

            discard(folder)
        for name in _RESULTS:
            (folder / name).unlink(missing_ok=True)
        # Exclusive, in case another run has been given the same folder this very moment.
        with (folder / SCENARIO).open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(tomli_w.dumps(values))
    except OSError as error:
        raise InputError(f"{folder}: cannot write the run folder: {error.strerror}") from None


def _copy_schedules(schedules: dict[str, Any], folder: Path) -> None:
    contents = {entry: Path(source).read_bytes() for entry, source in schedules.items()}
    for entry, data in contents.items():
        schedules[entry] = f"schedule-{entry}{Path(schedules[entry]).suffix}"
        (folder / schedules[entry]).write_bytes(data)
