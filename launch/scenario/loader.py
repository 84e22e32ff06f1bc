"""Gathers a scenario's raw values from its files and overrides, and remembers where each came from."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from roadtalk.broker.radio.presets import PRESETS, SITE_KEYS
from roadtalk.launch.scenario.toml_files import MOST_KEY_PARTS, parse_toml, parse_toml_text
from roadtalk.protocols import App, Protocol, registry
from roadtalk.world.importers.mapfile import MapFile
from roadtalk.world.inputs.errors import InputError, unknown
from roadtalk.world.inputs.xml_files import looks_like_xml

BUILT_IN_FOLDER = Path(__file__).parent.parent / "scenarios"
_LONGEST_CHAIN = 16
_MAP_SUFFIXES = (".xml", ".gz", ".sumocfg", ".cfg", ".osm", ".xodr")
_RANDOM_TRIPS_PER_LANE_KM_H = 60
_LONGEST_MAP_RUN_S = 604_800
# Tables whose entries only make sense together, so a later one replaces an earlier one whole.
_WHOLE_TABLES = ("traffic.mix",)


class Origin(NamedTuple):
    label: str  # For messages.
    folder: Path  # What its paths are relative to.


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN_FOLDER.glob("*.toml"))


@dataclass
class Layers:
    name: str
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)  # By dotted key.
    sources: list[Path] = field(default_factory=list)  # The user's files that the values came from.

    def copy(self) -> "Layers":
        return Layers(self.name, copy.deepcopy(self.values), dict(self.origins), list(self.sources))

    def origin_of(self, key: str) -> Origin:
        while key and key not in self.origins:
            key = key[: max(key.rfind("."), key.rfind("["), 0)]
        return self.origins[key]

    def set(self, key: str, value: object, origin: Origin) -> None:
        """Set a dotted key. A table is merged into the one that is there."""
        if key.count(".") >= MOST_KEY_PARTS:
            raise InputError(f"{origin.label[:80]}: a dotted key has more than the limit of {MOST_KEY_PARTS} parts")
        self._merge(key.split("."), value, origin)

    def update(self, values: Mapping[str, object], origin: Origin) -> None:
        for name, value in values.items():
            self._merge([name], value, origin)

    def _merge(self, names: list[str], value: object, origin: Origin) -> None:
        table, key = self.values, ".".join(names)
        if key == "radio.preset" and isinstance(value, str) and value in PRESETS:
            # A preset stands in for all radio values so far, and gives way to those set after it.
            before = table.get("radio")
            table["radio"] = {k: v for k, v in before.items() if k in SITE_KEYS} if isinstance(before, dict) else {}
            self._merge(["radio"], PRESETS[value], origin)
        for depth, name in enumerate(names[:-1], start=1):
            if not isinstance(table.get(name), dict):
                if name in table:
                    raise InputError(f"{origin.label}: {key}: {'.'.join(names[:depth])} is not a table")
                table[name] = {}
                self.origins[".".join(names[:depth])] = origin
            table = table[name]
        self.origins[key] = origin
        if not isinstance(value, Mapping):
            table[names[-1]] = copy.deepcopy(_with_names(value))
            return
        if key in _WHOLE_TABLES or not isinstance(table.get(names[-1]), dict):
            table[names[-1]] = {}
        for name, item in sorted(value.items(), key=lambda item: item[0] != "preset"):
            self._merge([*names, str(_with_names(name))], item, origin)


def _with_names(value: object) -> object:
    """From Python, a protocol or an app may be given as its class."""
    if isinstance(value, type) and issubclass(value, Protocol | App):
        return registry.name_of(value)
    if isinstance(value, dict):
        return {key: _with_names(item) for key, item in value.items()}
    return [_with_names(item) for item in value] if isinstance(value, list | tuple) else value


def read_layers(source: str | Path, folder: Path = Path(), chain: tuple[Path, ...] = ()) -> Layers:
    """Read a built-in scenario or a TOML file, on top of its bases."""
    built_in = str(source) in built_in_names()
    path = BUILT_IN_FOLDER / f"{source}.toml" if built_in else folder / Path(source).expanduser()
    if not path.suffix and len(Path(source).parts) <= 1 and not path.is_file():
        raise InputError(unknown("scenario", str(source), built_in_names()))
    if path.resolve() in chain or len(chain) == _LONGEST_CHAIN:
        raise InputError(f"{path}: its bases go round in a circle, or more than {_LONGEST_CHAIN} deep")
    origin = Origin(str(source) if built_in else str(path), path.resolve().parent)
    values = _of_map(path) if looks_like_xml(path) or path.suffix.lower() in _MAP_SUFFIXES else parse_toml(path)

    layers, base = Layers(path.stem), values.pop("base", None)
    if base is not None:
        if not isinstance(base, str) or "\0" in base:
            raise InputError(f"{origin.label}: base: expected the name of a scenario or a file, not {base!r}")
        try:
            layers = read_layers(base, path.parent, (*chain, path.resolve()))
        except InputError as error:
            raise InputError(f"{origin.label}: base: {error}") from None
        layers.name = path.stem
        layers.values.pop("name", None)
    layers.origins[""] = origin
    if not built_in:
        layers.sources.append(path.resolve())
    try:
        layers.update(values, origin)
    except RecursionError:
        raise InputError(f"{path}: broken TOML: nested too deeply") from None
    return layers


def parse_setting(text: str) -> tuple[str, object]:
    """Read KEY=VALUE from the command line. The value is TOML if it can be, and else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text}: expected KEY=VALUE, such as radio.loss=0.3")
    try:
        return key, parse_toml_text(f"value = {value}")["value"]
    except ValueError:
        return key, value


def _of_map(path: Path) -> dict[str, Any]:
    """A map file stands for a scenario that names it."""
    duration_s = MapFile(file=str(path.resolve())).duration_s()  # As the load names it, so that it is parsed once.
    return {
        "name": path.name.partition(".")[0] or path.name,
        "road": {"layout": "map", "file": path.name},
        "traffic": {"rate": _RANDOM_TRIPS_PER_LANE_KM_H},
        **({"duration": min(duration_s, _LONGEST_MAP_RUN_S)} if duration_s else {}),
    }
