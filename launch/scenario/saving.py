"""Writes a scenario into a results folder so that it replays, and says what has changed when it is replayed."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import msgspec
import tomli_w

from roadtalk.launch.scenario.file_copies import with_paths
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.provenance import VERSION, Provenance, code_hash, hashes_of, sha256_of


def saved_toml(scenario: Scenario, folder: Path, copies: Mapping[str, str] | None = None) -> str:
    """The whole scenario, for a file in `folder`. `copies` gives the names of inputs that were copied there."""
    folder, hashes = folder.resolve(), hashes_of([*scenario.files, *scenario.code_files])
    paths = {path: _relative(Path(path), folder) for path in hashes} | dict(copies or {})
    inputs = {paths[path]: digest for path, digest in hashes.items()}
    provenance = Provenance(version=VERSION, code=code_hash(), folder=str(folder), inputs=inputs)
    return tomli_w.dumps(with_paths(scenario.to_dict(), paths) | {"provenance": msgspec.to_builtins(provenance)})


def changes_since_saved(scenario: Scenario) -> Iterator[str]:
    """Why a replay may differ from the run that saved its scenario."""
    if not (saved := scenario.keys.provenance):
        return
    if saved.version != VERSION:
        yield f"it was saved by roadtalk {saved.version}, and this is {VERSION}"
    elif saved.code != code_hash():
        yield f"it was saved by another build of roadtalk {VERSION}"
    used = {*scenario.files, *scenario.code_files}
    for name, digest in saved.inputs.items():
        path = Path(scenario.absolute("provenance", name))
        if path in used and sha256_of(path) != digest:
            yield f"{path} has changed since it was saved"


def _relative(path: Path, folder: Path) -> str:
    """So that a project can be moved as a whole. A file that shares only the root with the folder is not part of it."""
    together = path.parts[:2] == folder.parts[:2]
    return Path(os.path.relpath(path, folder)).as_posix() if together else str(path)
