"""The files that the page offers. Only these names are served, and never through a link."""

import zipfile
from pathlib import Path

from roadtalk.results.export.csv_files import VEHICLES
from roadtalk.results.export.formats import FORMATS
from roadtalk.results.journal.stream import JOURNAL, Journal
from roadtalk.results.recorder import SUMMARY

_SAVED = (SUMMARY, VEHICLES, "scenario.toml")
_ARCHIVE = "run.zip"
_EXPORTED = {name: write for own in ("csv", "fcd", "tripinfo") for name, write in FORMATS[own].items()}


def names_in(folder: Path) -> list[str]:
    return [*(name for name in _SAVED if _is_own(folder / name)), *_EXPORTED, _ARCHIVE]


def prepare(journal: Journal, name: str, scratch: Path) -> Path:
    """The file for one of `names_in`. What has to be made goes into `scratch`, so the run folder may be read-only."""
    folder, made = journal.path.parent, scratch / name
    if name in _SAVED:
        return folder / name
    if name == _ARCHIVE:
        paths = [*(folder / saved for saved in (*_SAVED, JOURNAL)), *sorted(folder.glob("schedule-*"))]
        with zipfile.ZipFile(made, "w", strict_timestamps=False) as archive:
            for path in filter(_is_own, paths):
                archive.write(path, path.name)
    else:
        _EXPORTED[name](journal, made)
    return made


def _is_own(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()
