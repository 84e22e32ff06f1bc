"""Keeps what each task found the moment that it ends, so that an exploration can be taken up again."""

from pathlib import Path

import msgspec

from roadtalk.launch.explore.tasks import Done, Group
from roadtalk.world.inputs.errors import InputError

PROGRESS = "progress.jsonl"


class ProgressFile:
    """Its first line says what is being explored, and each of the others is a `Done`."""

    def __init__(self, folder: Path, fingerprint: str, overwrite: bool) -> None:
        self._path = path = folder / PROGRESS
        self._done: dict[bytes, Done] = {}
        head = msgspec.json.encode({"fingerprint": fingerprint})
        *lines, _cut_short = (path.read_bytes() if path.exists() and not overwrite else b"").split(b"\n")
        if lines and lines[0] != head:
            raise InputError(
                f"{folder}: it holds an exploration of something else (other keys, options, files or code); "
                "choose another folder, or --overwrite"
            )
        try:
            for line in lines[1:]:
                self._take(msgspec.json.decode(line, type=Done))
        except msgspec.DecodeError as error:
            raise InputError(f"{path}: it is damaged ({error}); start afresh with --overwrite") from None
        with path.open("ab") as file:
            file.truncate(sum(len(line) + 1 for line in lines))
            file.write(b"" if lines else head + b"\n")

    def get(self, group: Group) -> Done | None:
        return self._done.get(msgspec.json.encode(group))

    def add(self, done: Done) -> None:
        with self._path.open("ab") as file:
            file.write(msgspec.json.encode(done) + b"\n")
        self._take(done)

    def _take(self, done: Done) -> None:
        """A group that was cut short goes on where it stopped."""
        if earlier := self.get(done.group):
            done.tried[:0] = earlier.tried
            done.messages |= earlier.messages
            done.reported |= earlier.reported
            done.occurred |= {name: True for name, has in earlier.occurred.items() if has}
        self._done[msgspec.json.encode(done.group)] = done
