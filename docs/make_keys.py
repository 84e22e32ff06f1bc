"""Prints docs/reference/keys.md from the declarations of the scenario keys. `make docs` runs it."""

import json

import msgspec
from msgspec import inspect

from roadtalk.launch.scenario.model import ROADS
from roadtalk.launch.scenario.schema import Keys
from roadtalk.protocols import registry
from roadtalk.world.vehicles import VehicleType

HEAD = """# Scenario keys

Every key, with its default and its limits. [Scenarios](scenarios.md) explains the file around them. A built-in
scenario may set other defaults; the `scenario.toml` of a run shows all that applied. `make docs` writes this page.
"""


def unwrapped(info):
    """The innermost types of a key, and the annotations on the way to them."""
    if isinstance(info, inspect.Metadata):
        types, notes = unwrapped(info.type)
        return types, notes | (info.extra or {}) | (info.extra_json_schema or {})
    inner = getattr(info, "types", None) or [getattr(info, "value_type", None) or getattr(info, "item_type", None)]
    if inner == [None]:
        return [info], {}
    parts = [unwrapped(part) for part in inner]
    return [kind for types, _ in parts for kind in types], {key: v for _, notes in parts for key, v in notes.items()}


def limits(types, unit):
    for kind in types:
        if isinstance(kind, inspect.LiteralType):
            return ", ".join(f"`{value}`" for value in kind.values)
        if isinstance(kind, inspect.FloatType | inspect.IntType) and kind.le is not None:
            return f"{kind.ge:,.10g} to {kind.le:,.10g} {unit if unit != 'share' else ''}".strip()
    return ""


def tables(title, struct, prefix):
    rows, nested = [], []
    for field in inspect.type_info(struct).fields:
        (types, notes), key = unwrapped(field.type), prefix + field.encode_name
        inner = next((kind for kind in types if isinstance(kind, inspect.StructType)), None)
        if inner and "included" not in notes:
            nested += tables(f"`{key}`", inner.cls, f"{key}.")
        elif "description" in notes:
            default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
            blank = default is msgspec.NODEFAULT or default in (None, "", {}, [])
            shown = "" if blank else f"`{default:.6g}`" if isinstance(default, float) else f"`{json.dumps(default)}`"
            rows.append(f"| `{key}` | {shown} | {limits(types, notes.get('unit', ''))} | {notes['description']} |")
    head = [f"\n## {title}\n", "| Key | Default | Limits | Meaning |", "|---|---|---|---|"]
    return [*head, *rows, *nested] if rows else nested


def page():
    lines = tables("The run", Keys, "")
    lines += tables("`vehicles.NAME`", VehicleType, "vehicles.NAME.")
    for name, layout in ROADS.items():
        lines += tables(f'`road`, with `layout = "{name}"`', layout, "road.")
    for name in registry.BUILT_IN:
        lines += tables(f"`settings.{name}`", registry.find(name).settings, "")
    for name in registry.BUILT_IN_APPS:
        lines += tables(f"`settings.{name}`", registry.find_app(name).settings, "")
    return HEAD + "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
