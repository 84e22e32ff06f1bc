"""A scenario's apps: found, checked, and put on their nodes."""

import re
from collections.abc import Callable, Iterable, Mapping

import msgspec

from roadtalk.launch.scenario.schema import Keys, RsuKeys
from roadtalk.nodes.app_setup import AppSetup, Equipped
from roadtalk.protocols import App, Rsu, Settings, registry
from roadtalk.world.inputs.errors import InputError, KeyedError, unknown

_RSU_ID = re.compile(r"\w[\w.:/-]*")


class ScenarioApps:
    """Apps go by their full names here, with any path made absolute."""

    def __init__(
        self, keys: Keys, locate: Callable[[str, str], str], protocols: Mapping[str, str], earlier: Iterable[str]
    ) -> None:
        """`protocols` are the scenario's, by their short names. `earlier` are those of a scenario that it varies."""
        self._keys, self._locate = keys, locate
        self._by_short_name = dict(protocols)
        self.classes: dict[str, type[App]] = {}  # Of all that are named or needed.
        self._named_by: dict[str, str] = {}  # The key that first named each.
        self.on_vehicles = list(dict.fromkeys(self._add(name, "apps") for name in (*keys.apps, *_of_preset(keys))))
        for name in self.on_vehicles:
            if not self.classes[name].vehicle:
                raise KeyedError("apps", f"{name} has no `vehicle` side; list it in the `apps` of one of [[rsus]]")
        self.on_rsus: dict[str, list[str]] = {}
        for number, rsu in enumerate(keys.rsus):
            self._add_rsu(rsu, f"rsus[{number}]")
        self._needs: dict[str, list[str]] = {}
        for name in list(self.classes):
            self._add_needed(name, ())
        for short in keys.equipped:
            if short not in (known := {*self._by_short_name, *earlier, *registry.app_names()} - set(protocols)):
                raise KeyedError(f"equipped.{short}", unknown("app", short, known))

    def setup(self, settings: Mapping[str, Settings]) -> AppSetup:
        equipped = self._keys.equipped
        return AppSetup(
            settings={name: msgspec.to_builtins(settings[name]) for name in self.classes},
            needs=self._needs,
            on_vehicles={name: equipped.get(registry.short_name(name), Equipped()) for name in self.on_vehicles},
            on_rsus=self.on_rsus,
            rsus=tuple(Rsu(rsu.id, rsu.x, rsu.y) for rsu in self._keys.rsus),
            unequipped=self._keys.radio.unequipped,
        )

    def _add_rsu(self, rsu: RsuKeys, key: str) -> None:
        if not _RSU_ID.fullmatch(rsu.id):
            raise KeyedError(f"{key}.id", f"{rsu.id!r} cannot be an id; use letters, digits and the signs _ - . : /")
        if rsu.id in self.on_rsus:
            raise KeyedError(f"{key}.id", f"{rsu.id} is listed twice")
        self.on_rsus[rsu.id] = list(dict.fromkeys(self._add(name, f"{key}.apps") for name in rsu.apps))
        for name in self.on_rsus[rsu.id]:
            if not self.classes[name].roadside:
                raise KeyedError(f"{key}.apps", f"{name} has no `roadside` side; list it in the top-level `apps`")

    def _add(self, name: str, key: str) -> str:
        if parts := registry.split_file_name(name):
            name = f"{self._locate(key, str(parts[0]))}:{parts[1]}"
        try:
            self.classes[name] = registry.find_app(name)
        except InputError as error:
            raise KeyedError(key, str(error)) from None
        if (other := self._by_short_name.setdefault(registry.short_name(name), name)) != name:
            raise KeyedError(key, f"settings could not tell {name} from {other}; rename one of the classes")
        self._named_by.setdefault(name, key)
        return name

    def _add_needed(self, name: str, wanted_by: tuple[str, ...]) -> None:
        key = self._named_by[name]
        if name in wanted_by:
            circle = " needs ".join(map(registry.short_name, (*wanted_by, name)))
            raise KeyedError(key, f"apps cannot need each other: {circle}")
        try:
            needed = [self._add(self._by_short_name.get(other, other), key) for other in self.classes[name].needs]
        except KeyedError as error:
            raise KeyedError(key, f"{registry.short_name(name)} needs another app: {error.cause}") from None
        self._needs[name] = needed
        for other in needed:
            self._add_needed(other, (*wanted_by, name))


def _of_preset(keys: Keys) -> tuple[str, ...]:
    """The beacons of `its-g5` and `c-v2x-cam` are real CAMs, unless the scenario asks for others."""
    return ("cam",) if keys.radio.preset in ("its-g5", "c-v2x-cam") and keys.radio.beacons == "cam" else ()
