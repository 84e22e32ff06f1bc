"""A scenario, with every key checked."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import msgspec
import tomli_w

from roadtalk.launch.scenario import conversion
from roadtalk.launch.scenario.apps import ScenarioApps
from roadtalk.launch.scenario.includes import with_included
from roadtalk.launch.scenario.loader import BUILT_IN_FOLDER, Layers, Origin, read_layers
from roadtalk.launch.scenario.provenance import hashes_of, source_files
from roadtalk.launch.scenario.schema import DEFAULT_JUNCTION_PROTOCOL, DEFAULT_LANE_PROTOCOL, FORMAT, Keys
from roadtalk.nodes.app_setup import Equipped
from roadtalk.protocols import App, Protocol, Settings, registry
from roadtalk.world.importers.mapfile import MapFile
from roadtalk.world.inputs.errors import InputError, KeyedError, unknown
from roadtalk.world.layouts import LAYOUTS, Layout
from roadtalk.world.vehicles import BUILT_IN_TYPES, VehicleType

_DEFAULT_PROTOCOLS = {"junction": DEFAULT_JUNCTION_PROTOCOL, "lane": DEFAULT_LANE_PROTOCOL}
_ROUNDING = 1e-9
ROADS: dict[str, type[Layout] | type[MapFile]] = {**LAYOUTS, "map": MapFile}


class Scenario:
    """What to run. Make one with `Scenario.load`, and vary it with `replace`.

    `scenario["radio.loss"]` reads a key, and `scenario.name` is what results call it.
    """

    def __init__(
        self, layers: Layers, earlier_protocols: Mapping[str, str] | None = None, earlier_apps: Iterable[str] = ()
    ) -> None:
        self._layers = layers
        self._located: set[Path] = set()
        self._included: set[Path] = set()
        self._earlier = earlier_protocols or _DEFAULT_PROTOCOLS
        self._earlier_names = {registry.short_name(name) for name in (*self._earlier.values(), *earlier_apps)}
        with self.blaming():
            version = layers.values.get("format")
            if isinstance(version, int) and version > FORMAT:
                raise KeyedError("format", f"this roadtalk reads scenario format {FORMAT}, not {version}; upgrade it")
            self.keys = conversion.convert(layers.values, Keys, "", self._locate)
            self.name = self.keys.name or layers.name
            self.layout_name, self.layout = self._layout()
            self.types = self._types()
            self.protocols = self._protocols(self._earlier)
            self.at_junctions = {
                junction: self._find(name, f"junctions.{junction}", "junction")[1]
                for junction, name in self.keys.junctions.items()
            }
            self._mixed_in = self._other_lane_protocols(self.keys.lane_shares)
            self.lane_shares = self._lane_shares()
            named = (*self.protocols.values(), *self.at_junctions.values(), *self._mixed_in)
            in_use = {registry.short_name(name): name for name in named}
            self.apps = ScenarioApps(self.keys, self._locate, in_use, self._earlier_names)
            self.adjusted: list[str] = []  # The protocols and apps whose settings the user has changed.
            self.settings = self._settings(in_use | {registry.short_name(name): name for name in self.apps.classes})
            if self.keys.warmup >= self.keys.duration:
                raise KeyedError("warmup", f"it must be shorter than the duration of {self.keys.duration:g} s")

    @classmethod
    def load(cls, source: str | Path, values: Mapping[str, object] | None = None, /, **keys: object) -> Self:
        """Read a built-in scenario or a TOML file, and set keys as `replace` does."""
        scenario = cls(read_layers(source))
        return scenario.replace(values, **keys) if values or keys else scenario

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        layers = Layers(str(values.get("name", "scenario")))
        layers.origins[""] = origin = Origin(layers.name, Path.cwd())
        layers.update(values, origin)
        return cls(layers)

    @property
    def files(self) -> list[Path]:
        """Every file that a run of it reads."""
        named = self.layout.files() if isinstance(self.layout, MapFile) else ()
        return sorted({*self._located, *(path.resolve() for path in named)})

    @property
    def human_types(self) -> list[str]:
        """Internal: the vehicle types that are marked as driven by humans."""
        return [name for name, kind in self.types.items() if kind.human]

    @property
    def has_humans(self) -> bool:
        """Internal: whether it asks for human drivers, however few of them a seed may draw."""
        return bool(self.keys.traffic.human or self.human_types)

    @property
    def code_files(self) -> set[Path]:
        """Internal: the sources of the protocols and apps in use that are not built in."""
        return {path for name in self.settings for path in source_files(self._class_of(name))}

    @property
    def in_memory(self) -> list[str]:
        """Internal: the protocols and apps in use that no other process can load."""
        return [registry.short_name(name) for name in self.settings if registry.is_in_memory(name)]

    def input_hashes(self) -> dict[str, str]:
        """Internal: by path, the SHA-256 of every file that the scenario was made from or that a run reads."""
        return hashes_of([*self._layers.sources, *self._included, *self.files, *self.code_files])

    def replace(self, values: Mapping[str, object] | None = None, /, **keys: object) -> Self:
        """A copy with some keys set: `replace({"radio.loss": 0.3}, seed=2, traffic={"rate": 500})`."""
        return self.overridden([(self.name, key, value) for key, value in {**(values or {}), **keys}.items()])

    def overridden(self, overrides: list[tuple[str, str, object]]) -> Self:
        """`replace`, with a label for each key that messages name in place of a file."""
        layers = self._layers.copy()
        for label, key, value in overrides:
            layers.set(key, value, Origin(label, Path.cwd()))
        changed = type(self)(layers, self.protocols, self.apps.classes)
        # From here on nothing depends on the scenario that it was made from.
        layers.values["protocol"] = list(changed.protocols.values())
        for name in {registry.short_name(name) for name in self.settings.keys() - changed.settings.keys()} - {
            *registry.BUILT_IN,
            *registry.BUILT_IN_APPS,
            *map(registry.short_name, changed.settings),
        }:
            layers.values.get("settings", {}).pop(name, None)
            layers.values.get("equipped", {}).pop(name, None)
        return changed

    def to_dict(self) -> dict[str, Any]:
        """Every key with its value, defaults included, in SI units and with absolute paths."""
        rsus = [{**msgspec.to_builtins(rsu), "apps": self.apps.on_rsus[rsu.id]} for rsu in self.keys.rsus]
        used = {*self.keys.traffic.mix, *self.keys.vehicles}
        resolved = {
            **msgspec.to_builtins(self.keys),
            "name": self.name,
            "provenance": None,  # It describes a file, and not the experiment.
            "protocol": list(self.protocols.values()),
            "junctions": self.at_junctions,
            "lane_shares": self._mixed_in,
            "apps": self.apps.on_vehicles,
            "rsus": rsus,
            "equipped": {
                name: msgspec.to_builtins(self.keys.equipped.get(name, Equipped()))
                for name in map(registry.short_name, self.apps.on_vehicles)
            },
            "road": {"layout": self.layout_name, **msgspec.to_builtins(self.layout)},
            "vehicles": {name: msgspec.to_builtins(kind) for name, kind in self.types.items() if name in used},
            "settings": {registry.short_name(n): msgspec.to_builtins(values) for n, values in self.settings.items()},
        }
        return _without_none(resolved)

    def to_toml(self) -> str:
        """`to_dict` as the text of a scenario file."""
        return tomli_w.dumps(self.to_dict())

    def __getitem__(self, key: str) -> Any:
        value: Any = self.to_dict()
        for name in key.split("."):
            value = value[name]
        return value

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {' + '.join(self.protocols.values())}, seed {self.keys.seed}>"

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Puts the file or flag that set a key in front of any complaint about it."""
        try:
            yield
        except KeyedError as error:
            raise InputError(f"{self._layers.origin_of(error.key).label}: {error}") from None

    def _locate(self, key: str, path: str) -> str:
        """For a file that a run will read."""
        self._located.add(Path(located := self.absolute(key, path)))
        return located

    def _include(self, key: str, path: str) -> str:
        """For a file whose contents become part of the scenario."""
        self._included.add(Path(located := self.absolute(key, path)))
        return located

    def absolute(self, key: str, path: str) -> str:
        """Internal: a path is relative to the file that gave the key, or to where that was before it was moved."""
        origin, saved = self._layers.origin_of(key), self._layers.values.get("provenance")
        found = (origin.folder / Path(path).expanduser()).resolve()
        if isinstance(saved, dict) and origin == self._layers.origin_of("provenance") and not os.path.lexists(found):
            earlier = os.path.normpath(Path(str(saved.get("folder", "")), path))
            return earlier if os.path.lexists(earlier) else str(found)
        return str(found)

    def _layout(self) -> tuple[str, Layout | MapFile]:
        values = dict(self.keys.road)
        name = str(values.pop("layout", "map" if "file" in values else "crossroads"))
        if name not in ROADS:
            raise KeyedError("road.layout", unknown("layout", name, ROADS))
        return name, conversion.convert(values, ROADS[name], "road", self._locate)

    def _types(self) -> dict[str, VehicleType]:
        types = dict(BUILT_IN_TYPES)
        for name, given in self.keys.vehicles.items():
            values = dict(given)
            base = str(values.pop("base", name if name in types else "car"))
            if base not in types:
                raise KeyedError(f"vehicles.{name}.base", unknown("vehicle type", base, types))
            values = {**msgspec.to_builtins(types[base]), **values}
            types[name] = conversion.convert(values, VehicleType, f"vehicles.{name}", self._locate)
        return types

    def _protocols(self, earlier: Mapping[str, str]) -> dict[str, str]:
        """By kind. Naming one of a kind leaves that of the other kind as it was."""
        named: dict[str, str] = {}
        for name in [self.keys.protocol] if isinstance(self.keys.protocol, str) else self.keys.protocol:
            kind, name = self._find(name, "protocol")
            if named.setdefault(kind, name) != name:
                raise KeyedError("protocol", f"{named[kind]} and {name} are both {kind} protocols; choose one")
        return dict(sorted({**earlier, **named}.items()))

    def _other_lane_protocols(self, given: Mapping[str, float]) -> dict[str, float]:
        shares: dict[str, float] = {}
        by_short_name = {registry.short_name(name): name for name in self.protocols.values()}
        for written, share in given.items():
            key = f"lane_shares.{written}"
            name = self._find(written, key, "lane")[1]
            if (other := by_short_name.setdefault(registry.short_name(name), name)) != name:
                raise KeyedError(key, f"results could not tell it from {other}; rename one of the classes")
            shares[name] = shares.get(name, 0.0) + share
        if (total := sum(shares.values())) > 1 + _ROUNDING:
            raise KeyedError("lane_shares", f"together they are {total * 100:g}%, which is above 100%")
        return dict(sorted(shares.items(), key=lambda item: registry.short_name(item[0])))

    def _lane_shares(self) -> dict[str, float]:
        """Every lane protocol that has a share of the vehicles. The main one comes last, and has what is left."""
        main = self.protocols["lane"]
        others = {name: share for name, share in self._mixed_in.items() if name != main}
        shares = {
            name: share for name, share in {**others, main: 1 - sum(others.values())}.items() if share > _ROUNDING
        }
        supervised = [registry.short_name(name) for name in shares if registry.find(name).supervisor]
        if len(supervised) > 1:
            raise KeyedError("lane_shares", f"{' and '.join(supervised)} have supervisors, and a road has only one")
        return shares

    def _find(self, name: str, key: str, wanted_kind: str | None = None) -> tuple[str, str]:
        """A protocol's kind, and its name with any path made absolute."""
        if parts := registry.split_file_name(name):
            name = f"{self._locate(key, str(parts[0]))}:{parts[1]}"
        try:
            kind = registry.kind_of(registry.find(name))
        except InputError as error:
            raise KeyedError(key, str(error)) from None
        if wanted_kind not in (None, kind):
            raise KeyedError(key, f"{name} is not a {wanted_kind} protocol")
        return kind, name

    def _class_of(self, name: str) -> type[Protocol] | type[App]:
        is_app = name in self.apps.classes or (name not in registry.BUILT_IN and name in registry.app_names())
        return registry.find_app(name) if is_app else registry.find(name)

    def _differs_from_defaults(self, key: str, settings: Settings) -> bool:
        """A saved scenario lists every default, and a built-in one's values are not the user's."""
        for field in msgspec.structs.fields(settings):
            default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
            built_in = self._layers.origin_of(f"{key}.{field.encode_name}").folder == BUILT_IN_FOLDER.resolve()
            if not built_in and getattr(settings, field.name) != default:
                return True
        return False

    def _settings(self, in_use: dict[str, str]) -> dict[str, Settings]:
        """Of the protocols and apps in use. Those of others are checked too, since a later override may pick them."""
        others = (*registry.names(), *registry.app_names()) if self.keys.settings.keys() - in_use.keys() else ()
        known = {**{name: name for name in others}, **in_use}
        settings = {}
        for short in {**in_use, **self.keys.settings}:
            values = self.keys.settings.get(short, {})
            if short not in known:
                if not values or short in self._earlier_names:
                    continue
                raise KeyedError(f"settings.{short}", unknown("protocol or app", short, known))
            key, struct = f"settings.{short}", self._class_of(known[short]).settings
            checked = conversion.convert(with_included(values, struct, key, self._include), struct, key, self._locate)
            if values and self._differs_from_defaults(key, checked):
                self.adjusted.append(short)
            if short in in_use:
                settings[known[short]] = checked
        return settings


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    """TOML has no null; a key that is left out means the same."""

    def cleaned(value: Any) -> Any:
        if isinstance(value, dict):
            return _without_none(value)
        return [cleaned(item) for item in value] if isinstance(value, list | tuple) else value

    return {key: cleaned(value) for key, value in table.items() if value is not None}
