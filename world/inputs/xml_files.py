"""Streams XML files, plain or gzipped, with errors that name the file and the line."""

import codecs
import gzip
import math
import os
import zlib
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from io import BufferedIOBase
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.progress import Progress

MAX_XML_BYTES = 256 * 2**20
MAX_ELEMENTS = 1_500_000
_MAX_ATTRIBUTES = 8_000_000
_LARGE_FILES = "ROADTALK_LARGE_FILES"  # An environment variable, so that no file can lift its own limit.
_MAX_FILES = 5_000
_MAX_TAG_BYTES = 8 * 2**20  # expat parses an unfinished tag again with each block.
_MAX_DEPTH = 32
_MAX_SHOWN_ID = 200
_MAX_NUMBER_CHARACTERS = 100
_BLOCK_BYTES = 2**18
_GZIP_MARK = b"\x1f\x8b"
_SECONDS_PER = (1, 60, 3600, 86_400)
_NO = frozenset(("", "false", "f", "0", "no", "off", "-"))


@dataclass(slots=True)
class Element:
    tag: str
    values: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        name = f" {self.values['id'][:_MAX_SHOWN_ID]!r}" if "id" in self.values else ""
        return InputError(f"{self.path}: line {self.line}: {self.tag}{name}: {cause}")

    def text(self, key: str) -> str:
        if key not in self.values:
            raise self.error(f"the attribute {key} is missing")
        return self.values[key]

    def number(self, key: str, default: float | None = None) -> float:
        return default if default is not None and key not in self.values else self.parse(key, self.text(key))

    def integer(self, key: str, least: int = -(2**31), most: int = 2**31, default: int | None = None) -> int:
        number = float(self.number(key, default))
        if not (number.is_integer() and least <= number <= most):
            raise self.error(f"{key}: {self.text(key)[:40]!r} is not a whole number from {least} to {most}")
        return int(number)

    def time_s(self, key: str, default: float | None = None) -> float:
        """Seconds, or a clock time such as 7:30:00 with days in front if need be."""
        if default is not None and key not in self.values:
            return default
        if ":" not in (text := self.text(key)):
            return self.parse(key, text)
        parts = text.split(":")
        if len(parts) > len(_SECONDS_PER):
            raise self.error(f"{key}: {text[:40]!r} is not a time")
        return sum(self.parse(key, part) * unit_s for part, unit_s in zip(reversed(parts), _SECONDS_PER, strict=False))

    def parse(self, key: str, text: str) -> float:
        try:
            number = float(text) if len(text) <= _MAX_NUMBER_CHARACTERS else math.nan
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f"{key}: {text[:40]!r} is not a finite number")
        return number

    def flag(self, key: str) -> bool:
        return self.values.get(key, "").lower() not in _NO

    def find(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]


class Quota:
    """A limit on the work that files may ask for. Work is counted as it is asked for, whatever is later left out."""

    def __init__(self, most: int, what: str) -> None:
        self._most, self._what, self._spent = most, what, 0

    def spend(self, count: int, source: Element | Path) -> None:
        self._spent += count
        if self._spent > self._most:
            cause = f"with it there are more than the limit of {self._most:,} {self._what}"
            raise source.error(cause) if isinstance(source, Element) else InputError(f"{source}: {cause}")


class _Size(NamedTuple):
    """Of a file once unpacked. Whatever looks like an element or an attribute counts, also in a comment."""

    bytes: int
    elements: int
    attributes: int


class XmlQuotas:
    """The limits that the files of one load share. A file counts each time that it is read."""

    def __init__(self, most_elements: int = MAX_ELEMENTS, most_attributes: int = _MAX_ATTRIBUTES) -> None:
        self._files = Quota(_MAX_FILES, "files to read")
        self._bytes = Quota(MAX_XML_BYTES, "bytes of XML")
        if os.environ.get(_LARGE_FILES) == "1":
            most_elements = most_attributes = MAX_XML_BYTES
        advice = f"; to read it all the same, which may take minutes and gigabytes, set {_LARGE_FILES}=1"
        self._elements = Quota(most_elements, f"XML elements{advice}")
        self._attributes = Quota(most_attributes, f"XML attributes{advice}")

    def admit(self, path: Path, size: _Size) -> None:
        for quota, count in zip((self._files, self._bytes, self._elements, self._attributes), (1, *size), strict=True):
            quota.spend(count, path)


