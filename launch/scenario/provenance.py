"""What a run was made from: roadtalk's version and code, and the contents of every input."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from hashlib import blake2b, file_digest
from importlib.metadata import version
from importlib.resources import files
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Annotated

from msgspec import Meta, Struct, field

from roadtalk.world.inputs.errors import InputError

VERSION = version("roadtalk")

_PACKAGES = ("broker", "launch", "nodes", "protocols", "results", "world")


class Provenance(Struct, frozen=True, kw_only=True):
    """The table that roadtalk adds to each scenario file that it saves."""

    version: Annotated[str, Meta(description="The version of roadtalk that saved this file")] = ""
    code: Annotated[str, Meta(description="A hash of that roadtalk's code")] = ""
    folder: Annotated[str, Meta(description="Where this file was saved")] = ""
    inputs: Annotated[dict[str, str], Meta(description="By path, the SHA-256 of each input")] = field(
        default_factory=dict
    )


@cache
def code_hash() -> str:
    """Two checkouts may differ under one version number."""
    code = blake2b(digest_size=6)
    for package in _PACKAGES:
        for path in sorted(Path(str(files(f"roadtalk.{package}"))).rglob("*.py")):
            code.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return code.hexdigest()


def sha256_of(path: Path) -> str:
    try:
        status = path.stat()
        return _sha256_of_contents(path, status.st_ctime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def hashes_of(paths: Iterable[Path]) -> dict[str, str]:
    """A pipe is left out, since it can be read only once."""
    return {str(path): sha256_of(path) for path in sorted(set(paths)) if path.is_file()}


@lru_cache(maxsize=8192)
def _sha256_of_contents(path: Path, _changed_ns: int, _size: int) -> str:
    if not path.is_file():
        raise InputError(f"{path}: a sweep reads it many times, so it must be an ordinary file")
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def source_files(protocol: type) -> set[Path]:
    """The file of a user's protocol, and the user's own modules that it imports. Libraries are not followed."""
    first = sys.modules.get(protocol.__module__)
    if first is None:
        return set()
    package = first.__name__.partition(".")[0]
    found: set[Path] = set()
    pending = [] if package == "roadtalk" else [first]
    while pending:
        module = pending.pop()
        name, top = getattr(module, "__file__", None) or "", module.__name__.partition(".")[0]
        path = Path(name).resolve()
        own = top == package or not (top == "roadtalk" or any(map(path.is_relative_to, _library_folders())))
        if own and name.endswith(".py") and path not in found and path.is_file():
            found.add(path)
            pending += (sys.modules[used] for used in _imports(module, path) if used in sys.modules)
    return found


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return [Path(folder).resolve() for folder in folders]


def _imports(module: ModuleType, path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError:  # It is being edited. Its hash still shows that.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (module.__package__ or not node.level):
            source = resolve_name("." * node.level + (node.module or ""), module.__package__)
            yield from (source, *(f"{source}.{alias.name}" for alias in node.names))
