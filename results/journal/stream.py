"""The append-only journal: a msgpack stream of a header, and then for each chunk a lead and a body.

    header: [magic, format, compressed Header]
    lead:   [from_us, until_us, size of the body, whether the body has a Standing, Outline]
    body:   [compressed Standing or nothing, compressed Chunk]

A reader can step from lead to lead without reading a body, and start at any body that has a Standing. Each chunk is
written whole and flushed, so a journal that was cut short, or is still growing, reads up to its last whole chunk.
"""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import msgpack
import msgspec

from roadtalk.results.journal.broadcasts import Broadcasts
from roadtalk.results.journal.index import Outline, Standing
from roadtalk.results.journal.records import FORMAT, STATE_ROW, Chunk, Header, Heard
from roadtalk.world.inputs.errors import InputError

JOURNAL = "journal.msgpack"
_MAGIC = "roadtalk journal"
_LARGEST_CHUNK_BYTES = 256 * 2**20
_STANDING_EVERY_US = 10_000_000
_UNREADABLE = (ValueError, TypeError, RecursionError, zlib.error, msgpack.UnpackException, msgspec.MsgspecError)

# ISA-L writes the same format six times as fast as zlib, but is not built for every processor.
try:
    _compress: Callable[[bytes, int], bytes] = import_module("isal.isal_zlib").compress
except ImportError:
    _compress = zlib.compress

Record = TypeVar("Record", Header, Chunk, Standing)


class Entry(NamedTuple):
    """Where a chunk is, in time and in the file."""

    from_us: int
    until_us: int
    offset: int
    size: int
    has_standing: bool
    outline: Outline


class JournalWriter:
    def __init__(self, folder: Path, header: Header) -> None:
        self._file = (folder / JOURNAL).open("wb")
        self._standing = Standing()
        self._standing_due_us = self._on_road = 0
        self._append(msgspec.msgpack.encode([_MAGIC, FORMAT, _packed(header)]))

    def write(self, from_us: int, until_us: int, chunk: Chunk) -> None:
        if has_standing := from_us >= self._standing_due_us:
            self._standing_due_us = from_us + _STANDING_EVERY_US
        body = msgspec.msgpack.encode([_packed(self._standing) if has_standing else b"", _packed(chunk)])
        outline = Outline.of(chunk, self._on_road)
        self._on_road = outline.on_road
        self._standing.advance(chunk)
        lead = [from_us, until_us, len(body), has_standing, msgspec.msgpack.encode(outline)]
        self._append(msgspec.msgpack.encode(lead) + body)

    def close(self) -> None:
        self._file.close()

    def _append(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()


def _packed(record: Header | Chunk | Standing) -> bytes:
    return _compress(msgspec.msgpack.encode(record), 2)


class Journal:
    """Reads a run's journal. Whatever is wrong with it, the error is an InputError."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        if not self.path.is_file():
            raise InputError(f"{folder}: this is not a run folder: it has no {JOURNAL}")
        with self._reading() as file:
            first, self._start = _item_at(file, 0)
            if not isinstance(first, list) or len(first) != 3 or first[0] != _MAGIC:
                raise InputError(f"{self.path}: this is not a roadtalk journal")
            if first[1] != FORMAT:
                raise InputError(
                    f"{self.path}: it has format {first[1]!r}, and this roadtalk reads {FORMAT}; upgrade it"
                )
            self.header = _unpacked(first[2], Header)

    def chunks(self, heard: bool = True) -> Iterator[Chunk]:
        return (self.chunk(entry, heard) for entry in self.entries())

    def entries(self, after: Entry | None = None) -> Iterator[Entry]:
        """Those whose chunks are whole by now. This reads no chunk."""
        offset = after.offset + after.size if after else self._start
        with self._reading() as file:
            length = os.fstat(file.fileno()).st_size
            while True:
                lead, offset = _item_at(file, offset)
                if lead is None:
                    return
                from_us, until_us, size, has_standing, outline = msgspec.convert(
                    lead, tuple[int, int, int, bool, bytes]
                )
                if not 0 < size <= _LARGEST_CHUNK_BYTES:
                    raise ValueError("a chunk has an impossible size")
                if offset + size > length:
                    return
                yield Entry(
                    from_us, until_us, offset, size, has_standing, msgspec.msgpack.decode(outline, type=Outline)
                )
                offset += size

    def chunk(self, entry: Entry, heard: bool = True) -> Chunk:
        """With `heard`, the receptions of broadcasts are moved from their columns to `Chunk.heard`, which is slow."""
        with self._reading() as file:
            chunk = _unpacked(_body(file, entry)[1], Chunk)
            if any(len(states.rows) % STATE_ROW.itemsize for states in chunk.states):
                raise ValueError("a row of states is cut short")
            chunk.broadcasts.check()
            if heard and chunk.broadcasts.columns:
                chunk.heard += Heard.all_of(chunk.broadcasts)
                chunk.broadcasts = Broadcasts()
            return chunk

    def standing(self, entry: Entry) -> Standing:
        """What held just before the chunk of an entry that `has_standing`."""
        with self._reading() as file:
            return _unpacked(_body(file, entry)[0], Standing)

    @contextmanager
    def _reading(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb", buffering=0) as file:
                yield file
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it: {error.strerror}") from None
        except _UNREADABLE as error:
            raise InputError(f"{self.path}: the journal is damaged: {str(error) or type(error).__name__}") from None


def _item_at(file: BinaryIO, offset: int) -> tuple[Any, int]:
    """An item and where it ends; None if the file ends first."""
    file.seek(offset)
    unpacker = msgpack.Unpacker(file, read_size=1024, max_buffer_size=_LARGEST_CHUNK_BYTES, max_array_len=5)
    return next(unpacker, None), offset + unpacker.tell()


def _body(file: BinaryIO, entry: Entry) -> tuple[bytes, bytes]:
    file.seek(entry.offset)
    return msgspec.msgpack.decode(file.read(entry.size), type=tuple[bytes, bytes])


def _unpacked(data: bytes, kind: type[Record]) -> Record:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _LARGEST_CHUNK_BYTES)
    if not inflater.eof:
        raise ValueError("a chunk is cut short or too large")
    return msgspec.msgpack.decode(inflated, type=kind)
