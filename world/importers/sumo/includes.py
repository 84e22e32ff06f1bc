"""Parses SUMO's route and additional files, with the files that they include."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from roadtalk.world.inputs.xml_files import Element, XmlQuotas, read_children

_DEEPEST_INCLUDE = 8
_MOST_ELEMENTS = 1_000_000
_MOST_ATTRIBUTES = 4_000_000

_Version = tuple[int, int, int] | None


class Parsed(NamedTuple):
    elements: list[Element]  # The children of the roots. Those of an included file follow its <include>.
    versions: dict[Path, _Version]  # Of every file.


_kept: dict[tuple[Path, ...], Parsed] = {}


def parse_files(paths: tuple[Path, ...], keep: bool = False) -> Parsed:
    """Parsing is most of a load, and a run's duration is asked for first. So it can `keep` the result for one call."""
    parsed = _kept.pop(paths, None)
    _kept.clear()
    if parsed is None or any(_version(path) != version for path, version in parsed.versions.items()):
        parsed, quotas = Parsed([], {}), XmlQuotas(_MOST_ELEMENTS, _MOST_ATTRIBUTES)
        for path in paths:
            parsed.elements.extend(_with_includes(path, quotas, parsed.versions))
    if keep:
        _kept[paths] = parsed
    return parsed


def _with_includes(path: Path, quotas: XmlQuotas, versions: dict[Path, _Version], depth: int = 0) -> Iterator[Element]:
    versions[path] = _version(path)
    for element in read_children(path, quotas):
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