def looks_like_xml(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError:
        return False
    return start.startswith(_GZIP_MARK) or start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_root(path: Path) -> Element:
    """The root element, without its children."""
    return next(_elements(path, MAX_XML_BYTES))


def read_children(path: Path, quotas: XmlQuotas | None = None, tops: Container[str] = ()) -> Iterator[Element]:
    """Each child of the root, whole. A file that exceeds the quotas is refused before it is parsed.

    A file that starts with one of `tops` is taken to have no root around them.
    """
    rootless = bool(tops) and read_root(path).tag in tops
    return islice(_elements(path, MAX_XML_BYTES, quotas or XmlQuotas(), rootless), 1, None)


def read_forest(path: Path, tops: Container[str], most_bytes: int) -> Iterator[Element]:
    """As `read_children`, with a limit of its own."""
    rootless = next(_elements(path, most_bytes)).tag in tops
    return islice(_elements(path, most_bytes, XmlQuotas(), rootless), 1, None)


def _elements(
    path: Path, most_bytes: int, quotas: XmlQuotas | None = None, rootless: bool = False
) -> Iterator[Element]:
    parser = expat.ParserCreate()
    opened: list[Element] = []
    ready: list[Element] = []

    blank_lines = 0

    def line() -> int:
        return parser.CurrentLineNumber + blank_lines

    def start(tag: str, values: dict[str, str]) -> None:
        element = Element(tag, {key: value.strip() for key, value in values.items()}, path, line())
        if not opened:
            ready.append(element)
        elif len(opened) > _MAX_DEPTH:
            raise element.error(f"nested more than {_MAX_DEPTH} deep")
        elif len(opened) > 1:
            opened[-1].children.append(element)
        opened.append(element)

    def end(_: str) -> None:
        element = opened.pop()
        if len(opened) == 1:
            ready.append(element)

    def refuse_declaration(*_: object) -> None:
        raise InputError(f"{path}: line {line()}: XML entities are not accepted, nor are attribute defaults")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    try:
        size = _measured(path, most_bytes)
        if quotas:
            quotas.admit(path, size)
        progress = Progress(f"Reading {path}", size.bytes)
        with _open(path) as file:
            first = file.read(_BLOCK_BYTES)
            block, closing = first.lstrip(b" \t\r\n"), b""  # Nothing may come before the declaration.
            blank_lines = len(first[: len(first) - len(block) + 1].splitlines()) - 1 if block else 0
            if rootless:
                block, closing = _with_root(block)
            while True:
                try:
                    parser.Parse(block or closing, not block)
                except expat.ExpatError:
                    yield from ready  # What comes before the fault is good, and may be all that is wanted.
                    raise
                yield from ready
                ready.clear()
                if not block:
                    return
                if file.tell() - len(first) - parser.CurrentByteIndex > _MAX_TAG_BYTES:
                    cause = f"a tag or a comment is longer than the limit of {_MAX_TAG_BYTES // 2**20} MiB"
                    raise InputError(f"{path}: line {line()}: {cause}")
                progress.reached(file.tell())
                block = file.read(_BLOCK_BYTES)
    except expat.ExpatError as error:
        place = f"line {error.lineno + blank_lines}, column {error.offset}"
        raise InputError(f"{path}: broken or truncated XML: {expat.ErrorString(error.code)}: {place}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: broken or truncated gzip: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        raise InputError(f"{path}: its declared encoding cannot be read ({error}); save it as UTF-8") from None


def _with_root(start: bytes) -> tuple[bytes, bytes]:
    """The start of a file with a root opened after its mark and its declaration, and what closes that root."""
    wide = {
        codecs.BOM_UTF16_LE: "utf-16-le",
        b"<\0": "utf-16-le",
        codecs.BOM_UTF16_BE: "utf-16-be",
        b"\0<": "utf-16-be",
    }
    codec = wide.get(start[:2], "utf-8")
    at = len(start) - len(start.removeprefix("\ufeff".encode(codec)))
    if start.startswith("<?xml".encode(codec), at):
        at = start.index("?>".encode(codec)) + len("?>".encode(codec))
    return start[:at] + "<file>".encode(codec) + start[at:], "</file>".encode(codec)


def _open(path: Path) -> BufferedIOBase:
    return gzip.open(path) if _is_zipped(path) else path.open("rb")


def _is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MARK


def _measured(path: Path, most_bytes: int) -> _Size:
    """Counting marks is a hundred times quicker than parsing, so a file that is too large is refused at once."""
    status = path.stat()
    too_large = status.st_size > most_bytes
    if too_large or (size := _count(path, most_bytes, status.st_size, status.st_mtime_ns)).bytes > most_bytes:
        raise InputError(
            f"{path}: larger than the limit of {most_bytes // 2**20} MiB{' once unpacked' * (not too_large)}"
        )
    return size


@lru_cache(maxsize=64)
def _count(path: Path, most_bytes: int, *_version: int) -> _Size:
    size = elements = attributes = 0
    with _open(path) as file:
        while size <= most_bytes and (block := file.read(_BLOCK_BYTES)):
            size += len(block)
            if elements <= MAX_ELEMENTS:
                elements += block.count(b"<") - block.count(b"</")
                attributes += block.count(b"=")
    return _Size(size, elements, attributes)
