"""Writes a table's file."""

from pathlib import Path
from tempfile import TemporaryFile

import msgspec
import tomli_w

from roadtalk.protocols.learned.table import LearnedManoeuvre, ValueTable
from roadtalk.results.export.csv_files import whole_file
from roadtalk.world.inputs.errors import InputError

_HEAD = f"""# Values for roadtalk's lane protocol `learned`. A row has a mark for each feature (1, 0, or - for either),
# and then the values of: {", ".join(choice.name.lower() for choice in LearnedManoeuvre)}.
"""


def check_writable(path: Path, overwrite: bool) -> None:
    """Before the minutes of training, not after them."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: it is not an ordinary file; name one, such as learned.toml")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: it is already there; choose another file, or --overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def save(table: ValueTable, made_by: str, path: Path) -> None:
    text = _HEAD + tomli_w.dumps({**msgspec.to_builtins(table), "made_by": made_by})
    try:
        with whole_file(path) as partial:
            partial.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
