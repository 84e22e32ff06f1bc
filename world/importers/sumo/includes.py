"""Parses SUMO's route and additional files, with the files that they include."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from roadtalk.world.importers.sumo.support import child_tags
from roadtalk.world.inputs.xml_files import Element, XmlQuotas, read_children

_DEEPEST_INCLUDE = 8
_MOST_ELEMENTS = 700_000
_MOST_ATTRIBUTES = 3_000_000

_Version = tuple[int, int, int] | None


class Parsed(NamedTuple):
    elements: list[Element]  # The children of the roots. Those of an included file follow its <include>.
    versions: dict[Path, _Version]  # Of every file.


_kept: dict[tuple[Path, ...], Parsed] = {}
_last_versions: dict[tuple[Path, ...], dict[Path, _Version]] = {}


def parse_files(paths: tuple[Path, ...], keep: bool = False) -> Parsed:
    """Parsing is most of a load, and a run's duration is asked for first. So it can `keep` the result for one call."""
    parsed = _kept.pop(paths, None)
    _kept.clear()
    if parsed is None or _changed(parsed.versions):
        parsed, quotas = Parsed([], {}), XmlQuotas(_MOST_ELEMENTS, _MOST_ATTRIBUTES)
        with _collector_paused():
            for path in paths:
                parsed.elements.extend(_with_includes(path, quotas, parsed.versions))
    if keep:
        _kept[paths] = parsed
    _last_versions.clear()
    _last_versions[paths] = parsed.versions
    return parsed


def with_included_files(paths: tuple[Path, ...]) -> list[Path]:
    """They are parsed only if the last parse was of other files, or if one has changed since."""
    if paths not in _last_versions or _changed(_last_versions[paths]):
        parse_files(paths, keep=True)
    return list(_last_versions[paths])


def read_with_includes(path: Path) -> Iterator[Element]:
    """The children of one file's root, which are not kept."""
    return _with_includes(path, XmlQuotas(_MOST_ELEMENTS, _MOST_ATTRIBUTES), {})


def _changed(versions: dict[Path, _Version]) -> bool:
    return any(_version(path) != version for path, version in versions.items())


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Elements form no cycles, and walking them again and again would take a quarter of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _with_includes(path: Path, quotas: XmlQuotas, versions: dict[Path, _Version], depth: int = 0) -> Iterator[Element]:
    versions[path] = _version(path)
    for element in read_children(path, quotas, child_tags("routes")):
        yield element
        if element.tag == "include":
            if depth == _DEEPEST_INCLUDE:
                raise element.error(f"includes go round in a circle, or more than {_DEEPEST_INCLUDE} deep")
            yield from _with_includes(path.parent / element.text("href"), quotas, versions, depth + 1)


def _version(path: Path) -> _Version:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
