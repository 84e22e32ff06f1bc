"""Copies of a scenario's files, for a machine that does not share the disk."""

from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from roadtalk.protocols import registry


def copy_in(folder: Path, path: str) -> str:
    """Copies keep their places relative to one another, since one file may name another."""
    return str(folder.joinpath(*(part for part in PurePath(path).parts[1:] if part != "..")))


def with_paths(value: Any, paths: Mapping[str, str]) -> Any:
    """The same value, naming each of these files by its new path, also in a `file.py:Name`."""
    if isinstance(value, dict):
        return {with_paths(key, paths): with_paths(item, paths) for key, item in value.items()}
    if isinstance(value, list):
        return [with_paths(item, paths) for item in value]
    if not isinstance(value, str):
        return value
    if (parts := registry.split_file_name(value)) and str(parts[0]) in paths:
        return f"{paths[str(parts[0])]}:{parts[1]}"
    return paths.get(value, value)
