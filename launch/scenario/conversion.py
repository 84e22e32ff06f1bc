"""Checks raw scenario values against the structs that declare them, reading units on the way."""

import math
import numbers
import os
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from roadtalk.world.inputs.errors import InputError, KeyedError, unknown
from roadtalk.world.inputs.units import parse_quantity

StructType = TypeVar("StructType", bound=msgspec.Struct)
Locate = Callable[[str, str], str]  # From a key and the path that it holds, to the absolute path.

_LONGEST_SHOWN = 60

_type_info = cache(inspect.type_info)


def convert(raw: object, struct: type[StructType], key: str, locate: Locate) -> StructType:
    """Raises KeyedError for the first key that is wrong."""
    plain = _clean(raw, _type_info(struct), key, {}, locate)
    try:
        return msgspec.convert(plain, struct)
    except msgspec.ValidationError as error:  # From a struct's own `__post_init__`.
        cause, _, place = str(error).partition(" - at `$")
        raise KeyedError((key + place.rstrip("`")).strip("."), cause) from None


def describe(struct: type[msgspec.Struct], prefix: str = "") -> Iterator[tuple[str, inspect.Field]]:
    """Every key of a struct, with those of the structs within it."""
    info = _type_info(struct)
    assert isinstance(info, inspect.StructType)
    for field in info.fields:
        if isinstance(field.type, inspect.StructType):
            yield from describe(field.type.cls, f"{prefix}{field.encode_name}.")
        else:
            yield prefix + field.encode_name, field


def _clean(value: object, info: inspect.Type, key: str, extra: dict[str, Any], locate: Locate) -> object:
    match info:
        case inspect.Metadata():
            return _clean(value, info.type, key, {**extra, **(info.extra or {})}, locate)
        case inspect.UnionType():
            return _either(value, info, key, extra, locate)
        case inspect.StructType():
            fields = {field.encode_name: field for field in info.fields}
            table = _table(value, key)
            for name in table:
                if name not in fields:
                    raise KeyedError(_join(key, name), unknown("key", name, fields))
            for name, field in fields.items():
                if field.required and name not in table:
                    raise KeyedError(_join(key, name), "this key is required")
            return {name: _clean(item, fields[name].type, _join(key, name), {}, locate) for name, item in table.items()}
        case inspect.DictType():
            items = _table(value, key).items()
            return {name: _clean(item, info.value_type, _join(key, name), {}, locate) for name, item in items}
        case inspect.ListType() | inspect.VarTupleType():
            if isinstance(info.item_type, inspect.StrType):
                value = _as_ids(value)
            if not isinstance(value, list | tuple):
                raise KeyedError(key, f"expected a list in [ ], not {_shown(value)}")
            return [_clean(item, info.item_type, f"{key}[{at}]", {}, locate) for at, item in enumerate(value)]
        case inspect.FloatType() | inspect.IntType():
            return _number(value, info, key, extra.get("unit", ""))
        case inspect.BoolType():
            if not isinstance(value, bool):
                raise KeyedError(key, f"expected true or false, not {_shown(value)}")
        case inspect.LiteralType():
            if isinstance(value, bool) or value not in info.values:
                raise KeyedError(key, unknown("value", str(value), map(str, info.values)))
        case inspect.StrType():
            if not isinstance(value, str | os.PathLike) or "\0" in str(value):
                raise KeyedError(key, f"expected text, not {_shown(value)}")
            return locate(key, str(value)) if extra.get("path") else str(value)
    return value


def _as_ids(value: object) -> object:
    """A shell takes the quotes off `["a", "b"]`, and many ids are numbers."""
    if isinstance(value, str):
        return [name.strip() for name in value.removeprefix("[").removesuffix("]").split(",")]
    if type(value) is int:
        return [str(value)]
    return [str(item) if type(item) is int else item for item in value] if isinstance(value, list) else value


def _either(value: object, info: inspect.UnionType, key: str, extra: dict[str, Any], locate: Locate) -> object:
    if value is None and info.includes_none:
        return None
    errors = []
    for option in (option for option in info.types if not isinstance(option, inspect.NoneType)):
        try:
            return _clean(value, option, key, extra, locate)
        except KeyedError as error:
            errors.append(error)
    raise max(errors, key=lambda error: len(error.key))  # The reading that got furthest.


def _number(value: object, info: inspect.FloatType | inspect.IntType, key: str, unit: str) -> float:
    given = value
    if isinstance(value, str):
        try:
            value = parse_quantity(value, unit)
        except InputError as error:
            raise KeyedError(key, str(error)) from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise KeyedError(key, f"expected a number, not {_shown(value)}")
    number: Any = value
    if number != number:
        raise KeyedError(key, "NaN is not a number that can be used")
    least, most = -math.inf if info.ge is None else info.ge, math.inf if info.le is None else info.le
    if not least <= number <= most:
        suffix = {"share": "; for a percentage, write the % sign", "": ""}.get(unit, f" {unit}")
        raise KeyedError(key, f"{_shown(given)} is outside the limits of {least:,.10g} to {most:,.10g}{suffix}")
    if isinstance(info, inspect.FloatType):
        return float(number)
    if number % 1:
        raise KeyedError(key, f"expected a whole number, not {_shown(given)}")
    return int(number)


def _table(value: object, key: str) -> dict[str, object]:
    if not isinstance(value, dict):
        raise KeyedError(key, f"expected a table, not {_shown(value)}")
    return value


def _join(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def _shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."
