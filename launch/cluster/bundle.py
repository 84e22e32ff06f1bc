"""What a run sends a host, and the versions that the two must share."""

import pickle
import sys
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Self, TypeVar

from roadtalk.launch.scenario.file_copies import copy_in, with_paths
from roadtalk.launch.scenario.provenance import VERSION, code_hash
from roadtalk.nodes.app_setup import AppSetup
from roadtalk.nodes.config import NodeSetup
from roadtalk.world.inputs.errors import InputError

_Setup = TypeVar("_Setup", NodeSetup, AppSetup)


@cache
def versions() -> dict[str, str]:
    """Any of these can change a digest."""
    return {
        "roadtalk": VERSION,
        "Python": "{}.{}".format(*sys.version_info),
        "numpy": ".".join(version("numpy").split(".")[:2]),
        "roadtalk code": code_hash(),
    }


@dataclass(frozen=True)
class HostBundle:
    nodes: NodeSetup
    files: dict[str, bytes]  # Those that `nodes` names, such as the user's own protocols, by path.
    placement: str  # How a host carries its nodes unless it is told otherwise.
    agent_timeout_s: float
    share: int  # About how many nodes a host will carry at once.

    @classmethod
    def of(cls, nodes: NodeSetup, paths: list[Path], placement: str, agent_timeout_s: float, share: int) -> Self:
        named = [path for path in paths if _naming_copies(nodes, {str(path): ""}) != nodes]
        try:
            return cls(nodes, {str(path): path.read_bytes() for path in named}, placement, agent_timeout_s, share)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from None

    def packed(self) -> bytes:
        return pickle.dumps(self)

    @classmethod
    def unpacked(cls, data: bytes, folder: Path) -> "HostBundle":
        """With its files written into the folder. Only for bytes from a run whose key has been checked."""
        bundle: HostBundle = pickle.loads(data)
        copies = {path: copy_in(folder, path) for path in bundle.files}
        for path, contents in bundle.files.items():
            Path(copies[path]).parent.mkdir(parents=True, exist_ok=True)
            Path(copies[path]).write_bytes(contents)
        return replace(bundle, nodes=_naming_copies(bundle.nodes, copies))


def _naming_copies(nodes: NodeSetup, copies: dict[str, str]) -> NodeSetup:
    def renamed(setup: _Setup) -> _Setup:
        return replace(setup, **{field.name: with_paths(getattr(setup, field.name), copies) for field in fields(setup)})

    return replace(renamed(nodes), apps=renamed(nodes.apps))
