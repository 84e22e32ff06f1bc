"""The append-only journal: a msgpack stream of a header and then compressed chunks.

Each chunk is written whole and flushed, so a journal that was cut short reads up to its last whole chunk.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path

import msgpack
import msgspec

from roadtalk.results.records import FORMAT, STATE_ROW, Chunk, Header
from roadtalk.world.errors import InputError

JOURNAL = "journal.msgpack"
_MAGIC = "roadtalk journal"
_LARGEST_CHUNK_BYTES = 256 * 2**20
_UNREADABLE = (ValueError, TypeError, RecursionError, zlib.error, msgpack.UnpackException, msgspec.MsgspecError)


class JournalWriter:
    def __init__(self, folder: Path, header: Header) -> None:
        self._file = (folder / JOURNAL).open("wb")
        self._append([_MAGIC, FORMAT, _packed(header)])

    def write(self, from_us: int, until_us: int, chunk: Chunk) -> None:
        """The times stand outside the compression, so that a reader can seek."""
        self._append([from_us, until_us, _packed(chunk)])

    def close(self) -> None:
        self._file.close()

    def _append(self, item: list[object]) -> None:
        self._file.write(msgpack.packb(item))
        self._file.flush()


def _packed(record: Header | Chunk) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(record), level=1)


class Journal:
    """Reads a run's journal. Whatever is wrong with it, the error is an InputError."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        if not self.path.is_file():
            raise InputError(f"{folder}: this is not a run folder: it has no {JOURNAL}")
        magic, version, data = next(self._items(), (None, None, b""))
        if magic != _MAGIC:
            raise InputError(f"{self.path}: this is not a roadtalk journal")
        if version != FORMAT:
            raise InputError(f"{self.path}: it has format {version!r}, and this roadtalk reads {FORMAT}; upgrade it")
        try:
            self.header = msgspec.msgpack.decode(_inflated(data), type=Header)
        except _UNREADABLE as error:
            raise self._damaged(error) from None

    def chunks(self) -> Iterator[Chunk]:
        items = self._items()
        next(items)
        for _, _, data in items:
            try:
                chunk = msgspec.msgpack.decode(_inflated(data), type=Chunk)
                if any(len(states.rows) % STATE_ROW.itemsize for states in chunk.states):
                    raise ValueError("a row of states is cut short")
            except _UNREADABLE as error:
                raise self._damaged(error) from None
            yield chunk

    def _items(self) -> Iterator[tuple[object, object, bytes]]:
        try:
            with self.path.open("rb") as file:
                for item in msgpack.Unpacker(file, max_buffer_size=_LARGEST_CHUNK_BYTES, max_array_len=3):
                    first, second, data = item
                    yield first, second, data
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it: {error.strerror}") from None
        except _UNREADABLE as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.path}: the journal is damaged: {error or type(error).__name__}")


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _LARGEST_CHUNK_BYTES)
    if not inflater.eof:
        raise ValueError("a chunk is cut short or too large")
    return inflated
