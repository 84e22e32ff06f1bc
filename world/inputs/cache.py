"""A cache on disk for what is slow to work out from a map. Losing it only costs time."""

import contextlib
import os
from hashlib import blake2b
from pathlib import Path

from platformdirs import user_cache_path


def cache_path(kind: str, *ingredients: bytes) -> Path:
    """Where the result of these ingredients is kept: under $ROADTALK_CACHE, or the user's cache folder."""
    digest = blake2b(digest_size=16)
    for ingredient in ingredients:
        digest.update(len(ingredient).to_bytes(8, "little") + ingredient)
    return Path(os.environ.get("ROADTALK_CACHE") or user_cache_path("roadtalk")) / kind / digest.hexdigest()


def fetch(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def store(path: Path, data: bytes) -> None:
    """Other runs never see half a file. A folder that cannot be written is no error."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(data)
        partial.replace(path)
