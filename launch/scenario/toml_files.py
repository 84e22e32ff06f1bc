"""Parses TOML within limits, because a small text can cost Python's parser minutes and gigabytes."""

import re
import tomllib
from pathlib import Path
from typing import Any

from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.text_files import read_text

MOST_KEY_PARTS = 16
_MOST_ITEMS = _MOST_LINES = 300_000
_MOST_CHARACTERS = 8_000_000

# Each runs to the end of its line or of the text if it is never closed, so that one pass is enough. The groups are
# atomic and not possessive, which Python got wrong before 3.11.5.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?>(?:[^"\\]++|\\.|"(?!""))*)(?:"{3,5})?|'{3}(?>(?:[^']++|'(?!''))*)(?:'{3,5})?'''
    r"""|"(?>(?:[^"\\\n]++|\\.)*)"?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[^.\n=,\[\]{{}}]*+){{{MOST_KEY_PARTS}}}")


def parse_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return parse_toml_text(text)
    except ValueError as error:
        raise InputError(f"{path}: broken TOML: {error}") from None


def parse_toml_text(text: str) -> dict[str, Any]:
    """Raises ValueError."""
    if len(text) > _MOST_CHARACTERS or text.count("\n") > _MOST_LINES:
        raise ValueError(f"it has more than the limit of {_MOST_CHARACTERS:,} characters or {_MOST_LINES:,} lines")
    bare = _STRING_OR_COMMENT.sub("", text)
    if sum(map(bare.count, "=,.[{")) > _MOST_ITEMS:
        raise ValueError(f"it has more than the limit of {_MOST_ITEMS:,} keys, values and tables")
    if _LONG_KEY.search(bare):
        raise ValueError(f"a dotted key has more than the limit of {MOST_KEY_PARTS} parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None
