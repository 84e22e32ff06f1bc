"""Finds out what a map file is, and which other files it names."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from roadtalk.world.importers.sumo.convert import FORMATS
from roadtalk.world.importers.sumo.support import support_of
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.xml_files import Element, read_children, read_root

ROOTS = frozenset(("configuration", "sumoConfiguration", "net", *FORMATS))  # Of the files that SUMO reads for us.
_SYNONYMS = {
    **dict.fromkeys(("net", "n"), "net-file"),
    **dict.fromkeys(("routes", "r"), "route-files"),
    **dict.fromkeys(("additional", "a"), "additional-files"),
    "b": "begin",
    "e": "end",
}
_VARIABLE = re.compile(r"\$\{(.+?)\}")


@dataclass(frozen=True)
class Config:
    network: Path
    traffic: tuple[Path, ...] = ()  # Additional files and then route files, as SUMO loads them.
    begin_s: float = 0.0
    end_s: float | None = None
    scale: float = 1.0
    options: dict[str, Element] = field(default_factory=dict)  # By long name. Each has the attribute `value`.

    @property
    def additional(self) -> list[Path]:
        return _files(self.options.get("additional-files"))


def read_config(path: Path) -> Config:
    """For a bare map, a config that names only the map."""
    root = read_root(path).tag
    if root == "net" or root in FORMATS:
        return Config(path)
    options: dict[str, Element] = {}
    for option in _options(read_children(path)):
        if options.setdefault(_SYNONYMS.get(option.tag, option.tag), option) is not option:
            raise option.error("this option is set twice")
    networks = _files(options.get("net-file"))
    if not networks:
        raise InputError(f"{path}: net-file: the config names no network")
    if len(networks) > 1:
        raise options["net-file"].error("it names several networks; merge them with netconvert -s")
    begin_s = options["begin"].time_s("value") if "begin" in options else 0.0
    end_s = options["end"].time_s("value") if "end" in options else -1.0
    if 0 <= end_s <= begin_s:
        raise options["end"].error(f"{end_s:g} s is not after the begin at {begin_s:g} s")
    return Config(
        network=networks[0],
        traffic=(*_files(options.get("additional-files")), *_files(options.get("route-files"))),
        begin_s=begin_s,
        end_s=end_s if end_s >= 0 else None,
        scale=options["scale"].number("value") if "scale" in options else 1.0,
        options=options,
    )


def _options(elements: Iterable[Element]) -> Iterator[Element]:
    """Those that are set, in whichever section they stand, with environment variables filled in."""
    for element in elements:
        value = element.values.get("value", element.values.get("v"))
        if value is None and not element.children and (element.values or _is_option(element.tag)):
            raise element.error("the attribute value is missing")
        if value:
            # As in SUMO, a variable that is not set is empty. Those of SUMO's own, such as ${PID}, only name outputs.
            element.values["written"] = value
            element.values["value"] = _VARIABLE.sub(lambda match: os.environ.get(match[1], ""), value)
            if element.values["value"]:
                yield element
        yield from _options(element.children)


def _is_option(tag: str) -> bool:
    """Else an empty element is taken for a section."""
    return support_of("configuration").status(tag) in ("honoured", "warned")


def _files(option: Element | None) -> list[Path]:
    """Names are separated by commas, or in old configs by spaces. Those saved on Windows have backslashes."""
    if option is None:
        return []
    paths = []
    for name in option.text("value").replace("\\", "/").replace(";", ",").split(","):
        parts = [_file(option, part) for part in name.split()]
        paths += [_file(option, name.strip())] if len(parts) > 1 and not _exists(parts[0]) else parts
    unset = [name for name in _VARIABLE.findall(option.text("written")) if name not in os.environ]
    if unset and not all(map(_exists, paths)):
        raise option.error(f"the environment variable {unset[0]} is not set")
    return paths


def _file(option: Element, name: str) -> Path:
    """SUMO saves a space as %20. A file that really has such a name is found too."""
    if name.startswith("~/"):
        name = f"{Path.home()}{name[1:]}"
    literal, decoded = option.path.parent / name, option.path.parent / unquote(name)
    if "\0" in str(decoded):
        raise option.error(f"{name!r} is not a file's name")
    return literal if _exists(literal) and not _exists(decoded) else decoded


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # Reading the file will report it.
        return False
