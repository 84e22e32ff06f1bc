"""Puts the contents of the files that a protocol's settings include in place of their paths."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from roadtalk.launch.scenario import conversion
from roadtalk.launch.scenario.toml_files import parse_toml
from roadtalk.protocols import Settings
from roadtalk.world.inputs.errors import InputError, KeyedError


def with_included(
    values: Mapping[str, Any], settings: type[Settings], key: str, locate: conversion.Locate
) -> dict[str, Any]:
    """`values` are those given for the table `key`. See `included_file`."""
    whole = dict(values)
    for name, field in conversion.describe(settings):
        info = field.type
        if not (isinstance(info, inspect.Metadata) and info.extra and "included" in info.extra):
            continue
        given = values.get(name, info.extra["included"])
        if isinstance(given, str | os.PathLike) and "\0" not in str(given):
            assert isinstance(info.type, inspect.StructType)
            own_key = f"{key}.{name}"
            whole[name] = _contents(Path(locate(own_key, str(given))), info.type.cls, own_key, locate)
        elif not isinstance(given, dict | None):
            raise KeyedError(f"{key}.{name}", "expected the path of a file")
    return whole


def _contents(path: Path, struct: type[msgspec.Struct], key: str, locate: conversion.Locate) -> Any:
    """Checked here, so that a complaint names the file."""
    try:
        contents = parse_toml(path)
        # First, because a newer format may have keys that are unknown here.
        version, newest = contents.get("format"), getattr(struct, "FORMAT", None)
        if newest and isinstance(version, int) and version > newest:
            raise KeyedError("format", f"this roadtalk reads format {newest}, not {version}; upgrade it")
        conversion.convert(contents, struct, "", locate)
    except KeyedError as error:
        raise KeyedError(key, f"{path}: {error if error.key else error.cause}") from None
    except InputError as error:
        raise KeyedError(key, str(error)) from None
    return contents
