"""Lets a setting come from a file, although no agent may read one."""

from pathlib import Path

from msgspec import Meta


def included_file(description: str, default: Path | None = None) -> Meta:
    """Annotate a setting that is a struct, and may be given as the path of a TOML file with that struct's keys.

    The launcher puts the file's contents in place of the path, so they reach every node and every run folder.
    If the struct has a class variable FORMAT, a file whose `format` is above that is refused as too new.
    """
    return Meta(description=description, extra={"included": default})
