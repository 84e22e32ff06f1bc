"""Finds out what a map file is, and which other files it names."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from roadtalk.world.importers.sumo.convert import FORMATS
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.xml_files import Element, read_children, read_root

ROOTS = frozenset(("configuration", "sumoConfiguration", "net", *FORMATS))  # Of the files that SUMO reads for us.
_SYNONYMS = {
    **dict.fromkeys(("net-file", "net", "n"), "net"),
    **dict.fromkeys(("route-files", "routes", "r"), "routes"),
    **dict.fromkeys(("additional-files", "additional", "a"), "additional"),
    **dict.fromkeys(("begin", "b"), "begin"),
    **dict.fromkeys(("end", "e"), "end"),
    "scale": "scale",
}


@dataclass(frozen=True)
class Config:
    network: Path
    traffic: tuple[Path, ...] = ()  # Additional files and then route files, as SUMO loads them.
    begin_s: float = 0.0
    end_s: float | None = None
    scale: float = 1.0


def read_config(path: Path) -> Config:
    """For a bare map, a config that names only the map."""
    root = read_root(path).tag
    if root == "net" or root in FORMATS:
        return Config(path)
    options = {_SYNONYMS[e.tag]: e for e in _flattened(list(read_children(path))) if e.tag in _SYNONYMS}
    if not _files(options.get("net"), path):
        raise InputError(f"{path}: net-file: the config names no network")
    begin_s = options["begin"].time_s("value") if "begin" in options else 0.0
    end_s = options["end"].time_s("value") if "end" in options else -1.0
    if 0 <= end_s <= begin_s:
        raise options["end"].error(f"{end_s:g} s is not after the begin at {begin_s:g} s")
    return Config(
        network=_files(options["net"], path)[0],
        traffic=(*_files(options.get("additional"), path), *_files(options.get("routes"), path)),
        begin_s=begin_s,
        end_s=end_s if end_s >= 0 else None,
        scale=options["scale"].number("value") if "scale" in options else 1.0,
    )


def _flattened(elements: list[Element]) -> Iterator[Element]:
    for element in elements:
        if "v" in element.values:
            element.values.setdefault("value", element.values["v"])
        if element.values.get("value"):
            yield element
        yield from _flattened(element.children)


def _files(option: Element | None, config: Path) -> list[Path]:
    """Names are separated by commas, or in old configs by spaces. Those saved on Windows have backslashes."""
    paths = []
    for name in option.text("value").replace("\\", "/").replace(";", ",").split(",") if option else ():
        whole = config.parent / name.strip()
        parts = [config.parent / part for part in name.split()]
        paths += [whole] if len(parts) > 1 and not parts[0].is_file() else parts
    return paths
