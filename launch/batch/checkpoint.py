"""Keeps the outcome of each run the moment it ends, so that an experiment can be taken up again after any death."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import msgspec

from roadtalk.launch.run_folders import locked
from roadtalk.results.journal.stream import JOURNAL
from roadtalk.results.sweeps import CHECKPOINT, Outcome, read_checkpoint
from roadtalk.world.inputs.errors import InputError


class Checkpoint:
    def __init__(self, outcomes: dict[str, Outcome], file: BinaryIO | None) -> None:
        self.outcomes = outcomes
        self._file = file

    def add(self, outcome: Outcome) -> None:
        self.outcomes[outcome.fingerprint] = outcome
        if self._file:
            self._file.write(msgspec.json.encode(outcome) + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


@contextmanager
def open_checkpoint(
    folder: Path | None, fingerprints: Collection[str], products: Collection[str], overwrite: bool
) -> Iterator[Checkpoint]:
    """Claim a folder, and take over the runs that it has finished; failed ones are left to be tried again.

    `products` names the other files that will be written there. With no folder, nothing is kept.
    """
    if folder is None:
        yield Checkpoint({}, None)
        return
    path = folder / CHECKPOINT
    try:
        if (folder / JOURNAL).exists():
            raise InputError(f"{folder}: it holds a single run; choose another folder")
        if not overwrite and not path.exists() and (taken := [name for name in products if (folder / name).exists()]):
            raise InputError(f"{folder}: it already holds {taken[0]}; choose another folder, or --overwrite")
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder), path.open("a+b") as file:
            finished = {} if overwrite else {key: run for key, run in read_checkpoint(path).items() if run.summary}
            if strangers := len(finished.keys() - fingerprints):
                raise InputError(
                    f"{folder}: {strangers} of the runs that it holds are not part of this experiment (other keys, "
                    "values, seeds, files, code or version); choose another folder, or --overwrite"
                )
            file.seek(0)
            file.truncate(0 if overwrite else sum(len(line) for line in file if line.endswith(b"\n")))
            yield Checkpoint(finished, file)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot write it: {error.strerror}") from None
