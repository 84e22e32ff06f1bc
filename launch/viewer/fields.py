"""The fields of the set-up form, generated from the scenario schema.

Only numbers, switches and fixed choices become fields. Free text never does, so no field can name a file or code.
"""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from msgspec import Struct, inspect

from roadtalk.broker.radio.presets import PRESETS
from roadtalk.launch.scenario import conversion
from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.app_setup import Equipped
from roadtalk.protocols import registry

PROTOCOL_KEYS = {"protocol.junction": "junction", "protocol.lane": "lane"}
PRESET = "radio.preset"
SCHEDULE = "traffic.schedule"
_FIRST = ("seed", "duration")
_LEFT_OUT = ("format",)
_ORDER = ("scenario", "traffic", "road", "radio", "apps")


class Field(Struct, kw_only=True):
    key: str
    label: str
    kind: Literal["number", "switch", "choice", "schedule"]
    value: str | bool = ""
    description: str = ""
    unit: str = ""
    choices: list[str] = []
    optional: bool = False  # Whether it may be left empty.
    entry: str = ""  # Of a schedule.


class Group(Struct):
    title: str
    fields: list[Field]


def protocol_fields(scenario: Scenario) -> list[Field]:
    """The installed protocols, and any that the scenario itself names."""
    kinds, fields = dict(_installed_kinds()), []
    for key, kind in PROTOCOL_KEYS.items():
        own = scenario.protocols.get(kind, "")
        choices = sorted({own, *(name for name in kinds if kinds[name] == kind)})
        description = "Who goes first where paths cross" if kind == "junction" else "How a road is shared"
        label = f"{kind.capitalize()} protocol"
        fields.append(Field(key=key, label=label, kind="choice", value=own, description=description, choices=choices))
    return fields


def app_fields(scenario: Scenario) -> dict[str, Field]:
    """By name, a switch for each built-in app, and for any other that the scenario puts on its vehicles."""
    own = scenario.apps.on_vehicles
    return {
        name: Field(
            key=f"apps.{registry.short_name(name)}",
            label=registry.short_name(name),
            kind="switch",
            value=name in own,
            description=registry.description_of(registry.find_app(name)),
        )
        for name in (*own, *registry.BUILT_IN_APPS)
    }


def preset_field(scenario: Scenario) -> Field:
    own, description = scenario.keys.radio.preset or "", "A named radio, which sets the fields below"
    return Field(key=PRESET, label="Preset", kind="choice", value=own, description=description, choices=["", *PRESETS])


def key_fields(scenario: Scenario) -> list[Field]:
    tables: dict[str, Struct] = {"": scenario.keys, "road.": scenario.layout}
    tables |= {f"settings.{registry.short_name(name)}.": settings for name, settings in scenario.settings.items()}
    for name in map(registry.short_name, scenario.apps.on_vehicles):
        tables[f"equipped.{name}."] = scenario.keys.equipped.get(name, Equipped())
    return [field for prefix, table in tables.items() for field in _fields_of(table, prefix)]


def schedule_fields(entries: Iterable[str]) -> list[Field]:
    return [
        Field(key=f"{SCHEDULE}.{entry}", label=f"Schedule for {entry}", kind="schedule", entry=entry)
        for entry in entries
    ]


def grouped(fields: Iterable[Field]) -> list[Group]:
    groups: dict[str, list[Field]] = {title: [] for title in _ORDER}
    for field in fields:
        table, _, rest = field.key.partition(".")
        if field.key in ("scenario", *PROTOCOL_KEYS, *_FIRST):
            title = "scenario"
        elif table == "equipped":
            title = f"{rest.partition('.')[0]} settings"
        else:
            title = f"{rest.partition('.')[0]} settings" if table == "settings" else table if rest else "run"
        groups.setdefault(title, []).append(field)
    return [Group(title, own) for title, own in groups.items() if own]


def shown(number: float, unit: str) -> str:
    """A number as it might be typed."""
    if unit == "share":
        return f"{number * 100:.6g}%"
    return str(number) if isinstance(number, int) else f"{number:.6g}"


def _installed_kinds() -> Iterator[tuple[str, str]]:
    for name in registry.names():
        try:
            yield name, registry.kind_of(registry.find(name))
        except Exception as error:  # Whatever a plug-in raises; the others are still of use.
            warnings.warn(f"protocol {name} is left out of the form: it cannot be loaded: {error}", stacklevel=1)


def _fields_of(table: Struct, prefix: str) -> Iterator[Field]:
    for key, declared in conversion.describe(type(table)):
        value: Any = table
        for name in (*key.split(".")[:-1], declared.name):
            value = getattr(value, name)
        info, description, unit, optional = _unwrapped(declared.type)
        description = description.replace("`", "")
        label = key.rpartition(".")[2].replace("_", " ").capitalize()
        field = Field(key=prefix + key, label=label, kind="number", description=description, optional=optional)
        match info:
            case inspect.FloatType() | inspect.IntType() if key not in _LEFT_OUT:
                field.value = "" if value is None else shown(value, unit)
                field.unit = "" if unit == "share" else unit
            case inspect.BoolType():
                field.kind, field.value = "switch", bool(value)
            case inspect.LiteralType() if all(isinstance(choice, str) for choice in info.values):
                field.kind, field.value = "choice", value or ""
                field.choices = [*([""] if optional else []), *map(str, info.values)]
            case _:
                continue
        yield field


def _unwrapped(info: inspect.Type) -> tuple[inspect.Type, str, str, bool]:
    """The plain type within annotations, its description, its unit and whether it may be None."""
    description, unit, optional = "", "", False
    while True:
        if isinstance(info, inspect.Metadata):
            description = description or (info.extra_json_schema or {}).get("description", "")
            unit, info = unit or (info.extra or {}).get("unit", ""), info.type
        elif isinstance(info, inspect.UnionType) and info.includes_none and len(info.types) == 2:
            optional, info = True, next(option for option in info.types if not isinstance(option, inspect.NoneType))
        else:
            return info, description, unit, optional
